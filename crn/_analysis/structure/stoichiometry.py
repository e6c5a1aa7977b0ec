"""What each explicit reaction takes and makes, in exact numbers."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from crn._model.declarations import Model, Side
from crn._model.grounding import Grounder, full_name
from crn._model.null_space import Exact, Vector, combined, exact

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Stoichiometry:
    """Of a model with explicit rules. Fixed species never change, so they are left out.

    So are the `hidden` ones.
    """

    def __init__(self, explicit: Model, hidden: Collection[str] = ()) -> None:
        grounder = Grounder(explicit)
        reacting = (q for q in explicit.quantities if q.kind == "species" and not q.fixed)
        shown = (quantity for quantity in reacting if quantity.name not in hidden)
        references = [each for quantity in shown for each in grounder.references(quantity)]
        self.species = tuple(map(full_name, references))
        self.number_of = {reference: n for n, reference in enumerate(references)}
        self.reactions = tuple(rule.name for rule in explicit.rules)
        self.reactants = [self.vector(rule.reactants) for rule in explicit.rules]
        self.products = [self.vector(rule.products) for rule in explicit.rules]
        self.changes = [
            combined(1, made, -1, taken)
            for taken, made in zip(self.reactants, self.products, strict=True)
        ]

    @cached_property
    def matrix(self) -> csr_array:
        """Species by reactions."""
        return as_matrix(self.changes, len(self.species)).T.tocsr()

    def vector(self, side: Side) -> Vector:
        counts: Vector = {}
        for reference, count in side:
            if (number := self.number_of.get(reference)) is not None:
                counts[number] = counts.get(number, 0) + exact(count)
        return {number: count for number, count in counts.items() if count}


def as_matrix(rows: Sequence[Vector], width: int) -> csr_array:
    from scipy.sparse import csr_array

    values = np.array([float(value) for row in rows for value in row.values()])
    columns = np.array([at for row in rows for at in row], np.int64)
    starts = np.cumsum([0, *map(len, rows)])
    return csr_array((values, columns, starts), shape=(len(rows), width))


def sum_text(terms: dict[str, Exact]) -> str:
    """Such as `A + 2 B - C`."""
    parts = []
    for name, count in terms.items():
        size = abs(count) if count.denominator == 1 else f"{abs(float(count)):g}"
        parts += ["-" if count < 0 else "+", name if size == 1 else f"{size} {name}"]
    return " ".join(parts).removeprefix("+ ") or "0"
