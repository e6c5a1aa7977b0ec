"""Finds the weighted sums of variables that the right-hand side leaves unchanged."""

from __future__ import annotations

import numpy as np

from crn._lowering.right_hand_side import RightHandSide
from crn._model.null_space import NullSpace, Vector, exact, in_whole_numbers

# The solver works on a full table of laws by variables, and does without them past this size.
MOST_WEIGHTS = 250_000
MOST_VARIABLES = 5_000
_LARGEST_WEIGHT = 2**26


def conserved_sums(rhs: RightHandSide) -> np.ndarray:
    """Return a basis, as rows of whole numbers."""
    size, (variables, nodes, factors) = len(rhs.slots), rhs.terms
    if size > MOST_VARIABLES:
        return np.zeros((0, size))
    # A variable is in no law if some term changes it alone.
    is_alone = np.bincount(nodes)[nodes] == 1
    is_open = np.isin(variables, variables[is_alone & (factors != 0)])
    space = NullSpace(size, ({n: 1} for n in np.unique(variables[is_open]).tolist()))
    variables, nodes, factors = variables[~is_open], nodes[~is_open], factors[~is_open]
    # Most reactions of a large network follow from a few others, so only those that change a
    # mixture of the remaining laws are imposed.
    while len(changing := _changing(space, variables, nodes, factors)):
        chosen = np.isin(nodes, changing[:: 1 + len(changing) // (len(space.laws) + 10)])
        columns: dict[int, Vector] = {}
        for n, node, factor in zip(
            *(a[chosen].tolist() for a in (variables, nodes, factors)), strict=True
        ):
            column = columns.setdefault(node, {})
            column[n] = column.get(n, 0) + exact(factor)
        for column in columns.values():
            space.impose(column)
        variables, nodes, factors = variables[~chosen], nodes[~chosen], factors[~chosen]
    laws = [in_whole_numbers(law) for law in space.laws.values()]
    laws = [law for law in laws if len(law) > 1 and _is_small(law)]
    table = np.zeros((len(laws) if len(laws) * size <= MOST_WEIGHTS else 0, size))
    for row, law in zip(table, laws, strict=False):
        row[list(law)] = list(law.values())
    return table


def may_shrink(laws: np.ndarray) -> bool:
    """Return whether all the terms of some law could fall together, while its total stays."""
    has_both_signs = (laws > 0).any(axis=1) & (laws < 0).any(axis=1)
    return bool(has_both_signs.any() or (np.count_nonzero(laws, axis=0) > 1).any())


def _is_small(law: Vector) -> bool:
    return all(abs(int(weight)) < _LARGEST_WEIGHT for weight in law.values())


def _changing(
    space: NullSpace, variables: np.ndarray, nodes: np.ndarray, factors: np.ndarray
) -> np.ndarray:
    """Return the nodes that may break a law. Doubt is left to exact arithmetic."""
    mixture = np.zeros(len(space.holders))
    for key, law in space.laws.items():
        share = 2 + np.sin(1 + key * key)
        for n, weight in law.items():
            mixture[n] += share * float(weight)
    changes = factors * mixture[variables]
    return np.flatnonzero(
        abs(np.bincount(nodes, changes)) > 1e-15 * np.bincount(nodes, abs(changes))
    )
