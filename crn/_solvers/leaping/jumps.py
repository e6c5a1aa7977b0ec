"""Fires routes one at a time within a step, by the direct method with thinning.

Each rate is its moving factors, which are exact, times a part that is taken as linear in time.
A firing for which that would not hold is the `ender`: the step ends just before it.
"""

import math
import operator
from functools import reduce

from crn._jit.values import BOOL, FLOAT, INT, POINTER, Array, Value
from crn._lowering.graph import ONE_SLOT
from crn._solvers.leaping import partition, rates
from crn._solvers.leaping.factoring import BRACKETED, DEFERRED
from crn._solvers.leaping.layout import (
    AVERAGED,
    FACTORS,
    MOST_JUMPS,
    RARE,
    Code,
    part,
)
from crn._solvers.random.samplers import Stream

_BLOCK_BITS = 3


def clear(code: Code) -> None:
    code.entrants_count.value = 0
    with code.each("variables") as slot:
        code.first_mover[slot] = -1


@part(INT, INT, FLOAT, FLOAT)
def enter(code: Code, route: Value, kind: Value, first: Value, last: Value) -> None:
    """Its factors up to some kind move, and the rest of its rate goes from first to last."""
    builder = code.builder
    with builder.when((first > 0) | (last > 0)):
        at = code.append("entrants", route)
        code.first[at], code.last[at], code.ceiling[at] = first, last, first.greatest(last)
        code.influence[at] = -1
        for n, slot in enumerate(code.factors_of(route)):
            code.moving[at * FACTORS + n] = ONE_SLOT
            with builder.when((code.kind[slot] <= kind) & (slot != ONE_SLOT)):
                code.moving[at * FACTORS + n] = slot
                # A link is the position and the factor, two bits apart.
                code.next_mover[at * FACTORS + n] = code.first_mover[slot]
                code.first_mover[slot] = (at << 2) | n


@part(FLOAT, returns=FLOAT)
def make(code: Code, step: Value) -> Value:
    """Make and log the jumps of a step, and give how long it lasts."""
    clear(code)
    with code.each("leapt") as route:
        for slot in code.factors_of(route):
            code.touchy[slot] = 1
    with code.each("jumping") as route:

        def steady_part(change: Array) -> Value:
            slope = rates.along(code, code.coefficient[route], change)
            rest = code.strength[route] + code.share[route] * slope
            for slot in code.factors_of(route):
                rest *= (code.kind[slot] == RARE).choose(1, code.values[slot] + change[slot])
            return rest.greatest(0)

        mean, last = steady_part(code.mean), steady_part(code.end)
        last = last.least(2 * mean)
        enter(code, route, RARE, 2 * mean - last, last)
    code.ender.value, code.jump_count.value = -1, 0
    return run(code, code.whole, code.stream.pointer, step, True)


def _weight(code: Code, state: Array, at: Value) -> Value:
    amounts = (state[code.moving[at * FACTORS + n]] for n in range(FACTORS))
    return reduce(operator.mul, amounts, code.ceiling[at])


@part(POINTER, POINTER, FLOAT, BOOL, returns=FLOAT)
def run(code: Code, state: Array, words: Array, length: Value, for_real: Value) -> None:
    """Fire the entrants, and give the time that has passed."""
    builder, random = code.builder, Stream(Array(words.pointer, INT))
    count = code.entrants_count.value
    time, total, peak = code.number(), code.number(-1), code.number()
    with builder.loop() as loop:
        # Running sums keep the rounding error of their largest past value.
        with builder.when(total.value < 1e-6 * peak.value, likely=False):
            total.value = 0
            with builder.range(0, (count >> _BLOCK_BITS) + 1) as block:
                code.block_weights[block] = 0
            with builder.range(0, count) as at:
                code.weights[at] = weight = _weight(code, state, at)
                code.block_weights[at >> _BLOCK_BITS] += weight
                total.value += weight
            peak.value = 0
        peak.value = peak.value.greatest(total.value)
        time.value += random.exponential() / total.value
        with builder.when(~(time.value < length), likely=False):
            builder.give(length)
        left, place = builder.variable(random.uniform() * total.value), code.number(0, INT)
        for weights, bits in ((code.block_weights, _BLOCK_BITS), (code.weights, 0)):
            with builder.loop() as search:
                weight = weights[place.value >> bits]
                search.leave_if((left.value < weight) | (place.value + (1 << bits) >= count))
                left.value, place.value = left.value - weight, place.value + (1 << bits)
        at = place.value
        steady = code.first[at] + (code.last[at] - code.first[at]) * (time.value / length)
        with builder.when(~(left.value * code.ceiling[at] < code.weights[at] * steady), False):
            loop.repeat()
        route = code.entrants[at]
        with builder.when(for_real):
            with builder.when(_ends_step(code, at, route, code.now + time.value), likely=False):
                code.ender.value = route
                builder.give(time.value)
            n = code.jump_count.value
            code.jump_routes[n], code.jump_times[n] = route, time.value
            code.jump_count.value = n + 1
        with code.effects(route) as (slot, change):
            state[slot] += change
            link = builder.variable(code.first_mover[slot])
            with builder.loop() as movers:
                movers.leave_if(link.value < 0)
                other = link.value >> 2
                weight = _weight(code, state, other)
                gain, code.weights[other] = weight - code.weights[other], weight
                code.block_weights[other >> _BLOCK_BITS] += gain
                total.value += gain
                link.value = code.next_mover[other * FACTORS + (link.value & 3)]


def _ends_step(code: Code, at: Value, route: Value, now: Value) -> Value:
    """A gentle input may lag behind a firing for the rest of the step, if that is a small part of
    the time between such firings, or if the firing changes it little."""
    builder = code.builder
    with builder.when(code.influence[at] < 0, likely=False):
        must = builder.variable((code.careful.value != 0) | (code.jolts[route] != 0))
        must.value |= (code.traits[route] & DEFERRED) != 0
        with code.effects(route) as (slot, change):
            must.value |= (code.kind[slot] == RARE) & (code.touchy[slot] != 0) & (change != 0)
            must.value |= partition.in_cluster(code, slot) & (change != 0)
        fraction = partition.influence(code, route)
        code.influence[at] = must.value.choose(math.inf, fraction * fraction)
    wait, code.last_fired[route] = now - code.last_fired[route], now
    ends = builder.variable(code.influence[at] * code.window.value > 10 * code.tolerance * wait)
    ends.value |= code.jump_count.value >= code.most_jumps.value.least(MOST_JUMPS)
    with code.effects(route) as (slot, change):
        amount, start = code.whole[slot] + change, code.values[slot]
        fallen = (code.kind[slot] > AVERAGED) & (amount < start / 2)
        risen = (amount - 2 * start) * code.tolerance > 2 * code.grain[slot]
        ends.value |= (code.kind[slot] != AVERAGED) & (code.grain[slot] > 0) & (fallen | risen)
        with builder.when((code.roles[slot] & BRACKETED) != 0):
            ends.value |= 2 * abs(amount - start) > code.high[slot] - code.low[slot] + 1e-3
    return ends.value


@part(FLOAT, FLOAT)
def replay(code: Code, start: Value, end: Value) -> None:
    """Set the `shift` that the logged jumps make in a stretch of the step, and the `offset` for a
    leap over it. That is where a variable is `displaced` at first, or a rare one on average."""
    with code.each("variables") as slot:
        code.shift[slot], code.offset[slot] = 0, code.displaced[slot]
    with code.builder.range(0, code.jump_count.value) as n:
        time = code.jump_times[n]
        with code.builder.when((time >= start) & (time < end)):
            rest = (end - time) / (end - start)
            with code.effects(code.jump_routes[n]) as (slot, change):
                code.shift[slot] += change
                code.offset[slot] += (code.kind[slot] == RARE).choose(change * rest, 0)
