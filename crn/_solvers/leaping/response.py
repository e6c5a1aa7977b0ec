"""Leaps: how often each route fires in a stretch of time, given its noise.

The rates are taken as linear in the variables, and the noise as a steady force. The mean
displacement over the stretch then solves a linear equation, which is approximated by an L-stable
Rosenbrock method of third order. Noise that enters a fast variable is thereby passed on to the
slow ones that it drives. In an explicit step the matrix is left out, which is Heun's method.

Firings are what is solved for, and amounts follow from them, so every conservation law holds.
"""

from itertools import pairwise
from math import inf

from crn._jit.frontend import compiled
from crn._jit.intrinsics import lanes, where
from crn._jit.records import Floats
from crn._solvers.leaping import rates
from crn._solvers.leaping.records import AVERAGED, LANES, RARE, Leaping

GAMMA = 0.4358665215084590
# The mean displacement is these times W, W² and W³ times the force, where W is the inverse matrix.
# They add up to 1/2, and the first makes a stiff variable end at its mean.
_LAST = 1 / (6 * GAMMA) + GAMMA - 1
_TO_MEAN = GAMMA, 0.5 - GAMMA - _LAST, _LAST
_TO_END = [(a - b) / GAMMA for a, b in pairwise((*_TO_MEAN, 0))]


def _row_width(kernel: Leaping) -> int:
    return (kernel.partition.unknowns.length + (LANES - 1)) & -LANES


def _inertia(kernel: Leaping, slot: int, length: float) -> float:
    """An averaged species stays at its mean even in a stretch too short for it to relax."""
    share = min(max(length / kernel.partition.relaxation_time, 1e-9), 1)
    return where(kernel.partition.kind[slot] == AVERAGED, share, 1)


@compiled
def factorise(kernel: Leaping, length: float, gamma: float) -> float:
    """Factorise I - γ length J, and return the error ratio of the modes that it wrongly damps."""
    matrix, partition, width = kernel.matrix, kernel.partition, _row_width(kernel)
    for n in range(0, partition.unknowns.length * width, LANES):
        matrix.upper[lanes(n, LANES)] = matrix.lower[lanes(n, LANES)] = 0
    for n, slot in enumerate(partition.unknowns):
        matrix.upper[n * width + n] = _inertia(kernel, slot, length)
    if partition.unknowns.length > 0:
        for route in partition.leapt:
            factors, slopes = kernel.routes.factors[route], kernel.rates.slopes[route]
            for cause, slope in zip(factors, slopes, strict=True):
                _add_slope(kernel, route, cause, gamma * length * slope)
            for cause, slope in kernel.rates.gradient(kernel.routes.coefficient[route]):
                slope *= kernel.rates.per_coefficient[route]
                _add_slope(kernel, route, cause, gamma * length * slope)
    return _eliminate(kernel)


def _add_slope(kernel: Leaping, route: int, cause: int, size: float) -> None:
    place = kernel.partition.place
    if place[cause] >= 0:
        row = kernel.matrix.upper[place[cause] * _row_width(kernel) :]
        for slot, change in kernel.routes.effects(route):
            if place[slot] >= 0:
                row[place[slot]] -= size * change


def _eliminate(kernel: Leaping) -> float:
    """Take the fastest variable first. Each pivot then tells how its variable relaxes once the
    faster ones have. A pivot below 1 is growth. One that rises on the way closes a loop of negative
    feedback, which may oscillate."""
    matrix, size, width = kernel.matrix, kernel.partition.unknowns.length, _row_width(kernel)
    worst, is_done = 0.0, matrix.vector
    matrix.lowest[:size], is_done[:size] = inf, 0
    for turn in range(size):
        at, pivot = 0, -inf
        for n in range(size):
            if not is_done[n]:
                diagonal = matrix.upper[n * width + n]
                matrix.lowest[n] = min(matrix.lowest[n], diagonal)
                at, pivot = (
                    where(diagonal <= pivot, at, n),
                    where(diagonal <= pivot, pivot, diagonal),
                )
        is_done[at], lowest = 1, max(matrix.lowest[at], 1)
        matrix.relaxed[kernel.partition.unknowns.items[at]] = 1 - 1 / max(pivot, 1)
        damping = (1 - 1 / lowest) * (1 - 1 / lowest)
        feedback = (pivot / lowest - 1) / (kernel.rtol + damping * damping / 2)
        worst = max(worst, feedback, (1 - pivot) / (4 * GAMMA * kernel.rtol))
        top, matrix.order[turn], matrix.reciprocals[at] = matrix.upper[at * width :], at, 1 / pivot
        top[at] = 0
        for other in range(size):
            row = matrix.upper[other * width :]
            if not is_done[other] and row[at] != 0:
                matrix.lower[other * width + at] = multiple = row[at] * matrix.reciprocals[at]
                _subtract(row, top, multiple, width)
                row[at] = 0
    return worst


def _subtract(target: Floats, row: Floats, multiple: float, width: int) -> None:
    for n in range(0, width, LANES):
        target[lanes(n, LANES)] -= row[lanes(n, LANES)] * multiple


@compiled
def solve(kernel: Leaping) -> None:
    """Multiply `vector` by the inverse. Rounding would spoil an explicit one if J is very stiff."""
    matrix, vector, width = kernel.matrix, kernel.matrix.vector, _row_width(kernel)
    order = matrix.order[: kernel.partition.unknowns.length]
    for at in order:
        known = vector[at] * matrix.reciprocals[at]
        _subtract(vector, matrix.upper[at * width :], known, width)
        vector[at] = known
    for at in reversed(order):
        _subtract(vector, matrix.lower[at * width :], vector[at], width)


@compiled
def take_leap(kernel: Leaping, length: float, extents: Floats, is_trapezoidal: bool) -> None:
    """Fill `extents` for the leapt routes, and the `mean` and `end` displacement of the variables.

    The trapezoidal rule, for which γ is 1/2, keeps the variance of a fast variable, but is slow to
    forget its start.
    """
    leap, partition, vector = kernel.leap, kernel.partition, kernel.matrix.vector
    is_displaced, recency = False, min(length / kernel.history.last_length, 2)
    for slot in kernel.variables:
        leap.force[slot] = leap.shift[slot]
        is_displaced |= leap.offset[slot] != 0
    for route in partition.leapt:
        rate = kernel.rates.rate[route] + kernel.history.defect[route] * recency
        if is_displaced:
            rate += rates.response(kernel, route, leap.offset)
        extents[route] = extent = rate * length + leap.noise[route]
        kernel.routes.fire(leap.force, route, extent)
    for slot in kernel.variables:
        leap.end[slot] = force = where(partition.kind[slot] == RARE, 0, leap.force[slot])
        leap.mean[slot] = force / 2
    for n, slot in enumerate(partition.unknowns):
        vector[n], leap.mean[slot], leap.end[slot] = leap.force[slot], 0, 0
    for to_mean, to_end in zip(_TO_MEAN, _TO_END, strict=True):
        solve(kernel)
        for n, slot in enumerate(partition.unknowns):
            leap.mean[slot] += (0.5 if is_trapezoidal else to_mean) * vector[n]
            leap.end[slot] += to_end * vector[n]
            vector[n] *= _inertia(kernel, slot, length)
        if is_trapezoidal:
            break
    for route in partition.leapt:
        extents[route] += length * rates.response(kernel, route, leap.mean)


@compiled
def predict(kernel: Leaping, length: float) -> float:
    """Factorise, and put the leap without noise in `expected`. Return the matrix's error ratio."""
    ratio = factorise(kernel, length, GAMMA)
    for slot in kernel.variables:
        kernel.leap.shift[slot] = kernel.history.pushed[slot] * length
    for route in kernel.partition.leapt:
        kernel.leap.noise[route] = 0
    take_leap(kernel, length, kernel.leap.expected, False)
    return ratio
