"""No running sum, bound or rounding of the clock decides a comparison."""

import numpy as np
import pytest
from scipy import stats
from support.distributions import assert_follows, assert_mean, every_exact_method

import crn

pytestmark = every_exact_method


def run(text, method, t_end, runs=1, **options):
    return crn.simulate(
        crn.parse(text), t_end, points=2, method=method, runs=runs, seed=1, **options
    )


@pytest.mark.parametrize(
    ("formula", "twin"),
    [
        ("sum(X[i] / 10 for i in s) < 1", lambda x: x / 10 < 1),
        ("V <= 0.3", lambda x: x / 10 <= 0.3),
        ("gap > 0", lambda x: 0.7 - x / 10 > 0),
        ("floor(V * 10) < 23", lambda x: np.floor(x / 10 * 10) < 23),
        ("sum(0.1 * X[i] for i in s) < 0.8", lambda x: 0.1 * x < 0.8),
        ("sum(w[i] * Y[i] for i in s) + 1.2 != V", lambda x: x / 10 != 0.1 * 3 - 0.1 * 3 + 1.2),
        ("sum(w[i] * (X[i] + Y[i]) for i in s) < 0.6", lambda x: 0.1 * (x + 3) - 0.1 * 3 < 0.6),
    ],
)
def test_a_sum_is_compared_as_it_is_written(method, formula, twin):
    text = f"""
        set s = 1..2
        parameter w[i] = {{0.1, -0.1}} for i in s
        species X[i] = 0, Y[i] = 3 for i in s
        observable V = sum(X[i] / 10 for i in s)
        let gap = 0.7 - V
        0 -> X[1], rate = if({formula}, 100, 0)
    """
    expected = next(x for x in range(100) if not twin(x))
    assert (run(text, method, 5, runs=3)["X[1]"][:, -1] == expected).all()


def test_terms_that_cancel_give_zero_however_they_got_there(method):
    text = """
        parameter w[i] = {0.1, -0.1} for i in 1..2
        species X[i] = 0 for i in 1..2
        species Wrong = 0
        0 <-> X[i], k = 30, 1 for i in 1..2
        0 -> Wrong, rate = 50 * (X[1] == X[2]) * (sum(w[i] * X[i] for i in 1..2) != 0)
    """
    assert not run(text, method, 50, runs=5)["Wrong"].any()


def test_a_pole_at_the_end_of_a_bracket(method):
    text = """
        species X = 87, Y = 0
        0 -> X, rate = if(X < 99, 1000, 0)
        0 -> Y, rate = if(abs(X - 100)^(-1) > 0.5, 1, 0)
    """
    assert_mean(run(text, method, 5, runs=500)["Y"][:, -1], 4.988, 5)


@pytest.mark.parametrize("events", ["", "event when Y < 0 then Y = 0"])
def test_waits_shorter_than_a_tick_of_the_clock(method, events):
    start = 1.7e9
    result = run(
        f"species Y = 0\n0 -> Y, k = 1e7\n{events}", method, start + 1e-6, 20_000, t_start=start
    )
    assert_follows(result["Y"][:, -1], stats.poisson(1e7 * (result.time[1] - start)))
    many = run("species Y = 0\n0 -> Y, k = 1e7", method, start + 0.1, t_start=start)
    assert_mean(many["Y"][:, -1], 1e7 * (many.time[1] - start), 1e6)


@pytest.mark.parametrize(
    ("text", "delay"),
    [
        ("0 -> 0, k = 1e7 then Y after 2^-16", 2**-16),
        ("0 -> Y + Z, k = 1e7\nevent when Z >= 1 then Z = 0", 0),
        ("0 -> Y, rate = if(time > 0, 1e7, 0)\nevent when time == 1.7e9 + 2^-20 then Z = 1", 0),
    ],
)
def test_the_agenda_keeps_waits_shorter_than_a_tick(method, text, delay):
    start = 1.7e9
    result = run(f"species Y = 0, Z = 0\n{text}", method, start + 1e-4, 100, t_start=start)
    # A product's arrival is rounded to the clock, which is worth at most half a tick.
    expected = 1e7 * (result.time[1] - start - delay)
    assert_mean(result["Y"][:, -1], expected, expected)


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_outputs_agree_with_a_trace_and_with_until(method, start):
    net = crn.parse("species Y = 0\n0 -> Y, k = 1e7")
    options = {"t_start": start, "seed": 1, "method": method}
    path = crn.trace(net, start + 2e-5, **options)
    times = np.unique(path.time)
    result = crn.simulate(net, times=times, **options)
    assert (result["Y"][0] == np.searchsorted(path.time, times, "right")).all()
    for count in range(50, 60):
        stopped = crn.simulate(net, start + 2e-5, until=f"Y == {count}", **options).stopped
        assert stopped[0] == pytest.approx(path.time[count - 1], rel=0, abs=1e-15)


def test_an_overflow_is_called_one(method):
    with pytest.raises(crn.SimulationError, match=r"overflows.*Rearrange"):
        run("species X = 2000\n0 -> X, rate = 1000 * X^100 / (1000^100 + X^100)", method, 1)


@pytest.mark.parametrize(
    "law", ["if(1 - V, 100, 0)", "f(V)", "1e20 * max(0, 1 - V)", "1e4 * (1 - V)"]
)
def test_a_law_that_vanishes_as_it_is_written_does_so(method, law):
    text = f"""
        table f = {{(0, 100), (1, 0)}} with steps
        species X[i] = 0 for i in 1..2
        let V = sum(X[i] / 49 for i in 1..2)
        0 -> X[1], rate = {law}
    """
    assert (run(text, method, 5, runs=3)["X[1]"][:, -1] == 49).all()


def test_a_level_of_zero_in_one_run_does_not_let_drift_decide_ties_in_another(method):
    text = """set P = 1..3
        parameter level = 0
        species X[i] = 0, Z = 0 for i in P
        0 <-> X[i], k = 1, 1 for i in P
        0 -> Z, rate = if(sum(X[i] * i / 10 for i in P) > level, 1, 0)"""
    settings = {"t_end": 2000, "points": 2, "seed": 1, "method": method, "workers": 1}
    together = crn.simulate(crn.parse(text), per_run={"level": [0, 0.5]}, **settings)
    alone = crn.simulate(crn.parse(text), values={"level": 0.5}, runs=2, **settings)
    assert together["Z"][1, -1] == alone["Z"][1, -1]
