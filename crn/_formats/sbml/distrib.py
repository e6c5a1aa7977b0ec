"""The distributions of SBML's `distrib` package, in terms of our draws."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence

from crn._errors import located
from crn._model.draws import DISTRIBUTIONS
from crn._model.expr import ONE, ZERO, Expr, call, num

PACKAGE = "http://www.sbml.org/sbml/level3/version1/distrib/version1"
SYMBOLS = "http://www.sbml.org/sbml/symbols/distrib/"


def _draw(kind: str, *args: Expr) -> Expr:
    return Expr("draw", args, kind)


_CAUCHY = call("tan", num(math.pi) * _draw("uniform", num(-0.5), num(0.5)))
_EXPONENTIAL = _draw("exponential", ONE)
_LAPLACE = _EXPONENTIAL - _EXPONENTIAL  # two draws
# By name and number of arguments. The rest are our own, under the same names.
_DERIVED: dict[tuple[str, int], Callable[..., Expr]] = {
    ("bernoulli", 1): lambda p: _draw("binomial", ONE, p),
    ("chisquare", 1): lambda k: _draw("gamma", k / num(2), num(2)),
    ("rayleigh", 1): lambda scale: scale * call("sqrt", num(2) * _EXPONENTIAL),
    ("cauchy", 1): lambda scale: scale * _CAUCHY,
    ("cauchy", 2): lambda centre, scale: centre + scale * _CAUCHY,
    ("laplace", 1): lambda scale: scale * _LAPLACE,
    ("laplace", 2): lambda centre, scale: centre + scale * _LAPLACE,
}


def read_draw(kind: str, operands: Sequence[Expr], where: str) -> Expr:
    if (kind, len(operands)) in _DERIVED:
        return _DERIVED[kind, len(operands)](*operands)
    if kind in DISTRIBUTIONS and len(operands) == len(DISTRIBUTIONS[kind].parameters):
        return _draw(kind, *operands)
    raise located(
        where,
        f"{kind}(...) of {len(operands)} argument(s) is not supported: a draw cannot be truncated.",
    )


def named_by(address: str) -> str:
    """The distribution that a page of UncertML or Wikipedia describes, as `distrib` spells it."""
    page = address.strip().rstrip("/").rpartition("/")[2].lower()
    return re.sub(r"^truncated_|_distribution(_\(continuous\))?$|-|(?<=square)d", "", page)


def written_draw(draw: Expr) -> Expr:
    """The same draw, from a distribution that `distrib` has."""
    if draw.value != "geometric":
        return draw
    return call("floor", _EXPONENTIAL / (ZERO - call("log", ONE - draw.args[0])))
