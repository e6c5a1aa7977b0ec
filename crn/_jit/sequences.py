"""What kernels loop over."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from crn._jit.arrays import Array
from crn._jit.intrinsics import WRITERS
from crn._jit.ir import Builder
from crn._jit.values import Value
from crn._jit.views import Views

LONGEST_UNROLLED = 8


class Series(NamedTuple):
    """The `item` at each position from `start` up to `stop`. The step is a constant."""

    start: Any
    stop: Any
    step: int
    item: Callable[[Any], Any]
    is_unrolled: bool = False

    @classmethod
    def of(cls, items: Any) -> Series:
        """Tuples and lists are unrolled, and so is anything else of a short, constant length."""
        if isinstance(items, Series):
            return items
        if isinstance(items, range):
            is_short = len(items) <= LONGEST_UNROLLED
            return cls(items.start, items.stop, items.step, lambda position: position, is_short)
        if isinstance(items, Value) and items.type.lanes > 1:
            return cls(0, items.type.lanes, 1, items.lane, True)
        if not isinstance(items, Array | Views | tuple | list):
            raise TypeError(f"a kernel cannot loop over a {type(items).__name__}")
        length = _length(items)
        is_short = isinstance(length, int) and length <= LONGEST_UNROLLED
        return cls(0, length, 1, items.__getitem__, is_short or isinstance(items, tuple | list))

    def unrolled(self) -> Iterator[Any]:
        if not self.is_unrolled:
            raise TypeError("the number of these items must be a small constant")
        return map(self.item, range(self.start, self.stop, self.step))

    def counted(self, item: Callable[[Any], Any]) -> Series:
        """Return a series of the same length, whose positions count from 0."""
        if self.step != 1:
            raise TypeError("only a range with a step of 1 can be counted or reversed")
        return Series(0, self.stop - self.start, 1, item, self.is_unrolled)


def _length(items: Any) -> Any:
    if isinstance(items, Value) and items.type.lanes > 1:
        return items.type.lanes
    if not isinstance(items, Array | Views):
        return len(items)
    if items.shape[0] is None:
        raise TypeError("this array's length is not known here: slice it first")
    return items.shape[0]


def _range(builder: Builder, *bounds: Any) -> range | Series:
    if not any(isinstance(bound, Value) for bound in bounds):
        return range(*bounds)
    start, stop, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
    if not isinstance(step, int) or not step:
        raise TypeError("a range's step must be a constant other than 0")
    return Series(start, stop, step, lambda position: position)


def _reversed(builder: Builder, items: Any) -> Series:
    series = Series.of(items)
    return series.counted(lambda n: series.item(series.stop - 1 - n))


def _enumerate(builder: Builder, items: Any, start: int = 0) -> Series:
    series = Series.of(items)
    return series.counted(lambda n: (start + n, series.item(series.start + n)))


def _zip(builder: Builder, *columns: Any, strict: bool = False) -> Series:
    """The first gives the length, and the others are not checked."""
    if not strict:
        raise TypeError("zip needs strict=True")
    series = [_enumerate(builder, column) for column in columns]
    return series[0].counted(lambda n: tuple(each.item(n)[1] for each in series))


WRITERS[len] = lambda builder, items: _length(items)
WRITERS[iter] = lambda builder, items: Series.of(items)
WRITERS |= {
    range: _range,
    reversed: _reversed,
    enumerate: _enumerate,
    zip: _zip,
}


# The front end compiles these in place of Python's own, which are written in C.
def _sum(items: Iterable[Any], start: Any = 0) -> Any:
    for item in items:
        start += item
    return start


def _prod(items: Iterable[Any], start: Any = 1) -> Any:
    for item in items:
        start *= item
    return start


def _any(items: Iterable[Any]) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


TWINS: dict[Any, Callable[..., Any]] = {sum: _sum, math.prod: _prod, any: _any}


def fill(target: Any, number: Any) -> None:
    for n in range(len(target)):
        target[n] = number


def copy(target: Any, source: Any) -> None:
    for n in range(len(target)):
        target[n] = source[n]
