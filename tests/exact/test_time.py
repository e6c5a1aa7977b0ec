"""Rates that depend on time, against the integral of the rate."""

import numpy as np
import pytest
from scipy import integrate, stats
from support.distributions import assert_follows, every_exact_method

import crn

pytestmark = every_exact_method


def final(text, method, t_end, runs=4000, **options):
    net = crn.parse(text)
    return crn.simulate(net, t_end, method=method, runs=runs, seed=1, **options)["X"][:, -1]


@pytest.mark.parametrize(
    ("law", "t_end", "mean"),
    [
        ("2 * time", 3, 9),
        ("3 * (1 + sin(5 * time))", 4, 12 + 0.6 * (1 - np.cos(20))),
        ("if(time > 500 and time < 500.001, 7000, 0)", 1000, 7),
        ("1e4 * exp(-((time - 70) / 0.001)^2)", 100, 10 * np.sqrt(np.pi)),
        ("if(mod(time, 24) < 6, 0.5, 0)", 51, 7.5),
        ("exp(time)", 3, np.expm1(3)),
        ("time^2 - 2 * time + 1.0001", 3, 3.0003),
        ("4 / (1 + 1 / time)", 3, 4 * (3 - np.log(4))),
        ("floor(time)", 4.5, 8),
    ],
)
def test_arrivals_are_poisson_with_the_integrated_rate(method, law, t_end, mean):
    x = final(f"species X = 0\n0 -> X, rate = {law}", method, t_end, runs=2000, points=2)
    assert_follows(x, stats.poisson(mean))


def test_time_and_state_in_one_law(method):
    x = final("species X = 200\nX -> 0, k = time / 4", method, 3, t_start=1)
    assert_follows(x, stats.binom(200, np.exp(-1)))


def test_time_within_a_sum_of_definitions(method):
    text = """
        set modes = 1..3
        species X = 0, Y = 2
        let wave[n] = Y * (1 + cos(n * time)) / n for n in modes
        let all = sum(wave[n] for n in modes)
        0 -> X, rate = all
    """
    mean, _ = integrate.quad(lambda t: sum(2 * (1 + np.cos(n * t)) / n for n in (1, 2, 3)), 0, 2)
    assert_follows(final(text, method, 2), stats.poisson(mean))


def test_a_rate_that_turns_negative_stops_the_run(method):
    text = "species X = 0\nfading: 0 -> X, rate = 1 - time"
    assert final(text, method, 1, runs=50).max() > 0
    with pytest.raises(crn.SimulationError, match=r"'fading'.* at time 1(\.000\d*)? "):
        final(text, method, 1.01, runs=1)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("time + (1 + sin(time)) / (1 + 5 / Y)", 4.5),
        ("time * (1 + exp(-1 / Y))", 4.5),
        ("min(2, (1 + time) / Y)", 6),
        ("if(Y / Y > time, 9, 1)", 3),
    ],
)
def test_a_law_of_time_may_divide_by_an_absent_species(method, law, mean):
    x = final(f"species X = 0, Y = 0\n0 -> X, rate = {law}", method, 3, runs=2000, points=2)
    assert_follows(x, stats.poisson(mean))


@pytest.mark.parametrize(
    ("trigger", "moment"),
    [
        ("time >= 1 and 1 / Y > 2", 1),
        ("time >= 1 and Y / Y > 2 or time >= 2", 2),
        ("sqrt(time - 5) >= 1", 6),
    ],
)
def test_a_trigger_of_time_may_have_undefined_parts(method, trigger, moment):
    text = f"species Y = 0\nparameter X = 0\nevent e: when {trigger} then X = time"
    assert final(text, method, 10, runs=1, record=["X"]) == moment


@pytest.mark.parametrize("t_start", [0, -1e6, 1.7e9])
def test_rivals_too_fast_for_the_clock_share_by_their_rates(method, t_start):
    text = """
        species A = 40, B = 0, X = 0
        A -> B, k = 1
        B -> X, k = 1e20
        B -> 0, k = 3e20
    """
    x = final(text, method, t_start + 1, t_start=t_start, points=2)
    assert_follows(x, stats.binom(40, -np.expm1(-1) / 4))
