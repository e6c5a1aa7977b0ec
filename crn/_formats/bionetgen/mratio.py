"""`mratio(a, b, z)`, the ratio M(a + 1, b + 1, z) / M(a, b, z) of Kummer's functions.

Models use it for the moments of a binding equilibrium. It is worked out once, on reading.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from crn._errors import located
from crn._model.declarations import Model, Part, Quantity
from crn._model.editing import assembled, rewritten
from crn._model.expr import Expr, num
from crn._model.signs import Signs

MRATIO = "mratio"
_MOST_TERMS = 10**7


class _Ratios(Signs):
    where = ""

    def _constant(self, node: Expr) -> float | None:
        if node.op != MRATIO:
            return super()._constant(node)
        a, b, z = map(self.constant, node.args)
        return None if a is None or b is None or z is None else _ratio(a, b, z, self.where)


def with_ratios(model: Model) -> Model:
    """The parameters that a ratio depends on become lets, since it could not follow a change."""
    ratios = _Ratios(model)
    frozen: set[str] = set()

    def freeze(formula: Expr) -> None:
        for node in formula.walk():
            if node.op == "name" and node.value not in frozen:
                frozen.add(node.value)
                if isinstance(value := model.by_name[node.value].value, Expr):
                    freeze(value)

    def evaluated(part: Part) -> Part:
        def ratio(node: Expr) -> Expr | None:
            if node.op != MRATIO:
                return None
            ratios.where = part.where
            if (value := ratios.constant(node)) is None:
                raise located(part.where, "mratio is supported only of numbers and parameters.")
            freeze(node)
            return num(value)

        return rewritten(part, lambda formula: formula.rewrite(ratio))

    parts = [evaluated(part) for part in model.parts]
    for at, part in enumerate(parts):
        if isinstance(part, Quantity) and part.name in frozen:
            parts[at] = replace(part, kind="let")
    return assembled(model, parts)


def _ratio(a: float, b: float, z: float, where: str) -> float:
    if -_MOST_TERMS <= a < 0 and a % 1 == 0 and 0 < b < np.inf and -np.inf < z < 0:
        # M is then a polynomial of positive terms, and the ratio is b/(az) times their mean power.
        n = np.arange(-a)
        logs = np.append(0, np.cumsum(np.log((a + n) / (b + n) * z / (n + 1))))
        weights = np.exp(logs - logs.max())
        return float(b / (a * z) * (weights[1:] @ (n + 1)) / weights.sum())
    import mpmath

    with suppress(mpmath.libmp.NoConvergence, ArithmeticError, ValueError, TypeError):
        if a + 1 != a:  # mpmath may take minutes to give up on a larger one
            return float(mpmath.hyp1f1(a + 1, b + 1, z) / mpmath.hyp1f1(a, b, z))
    raise located(where, f"mratio({a:g}, {b:g}, {z:g}) cannot be evaluated.")
