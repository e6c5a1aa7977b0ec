"""The ODE near a state, in coordinates that keep slow reactions clear of fast ones' rounding."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from crn._analysis.kinetics import Kinetics
from crn._analysis.structure.stoichiometry import as_matrix
from crn._model.null_space import NullSpace, Vector, exact

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

ROUNDING = 4e-15  # of a rate or its derivative, as a share of it


class Reduction:
    """Coordinates on a conservation class, by exact elimination from the fastest outcome down.

    The `free` variables determine the others, which are the most abundant of each conserved total,
    since a small difference of totals is inexact. For each free variable there is one of the
    `sums`: a weighted sum of variables that no faster outcome changes. So in `A <-> B` and
    `B -> 0`, the equation of A + B holds the slow loss alone, however fast the exchange is.
    """

    def __init__(self, changes: csc_array, speeds: np.ndarray, amounts: np.ndarray) -> None:
        size, counts = len(amounts), np.diff(changes.indptr)
        space, most = NullSpace(size, costs=abs(amounts).tolist()), len(np.unique(changes.indices))
        sums: dict[int, Vector] = {}
        moving = np.flatnonzero(counts)
        for outcome in moving[np.lexsort((counts[moving], -speeds[moving]))]:
            span = slice(changes.indptr[outcome], changes.indptr[outcome + 1])
            column = map(exact, changes.data[span].tolist())
            sums.update(
                space.impose(dict(zip(changes.indices[span].tolist(), column, strict=True)))
            )
            if len(sums) == most:
                break
        self._laws, self._outcomes = space.laws, changes
        self.free = np.array(list(sums), int)
        self.sums = as_matrix(list(sums.values()), size)

    @cached_property
    def link(self) -> csr_array:
        """Each variable's change, by row, for a unit change of each free one."""
        column_of = {variable: column for column, variable in enumerate(self.free.tolist())}
        rows: list[Vector] = [
            {column_of[at]: -weight for at, weight in self._laws[row].items() if at != row}
            if row in self._laws
            else {column_of[row]: 1}
            for row in range(self.sums.shape[1])
        ]
        return as_matrix(rows, len(self.free))

    @cached_property
    def changes(self) -> csr_array:
        """Each sum's change in each outcome."""
        return without_rounding(self.sums, self._outcomes)

    def place(self, amounts: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The state of the class of `start` that has these amounts of the free variables."""
        return (start - self.link @ start[self.free]) + self.link @ amounts[self.free]


class Linearised:
    """Of the outcomes in `changes`. Only the variables of the mask `varied` may move."""

    def __init__(
        self, kinetics: Kinetics, amounts: np.ndarray, changes: csc_array, varied: np.ndarray
    ) -> None:
        self.amounts, self.varied = amounts, varied
        self.rates = kinetics.rates(amounts)
        self.derivatives = kinetics.derivatives(amounts, varied)
        self.gradient = finite(self.derivatives.rates)
        # What a rate would be if nothing in it cancelled: the scale of its rounding error.
        self.gross = abs(self.rates) + abs(self.gradient) @ abs(amounts)
        self.reduction = Reduction(changes, self.gross, amounts)
        self.drift = self.reduction.changes @ self.rates
        self.turnover = abs(self.reduction.changes) @ self.gross

    @cached_property
    def jacobian(self) -> csr_array:
        """The derivatives of the sums' drifts by the free variables."""
        return self.reduction.changes @ self.gradient @ self.reduction.link

    def response(self, push: np.ndarray, pace: float = 0) -> np.ndarray:
        """The change of each variable that cancels a push on the sums, in a time of 1 / pace.

        It is the least in relative terms, so that neither units nor a singular matrix matter.
        """
        from scipy.linalg import block_diag, lstsq

        reduction, sizes = self.reduction, abs(self.amounts[self.reduction.free])
        columns = np.flatnonzero(self.varied[reduction.free])
        matrix = (pace * (reduction.sums @ reduction.link) - self.jacobian)[:, columns]
        rows = np.flatnonzero(abs(matrix).sum(axis=1))
        matrix, sizes, turnover = matrix[rows].toarray(), sizes[columns], self.turnover[rows]
        # A variable at 0 takes the size at which it would matter to an equation.
        effect = (abs(matrix[turnover > 0]) / turnover[turnover > 0, None]).max(axis=0, initial=0)
        sizes = np.where(sizes > 0, sizes, 1 / np.where(effect > 0, effect, 1))
        scales = np.maximum(turnover, abs(matrix * sizes).max(axis=1, initial=0))
        scaled = matrix * sizes / scales[:, None], push[rows] / scales
        if not all(np.isfinite(each).all() for each in scaled):
            return np.full(len(self.amounts), np.nan)
        # The extra 1 makes the cut-off a share of the turnover, even where all else cancels.
        padded = block_diag(scaled[0], 1), np.append(scaled[1], 0)
        solution = lstsq(*padded, ROUNDING, lapack_driver="gelsy")[0][:-1]
        return reduction.link[:, columns] @ (sizes * solution)


def restricted(changes: csc_array, variables: np.ndarray, outcomes: np.ndarray) -> csc_array:
    """With zeros outside two masks."""
    kept = changes.copy()
    kept.data *= variables[kept.indices] & np.repeat(outcomes, np.diff(kept.indptr))
    kept.eliminate_zeros()
    return kept


def without_rounding(left: csr_array, right: csr_array | csc_array) -> csr_array:
    """A product in which what cancels is exactly 0."""
    product = left @ right
    product = product.multiply(abs(product) > ROUNDING * (abs(left) @ abs(right)))
    product.eliminate_zeros()
    return product


def finite(gradient: csr_array) -> csr_array:
    """An infinite derivative becomes one that outruns every other."""
    gradient, steep = gradient.copy(), np.isposinf(gradient.data)
    gradient.data[steep] = 1e30 * (abs(gradient.data[~steep]).max(initial=0) or 1)
    return gradient
