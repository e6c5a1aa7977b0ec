"""Tau-leaping and the Langevin equation, against closed forms and the master equation."""

import numpy as np
import pytest
from scipy import stats
from support.distributions import (
    EXACT_METHODS,
    Z,
    assert_distribution,
    assert_follows,
    every_approximate_method,
    final_states,
    master_equation,
)

import crn

pytestmark = pytest.mark.filterwarnings("ignore:.*Langevin equation is biased")
# A second-order step loses rtol² / 6 in each e-fold of growth, and no test has over three.
BIAS = 3 * 0.05**2 / 6
EPIDEMIC = """
species S = 99000, I = 1000, R = 0
S + I -> 2 I, k = 3e-6
I -> R, k = 0.1
"""
POOLS = """
species A = 3e5, B = 1e5, C = 0, D = 0, E = 0
any(A, B) -> pick(C by 1, D by 3), k = 1
0 -> pick(C by 0 else E), k = 5e4
"""


def run(text, method, t_end=None, runs=1000, **settings):
    return crn.simulate(crn.parse(text), t_end, method=method, runs=runs, seed=1, **settings)


def assert_moments(samples, mean, variance, bias=BIAS):
    """Of nearly normal samples, at each time. The method may add a relative `bias` to the mean."""
    runs = len(samples)
    assert (abs(samples.mean(0) - mean) < Z * np.sqrt(variance / runs) + bias * mean).all()
    assert (abs(samples.var(0, ddof=1) / variance - 1) < Z * np.sqrt(2 / runs) + 0.01).all()


# The first times lie inside the first step, where only a bridge gives the right variance.
TIMES = np.array([1e-4, 3e-3, 0.1, 1, 3])
LEFT = np.exp(-TIMES)
WAVE = 1e5 * (TIMES + 1 - np.cos(TIMES))
CLOSED_FORMS = {
    "decay": ("X = 1e6\nX -> 0, k = 1", 1e6 * LEFT, 1e6 * LEFT * (1 - LEFT)),
    "growth": ("X = 1e6\nX -> 2 X, k = 1", 1e6 / LEFT, 1e6 * (1 - LEFT) / LEFT**2),
    "rest": ("X = 1e6\n0 <-> X, k = 1e6, 1", 1e6, 1e6 * (1 - LEFT**2)),
    "steep rest": (
        "X = 1e9\n0 -> X, rate = 1e6 - (X - 1e9)\nX -> 0, rate = 1e6",
        1e9,
        1e6 * (1 - LEFT**2),
    ),
    "wave": ("X = 1e6\n0 -> X, rate = 1e5 * (1 + sin(time))", 1e6 + WAVE, WAVE),
}


@every_approximate_method
@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_large_counts_have_the_right_means_and_variances(method, case):
    text, mean, variance = CLOSED_FORMS[case]
    samples = run(f"species {text}", method, times=TIMES, runs=3000)["X"]
    assert_moments(samples, mean, variance, bias=1e-7 if "rest" in case else BIAS)


@pytest.mark.parametrize("method", ["tau-leaping", "langevin"])
def test_the_error_is_of_second_order(method):
    text = "species X = 1e15\nX -> 0, k = 1"
    ends = [run(text, method, 3, 1, rtol=rtol)["X"][0, -1] for rtol in (0.08, 0.02)]
    loose, tight = np.array(ends) / (1e15 * np.exp(-3)) - 1
    assert 13 < loose / tight < 19


@every_approximate_method
def test_outputs_within_a_step_have_independent_increments(method):
    paths = run("species X = 1e9\n0 -> X, k = 1e4", method, 1, points=8, runs=3000)["X"]
    increments = np.diff(paths)
    assert_moments(increments, 1e4 / 7, 1e4 / 7, bias=0)
    assert abs(np.corrcoef(increments.T) - np.eye(7)).max() < Z / np.sqrt(3000)
    if method == "tau-leaping":
        assert_follows(increments.ravel(), stats.poisson(1e4 / 7))


@every_approximate_method
@pytest.mark.parametrize("extra", ["", "event e: when I > 20000 then S = floor(S / 2)"])
def test_a_run_depends_only_on_its_seed_and_number(method, extra):
    whole = run(EPIDEMIC + extra, method, 100, 6, points=1001, workers=2)
    part = run(EPIDEMIC + extra, method, 50, range(2, 5), points=6, workers=1)
    assert np.array_equal(part["I"], whole["I"][2:5, :501:100])
    assert len(np.unique(whole["R"][:, 300])) == 6


def test_outputs_do_not_steer_a_run_with_a_rate_rule():
    text = "species B = 8\nparameter q = 0\n0 -> B, k = 800\nq' = 2 / (1 + abs(800 - B)) - q"
    few, many = (run(text, "hybrid", 2.5, 50, points=points) for points in (2, 101))
    assert np.array_equal(few["q"], many["q"][:, ::100])


@every_approximate_method
def test_pools_and_branches(method):
    result, gone = run(POOLS, method, times=[1], runs=3000), 1 - np.exp(-1)
    for name, total, chance in (
        ("B", 1e5, 1 - gone),
        ("C", 4e5, gone / 4),
        ("D", 4e5, gone * 0.75),
    ):
        assert_moments(result[name], total * chance, total * chance * (1 - chance))
    assert_moments(result["E"], 5e4, 5e4)
    assert np.allclose(sum(result[name] for name in "ABCD"), 4e5, rtol=1e-12)


@every_approximate_method
def test_weights_that_change_in_time_limit_the_step(method):
    text = "species A = 1e9, B = 1e9\n0 -> pick(A by sin(time)^2, B by cos(time)^2), k = 1e5"
    expected = 1e5 * (5 - np.sin(20) / 4)
    assert_moments(run(text, method, times=[10], runs=200)["A"] - 1e9, expected, expected)


@every_approximate_method
def test_amounts_stay_nonnegative_and_conserved_down_to_zero(method):
    text = "species A = 30000, B = 0, C = 7\n3 A -> B, rate = 5000\nA + C -> B, k = 1e-3"
    result = run(text, method, 5, 50, points=500, rtol=0.5)
    a, b, c = result["A"], result["B"], result["C"]
    assert min(a.min(), b.min(), c.min()) >= 0
    assert np.allclose(a + 3 * b - 2 * (7 - c), 30000, rtol=1e-12)
    assert (a[:, -1] < 3).all()
    assert (a == np.rint(a)).all() == (method != "langevin")


def test_firings_are_counted_up_to_the_last_output():
    result = run("species X = 1e6\nX -> 0, k = 1", "tau-leaping", 0.777, 20)
    assert np.array_equal(result.firings, 1e6 - result["X"][:, -1])


def test_small_counts_are_exact():
    def moves(state):
        a, b = state
        yield 0.1 * a * (a - 1), (a - 2, b + 1)
        yield 0.7 * b, (a + 2, b - 1)

    result = run("species A = 15, B = 0\n2 A <-> B, k = 0.1, 0.7", "tau-leaping", 1, 5000, points=2)
    assert_distribution(final_states(result, "AB"), master_equation((15, 0), moves, 1))
    timed = run("species X = 0\n0 -> X, rate = 2 * time", "tau-leaping", 3, 5000, points=2)
    assert_follows(timed["X"][:, -1], stats.poisson(9))


def test_a_rare_reaction_fires_on_time_between_leaps():
    text = "species X = 1e6, G = 1, P = 0\nX -> 0, k = 1\nG -> P, k = 1e-6 * X"
    survived = run(text, "tau-leaping", 2, 5000, points=2)["G"][:, -1]
    assert_follows(survived, stats.bernoulli(np.exp(np.exp(-2) - 1)))


@every_approximate_method
def test_a_brief_pulse_is_not_stepped_over(method):
    text = "species X = 1e6\n0 -> X, rate = if(time > 500 and time < 500.001, 1e7, 0)"
    assert_moments(run(text, method, times=[1e3], runs=300)["X"] - 1e6, 1e4, 1e4)


@every_approximate_method
def test_events_happen_on_time_and_at_their_thresholds(method):
    text = """
    species X = 0, Y = 1e6
    parameter k = 1e6, seen = 0
    0 -> X, k = k
    Y -> 0, k = 1
    event full: when X > 5e5 then k = 0
    event refill: when time >= 1 then Y = 1e6, seen = time with delay = 0.5
    """
    result = run(text, method, times=[1.5, 2.5], runs=200, record=["X", "Y", "seen"])
    assert (result["seen"] == 1).all()
    assert (result["Y"][:, 0] == 1e6).all()
    assert_moments(result["Y"][:, 1:], 1e6 / np.e, 1e6 / np.e * (1 - 1 / np.e))
    assert (result["X"] > 5e5).all()
    assert result["X"].mean() < 5e5 + 2


def test_noise_may_pass_the_zero_of_a_law():
    ends = run("species X = 0\n0 -> X, rate = 50 - X", "langevin", 20, 200)["X"][:, -1]
    assert (ends > 50).any()
    assert abs(ends - 50).max() < 5


@every_approximate_method
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("X = 1000\nbad: 0 -> X, rate = exp(X)", "'bad'.* is inf at time 0"),
        ("X = 1e6\nbad: 0 -> X, rate = 1e4 * (5 - time)", "'bad'.* is -.* at time 5"),
        ("X = 8\nbad: 0 -> X, rate = 5 - X", "'bad'.* is -3 at time 0"),
        ("X = 0\n0 -> X, k = 900\nbad: X -> 0, rate = 20 - X", "'bad'.* is -"),
        ("X = 1\nbad: X -> 2 X, k = 1", "passed 2\\^53.*'bad'"),
        ("X = 9\nbad: 2 X -> 3 X, k = 1", "'bad'"),
        ("X = 9\nbad: 0 -> pick(X by 0), k = 1", "weights.*'bad'"),
        ("X = 9\nX -> 0, k = 1\nevent e: when time > 1 then X = -2", "'X' to -2"),
        ("X = 9\nevent e: when sin(time) > sin(time) then X = 1", "cannot be bounded"),
    ],
)
def test_a_run_that_cannot_go_on_says_why(method, text, words):
    with pytest.raises(crn.SimulationError, match=words):
        run(f"species {text}", method, 100, 1)


@every_approximate_method
def test_refusals(method):
    for text, settings, words in [
        ("species X = 0.5\nX -> 0, k = 1", {}, "'X' starts at 0.5"),
        *[("species X = 1\nX' = 1", {}, "rate rule.*'hybrid'")] * (method != "hybrid"),
        (EPIDEMIC, {"rtol": 0.6}, "at most 0.5"),
        (EPIDEMIC, {"atol": 1e-3}, "atol applies"),
    ]:
        with pytest.raises(crn.ModelError, match=words):
            run(text, method, 1, 1, **settings)
    timed = "species X = 1\ncomputed c = f(time)\n0 -> X, rate = c"
    net = crn.parse(timed, {"f": crn.Function(lambda time, out, memory: None)})
    with pytest.raises(crn.ModelError, match="'c' is computed from time"):
        crn.simulate(net, 1, method=method)


@every_approximate_method
def test_a_network_without_reactions_stands_still(method):
    assert (run("species X = 3", method, 1e12, 2)["X"] == 3).all()


def test_auto_stays_exact_at_any_count():
    assert run(EPIDEMIC, "auto", 0.01, 1).method in EXACT_METHODS


@pytest.mark.filterwarnings("error")
def test_langevin_warns_of_a_small_count_that_drives_a_rate():
    gene = "species mRNA = 1, protein = 1000\n0 <-> mRNA, k = 2, 1\nmRNA -> mRNA + protein, k = 9"
    with pytest.warns(UserWarning, match="'mRNA' stayed below 10.*biased"):
        run(gene, "langevin", 5, 10)
    run(gene, "tau-leaping", 5, 10)
    run("species X = 0, waste = 0\n0 <-> X, k = 1e4, 1\nX -> waste, k = 1e-4", "langevin", 5, 10)
