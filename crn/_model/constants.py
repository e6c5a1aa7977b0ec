"""The quantities of a model that never change, and their values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from crn._model.declarations import STORED, Model, Quantity, member_name
from crn._model.expr import Expr
from crn._model.grounding import full_name, labels_of
from crn._model.members import Members
from crn._model.scope import mentions

# Gives every stored quantity of a model at the start, by name.
Evaluate = Callable[[Model], Mapping[str, float]]


def needed(model: Model, names: Iterable[str], stored: bool = True) -> list[Quantity]:
    """These quantities and all that their values use. Without `stored`, starts are not followed."""
    found: set[str] = set()
    pending = list(names)
    while pending:
        quantity = model.by_name.get(pending.pop())
        if quantity and quantity.name not in found:
            found.add(quantity.name)
            if stored and quantity.compartment:
                pending.append(quantity.compartment)
            if isinstance(quantity.value, Expr) and (stored or quantity.kind not in STORED):
                pending += mentions(quantity.value)
    return [quantity for quantity in model.quantities if quantity.name in found]


def values_at_start(model: Model, names: Iterable[str], evaluate: Evaluate) -> Mapping[str, float]:
    """The members of these stored quantities, without work on the rest of the model."""
    quantities = tuple(needed(model, names))
    return evaluate(
        Model(quantities, (), sets=model.sets, functions=model.functions, tables=model.tables)
    )


class Constants:
    """Tells with `in` whether a formula is constant, and gives the values of parameters."""

    def __init__(self, model: Model, evaluate: Evaluate | None = None) -> None:
        """Without `evaluate`, no value is known: the user may yet change any."""
        self.model = model
        self._evaluate = evaluate
        self._members = Members(model.sets)
        self._constant: dict[Expr, bool] = {}
        assigned = model.assigned
        self._fixed = {
            quantity.name: quantity
            for quantity in model.quantities
            if quantity.kind in ("parameter", "compartment") and quantity.name not in assigned
        }

    def __contains__(self, node: Expr) -> bool:
        """Whether a formula keeps its value all through a run."""
        if node not in self._constant:
            quantity = self.model.by_name.get(node.value) if node.op in ("name", "item") else None
            if quantity is None:
                found = node.op != "time" and all(map(self.__contains__, node.args))
            elif quantity.kind in STORED:
                found = quantity.name in self._fixed
            else:
                found = isinstance(quantity.value, Expr) and quantity.value in self
            self._constant[node] = found
        return self._constant[node]

    def values(self, node: Expr) -> tuple[float, ...] | None:
        """The value of a constant; or with an index among its subscripts, all its family's."""
        quantity = self._fixed.get(node.value) if node.op in ("name", "item") else None
        if quantity is None or self._evaluate is None:
            return None
        value, grounded = quantity.value, all(at.op in ("num", "label") for at in node.args)
        if isinstance(value, Expr) and value.op == "num":
            return (value.value,)
        if isinstance(value, tuple):
            at = self._members.of(quantity).get(labels_of(node)) if grounded else None
            return value if at is None else (value[at],)
        rows = () if grounded else self._members.of(quantity)
        names = [full_name(node)] if grounded else [member_name(node.value, row) for row in rows]
        found = tuple(self._derived.get(name, math.nan) for name in names)
        return None if any(map(math.isnan, found)) else found  # as for what each run draws

    @cached_property
    def _derived(self) -> Mapping[str, float]:
        assert self._evaluate is not None
        return values_at_start(self.model, self._fixed, self._evaluate)
