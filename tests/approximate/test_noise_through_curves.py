"""What fluctuations do through a curved law: they shift means, and carry a state over a barrier."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import softmax
from support.birth_death import log_weights, passage_time
from support.distributions import Z, assert_follows, assert_mean

import crn

ALLEE = "species X = 1e6\n2 X -> 3 X, k = 1.96e-6\nX -> 0, k = 0.96\n3 X -> 2 X, k = 1e-12"
SCHLOGL = """
species X = 563
2 X <-> 3 X, k = 0.015, 1e-4 / 6
0 <-> X, k = 200, 3.5
"""
TOGGLE = """
species U = 300, V = 120
0 -> U, rate = 420 / (1 + (V / 190)^2)
0 -> V, rate = 420 / (1 + (U / 190)^2)
U -> 0, k = 1
V -> 0, k = 1
"""
# X is Poisson, and relaxes in a ten-thousandth of a unit of time.
FAST = "species X = {0}, Y = 0\n0 <-> X, k = {0} * 1e4, 1e4\n"
# The most by which the default rtol lets hidden fluctuations shift a rate, and as much again.
SHIFT = 2 * 0.05**2


def run(text, t_end, runs, functions=None, method="hybrid", **settings):
    net = crn.parse(text, functions)
    return crn.simulate(net, t_end, points=2, method=method, runs=runs, seed=1, **settings)


def assert_near(samples, mean, bias=SHIFT):
    assert abs(samples.mean() - mean) < Z * stats.sem(samples) + bias * mean


def poisson_mean(law, mean):
    counts = np.arange(3.0 * mean + 50)
    return stats.poisson.pmf(counts, mean) @ law(counts)


def allee_laws(death):
    return lambda x: 1.96e-6 * x * (x - 1), lambda x: death * x + 1e-12 * x * (x - 1) * (x - 2)


def test_a_large_population_collapses_by_chance():
    survival = np.exp(-1e5 / passage_time(*allee_laws(0.96), 10**6, 0, 1_100_000))
    assert survival == pytest.approx(0.1, abs=0.001)
    assert_mean(run(ALLEE, 1e5, 40)["X"][:, -1] > 0, survival, survival * (1 - survival))


def test_a_well_that_slowly_flattens_is_left_on_time():
    """The death rate rises so slowly that the rate of escape is always that of a steady one."""
    times = np.linspace(0.95e6, 1.03e6, 41)
    laws = [allee_laws(0.95 + 1e-8 * time) for time in times]
    hazards = [1 / passage_time(*each, 10**6, 900_000, 1_100_000) for each in laws]
    survival = np.exp(-integrate.cumulative_trapezoid(hazards, times, initial=0))
    text = ALLEE.replace("0.96", "0.95 + 1e-8 * time")
    waits = run(text, 2e6, 30, until="X <= 9e5").stopped
    assert_near(waits, times[0] + integrate.trapezoid(survival, times), bias=0)


def test_a_deep_well_is_left_to_long_steps():
    """Steps that followed these fluctuations would take days."""
    ends = run(ALLEE.replace("1.96e-6", "1.5e-6").replace("0.96", "0.5"), 1e9, 200)["X"]
    assert_near(ends[:, -1], 1e6, bias=1e-5)


def test_a_skewed_well_keeps_its_mean_and_its_far_tail():
    births, deaths = (
        lambda x: 200 + 0.015 * x * (x - 1),
        lambda x: 3.5 * x + 1e-4 / 6 * x * (x - 1) * (x - 2),
    )
    counts = np.arange(251.0, 1500)
    ends, chances = run(SCHLOGL, 20, 800)["X"][:, -1], softmax(log_weights(births, deaths, counts))
    assert_near(ends[ends > 250], chances @ counts, bias=0)
    waits = run(SCHLOGL, 1e9, 200, until="X <= 420").stopped
    assert_near(waits, passage_time(births, deaths, 563, 420, 1500), bias=0)


@pytest.mark.parametrize("method", ["hybrid", "tau-leaping"])
def test_a_toggle_switches_as_soon_as_it_does_exactly(method):
    found, exact = (
        run(TOGGLE, 1e5, runs, method=each, until="V > U + 100").stopped
        for each, runs in ((method, range(150)), ("auto", range(150, 300)))
    )
    assert stats.ks_2samp(found, exact).pvalue > 1e-6


def test_a_threshold_far_in_the_tail_of_a_straight_law_is_reached():
    waits = run("species X = 1e6\n0 <-> X, k = 1e6, 1", 1e7, 30, until="X <= 995800").stopped
    mean = passage_time(lambda x: 1e6 + 0 * x, lambda x: x, 10**6, 995_800, 1_010_000)
    assert_mean(waits, mean, mean**2)


@pytest.mark.parametrize(
    ("mean", "reaction", "law", "t_end"),
    [
        (25, "3 X -> 3 X + Y, k = 10", lambda x: 10 * x * (x - 1) * (x - 2), 0.5),
        (100, "0 -> Y, rate = X * X * X", lambda x: x**3, 0.2),
        (400, "0 -> Y, rate = 1e3 * max(0, X - 400)", lambda x: 1e3 * np.maximum(0, x - 400), 0.1),
        (1e4, "0 -> Y, rate = if(X > 10200, 1e6, 0)", lambda x: 1e6 * (x > 10200), 0.05),
        (1e5, "0 -> Y, rate = exp(X / 1e3 - 85)", lambda x: np.exp(x / 1e3 - 85), 0.03),
    ],
    ids=["cube", "product", "kink", "step", "exponential"],
)
def test_a_fast_species_gives_a_curved_law_its_mean(mean, reaction, law, t_end):
    made = run(FAST.format(mean) + reaction, t_end, 24)["Y"][:, -1]
    assert_near(made, poisson_mean(law, mean) * t_end)


def test_a_fast_conserved_pool_gives_a_curved_law_its_mean():
    text = "species A = 500, B = 500, Y = 0\nA <-> B, k = 1e4, 1e4\n0 -> Y, rate = 100 * (A - B)^2"
    assert_near(run(text, 0.1, 24)["Y"][:, -1], 1e4)


def test_rate_rules_and_functions_see_the_fluctuations_too():
    def square(x, out, memory):
        out[0] = (x - 1e4) ** 2

    text = FAST.format(1e4) + "computed c = f(X)\n0 -> Y, rate = c"
    assert_near(run(text, 0.1, 24, {"f": crn.Function(square)})["Y"][:, -1], 1e3)
    text = FAST.format(1e4) + "parameter v = 0\nv' = (X - 1e4)^2 - 100 * v"
    assert_near(run(text, 0.01, 8, record=["v"])["v"][:, -1], 100 * (1 - np.exp(-1)))


def test_a_law_that_a_gene_switches_on_is_checked_anew():
    gene = "species off = 1, on = 0, clock = 0\noff -> on, k = 20\non -> on + clock, k = 1e7\n"
    result = run(FAST.format(100) + gene + "on -> on + Y, k = 10 * X * X * X", 0.4, 24)
    rates = result["Y"][:, -1] / result["clock"][:, -1]
    assert_near(rates, poisson_mean(lambda x: x**3, 100) / 1e6)


def test_a_smaller_rtol_removes_the_shift_that_is_left():
    text, mean = FAST.format(1300) + "0 -> Y, rate = X^3", poisson_mean(lambda x: x**3, 1300)
    assert_near(run(text, 0.1, 24)["Y"][:, -1], mean / 10)
    assert_near(run(text, 0.1, 24, rtol=0.01)["Y"][:, -1], mean / 10, bias=2 * 0.01**2)


@pytest.mark.parametrize(
    ("rule", "law", "mean"),
    [
        ("v = 1\nv' = -5 * v", "v", 20),
        ("v = 1\nv' = -5 * v", "sqrt(v)", 40),
        ("v = 0\nv' = 5 * (1 - v)", "(1 - v)", 20),
    ],
)
def test_a_rate_rule_may_take_a_law_to_zero(rule, law, mean):
    made = run(f"species Y = 0\nparameter {rule}\n0 -> Y, rate = 100 * {law}", 50, 300)["Y"]
    assert_follows(made[:, -1], stats.poisson(mean))


def test_a_rate_rule_that_takes_a_law_below_zero_is_reported():
    with pytest.raises(crn.SimulationError, match=r"'bad'.* is -"):
        run("species Y = 0\nparameter v = 1\nv' = -1\nbad: 0 -> Y, rate = 100 * v", 5, 1)
