"""Eigenvalues of a matrix that is known by its products with vectors.

Arnoldi's iteration projects the matrix onto a small Hessenberg one, whose eigenvalues come from
Francis's QR iteration. Both are as in G. H. Golub and C. F. Van Loan, "Matrix Computations".
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf, sqrt
from typing import Any

from crn._jit.frontend import compiled
from crn._jit.intrinsics import where
from crn._jit.records import Floats, FloatTable, Record, zeros
from crn._solvers.ode.linear.gmres import normalise, orthogonalise
from crn._solvers.ode.variables import Variables

MOST_VECTORS = 24
_EXHAUSTED = 1e-11  # the share of a product that is new, once no further direction can be reached
_NEGLIGIBLE = 2.0**-50
_MOST_SWEEPS = 30


class Spectrum(Record):
    basis: FloatTable = zeros(MOST_VECTORS + 1, "padded")
    hessenberg: FloatTable = zeros(MOST_VECTORS, MOST_VECTORS + 1)  # by column
    schur: FloatTable = zeros(MOST_VECTORS + 1, MOST_VECTORS + 1)  # by row
    values: FloatTable = zeros(MOST_VECTORS, 2)  # real and imaginary parts
    vector: FloatTable = zeros(MOST_VECTORS, 2)
    count: int = 0


def project(
    own: Spectrum,
    variables: Variables,
    multiply: Callable[[Any, Floats, Floats], None],
    matrix: Any,
) -> None:
    """Start from the first vector of `basis`. `multiply` is as in `gmres.py`."""
    own.count, most = 0, min(variables.size, MOST_VECTORS)
    goes_on = normalise(variables, own.basis[0]) > 0
    while goes_on and own.count < most:
        column, new = own.hessenberg[own.count], own.basis[own.count + 1]
        multiply(matrix, own.basis[own.count], new)
        own.count += 1
        column[:], before = 0, sqrt(variables.mean_square(new[i] for i in variables))
        for _ in range(2):  # once would leave the small eigenvalues to rounding
            orthogonalise(variables, new, own.basis[: own.count], column)
        column[own.count] = normalise(variables, new)
        goes_on = column[own.count] > _EXHAUSTED * before


@compiled
def find_values(own: Spectrum) -> None:
    """Fill `values`, with 0 for any that the iteration fails to find."""
    a, last, sweeps = own.schur, own.count - 1, 0
    for n in range(own.count):
        own.values[n, :] = a[own.count, n] = a[n, own.count] = 0
        for k in range(own.count):
            a[n, k] = own.hessenberg[k, n]
    while last >= 0 and sweeps < _MOST_SWEEPS:
        first = last
        while first > 0 and not _is_split(a, first):
            first -= 1
        if first < last - 1:
            sweeps += 1
            _sweep(a, first, last, sweeps & 7 == 0)
            continue
        if first == last:
            own.values[last, 0] = a[last, last]
        else:
            _solve_pair(own, first)
        last, sweeps = first - 1, 0


def residual(own: Spectrum, real: float, imaginary: float) -> float:
    """Return how far an eigenvalue of the projection is from being one of the whole matrix."""
    h, y, last, square = own.hessenberg, own.vector, own.count - 1, 1.0
    y[last, 0], y[last, 1] = 1, 0
    for row in range(last, 0, -1):
        a = real * y[row, 0] - imaginary * y[row, 1]
        b = real * y[row, 1] + imaginary * y[row, 0]
        for k in range(row, own.count):
            a, b = a - h[k, row] * y[k, 0], b - h[k, row] * y[k, 1]
        y[row - 1, 0], y[row - 1, 1] = a, b = a / h[row - 1, row], b / h[row - 1, row]
        square += a * a + b * b
    return where(square < inf, h[last, own.count] / sqrt(square), 0)


def _is_split(a: Floats, row: int) -> bool:
    return abs(a[row, row - 1]) <= _NEGLIGIBLE * (abs(a[row, row]) + abs(a[row - 1, row - 1]))


def _solve_pair(own: Spectrum, n: int) -> None:
    a, values = own.schur, own.values
    mean, half = (a[n, n] + a[n + 1, n + 1]) / 2, (a[n, n] - a[n + 1, n + 1]) / 2
    discriminant = half * half + a[n, n + 1] * a[n + 1, n]
    real, imaginary = sqrt(max(discriminant, 0)), sqrt(max(-discriminant, 0))
    values[n, 0], values[n, 1] = mean + real, imaginary
    values[n + 1, 0], values[n + 1, 1] = mean - real, -imaginary


def _sweep(a: Floats, first: int, last: int, is_stalled: bool) -> None:
    """Shift by the last block's two eigenvalues, and chase the bulge that this makes."""
    p, q, coupling = a[last - 1, last - 1], a[last, last], a[last, last - 1] * a[last - 1, last]
    if is_stalled:
        p = q = q + abs(a[last, last - 1]) + abs(a[last - 1, last - 2])
    top, below = a[first, first], a[first + 1, first]
    x = (top - p) * (top - q) - coupling + a[first, first + 1] * below
    y, z = below * ((top - p) + (a[first + 1, first + 1] - q)), below * a[first + 2, first + 1]
    for k in range(first, last):
        length = where(x < 0, -1, 1) * sqrt(x * x + y * y + z * z)
        if length != 0:
            weight, u, v = (x + length) / length, y / (x + length), z / (x + length)
            for n in range(max(k - 1, first), last + 1):
                s = weight * (a[k, n] + u * a[k + 1, n] + v * a[k + 2, n])
                a[k, n], a[k + 1, n], a[k + 2, n] = (
                    a[k, n] - s,
                    a[k + 1, n] - s * u,
                    a[k + 2, n] - s * v,
                )
            for row in a[first : min(k + 3, last) + 1]:
                s = weight * (row[k] + u * row[k + 1] + v * row[k + 2])
                row[k], row[k + 1], row[k + 2] = row[k] - s, row[k + 1] - s * u, row[k + 2] - s * v
        x, y = a[k + 1, k], a[k + 2, k] if k + 2 <= last else 0.0
        z = a[k + 3, k] if k + 3 <= last else 0.0
