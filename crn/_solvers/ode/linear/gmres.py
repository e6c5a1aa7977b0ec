"""GMRES, for Newton's equations where the factors are only a preconditioner.

Y. Saad and M. H. Schultz, "GMRES: a generalized minimal residual algorithm for solving
nonsymmetric linear systems", SIAM Journal on Scientific and Statistical Computing 7 (1986),
856-869.
"""

from __future__ import annotations

from collections.abc import Callable
from math import sqrt
from typing import Any

from crn._jit.records import Floats, FloatTable, Record, zeros
from crn._solvers.ode.variables import Variables

MOST_VECTORS = 20


class Krylov(Record):
    basis: FloatTable = zeros(MOST_VECTORS + 1, "padded")
    hessenberg: FloatTable = zeros(MOST_VECTORS, MOST_VECTORS + 1)  # by column
    cosines: Floats = zeros(MOST_VECTORS)
    sines: Floats = zeros(MOST_VECTORS)
    target: Floats = zeros(MOST_VECTORS + 1)
    operations: int = 0  # of the last solution


def solve(
    krylov: Krylov,
    variables: Variables,
    x: Floats,
    weights: Floats,
    tolerance: float,
    multiply: Callable[[Any, Floats, Floats], bool],
    matrix: Any,
) -> bool:
    """Replace a right-hand side `x` by the solution, and return whether that gained anything.

    `multiply(matrix, vector, out)` takes and gives weighted vectors, and returns whether it could.
    """
    basis, target, krylov.operations = krylov.basis, krylov.target, 0
    for i in variables:
        basis[0, i] = x[i] * weights[i]
    target[0] = start = normalise(variables, basis[0])
    if start <= tolerance:
        return True
    count = 0
    while count < MOST_VECTORS and (count == 0 or abs(target[count]) > tolerance):
        column, new = krylov.hessenberg[count], basis[count + 1]
        if not multiply(matrix, basis[count], new):
            return False
        column[:] = 0
        orthogonalise(variables, new, basis[: count + 1], column)
        _rotate(krylov, count, normalise(variables, new))
        krylov.operations += variables.size * (count + 2)
        count += 1
    for i in variables:
        x[i] = 0
    for n in reversed(range(count)):
        share = target[n] / krylov.hessenberg[n, n]
        for k in range(n):
            target[k] -= share * krylov.hessenberg[n, k]
        for i in variables:
            x[i] += share * basis[n, i] / weights[i]
    # A stalled iteration gives a small change, which Newton's would take for convergence.
    return abs(target[count]) <= max(tolerance, 0.1 * start)


def orthogonalise(variables: Variables, new: Floats, basis: Floats, overlaps: Floats) -> None:
    """Take the parts along some orthonormal vectors out of `new`, and add them to `overlaps`."""
    for k, vector in enumerate(basis):
        overlap = _product(variables, new, vector)
        overlaps[k] += overlap
        for i in variables:
            new[i] -= overlap * vector[i]


def _product(variables: Variables, a: Floats, b: Floats) -> float:
    return variables.sum(a[i] * b[i] for i in variables) / variables.size


def normalise(variables: Variables, vector: Floats) -> float:
    length = sqrt(_product(variables, vector, vector))
    factor = 1 / length if length > 0 else 0.0
    for i in variables:
        vector[i] *= factor
    return length


def _rotate(krylov: Krylov, n: int, below: float) -> None:
    """Apply Givens' rotations to a new column, and add one that removes the entry `below` it."""
    column, cosines, sines, target = (
        krylov.hessenberg[n],
        krylov.cosines,
        krylov.sines,
        krylov.target,
    )
    for k in range(n):
        upper, lower = column[k], column[k + 1]
        column[k] = cosines[k] * upper + sines[k] * lower
        column[k + 1] = cosines[k] * lower - sines[k] * upper
    length = sqrt(column[n] * column[n] + below * below)
    cosines[n], sines[n], column[n] = column[n] / length, below / length, length
    target[n + 1], target[n] = -sines[n] * target[n], cosines[n] * target[n]
