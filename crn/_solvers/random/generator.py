"""Writes the code for random numbers: Blackman and Vigna's xoshiro256++, one stream a lane.

Only integer operations and IEEE arithmetic are used, so a stream is the same in any lane of any
processor.
"""

import hashlib
import math
import struct
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from crn._jit.values import FLOAT, INT, Array, Cell, Value

WORDS = 4
_GOLDEN = 0x9E3779B97F4A7C15
_FRACTION_BITS = 52
_ONE, _ROOT_HALF, _TWO_TO_52 = struct.unpack("<3q", struct.pack("<3d", 1, math.sqrt(0.5), 2**52))


@lru_cache(maxsize=16)
def seed_key(seed: int, earlier_calls: int = 0) -> np.ndarray:
    """A seed, of any size, as the four words that all its streams start from.

    Runs that go on from an earlier call get new streams, even from the same seed.
    """
    digest = hashlib.sha256(seed.to_bytes(seed.bit_length() // 8 + 1, "little")).digest()
    if earlier_calls:
        digest = hashlib.sha256(digest + str(earlier_calls).encode()).digest()
    return np.frombuffer(digest, "<i8").astype(np.int64)


def _scramble(word: Value) -> Value:
    """SplitMix64's output function, a bijection."""
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB
    return word ^ (word >> 31)


def stream_start(key: Array, stream: Value, purpose: Value | int = 0) -> list[Value]:
    """The first state of a numbered stream. No two streams of one seed and purpose start alike."""
    salt = _scramble(stream.alike(purpose)[1])
    return [
        _scramble(_scramble((stream * WORDS + n) * _GOLDEN) ^ key[n] ^ salt) for n in range(WORDS)
    ]


def _rotate(word: Value, places: int) -> Value:
    return (word << places) | (word >> (64 - places))


class Generator:
    """Draws from a state, which it follows as the code is written. `store` keeps it."""

    def __init__(self, state: Sequence[Value]) -> None:
        self.state = list(state)

    def store(self, cells: Sequence[Cell]) -> None:
        for cell, word in zip(cells, self.state, strict=True):
            cell.value = word

    def bits(self) -> Value:
        a, b, c, d = self.state
        c, d = c ^ a, d ^ b
        result = _rotate(a + self.state[3], 23) + a
        self.state = [a ^ d, b ^ c, c ^ (b << 17), _rotate(d, 45)]
        return result

    def uniform(self) -> Value:
        return as_uniform(self.bits())

    def exponential(self) -> Value:
        return as_exponential(self.bits())


def as_uniform(bits: Value) -> Value:
    """In [0, 1), in steps of 2^-52, so that a product with x is always below x."""
    return ((bits >> (64 - _FRACTION_BITS)) | _ONE).bits_as(FLOAT) - 1


def as_exponential(bits: Value) -> Value:
    """With mean 1, and never 0."""
    return negative_log(as_uniform(bits) + 2.0**-53)


def negative_log(x: Value) -> Value:
    """-log(x) to within a few units in the last place, for a normal x in (0, 1)."""
    # x = m 2^e with m in [1/√2, √2), and log m = 2 atanh(s) with s = (m - 1)/(m + 1).
    shifted = x.bits_as(INT) + (_ONE - _ROOT_HALF)
    biased = ((shifted >> _FRACTION_BITS) | _TWO_TO_52).bits_as(FLOAT)
    minus_e = (2.0**52 + 1023) - biased
    m = ((shifted & (2**_FRACTION_BITS - 1)) + _ROOT_HALF).bits_as(FLOAT)
    s = (m - 1) / (m + 1)
    square = s * s
    # Ten terms of the series, as s² < 0.03; in pairs, to shorten the chain of dependence.
    pairs = [2 / (4 * n + 1) + square * (2 / (4 * n + 3)) for n in range(5)]
    fourth, series = square * square, pairs.pop()
    for pair in reversed(pairs):
        series = series * fourth + pair
    return minus_e * math.log(2) - s * series
