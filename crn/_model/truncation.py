"""A distribution between two bounds, which are included."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from crn._model.distributions import DISTRIBUTIONS, HALF, INFINITY
from crn._model.expr import Expr, call, name
from crn._model.operators import OPERATORS

_X = name("\0x")
_UNDERFLOW = -745  # the logarithm of the least double
_NODES = 32
_MOST_TERMS = 2**16


class Truncated:
    """Formulas for a draw's range and density on its axis, where a *position* stands for a value.

    On the whole axis, the positions that round to a number all stand for it.
    """

    def __init__(self, kind: str, args: Sequence[Expr]) -> None:
        *self.parameters, low, high = args
        self.law = law = DISTRIBUTIONS[kind]
        least, most = law.support(*self.parameters)
        self.low, self.high = call("max", low, least), call("min", high, most)
        self.start, self.stop = self.low, self.high
        if law.axis == "whole":
            self.low, self.high = call("ceil", self.low), call("floor", self.high)
            self.start, self.stop = self.low - HALF, self.high + HALF
        elif law.axis == "logarithm":
            self.start, self.stop = call("log", self.low), call("log", self.high)
        ends = (self.low, self.high) if law.axis == "whole" else (self.start, self.stop)
        self.peak = _clamped(law.mode(*self.parameters), *ends)

    @property
    def is_possible(self) -> Expr:
        """A distribution with no spread has no density, and is possible only at its mode."""
        has_mode = call("eq", self.peak, self.law.mode(*self.parameters))
        has_weight = call("gt", self.log_weight(self.peak), -INFINITY)
        return call("and", call("le", self.low, self.high), call("or", has_mode, has_weight))

    def clamped(self, x: Expr) -> Expr:
        return _clamped(x, self.low, self.high)

    def value(self, position: Expr) -> Expr:
        on_axis = {"whole": call("floor", position + HALF), "logarithm": call("exp", position)}
        return self.clamped(on_axis.get(self.law.axis, position))

    def log_weight(self, position: Expr) -> Expr:
        """The logarithm of a position's density, before it is divided by the mass in the range."""
        if self.law.axis != "logarithm":
            return self.law.log_density(self.value(position), *self.parameters)
        # The position keeps its precision where the value underflows.
        exact = {call("log", _X): position, _X: call("exp", position)}
        return self.law.log_density(_X, *self.parameters).rewrite(exact.get) + position

    def integrals(self) -> tuple[float, float]:
        """The logarithm of the mass in the range, and the mean. All arguments must be numbers."""
        if not evaluate(call("and", self.law.allows(*self.parameters), self.is_possible)):
            return math.nan, math.nan
        whole_mean, low, high = map(
            evaluate, (self.law.mean(*self.parameters), self.low, self.high)
        )
        top = evaluate(self.log_weight(self.peak))
        positions, widths = self._rule(top)
        if not (len(widths) and np.isfinite(top)):
            return math.nan, float(evaluate(self.value(self.peak)))
        weights = widths * np.exp(evaluate(self.log_weight(_X), positions) - top)
        mean = (weights / weights.sum()) @ np.nan_to_num(evaluate(self.value(_X), positions))
        if not np.isfinite(whole_mean):  # its tails are too heavy, unless they are cut off
            mean += sum(float(end) for end in (low, high) if np.isinf(end))
        return float(top + np.log(weights.sum())), float(mean)

    def _rule(self, top: float) -> tuple[np.ndarray, np.ndarray]:
        """Positions and weights to integrate with: Gauss's, on spans that double from the peak."""
        start, peak, stop = map(evaluate, (self.start, self.peak, self.stop))
        is_whole, steps = self.law.axis == "whole", 2.0 ** np.arange(-1074, 1023)
        edges = np.clip(peak + np.concatenate([-steps, [0], steps]), start, stop)
        edges = np.unique(np.floor(edges) + 0.5 if is_whole else edges)
        matters = evaluate(self.log_weight(_X), edges) > top + _UNDERFLOW
        kept = matters[:-1] | matters[1:]
        lefts, widths = edges[:-1][kept], np.diff(edges)[kept]
        is_summed = (widths <= _MOST_TERMS) & is_whole
        spans = zip(lefts[is_summed], widths[is_summed], strict=True)
        terms = np.concatenate([[], *(left + 0.5 + np.arange(width) for left, width in spans)])
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        lefts, halves = lefts[~is_summed, None], widths[~is_summed, None] / 2
        positions = np.append(terms, lefts + halves * (1 + nodes))
        return positions, np.append(np.ones(len(terms)), halves * weights)


def _clamped(x: Expr, low: Expr, high: Expr) -> Expr:
    return call("min", call("max", x, low), high)


def evaluate(formula: Expr, x: Any = math.nan) -> Any:
    """The value of a formula of numbers, with `x` for any name in it."""

    @cache
    def value(node: Expr) -> Any:
        if not node.args:
            return np.asarray(node.value if node.op == "num" else x, float)
        return np.asarray(OPERATORS[node.op].value(*map(value, node.args)), float)

    with np.errstate(all="ignore"):
        return np.broadcast_to(value(formula), np.shape(x))[()]
