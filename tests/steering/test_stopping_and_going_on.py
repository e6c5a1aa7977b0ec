"""`until` and `start`."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support.distributions import EXACT_METHODS, FALSE_ALARM, assert_follows, every_exact_method

import crn
from crn._cli import main

DEATH = "species X = 10\nparameter k = 1\ndeath: X -> 0, k = k"
QUEUE = """
species Served = 0, Doses = 0, Once = 0, Late = 0
arrival: 0 -> 0, k = 3 then Served after exponential(0.5)
event dose: every 1 then Doses = Doses + 1
event once: when time > 0.5 then Once = Once + 1
event late: when time > 1 then Late = Doses with delay = 2
"""


@every_exact_method
def test_extinction_times_of_a_death_process(method):
    result = crn.simulate(crn.parse(DEATH), 50, runs=4000, seed=1, until="X == 0", method=method)
    assert stats.kstest(result.stopped, lambda t: (1 - np.exp(-t)) ** 10).pvalue > FALSE_ALARM


@pytest.mark.parametrize("method", [*EXACT_METHODS, "hybrid", "tau-leaping"])
def test_later_outputs_keep_the_state_at_the_stop(method):
    net = crn.parse(f"{DEATH}\nobservable clock = time")
    result = crn.simulate(net, 1, runs=60, seed=1, until="X <= 3", method=method)
    stopped = np.isfinite(result.stopped)
    assert 0 < stopped.sum() < 60 and (result.firings[stopped] == 7).all()
    assert np.array_equal(result["X"] == 3, result.time >= result.stopped[:, None])
    assert np.array_equal(result["clock"], np.minimum(result.time, result.stopped[:, None]))


@pytest.mark.parametrize("method", [*EXACT_METHODS, "hybrid", "tau-leaping", "langevin", "ode"])
def test_an_instant_or_the_start_may_stop_a_run(method):
    net = crn.parse("species X = 1e6\nX -> 0, k = 0.1")
    assert crn.simulate(net, 9, until="time >= 2.5", method=method).stopped.tolist() == [2.5]
    result = crn.simulate(net, 9, t_start=1, until="X > 0", method=method)
    assert result.stopped.tolist() == [1] and (result["X"] == 1e6).all()


@pytest.mark.parametrize("until", ["X < 3", "X == 3"])
def test_the_ode_stops_at_the_crossing(until):
    result = crn.simulate(crn.parse(DEATH), 9, until=until, method="ode")
    assert [result.stopped[0], result["X"][0, -1]] == pytest.approx([np.log(10 / 3), 3], rel=1e-6)


@every_exact_method
@pytest.mark.parametrize(
    "until", ["min(X[*]) == 0", "count(X[i] > 0 for i in s) < 3", "max(-X[i] for i in s) >= 0"]
)
def test_the_first_extinction_in_a_family(method, until):
    net = crn.parse("set s = {a, b, c}\nspecies X[i] = 2 for i in s\nX[i] -> 0, k = 1 for i in s")
    stopped = crn.simulate(net, 50, runs=2000, seed=1, until=until, method=method).stopped
    assert (
        stats.kstest(stopped, lambda t: 1 - (1 - (1 - np.exp(-t)) ** 2) ** 3).pvalue > FALSE_ALARM
    )


def test_extremes_and_counts_agree_with_their_explicit_form():
    net = crn.parse("""
        set s = 1..5
        species X[i] = {4, 0, 7, 2, 9} for i in s
        observable below[j] = max(X[i] for i in s if i < j), n[j] = count(X[*], j > 2) for j in s
        parameter least = min(X[i] + 1 for i in s)
        0 -> X[1], rate = min(X[*], 1) + count(X[*])
    """)
    result = crn.simulate(net, times=[0], record=["below", "n", "least"])
    assert result["below"][0, 0].tolist() == [-np.inf, 4, 4, 7, 7]
    assert result["n"][0, 0].tolist() == [4, 4, 5, 5, 5] and result["least"][0, 0] == 1
    assert float(net.reactions[0].rate_law.subs(dict(net.values))) == 4


@pytest.mark.parametrize(
    ("until", "message"),
    [
        ("Y == 0", "until: unknown name 'Y'"),
        ("X = 0", "=="),
        (0, "as text"),
        ("X then k = 1", "one condition"),
    ],
)
def test_a_bad_condition(until, message):
    with pytest.raises(crn.ModelError, match=message):
        crn.simulate(crn.parse(DEATH), 1, until=until)


@pytest.mark.parametrize("method", [*EXACT_METHODS, "hybrid", "tau-leaping"])
@pytest.mark.parametrize("stored", [False, True])
def test_a_run_in_two_parts_is_distributed_as_one(method, stored, tmp_path):
    net = crn.parse(QUEUE)
    first = crn.simulate(net, 2, runs=3000, seed=1, points=3, method=method)
    if stored:
        pytest.importorskip("h5netcdf")
        first.save(tmp_path / "first.nc")
        first = pickle.loads(pickle.dumps(crn.load_result(tmp_path / "first.nc")))
    second = crn.simulate(net, 4, start=first, seed=1, points=3, method=method)
    assert second.time.tolist() == [2, 3, 4]
    assert np.array_equal(second["Served"][:, 0], first["Served"][:, -1])
    assert_follows(second["Served"][:, -1], stats.poisson(3 * (4 - 2 * (1 - np.exp(-2)))))
    assert [set(second[name][:, -1]) for name in ("Doses", "Once", "Late")] == [{5}, {1}, {2}]


def test_the_same_seed_does_not_repeat_the_first_part():
    net = crn.parse("species X = 0\n0 -> X, k = 10")
    first = crn.simulate(net, 1, runs=3000, seed=1)
    assert_follows(crn.simulate(net, 2, start=first, seed=1)["X"][:, -1], stats.poisson(20))


@pytest.mark.parametrize("method", ["direct", "rejection", "ode"])
def test_runs_keep_their_own_values_unless_given_new_ones(method):
    net = crn.parse(f"{DEATH}\nparameter X0 = X, u = uniform(0, 1), c = 0")
    options = {"record": ["X", "k", "X0", "u", "c"], "points": 2, "method": method}
    first = crn.simulate(net, 1, per_run={"k": [0, 1, 2]}, values={"c": 5, "X": 20}, **options)
    second = crn.simulate(net, 2, start=first, **options)
    assert all(np.array_equal(second[name][:, 0], first[name][:, 1]) for name in second.names)
    third = crn.simulate(net, 3, start=second, values={"k": 0, "X": 7}, **options)
    assert (third["X"] == 7).all() and np.array_equal(third["u"], first["u"])


def test_a_stopped_run_goes_on_from_its_stop():
    net = crn.parse(DEATH)
    first = crn.simulate(net, 1, runs=3000, seed=1, until="X == 8")
    assert np.array_equal(
        crn.simulate(net, 1.5, start=first, until="X <= 8").stopped < 1, first.stopped < 1
    )
    assert_follows(
        crn.simulate(net, 1.5, start=first, seed=2)["X"][:, -1], stats.binom(10, np.exp(-1.5))
    )


def test_one_run_may_branch_and_the_network_may_change():
    net = crn.parse(f"{DEATH}\nevent halt: when X <= 5 then k = 0")
    first = crn.simulate(net, 50, seed=1)
    edited = net.without("halt").extend("species Y = 1\nY -> 0, k = 0.1")
    second = crn.simulate(edited, 60, start=first, runs=2000, seed=2)
    assert (second["X"] == 5).all()
    assert_follows(second["Y"][:, -1], stats.bernoulli(np.exp(-1)))
    with pytest.raises(crn.ModelError, match="start has 'Y', which this network lacks"):
        crn.simulate(net, 70, start=second)


def test_a_steady_state_is_rounded_within_its_conservation_laws():
    net = crn.parse("""
        species On = 1, Off = 0, P = 0
        parameter k = 1
        On <-> Off, k = 1, 1
        On -> On + P, k = k
        P -> 0, k = 1
    """)
    steady = crn.steady_state(net, values={"k": 20.6})
    result = crn.simulate(net, 1, start=steady, runs=8, record=["On", "Off", "P", "k"])
    assert (result["On"] + result["Off"] == 1).all() and (result["P"][:, 0] == 10).all()
    assert (result["k"] == 20.6).all()
    assert crn.simulate(net, 9, start=steady, method="ode")["P"][0] == pytest.approx(10.3)


@pytest.mark.parametrize(
    "more", ["On -> On + geometric(0.2) P, k = 2", "event when time > 50 then On = 0, Off = 1"]
)
def test_rounding_keeps_a_gene_beside_bursts_and_events(more):
    net = crn.parse(f"species On = 1, Off = 0, P = 0\nOn <-> Off, k = 1, 1\nP -> 0, k = 1\n{more}")
    halves = crn.simulate(net, 1, method="ode", values={"On": 0.5, "Off": 0.5})
    result = crn.simulate(net, 2, start=halves, runs=8, seed=1)
    assert (result["On"] + result["Off"] == 1).all()


def test_a_negative_amount_is_not_rounded_to_zero():
    net = crn.parse("species X = 1\nX -> 0, rate = 1")
    with pytest.warns(UserWarning, match="negative"):
        drained = crn.simulate(net, 10, method="ode")
    with pytest.raises(crn.ModelError, match="'X' starts at -9"):
        crn.simulate(net, 20, start=drained)


@pytest.mark.parametrize("points", [1, 2, 101])
def test_a_run_may_wait_until_the_largest_time(points):
    net, end = crn.parse("species X = 10\nX -> 0, k = 1"), np.finfo(float).max
    result = crn.simulate(net, end, points=points, seed=1)
    assert result.time / end == pytest.approx(np.linspace(1, 0, points)[::-1])
    assert result["X"][0, -1] == 0


def test_stored_results_say_whether_they_can_go_on():
    pytest.importorskip("h5netcdf")
    stored = Path(__file__).parents[1] / "stored"
    with pytest.raises(crn.ModelError, match="saved without the state"):
        crn.simulate(crn.parse(DEATH), 99, start=crn.load_result(stored / "result-1.nc"))
    first = crn.load_result(stored / "result-1-with-ends.nc")
    assert first.stopped.tolist() == [1.5, 1.5]
    assert crn.simulate(crn.parse(QUEUE), 4, start=first)["Late"][:, -1].tolist() == [2, 2]


def test_the_command_steers(tmp_path, monkeypatch, capsys):
    pytest.importorskip("h5netcdf")
    monkeypatch.chdir(tmp_path)
    Path("m.crn").write_text(DEATH)
    Path("runs.csv").write_text("k;X\n0;3\n50,5;9\n")
    command = ["simulate", "m.crn", "--points", "2", "--seed", "1"]
    assert main([*command, "--t-end=1", "--per-run=runs.csv", "--until=X == 4", "-o", "a.nc"]) == 0
    assert np.isfinite(crn.load_result("a.nc").stopped).tolist() == [False, True]
    assert main([*command, "--t-end=2", "--start=a.nc", "-o", "-"]) == 0
    assert capsys.readouterr().out.split() == ["run,time,X", "0,1,3", "0,2,3", "1,1,0", "1,2,0"]
    assert main([*command, "--t-end=99", "--size=3", "--trace=0", "-o", "-"]) == 0
    header, *rows = capsys.readouterr().out.split()
    assert header == "time,reaction,X" and len(rows) == 30 and rows[-1].endswith(",death,0")
    assert main([*command, "--t-end=1", "--start=steady", "--set=X=4", "-o", "-"]) == 0
    assert capsys.readouterr().out.split()[1] == "0,0,0"


def test_products_on_their_way_are_never_dropped():
    net = crn.parse(QUEUE)
    first = crn.simulate(net, 2, runs=9, seed=1)
    with pytest.raises(crn.ModelError, match="delayed products on their way"):
        crn.simulate(net.without("arrival"), 3, start=first)


GROWING = "compartment c = 1\nspecies A in c = 10\nA -> 0, k = 0\nc' = 1"
SWITCHED = "parameter a = 1, b = 2 * a\nspecies A = 0\nevent e: when time > 1 then A = A + 1, a = 5"


@pytest.mark.parametrize(
    ("text", "first_values", "edit", "values", "expected"),
    [
        (GROWING, {}, "", {"[A]": 2}, {"A": 8}),
        (SWITCHED, {}, "event e: when time > 1 then A = A + 1", {}, {"A": 1, "a": 5, "b": 2}),
        (SWITCHED, {}, "without e", {}, {"a": 5, "b": 2}),
        (SWITCHED, {}, "parameter a = 7", {}, {"a": 7, "b": 14, "A": 1}),
        (DEATH, {"k": 0.5}, "parameter k = 0", {}, {"k": 0}),
        (f"{DEATH}\nparameter X0 = X", {"X": 30}, "", {"X": 4}, {"X": 4, "X0": 30}),
    ],
)
def test_what_is_not_named_stays_as_it_was(text, first_values, edit, values, expected):
    net, options = crn.parse(text), {"method": "ode", "record": list(expected), "points": 2}
    first = crn.simulate(net, 3, values=first_values, **options)
    second = crn.simulate(net.extend(edit), 4, start=first, values=values, **options)
    assert {name: second[name][0, 0] for name in expected} == pytest.approx(expected)
    third = crn.simulate(net.extend(edit), 5, start=second, **options)
    assert all(third[name][0, 0] == second[name][0, 1] for name in expected)


def test_start_and_per_run_must_agree():
    net = crn.parse(DEATH)
    with pytest.raises(crn.ModelError, match="start has 5 runs, and per_run 1"):
        crn.simulate(net, 2, start=crn.simulate(net, 1, runs=5), per_run={"k": [2]})


def test_tables_say_when_runs_stopped(tmp_path):
    result = crn.simulate(
        crn.parse(DEATH), 2, points=2, until="time >= 1.5 * k", per_run={"k": [1, 2]}
    )
    result.save(tmp_path / "out.csv")
    rows = [line.split(",")[:3] for line in (tmp_path / "out.csv").read_text().split()]
    assert rows[0] == ["run", "time", "stopped"]
    assert [row[2] for row in rows[1:]] == ["1.5", "1.5", "inf", "inf"]
    pytest.importorskip("pandas")
    assert result.to_pandas()["stopped"].tolist() == [1.5, 1.5, np.inf, np.inf]
