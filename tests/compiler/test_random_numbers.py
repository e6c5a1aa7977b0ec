"""The generated random numbers, against a plain twin and numpy's logarithm."""

import numpy as np
import pytest

from crn._jit import jit
from crn._jit.arrays import Array
from crn._jit.frontend import call, library
from crn._jit.ir import Module
from crn._jit.records import Ints
from crn._jit.values import FLOAT, INT, POINTER, VOID
from crn._solvers.random.generator import bits, negative_log

MASK = 2**64 - 1


def rotate(word, places):
    return (word << places | word >> 64 - places) & MASK


def xoshiro256_plus_plus(s):
    while True:
        yield rotate(s[0] + s[3] & MASK, 23) + s[0] & MASK
        shifted = s[1] << 17 & MASK
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2] ^= shifted
        s[3] = rotate(s[3], 45)


def fill_with_bits(words: Ints) -> None:
    for n in range(4, 24):
        words[n] = bits(words)


def test_the_generator_is_xoshiro():
    words = np.arange(1, 25, dtype=np.uint64)
    library(fill_with_bits).function("fill_with_bits", 1)(words.ctypes.data)
    words = words[4:]
    twin = xoshiro256_plus_plus([1, 2, 3, 4])
    assert words[0] == (5 << 23) + 1
    assert words.tolist() == [next(twin) for _ in range(20)]


@pytest.mark.parametrize("lanes", [1, 8])
def test_the_logarithm_is_right_to_rounding(lanes):
    module = Module()
    with module.function("fill", VOID, POINTER, INT) as builder:
        numbers = Array(builder.parameters[0], FLOAT)
        with builder.range(0, builder.parameters[1], lanes) as n:
            numbers[n] = call(builder, negative_log, numbers.load(n, lanes))
    small = np.geomspace(2.0**-53, 0.9, 4000)
    x = np.concatenate([small, 1 - small, np.linspace(0.01, 0.99, 4000)])
    logs = x.copy()
    jit.load(str(module)).function("fill", 2)(logs.ctypes.data, len(x))
    np.testing.assert_allclose(logs, -np.log(x), rtol=1e-15)
