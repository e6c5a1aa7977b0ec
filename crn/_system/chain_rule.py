"""Plans the chain rule through a tape, as one list of multiplications and additions.

Every cell gets a sparse gradient with respect to the variables. The entries of all gradients lie
in one array, which starts with a 1 for each variable.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crn._lowering.indexing import spans
from crn._system.tape import Edges

# A partial chain passes on no gradient with more entries than this.
_WIDEST = 8


class Chain(NamedTuple):
    # In order, entry `products[n, 0]` gains the cell `products[n, 1]` times entry `products[n, 2]`.
    products: np.ndarray
    ends: np.ndarray  # for each, the cell and the variable whose derivative it adds to
    entry_count: int
    # The derivative of root `rows[n]` by variable `columns[n]` is entry `entries[n]`.
    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    complete: bool


def plan_chain(
    size: int, edges: Edges, variables: np.ndarray, roots: np.ndarray, most_products: int | None
) -> Chain | None:
    """Gives None past `most_products`. With no such limit, wide sums count as constants."""
    width, complete = max(len(variables), 1), most_products is not None
    start, count = np.zeros((2, size), np.int64)
    start[variables], count[variables] = np.arange(len(variables)), 1
    columns, products = np.arange(len(variables)), [np.zeros((0, 3), np.int32)]
    ends = [np.zeros((0, 2), np.int32)]
    for level in np.split(np.arange(len(edges.levels)), np.flatnonzero(np.diff(edges.levels)) + 1):
        owners, operands, partials = (each[level] for each in edges[:3])
        sizes = count[operands]
        if most_products is None:
            sizes[sizes > _WIDEST] = 0
        elif (most_products := most_products - sizes.sum()) < 0:
            return None
        sources = spans(start[operands], sizes)
        keys = np.repeat(owners, sizes).astype(np.int64) * width + columns[sources]
        ends.append(np.stack([keys // width, variables[columns[sources]]], 1, dtype=np.int32))
        keys, targets = np.unique(keys, return_inverse=True)
        terms = (len(columns) + targets, np.repeat(partials, sizes), sources)
        products.append(np.stack(terms, axis=1, dtype=np.int32))
        holders, firsts, counts = np.unique(keys // width, return_index=True, return_counts=True)
        start[holders], count[holders] = len(columns) + firsts, counts
        columns = np.concatenate([columns, keys % width])
    entries = spans(start[roots], count[roots])
    rows = np.repeat(np.arange(len(roots)), count[roots])
    return Chain(
        np.concatenate(products),
        np.concatenate(ends),
        len(columns),
        rows,
        columns[entries],
        entries,
        complete,
    )
