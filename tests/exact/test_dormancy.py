"""Nodes that sleep while their gate is 0 are right again when it opens."""

import numpy as np
import pytest
from support.distributions import assert_distribution, final_states, master_equation

import crn
from crn._solvers.ssa.tables import Tables

TEXT = """
    set s = 0..2
    parameter rest = 0
    species X[i] = i for i in s
    function ratio(x, y) = if(x > 0, x / y, rest)
    let D[i] = sum((1 + i + 3 * m) * sqrt(X[m]) for m in s) for i in s
    let pull[i] = ratio(X[i], D[i]) for i in s
    let share[i] = if(pull[i] > 0, pull[i] * D[i]^2 / sum(pull[*]), 0) for i in s
    X[i] -> X[j], rate = 0.1 * share[i] * (1 + j) for i in s, j in s
    0 -> 0, rate = sum(pull[*])
    X[j] -> X[i], k = share[i] / 30 for i in s, j in s
"""


@pytest.mark.parametrize("method", ["next-reaction", "rejection"])
def test_against_the_master_equation(method):
    def moves(x, rest):
        d = np.array([sum((1 + i + 3 * m) * x[m] ** 0.5 for m in range(3)) for i in range(3)])
        pull = np.where(np.array(x) > 0, x / d, rest)
        share = pull * d**2 / pull.sum()
        for i, j in np.ndindex(3, 3):
            moved = tuple(n - (m == i) + (m == j) for m, n in enumerate(x))
            yield (x[i] > 0) * 0.1 * share[i] * (1 + j) + x[i] * share[j] / 30, moved

    net, runs = crn.parse(TEXT), 6000
    plan = net._planner.plan(method)
    tables = Tables(plan.laws, False)
    is_sum = tables.nodes.template[tables.followers.indices] == 1
    assert np.count_nonzero(tables.gates[is_sum] != 1) == 9  # each term of each D
    # Where `rest` is not 0, `share` needs D even without X.
    rests = np.repeat([0, 0.3], runs)
    result = crn.simulate(net, times=[0.5], per_run={"rest": rests}, seed=1, method=method)
    for rest in (0, 0.3):
        expected = master_equation((0, 1, 2), lambda x, rest=rest: moves(x, rest), 0.5)
        assert_distribution(final_states(result, net.species)[rests == rest], expected)
