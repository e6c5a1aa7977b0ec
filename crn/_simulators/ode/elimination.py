"""Plans the sparse LU factorisation of the Newton matrix I - γJ, once for a network.

Pivots are diagonal, in Markowitz's order. That is safe here, as Newton's iteration notices a poor
factor and the solver then shortens its step, which makes the diagonal dominate.
"""

import heapq
from itertools import chain
from typing import NamedTuple

import numpy as np

# Past this many multiplications, and some for each entry, iterating is cheaper than factorising.
MOST_OPERATIONS = 5_000_000
OPERATIONS_PER_ENTRY = 30


class Pattern(NamedTuple):
    """Compressed rows, whose entries are in the order of elimination."""

    order: np.ndarray
    row_start: np.ndarray
    columns: np.ndarray
    diagonal: np.ndarray  # each row's pivot
    places: np.ndarray  # where each entry of the Jacobian goes
    complete: bool  # if not, it has no fill-in, and the factors only serve to precondition


def plan_elimination(size: int, rows: np.ndarray, columns: np.ndarray) -> Pattern:
    everyone = np.arange(size)
    filled = _eliminate(size, rows, columns)
    if filled is None:
        cost = np.bincount(rows, minlength=size) * np.bincount(columns, minlength=size)
        order, all_rows, all_columns = np.argsort(cost, kind="stable"), rows, columns
    else:
        order, all_rows, all_columns = filled
    rank = np.argsort(order)
    pivots = everyone * size + rank
    keys = np.union1d(all_rows * size + rank[all_columns], pivots)
    return Pattern(
        order=order.astype(np.int32),
        row_start=np.searchsorted(keys, np.arange(size + 1) * size).astype(np.int32),
        columns=order[keys % max(size, 1)].astype(np.int32),
        diagonal=np.searchsorted(keys, pivots).astype(np.int32),
        places=np.searchsorted(keys, rows * size + rank[columns]).astype(np.int32),
        complete=filled is not None,
    )


def _eliminate(size: int, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...] | None:
    """The order of pivots, and the rows and columns of the factors' entries, if affordable."""
    right: list[set[int]] = [{n} for n in range(size)]
    below: list[set[int]] = [{n} for n in range(size)]
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        right[row].add(column)
        below[column].add(row)

    def cost(n: int) -> int:
        return (len(right[n]) - 1) * (len(below[n]) - 1)

    budget = MOST_OPERATIONS + OPERATIONS_PER_ENTRY * len(rows)
    # A cost that rises is only corrected when its turn comes.
    queued = [cost(n) for n in range(size)]
    queue, order = sorted(zip(queued, range(size), strict=True)), []
    while queue:
        operations, pivot = heapq.heappop(queue)
        if pivot not in right[pivot]:
            continue
        if operations < cost(pivot):
            queued[pivot] = cost(pivot)
            heapq.heappush(queue, (queued[pivot], pivot))
            continue
        budget -= operations
        # The dense block that this pivot leaves is still to be paid for.
        if budget < operations**1.5 / 3:
            return None
        order.append(pivot)
        right[pivot].remove(pivot)
        below[pivot].remove(pivot)
        for lines, others in ((right, below), (below, right)):
            for n in others[pivot]:
                lines[n].remove(pivot)
                lines[n] |= lines[pivot]
        for n in right[pivot] | below[pivot]:
            if cost(n) < queued[n]:
                queued[n] = cost(n)
                heapq.heappush(queue, (queued[n], n))
    (upper_rows, upper_columns), (lower_columns, lower_rows) = _pairs(right), _pairs(below)
    return (
        np.array(order, np.int64),
        np.concatenate([upper_rows, lower_rows]),
        np.concatenate([upper_columns, lower_columns]),
    )


def _pairs(lines: list[set[int]]) -> tuple[np.ndarray, np.ndarray]:
    owners = np.repeat(np.arange(len(lines)), np.fromiter(map(len, lines), np.int64))
    return owners, np.fromiter(chain.from_iterable(lines), np.int64)
