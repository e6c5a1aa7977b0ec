"""Leaps: how often each route fires in a stretch of time, given its noise.

The rates are taken as linear in the variables, and the noise as a steady force. The mean
displacement over the stretch then solves a linear equation, which is approximated by an L-stable
Rosenbrock method of third order. Noise that enters a fast variable is thereby passed on to the
slow ones that it drives. Without `implicit` the matrix is left out, and this is Heun's method.

Firings are what is solved for, and amounts follow from them, so every conservation law holds.
"""

import math
from itertools import pairwise

from crn._jit.values import BOOL, FLOAT, INT, POINTER, Array, Value
from crn._solvers.leaping import rates
from crn._solvers.leaping.layout import AVERAGED, FACTORS, LANES, RARE, Code, part

GAMMA = 0.4358665215084590
# The mean displacement is these times W, W² and W³ times the force, where W is the inverse matrix.
# They add up to 1/2, and the first makes a stiff variable end at its mean.
_LAST = 1 / (6 * GAMMA) + GAMMA - 1
_TO_MEAN = GAMMA, 0.5 - GAMMA - _LAST, _LAST
_TO_END = [(a - b) / GAMMA for a, b in pairwise((*_TO_MEAN, 0))]


def stride(code: Code) -> Value:
    return (code.unknowns_count.value + (LANES - 1)) & -LANES


def _inertia(code: Code, slot: Value, length: Value) -> Value:
    """An averaged species stays at its mean even in a stretch that is too short for `settling`."""
    share = (length / code.settling.value).greatest(1e-9).least(1)
    return (code.kind[slot] == AVERAGED).choose(share, 1)


@part(FLOAT, FLOAT, returns=FLOAT)
def factorise(code: Code, length: Value, gamma: Value) -> Value:
    """Factorise I - γ length J into `matrix` and `lower`, which have a row for each cause.

    Gives the strain from modes that an implicit step would wrongly damp.
    """
    builder, width = code.builder, stride(code)
    with builder.range(0, code.unknowns_count.value * width, LANES) as n:
        code.matrix[n] = code.lower[n] = builder.constant(0, FLOAT.times(LANES))
    with builder.range(0, code.unknowns_count.value) as n:
        code.matrix[n * width + n] = _inertia(code, code.unknowns[n], length)
    with builder.when(code.unknowns_count.value > 0), code.each("leapt") as route:

        def add(cause: Value, slope: Value) -> None:
            with builder.when(code.place[cause] >= 0):
                row, size = code.matrix.at(code.place[cause] * width), gamma * length * slope
                with code.effects(route) as (slot, change), builder.when(code.place[slot] >= 0):
                    row[code.place[slot]] -= size * change

        for n, slot in enumerate(code.factors_of(route)):
            add(slot, code.slopes[route * FACTORS + n])
        with code.gradient(code.coefficient[route]) as (slot, slope):
            add(slot, code.scale[route] * slope)
    return _eliminate(code)


def _eliminate(code: Code) -> Value:
    """Fastest variable first. Each pivot then tells how its variable relaxes once the
    faster ones have settled. A pivot below 1 is growth. One that rises on the way closes a loop of
    negative feedback, which may oscillate."""
    builder, size, width = code.builder, code.unknowns_count.value, stride(code)
    strain, done = code.number(), code.vector
    with builder.range(0, size) as n:
        code.lowest[n], done[n] = math.inf, 0
    with builder.range(0, size) as turn:
        chosen, largest = code.number(0, INT), code.number(-math.inf)
        with builder.range(0, size) as n, builder.when(done[n] == 0):
            diagonal = code.matrix[n * width + n]
            code.lowest[n] = code.lowest[n].least(diagonal)
            better = ~(diagonal <= largest.value)
            chosen.value = better.choose(n, chosen.value)
            largest.value = better.choose(diagonal, largest.value)
        at, pivot = chosen.value, largest.value
        done[at], lowest = 1, code.lowest[at].greatest(1)
        code.settled[code.unknowns[at]] = 1 - 1 / pivot.greatest(1)
        damping = (1 - 1 / lowest) * (1 - 1 / lowest)
        feedback = (pivot / lowest - 1) / (code.tolerance + damping * damping / 2)
        strain.value = strain.value.greatest(feedback).greatest(
            (1 - pivot) / (4 * GAMMA * code.tolerance)
        )
        top, code.order[turn], code.reciprocals[at] = code.matrix.at(at * width), at, 1 / pivot
        top[at] = 0
        with builder.range(0, size) as other:
            row = code.matrix.at(other * width)
            with builder.when((done[other] == 0) & (row[at] != 0)):
                code.lower[other * width + at] = multiple = row[at] * code.reciprocals[at]
                _subtract(code, row, top, multiple)
                row[at] = 0
    return strain.value


def _subtract(code: Code, target: Array, row: Array, multiple: Value) -> None:
    with code.builder.range(0, stride(code), LANES) as n:
        target[n] = target.load(n, LANES) - row.load(n, LANES) * multiple


@part()
def solve(code: Code) -> None:
    """Multiply `vector` by the inverse. Rounding would spoil an explicit one if J is very stiff."""
    size, width = code.unknowns_count.value, stride(code)
    with code.builder.range(0, size) as turn:
        at = code.order[turn]
        known = code.vector[at] * code.reciprocals[at]
        _subtract(code, code.vector, code.matrix.at(at * width), known)
        code.vector[at] = known
    with code.builder.range(0, size) as turn:
        at = code.order[size - 1 - turn]
        _subtract(code, code.vector, code.lower.at(at * width), code.vector[at])


@part(FLOAT, POINTER, BOOL)
def leap(code: Code, length: Value, extents: Array, trapezoidal: Value) -> None:
    """Fill `extents` for the leapt routes, and the `mean` and `end` displacement of the variables.

    The variables start `offset` from where the rates were taken. Single firings add `shift` to
    them, and each route fires `noise` more than its rate says. The trapezoidal rule, for which γ
    is 1/2, keeps the variance of a fast variable, but is slow to forget its start.
    """
    builder, displaced = code.builder, code.number(0, BOOL)
    with code.each("variables") as slot:
        code.force[slot] = code.shift[slot]
        displaced.value |= code.offset[slot] != 0
    recency = (length / code.previous.value).least(2)
    with code.each("leapt") as route:
        rate = builder.variable(code.rate[route] + code.defect[route] * recency)
        with builder.when(displaced.value):
            rate.value += rates.response(code, route, code.offset)
        extents[route] = extent = rate.value * length + code.noise[route]
        code.fire(code.force, route, extent)
    with code.each("variables") as slot:
        code.end[slot] = force = (code.kind[slot] == RARE).choose(0, code.force[slot])
        code.mean[slot] = force / 2
    with builder.range(0, code.unknowns_count.value) as n:
        slot = code.unknowns[n]
        code.vector[n], code.mean[slot], code.end[slot] = code.force[slot], 0, 0
    for stage, (to_mean, to_end) in enumerate(zip(_TO_MEAN, _TO_END, strict=True)):
        with builder.when(~trapezoidal | builder.constant(stage == 0, BOOL)):
            solve(code)
            with builder.range(0, code.unknowns_count.value) as n:
                slot, solved = code.unknowns[n], code.vector[n]
                code.mean[slot] += trapezoidal.choose(0.5, to_mean) * solved
                code.end[slot] += to_end * solved
                code.vector[n] = solved * _inertia(code, slot, length)
    with code.each("leapt") as route:
        extents[route] += length * rates.response(code, route, code.mean)


@part(FLOAT)
def predict(code: Code, length: Value) -> None:
    """The leap without noise, into `expected`."""
    with code.each("leapt") as route:
        code.noise[route] = 0
    leap(code, length, code.expected, False)
