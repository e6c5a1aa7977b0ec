"""One step: the jumps first, as they may cut it short, and then the leap."""

from math import inf, isnan, sqrt

from numpy import floor

from crn._jit.frontend import compiled
from crn._jit.intrinsics import where
from crn._lowering.graph import TIME_SLOT
from crn._solvers.leaping import jumps, rates, response, rounding
from crn._solvers.leaping.factoring import BLIND, READ
from crn._solvers.leaping.records import ABUNDANT, AVERAGED, RARE, Leaping
from crn._solvers.leaping.tolerances import TINY, damping, slack
from crn._solvers.random import generator, samplers

# The weight of earlier steps in running averages.
_MEMORY, _LONG_MEMORY = 0.75, 0.95


@compiled
def learn(kernel: Leaping) -> None:
    """Compare the rates with what the last step foresaw. The difference is what its straight lines
    left out. Its mean over the step is made up for in this one: a third of it after a steady drift,
    and a half after a random walk. Too much of it shortens this step."""
    history, worst = kernel.history, 0.0
    for route in kernel.listed:
        allowed, rate = history.allowed_error[route], kernel.rates.rate[route]
        is_known = (allowed > 0) & (history.last_length < inf)
        difference = where(is_known, rate - history.predicted[route], 0)
        # A large difference is a corner or a jump, which will not recur.
        is_smooth = (abs(difference) < 2 * allowed) & (abs(difference) < abs(rate))
        # Without a slope, noise makes rises and falls alike, and both must be judged alike.
        is_blind = kernel.routes.traits[route] & BLIND != 0
        is_smooth &= (abs(difference) < abs(history.predicted[route])) | (not is_blind)
        share = where(is_blind, 0.5, 0.5 - history.drift_share / 6)
        history.defect[route] = where(is_smooth, share * difference, 0)
        history.allowed_error[route], worst = 0, max(worst, abs(difference) / allowed)
    history.next_length = min(history.next_length, history.last_length * max(1 / sqrt(worst), 0.5))


@compiled
def draw(kernel: Leaping, step: float) -> float:
    """Set how often each leapt route is `taken`, and return the step's length."""
    leap, correction = kernel.leap, kernel.rounding.correction
    for slot in kernel.variables:
        correction[slot] = 0
    if rounding.pay(kernel, kernel.partition.jumping):
        rounding.repair(kernel, kernel.rounding.whole, kernel.stream, only_rare=True)
        rounding.add_owed(kernel, correction)
        for slot in kernel.variables:
            correction[slot] -= kernel.values[slot]
    for route in kernel.partition.jumping:
        leap.taken[route] = 0
    length = jumps.make(kernel, step)
    if length < step:
        response.predict(kernel, length)
    for route in kernel.partition.leapt:
        drawn = mean = max(leap.expected[route], 0) if kernel.routes.is_reaction(route) else 0.0
        if mean > 0 and kernel.has_counts:
            drawn = samplers.poisson(kernel.stream, mean)
        elif mean > 0:
            drawn += samplers.normal(kernel.stream, mean)
        leap.drawn[route], leap.noise[route] = drawn, drawn - mean
        if kernel.rounding.owed[route] == 0:
            kernel.rounding.dither[route] = generator.uniform(kernel.stream)
    for n in range(generator.WORDS):
        kernel.bridge.key[n] = generator.bits(kernel.stream)
    for slot in kernel.variables:
        leap.displaced[slot], kernel.bridge.sample[slot] = correction[slot], leap.end[slot]
    jumps.replay(kernel, 0, length)
    response.take_leap(kernel, length, leap.taken, False)
    _remember(kernel, length)
    _remember_lags(kernel, length)
    return length


def _faded(average: float, kept: float) -> float:
    """It stops short of subnormal numbers, which are slow."""
    return where(abs(average) > 1e-100, average * kept, 0)


def _remember(kernel: Leaping, length: float) -> None:
    """Update the running averages. The leap without noise ended at the bridge's `sample`.

    This leaves in `force` the departures that the jumps did not see.
    """
    history, leap, predicted = kernel.history, kernel.leap, kernel.bridge.sample
    history.span = _MEMORY * history.span + length
    kept, pace = 1 - length / history.span, 1 / history.span
    for route in kernel.listed:
        history.usage[route] = _faded(history.usage[route], kept)
    for route in kernel.partition.leapt:
        history.usage[route] += abs(leap.expected[route]) * pace
    for route in kernel.jumps.made:
        history.usage[route] += pace
    if kernel.jumps.final_route >= 0:
        history.usage[kernel.jumps.final_route] += pace
    steady, total = 0.0, 1e-300
    for slot in kernel.variables:
        departure, kind = leap.end[slot] - predicted[slot], kernel.partition.kind[slot]
        if kind == ABUNDANT and kernel.has_role(slot, READ):
            size = abs(kernel.values[slot]) + abs(leap.end[slot]) + TINY
            drift, walk = predicted[slot] / size, departure / size
            steady += drift * drift
            total += drift * drift + walk * walk
        square = departure * departure * damping(kernel, slot, length)
        history.spread[slot] = _faded(history.spread[slot], kept) + square * pace
        history.pushed[slot] = _faded(history.pushed[slot], kept) + leap.shift[slot] * pace
        leap.force[slot] = where(
            kind == RARE, leap.shift[slot], where(kind == AVERAGED, 0, departure)
        )
    history.drift_share = steady / total


def _remember_lags(kernel: Leaping, length: float) -> None:
    """A jump's rate misses the departures until the next step. That is rare, so it is kept long."""
    history, departures = kernel.history, kernel.leap.force
    history.long_span = span = _LONG_MEMORY * history.long_span + length
    for route in kernel.partition.jumping:
        node = kernel.routes.coefficient[route]
        missed = kernel.rates.along(node, departures) / kernel.values[node]
        for slot in kernel.routes.factors[route]:
            # This part feeds back on the factor itself, and so counts double.
            fraction = 2 * departures[slot] / kernel.values[slot]
            missed += where(kernel.partition.kind[slot] == ABUNDANT, fraction, 0)
        square = where(isnan(missed), 0, min(missed * missed, 1))
        history.lag[route] = _faded(history.lag[route], 1 - length / span) + square / span


@compiled
def commit(kernel: Leaping, length: float, end: float) -> None:
    """Move the state to the end of the step, short of its final firing."""
    routes, own, fired = kernel.routes, kernel.rounding, float(kernel.jumps.made.length)
    for route in kernel.partition.leapt:
        extent = own.owed[route] + kernel.leap.taken[route]
        whole = where(rounding.is_rounded(kernel, route), floor(extent), extent)
        routes.fire(own.whole, route, whole)
        own.owed[route] = extent - whole
        fired += where(routes.is_reaction(route), whole, 0)
    kernel.fired += fired
    own.whole[TIME_SLOT] = end
    for slot in kernel.catalogue.continuous:
        # A long step overshoots the end of a decay, by less than the error that is allowed.
        before, after = kernel.values[slot], own.whole[slot]
        if abs(after) < TINY and min(before, after) < 0 < max(before, after):
            own.whole[slot] = 0
    if not kernel.has_counts:
        rounding.repair(kernel, own.whole, kernel.stream)
    amounts, changes = kernel.bridge.sample, kernel.leap.shift
    rounding.add_owed(kernel, amounts)
    for slot in kernel.variables:
        changes[slot], kernel.values[slot] = amounts[slot] - kernel.values[slot], amounts[slot]
    history, rtol = kernel.history, kernel.rtol
    history.last_length = length if kernel.jumps.final_route < 0 else inf
    for route in kernel.partition.leapt:
        rate = kernel.rates.rate[route]
        history.predicted[route] = rate + rates.response(kernel, route, changes)
        # An error may be a part of the route's noise, or where derivatives are known, of its mean.
        noise = where(routes.is_reaction(route), sqrt(max(abs(rate) * length, 1)), 0)
        bias = where(routes.traits[route] & BLIND, 0, 4 * rtol * rtol * abs(rate))
        history.allowed_error[route] = bias + (10 * rtol * noise + slack(kernel, route)) / length
