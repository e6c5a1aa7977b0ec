"""What the hybrid method averages, against closed forms and the master equation."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats
from support.distributions import (
    Z,
    assert_distribution,
    assert_follows,
    assert_mean,
    final_states,
    master_equation,
)
from support.workers import noted_workers

import crn
from crn._solvers.leaping import fallback
from crn._solvers.ssa.lanes import Lockstep

# Exact runs of these would take from minutes to years, so a test that ends has also leapt.
ENZYME = """
species E = 3, C = 0, S = 1e6, P = 0
bind: E + S -> C, k = 100
unbind: C -> E + S, k = 1e8
turn: C -> E + P, k = 1e3
"""
GENE = """
species off = 1, on = 0, P = 0
off <-> on, k = {0}, {0}
make: on -> on + P, k = 2e7
P -> 0, k = 1
"""


def run(text, times, runs=2000, **settings):
    net = crn.parse(text)
    return crn.simulate(net, times=times, method="hybrid", runs=runs, seed=1, **settings)


def assert_moments(samples, mean, variance, bias=5e-4):
    """Of nearly normal samples. The method may add a relative `bias`, and 3% to the variance."""
    runs = len(samples)
    assert np.all(abs(samples.mean(0) - mean) < Z * np.sqrt(variance / runs) + bias * mean)
    assert np.all(abs(samples.var(0, ddof=1) / variance - 1) < Z * np.sqrt(2 / runs) + 0.03)


def test_a_few_enzymes_keep_their_distribution_and_their_products_noise():
    result = run(ENZYME, [1], record=["E", "C", "S", "P", "fired(bind)", "rate(turn)"])
    assert_follows(result["C"][:, 0], stats.binom(3, 0.5))
    assert_moments(result["P"], 1500, 1500)
    assert_mean(result["rate(turn)"], 1500, 0.75e6)
    assert np.allclose(result["fired(bind)"], 1.5e8, rtol=2e-3)
    assert (result["E"] + result["C"] == 3).all()
    assert (result["S"] + result["C"] + result["P"] == 1e6).all()


def test_an_enzyme_that_seldom_lets_go_works_more_regularly_than_chance():
    """Two equal stages in a row halve the variance of the count."""
    text = "species E = 1, C = 0, P = 0\nE -> C, k = 2e8\nC -> E + P, k = 2e8"
    assert_moments(run(text, [1])["P"], 1e8, 0.5e8, bias=0)


def test_the_last_enzymes_are_lost_one_at_a_time():
    result = run(ENZYME + "E -> 0, k = 2", [1], runs=4000)
    assert_follows((result["E"] + result["C"])[:, 0], stats.binom(3, np.exp(-1)))


@pytest.mark.parametrize("switching", [1e4, 1e7, 1e10])
def test_a_fast_gene_passes_its_noise_to_the_protein(switching):
    variance = 1e7 + 1e14 / (1 + 2 * switching)
    assert_moments(run(GENE.format(switching), [20, 23.7], 1000)["P"], 1e7, variance, bias=0)


def test_a_slow_gene_gives_a_beta_law():
    shares = run(GENE.format(0.5), [12], 500)["P"][:, 0] / 2e7
    assert stats.kstest(shares, stats.beta(0.5, 0.5).cdf).pvalue > 1e-6


def test_short_lived_messengers_make_bursts():
    text = "species M = 0, P = 0\n0 <-> M, k = 2e8, 1e8\nM -> M + P, k = 4e8\nP -> 0, k = 1"
    result = run(text, [20])
    assert_follows(result["M"][:, 0], stats.poisson(2))
    assert_moments(result["P"], 8e8, 8e8 * (1 + 4), bias=0)


def test_an_intermediate_sends_each_molecule_one_way():
    text = "species S = 1e9, I = 0, P = 0, Q = 0\nS -> I, k = 1\nI -> P, k = 9e8\nI -> Q, k = 1e8"
    result = run(text, [1], 1000)
    made = result["P"] + result["Q"]
    assert_moments(result["Q"] - made / 10 + 1e6, 1e6, 0.09 * made.mean(), bias=0)


def test_stiff_dimerisation_follows_the_linear_noise_approximation():
    text = "species A = 4e5, B = 8e5\nA -> 0, k = 1\n2 A <-> B, k = 0.005, 1000\nB -> 0, k = 0.1"
    changes = np.array([[-1, -2, 2, 0], [0, 1, -1, -1]])

    def moments(_, y):
        (a, b), covariance = y[:2], y[2:].reshape(2, 2)
        rates = np.array([a, 0.005 * a * a, 1000 * b, 0.1 * b])
        drift = changes @ [[1, 0], [0.01 * a, 0], [0, 1000], [0, 0.1]] @ covariance
        return [*changes @ rates, *(drift + drift.T + changes * rates @ changes.T).ravel()]

    times = [0.03, 0.3, 3]
    start = [4e5, 8e5, 0, 0, 0, 0]
    y = integrate.solve_ivp(moments, (0, 3), start, "LSODA", times, rtol=1e-9).y
    result = run(text, times)
    assert_moments(result["A"], y[0], y[2], bias=0.05**2 / 8)
    assert_moments(result["B"], y[1], y[5], bias=0.05**2 / 8)


def test_a_fast_species_keeps_its_variance_and_its_memory_within_long_steps():
    lags = np.array([0, 0.5, 1, 4])
    paths = run("species X = 1e9\n0 <-> X, k = 1e9, 1", 1000 + lags, 3000)["X"]
    assert_moments(paths, 1e9, 1e9, bias=0)
    assert abs(np.corrcoef(paths.T)[0] - np.exp(-lags)).max() < Z / np.sqrt(3000)


def test_an_event_sees_the_fluctuations_of_a_fast_species():
    text = "species X = 1e9, seen = 0\n0 <-> X, k = 1e9, 1\nevent every 900 from 900 then seen = X"
    assert_moments(run(text, [1000])["seen"], 1e9, 1e9, bias=0)


def test_an_unstable_oscillation_is_not_damped():
    """From rest, noise grows as the linear noise approximation says."""
    text = """
    species X = 1e12, Y = 2.2e12
    0 <-> X, k = 1e12, 1
    X -> Y, k = 2.2
    2 X + Y -> 3 X, k = 1e-24
    """
    jacobian, diffusion = np.array([[1.2, 1], [-2.2, -1]]), [[6.4, -4.4], [-4.4, 4.4]]
    steady = linalg.solve_continuous_lyapunov(jacobian, -1e12 * np.array(diffusion))
    growth = linalg.expm(30 * jacobian)
    variance = (steady - growth @ steady @ growth.T)[0, 0]
    assert_moments(run(text, [30], 1000)["X"], 1e12, variance, bias=0)


def test_half_of_all_epidemics_die_out():
    text = "species S = 1e8, I = 1, R = 0\nS + I -> 2 I, k = 2e-8\nI -> R, k = 1"
    sizes = run(text, [100], 400)["R"][:, 0]
    assert_mean(sizes < 1000, 0.5, 0.25)
    assert np.allclose(sizes[sizes >= 1000], 0.796812e8, rtol=1e-3)


def test_rare_species_beside_a_torrent_follow_the_master_equation():
    """They bind each other, and a sum of them sets a rate."""
    text = """
    species A = 4, B = 3, C = 0, X = 1e12
    let held = sum(B, C)
    A + B <-> C, k = 3, 5
    A -> 0, k = 1 / (1 + held)
    C -> A, k = 0.5
    X -> 0, k = 0.1
    """

    def moves(state):
        a, b, c = state
        yield 3 * a * b, (a - 1, b - 1, c + 1)
        yield 5 * c, (a + 1, b + 1, c - 1)
        yield a / (1 + b + c), (a - 1, b, c)
        yield 0.5 * c, (a + 1, b, c - 1)

    states = final_states(run(text, [3], 3000), "ABC")
    assert_distribution(states, master_equation((4, 3, 0), moves, 3))


def test_a_curved_law_of_a_small_fast_species_is_not_given_its_mean():
    text = "species M = 2, P = 0, X = 1e9\n0 <-> M, k = 400, 200\n0 -> P, rate = M^2\nX -> 0, k = 1"
    assert_mean(run(text, [2], 300)["P"], 2 * (2**2 + 2), 13)


def test_a_rate_rule_and_jumps_drive_each_other():
    """X survives with chance exp(-t²/2), and the clock runs only while it does."""
    text = "species X = 1\nparameter clock = 0\nclock' = X\nX -> 0, k = clock"
    clocks = run(text, [10], record=["clock"])["clock"][:, 0]
    assert stats.kstest(clocks, stats.rayleigh.cdf).pvalue > 1e-6


@pytest.mark.parametrize(
    "rules",
    [
        "V' = 1000 * (V - V^3 / 3 - W)\nW' = V",
        "V' = W\nW' = -V",
        "V' = if(mod(time, 2) < 0.01, 100, 0) - V",
        "V' = 1\nevent when V == 0.5 then V = -1",
        "V' = cos(time) / 100\nevent when V > -1.9901 then V = 0",
    ],
)
def test_rate_rules_alone_give_the_ode(rules):
    net = crn.parse(f"species V = -2, W = 0\n{rules}")
    found, expected = (crn.simulate(net, 5.2, points=5, method=m)["V"] for m in ("hybrid", "ode"))
    assert np.allclose(found, expected, atol=0.01)


def test_rate_rules_that_cannot_be_followed():
    with pytest.raises(crn.SimulationError, match=r"Event 'cap'.*again and again at time 5\b"):
        run("parameter y = 0\ny' = 1\nevent cap: when y > 5 then y = 5", [10])
    with pytest.raises(crn.ModelError, match="'X' follows a rate rule, and reactions"):
        run("species X = 5\nX' = 1\nX -> 0, k = 1", [1])
    with pytest.raises(crn.SimulationError, match="rate rule for 'a' gives inf"):
        run("species X = 0\nparameter a = 0\na' = 1 / X", [1])


@pytest.mark.parametrize("extra", ["", "set unused = 1..2"], ids=["lanes", "thinning"])
def test_a_run_that_changes_kernels_depends_only_on_its_seed_and_number(extra, monkeypatch):
    text = GENE.format(1).replace("2e7", "2e4").replace("0, k = 1", "0, k = 4") + extra
    whole = run(text, np.linspace(0, 20, 201), 40, workers=2)
    workers = noted_workers(monkeypatch)
    for number in (0, 39):
        alone = run(text, [3, 10], range(number, number + 1))
        assert np.array_equal(alone["P"][0], whole["P"][number, [30, 100]])
        # The quota of exact firings is raised when a run comes back from leaping.
        exact = [each.record.fallback for each in workers if "fallback" in each.record.fields][-1]
        assert isinstance(exact.kernel, Lockstep) == (not extra)
        assert exact.quota > exact.speedup * fallback._FIRST_QUOTA


def test_the_error_shrinks_with_rtol():
    text = "species X = 3e14, Y = 1e14\nX -> 2 X, k = 1\nX + Y -> 2 Y, k = 5e-15\nY -> 0, k = 1"
    exact = crn.simulate(crn.parse(text), 20, method="ode", rtol=1e-11)["X"][0, -1]
    loose, tight = (abs(run(text, [20], 1, rtol=r)["X"][0, 0] / exact - 1) for r in (0.2, 0.05))
    assert tight < min(loose / 8, 1e-3)


def test_a_function_of_time_may_weight_a_branch():
    def ramp(time, out, memory):
        out[0] = time

    text = "species A = 0, B = 0\ncomputed w = f(time)\n0 -> pick(A by w, B by 1), k = 1e6"
    net = crn.parse(text, {"f": crn.Function(ramp)})
    made = crn.simulate(net, 4, method="hybrid", seed=1)["B"][0, -1]
    assert made == pytest.approx(1e6 * np.log(5), rel=5e-3)
