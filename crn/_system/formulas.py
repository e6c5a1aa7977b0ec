"""Writes the code for a template's value, in any number of lanes, and for bounds on it."""

import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce

from crn._jit.intervals import Interval, cautious, divide, select
from crn._jit.ir import Builder
from crn._jit.values import INT, Value
from crn._lowering.primitives import PRIMITIVES
from crn._model.expr import Expr

Blanks = Callable[[Expr], Value]


def formula(template: Expr, blanks: Blanks) -> Value:
    """`blanks` gives the value of each `const`, `slot` and `count` in the template."""
    if not template.args:
        return blanks(template)
    return PRIMITIVES[template.op].code(*[formula(arg, blanks) for arg in template.args])


def formulas(builder: Builder, blanks: Blanks) -> Blanks:
    """The same for formulas that hold numbers and share parts, as derivatives do."""

    @cache
    def write(node: Expr) -> Value:
        if not node.args:
            return builder.constant(node.value) if node.op == "num" else blanks(node)
        return PRIMITIVES[node.op].code(*map(write, node.args))

    return write


def interval(template: Expr, blanks: Callable[[Expr], Interval]) -> Interval:
    if not template.args:
        return blanks(template)
    return _bounds(template.op, [interval(arg, blanks) for arg in template.args])


def _bounds(op: str, args: list[Interval]) -> Interval:
    primitive = PRIMITIVES[op]
    hides_nothing = primitive.is_polynomial or primitive.tests_counts  # that is not finite
    return primitive.bounds(*(args if hides_nothing else map(cautious, args)))


def sharp_interval(template: Expr, blanks: Callable[[Expr], Interval]) -> Interval:
    """Dearer, but exact for each part that has only one value, even if that is 1/0 or NaN.

    A formula of time needs this, since its window cannot always be narrowed to a point.
    """
    return _sharpened(template, blanks)[0]


def _sharpened(template: Expr, blanks: Callable[[Expr], Interval]) -> tuple[Interval, Value]:
    """The bounds, and whether `low` is the only value."""
    if not template.args:
        x = blanks(template)
        return x, is_single(x) | x.is_point
    args, single = zip(*(_sharpened(arg, blanks) for arg in template.args), strict=True)
    return sharp_operator(template.op, args, single)


def sharp_operator(
    op: str, args: Sequence[Interval], single: Sequence[Value]
) -> tuple[Interval, Value]:
    """The same for one operator, given the same of its arguments."""
    bounds, settled = _bounds(op, list(args)), reduce(operator.and_, single)
    if PRIMITIVES[op].settled_by_nan:
        for arg, alone in zip(args, single, strict=True):
            settled |= alone & (arg.low != arg.low)
    if PRIMITIVES[op].undefined_below_zero:
        settled |= args[0].high < 0
    if op == "div":
        by_one_value = divide(cautious(args[0]), Interval(args[1].low, args[1].low))
        bounds = select(single[1], by_one_value, bounds)
    exact = PRIMITIVES[op].code(*[arg.low for arg in args])
    sharp = select(settled, Interval(exact, exact), bounds)._replace(is_count=bounds.is_count)
    return sharp, settled | is_single(bounds)


def is_single(x: Interval) -> Value:
    """The bits must agree too, since 1/-0 is not 1/0."""
    return (x.low == x.high) & (x.low.bits_as(INT) == x.high.bits_as(INT))
