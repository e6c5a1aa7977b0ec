"""Chooses the length of a step before anything is drawn, so that the choice biases nothing.

Each check gives a *strain*: what would happen in the step, as a multiple of what is allowed.
"""

import math

from crn._jit.values import FLOAT, Cell, Value
from crn._lowering.graph import ONE_SLOT, TIME_SLOT
from crn._solvers.leaping import partition, rates, response
from crn._solvers.leaping.factoring import BOUNDED, INPUT, TIMED, WEIGHED
from crn._solvers.leaping.layout import ABUNDANT, AVERAGED, FACTORS, RARE, Code, flag, part
from crn._solvers.random.samplers import root

# A rate is not held to a relative tolerance where the error is under this many firings.
NEGLIGIBLE = 0.01
# Nor is the target of a rate rule, where the error is under this.
TINY = 1e-30
_GROWTH, _SHRINKAGE, _SAFETY = 2, 1 / 4, 0.9
_DEVIATIONS = 4


def tick(now: Value) -> Value:
    """The least step that moves the clock, and whose reciprocal is safely finite."""
    later = now.builder.math("nextafter", now, now.builder.constant(math.inf))
    return (later - now).greatest(1e-200)


@part(FLOAT, returns=FLOAT)
def choose(code: Code, room: Value) -> None:
    """Leaves the partition, the matrix and the prediction for the step that it gives.

    A step that would have to hold almost no firings is `careful`: all firings are then made singly
    and end it, or under the Langevin equation the amounts cease to limit it.
    """
    builder, least = code.builder, tick(code.now)
    wanted = code.trial.value.least(4 * (abs(code.now) + 1))
    # Weights that a function computes from time have no bounds. They may lag by a part of the run.
    ageing = code.tolerance * (code.now - code.began.value) + code.cost.value / code.flow.value
    wanted = (code.stale_weights != 0).choose(wanted.least(ageing), wanted)
    step, code.careful.value = builder.variable(wanted.least(room)), 0
    fewest = (code.whole_counts != 0).choose(2, 10 * code.tolerance) / code.flow.value
    with builder.loop():
        step.value = step.value.greatest(least)
        strain = _try(code, step.value)
        factor = (strain == strain).choose(_SAFETY / strain, 0).greatest(_SHRINKAGE)
        careful, shorter = code.careful.value != 0, step.value * factor
        with builder.when((strain <= 1) | (careful & (step.value <= least))):
            grown = (step.value * factor.least(_GROWTH)).greatest(least)
            code.trial.value = (step.value >= room).choose(grown.greatest(wanted), grown)
            builder.give(step.value)
        gives_up = ~careful & (shorter < fewest.greatest(least))
        code.careful.value = flag(careful | gives_up)
        step.value = gives_up.choose(step.value.least(fewest), shorter)


@part(FLOAT, returns=FLOAT)
def _try(code: Code, step: Value) -> Value:
    builder, strain = code.builder, code.number()
    code.window.value, code.implicit.value = step, code.averages
    with code.each("variables") as slot:
        code.barred[slot], code.offset[slot] = 0, 0
    with code.each("listed") as route:
        code.jolts[route] = 0
    with builder.loop() as loop:
        partition.divide(code, step)
        strain.value = response.factorise(code, step, response.GAMMA)
        with code.each("variables") as slot:
            code.shift[slot] = code.pushed[slot] * step
        response.predict(code, step)
        loop.leave_if(~partition.revise(code))
    _check_variables(code, step, strain)
    _check_coefficients(code, step, strain)
    with builder.when(code.continuous_count > 1):
        _check_rate_rules(code, step, strain)
    with builder.when(code.givens_count > 0):
        _check_bounds(code, step, strain)
    return strain.value


def _note(strain: Cell, found: Value, allowed: Value) -> None:
    ratio = (found == 0).choose(0, found / allowed)
    strain.value = strain.value.greatest((ratio == ratio).choose(ratio, math.inf))


def _variance(code: Code, slot: Value, step: Value) -> Value:
    """Of a species' change: by its own firings, or as the last steps have shown if that is more."""
    own = code.diffusion[slot].greatest(code.spread[slot])
    return own * step / damping(code, slot, step)


def damping(code: Code, slot: Value, step: Value) -> Value:
    return 1 + 2 * code.relaxation[slot].greatest(0) * step


def _check_variables(code: Code, step: Value, strain: Cell) -> None:
    """An implicit step limits the net changes, and an explicit one the gains and the losses.

    It leaves the latter in `force`.
    """
    builder, rtol, implicit = code.builder, code.tolerance, code.implicit.value != 0
    with code.each("variables") as slot:
        amount, end, kind = abs(code.values[slot]), code.end[slot], code.kind[slot]
        is_species = code.is_species(slot)
        limits = (kind == ABUNDANT) & (~is_species | (code.careful.value == 0))
        gross = code.gain[slot].greatest(code.loss[slot]) * step
        code.force[slot] = limits.choose(gross, 0)
        with builder.when(~is_species):
            bend = 3 * abs(end - 2 * code.mean[slot])
            _note(strain, bend, rtol * (abs(end) + 2 * rtol * amount) + TINY)
        with builder.when(is_species & (kind != RARE) & (code.grain[slot] > 0)):
            # Sums of more firings than this would be rounded too coarsely.
            _note(strain, gross, 1e12 * amount.greatest(1).least(1e3))
        with builder.when(kind == AVERAGED):
            _note(strain, end.greatest(0), 2 / rtol)
        with builder.when(limits & is_species & (code.grain[slot] > 0)):
            amount = amount.greatest(rates.OVERSHOOT)
            # A fast species may have Poisson fluctuations, which no step's length would change.
            poisson = _DEVIATIONS * root(code.settled[slot] * amount)
            # The error of a longer step hides in the noise, unless the count is very large.
            hidden = (rtol * amount + root(amount)).least(_DEVIATIONS * root(amount))
            allowed = rtol * amount + implicit.choose(hidden, 0)
            _note(strain, implicit.choose(abs(end) - poisson, gross), allowed)
            excess = _variance(code, slot, step) - poisson * poisson / 4
            _note(strain, excess, amount * (rtol * amount + 1))


def _check_coefficients(code: Code, step: Value, strain: Cell) -> None:
    builder, implicit = code.builder, code.implicit.value != 0
    # The largest of many rough estimates would be too large, so this is a mean that favours it.
    total, weight, two = code.number(), code.number(1e-300), builder.constant(2)
    with code.each("jumping") as route:
        square = code.lag[route] * code.usage[route] * step * step
        total.value += square * square * square
        # In a step with many jolts a cluster's total would seem to be fast too.
        _note(strain, (code.jolts[route] != 0).choose(code.rate[route] * step, 0), two)
        weight.value += square * square
    _note(strain, root(total.value / weight.value), 12 * code.tolerance)
    with code.each("listed") as route:
        node, reacts = code.coefficient[route], code.reacts(route)
        with builder.when((code.row_end[node] > code.row_start[node]) & (reacts | ~implicit)):
            change = code.number()
            with code.gradient(node) as (slot, slope):
                counts = ~code.is_species(slot) | (code.careful.value == 0)
                net = counts.choose(slope * code.end[slot], 0)
                change.value += implicit.choose(net / 2, abs(slope) * code.force[slot])
            allowed = code.tolerance * abs(code.rate[route]) + slack(code, route) / step
            _note(strain, abs(change.value * code.scale[route]), allowed)


def slack(code: Code, route: Value) -> Value:
    """An error in a route's extent that does not matter."""
    target = code.change_slots[code.change_start[route]]
    size = abs(code.values[target]) + abs(code.end[target])
    share = code.tolerance * code.tolerance * damping(code, target, code.window.value)
    return code.reacts(route).choose(NEGLIGIBLE, share * size + TINY)


def _check_rate_rules(code: Code, step: Value, strain: Cell) -> None:
    """Their targets have no natural scale, so the rules are tried at the predicted end."""
    with code.each("givens") as slot:
        code.low[slot] = code.high[slot] = code.values[slot]
    with code.each("variables") as slot:
        code.low[slot] = code.high[slot] = code.values[slot] + code.end[slot]
    code.compute(code.bound_all, "bounded")
    with code.each("leapt") as route, code.builder.when(~code.reacts(route)):
        node = code.coefficient[route]
        with code.builder.when(node != ONE_SLOT):
            missed = code.low[node] - code.values[node] - rates.along(code, node, code.end)
            _note(strain, root(abs(missed) * step), root(slack(code, route)))


def _check_bounds(code: Code, step: Value, strain: Cell) -> None:
    """Interval arithmetic sees what derivatives miss: thresholds, pulses and triggers."""
    builder, rtol = code.builder, code.tolerance
    _bracket(code, step)
    code.compute(code.bound_all, "bounded")
    with code.each("watched") as node:
        _note(strain, (code.low[node] != code.high[node]).to_float(), builder.constant(0.5))
    with code.each("listed") as route:
        traits, node = code.traits[route], code.coefficient[route]
        with builder.when((traits & BOUNDED) != 0):
            excess = builder.variable(code.high[node] - code.low[node])
            with code.gradient(node) as (slot, slope), builder.when(slot != TIME_SLOT):
                excess.value -= abs(slope) * (code.high[slot] - code.low[slot])
            # A rare factor may be absent now and present later in the step.
            scale = builder.variable(code.share[route])
            for slot in code.factors_of(route):
                scale.value *= code.values[slot].greatest(1)
            fraction = ((traits & TIMED) != 0).choose(rtol, 4 * rtol)
            allowed = fraction * abs(code.values[node]) + slack(code, route) / (scale.value * step)
            with builder.when(scale.value > 0):
                _note(strain, excess.value.greatest(0), allowed)
            crosses = (code.low[node] < 0) & (code.rate[route] > 0) & (code.reacts(route))
            with builder.when(crosses & (code.careful.value == 0) & (code.whole_counts != 0)):
                strain.value = strain.value.greatest(2)
        with builder.when((traits & WEIGHED) != 0):
            weight, total = code.weight[route], code.branch_totals[code.branch[route]]
            shift = (code.high[weight] - code.low[weight]) / total
            rate = code.values[node] * code.values[code.factors[route * FACTORS]]
            with builder.when(rate > 0):
                _note(strain, (code.high[weight] == code.low[weight]).choose(0, shift), rtol)


def _bracket(code: Code, step: Value) -> None:
    builder = code.builder
    with code.each("givens") as slot:
        code.low[slot] = code.high[slot] = code.values[slot]
    with code.each("variables") as slot:
        value, end, is_species = code.values[slot], code.end[slot], code.is_species(slot)
        code.low[slot] = code.high[slot] = value
        # A rare species that is an input stands still, since any change in it ends the step.
        pinned = (code.kind[slot] == RARE) & ((code.roles[slot] & INPUT) != 0)
        # A rate rule could never cross a threshold if it had to stop a rounding error short of it.
        still = is_species.choose(pinned | (code.careful.value != 0), abs(end) < 1e-13 * abs(value))
        with builder.when(~still):
            moves = (code.diffusion[slot] > 0) | (end != 0)
            chance = moves.choose(
                _DEVIATIONS * root(_variance(code, slot, step)) + 2 * code.grain[slot], 0
            )
            margin = is_species.choose(chance, abs(end - 2 * code.mean[slot]))
            low = value + end.least(2 * code.mean[slot]).least(0) - margin
            code.low[slot] = is_species.choose(low.greatest(0), low)
            code.high[slot] = value + end.greatest(2 * code.mean[slot]).greatest(0) + margin
    code.low[TIME_SLOT], code.high[TIME_SLOT] = code.now, code.now + step
