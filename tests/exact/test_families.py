"""Families, pools, branches and computed quantities, against the master equation."""

import numpy as np
import pytest
from scipy import stats
from support.distributions import (
    assert_distribution,
    assert_follows,
    every_exact_method,
    master_equation,
)

import crn

pytestmark = every_exact_method


def final(net, method, t_end, runs=10_000, **options):
    result = crn.simulate(net, t_end, points=2, method=method, runs=runs, seed=1, **options)
    return result["X"][:, -1]


def moved(state, *changes):
    state = list(state)
    for index, change in changes:
        state[index] += change
    return tuple(state)


def test_a_pair_of_indices_may_be_one_member(method):
    net = crn.parse("""
        set cells = 0..2
        species X[i] = 4 + i for i in cells
        X[i] + X[j] -> X[j], k = 0.02 * (1 + i) for i in cells, j in cells
    """)

    def moves(x):
        for i in range(3):
            for j in range(3):
                yield 0.02 * (1 + i) * x[i] * (x[j] - (i == j)), moved(x, (i, -1))

    assert_distribution(final(net, method, 1.5), master_equation((4, 5, 6), moves, 1.5))


def test_pools_and_branches_draw_from_the_state_before_firing(method):
    net = crn.parse("""
        set cells = 0..2
        species X[i] = 3 * i for i in cells
        any(X[*]) -> pick(X[i] by (1 + X[i])^2 for i in cells), k = 0.7
        any(X[1], X[2]) -> 0, rate = 1.5
    """)

    def moves(x):
        weights = (1 + np.array(x)) ** 2
        for i in range(3):
            for j in range(3):
                yield 0.7 * x[i] * weights[j] / weights.sum(), moved(x, (i, -1), (j, 1))
        for i in (1, 2):
            yield 1.5 * x[i] / max(x[1] + x[2], 1), moved(x, (i, -1))

    assert_distribution(final(net, method, 1), master_equation((0, 3, 6), moves, 1))


def shares(x, power, out, memory):
    total = (x**power).sum()
    for i in range(len(x)):
        out[i] = x[i] ** power / total if total > 0 else 0.0


SHARES = {"shares": crn.Function(shares)}


def test_a_computed_quantity_in_a_law_is_never_stale(method):
    text = """
        set cells = 0..2
        species X[i] = 5 + 3 * i for i in cells
        computed share[i] = shares(X, 2) for i in cells
        let crowding = sum(0.3 * share[i] * X[i] for i in cells)
        X[i] -> 0, rate = 4 * share[i] + crowding for i in cells
    """

    def moves(x):
        share = np.square(x) / max(np.square(x).sum(), 1)
        for i in range(3):
            yield (x[i] > 0) * (4 * share[i] + 0.3 * share @ x), moved(x, (i, -1))

    states = final(crn.parse(text, SHARES), method, 0.7, runs=5000)
    assert_distribution(states, master_equation((5, 8, 11), moves, 0.7))


def test_a_computed_weight_and_the_else_product(method):
    text = """
        set cells = 0..2
        species X[i] = i for i in cells
        species Seed = 2
        computed share[i] = shares(X, 1) for i in cells
        X[i] -> 0, k = 2 for i in cells
        Seed -> pick(X[i] by share[i] for i in cells else X[0]), k = 1
    """

    def moves(x):
        total = sum(x[:3])
        for i in range(3):
            yield 2 * x[i], moved(x, (i, -1))
            yield x[3] * (x[i] / total if total else i == 0), moved(x, (3, -1), (i, 1))

    net = crn.parse(text, SHARES)
    result = crn.simulate(
        net, 1, points=2, method=method, runs=5000, seed=1, record=["X", "Seed", "share"]
    )
    states = np.column_stack([result["X"][:, -1], result["Seed"][:, -1]])
    assert_distribution(states, master_equation((0, 1, 2, 2), moves, 1))
    counts = result["X"][:, -1]
    assert np.allclose(result["share"][:, -1] * counts.sum(axis=1, keepdims=True), counts)


def test_a_family_may_be_empty(method):
    text = """
        set cells
        species Y = 2, X[i] = 1 for i in cells
        X[i] + Y -> 0, k = 1 for i in cells
    """
    result = crn.simulate(crn.parse(text, {"cells": []}), 5, method=method, seed=1)
    assert (result["Y"] == 2).all() and result.firings[0] == 0


def failing(x, out, memory):
    if x < 3:
        raise ValueError("too few")
    out[0] = x


@pytest.mark.parametrize(
    ("lines", "error", "message"),
    [
        ("X[i] -> X[i + 1], k = 1 for i in cells", crn.ModelError, r"there is no X\[4\]"),
        ("X[i] -> 0, k = 1 for i in cells if 1 / (i - 1) > 0", crn.ModelError, "has no value at"),
        ("X[1] + any(X[*]) -> 0, k = 1", crn.ModelError, "includes another reactant"),
        ("any(X[*], X[2]) -> 0, k = 1", crn.ModelError, "lists a species twice"),
        ("go: X[1] -> pick(X[2] by 0), k = 1", crn.SimulationError, "'go'.* are all 0"),
        ("go: X[1] -> pick(X[2] by 3, X[3] by -1), k = 1", crn.SimulationError, "negative"),
        (
            "computed c = f(X[1])\nX[1] -> 0, k = c",
            crn.SimulationError,
            "'f'.* raised an exception",
        ),
        ("computed c = f(time)\nX[1] -> 0, k = c", crn.ModelError, "'c' is computed from time"),
    ],
)
def test_faults_are_named(method, lines, error, message):
    data = {"f": crn.Function(failing)} if "computed" in lines else {}
    with pytest.raises(error, match=message):
        net = crn.parse(f"set cells = 1..3\nspecies X[i] = 5 for i in cells\n{lines}", data)
        crn.simulate(net, 100, method=method, seed=1)


@pytest.mark.parametrize("room", ["w[i] * (3 - X[i])", "1 - X[i] / 3", "w[i] * gap[i]"])
def test_a_sum_of_differences_comes_to_exactly_0(method, room):
    net = crn.parse(f"""
        set cells = 1..5
        parameter w[i] = {{0.1, 0.7, 0.3, 0.9, 1.1}} for i in cells
        species X[i] = 0, full[i] = 3 for i in cells
        parameter filled = 0
        let gap[i] = full[i] - X[i] for i in cells
        let room = sum({room} for i in cells)
        0 -> pick(X[i] by gap[i] for i in cells), rate = room
        event e: when room == 0 then filled = 1
    """)
    result = crn.simulate(net, 1000, method=method, runs=20, seed=1, record=["room", "filled"])
    assert (result["room"][:, -1] == 0).all() and result["filled"][:, -1].all()
    assert (result.firings == 15).all()


def test_a_whole_sum_is_right_again_after_passing_2_to_the_53(method):
    net = crn.parse("""
        species A = 1e12, B = 3, X = 0
        1e12 A -> 0, rate = 1e9
        0 -> X, rate = 6 / (1000000 * A + B)
    """)
    assert_follows(final(net, method, 2), stats.poisson(4))
