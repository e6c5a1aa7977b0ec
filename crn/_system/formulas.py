"""Writes the code for a template's value, in any number of lanes, and for bounds on it."""

import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce

from crn._jit.arrays import Array
from crn._jit.intervals import Interval, cautious, divide, select
from crn._jit.ir import Builder
from crn._jit.values import INT, Value
from crn._lowering.primitives import PRIMITIVES, with_tables
from crn._model.expr import Expr

Blanks = Callable[[Expr], Value]
Bounds = Callable[[Expr], Interval]


def operate(op: str, args: Sequence[Value], tables: Array | None) -> Value:
    """`tables` is the array of the network's tables of data."""
    return PRIMITIVES[op].code(*with_tables(op, args, tables))


def formulas(builder: Builder, blanks: Blanks, tables: Array | None = None) -> Blanks:
    """A writer of formulas, which writes a part that they share only once.

    `blanks` gives the value of each `const`, `slot` and `count`.
    """

    @cache
    def write(node: Expr) -> Value:
        if not node.args:
            return builder.constant(node.value) if node.op == "num" else blanks(node)
        return operate(node.op, list(map(write, node.args)), tables)

    return write


def interval(template: Expr, blanks: Bounds, tables: Array) -> Interval:
    if not template.args:
        return blanks(template)
    return _bounds(template.op, [interval(arg, blanks, tables) for arg in template.args], tables)


def _bounds(op: str, args: Sequence[Interval], tables: Array) -> Interval:
    primitive = PRIMITIVES[op]
    # Any other operator could give a finite result from an argument that is not.
    if not (primitive.is_polynomial or primitive.tests_counts):
        args = [cautious(arg) for arg in args]
    return primitive.bounds(*with_tables(op, args, tables))


def sharp_interval(template: Expr, blanks: Bounds, tables: Array) -> Interval:
    """Dearer, but exact for each part that has only one value, even if that is 1/0 or NaN.

    A formula of time needs this, since its window cannot always be narrowed to a point.
    """
    return _sharpened(template, blanks, tables)[0]


def _sharpened(template: Expr, blanks: Bounds, tables: Array) -> tuple[Interval, Value]:
    """The bounds, and whether `low` is the only value."""
    if not template.args:
        x = blanks(template)
        return x, is_single(x) | x.is_point
    args, single = zip(*(_sharpened(arg, blanks, tables) for arg in template.args), strict=True)
    return sharp_operator(template.op, args, single, tables)


def sharp_operator(
    op: str, args: Sequence[Interval], single: Sequence[Value], tables: Array
) -> tuple[Interval, Value]:
    """The same for one operator, given the same of its arguments."""
    bounds, settled = _bounds(op, args, tables), reduce(operator.and_, single)
    if PRIMITIVES[op].settled_by_nan:
        for arg, alone in zip(args, single, strict=True):
            settled |= alone & (arg.low != arg.low)
    if PRIMITIVES[op].undefined_below_zero:
        settled |= args[0].high < 0
    if op == "div":
        by_one_value = divide(cautious(args[0]), Interval(args[1].low, args[1].low))
        bounds = select(single[1], by_one_value, bounds)
    exact = operate(op, [arg.low for arg in args], tables)
    sharp = select(settled, Interval(exact, exact), bounds)._replace(is_count=bounds.is_count)
    return sharp, settled | is_single(bounds)


def is_single(x: Interval) -> Value:
    """The bits must agree too, since 1/-0 is not 1/0."""
    return (x.low == x.high) & (x.low.bits_as(INT) == x.high.bits_as(INT))
