"""The factorisation of I - γJ on a planned pattern, and solutions with it."""

from __future__ import annotations

from math import isfinite

from crn._jit.frontend import compiled
from crn._jit.intrinsics import lanes, repeated, unlikely, where
from crn._jit.records import Flags, Floats, IndexList, Indices, Record, zeros
from crn._solvers.ode.variables import WIDTH


class Factors(Record):
    """Its first fields are those of a `Pattern`."""

    order: Indices
    row_start: Indices
    columns: Indices
    diagonal: Indices
    first_dense: int
    places: Indices
    sources: Indices  # where each of the Jacobian's entries is found
    factor_cost: int  # in operations
    solve_cost: int
    rows: IndexList  # those that are awake
    entries: Floats = zeros("entries")
    rates: Floats = zeros("padded")  # the Jacobian's diagonal, by variable
    work: Floats = zeros("padded")
    is_inverted: bool = False  # whether the determinant is negative


@compiled
def factorise(lu: Factors, slopes: Floats, gamma: float, is_awake: Flags) -> bool:
    """Go row by row, and return whether every pivot could be used.

    Pivots become reciprocals, and fill-in outside the pattern is dropped.
    """
    _assemble(lu, slopes, gamma, is_awake)
    lu.is_inverted = False
    for row in lu.rows:
        entries = range(lu.row_start[row], lu.row_start[row + 1])
        for n in entries:
            lu.work[lu.columns[n]] = lu.entries[n]
        for above in lu.columns[lu.row_start[row] : lu.diagonal[row]]:
            lu.work[above] = multiple = lu.work[above] * lu.entries[lu.diagonal[above]]
            if multiple != 0:
                _subtract(lu, above, multiple)
        lu.work[row] = reciprocal = 1 / lu.work[row]
        if unlikely(not isfinite(reciprocal)):
            return False
        lu.is_inverted ^= reciprocal < 0
        for n in entries:
            lu.entries[n] = lu.work[lu.columns[n]]
    lu.work[:] = 0  # which dormant rows keep
    return True


@compiled
def solve(lu: Factors, x: Floats) -> None:
    """Multiply `x` by the inverse, in place."""
    for row in lu.rows:
        dense = max(row - lu.first_dense, 0)
        lu.work[row] = x[lu.order[row]] - _product(
            lu, lu.row_start[row], lu.diagonal[row], row, dense
        )
    for row in reversed(lu.rows):
        pivot, end = lu.diagonal[row], lu.row_start[row + 1]
        known = _product(lu, pivot + 1, end, len(lu.order), _dense_after(lu, row))
        x[lu.order[row]] = lu.work[row] = (lu.work[row] - known) * lu.entries[pivot]


def _assemble(lu: Factors, slopes: Floats, gamma: float, is_awake: Flags) -> None:
    lu.entries[:] = lu.rows.length = 0
    for place, source in zip(lu.places, lu.sources, strict=True):
        # The slope of sqrt(X) at 0 is of no use, and Newton's iteration can do without.
        lu.entries[place] = where(isfinite(slopes[source]), -gamma * slopes[source], 0)
    for row, variable in enumerate(lu.order):
        if is_awake[variable]:
            lu.rows.append(row)
        lu.rates[variable] = -lu.entries[lu.diagonal[row]] / gamma
        lu.entries[lu.diagonal[row]] += 1


def _dense_after(lu: Factors, row: int) -> int:
    return where(row >= lu.first_dense, len(lu.order) - 1 - row, 0)


def _subtract(lu: Factors, row: int, multiple: float) -> None:
    """Take a multiple of a row of U from `work`. Its dense end goes in vectors."""
    end = lu.row_start[row + 1]
    split = end - (_dense_after(lu, row) & -WIDTH)
    for n in range(lu.diagonal[row] + 1, split):
        lu.work[lu.columns[n]] -= lu.entries[n] * multiple
    for n in range(split, end, WIDTH):
        lu.work[lanes(len(lu.order) - (end - n), WIDTH)] -= lu.entries[lanes(n, WIDTH)] * multiple


def _product(lu: Factors, first: int, end: int, past: int, dense: int) -> float:
    """Multiply `work` by some entries, whose last `dense` lie in the columns just before `past`."""
    split, total, totals = end - (dense & -WIDTH), 0.0, repeated(0.0, WIDTH)
    for n in range(first, split):
        total += lu.entries[n] * lu.work[lu.columns[n]]
    for n in range(split, end, WIDTH):
        totals += lu.entries[lanes(n, WIDTH)] * lu.work[lanes(past - (end - n), WIDTH)]
    return total + ((totals[0] + totals[1]) + (totals[2] + totals[3]))
