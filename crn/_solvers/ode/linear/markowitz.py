"""Plans the sparse LU factorisation of the Newton matrix I - γJ, once for a network.

Pivots are diagonal, in Markowitz's order. That is safe here, as Newton's iteration notices a poor
factor and the solver then shortens its step, which makes the diagonal dominate.
"""

import heapq
from itertools import chain
from typing import NamedTuple

import numpy as np

# Past this many multiplications, and some for each variable, iterating is cheaper than factorising.
MOST_OPERATIONS = 5_000_000
OPERATIONS_PER_VARIABLE = 100
# Once a pivot touches this share of what is left, the rest is treated as dense, and uses vectors.
_DENSE_SHARE = 0.25
_HUB = 100


class Pattern(NamedTuple):
    """Compressed rows. Rows and columns are numbered in the order of elimination."""

    order: np.ndarray  # the variable of each
    row_start: np.ndarray
    columns: np.ndarray
    diagonal: np.ndarray  # each row's pivot
    first_dense: int  # from this row and column on, every entry is present
    places: np.ndarray  # where each entry of the Jacobian goes
    complete: bool  # if not, it has no fill-in, and the factors only serve to precondition

    @property
    def operations(self) -> float:
        """The multiplications in a factorisation, with those in vectors as one."""
        rows = np.repeat(np.arange(len(self.order)), np.diff(self.row_start))
        pivots = self.columns[self.columns < rows]
        lengths = (self.row_start[1:] - self.diagonal)[pivots]
        return float(np.where(pivots < self.first_dense, lengths, 3 + lengths / 4).sum())


def plan_elimination(size: int, rows: np.ndarray, columns: np.ndarray) -> Pattern:
    budget, everyone = MOST_OPERATIONS + OPERATIONS_PER_VARIABLE * size, np.arange(size)
    # Rows of n entries take about n² multiplications each, before any fill-in.
    hopeless = len(rows) ** 2 > 10 * budget * size
    elimination = None if hopeless else _Elimination(size, rows, columns)
    complete = elimination is not None and elimination.run(budget)
    if elimination is not None and complete:
        first_dense, (all_rows, all_columns) = len(elimination.order), elimination.entries()
        order = np.append(elimination.order, np.setdiff1d(everyone, elimination.order)).astype(int)
    else:
        first_dense, all_rows, all_columns = size, rows, columns
        cost = np.bincount(rows, minlength=size) * np.bincount(columns, minlength=size)
        # A model's own order tends to follow its structure. Only hubs are better left to the end.
        order = np.argsort(cost > _HUB * np.median(cost), kind="stable")
    rank, tail, pivots = np.argsort(order), everyone[first_dense:], everyone * (size + 1)
    dense = (tail[:, None] * size + tail).ravel()
    keys = np.unique(np.concatenate([rank[all_rows] * size + rank[all_columns], pivots, dense]))
    return Pattern(
        order=order.astype(np.int32),
        row_start=np.searchsorted(keys, np.arange(size + 1) * size).astype(np.int32),
        columns=(keys % max(size, 1)).astype(np.int32),
        diagonal=np.searchsorted(keys, pivots).astype(np.int32),
        first_dense=first_dense,
        places=np.searchsorted(keys, rank[rows] * size + rank[columns]).astype(np.int32),
        complete=complete,
    )


class _Elimination:
    """Follows which entries are present as pivots are taken, until what is left is dense."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        self.order: list[int] = []
        self._in_row = [{n} for n in range(size)]
        self._in_column = [{n} for n in range(size)]
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            self._in_row[row].add(column)
            self._in_column[column].add(row)
        # A cost that rises is only corrected when its turn comes.
        self._queued = [self._cost(n) for n in range(size)]
        self._queue = sorted(zip(self._queued, range(size), strict=True))

    def run(self, budget: float) -> bool:
        """Gives whether the factorisation fits a budget of multiplications."""
        while left := len(self._in_row) - len(self.order):
            pivot = self._cheapest()
            cost = self._cost(pivot)
            if cost >= _DENSE_SHARE * left**2:
                return left**3 / 3 <= 3 * budget
            budget -= cost
            if budget < cost**1.5 / 3:  # the dense block that it leaves is still to be paid for
                return False
            self._take(pivot)
        return True

    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        (rows, right), (columns, below) = _pairs(self._in_row), _pairs(self._in_column)
        return np.append(rows, below), np.append(right, columns)

    def _cost(self, n: int) -> int:
        return (len(self._in_row[n]) - 1) * (len(self._in_column[n]) - 1)

    def _enqueue(self, n: int) -> None:
        self._queued[n] = self._cost(n)
        heapq.heappush(self._queue, (self._queued[n], n))

    def _cheapest(self) -> int:
        while True:
            cost, n = heapq.heappop(self._queue)
            if n in self._in_row[n]:
                if cost >= self._cost(n):
                    return n
                self._enqueue(n)

    def _take(self, pivot: int) -> None:
        self.order.append(pivot)
        rows, columns = self._in_row, self._in_column
        rows[pivot].remove(pivot)
        columns[pivot].remove(pivot)
        for lines, others in ((rows, columns), (columns, rows)):
            for n in others[pivot]:
                lines[n].remove(pivot)
                lines[n] |= lines[pivot]
        for n in rows[pivot] | columns[pivot]:
            if self._cost(n) < self._queued[n]:
                self._enqueue(n)


def _pairs(lines: list[set[int]]) -> tuple[np.ndarray, np.ndarray]:
    owners = np.repeat(np.arange(len(lines)), np.fromiter(map(len, lines), np.int64))
    return owners, np.fromiter(chain.from_iterable(lines), np.int64)
