"""The distributions of SBML's `distrib` package, which we have under the same names."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from crn._errors import located
from crn._model.distributions import DISTRIBUTIONS
from crn._model.draws import has_draw, split
from crn._model.expr import ONE, ZERO, Expr, call, num

PACKAGE = "http://www.sbml.org/sbml/level3/version1/distrib/version1"
SYMBOLS = "http://www.sbml.org/sbml/symbols/distrib/"
_CERTAIN = num(1000)  # a rate at which the chance of waiting until 1 underflows to 0


def _draw(kind: str, *args: Expr) -> Expr:
    return Expr("draw", args, kind)


def _draw_if(allowed: Expr, kind: str, first: Expr, *others: Expr) -> Expr | None:
    """A draw that is refused unless `allowed`, which must not make a draw a second time."""
    if has_draw(allowed):
        return None
    return _draw(kind, call("if", allowed, first, num(math.nan)), *others)


def _geometric(p: Expr, bounds: Sequence[Expr]) -> Expr | None:
    """The whole part of an exponential draw, whose rate must be finite even where p is 1."""
    rate = call("min", ZERO - call("log", ONE - p), _CERTAIN)
    if not bounds:
        return call("floor", _draw("exponential", rate))
    low, high = call("ceil", call("max", bounds[0], ZERO)), call("floor", bounds[1])
    can_reach = call("or", call("lt", p, ONE), call("eq", low, ZERO))
    allowed = call("and", call("le", low, high), can_reach)
    wait = _draw_if(allowed, "exponential", rate, low, high + ONE)
    return wait and call("floor", wait)


def read_draw(kind: str, operands: Sequence[Expr], where: str) -> Expr:
    if kind in ("cauchy", "laplace") and len(operands) == 1:
        return _draw(kind, ZERO, *operands)
    if kind in DISTRIBUTIONS and len(operands) - len(DISTRIBUTIONS[kind].parameters) in (0, 2):
        return _draw(kind, *operands)
    raise located(
        where, f"a draw from {kind}(...) of {len(operands)} argument(s) is not supported."
    )


def named_by(address: str) -> str:
    """The distribution that a page of UncertML or Wikipedia describes, as `distrib` spells it."""
    page = address.strip().rstrip("/").rpartition("/")[2].lower()
    return re.sub(r"^truncated_|_distribution(_\(continuous\))?$|-|(?<=square)d", "", page)


def written_draw(draw: Expr) -> Expr | None:
    """The same draw in a form that `distrib` has, if there is one.

    The form must refuse the arguments that the draw refuses, and no others.
    """
    kind, (parameters, bounds) = draw.value, split(draw.value, draw.args)
    if kind == "negative_binomial":
        mean, size = parameters
        is_mixture = not (bounds or has_draw(size))
        return _draw("poisson", _draw("gamma", size, mean / size)) if is_mixture else None
    if kind == "geometric":
        return _geometric(parameters[0], bounds)
    if kind == "loglaplace":
        ends = [call("log", call("max", bound, ZERO)) for bound in bounds]
        return call("exp", _draw("laplace", *parameters, *ends))
    if kind in ("uniform", "loguniform") and bounds:
        low, high = map(call, ("max", "min"), parameters, bounds)
        return _draw_if(DISTRIBUTIONS[kind].allows(*parameters), kind, low, high)
    if kind == "loguniform":
        return call("exp", _draw("uniform", *(call("log", end) for end in parameters)))
    return _draw("binomial", ONE, *draw.args) if kind == "bernoulli" and bounds else draw
