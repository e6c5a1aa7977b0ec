"""Draws the state at an output time within a step, without touching the run.

The step is halved again and again, and each route's noise is split between the halves. Each split
has a random stream of its own, so the state at a time depends on no other output time.

A long step leaves its fast variables at their means. To give them back their fluctuations, the
step is taken again by the trapezoidal rule, in stretches that shrink toward the output time. The
averaged species are too few for that, and get theirs from a short exact run of their own routes.
"""

from math import inf

from numpy import floor

from crn._jit.frontend import compiled
from crn._jit.intrinsics import bits_of
from crn._jit.records import Floats
from crn._lowering.graph import TIME_SLOT
from crn._solvers.leaping import jumps, partition, response, rounding
from crn._solvers.leaping.records import ABUNDANT, AVERAGED, Leaping
from crn._solvers.random import generator, samplers

# Halving ends once a cell is this small a part of the time from the step's start.
_FINEST_WITH_AVERAGES, _FINEST = 2**-10, 2**-24
_MOST_HALVINGS = 48
_RELAXATIONS = 6


@compiled
def draw(kernel: Leaping, time: float, length: float) -> float:
    """Fill `sample`, and return the firings from the step's start."""
    bridge, routes, size = kernel.bridge, kernel.routes, len(kernel.run.state)
    elapsed, fired = time - kernel.run.now, 0.0
    bridge.sample[:size], bridge.step_end[:size] = kernel.rounding.whole, kernel.leap.end
    for n, route in enumerate(kernel.jumps.made):
        if kernel.jumps.times[n] > elapsed:
            routes.fire(bridge.sample, route, -1)
        else:
            fired += 1
    _descend(kernel, elapsed / length, length)
    for slot in kernel.variables:  # the run still needs it
        kernel.leap.end[slot] = bridge.step_end[slot]
    generator.start(bridge.stream, bridge.key, ~bits_of(abs(time)))
    _enter_averaged(kernel, length)
    for route in kernel.partition.leapt:
        extent = bridge.total[route]
        if rounding.is_rounded(kernel, route):
            extent = floor(extent + kernel.rounding.owed[route] + kernel.rounding.dither[route])
        fired += extent if routes.is_reaction(route) else 0
        routes.fire(bridge.sample, route, extent)
    rounding.repair(kernel, bridge.sample, bridge.stream)
    jumps.fire_entrants(kernel, bridge.sample, bridge.stream, 1, False)
    rounding.repair(kernel, bridge.sample, bridge.stream)
    bridge.sample[TIME_SLOT] = time
    return fired


def _descend(kernel: Leaping, fraction: float, length: float) -> None:
    """Set each route's `total` extent up to a fraction of the step."""
    bridge, leapt, fastest = kernel.bridge, kernel.partition.leapt, 0.0
    kernel.partition.relaxation_time = 1e3 * kernel.partition.length
    for slot in kernel.partition.unknowns:
        if kernel.partition.kind[slot] == ABUNDANT:
            fastest = max(fastest, kernel.survey.relaxation[slot] * length)
    for slot in kernel.variables:
        kernel.leap.displaced[slot] = kernel.rounding.correction[slot]
    for route in leapt:
        bridge.cell[route] = kernel.leap.drawn[route]
        bridge.total[route] = bridge.held[route] = bridge.passed[route] = 0
    width, index, done = 1.0, 0.0, 0.0
    finest = _FINEST_WITH_AVERAGES if kernel.averages else _FINEST
    for level in range(_MOST_HALVINGS):
        is_stiff = fastest * width > 0.25
        if not is_stiff and (width <= finest * fraction or fraction == 0):
            break
        node, is_later = (1 << level) + int(index), fraction >= (index + 0.5) * width
        if is_stiff and not is_later and index > 0:
            _halve(kernel, node - 1, width, bridge.held)
            for route in leapt:
                bridge.passed[route] += bridge.half[route]
                bridge.held[route] -= bridge.half[route]
        _halve(kernel, node, width, bridge.cell)
        for route in leapt:
            if is_later:
                bridge.passed[route] += bridge.held[route]
                bridge.held[route] = bridge.half[route]
                bridge.cell[route] -= bridge.half[route]
            else:
                bridge.cell[route] = bridge.half[route]
        width, index = width / 2, 2 * index + is_later
        if is_stiff and (index - 1) * width > done:
            _retake(kernel, done, (index - 1) * width, length)
            done = (index - 1) * width
    for route in leapt:
        bridge.passed[route] += bridge.held[route] + (fraction / width - index) * bridge.cell[route]
    if fraction > done:
        _retake(kernel, done, fraction, length)


@compiled
def _halve(kernel: Leaping, node: int, width: float, counts: Floats) -> None:
    """Set `half` to what falls in the first half of a cell."""
    bridge = kernel.bridge
    generator.start(bridge.stream, bridge.key, node)
    for route in kernel.partition.leapt:
        bridge.half[route] = 0
        if kernel.has_counts and counts[route] != 0:
            bridge.half[route] = samplers.heads(bridge.stream, counts[route])
        elif not kernel.has_counts and kernel.leap.drawn[route] != 0:
            variance = kernel.leap.expected[route] * width / 4
            bridge.half[route] = counts[route] / 2 + samplers.normal(bridge.stream, variance)


@compiled
def _retake(kernel: Leaping, start: float, end: float, length: float) -> None:
    """Leap again between two fractions of the step."""
    bridge, leap = kernel.bridge, kernel.leap
    for route in kernel.partition.leapt:
        mean = max(leap.expected[route], 0) if kernel.routes.is_reaction(route) else 0
        leap.noise[route], bridge.passed[route] = bridge.passed[route] - mean * (end - start), 0
    jumps.replay(kernel, start * length, end * length)
    response.factorise(kernel, (end - start) * length, 0.5)
    response.take_leap(kernel, (end - start) * length, bridge.extent, True)
    for slot in kernel.variables:
        leap.displaced[slot] += leap.shift[slot]
    for route in kernel.partition.leapt:
        bridge.total[route] += bridge.extent[route]
        kernel.routes.fire(leap.displaced, route, bridge.extent[route])


def _enter_averaged(kernel: Leaping, length: float) -> None:
    """Each species runs for a few of its own relaxation times, and all clusters for the longest of
    theirs. What that fires on average is first taken off."""
    relaxation, slowest = kernel.survey.relaxation, inf
    jumps.clear(kernel)
    for slot in kernel.partition.unknowns:
        if partition.in_cluster(kernel, slot):
            slowest = min(slowest, relaxation[slot])
    for route in kernel.partition.leapt:
        pace = inf
        for slot, change in kernel.routes.effects(route):
            if kernel.partition.kind[slot] == AVERAGED and change != 0:
                pace = min(
                    pace, slowest if partition.in_cluster(kernel, slot) else relaxation[slot]
                )
        if pace < inf:
            duration = _RELAXATIONS / pace
            steady = kernel.rates.per_factors[route] * duration
            jumps.enter(kernel, route, ABUNDANT, steady, steady)
            kernel.bridge.total[route] -= kernel.leap.expected[route] * duration / length
