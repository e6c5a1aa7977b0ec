"""`per_run`, and draws in starting values."""

import numpy as np
import pytest
from scipy import stats
from support.distributions import EXACT_METHODS, FALSE_ALARM, assert_follows
from support.interrupts import interrupt_on_call

import crn
from crn._solvers.plan import Planner

METHODS = [*EXACT_METHODS, "hybrid", "tau-leaping", "ode"]
SIR = """
compartment town = 2
species S in town = 990, I = 10, R = 0
parameter beta = 3e-4, gamma = 0.1, N = S + I
infection: S + I -> 2 I, k = beta * 1000 / N
recovery: I -> R, k = gamma
"""
FAMILY = """
parameter w[i] = i for i in 1..2
species X[i] = 9 for i in 1..2
let crowd = sum(w[i] * X[i] for i in 1..2)
0 -> X[i], rate = 50 / (1 + abs(crowd)) for i in 1..2
X[i] -> 0, k = 0.3 for i in 1..2
"""


def assert_rows_are_single_calls(net, per_run, method, **options):
    options |= {"t_end": 20, "points": 5, "seed": 3, "method": method}
    together = crn.simulate(net, per_run=per_run, workers=2, **options)
    for run in range(0, len(together.run_ids), 3):
        values = {name: column[run] for name, column in per_run.items()}
        alone = crn.simulate(net, values=values, runs=range(run, run + 1), **options)
        for name in alone.names:
            assert together[name][run] == pytest.approx(
                alone[name][0], rel=1e-6 * (method == "ode")
            )


@pytest.mark.parametrize("method", METHODS)
def test_a_row_is_the_run_that_its_values_give(method):
    per_run = {"beta": np.linspace(0, 6e-4, 20), "I": np.arange(1, 21), "[S]": np.arange(400, 420)}
    per_run["town"] = np.arange(20) % 3 + 1
    assert_rows_are_single_calls(crn.parse(SIR), per_run, method, record=["I", "[S]", "N", "beta"])


@pytest.mark.parametrize("method", METHODS)
def test_the_weights_of_sums_may_differ_by_run(method):
    per_run = {"w": np.array([[1, 2], [1, 2], [0.1, 3], [-1, 0.5]] * 3), "X[2]": np.arange(12)}
    assert_rows_are_single_calls(crn.parse(FAMILY), per_run, method)


@pytest.mark.parametrize("n", [2, 0.5, -1])
def test_an_exponent_by_run_gives_the_same_last_bit(n):
    net = crn.parse("species X = 0\nparameter a = 1, n = 1, power = a^n")
    options = {"t_end": 1, "points": 2, "method": "ode", "record": ["power"]}
    bases = np.linspace(0.1, 3, 500)
    shared = crn.simulate(net, per_run={"a": bases}, values={"n": n}, **options)
    own = crn.simulate(net, per_run={"a": bases, "n": [n] * 500}, **options)
    assert np.array_equal(own["power"], shared["power"])


def test_summaries_sweeps_and_tables_take_the_same_rows():
    pandas = pytest.importorskip("pandas")
    net, table = crn.parse(SIR), pandas.DataFrame({"I": range(1, 38)})
    result = crn.simulate(net, 30, per_run=table, seed=1)
    assert crn.summarize(net, 30, per_run=table, seed=1).mean["R"] == pytest.approx(
        result["R"].mean(0)
    )
    swept = crn.sweep(net, {"gamma": [0.3, 0.1]}, 30, per_run=table, seed=1)
    assert np.array_equal(swept["R"][1], result["R"])


def test_a_concentration_can_be_set():
    net = crn.parse(SIR)
    assert crn.simulate(net, 1, values={"[S]": 7, "town": 3})["S"][0, 0] == 21
    with pytest.raises(crn.ModelError, match="set twice"):
        crn.simulate(net, 1, values={"[S]": 7, "S": 3})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_run": {"beta": [1, 2], "I": [1]}}, "equal length"),
        ({"per_run": {"beta": [1, 2]}, "runs": 3}, "has 2 runs, not 3"),
        ({"per_run": {"bta": [1, 2]}}, "Did you mean 'beta'"),
        ({"per_run": {"beta": 1}}, "list of numbers"),
        ({"per_run": {"beta": [np.nan]}}, "list of numbers"),
        ({"per_run": {"beta": [[1, 2]]}}, "one value for each run"),
        ({"per_run": [1]}, "must map names"),
        ({"per_run": {"I": [1]}, "values": {"I": 2}}, "given twice"),
        ({"per_run": {"I": [1, 2.5]}}, "At I = 2.5: .*whole number"),
    ],
)
def test_bad_values_by_run(options, message):
    with pytest.raises(crn.ModelError, match=message):
        crn.simulate(crn.parse(SIR), 1, **options)


def test_a_failed_run_names_its_values():
    with pytest.raises(crn.SimulationError, match=r"At gamma = -1: .*recovery.* of run 17"):
        crn.simulate(crn.parse(SIR), 9, per_run={"gamma": np.where(np.arange(40) == 17, -1, 0.1)})


DRAWS = {
    "uniform(2, 5)": stats.uniform(2, 3),
    "normal(-1, 3)": stats.norm(-1, 3),
    "lognormal(1, 0.5)": stats.lognorm(0.5, scale=np.e),
    "exponential(1e6)": stats.expon(scale=1e-6),
    "gamma(4, 0.5)": stats.gamma(4, scale=0.5),
    "gamma(0.2, 3)": stats.gamma(0.2, scale=3),
    "gamma(1e12, 1)": stats.gamma(1e12),
    "poisson(3)": stats.poisson(3),
    "poisson(400)": stats.poisson(400),
    "binomial(9, 0.3)": stats.binom(9, 0.3),
    "binomial(300, 0.9)": stats.binom(300, 0.9),
    "binomial(1e12, 1e-11)": stats.poisson(10),
    "geometric(0.2)": stats.geom(0.2, loc=-1),
}


@pytest.fixture(scope="module")
def drawn():
    lines = [
        f"parameter a{n} = {draw}, b{n} = 0\nevent when 1 then b{n} = {draw}"
        for n, draw in enumerate(DRAWS)
    ]
    net = crn.parse("\n".join(lines))
    return crn.simulate(net, times=[1], runs=20_000, seed=1, record=net.parameters)


@pytest.mark.parametrize("draw", DRAWS)
def test_draws_have_their_distribution_at_the_start_and_in_events(drawn, draw):
    law, number = DRAWS[draw], list(DRAWS).index(draw)
    for sample in (drawn[f"a{number}"][:, 0], drawn[f"b{number}"][:, 0]):
        if hasattr(law, "pmf"):
            assert_follows(sample, law)
        else:
            assert stats.kstest(sample, law.cdf).pvalue > FALSE_ALARM


def test_each_draw_is_its_own_and_the_same_under_every_method():
    net = crn.parse("""
        parameter gamma = gamma(2, 1), twice = 2 * gamma
        species A = poisson(50), B = poisson(50)
        species X[i] = sum(poisson(25) for j in 1..2) for i in 1..2
        A -> B, k = gamma
    """)
    options = {"t_end": 1, "points": 2, "seed": 2, "record": ["A", "B", "X", "gamma", "twice"]}
    result = crn.simulate(net, runs=2000, **options)
    starts = np.column_stack([result[name][:, 0] for name in ("A", "B", "X")])
    assert abs(np.corrcoef(starts.T) - np.eye(4)).max() < 5 / np.sqrt(2000)
    assert np.array_equal(result["twice"], 2 * result["gamma"])
    ode = crn.simulate(net, runs=range(5, 7), method="ode", **options)
    assert ode["A"][:, 1] == pytest.approx(starts[5:7, 0] * np.exp(-result["gamma"][5:7, 0]), 1e-5)
    assert ode.seed == 2 and np.isnan(net.values["A"])
    assert (crn.simulate(net, runs=3, values={"A": 4}, **options)["A"][:, 0] == 4).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A -> 0, k = uniform(0, 1)", "is a draw"),
        ("let x = normal(0, 1)", "is a draw"),
        ("event when A > poisson(3) then A = 0", "is a draw"),
        ("parameter p = normal(0, -1)", "line 2: normal.* sd ≥ 0"),
        ("event when time > 1e9 then A = binomial(3, 2)", "p from 0 to 1"),
        ("parameter p = poisson(1, 2)", r"write poisson\(mean\)"),
        ("function f(x) = x - x\nparameter p = f(normal(0, 1))", "anew at each use"),
        ("species B = normal(5, 1)", "needs a whole number"),
    ],
)
def test_a_bad_draw_is_refused_before_the_run(text, message):
    with pytest.raises(crn.ModelError, match=message):
        crn.simulate(crn.parse(f"species A = 1\n{text}"), 1)


def test_ctrl_c_while_planning_has_no_result(monkeypatch):
    interrupt_on_call(monkeypatch, Planner, "plan", 1)
    with pytest.raises(KeyboardInterrupt) as caught:
        crn.simulate(crn.parse(SIR), 1)
    assert caught.value.result is None
