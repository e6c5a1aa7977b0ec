"""Leaving out what is dormant changes no solution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import crn
from crn._solvers.ode import equations

# Patches open one by one as the stock grows, and the last never does.
TEXT = """
set patches = 1..40
parameter k = 1, fast = 1
species stock = 1, X[i] = 0, Y[i] = 0 for i in patches
computed share[i] = opened(stock) for i in patches
let crowd[i] = 1 + sum(X[j] / (1 + abs(i - j)) for j in patches) for i in patches
0 -> stock, k = k
stock -> stock + pick(X[i] by share[i] for i in patches else 0), k = 1
X[i] <-> Y[i], k = fast / crowd[i], fast for i in patches
any(Y[*]) -> 0, k = 0.5
event when time > 3 then Y[33] = 2
"""


def opened(stock, out, memory):
    for n in range(len(out)):
        out[n] = max(stock - 2.5 - n, 0.0) ** 2


def solve(**settings):
    net = crn.parse(TEXT, {"opened": crn.Function(opened)})
    result = crn.simulate(net, 12, points=13, method="ode", workers=1, **settings)
    assert equations.equations_of(net._planner.plan("ode").lowered).sleeps == (
        equations.FEWEST_TO_PRUNE < 100
    )
    return np.stack([result[name] for name in result.names], -1)


@pytest.mark.parametrize("fast", [1, 1e5])
def test_the_same_solution_as_without_pruning(monkeypatch, fast):
    pruned = solve(values={"fast": fast})
    monkeypatch.setattr(equations, "FEWEST_TO_PRUNE", 1000)
    whole = solve(values={"fast": fast})
    assert_allclose(pruned, whole, rtol=1e-5, atol=1e-9)
    assert 20 < np.count_nonzero(pruned[0, -1]) == np.count_nonzero(whole[0, -1]) < 30


def test_a_run_inherits_nothing_awake():
    together = solve(per_run={"k": [3, 0.2], "fast": [1e5, 1e5]})
    assert_array_equal(together[1], solve(values={"k": 0.2, "fast": 1e5})[0])


@pytest.mark.parametrize("fast", [1, 1e5])
def test_a_rate_that_is_zero_only_because_time_is_does_not_sleep(fast):
    more = "species Z = 0\n0 -> Z, rate = time * stock"
    net = crn.parse(TEXT + more, {"opened": crn.Function(opened)})
    result = crn.simulate(net, 2, points=2, method="ode", values={"fast": fast})
    assert result["Z"][0, -1] == pytest.approx(2**2 / 2 + 2**3 / 3)


def copied(x, out, memory):
    out[0] = x


def spoilt(x, out, memory):
    out[0] = np.nan if x > 2 else 0.0


def test_a_function_that_only_an_event_changes_wakes_its_readers():
    more = """species Z = 0
        parameter p = 1
        computed w = copied(p)
        event when time > 1 then p = 2
        0 -> Z, rate = w * stock"""
    net = crn.parse(TEXT + more, {"opened": crn.Function(opened), "copied": crn.Function(copied)})
    assert crn.simulate(net, 2, points=3, method="ode")["Z"][0] == pytest.approx([0, 1.5, 6.5])


@pytest.mark.parametrize(("law", "time"), [("w * stock", 1), ("X[1] / (X[1] + X[2])", 0)])
def test_a_law_without_a_value_is_not_taken_for_dormant(law, time):
    more = f"species Z = 0\ncomputed w = spoilt(stock)\nbad: 0 -> Z, rate = {law}"
    net = crn.parse(TEXT + more, {"opened": crn.Function(opened), "spoilt": crn.Function(spoilt)})
    with pytest.raises(crn.SimulationError, match=f"'bad'.* is nan at time {time},"):
        crn.simulate(net, 2, method="ode")
