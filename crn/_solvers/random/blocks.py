"""Random numbers that are made a block at a time, from several streams side by side."""

from __future__ import annotations

from typing import Annotated

from crn._jit.frontend import compiled
from crn._jit.intrinsics import lanes, unlikely, vector
from crn._jit.records import Floats, Ints, Record, zeros
from crn._solvers.random.generator import (
    WORDS,
    as_exponential,
    as_uniform,
    first_words,
    next_bits,
)

STREAMS, BLOCK = 8, 128


class RandomBlocks(Record):
    streams: Annotated[Ints, STREAMS] = zeros(WORDS, STREAMS)
    uniforms: Floats = zeros(BLOCK)
    exponentials: Floats = zeros(BLOCK)
    cursor: int = 0  # the next pair of those
    picks: Floats = zeros(BLOCK)
    picks_left: int = 0

    def start(self, key: Ints, number: int) -> None:
        self._store(first_words(key, number * STREAMS + vector(*range(STREAMS))))
        self.cursor, self.picks_left = BLOCK, 0

    def pair(self) -> tuple[float, float]:
        """Return a uniform number and an independent exponential one."""
        if unlikely(self.cursor == BLOCK):
            self.refill()
        self.cursor += 1
        return self.uniforms[self.cursor - 1], self.exponentials[self.cursor - 1]

    def pick(self) -> float:
        """Return a uniform number from a block of its own."""
        if unlikely(self.picks_left == 0):
            self._refill_picks()
        self.picks_left -= 1
        return self.picks[self.picks_left]

    @compiled
    def refill(self) -> None:
        words = self._load()
        for first in range(0, BLOCK, STREAMS):
            bits, words = next_bits(words)
            self.uniforms[lanes(first, STREAMS)] = as_uniform(bits)
            bits, words = next_bits(words)
            self.exponentials[lanes(first, STREAMS)] = as_exponential(bits)
        self._store(words)
        self.cursor = 0

    @compiled
    def _refill_picks(self) -> None:
        words = self._load()
        for first in range(0, BLOCK, STREAMS):
            bits, words = next_bits(words)
            self.picks[lanes(first, STREAMS)] = as_uniform(bits)
        self._store(words)
        self.picks_left = BLOCK

    def _load(self) -> list[int]:
        return [self.streams[n, lanes(0, STREAMS)] for n in range(WORDS)]

    def _store(self, words: list[int]) -> None:
        for n, word in enumerate(words):
            self.streams[n, lanes(0, STREAMS)] = word
