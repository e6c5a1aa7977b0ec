"""The generated samplers, against scipy's distributions."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from support.distributions import FALSE_ALARM, Z, assert_distribution, assert_follows

from crn._jit import jit
from crn._jit.arrays import Array
from crn._jit.frontend import call
from crn._jit.ir import Module
from crn._jit.values import FLOAT, INT, POINTER, VOID
from crn._solvers.random import samplers
from crn._solvers.random.generator import seed_key

DRAWS = 200_000


@cache
def library():
    module = Module()
    for name in ("poisson", "heads", "normal"):
        with module.function(f"fill_{name}", VOID, POINTER, POINTER) as builder:
            stream, numbers = builder.parameters[0], Array(builder.parameters[1], FLOAT)
            with builder.range(0, DRAWS) as n:
                numbers[n] = call(builder, getattr(samplers, name), Array(stream, INT), numbers[n])
    return jit.load(str(module))


def sample(name, parameter):
    state, numbers = seed_key(1), np.full(DRAWS, float(parameter))
    library().function(f"fill_{name}", 2)(state.ctypes.data, numbers.ctypes.data)
    return numbers


def assert_normal(standardised):
    edges = np.concatenate([[-np.inf], np.linspace(-3.6, 3.6, 37), [np.inf]])
    chances = dict(enumerate(np.diff(stats.norm.cdf(edges)), 1))
    assert_distribution(np.searchsorted(edges, standardised), chances)
    assert abs(standardised.var() - 1) < Z * np.sqrt(2 / DRAWS)
    assert stats.pearsonr(standardised[1:], standardised[:-1]).pvalue > FALSE_ALARM


@pytest.mark.parametrize("mean", [0.01, 0.7, 9.99, 10, 17.3, 30, 250.5, 1e5])
def test_poisson(mean):
    assert_follows(sample("poisson", mean), stats.poisson(mean))


@pytest.mark.parametrize("tosses", [1, 2, 63, 64, 65, 512, 513, 2000, 100_001])
def test_binomial(tosses):
    assert_follows(sample("heads", tosses), stats.binom(tosses, 0.5))


@pytest.mark.parametrize("size", [1e10, 4e15])
def test_huge_counts_keep_their_shape_and_their_last_digit(size):
    for name, mean, variance in (("poisson", size, size), ("heads", size / 2, size / 4)):
        drawn = sample(name, size)
        assert_normal((drawn - mean) / np.sqrt(variance))
        assert_follows(drawn % 10, stats.randint(0, 10))


def test_normal():
    assert_normal(sample("normal", 9) / 3)
