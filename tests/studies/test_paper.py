"""The whole study on a tiny plan, and its verdicts on data whose answers are known."""

import csv
import re

import numpy as np
import pytest
from support.interrupts import interrupt_on_call

import crn
import webworld
from webworld import _paper, _schemes
from webworld._measures.series import Estimate
from webworld._paper import claims_on_islands, data, plan, trials
from webworld._paper.verdicts import Check, Claim, trend
from webworld._studies import checkpoint, islands

TINY = plan.Plan(
    name="quick",
    island_a={10: 3, 30: 2, 100: 2, 300: 2},
    island_b={10: 2},
    runs_by_mu=2,
    runs_by_variant=2,
    islands=2,
    costly_runs=2,
    parent_resources=(100, 1000),
    stochastic_resources={100: 2, 1000: 2},
    reductions=2,
    reduction_start=1000,
    island_trials={plan.Trial(mainland=1): 2, plan.Trial(quiet=0): 2},
    reduction_trials={plan.Trial(mainland=1, method="hybrid"): 2, plan.Trial(decay=0.5): 2},
)


@pytest.fixture
def tiny(monkeypatch):
    monkeypatch.setattr(_paper, "QUICK", TINY)
    monkeypatch.setattr(
        data, "load", lambda name: webworld.load(name.replace("mainland", "island-b"))
    )
    for name, value in {"T_END": 0.4, "AFTER": 0.1, "POINTS": 9, "SPECIATIONS": 30}.items():
        monkeypatch.setattr(plan, name, value)
    for name, value in {"DURATION": 2.0, "QUIET": 0.5, "IMMIGRATION": 1.0}.items():
        monkeypatch.setattr(islands, name, value)


def test_the_study_writes_everything_and_resumes_to_the_same(tiny, tmp_path, monkeypatch):
    whole, resumed = tmp_path / "whole", tmp_path / "resumed"
    verdicts = webworld.paper(whole, quick=True, progress=False)
    figures = [f"figure-{k:02}.{kind}" for k in range(1, 13) for kind in ("csv", "png")]
    others = ["claims.csv", "report.html", "table-1.png", *(f"table-{k}.csv" for k in range(1, 6))]
    assert {path.name for path in whole.iterdir()} == {"data", *figures, *others}
    page = (whole / "report.html").read_text("utf-8")
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 13
    assert re.findall(r"<h3>Claim \d: <.*?>(.*?)<", page) == list(verdicts.values())
    with open(whole / "claims.csv", encoding="utf-8") as file:
        assert {row["claim"] for row in csv.DictReader(file)} == set("12345678")
    settings = {path.stem: checkpoint.read(path)[0] for path in (whole / "data").iterdir()}
    usual, quiet, other = (
        settings[f"islands-IIb-mu0.1-R100{trial}"] for trial in ("", "-quiet0", "-mainland1")
    )
    assert {key for key in usual if usual[key] != quiet[key]} == {"quiet", "seed"}
    assert {key for key in usual if usual[key] != other[key]} == {"mainland", "seed"}
    assert settings["reduction-IIb-R1000-decay0.5"]["decay"] == 0.5
    assert settings["reduction-IIb-R1000-mainland1-methodhybrid"]["method"] == "hybrid"

    for calls in (2, 30):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            interrupt_on_call(patch, crn, "simulate", calls)
            webworld.paper(resumed, quick=True, workers=1, progress=False)
    webworld.paper(resumed, quick=True, workers=1, progress=False)
    for name in [*figures, *others]:
        assert (resumed / name).read_bytes() == (whole / name).read_bytes(), name
    with pytest.raises(crn.ModelError, match="another seed"):
        webworld.paper(whole, quick=True, seed=2, progress=False)
    bundled = _schemes.bundled
    monkeypatch.setattr(_schemes, "bundled", lambda name: bundled(name).replace("= d ", "= 2*d "))
    with pytest.raises(crn.ModelError, match="made with other reactions"):
        webworld.paper(whole, quick=True, progress=False)


@pytest.mark.parametrize(
    ("measured", "verdict"),
    [
        ((2, 0.4), "holds"),
        ((2, 0.6), "undecided"),
        ((4, 0.6), "undecided"),
        ((-4, 0.4), "does not hold"),
        ((0, np.nan), "undecided"),
    ],
)
def test_a_check_needs_two_standard_errors(measured, verdict):
    check = Check("x", Estimate(*measured), -3, 3)
    assert check.verdict == Claim("", [check], "").verdict == verdict


def test_a_trend_carries_its_errors():
    points = [Estimate(y, 0.1) for y in (1, 3, 5)]
    assert trend([0, 1, 2], points) == pytest.approx((2, 0.1 / 2**0.5))


@pytest.mark.parametrize(("factor", "verdict"), [(10, "holds"), (2, "does not hold")])
def test_the_factor_between_two_curves_is_recovered(factor, verdict):
    def table(resources, runs, shift):
        species = np.maximum(5 * np.log10(resources / shift), 0)
        return {
            "run": runs,
            "resource": resources,
            **dict.fromkeys(("species", "levels", "top"), species),
        }

    curves, reductions = data.Islands(), {}
    falling = np.geomspace(1e6, 1, 601)
    for name, curve, shift in (("parent", curves.parent, 1), ("IIb", curves.stochastic, factor)):
        curve |= {r: table(np.full(3, r), np.arange(3), shift) for r in np.logspace(0, 5, 6)}
        reductions[name] = table(np.tile(falling, 2), np.repeat([0, 1], 601), shift)
    found = data.Data(TINY, 1, {}, islands={data.MAIN: curves}, reductions={data.MAIN: reductions})
    claim = claims_on_islands.resources(found)
    assert [check.measured.value for check in claim.checks] == pytest.approx([factor] * 2, rel=0.03)
    assert claim.verdict == verdict


def test_the_spread_is_over_mainlands_and_not_over_settings():
    values = {plan.Trial(): 2, plan.Trial(1): 4, plan.Trial(2): 6, plan.Trial(quiet=0): 100}
    checks = {trial: {"x": Check("x", Estimate(value, 1))} for trial, value in values.items()}
    assert [row["x"] for row in trials._spread(checks, data.MAIN)] == [4, 2]
