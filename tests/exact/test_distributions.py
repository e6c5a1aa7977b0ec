"""Every exact method against whole distributions, on wide and on narrow vectors."""

import llvmlite.binding
import numpy as np
import pytest
from scipy import stats
from support.distributions import (
    assert_distribution,
    assert_follows,
    assert_mean,
    every_exact_method,
    final_states,
    master_equation,
)

import crn

pytestmark = every_exact_method


@pytest.fixture(autouse=True, params=["", "x86-64-v3", "x86-64"], ids=["host", "avx2", "sse2"])
def processor(request, monkeypatch):
    if request.param and not llvmlite.binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this processor has no narrower x86 level to test")
    monkeypatch.setenv("CRN_CPU", request.param)


def run(text, method, t_end, runs=20_000, **options):
    return crn.simulate(
        crn.parse(text), t_end, points=2, method=method, runs=runs, seed=1, **options
    )


def test_immigration_and_death_is_poisson(method):
    result = run("species X = 0\n0 -> X, k = 60\nX -> 0, k = 1", method, 1.5)
    assert_follows(result["X"][:, -1], stats.poisson(60 * (1 - np.exp(-1.5))))


def test_decay_of_a_large_count_is_binomial(method):
    result = run("species X = 2000\nX -> 0, k = 0.5", method, 0.4, runs=5000)
    assert_follows(result["X"][:, -1], stats.binom(2000, np.exp(-0.2)))
    assert (result.firings == 2000 - result["X"][:, -1]).all()


def test_nonlinear_network_follows_its_master_equation(method):
    text = """
        species A = 40, B = 0
        2 A -> B, k = 0.02
        B -> 2 A, rate = 9 * B^2 / (16 + B^2)
        A + B -> B, k = 0.03
    """

    def moves(state):
        a, b = state
        yield 0.02 * a * (a - 1), (a - 2, b + 1)
        yield 9 * b**2 / (16 + b**2), (a + 2, b - 1)
        yield 0.03 * a * b, (a - 1, b)

    assert_distribution(
        final_states(run(text, method, 1.2), "AB"), master_equation((40, 0), moves, 1.2)
    )


def test_steep_and_switching_laws_follow_their_master_equation(method):
    text = """
        species X = 100
        X -> 0, rate = 30 * exp((X - 100) / 3) + if(mod(X, 2) == 0, 20, 1)
        0 -> X, rate = 4 * (110 - X)
    """

    def moves(state):
        (x,) = state
        yield (x > 0) * (30 * np.exp((x - 100) / 3) + (20 if x % 2 == 0 else 1)), (x - 1,)
        yield 4 * (110 - x), (x + 1,)

    assert_distribution(
        final_states(run(text, method, 0.5), "X"), master_equation((100,), moves, 0.5)
    )


def test_many_channels_share_firings_by_rate(method):
    """Three levels of the sum tree, with rates over four decades."""
    text = """
        set cells = 1..300
        species X[i] = 0 for i in cells
        0 -> X[i], k = 1000 * 10^(-4 * mod(i * 37, 300) / 300) for i in cells
    """
    counts = run(text, method, 1, runs=20)["X"][:, -1].sum(axis=0).astype(int)
    rates = 10 ** (-4 * (np.arange(1, 301) * 37 % 300) / 300)
    assert_distribution(np.repeat(np.arange(300), counts), dict(enumerate(rates / rates.sum())))
    assert_mean([counts.sum()], 20_000 * rates.sum(), 20_000 * rates.sum())


def test_successive_runs_are_uncorrelated(method):
    x = run("species X = 0\n0 -> X, k = 10", method, 1)["X"][:, -1]
    assert_mean((x[1:] - 10) * (x[:-1] - 10), 0, 100)
