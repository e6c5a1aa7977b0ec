"""Every example, and every Python sample in the manual, runs."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import crn

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if PYTHON_BLOCK.search(page.read_text("utf-8"))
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


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_samples_in_page_run(page, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    text = page.read_text("utf-8")
    namespace = {"__name__": "__main__"}
    for block in PYTHON_BLOCK.finditer(text):
        # The padding makes a traceback give the line in the page.
        padding = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(padding + block[1], str(page), "exec"), namespace)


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
