"""Decides, for one step, which species are rare, averaged or abundant, and which routes leap.

A species is *small* below 1 / rtol times its `grain`, usually 1. A small species is
averaged if it turns over many times in the step, and if its mean is all that the laws need.
Otherwise it is rare, and every route that changes it *jumps*: it fires one at a time.
"""

import math

from crn._jit.values import BOOL, FLOAT, INT, Value
from crn._solvers.leaping import response
from crn._solvers.leaping.factoring import DEFERRED, INPUT, READ, SHARP
from crn._solvers.leaping.layout import (
    ABUNDANT,
    AVERAGED,
    FACTORS,
    MOST_UNKNOWNS,
    RARE,
    Code,
    flag,
    part,
)

# To be averaged, a species must relax this many times in a step.
_RELAXATIONS = 4
# One that shares over this part of its traffic with other small ones is in a *cluster* with them,
# as the states of a gene are. The cluster's total is small too.
_TIED = 0.2


def in_cluster(code: Code, slot: Value) -> Value:
    return (code.kind[slot] == AVERAGED) & _is_tied(code, slot)


def _is_tied(code: Code, slot: Value) -> Value:
    return code.tied[slot] > _TIED * code.traffic[slot]


@part()
def survey(code: Code) -> None:
    """What the routes do to each variable, whatever the step's length.

    `usage` is a route's rate of firing over the last few steps, and `traffic` the sum of that over
    the routes that change a species. The present rates would not do: at small counts they leap
    between 0 and far above their mean.
    """
    builder = code.builder
    with code.each("variables") as slot:
        small = code.values[slot] * code.tolerance < code.grain[slot]
        matters = code.is_species(slot) & (code.grain[slot] > 0) & (code.whole_counts != 0)
        code.small[slot] = flag(small & matters)
        code.first_reader[slot] = code.busiest[slot] = -1
        for name in ("traffic", "tied", "relaxation", "diffusion", "gain", "loss", "load", "force"):
            getattr(code, name)[slot] = 0
    with code.each("listed") as route:
        usage, rate, small = code.usage[route], code.rate[route], code.number(0, INT)
        with code.effects(route) as (slot, change):
            small.value += code.small[slot]
            code.force[slot] = change
        with (
            builder.when(code.scale[route] != 0),
            code.gradient(code.coefficient[route]) as (slot, slope),
        ):
            code.relaxation[slot] -= code.force[slot] * code.scale[route] * slope
        for n, slot in enumerate(code.factors_of(route)):
            code.relaxation[slot] -= code.force[slot] * code.slopes[route * FACTORS + n]
        with code.effects(route) as (slot, change):
            code.force[slot] = 0
            code.tied[slot] += (small.value > 1).choose(usage, 0)
            code.traffic[slot] += usage * abs(change)
            code.gain[slot] += (rate * change).greatest(0)
            code.loss[slot] -= (rate * change).least(0)
            code.diffusion[slot] += abs(rate) * change * change
            busiest = code.busiest[slot]
            busier = (busiest < 0) | (usage > code.usage[busiest.greatest(0)])
            code.busiest[slot] = (busier & (change != 0)).choose(route, busiest)
    _add_up_loads(code)
    with (
        code.each("inputs") as node,
        builder.range(code.row_start[node], code.row_end[node]) as entry,
    ):
        slot = code.entry_slots[entry]
        code.entry_nodes[entry], code.next_reader[entry] = node, code.first_reader[slot]
        code.first_reader[slot], code.change[node] = entry, 0


def _add_up_loads(code: Code) -> None:
    """An input's `load` is the rate of the routes whose coefficients read it."""
    builder = code.builder
    with code.each("varying") as node:
        code.load[node] = 0
    with code.each("listed") as route:
        code.load[code.coefficient[route]] += code.usage[route].greatest(code.rate[route])
    with builder.range(0, code.varying_count.value) as n:
        node = code.varying[code.varying_count.value - 1 - n]
        with (
            builder.when((code.roles[node] & INPUT) == 0),
            builder.row(code.operand_start, node) as m,
        ):
            code.load[code.operands[m]] += code.load[node]


@part(INT, returns=FLOAT)
def influence(code: Code, route: Value) -> Value:
    """The largest fraction by which a firing changes an input through small species. It is
    infinite if that is over rtol for a sharp one, or would misplace more than a few firings."""
    builder, largest = code.builder, code.number()
    for adding in (True, False):
        with code.effects(route) as (slot, change), builder.when(code.kind[slot] != ABUNDANT):
            entry = builder.variable(code.first_reader[slot])
            with builder.loop() as readers:
                readers.leave_if(entry.value < 0)
                node = code.entry_nodes[entry.value]
                if adding:
                    code.change[node] += change * code.entry_slopes[entry.value]
                else:
                    # This is NaN, and passed over, for no change in an input that is 0.
                    fraction = abs(code.change[node] / code.values[node])
                    sharp = ((code.roles[node] & SHARP) != 0) & (fraction > code.tolerance)
                    misplaced = fraction * fraction * code.load[node] * code.window.value
                    sharp |= misplaced > 80 * code.tolerance
                    largest.value = largest.value.greatest(sharp.choose(math.inf, fraction))
                    code.change[node] = 0
                entry.value = code.next_reader[entry.value]
    return largest.value


def _least_traffic(code: Code, slot: Value) -> Value:
    """In a step. A cluster is dearer to average, as each change of its total ends the step; unless
    its own traffic has lately been ending steps."""
    least = 0.5 / code.tolerance
    dear = _is_tied(code, slot) & (code.steps.value >= code.spoils[slot])
    return dear.choose(least.greatest(code.cost.value), least)


@part(FLOAT)
def divide(code: Code, step: Value) -> None:
    """Set each variable's `kind`, and list the leapt and jumping routes and the unknowns."""
    builder, careful = code.builder, code.single
    with code.each("variables") as slot, builder.when(code.is_species(slot)):
        code.kind[slot] = ((code.small[slot] != 0) | careful).choose(
            builder.constant(RARE, INT), ABUNDANT
        )
    with code.each("variables") as slot:
        fast = code.relaxation[slot] * step >= _RELAXATIONS
        fast &= code.traffic[slot] * step >= _least_traffic(code, slot)
        free = (code.barred[slot] == 0) & (code.grain[slot] == 1) & (code.implicit.value != 0)
        with builder.when((code.small[slot] != 0) & fast & free & ~careful):
            fraction = influence(code, code.busiest[slot])
            with builder.when(fraction * fraction * code.values[slot].greatest(1) < code.tolerance):
                code.kind[slot] = AVERAGED
    with builder.loop() as loop:
        loop.leave_if(~_divide_routes(code, step))
    code.unknowns_count.value = code.settling.value = 0
    with code.each("variables") as slot:
        with builder.when(code.kind[slot] == AVERAGED):
            by_traffic = 0.5 / (code.tolerance * code.traffic[slot])
            settling = by_traffic.greatest(_RELAXATIONS / code.relaxation[slot])
            code.settling.value = code.settling.value.greatest(settling)
        code.place[slot], code.settled[slot] = -1, 0
        felt = (code.kind[slot] != RARE) & ((code.roles[slot] & READ) != 0)
        with builder.when(felt & (code.implicit.value != 0)):
            code.place[slot] = code.append("unknowns", slot)
    # Past some size, a matrix costs more than the explicit steps that it is likely to save.
    size = code.unknowns_count.value
    dear = size * size * size > 2**15 * code.listed_count.value
    with builder.when(dear | (size > MOST_UNKNOWNS), likely=False):
        code.implicit.value = 0
        divide(code, step)


def _divide_routes(code: Code, step: Value) -> Value:
    """Gives whether an averaged species had to be made rare, so that this must be done again."""
    builder, again = code.builder, code.number(0, BOOL)
    code.leapt_count.value = code.jumping_count.value = 0
    with code.each("variables") as slot:
        code.borrowed[slot] = 0
    with code.each("listed") as route:
        usage = code.usage[route]
        jumps = builder.variable((code.jolts[route] != 0) | ((code.traits[route] & DEFERRED) != 0))
        with code.effects(route) as (slot, change):
            # A leap must end whenever a rare catalyst changes, which pays only if that is seldom.
            steps = code.traffic[slot] + 1 / step
            dear = (change != 0) | (usage < code.cost.value * steps / 2)
            jumps.value |= (code.kind[slot] == RARE) & dear
        jumps.value |= code.single
        jumps.value &= code.reacts(route)
        with builder.when(jumps.value):
            code.append("jumping", route)
            with code.effects(route) as (slot, change):
                felt = (change != 0) | (code.kind[slot] == AVERAGED)
                code.borrowed[slot] += felt.choose(usage, 0)
        with builder.when(~jumps.value):
            code.append("leapt", route)
        # The mean of a product is not the product of the means.
        factors = code.factors_of(route)
        averaged = [code.kind[slot] == AVERAGED for slot in factors]
        with builder.when(sum(map(flag, averaged)) > 1, likely=False):
            for slot, is_averaged in zip(factors, averaged, strict=True):
                code.kind[slot] = is_averaged.choose(RARE, code.kind[slot])
            again.value |= True
    # Jumps see only the mean of an averaged species, so they must be a small part of its traffic.
    # One that is only just abundant, and is mostly changed by jumps, is better off rare too.
    with code.each("variables") as slot, builder.when(code.borrowed[slot] > 0):
        kind, amount, borrowed = code.kind[slot], code.values[slot], code.borrowed[slot]
        driven = (kind == AVERAGED) & (borrowed > code.tolerance * code.traffic[slot])
        modest = (kind == ABUNDANT) & (amount * code.tolerance < 10 * code.grain[slot])
        driven |= modest & (2 * borrowed > code.traffic[slot]) & (8 * borrowed * step > amount)
        with builder.when(driven & (code.whole_counts != 0)):
            code.kind[slot] = RARE
            again.value |= True
    return again.value


@part(returns=BOOL)
def revise(code: Code) -> Value:
    """Check the averaged species against the predicted leap. Gives whether anything was changed.

    A species is `barred` from averaging if its traffic has dried up. A route `jolts` if it changes
    a cluster's total, which shows as an effect that outlasts the step.
    """
    builder, revised = code.builder, code.number(0, BOOL)
    with code.each("variables") as slot:
        code.force[slot] = 0
    with code.each("leapt") as route:
        clustered = code.number(0, BOOL)
        with code.effects(route) as (slot, change):
            code.force[slot] += abs(change) * code.expected[route]
            clustered.value |= in_cluster(code, slot) & (change != 0)
        with builder.when(clustered.value), builder.when(_lasts(code, route)):
            code.jolts[route] = 1
            revised.value |= True
    with (
        code.each("unknowns") as slot,
        builder.when(code.kind[slot] == AVERAGED),
        builder.when(~(code.force[slot] >= _least_traffic(code, slot) / 2)),
    ):
        code.barred[slot] = 1
        revised.value |= True
    return revised.value


def _lasts(code: Code, route: Value) -> Value:
    builder, lasts = code.builder, code.number(0, BOOL)
    with builder.range(0, code.unknowns_count.value) as n:
        code.vector[n] = 0
    with code.effects(route) as (slot, change), builder.when(code.place[slot] >= 0):
        code.vector[code.place[slot]] = change
    response.solve(code)
    with code.each("unknowns") as slot, builder.when(in_cluster(code, slot)):
        fading = 2 / (1 + response.GAMMA * code.window.value * code.relaxation[slot])
        size = (code.values[slot] + code.end[slot]).greatest(code.values[slot]).greatest(0)
        lasts.value |= abs(code.vector[code.place[slot]]) > code.tolerance * size + fading
    return lasts.value
