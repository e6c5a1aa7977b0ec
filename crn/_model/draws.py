"""The distributions that a formula may draw from. `_solvers/distributions.py` samples them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from crn._model.expr import ONE, ZERO, Expr, call, num
from crn._model.operators import POLYNOMIAL


class Distribution(NamedTuple):
    parameters: tuple[str, ...]
    needs: str  # `allows`, in words
    allows: Callable[..., Expr]
    mean: Callable[..., Expr]


def _within(x: Expr, least: Expr | None = None, strictly: bool = False) -> Expr:
    """Finite, and not below `least`."""
    finite = call("lt", call("abs", x), num(math.inf))
    return (
        finite if least is None else call("and", finite, call("gt" if strictly else "ge", x, least))
    )


def _spread(centre: Expr, width: Expr) -> Expr:
    return call("and", _within(centre), _within(width, ZERO))


def _trials(n: Expr, p: Expr) -> Expr:
    whole = call("eq", n, call("floor", n))
    return call("and", whole, _within(n, ZERO), _within(p, ZERO), call("le", p, ONE))


# fmt: off
DISTRIBUTIONS = {
    "uniform": Distribution(
        ("low", "high"), "low ≤ high",
        lambda low, high: _spread(low, high - low), lambda low, high: (low + high) / num(2),
    ),
    "normal": Distribution(("mean", "sd"), "sd ≥ 0", _spread, lambda mean, sd: mean),
    "lognormal": Distribution(
        ("mu", "sigma"), "sigma ≥ 0",
        _spread, lambda mu, sigma: call("exp", mu + sigma * sigma / num(2)),
    ),
    "exponential": Distribution(
        ("rate",), "rate > 0", lambda rate: _within(rate, ZERO, True), lambda rate: ONE / rate,
    ),
    "gamma": Distribution(
        ("shape", "scale"), "shape > 0 and scale ≥ 0",
        lambda k, scale: call("and", _within(k, ZERO, True), _within(scale, ZERO)),
        lambda k, scale: k * scale,
    ),
    "poisson": Distribution(("mean",), "mean ≥ 0", lambda m: _within(m, ZERO), lambda m: m),
    "binomial": Distribution(
        ("n", "p"), "a whole n ≥ 0 and p from 0 to 1", _trials, lambda n, p: n * p,
    ),
    # The number of failures before the first success.
    "geometric": Distribution(
        ("p",), "0 < p ≤ 1",
        lambda p: call("and", call("gt", p, ZERO), call("le", p, ONE)), lambda p: (ONE - p) / p,
    ),
}
# fmt: on


def requirement(name: str) -> str:
    parameters, needs, _, _ = DISTRIBUTIONS[name]
    return f"{name}({', '.join(parameters)}) needs finite numbers with {needs}"


def has_draw(formula: Expr) -> bool:
    return any(node.op == "draw" for node in formula.walk())


def expectation(formula: Expr) -> Expr | None:
    """The mean of a formula, if it is linear in each of its draws."""
    random = [has_draw(arg) for arg in formula.args]
    if formula.op == "draw":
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
