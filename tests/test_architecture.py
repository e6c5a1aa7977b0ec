"""Imports point one way, and the two packages meet only at the public API of `crn`."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import crn

ROOT = Path(__file__).parents[1]

# A part of `crn` may import only itself and the parts on later lines.
LAYERS = [
    {"__main__", "cli"},
    {"_cli"},
    {"_conformance"},
    {"__init__"},
    {"_sweep", "_trace"},
    {"_simulate"},
    {"_run"},
    {"_analysis"},
    {"_arguments"},
    {"_network"},
    {"_reaction"},
    {"_inspect"},
    {"_results"},
    {"_solvers"},
    {"_system"},
    {"_lowering"},
    {"_formats"},
    {"_model"},
    {"_jit"},
    {"files"},
    {"_io"},
    {"_forks", "_literal", "_machine", "_progress"},
    {"_errors", "_limits", "_version"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
PUBLIC_MODULES = {"cli", "files"}
HEAVY = {
    *("sympy", "numba", "scipy", "matplotlib", "pandas", "xarray", "networkx", "libsbml"),
    *("rich", "typer", "dask", "h5py", "antimony"),
}


def sources(folder):
    paths = sorted((ROOT / folder).rglob("*.py"))
    assert paths
    return [(path.relative_to(ROOT), ast.parse(path.read_text("utf-8"))) for path in paths]


def imports(path, tree):
    """Each imported name as a tuple of its dotted parts, wherever the statement stands."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.parts[: -node.level] if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ((*package, *module, alias.name) for alias in node.names)


def private_names(tree):
    """The private functions, classes and attributes that a module defines."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            name = node.name
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            name = node.attr
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            name = node.target.id
        else:
            continue
        if re.match(r"_[^_]", name):
            yield name


def test_imports_point_one_way():
    upward = []
    for path, tree in sources("crn"):
        own = path.parts[1].removesuffix(".py")
        assert own in DEPTH, f"give crn/{path.parts[1]} a place in LAYERS"
        for package, *inner in imports(path, tree):
            part = inner[0] if inner and inner[0] in DEPTH else "__init__"
            if package == "crn" and part != own and DEPTH[part] <= DEPTH[own]:
                upward.append(f"{path} imports crn.{part}")
    assert upward == []


def test_every_module_is_used():
    modules = [*sources("crn"), *sources("webworld")]
    names = [name for path, tree in modules for name in imports(path, tree)]
    imported = {name[:length] for name in names for length in range(len(name) + 1)}
    parts = [path.with_suffix("").parts for path, _ in modules]
    unused = [p[-1] for p in parts if p not in imported and not p[-1].startswith("__")]
    assert unused == ["translator"]  # a script for another process


def test_crn_knows_nothing_of_food_webs():
    # The distribution's name is needed to say what to install.
    words = re.compile(r"(?<!crn-)webworld|food[ _-]?web|\bESS\b|\bhungry\b|\bsated\b", re.I)
    found = [
        f"{path}: {match[0]}"
        for path, _ in sources("crn")
        for match in words.finditer((ROOT / path).read_text("utf-8"))
    ]
    assert found == []


@pytest.mark.parametrize("folder", ["webworld", "examples"])
def test_clients_use_only_the_public_names_of_crn(folder):
    public = {*crn.__all__, *PUBLIC_MODULES}
    modules = sources(folder)
    hidden = {name for _, tree in sources("crn") for name in private_names(tree)}
    hidden -= {name for _, tree in modules for name in private_names(tree)}
    trespasses = []
    for path, tree in modules:
        for package, *inner in imports(path, tree):
            private = any(re.match(r"_[^_]", part) for part in inner)
            if package == "crn" and inner and (private or inner[0] not in public):
                trespasses.append(f"{path} imports crn.{'.'.join(inner)}")
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                on_crn = isinstance(node.value, ast.Name) and node.value.id == "crn"
                if node.attr in hidden or (on_crn and node.attr not in public):
                    trespasses.append(f"{path}:{node.lineno} uses .{node.attr}")
    assert trespasses == []


def test_a_plain_simulation_imports_nothing_heavy():
    program = (
        "import sys, crn\n"
        "crn.simulate(crn.load('examples/sir.crn'), t_end=10, runs=3, seed=1)['I']\n"
        "print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.split())
    assert "numpy" in loaded
    assert loaded & HEAVY == set()
    assert not loaded & {"crn._solvers.ode", "crn._solvers.leaping"}
