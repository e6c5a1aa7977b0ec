"""Writes the code for a shape's value, in any number of lanes."""

import operator
from collections.abc import Callable
from functools import reduce

from crn._compiler.values import Value
from crn._model.expr import COMPARISONS, Expr

Blanks = Callable[[Expr], Value]

_ARITHMETIC = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
}
_LOGIC = {"and": operator.and_, "or": operator.or_}


def formula(shape: Expr, blanks: Blanks) -> Value:
    """`blanks` gives the value of each `const`, `slot` and `count` in the shape."""
    if not shape.args:
        return blanks(shape)
    if _is_condition(shape):
        return _condition(shape, blanks).to_float()
    if shape.op == "guarded":
        return _condition(enough(shape), blanks).choose(formula(shape.args[0], blanks), 0)
    if shape.op == "if":
        test, then, otherwise = shape.args
        return _condition(test, blanks).choose(formula(then, blanks), formula(otherwise, blanks))
    args = [formula(arg, blanks) for arg in shape.args]
    return power(args[0], shape.value) if shape.op == "power" else operate(shape.op, *args)


def enough(guarded: Expr) -> Expr:
    """The condition of a `guarded` shape."""
    pairs = zip(guarded.args[1::2], guarded.args[2::2], strict=True)
    return Expr("and", tuple(Expr("ge", pair) for pair in pairs))


def operate(op: str, *args: Value) -> Value:
    x, builder = args[0], args[0].builder
    if op in _ARITHMETIC:
        return reduce(_ARITHMETIC[op], args)
    match op:
        case "neg":
            return -x
        case "abs":
            return abs(x)
        case "positive":
            return x.greatest(0)
        case "gated":
            return ((args[1] == 0) & ~(abs(x) < float("inf"))).choose(0, x * args[1])
        case "min" | "max":
            return reduce(lambda a, b: builder.intrinsic(f"{op}imum", *a.alike(b)), args)
        case "sqrt" | "floor" | "ceil":
            return builder.intrinsic(op, x)
        case "factorial":
            return builder.math("tgamma", x + 1)
        case "mod":
            rest = builder.math("fmod", *args)
            return ((rest != 0) & ((rest < 0) ^ (args[1] < 0))).choose(rest + args[1], rest)
    return builder.math(op, *args)


def power(base: Value, exponent: int) -> Value:
    if exponent == 1:
        return base
    half = power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _is_condition(shape: Expr) -> bool:
    return shape.op in COMPARISONS or shape.op in _LOGIC or shape.op == "not"


def _condition(shape: Expr, blanks: Blanks) -> Value:
    if shape.op in COMPARISONS:
        return getattr(operator, shape.op)(*[formula(arg, blanks) for arg in shape.args])
    if shape.op in _LOGIC:
        return reduce(_LOGIC[shape.op], [_condition(arg, blanks) for arg in shape.args])
    if shape.op == "not":
        return ~_condition(shape.args[0], blanks)
    return formula(shape, blanks) != 0
