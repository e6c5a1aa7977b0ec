"""Tables of data as operators of two arguments: x, and the offset of the table.

All of a network's tables lie in one array, which these operators are given after their arguments.
There a table is its length n, then n values of x, then n values of y.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from crn._jit.arrays import Array
from crn._jit.intervals import Interval, hull
from crn._jit.values import INT, Value
from crn._model.expr import ZERO, call
from crn._model.operators import Primitive


class _Lookup:
    """Writes the search for the last point at or before x, or else the first."""

    def __init__(self, x: Value, offset: Value, tables: Array) -> None:
        memory = tables.at(offset.to_int())
        builder, count = x.builder, memory[0].to_int()
        self.x, self.xs, self.ys = x, memory.at(1), memory.at(count + 1)
        low, high = builder.variable(builder.constant(0, INT)), builder.variable(count)
        with builder.loop() as loop:
            middle = (low.value + high.value) >> 1
            loop.leave_if(middle == low.value)
            reached = self.xs[middle] <= x
            low.value, high.value = (
                reached.choose(middle, low.value),
                reached.choose(high.value, middle),
            )
        self.at = low.value
        self.next = ((x >= self.xs[0]) & (self.at + 1 < count)).choose(self.at + 1, self.at)

    def segment(self) -> Value:
        return (self.at + (self.x >= self.xs[0]).to_int()).to_float()

    def stepped(self) -> Value:
        return self.ys[self.at]

    def gradient(self) -> Value:
        rise, run = (ends[self.next] - ends[self.at] for ends in (self.ys, self.xs))
        return (run > 0).choose(rise / run, 0)

    def interpolated(self) -> Value:
        first, last = self.ys[self.at], self.ys[self.next]
        y = first + (self.x - self.xs[self.at]) * self.gradient()
        # Rounding must not carry it past the next point.
        y = (last < first).choose(y.greatest(last), y.least(last))
        return (self.next == self.at).choose(first, y)


def _in_numpy(name: str, x: np.ndarray, offset: np.ndarray, tables: np.ndarray) -> np.ndarray:
    memory = tables[int(np.ravel(offset)[0]) :]
    xs, ys = memory[1 : 1 + 2 * int(memory[0])].reshape(2, -1)
    segment = np.searchsorted(xs, x, "right")
    if name == "interpolated":
        return np.interp(x, xs, ys)
    by_segment = {
        "segment": np.arange(len(xs) + 1),
        "stepped": np.append(ys[0], ys),
        "gradient": np.pad(np.diff(ys) / np.diff(xs), 1),
    }
    return np.where(np.isnan(x), np.nan, by_segment[name][segment])


def _primitive(read: Callable[[_Lookup], Value]) -> Primitive:
    def code(x: Value, offset: Value, tables: Array) -> Value:
        lanes = [_Lookup(x.lane(n), offset.lane(n), tables) for n in range(x.type.lanes)]
        return (x == x).choose(x.builder.vector([read(lane) for lane in lanes]), x)

    def bounds(x: Interval, offset: Interval, tables: Array) -> Interval:
        """The ends, and every point between them."""
        builder, table = x.low.builder, (offset.low, tables)
        first, last = _Lookup(x.low, *table), _Lookup(x.high, *table)
        ends = hull(code(x.low, *table), code(x.high, *table))
        low, high = builder.variable(ends.low), builder.variable(ends.high)
        with builder.range(first.segment().to_int(), last.segment().to_int()) as point:
            y = code(first.xs[point], *table) if read is _Lookup.gradient else first.ys[point]
            low.value, high.value = low.value.least(y), high.value.greatest(y)
        return Interval(low.value, high.value)

    def rising(x: Interval, offset: Interval, tables: Array) -> Interval:
        return Interval(code(x.low, offset.low, tables), code(x.high, offset.low, tables))

    smooth = read is _Lookup.interpolated
    return Primitive(
        arity=2,
        value=partial(_in_numpy, read.__name__),
        code=code,
        bounds=rising if read is _Lookup.segment else bounds,
        derivative=lambda y, *args: [call("gradient", *args) if smooth else ZERO, ZERO],
        corners=lambda *args: [call("segment", *args)] if smooth else [],
        stepwise=not smooth,
    )


TABLE_PRIMITIVES = {
    read.__name__: _primitive(read)
    for read in (_Lookup.stepped, _Lookup.interpolated, _Lookup.gradient, _Lookup.segment)
}
