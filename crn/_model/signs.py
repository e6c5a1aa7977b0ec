"""What can be told of a formula without running the model: its value, or at least its sign."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from crn._model.declarations import Model, is_tally
from crn._model.distributions import DISTRIBUTIONS
from crn._model.draws import split
from crn._model.expr import Expr
from crn._model.operators import KEEPS_SIGN, NEVER_NEGATIVE, OPERATORS


class Signs:
    """Parameters are taken at their declared values, and amounts and time as never negative."""

    def __init__(self, model: Model) -> None:
        self._quantities = model.by_name
        self._tables = model.tables
        self._drifting = {rule.target.value for rule in model.rate_rules}
        self._assigned: dict[str, list[Expr]] = defaultdict(list)
        for event in model.events:
            for assignment in event.assignments:
                self._assigned[assignment.target.value].append(assignment.value)
        self._values: dict[Expr, float | None] = {}
        self._signs: dict[Expr, bool] = {}

    def constant(self, node: Expr) -> float | None:
        """The formula's value, if nothing can change it."""
        if node not in self._values:
            self._values[node] = None  # and stays so if it is circular
            self._values[node] = self._constant(node)
        return self._values[node]

    def never_negative(self, node: Expr) -> bool:
        if node not in self._signs:
            self._signs[node] = True  # by induction, for an event that reads what it sets
            value = self.constant(node)
            self._signs[node] = self._never_negative(node) if value is None else value >= 0
        return self._signs[node]

    def _constant(self, node: Expr) -> float | None:
        if node.op == "num":
            return float(node.value)
        if node.op == "name" and (quantity := self._quantities.get(node.value)):
            changes = node.value in self._drifting or node.value in self._assigned
            if changes or quantity.kind == "species" or not isinstance(quantity.value, Expr):
                return None
            return self.constant(quantity.value)
        values = [self.constant(arg) for arg in node.args]
        if node.op not in OPERATORS or None in values:
            return None
        with np.errstate(all="ignore"):
            return float(OPERATORS[node.op].value(*np.array(values)))

    def _never_negative(self, node: Expr) -> bool:
        op, args = node.op, node.args
        if op in ("name", "item") and is_tally(node.value):
            return True
        if op in ("name", "item") and (quantity := self._quantities.get(node.value)):
            if quantity.kind in ("species", "compartment"):
                return True
            if node.value in self._drifting:
                return False
            value, later = quantity.value, self._assigned.get(node.value, ())
            starts = (
                self.never_negative(value)
                if isinstance(value, Expr)
                else not any(np.less(value, 0))
            )
            return starts and all(map(self.never_negative, later))
        if op == "pow":
            exponent = self.constant(args[1])
            return (exponent is not None and exponent % 2 == 0) or self.never_negative(args[0])
        if op == "table":
            return min(self._tables[node.value].ys) >= 0
        if op == "draw":
            parameters, bounds = split(node.value, args)
            least = DISTRIBUTIONS[node.value].support(*parameters)[0]
            return any(map(self.never_negative, (least, *bounds[:1])))
        if op == "max":
            return any(map(self.never_negative, args))
        if op in ("sum", "over", *KEEPS_SIGN):
            return all(map(self.never_negative, args[op == "if" :]))
        return op in ("time", *NEVER_NEGATIVE)
