"""Finds the parts of formulas that must see a sum exactly as it is written.

The lowering turns X / 10 in a sum into 0.1 * X, which is as good in a rate, but 3 * 0.1 > 0.3.
"""

from crn._lowering.primitives import CANCELLING, FLAT, JUMPING
from crn._model.expr import ZERO, Expr


class Ties:
    def __init__(self, stochastic: bool) -> None:
        self.rearranged: set[str] = set()  # definitions with a sum of more than plain members
        # Where a law jumps, or terms cancel, the last bit of an argument can decide the result.
        self._deciding = ("table", *JUMPING, *CANCELLING * stochastic)

    def define(self, name: str, formula: Expr) -> None:
        if self._rearranges(formula):
            self.rearranged.add(name)

    def may_hang_on_rounding(self, expr: Expr) -> bool:
        """Whether a sum of terms of one sign is 0 does not."""
        tests_for_zero = expr.op in FLAT and ZERO in expr.args
        return expr.op in self._deciding and not tests_for_zero and self._rearranges(expr)

    def _rearranges(self, expr: Expr) -> bool:
        return any(
            (node.op == "sum" and any(term.op != "item" for term in node.args))
            or (node.op in ("name", "item") and node.value in self.rearranged)
            for node in expr.walk()
        )
