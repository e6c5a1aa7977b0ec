"""`errors="keep"`, `max_firings` and `take`."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from support.distributions import assert_follows

import crn
from crn._cli import main

STOCHASTIC = ["direct", "next-reaction", "rejection", "hybrid", "tau-leaping", "langevin"]
# The rate turns negative at time `end`.
FAILING = "species X = 0\nparameter end = 9\n0 -> X, rate = 100 * sqrt(end - time)\nX -> 0, k = 1"
GROWTH = "species X = 100\nparameter k = 1\nX -> 2 X, k = k\nX -> 0, k = 1"
QUEUE = """
    species Job = 3, Done = 0, Late = 0
    parameter wait = 5
    Job -> 0, k = 1000 then Done after wait
    event when time >= 0.5 then Late = Late + wait with delay = wait
"""


@pytest.mark.parametrize("method", [*STOCHASTIC, "ode", "ode-explicit"])
def test_a_failed_run_ends_in_nan_and_leaves_the_others_alone(method):
    net, ends = crn.parse(FAILING), np.where(np.arange(21) % 5 == 3, 2.5, 9)
    settings = {"points": 6, "method": method, "seed": 1}
    kept = crn.simulate(net, 5, per_run={"end": ends}, errors="keep", workers=2, **settings)
    sound = crn.simulate(net, 5, runs=21, **settings)
    assert list(kept.failures) == [3, 8, 13, 18]
    assert all(message.startswith("At end = 2.5: ") for message in kept.failures.values())
    assert_array_equal(kept["X"][ends == 9], sound["X"][ends == 9])
    assert np.isnan(kept["X"][ends < 9, 3:]).all() and np.isfinite(kept["X"][:, :2]).all()
    assert "4 failed" in kept.summary() and sound.failures == {}
    with pytest.raises(crn.SimulationError, match=r"At end = 2\.5: "):
        crn.simulate(net, 5, per_run={"end": ends}, **settings)


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_run_fails_just_when_it_passes_max_firings(method):
    net, settings = crn.parse(GROWTH), {"runs": 30, "method": method, "seed": 1, "points": 21}
    free = crn.simulate(net, 10, **settings)
    most = int(np.sort(free.firings)[15])
    held = crn.simulate(net, 10, max_firings=most, errors="keep", **settings)
    assert list(held.failures) == np.flatnonzero(free.firings > most).tolist() != []
    assert_array_equal(np.isnan(held["X"][:, -1]), free.firings > most)
    assert_array_equal(held["X"], np.where(np.isnan(held["X"]), np.nan, free["X"]))
    for run in list(held.failures)[:3]:
        settings["runs"] = range(run, run + 1)
        alone = crn.simulate(net, 10, max_firings=most, errors="keep", **settings)
        assert alone.failures == {run: held.failures[run]}
        assert_array_equal(alone["X"][0], held["X"][run])


def test_max_firings_keeps_every_output_before_the_limit():
    net = crn.parse("species X = 0\n0 -> X, k = 100")
    free = crn.simulate(net, 10, runs=20, seed=1)["X"]
    held = crn.simulate(net, 10, runs=20, seed=1, max_firings=500, errors="keep")["X"]
    assert_array_equal(held, np.where(free > 500, np.nan, free))


def test_identical_runs_of_an_ode_all_fail():
    net = crn.parse("species X = 1\nparameter k = 1\n2 X -> 3 X, k = k")
    result = crn.simulate(net, 2, points=4, method="ode", runs=3, errors="keep", record=["X", "k"])
    assert list(result.failures) == [0, 1, 2]
    assert result["X"][:, 1] == pytest.approx([3, 3, 3])
    assert np.isnan(result["X"][:, 2:]).all() and np.isnan(result["k"][:, 2:]).all()


def test_summaries_and_sweeps_report_failures():
    pytest.importorskip("xarray")
    net, settings = crn.parse(FAILING), {"points": 3, "errors": "keep", "seed": 1}
    summary = crn.summarize(net, 4, per_run={"end": [9, 3, 9]}, **settings)
    assert list(summary.failures) == [1]
    assert np.isnan(summary.mean["X"]).tolist() == [False, False, True]
    data = crn.sweep(net, {"end": [9, 3]}, 4, runs=2, **settings)
    assert np.isnan(data["X"].values[..., -1]).tolist() == [[False, False], [True, True]]
    assert list(json.loads(data.attrs["failures"])) == ["2", "3"]


@pytest.mark.parametrize("values", [None, {"end": 9}])
def test_a_failed_run_never_goes_on(values):
    net = crn.parse(FAILING)
    first = crn.simulate(net, 4, per_run={"end": [9, 3, 9]}, errors="keep", seed=1)
    with pytest.raises(crn.ModelError, match="Run 1 of start has failed"):
        crn.simulate(net, 5, start=first, values=values)
    second = crn.simulate(net, 5, start=first, values=values, errors="keep")
    assert second.failures == first.failures
    third = crn.simulate(net, 5, start=first, per_run={"end": [8, 8, 8]}, errors="keep")
    assert third.failures == first.failures
    assert np.isnan(second["X"]).sum(axis=1).tolist() == [0, 101, 0]
    assert first.take([1, 0, 1]).failures == dict.fromkeys([0, 2], first.failures[1])
    assert np.isfinite(crn.simulate(net, 5, start=first.take([0, 2]), values=values)["X"]).all()


@pytest.mark.parametrize(
    "bad", [{"errors": "ignore"}, {"errors": None}, {"max_firings": 0}, {"max_firings": 2.5}]
)
def test_bad_arguments(bad):
    with pytest.raises(crn.ModelError, match=next(iter(bad))):
        crn.simulate(crn.parse(GROWTH), 1, **bad)


@pytest.mark.parametrize("runs", [[], [3], [-4], [0.5], [[0]], [True, False], "0", [False] * 3])
def test_bad_selections(runs):
    with pytest.raises(crn.ModelError, match="among the 3 runs"):
        crn.simulate(crn.parse(GROWTH), 1, runs=3).take(runs)


@pytest.mark.parametrize("stored", [False, True])
def test_taken_runs_keep_their_values_and_what_is_pending(stored):
    net = crn.parse(QUEUE)
    first = crn.simulate(net, 1, per_run={"wait": [2, 4, 6], "Job": [1, 2, 3]}, seed=1)
    first = pickle.loads(pickle.dumps(first)) if stored else first
    taken = first.take([2, 0, 0, 1]).take([True, True, True, False])
    assert taken.run_ids.tolist() == [0, 1, 2] and taken.provenance["taken_runs"] == "[2, 0, 0]"
    assert_array_equal(taken["Job"], first["Job"][[2, 0, 0]])
    later = crn.simulate(net, times=[3, 7], start=taken)
    assert later["Done"].tolist() == [[0, 3], [1, 1], [1, 1]]
    assert later["Late"].tolist() == [[0, 6], [2, 2], [2, 2]]


def test_copies_of_a_run_are_independent():
    net = crn.parse("species X = 0\n0 -> X, k = 3")
    copies = crn.simulate(net, 1, runs=2, seed=1).take([1] * 5000)
    later = crn.simulate(net, 2, start=copies, seed=1)
    assert_follows(later["X"][:, -1] - copies["X"][:, -1], stats.poisson(3))


def test_the_command_keeps_failures(tmp_path, monkeypatch, capsys):
    pytest.importorskip("h5netcdf")
    monkeypatch.chdir(tmp_path)
    Path("m.crn").write_text(GROWTH)
    command = ["simulate", "m.crn", "--t-end=50", "--set=k=3", "--max-firings=1e4", "--runs=2"]
    assert main(command) != 0
    assert main([*command, "--errors=keep", "-o", "a.nc"]) == 0
    assert "2 of the runs failed" in capsys.readouterr().err
    assert "passed 10,000 firings" in crn.load_result("a.nc").failures[1]


def test_files_of_format_2_keep_opening():
    pytest.importorskip("xarray")
    stored = Path(__file__).parents[1] / "stored"
    first = crn.load_result(stored / "result-2.nc")
    assert list(first.failures) == list(crn.load_result(stored / "summary-2.nc").failures) == [1]
    assert list(json.loads(crn.load_result(stored / "sweep-2.nc").attrs["failures"])) == ["1"]
    net = crn.parse(first.provenance["model"])
    later = crn.simulate(net, 9, start=first.take([0]), values={"m": 2}, record=["k", "Late"])
    assert later["k"][0, 0] == 2 * first["k"][0, 0] and later["Late"][0, -1] == 1
