"""The operators of `Expr` in sympy, and back."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from crn._errors import ModelError
from crn._model.expr import TIME, Expr, name, num
from crn._model.operators import COMPARISONS, CONNECTIVES, OPERATORS

_FROM_SYMPY = {
    getattr(sympy, o.sympy): op for op, o in OPERATORS.items() if isinstance(o.sympy, str)
}
_SPECIAL = {math.pi: sympy.pi, math.inf: sympy.oo, -math.inf: -sympy.oo}
_EXACT_POWER = 64
_EXACT_WHOLE = 2**53


def number(value: float) -> Any:
    if math.isnan(value):
        return sympy.nan
    if value in _SPECIAL:
        return _SPECIAL[value]
    whole = abs(value) <= _EXACT_WHOLE and value == int(value)
    return sympy.Integer(int(value)) if whole else sympy.Float(value)


def as_number(value: Any) -> Any:
    """Truth as 1 or 0."""
    return value if isinstance(value, sympy.Expr) else sympy.Piecewise((1, value), (0, True))


def _as_truth(value: Any) -> Boolean:
    return _relation("ne", value, sympy.S.Zero) if isinstance(value, sympy.Expr) else value


def apply(op: str, args: list[Any]) -> Any:
    """The result of an operator: a sympy number or truth, as its arguments are."""
    if op in CONNECTIVES:
        return _call(op, *map(_as_truth, args))
    if op == "if":
        return _call(op, _as_truth(args[0]), *map(as_number, args[1:]))
    args = [as_number(arg) for arg in args]
    if op in COMPARISONS:
        return _relation(op, *args)
    try:
        result = _arithmetic(op, args)
    except (ArithmeticError, TypeError, ValueError):
        # sympy raises where floating point gives NaN, as for mod(x, 0) or min(nan, x).
        return sympy.nan
    return _bounded(result)


def _relation(op: str, left: Any, right: Any) -> Boolean:
    try:
        return _call(op, left, right)
    except TypeError:
        return sympy.false  # as for any ordering with NaN


def _call(op: str, *args: Any) -> Any:
    function = OPERATORS[op].sympy
    return getattr(sympy, function)(*args) if isinstance(function, str) else function(sympy, *args)


def _arithmetic(op: str, args: list[Any]) -> Any:
    """sympy's numbers have no limit, so it would work on 9^9^9^9 for ever."""
    grows = op == "pow" or (op != "neg" and len(args) == 1)
    large = grows and args[-1].is_number and abs(float(args[-1])) > _EXACT_POWER
    if large and all(arg.is_number for arg in args):
        with np.errstate(all="ignore"):
            rounded = float(OPERATORS[op].value(*map(float, args)))
        if op == "pow" or not _EXACT_WHOLE > abs(rounded) > 1 / _EXACT_WHOLE:
            return number(rounded)
    if op == "pow" and large:
        args = [args[0], number(float(args[1])).evalf()]
    return _call(op, *args)


def _bounded(value: Any) -> Any:
    """Round a coefficient that has outgrown a double, before it can grow further."""
    coefficient, rest = value.as_coeff_Mul()
    exact = coefficient.is_Rational and max(abs(coefficient.p), coefficient.q) <= _EXACT_WHOLE
    if exact or (coefficient.is_Float and 1e-308 < abs(coefficient) < 1e308):
        return value
    return number(float(coefficient)) * rest


def from_sympy(value: Any) -> Expr:
    """A user's sympy expression. The symbol called `time` is the clock."""
    if value.is_Symbol:
        return TIME if value.name == "time" else name(value.name)
    if value in (sympy.true, sympy.false):
        return num(bool(value))
    if value is sympy.nan or (value.is_Atom and value.is_extended_real):
        return num(float(value))
    if isinstance(value, sympy.Piecewise):
        result = num(math.nan)
        for piece, condition in reversed(value.args):
            otherwise, result = result, from_sympy(piece)
            if condition is not sympy.true:
                result = Expr("if", (from_sympy(condition), result, otherwise))
        return result
    if isinstance(value, sympy.ITE):
        return Expr("if", tuple(map(from_sympy, value.args)))
    if value.is_Mul or value.is_Pow:
        top, bottom = sympy.fraction(value, exact=True)
        if bottom != 1:
            return from_sympy(top) / from_sympy(bottom)
    if type(value) not in _FROM_SYMPY:
        raise ModelError(f"a law cannot use sympy's {type(value).__name__}. Write it another way.")
    return Expr(_FROM_SYMPY[type(value)], tuple(map(from_sympy, value.args)))
