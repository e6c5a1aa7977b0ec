import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.linalg import expm

import crn

ARRIVALS = "species X = 0\nparameter k = 30\n0 <-> X, k = k, 1"


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-10])
def test_the_bound_is_the_whole_error(tolerance):
    solution = crn.master_equation(crn.parse(ARRIVALS), 4, points=5, tolerance=tolerance)
    counts, found = solution.distribution("X")
    means = 30 * (1 - np.exp(-solution.time[:, None]))
    exact = stats.poisson.pmf(counts, means)
    assert (found <= exact + 1e-14).all()
    error = abs(exact - found).sum(axis=1) + stats.poisson.sf(counts[-1], means[:, 0])
    assert error == approx(solution.error_bound, abs=2e-13)
    assert 0 < solution.error_bound[-1] <= tolerance


def test_moments_of_species_and_observables():
    net = crn.parse(ARRIVALS + "\nobservable empty = X == 0, inverse = 1 / X")
    solution = crn.master_equation(net, times=[0, 0.5, 0.5, 3], values={"k": 2}, tolerance=1e-11)
    mean = 2 * (1 - np.exp(-solution.time))
    assert solution.mean["X"] == approx(mean)
    assert solution.variance["X"] == approx(mean)
    assert solution.mean["empty"] == approx(np.exp(-mean))
    assert solution.mean["inverse"][-1] == np.inf


def test_a_nonlinear_network_agrees_with_a_plain_twin():
    net = crn.parse("""
        species A = 7, B = 0, C = 2
        2 A -> B, k = 0.3
        B -> 2 A, k = 1
        A + C -> A, rate = 2 / (1 + B)
    """)
    states = [(7 - 2 * b, b, c) for b, c in itertools.product(range(4), range(3))]
    generator = np.zeros((len(states), len(states)))
    for column, (a, b, c) in enumerate(states):
        for rate, to in [
            (0.3 * a * (a - 1), (a - 2, b + 1, c)),
            (b, (a + 2, b - 1, c)),
            (2 / (1 + b) * (c > 0), (a, b, c - 1)),
        ]:
            if rate:
                generator[states.index(to), column] += rate
                generator[column, column] -= rate
    solution = crn.master_equation(net, 1.5, points=1)
    order = [states.index(s) for s in zip(*(solution.states[name] for name in "ABC"), strict=True)]
    expected = expm(1.5 * generator)[:, states.index((7, 0, 2))]
    assert solution.probabilities[0] == approx(expected[order], abs=1e-14)
    assert solution.error_bound[0] == 0


def test_two_unbounded_species_with_a_pool_and_a_branch():
    net = crn.parse("species A=0, B=0\n0 -> pick(A by 1, B by 3), k = 8\nany(A, B) -> 0, k = 1")
    solution = crn.master_equation(net, 2, points=1)
    share = 2 * (1 - np.exp(-2))
    a, b = solution.states["A"], solution.states["B"]
    exact = stats.poisson.pmf(a, share) * stats.poisson.pmf(b, 3 * share)
    assert abs(solution.probabilities[0] - exact).sum() <= solution.error_bound[0] <= 1e-6


def test_a_stiff_network_is_solved_without_making_every_jump():
    net = crn.parse("species A = 10, B = 0\nA <-> B, k = 1e10, 1e10\nB -> 0, k = 1")
    solution = crn.master_equation(net, 2, points=3)
    counts, found = solution.distribution("A")
    assert found[-1] == approx(stats.binom.pmf(counts, 10, np.exp(-1) / 2), abs=1e-9)


def test_an_explosion_is_refused():
    with pytest.raises(crn.ModelError, match=r"more than 2,000 states|too long"):
        crn.master_equation(crn.parse("species X = 2\n2 X -> 3 X, k = 1"), 5, max_states=2000)


def test_nothing_to_fire():
    solution = crn.master_equation(crn.parse("species X = 4"), 1, points=2)
    assert solution.probabilities == approx(np.ones((2, 1)))
    assert solution.mean["X"].tolist() == [4, 4]


@pytest.mark.parametrize(
    ("line", "options", "reason"),
    [
        ("", {"max_states": 20}, "more than 20 states"),
        ("", {"tolerance": 0}, "tolerance must be"),
        ("", {"values": {"X": 0.5}}, "'X' starts at 0.5"),
        ("", {"values": {"K": 1}}, "Did you mean 'k'"),
        ("ramp: 0 -> X, k = time", {}, "'ramp'.* depends on time"),
        ("event cull: when X > 5 then X = 0", {}, "event 'cull'"),
        ("k' = 1", {}, "'k' follows a rate rule"),
        ('ode_only "it counts moles"', {}, "it counts moles"),
    ],
)
def test_refusals_say_why(line, options, reason):
    with pytest.raises(crn.ModelError, match=reason):
        crn.master_equation(crn.parse(f"{ARRIVALS}\n{line}"), 4, **options)


def test_a_negative_rate_is_named_with_its_state():
    net = crn.parse("species X = 0\nfill: 0 -> X, rate = 2.5 - X")
    with pytest.raises(crn.SimulationError, match=r"'fill'.* is -0\.5 .* X = 3"):
        crn.master_equation(net, 4)
