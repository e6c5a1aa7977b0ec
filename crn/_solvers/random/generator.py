"""Random numbers, from Blackman and Vigna's xoshiro256++. A *stream* is a generator's four words.

Only integer operations and IEEE arithmetic are used, so a stream is the same in any lane of any
processor. The functions of words also take vectors, with a stream in each lane.
"""

import hashlib
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from crn._jit.intrinsics import bits_of, from_bits
from crn._jit.records import Ints
from crn._solvers.arithmetic import horner

WORDS = 4
_GOLDEN = 0x9E3779B97F4A7C15
_FRACTION_BITS = 52
_ONE, _ROOT_HALF, _TWO_TO_52 = map(bits_of, (1, math.sqrt(0.5), 2**52))


@lru_cache(maxsize=16)
def seed_key(seed: int, earlier_calls: int = 0) -> np.ndarray:
    """A seed, of any size, as the four words that all its streams start from.

    Runs that go on from an earlier call get new streams, even from the same seed.
    """
    digest = hashlib.sha256(seed.to_bytes(seed.bit_length() // 8 + 1, "little")).digest()
    if earlier_calls:
        digest = hashlib.sha256(digest + str(earlier_calls).encode()).digest()
    return np.frombuffer(digest, "<i8").astype(np.int64)


def _scramble(word: int) -> int:
    """This is SplitMix64's output function, a bijection."""
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB
    return word ^ (word >> 31)


def first_words(key: Ints, number: int, purpose: int = 0) -> list[int]:
    """No two numbered streams of one seed and purpose start alike."""
    salt = _scramble(purpose)
    return [
        _scramble(_scramble((number * WORDS + n) * _GOLDEN) ^ key[n] ^ salt) for n in range(WORDS)
    ]


def _rotate(word: int, places: int) -> int:
    return (word << places) | (word >> (64 - places))


def next_bits(words: Sequence[int]) -> tuple[int, list[int]]:
    """Return 64 random bits, and the words that follow."""
    a, b, c, d = words
    result = _rotate(a + d, 23) + a
    c, d = c ^ a, d ^ b
    return result, [a ^ d, b ^ c, c ^ (b << 17), _rotate(d, 45)]


def start(stream: Ints, key: Ints, number: int, purpose: int = 0) -> None:
    for n, word in enumerate(first_words(key, number, purpose)):
        stream[n] = word


def bits(stream: Ints) -> int:
    result, words = next_bits([stream[n] for n in range(WORDS)])
    for n, word in enumerate(words):
        stream[n] = word
    return result


def uniform(stream: Ints) -> float:
    return as_uniform(bits(stream))


def exponential(stream: Ints) -> float:
    return as_exponential(bits(stream))


def as_uniform(bits: int) -> float:
    """The result is in [0, 1), in steps of 2^-52, so that a product with x is always below x."""
    return from_bits((bits >> (64 - _FRACTION_BITS)) | _ONE) - 1


def as_exponential(bits: int) -> float:
    """The result has the mean 1, and is never 0."""
    return negative_log(as_uniform(bits) + 2.0**-53)


def negative_log(x: float) -> float:
    """Return -log(x) to within a few units in the last place, for a normal x in (0, 1)."""
    # x = m 2^e with m in [1/√2, √2), and log m = 2 atanh(s) with s = (m - 1)/(m + 1).
    shifted = bits_of(x) + (_ONE - _ROOT_HALF)
    minus_e = (2.0**52 + 1023) - from_bits((shifted >> _FRACTION_BITS) | _TWO_TO_52)
    m = from_bits((shifted & (2**_FRACTION_BITS - 1)) + _ROOT_HALF)
    s = (m - 1) / (m + 1)
    square = s * s
    # Ten terms of the series, as s² < 0.03; in pairs, to shorten the chain of dependence.
    pairs = [2 / (4 * n + 1) + square * (2 / (4 * n + 3)) for n in range(5)]
    return minus_e * math.log(2) - s * horner(pairs, square * square)
