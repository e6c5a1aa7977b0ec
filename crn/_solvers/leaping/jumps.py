"""Fires routes one at a time within a step, by the direct method with thinning.

Each rate is its moving factors, which are exact, times a part that is taken as linear in time.
The step ends just before a firing for which that would not hold.
"""

from math import inf, prod

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely, where
from crn._jit.records import Floats, Ints
from crn._lowering.graph import ONE_SLOT
from crn._solvers.leaping import partition
from crn._solvers.leaping.factoring import BRACKETED, DEFERRED
from crn._solvers.leaping.records import AVERAGED, MOST_JUMPS, RARE, Jumps, Leaping
from crn._solvers.random.generator import exponential, uniform

_BLOCK_BITS = 3


def clear(kernel: Leaping) -> None:
    kernel.jumps.entrants.length = 0
    for slot in kernel.variables:
        kernel.jumps.first_mover[slot] = -1


@compiled
def enter(kernel: Leaping, route: int, kind: int, first: float, last: float) -> None:
    """Its factors up to some kind move, and the rest of its rate goes from `first` to `last`."""
    if not (first > 0 or last > 0):
        return
    jumps, at = kernel.jumps, kernel.jumps.entrants.append(route)
    jumps.first[at], jumps.last[at], jumps.ceiling[at] = first, last, max(first, last)
    jumps.influence[at] = -1
    for n, slot in enumerate(kernel.routes.factors[route]):
        jumps.moving[at, n] = ONE_SLOT
        if kernel.partition.kind[slot] <= kind and slot != ONE_SLOT:
            jumps.moving[at, n], jumps.next_mover[at, n] = slot, jumps.first_mover[slot]
            jumps.first_mover[slot] = (at << 2) | n  # a link is the entrant and the factor


@compiled
def make(kernel: Leaping, step: float) -> float:
    """Make and log the jumps of a step, and return how long it lasts."""
    clear(kernel)
    for route in kernel.partition.leapt:
        for slot in kernel.routes.factors[route]:
            kernel.partition.is_critical[slot] = True
    for route in kernel.partition.jumping:
        mean = _steady_part(kernel, route, kernel.leap.mean)
        last = min(_steady_part(kernel, route, kernel.leap.end), 2 * mean)
        enter(kernel, route, RARE, 2 * mean - last, last)
    kernel.jumps.final_route, kernel.jumps.made.length = -1, 0
    return fire_entrants(kernel, kernel.rounding.whole, kernel.stream, step, True)


def _steady_part(kernel: Leaping, route: int, change: Floats) -> float:
    rates = kernel.rates
    slope = rates.along(kernel.routes.coefficient[route], change)
    rest = rates.per_factors[route] + rates.share[route] * slope
    for slot in kernel.routes.factors[route]:
        rest *= where(kernel.partition.kind[slot] == RARE, 1, kernel.values[slot] + change[slot])
    return max(rest, 0)


@compiled
def fire_entrants(
    kernel: Leaping, state: Floats, stream: Ints, length: float, is_real: bool
) -> float:
    """Return the time that has passed. Only real jumps are logged, and may end the step."""
    jumps, time, total, peak = kernel.jumps, 0.0, -1.0, 0.0
    while True:
        # Running sums keep the rounding error of their largest past value.
        if unlikely(total < 1e-6 * peak):
            total, peak = _add_up(jumps, state), 0
        peak = max(peak, total)
        time += exponential(stream) / total
        if unlikely(not time < length):
            return length
        at, left = _find(jumps, uniform(stream) * total)
        steady = jumps.first[at] + (jumps.last[at] - jumps.first[at]) * (time / length)
        if unlikely(not left * jumps.ceiling[at] < jumps.weights[at] * steady):
            continue
        route = jumps.entrants.items[at]
        if is_real:
            if unlikely(_ends_step(kernel, at, route, kernel.run.now + time)):
                jumps.final_route = route
                return time
            jumps.times[jumps.made.append(route)] = time
        for slot, change in kernel.routes.effects(route):
            state[slot] += change
            link = jumps.first_mover[slot]
            while link >= 0:
                other = link >> 2
                weight = _weight(jumps, state, other)
                gain, jumps.weights[other] = weight - jumps.weights[other], weight
                jumps.block_weights[other >> _BLOCK_BITS] += gain
                total += gain
                link = jumps.next_mover[other, link & 3]


def _weight(jumps: Jumps, state: Floats, at: int) -> float:
    return prod((state[slot] for slot in jumps.moving[at]), start=jumps.ceiling[at])


def _add_up(jumps: Jumps, state: Floats) -> float:
    jumps.block_weights[: (jumps.entrants.length >> _BLOCK_BITS) + 1] = total = 0.0
    for at in range(jumps.entrants.length):
        jumps.weights[at] = weight = _weight(jumps, state, at)
        jumps.block_weights[at >> _BLOCK_BITS] += weight
        total += weight
    return total


def _find(jumps: Jumps, left: float) -> tuple[int, float]:
    """Return the entrant at a place in the total weight, and the place in its own."""
    at, count = 0, jumps.entrants.length
    for weights, bits in ((jumps.block_weights, _BLOCK_BITS), (jumps.weights, 0)):
        while not (left < weights[at >> bits]) | (at + (1 << bits) >= count):
            left, at = left - weights[at >> bits], at + (1 << bits)
    return at, left


def _ends_step(kernel: Leaping, at: int, route: int, now: float) -> bool:
    """A gentle input may lag behind a firing for the rest of the step, if that is a small part of
    the time between such firings, or if the firing changes it little."""
    jumps, kinds, grain = kernel.jumps, kernel.partition.kind, kernel.catalogue.grain
    if unlikely(jumps.influence[at] < 0):
        fraction = partition.influence(kernel, route)
        jumps.influence[at] = inf if _always_ends_step(kernel, route) else fraction * fraction
    wait, jumps.last_fired[route] = now - jumps.last_fired[route], now
    ends = jumps.influence[at] * kernel.partition.length > 10 * kernel.rtol * wait
    ends |= jumps.made.length >= min(jumps.most, MOST_JUMPS)
    for slot, change in kernel.routes.effects(route):
        amount, start = kernel.rounding.whole[slot] + change, kernel.values[slot]
        has_fallen = (kinds[slot] > AVERAGED) & (amount < start / 2)
        has_risen = (amount - 2 * start) * kernel.rtol > 2 * grain[slot]
        ends |= (kinds[slot] != AVERAGED) & (grain[slot] > 0) & (has_fallen | has_risen)
        if kernel.has_role(slot, BRACKETED):
            ends |= 2 * abs(amount - start) > kernel.high[slot] - kernel.low[slot] + 1e-3
    return ends


def _always_ends_step(kernel: Leaping, route: int) -> bool:
    own = kernel.partition
    if own.is_minimal or own.shifts_total[route] or kernel.routes.traits[route] & DEFERRED:
        return True
    for slot, change in kernel.routes.effects(route):
        is_critical = own.kind[slot] == RARE and own.is_critical[slot]
        if change != 0 and (is_critical or partition.in_cluster(kernel, slot)):
            return True
    return False


@compiled
def replay(kernel: Leaping, start: float, end: float) -> None:
    """Set the `shift` that the logged jumps make in a stretch of the step, and the `offset` for a
    leap over it. That is where a variable is `displaced` at first, or a rare one on average."""
    leap = kernel.leap
    for slot in kernel.variables:
        leap.shift[slot], leap.offset[slot] = 0, leap.displaced[slot]
    for n, route in enumerate(kernel.jumps.made):
        if start <= (time := kernel.jumps.times[n]) < end:
            rest = (end - time) / (end - start)
            for slot, change in kernel.routes.effects(route):
                leap.shift[slot] += change
                leap.offset[slot] += where(kernel.partition.kind[slot] == RARE, change * rest, 0)
