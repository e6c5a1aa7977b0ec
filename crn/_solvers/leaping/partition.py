"""Decides, for one step, which species are rare, averaged or abundant, and which routes leap.

A species is *small* below 1 / rtol times its `grain`, usually 1. A small species is
averaged if it turns over many times in the step, and if its mean is all that the laws need.
Otherwise it is rare, and every route that changes it *jumps*: it fires one at a time.
"""

from math import inf

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely, where
from crn._solvers.leaping import response
from crn._solvers.leaping.factoring import DEFERRED, INPUT, READ, SHARP
from crn._solvers.leaping.records import ABUNDANT, AVERAGED, MOST_UNKNOWNS, RARE, Leaping

# To be averaged, a species must relax this many times in a step.
_RELAXATIONS = 4
# One that shares over this part of its traffic with other small ones is in a *cluster* with them,
# as the states of a gene are. The cluster's total is small too.
_TIED = 0.2


def in_cluster(kernel: Leaping, slot: int) -> bool:
    return kernel.partition.kind[slot] == AVERAGED and _is_tied(kernel, slot)


def _is_tied(kernel: Leaping, slot: int) -> bool:
    return kernel.survey.tied[slot] > _TIED * kernel.survey.traffic[slot]


@compiled
def take_survey(kernel: Leaping) -> None:
    """Traffic is reckoned from the routes' usage. Their present rates would not do: at small counts
    they leap between 0 and far above their mean."""
    survey, rates, grain = kernel.survey, kernel.rates, kernel.catalogue.grain
    for slot in kernel.variables:
        is_counted = kernel.is_species(slot) and grain[slot] > 0 and kernel.has_counts
        survey.is_small[slot] = is_counted and kernel.values[slot] * kernel.rtol < grain[slot]
        survey.first_reader[slot] = survey.busiest[slot] = -1
        survey.traffic[slot] = survey.tied[slot] = survey.relaxation[slot] = 0
        survey.diffusion[slot] = survey.gain[slot] = survey.loss[slot] = 0
        survey.load[slot] = kernel.leap.force[slot] = 0
    for route in kernel.listed:
        _survey_route(kernel, route)
    _add_up_loads(kernel)
    for node in kernel.active.inputs:
        for entry in range(rates.row_start[node], rates.row_end[node]):
            slot = rates.entry_slots[entry]
            survey.entry_nodes[entry], survey.next_reader[entry] = node, survey.first_reader[slot]
            survey.first_reader[slot], survey.input_change[node] = entry, 0


def _survey_route(kernel: Leaping, route: int) -> None:
    survey, rates, routes, changes = kernel.survey, kernel.rates, kernel.routes, kernel.leap.force
    usage, rate, small_count = kernel.history.usage[route], rates.rate[route], 0
    for slot, change in routes.effects(route):
        small_count += survey.is_small[slot]
        changes[slot] = change
    if rates.per_coefficient[route] != 0:
        for slot, slope in rates.gradient(routes.coefficient[route]):
            survey.relaxation[slot] -= changes[slot] * rates.per_coefficient[route] * slope
    for slot, slope in zip(routes.factors[route], rates.slopes[route], strict=True):
        survey.relaxation[slot] -= changes[slot] * slope
    for slot, change in routes.effects(route):
        changes[slot] = 0
        survey.tied[slot] += where(small_count > 1, usage, 0)
        survey.traffic[slot] += usage * abs(change)
        survey.gain[slot] += max(rate * change, 0)
        survey.loss[slot] -= min(rate * change, 0)
        survey.diffusion[slot] += abs(rate) * change * change
        busiest = survey.busiest[slot]
        is_busier = (busiest < 0) | (usage > kernel.history.usage[max(busiest, 0)])
        survey.busiest[slot] = where(is_busier & (change != 0), route, busiest)


def _add_up_loads(kernel: Leaping) -> None:
    load, usage = kernel.survey.load, kernel.history.usage
    for node in kernel.active.varying:
        load[node] = 0
    for route in kernel.listed:
        load[kernel.routes.coefficient[route]] += max(usage[route], kernel.rates.rate[route])
    for node in reversed(kernel.active.varying):
        if not kernel.has_role(node, INPUT):
            for operand in kernel.operands(node):
                load[operand] += load[node]


@compiled
def influence(kernel: Leaping, route: int) -> float:
    """Return the largest fraction by which a firing changes an input through small species. It is
    infinite if that is over rtol for a sharp one, or would misplace more than a few firings."""
    survey, largest = kernel.survey, 0.0
    for is_adding in (True, False):
        for slot, change in kernel.routes.effects(route):
            entry = survey.first_reader[slot] if kernel.partition.kind[slot] != ABUNDANT else -1
            while entry >= 0:
                node = survey.entry_nodes[entry]
                if is_adding:
                    survey.input_change[node] += change * kernel.rates.entry_slopes[entry]
                else:
                    largest = max(largest, _influence_on(kernel, node))
                    survey.input_change[node] = 0
                entry = survey.next_reader[entry]
    return largest


def _influence_on(kernel: Leaping, node: int) -> float:
    # This is NaN, and passed over, for no change in an input that is 0.
    fraction = abs(kernel.survey.input_change[node] / kernel.values[node])
    misplaced = fraction * fraction * kernel.survey.load[node] * kernel.partition.length
    is_sharp = kernel.has_role(node, SHARP) and fraction > kernel.rtol
    return inf if is_sharp or misplaced > 80 * kernel.rtol else fraction


def _least_traffic(kernel: Leaping, slot: int) -> float:
    """Return the firings that averaging needs in a step. A cluster is dearer to average, as each
    change of its total ends the step; unless its own traffic has lately been ending steps."""
    is_dear = _is_tied(kernel, slot) and kernel.steps >= kernel.partition.ends_steps_until[slot]
    return max(0.5 / kernel.rtol, kernel.cost) if is_dear else 0.5 / kernel.rtol


def begin(kernel: Leaping, step: float) -> None:
    """Forget what was decided for a step of another length."""
    kernel.partition.length, kernel.partition.is_implicit = step, kernel.averages
    for slot in kernel.variables:
        kernel.partition.is_barred[slot], kernel.leap.offset[slot] = False, 0
    for route in kernel.listed:
        kernel.partition.shifts_total[route] = False


def divide(kernel: Leaping) -> None:
    """Set each variable's kind, and list the leapt and jumping routes and the unknowns."""
    _divide(kernel)
    # Past some size, a matrix costs more than the explicit steps that it is likely to save.
    size = kernel.partition.unknowns.length
    if unlikely(size * size * size > 2**15 * kernel.listed.length or size > MOST_UNKNOWNS):
        kernel.partition.is_implicit = False
        _divide(kernel)


@compiled
def _divide(kernel: Leaping) -> None:
    partition, survey = kernel.partition, kernel.survey
    for slot in kernel.variables:
        if kernel.is_species(slot):
            partition.kind[slot] = (
                RARE if survey.is_small[slot] or kernel.fires_singly else ABUNDANT
            )
    if partition.is_implicit and not kernel.fires_singly:
        for slot in kernel.variables:
            if survey.is_small[slot] and _can_be_averaged(kernel, slot):
                partition.kind[slot] = AVERAGED
    while _divide_routes(kernel):
        pass
    partition.unknowns.length = partition.relaxation_time = 0
    for slot in kernel.variables:
        if partition.kind[slot] == AVERAGED:
            by_traffic = 0.5 / (kernel.rtol * survey.traffic[slot])
            time = max(by_traffic, _RELAXATIONS / survey.relaxation[slot])
            partition.relaxation_time = max(partition.relaxation_time, time)
        partition.place[slot], kernel.matrix.relaxed[slot] = -1, 0
        if partition.is_implicit and partition.kind[slot] != RARE and kernel.has_role(slot, READ):
            partition.place[slot] = partition.unknowns.append(slot)


def _can_be_averaged(kernel: Leaping, slot: int) -> bool:
    survey, step = kernel.survey, kernel.partition.length
    is_fast = survey.relaxation[slot] * step >= _RELAXATIONS
    is_fast &= survey.traffic[slot] * step >= _least_traffic(kernel, slot)
    if not is_fast or kernel.partition.is_barred[slot] or kernel.catalogue.grain[slot] != 1:
        return False
    fraction = influence(kernel, survey.busiest[slot])
    return fraction * fraction * max(kernel.values[slot], 1) < kernel.rtol


def _divide_routes(kernel: Leaping) -> bool:
    """Return whether an averaged species had to be made rare, so that this must be done again."""
    partition, routes, again = kernel.partition, kernel.routes, False
    partition.leapt.length = partition.jumping.length = 0
    for slot in kernel.variables:
        partition.by_jumps[slot] = 0
    for route in kernel.listed:
        if _must_jump(kernel, route):
            partition.jumping.append(route)
            for slot, change in routes.effects(route):
                is_felt = (change != 0) | (partition.kind[slot] == AVERAGED)
                partition.by_jumps[slot] += where(is_felt, kernel.history.usage[route], 0)
        else:
            partition.leapt.append(route)
        # The mean of a product is not the product of the means.
        if unlikely(sum(partition.kind[slot] == AVERAGED for slot in routes.factors[route]) > 1):
            for slot in routes.factors[route]:
                if partition.kind[slot] == AVERAGED:
                    partition.kind[slot], again = RARE, True
    for slot in kernel.variables:
        if partition.by_jumps[slot] > 0 and kernel.has_counts and _is_driven_by_jumps(kernel, slot):
            partition.kind[slot], again = RARE, True
    return again


def _must_jump(kernel: Leaping, route: int) -> bool:
    partition, routes = kernel.partition, kernel.routes
    jumps = partition.shifts_total[route] | (routes.traits[route] & DEFERRED != 0)
    for slot, change in routes.effects(route):
        # A leap must end whenever a rare catalyst changes, which pays only if that is seldom.
        steps = kernel.survey.traffic[slot] + 1 / partition.length
        is_dear = (change != 0) | (kernel.history.usage[route] < kernel.cost * steps / 2)
        jumps |= (partition.kind[slot] == RARE) & is_dear
    return (jumps or kernel.fires_singly) and routes.is_reaction(route)


def _is_driven_by_jumps(kernel: Leaping, slot: int) -> bool:
    """Jumps see only the mean of an averaged species, so they must be a small part of its traffic.
    One that is only just abundant, and is mostly changed by jumps, is better off rare too."""
    partition, amount = kernel.partition, kernel.values[slot]
    by_jumps, traffic = partition.by_jumps[slot], kernel.survey.traffic[slot]
    if partition.kind[slot] != ABUNDANT:
        return partition.kind[slot] == AVERAGED and by_jumps > kernel.rtol * traffic
    is_modest = amount * kernel.rtol < 10 * kernel.catalogue.grain[slot]
    return is_modest and 2 * by_jumps > traffic and 8 * by_jumps * partition.length > amount


@compiled
def revise(kernel: Leaping) -> bool:
    """Check the averaged species against the predicted leap, and return whether that changed
    anything. A change of a cluster's total shows as an effect that outlasts the step."""
    partition, firings, is_revised = kernel.partition, kernel.leap.force, False
    for slot in kernel.variables:
        firings[slot] = 0
    for route in partition.leapt:
        changes_cluster = False
        for slot, change in kernel.routes.effects(route):
            firings[slot] += abs(change) * kernel.leap.expected[route]
            changes_cluster |= in_cluster(kernel, slot) and change != 0
        if changes_cluster and _outlasts_step(kernel, route):
            partition.shifts_total[route] = is_revised = True
    for slot in partition.unknowns:
        if (
            partition.kind[slot] == AVERAGED
            and not firings[slot] >= _least_traffic(kernel, slot) / 2
        ):
            partition.is_barred[slot] = is_revised = True
    return is_revised


def _outlasts_step(kernel: Leaping, route: int) -> bool:
    partition, effect = kernel.partition, kernel.matrix.vector
    effect[: partition.unknowns.length] = 0
    for slot, change in kernel.routes.effects(route):
        if partition.place[slot] >= 0:
            effect[partition.place[slot]] = change
    response.solve(kernel)
    for n, slot in enumerate(partition.unknowns):
        if in_cluster(kernel, slot):
            fading = 2 / (1 + response.GAMMA * partition.length * kernel.survey.relaxation[slot])
            size = max(kernel.values[slot] + kernel.leap.end[slot], kernel.values[slot], 0)
            if abs(effect[n]) > kernel.rtol * size + fading:
                return True
    return False
