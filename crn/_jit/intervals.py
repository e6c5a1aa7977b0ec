"""Interval arithmetic in generated code.

A bound may be loose, but it is never wrong. NaN at both ends means that nothing is known.
Rounding is monotonic, so a bound computed in floating point holds for the formula computed in
floating point. Sums and products may hide a NaN behind an end that is not finite, so every other
function takes its arguments through `cautious`.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from crn._jit.values import Value

Function = Callable[..., Value]
# x! falls until just below this x, to just above this value, and rises after.
_FACTORIAL_TURN, _FACTORIAL_LEAST = 0.4617, 0.8856


class Interval(NamedTuple):
    low: Value
    high: Value
    is_count: bool = False  # finite and at least 0, which saves work in products

    @property
    def is_point(self) -> bool:
        return self.low is self.high


def minimum(*values: Value) -> Value:
    return reduce(lambda a, b: a.builder.intrinsic("minimum", *a.alike(b)), values)


def maximum(*values: Value) -> Value:
    return reduce(lambda a, b: a.builder.intrinsic("maximum", *a.alike(b)), values)


def hull(*values: Value) -> Interval:
    return Interval(minimum(*values), maximum(*values))


def select(test: Value, then: Interval, otherwise: Interval) -> Interval:
    return Interval(test.choose(then.low, otherwise.low), test.choose(then.high, otherwise.high))


def unless(unknown: Value, x: Interval) -> Interval:
    return Interval(unknown.choose(math.nan, x.low), unknown.choose(math.nan, x.high))


def cautious(x: Interval) -> Interval:
    if x.is_point or x.is_count:
        return x
    return unless(~((x.high - x.low < math.inf) | (x.low == x.high)), x)


def rising(function: Function) -> Callable[..., Interval]:
    return lambda *xs: Interval(function(*[x.low for x in xs]), function(*[x.high for x in xs]))


def falling(function: Function) -> Callable[[Interval], Interval]:
    return lambda x: Interval(function(x.high), function(x.low))


def even(function: Function) -> Callable[[Interval], Interval]:
    """Of a function that rises with the size of its argument."""
    return lambda x: rising(function)(magnitude(x))


def add(a: Interval, b: Interval) -> Interval:
    return Interval(a.low + b.low, a.high + b.high, a.is_count and b.is_count)


def subtract(a: Interval, b: Interval) -> Interval:
    return Interval(a.low - b.high, a.high - b.low)


def multiply(a: Interval, b: Interval) -> Interval:
    if a.is_count and b.is_count:
        return Interval(a.low * b.low, a.high * b.high, True)
    if a.is_count or (a.is_point and not b.is_count):
        a, b = b, a
    if b.is_count:
        low = a.low * (a.low < 0).choose(b.high, b.low)
        return Interval(low, a.high * (a.high < 0).choose(b.low, b.high))
    if b.is_point:
        flips = b.low < 0
        low = flips.choose(a.high, a.low) * b.low
        return Interval(low, flips.choose(a.low, a.high) * b.low)
    return hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)


def divide(a: Interval, b: Interval) -> Interval:
    if b.is_point:
        return hull(a.low / b.low, a.high / b.low)
    falls = b.high < 0
    top = Interval(falls.choose(-a.high, a.low), falls.choose(-a.low, a.high))
    near, far = abs(falls.choose(b.high, b.low)), abs(falls.choose(b.low, b.high))
    low = top.low / (top.low < 0).choose(near, far)
    high = top.high / (top.high < 0).choose(far, near)
    return unless(~(falls | (b.low > 0)), Interval(low, high))


def magnitude(x: Interval) -> Interval:
    if x.is_count:
        return x
    return Interval(abs(maximum(x.low, -x.high).greatest(0)), abs(maximum(-x.low, x.high)))


def power(function: Function) -> Callable[[Interval, Interval], Interval]:
    def bound(base: Interval, exponent: Interval) -> Interval:
        exponents = [exponent.low] if exponent.is_point else [exponent.low, exponent.high]
        corners = hull(*(function(end, e) for end in base[:2] for e in exponents))
        low = ((base.low < 0) & (base.high >= 0)).choose(corners.low.least(0), corners.low)
        # A pole has two sides even at an end, since 0 may be -0.
        pole = (base.low <= 0) & (base.high >= 0) & (exponent.low < 0)
        erratic = (base.low < 0) & (exponent.low != exponent.high)
        return unless(pole | erratic, Interval(low, corners.high))

    return bound


def remainder(function: Function) -> Callable[[Interval, Interval], Interval]:
    def bound(x: Interval, by: Interval) -> Interval:
        first, last = function(x.low, by.low), function(x.high, by.low)
        unbroken = (by.low == by.high) & (x.high - x.low < 0.5 * abs(by.low)) & (first <= last)
        whole = Interval(by.low.least(0), by.high.greatest(0))
        unknown = ~((by.low > 0) | (by.high < 0)) | (first != first) | (last != last)
        return unless(unknown, select(unbroken, Interval(first, last), whole))

    return bound


def _passes(x: Interval, phase: float, period: float) -> Value:
    """Whether `phase` plus a whole number of periods may lie in the interval."""
    first, last = (x.low - phase) / period, (x.high - phase) / period
    slack = 2.0**-50 * (abs(first) + abs(last) + 1)
    return (first.builder.intrinsic("ceil", first - slack) <= last + slack) & (x.low < x.high)


def wave(crest: float) -> Callable[[Function], Callable[[Interval], Interval]]:
    def bound(function: Function, x: Interval) -> Interval:
        ends = hull(function(x.low), function(x.high))
        low = _passes(x, crest + math.pi, math.tau).choose(-1, ends.low)
        high = _passes(x, crest, math.tau).choose(1, ends.high)
        return unless(ends.low != ends.low, Interval(low, high))

    return lambda function: lambda x: bound(function, x)


def tangent(function: Function) -> Callable[[Interval], Interval]:
    return lambda x: unless(_passes(x, math.pi / 2, math.pi), rising(function)(x))


def factorial(function: Function) -> Callable[[Interval], Interval]:
    def bound(x: Interval) -> Interval:
        ends = hull(function(x.low), function(x.high))
        dips = (x.low < _FACTORIAL_TURN) & (x.low < x.high)
        return unless(x.low <= -1, Interval(dips.choose(_FACTORIAL_LEAST, ends.low), ends.high))

    return bound


def _truth(surely: Value, surely_not: Value) -> Interval:
    return Interval(surely.to_float(), (~surely_not).to_float(), True)


def _verdict(x: Interval) -> tuple[Value, Value]:
    """Whether a number is surely true, and whether it is surely false."""
    return (x.low > 0) | (x.high < 0), (x.low == 0) & (x.high == 0)


def less(a: Interval, b: Interval) -> Interval:
    return _truth(a.high < b.low, a.low >= b.high)


def at_most(a: Interval, b: Interval) -> Interval:
    return _truth(a.high <= b.low, a.low > b.high)


def equal(a: Interval, b: Interval) -> Interval:
    return _truth((a.low == b.high) & (a.high == b.low), (a.high < b.low) | (a.low > b.high))


def both(a: Interval, b: Interval) -> Interval:
    (a_true, a_false), (b_true, b_false) = _verdict(a), _verdict(b)
    return _truth(a_true & b_true, a_false | b_false)


def negation(x: Interval) -> Interval:
    return _truth(*reversed(_verdict(x)))


def conditional(test: Interval, then: Interval, otherwise: Interval) -> Interval:
    true, false = _verdict(test)
    either = Interval(minimum(then.low, otherwise.low), maximum(then.high, otherwise.high))
    return select(true, then, select(false, otherwise, either))
