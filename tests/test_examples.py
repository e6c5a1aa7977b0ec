"""Every example runs, and every sample in the manual prints what the manual shows."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import crn
import crn._cli
import webworld._cli

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
PROGRAMS = {"crn": crn._cli.main, "webworld": webworld._cli.main}
# A sample is a block of Python, or a command after "$". The indented lines below it are its output.
SAMPLE = re.compile(
    r"^(?:```python\n(?P<python>(?s:.*?))^```|    \$ (?P<command>.*))\n"
    r"(?P<output>(?:\n?    (?!\$ ).*\n)*)",
    re.MULTILINE,
)
NUMBER = r"-?\d+(?:[.,]\d+)*\.?(?:e[+-]\d+)?"
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if SAMPLE.search(page.read_text("utf-8"))
]


def name_of(path):
    return path.name


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("model", sorted(EXAMPLES.glob("*.crn")), ids=name_of)
def test_model_simulates(model):
    result = crn.simulate(crn.load(model), t_end=5, points=6, runs=20, seed=1)
    assert result.firings.sum() > 0
    assert all(np.isfinite(result[name]).all() for name in result.names)


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=name_of)
def test_script_prints_or_writes_something(script, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or any(tmp_path.iterdir())


def words(output, with_digits):
    """The output without its layout, which depends on the terminal's width."""
    if not with_digits:
        output = re.sub(rf"{NUMBER}(?: ± {NUMBER})?", "0", output)
    found = re.findall(rf"{NUMBER}|\w+|\S", output)
    return f" {' '.join(found)} "


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_samples_print_what_the_page_shows(page, tmp_path, capsys):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    text = page.read_text("utf-8")
    namespace = {"__name__": "__main__"}
    for sample in SAMPLE.finditer(text):
        line = text.count("\n", 0, sample.start()) + 1
        if sample["python"]:
            # The padding makes a traceback give the line in the page.
            exec(compile("\n" * line + sample["python"], str(page), "exec"), namespace)
        else:
            program, *arguments = shlex.split(sample["command"])
            assert PROGRAMS[program](arguments) == 0
        printed = "".join(capsys.readouterr())
        # Another processor rounds differently, which can change a seed's path in a food web or in
        # a leaping method.
        with_digits = not ("seed" in sample[0] and re.search("webworld|hybrid", text))
        if sample["output"]:  # a page may show only a part
            shown = words(sample["output"], with_digits)
            assert shown in words(printed, with_digits), f"line {line} prints:\n{printed}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_in_the_manual_lead_somewhere():
    broken = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text("utf-8"))
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_predator_prey_rests_where_its_mean_field_theory_says():
    # Prey: d1 / (2 p1) of the sites. Predators: b (1 - prey) / (b + p1 + p2). Both are a fifth.
    rest = crn.simulate(crn.load(EXAMPLES / "predator_prey.crn"), t_end=2000, method="ode")
    assert [rest["predator"][0, -1], rest["prey"][0, -1]] == pytest.approx([640, 640], rel=1e-4)
