"""One step: the jumps first, as they may cut it short, and then the leap."""

import math

from crn._jit.values import FLOAT, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.leaping import jumps, rates, response, rounding, step_size
from crn._solvers.leaping.factoring import BLIND, READ
from crn._solvers.leaping.layout import ABUNDANT, AVERAGED, RARE, Code, part
from crn._solvers.random.generator import WORDS
from crn._solvers.random.samplers import floor, root

# The weight of earlier steps in running averages.
_MEMORY, _LONG_MEMORY = 0.75, 0.95


@part()
def learn(code: Code) -> None:
    """Compare the rates with what the last step foresaw. The difference is what its straight lines
    left out. Its mean over the step is made up for in this one: a third of it after a steady drift,
    and a half after a random walk. Too much of it shortens this step."""
    surprise = code.number()
    with code.each("listed") as route:
        leeway = code.leeway[route]
        known = (leeway > 0) & (code.previous.value < math.inf)
        difference = known.choose(code.rate[route] - code.foreseen[route], 0)
        # A large difference is a corner or a jump, which will not recur.
        smooth = (abs(difference) < 2 * leeway) & (abs(difference) < abs(code.rate[route]))
        share = ((code.traits[route] & BLIND) != 0).choose(0.5, 0.5 - code.drifting.value / 6)
        code.defect[route], code.leeway[route] = smooth.choose(share * difference, 0), 0
        surprise.value = surprise.value.greatest(abs(difference) / leeway)
    factor = (1 / root(surprise.value)).greatest(0.5)
    code.trial.value = code.trial.value.least(code.previous.value * factor)


@part(FLOAT, returns=FLOAT)
def draw(code: Code, step: Value) -> Value:
    """Give the step's length, and set how often each leapt route is `taken`."""
    builder = code.builder
    with code.each("variables") as slot:
        code.rounded[slot] = 0
    with builder.when(rounding.pay(code, "jumping")):
        rounding.repair(code, code.whole, code.stream.pointer, True)
        rounding.add_owed(code, code.rounded)
        with code.each("variables") as slot:
            code.rounded[slot] -= code.values[slot]
    with code.each("jumping") as route:
        code.taken[route] = 0
    length = jumps.make(code, step)
    with builder.when(length < step):
        response.factorise(code, length, response.GAMMA)
        with code.each("variables") as slot:
            code.shift[slot] = code.pushed[slot] * length
        response.predict(code, length)
    with code.each("leapt") as route:
        mean = (code.reacts(route)).choose(code.expected[route].greatest(0), 0)
        drawn = builder.variable(mean)
        with builder.when((mean > 0) & (code.whole_counts != 0)):
            drawn.value = code.random.poisson(mean)
        with builder.when((mean > 0) & (code.whole_counts == 0)):
            drawn.value += code.random.normal(mean)
        code.drawn[route], code.noise[route] = drawn.value, drawn.value - mean
        with builder.when(code.owed[route] == 0):
            code.dither[route] = code.random.uniform()
    for n in range(WORDS):
        code.bridge_key[n] = code.random.bits()
    with code.each("variables") as slot:
        code.displaced[slot], code.sample[slot] = code.rounded[slot], code.end[slot]
    jumps.replay(code, 0, length)
    response.leap(code, length, code.taken, False)
    _remember(code, length)
    return length


def _faded(average: Value, kept: Value) -> Value:
    """It stops short of subnormal numbers, which are slow."""
    return (abs(average) > 1e-100).choose(average * kept, 0)


def _remember(code: Code, length: Value) -> None:
    """Running averages: of each route's firings, and for each variable of the jumps' push on it and
    of its squared departure from the prediction, which is in `sample`."""
    builder = code.builder
    code.span.value = span = _MEMORY * code.span.value + length
    kept, pace = 1 - length / span, 1 / span
    with code.each("listed") as route:
        code.usage[route] = _faded(code.usage[route], kept)
    with code.each("leapt") as route:
        code.usage[route] += abs(code.expected[route]) * pace
    with builder.range(0, code.jump_count.value) as n:
        code.usage[code.jump_routes[n]] += pace
    with builder.when(code.ender.value >= 0):
        code.usage[code.ender.value] += pace
    steady, total = code.number(), code.number(1e-300)
    with code.each("variables") as slot:
        departure = code.end[slot] - code.sample[slot]
        with builder.when((code.kind[slot] == ABUNDANT) & ((code.roles[slot] & READ) != 0)):
            size = abs(code.values[slot]) + abs(code.end[slot]) + step_size.TINY
            drift, walk = code.sample[slot] / size, departure / size
            steady.value += drift * drift
            total.value += drift * drift + walk * walk
        square = departure * departure * step_size.damping(code, slot, length)
        code.spread[slot] = _faded(code.spread[slot], kept) + square * pace
        code.pushed[slot] = _faded(code.pushed[slot], kept) + code.shift[slot] * pace
        by_kind = (code.kind[slot] == AVERAGED).choose(0, departure)
        code.force[slot] = (code.kind[slot] == RARE).choose(code.shift[slot], by_kind)
    code.drifting.value = steady.value / total.value
    # A jump's rate misses such departures until the next step. `lag` is the mean square of the
    # fraction missed, for each unit of time. It is rarely other than 0, so it has a long memory.
    code.long_span.value = span = _LONG_MEMORY * code.long_span.value + length
    with code.each("jumping") as route:
        node = code.coefficient[route]
        missed = rates.along(code, node, code.force) / code.values[node]
        for slot in code.factors_of(route):
            # This part feeds back on the factor itself, and so counts double.
            fraction = 2 * code.force[slot] / code.values[slot]
            missed += (code.kind[slot] == ABUNDANT).choose(fraction, 0)
        square = (missed == missed).choose((missed * missed).least(1), 0)
        code.lag[route] = _faded(code.lag[route], 1 - length / span) + square / span


@part(FLOAT, FLOAT)
def commit(code: Code, length: Value, end: Value) -> None:
    """Move the state to the end of the step, short of the `ender`."""
    builder, rtol = code.builder, code.tolerance
    fired = builder.variable(code.jump_count.value.to_float())
    with code.each("leapt") as route:
        extent = code.owed[route] + code.taken[route]
        whole = rounding.rounds(code, route).choose(floor(extent), extent)
        code.fire(code.whole, route, whole)
        code.owed[route] = extent - whole
        fired.value += (code.reacts(route)).choose(whole, 0)
    code.fired.value += fired.value
    code.whole[TIME_SLOT] = end
    with builder.when(code.whole_counts == 0):
        rounding.repair(code, code.whole, code.stream.pointer, False)
    rounding.add_owed(code, code.sample)
    with code.each("variables") as slot:
        code.shift[slot] = code.sample[slot] - code.values[slot]
        code.values[slot] = code.sample[slot]
    code.previous.value = (code.ender.value < 0).choose(length, math.inf)
    with code.each("leapt") as route:
        rate = abs(code.rate[route])
        code.foreseen[route] = code.rate[route] + rates.response(code, route, code.shift)
        # An error may be a part of the route's noise, or where derivatives are known, of its mean.
        noise = (code.reacts(route)).choose(root((rate * length).greatest(1)), 0)
        bias = ((code.traits[route] & BLIND) != 0).choose(0, 4 * rtol * rtol * rate)
        code.leeway[route] = bias + (10 * rtol * noise + step_size.slack(code, route)) / length
