"""The solver's loops over its variables, which take several at a time in a vector."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from crn._jit.intrinsics import lanes, mask, repeated
from crn._jit.records import Flags, IndexList, Record

# Vectors of variables are padded to this many, on every processor, so that all round alike.
WIDTH = 4


class Variables(Record):
    """In `for i in variables`, `x[i]` is a vector of neighbouring variables."""

    size: int
    chunks: IndexList  # the first variable of each vector in which one is awake
    is_awake: Flags

    def __iter__(self) -> Iterator[Any]:
        return (lanes(first, WIDTH) for first in self.chunks)

    def members(self, i: Any) -> list[int]:
        return [i.start + n for n in range(WIDTH)]

    def zero(self) -> float:
        """Return 0, as a number of which each run has one."""
        return 0.0

    def anywhere(self, condition: Any) -> bool:
        return mask(condition) != 0

    def sum(self, terms: Iterable[Any]) -> float:
        a, b, c, d = sum(terms, repeated(0.0, WIDTH))
        return (a + b) + (c + d)

    def sum_of_squares(self, terms: Iterable[Any]) -> float:
        return self.sum(term * term for term in terms)

    def mean_square(self, terms: Iterable[Any]) -> float:
        return self.sum_of_squares(terms) / self.size
