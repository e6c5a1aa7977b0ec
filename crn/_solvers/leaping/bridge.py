"""Draws the state at an output time within a step, without touching the run.

The step is halved again and again, and each route's noise is split between the halves. Each split
has a random stream of its own, so the state at a time depends on no other output time.

A long step leaves its fast variables at their means. To give them back their fluctuations, the
step is taken again by the trapezoidal rule, in stretches that shrink toward the output time. The
averaged species are too few for that, and get theirs from a short exact run of their own routes.
"""

import math

from crn._jit.values import FLOAT, INT, POINTER, Array, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.leaping import jumps, partition, response, rounding
from crn._solvers.leaping.layout import ABUNDANT, AVERAGED, Code, part
from crn._solvers.random.generator import stream_start
from crn._solvers.random.samplers import Stream, floor

# Halving ends once a cell is this small a part of the time from the step's start.
_FINEST = {True: 2**-10, False: 2**-24}
_MOST_HALVINGS = 48
_RELAXATIONS = 6


@part(FLOAT, FLOAT, returns=FLOAT)
def draw(code: Code, time: Value, length: Value) -> Value:
    """Fill `sample`, and give the firings from the step's start."""
    builder, fired = code.builder, code.number()
    with builder.range(0, code.state_size) as slot:
        code.sample[slot], code.step_end[slot] = code.whole[slot], code.end[slot]
    with builder.range(0, code.jump_count.value) as n:
        later = code.jump_times[n] > time - code.now
        fired.value += (~later).to_float()
        with builder.when(later):
            code.fire(code.sample, code.jump_routes[n], -1)
    _descend(code, (time - code.now) / length, length)
    with code.each("variables") as slot:  # the run still needs it
        code.end[slot] = code.step_end[slot]
    Stream(code.side_stream).start(stream_start(code.bridge_key, ~abs(time).bits_as(INT)))
    _enter_averaged(code, length)
    with code.each("leapt") as route:
        extent = code.total[route]
        whole = floor(extent + code.owed[route] + code.dither[route])
        extent = rounding.rounds(code, route).choose(whole, extent)
        fired.value += (code.reacts(route)).choose(extent, 0)
        code.fire(code.sample, route, extent)
    rounding.repair(code, code.sample, code.side_stream.pointer, False)
    jumps.run(code, code.sample, code.side_stream.pointer, 1, False)
    rounding.repair(code, code.sample, code.side_stream.pointer, False)
    code.sample[TIME_SLOT] = time
    return fired.value


def _descend(code: Code, fraction: Value, length: Value) -> None:
    """Set each route's `total` extent. Of what it drew, `cell` lies in the cell that holds the
    time, `held` in the cell before, and `passed` between that and the last stretch."""
    builder, fastest, code.settling.value = code.builder, code.number(), 1e3 * code.window.value
    with code.each("unknowns") as slot, builder.when(code.kind[slot] == ABUNDANT):
        fastest.value = fastest.value.greatest(code.relaxation[slot] * length)
    with code.each("variables") as slot:
        code.displaced[slot] = code.rounded[slot]
    with code.each("leapt") as route:
        code.cell[route] = code.drawn[route]
        code.total[route] = code.held[route] = code.passed[route] = 0
    width, index, done = code.number(1), code.number(), code.number()
    finest = (code.averages != 0).choose(_FINEST[True], _FINEST[False])
    with builder.loop() as loop:
        with builder.range(0, _MOST_HALVINGS) as level:
            stiff = fastest.value * width.value > 0.25
            loop.leave_if(~stiff & ((width.value <= finest * fraction) | (fraction == 0)))
            node = (1 << level) + index.value.to_int()
            later = fraction >= (index.value + 0.5) * width.value
            with builder.when(stiff & ~later & (index.value > 0)):
                _halve(code, node - 1, width.value, code.held)
                with code.each("leapt") as route:
                    code.passed[route] += code.half[route]
                    code.held[route] -= code.half[route]
            _halve(code, node, width.value, code.cell)
            with code.each("leapt") as route:
                half, held = code.half[route], code.held[route]
                code.passed[route] += later.choose(held, 0)
                code.held[route] = later.choose(half, held)
                code.cell[route] = later.choose(code.cell[route] - half, half)
            width.value, index.value = width.value / 2, 2 * index.value + later.to_float()
            reach = (index.value - 1) * width.value
            with builder.when(stiff & (reach > done.value)):
                _stretch(code, done.value, reach, length)
                done.value = reach
        loop.leave()
    within = fraction / width.value - index.value
    with code.each("leapt") as route:
        code.passed[route] += code.held[route] + within * code.cell[route]
    with builder.when(fraction > done.value):
        _stretch(code, done.value, fraction, length)


@part(INT, FLOAT, POINTER)
def _halve(code: Code, node: Value, width: Value, counts: Array) -> None:
    """Set `half` to what falls in the first half of a cell."""
    builder, random = code.builder, Stream(code.side_stream)
    random.start(stream_start(code.bridge_key, node))
    with code.each("leapt") as route:
        count, code.half[route] = counts[route], 0
        with builder.when((count != 0) & (code.whole_counts != 0)):
            code.half[route] = random.heads(count)
        with builder.when((code.drawn[route] != 0) & (code.whole_counts == 0)):
            code.half[route] = count / 2 + random.normal(code.expected[route] * width / 4)


@part(FLOAT, FLOAT, FLOAT)
def _stretch(code: Code, start: Value, end: Value, length: Value) -> None:
    """Between two fractions of the step."""
    with code.each("leapt") as route:
        mean = (code.reacts(route)).choose(code.expected[route].greatest(0), 0)
        code.noise[route], code.passed[route] = code.passed[route] - mean * (end - start), 0
    jumps.replay(code, start * length, end * length)
    response.factorise(code, (end - start) * length, 0.5)
    response.leap(code, (end - start) * length, code.extent, True)
    with code.each("variables") as slot:
        code.displaced[slot] += code.shift[slot]
    with code.each("leapt") as route:
        code.total[route] += code.extent[route]
        code.fire(code.displaced, route, code.extent[route])


def _enter_averaged(code: Code, length: Value) -> None:
    """Each species runs for a few of its own relaxation times, and all clusters for the longest of
    theirs. What that fires on average is first taken off."""
    builder, slowest = code.builder, code.number(math.inf)
    jumps.clear(code)
    with (
        code.each("unknowns") as slot,
        builder.when(partition.in_cluster(code, slot)),
    ):
        slowest.value = slowest.value.least(code.relaxation[slot])
    with code.each("leapt") as route:
        pace = code.number(math.inf)
        with (
            code.effects(route) as (slot, change),
            builder.when((code.kind[slot] == AVERAGED) & (change != 0)),
        ):
            clustered = partition.in_cluster(code, slot)
            pace.value = pace.value.least(clustered.choose(slowest.value, code.relaxation[slot]))
        with builder.when(pace.value < math.inf):
            duration = _RELAXATIONS / pace.value
            steady = code.strength[route] * duration
            jumps.enter(code, route, ABUNDANT, steady, steady)
            code.total[route] -= code.expected[route] * duration / length
