"""What follows for a draw from its distribution. Two more arguments truncate a draw."""

from __future__ import annotations

import math
from collections.abc import Sequence

from crn._model.distributions import DISTRIBUTIONS, INFINITY
from crn._model.expr import Expr, call, num
from crn._model.operators import OPERATORS, POLYNOMIAL
from crn._model.truncation import Truncated

UNBOUNDED = (num(-math.inf), INFINITY)


def has_draw(formula: Expr) -> bool:
    return any(node.op == "draw" for node in formula.walk())


def split(kind: str, args: Sequence[Expr]) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
    """A draw's parameters, and its two bounds or none."""
    count = len(DISTRIBUTIONS[kind].parameters)
    return tuple(args[:count]), tuple(args[count:])


def allows(kind: str, args: Sequence[Expr]) -> Expr:
    parameters, bounds = split(kind, args)
    allowed = DISTRIBUTIONS[kind].allows(*parameters)
    return call("and", allowed, Truncated(kind, args).is_possible) if bounds else allowed


def requirement(kind: str, count: int) -> str:
    """What `allows` asks of a draw with so many arguments, in words."""
    law = DISTRIBUTIONS[kind]
    words = f"{kind}({', '.join(law.parameters)}) needs finite numbers with {law.needs}"
    bounds = ", and then a lower and an upper bound with a possible value between them"
    return words + bounds * (count > len(law.parameters))


def typical(draw: Expr) -> Expr:
    """The mean before truncation, or else the mode, moved to within the bounds."""
    parameters, bounds = split(draw.value, draw.args)
    law = Truncated(draw.value, (*parameters, *(bounds or UNBOUNDED)))
    mean = law.law.mean(*parameters)
    within = law.clamped(mean) if bounds else mean
    return call("if", call("lt", call("abs", mean), INFINITY), within, law.value(law.peak))


def expectation(formula: Expr) -> Expr | None:
    """The mean of a formula, if it is linear in its draws, and any truncated ones have numbers."""
    random = [has_draw(arg) for arg in formula.args]
    if formula.op == "draw":
        if split(formula.value, formula.args)[1]:
            return _integrals(formula)[1]
        return None if any(random) else DISTRIBUTIONS[formula.value].mean(*formula.args)
    if not any(random):
        return formula
    linear = formula.op in ("sum", *POLYNOMIAL)
    if not (
        linear or (formula.op == "div" and not random[1]) or (formula.op == "if" and not random[0])
    ):
        return None
    means = [mean for arg in formula.args if (mean := expectation(arg))]
    return formula.with_args(means) if len(means) == len(random) else None


def log_density(draw: Expr, x: Expr) -> Expr | None:
    """With all its constants. A truncated draw has one only if its arguments are numbers."""
    parameters, bounds = split(draw.value, draw.args)
    law = Truncated(draw.value, (*parameters, *(bounds or UNBOUNDED)))
    inside = law.law.log_density(x, *parameters)
    if bounds:
        if (log_mass := _integrals(draw)[0]) is None:
            return None
        inside -= log_mass
    possible = law.value(x) if law.law.axis == "whole" else law.clamped(x)
    return call("if", call("eq", x, possible), inside, -INFINITY)


def _integrals(draw: Expr) -> tuple[Expr | None, ...]:
    if all(node.op in ("num", *OPERATORS) for arg in draw.args for node in arg.walk()):
        return tuple(map(num, Truncated(draw.value, draw.args).integrals()))
    return None, None
