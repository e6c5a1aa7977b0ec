"""Chooses the length of a step before anything is drawn, so that the choice biases nothing."""

from math import inf, nextafter, prod, sqrt

from crn._jit.frontend import compiled
from crn._lowering.graph import ONE_SLOT, TIME_SLOT
from crn._solvers.leaping import curvature, partition, response
from crn._solvers.leaping.factoring import BOUNDED, INPUT, TIMED, WEIGHED
from crn._solvers.leaping.rates import OVERSHOOT
from crn._solvers.leaping.records import ABUNDANT, AVERAGED, RARE, Leaping
from crn._solvers.leaping.tolerances import (
    TINY,
    error_ratio,
    lasting_slack,
    scale_of,
    slack,
    variance_of_change,
)

_GROWTH, _SHRINKAGE, _SAFETY = 2, 1 / 4, 0.9
_DEVIATIONS = 4


def tick(now: float) -> float:
    """Return the least step that moves the clock, and whose reciprocal is safely finite."""
    return max(nextafter(now, inf) - now, 1e-200)


@compiled
def choose(kernel: Leaping, room: float) -> float:
    """Return a step's length, and leave the partition, the matrix and the prediction for it.

    A step that would have to hold almost no firings is *minimal*: all firings are then made singly
    and end it, or under the Langevin equation the amounts cease to limit it.
    """
    own, now, total = kernel.partition, kernel.run.now, kernel.rates.total
    wanted = min(kernel.history.next_length, 4 * (abs(now) + 1))
    if kernel.catalogue.has_stale_weights:  # they have no bounds, and may lag by a part of the run
        wanted = min(wanted, kernel.rtol * (now - kernel.began) + kernel.cost / total)
    step, least, own.is_minimal = min(wanted, room), tick(now), False
    shortest = (2 if kernel.has_counts else 10 * kernel.rtol) / total
    if kernel.averages:
        step = curvature.limit(kernel, step, max(shortest, least))
    while True:
        step = max(step, least)
        ratio = _try(kernel, step)
        factor = max(_SAFETY / ratio, _SHRINKAGE)
        if ratio <= 1 or (own.is_minimal and step <= least):
            grown = max(step * min(factor, _GROWTH), least)
            kernel.history.next_length = max(grown, wanted) if step >= room else grown
            return step
        if not own.is_minimal and step * factor < max(shortest, least):
            step, own.is_minimal = min(step, shortest), True
        else:
            step *= factor


@compiled
def _try(kernel: Leaping, step: float) -> float:
    partition.begin(kernel, step)
    while True:
        partition.divide(kernel)
        worst = response.predict(kernel, step)
        if not partition.revise(kernel):
            break
    for slot in kernel.variables:
        worst = max(worst, _check_variable(kernel, slot, step))
    worst = max(worst, _check_jumps(kernel, step), _check_coefficients(kernel, step))
    if kernel.partition.is_implicit and not kernel.partition.is_minimal:
        worst = max(worst, curvature.check_drift(kernel, step))
    if len(kernel.catalogue.continuous) > 1:
        worst = max(worst, _check_rate_rules(kernel, step))
    if len(kernel.catalogue.givens):
        worst = max(worst, _check_bounds(kernel, step))
    return worst


def _check_variable(kernel: Leaping, slot: int, step: float) -> float:
    """An implicit step limits the net change, and an explicit one the gains and the losses.

    This leaves the latter in `force`.
    """
    own, leap, rtol, worst = kernel.partition, kernel.leap, kernel.rtol, 0.0
    amount, end, kind = abs(kernel.values[slot]), leap.end[slot], own.kind[slot]
    limits = kind == ABUNDANT and not (kernel.is_species(slot) and own.is_minimal)
    gross = max(kernel.survey.gain[slot], kernel.survey.loss[slot]) * step
    leap.force[slot] = gross if limits else 0
    if not kernel.is_species(slot):
        bend = 3 * abs(end - 2 * leap.mean[slot])
        return error_ratio(bend, rtol * (abs(end) + 2 * rtol * amount) + TINY)
    if kind == AVERAGED:
        worst = error_ratio(max(end, 0), 2 / rtol)
    if kind != RARE and kernel.catalogue.grain[slot] > 0:
        # Sums of more firings than this would be rounded too coarsely.
        worst = max(worst, error_ratio(gross, 1e12 * min(max(amount, 1), 1e3)))
    if limits and kernel.catalogue.grain[slot] > 0:
        amount = max(amount, OVERSHOOT)
        # A fast species may have Poisson fluctuations, which no step's length would change.
        poisson = _DEVIATIONS * sqrt(kernel.matrix.relaxed[slot] * amount)
        if own.is_implicit:
            # The error of a longer step hides in the noise, unless the count is very large.
            hidden = min(rtol * amount + sqrt(amount), _DEVIATIONS * sqrt(amount))
            worst = max(worst, error_ratio(abs(end) - poisson, rtol * amount + hidden))
        else:
            worst = max(worst, error_ratio(gross, rtol * amount))
        excess = variance_of_change(kernel, slot, step) - poisson * poisson / 4
        worst = max(worst, error_ratio(excess, amount * (rtol * amount + 1)))
    return worst


def _check_jumps(kernel: Leaping, step: float) -> float:
    # The largest of many rough estimates would be too large, so this is a mean that favours it.
    worst, total, weight = 0.0, 0.0, 1e-300
    for route in kernel.partition.jumping:
        square = kernel.history.lag[route] * kernel.history.usage[route] * step * step
        total += square * square * square
        weight += square * square
        if kernel.partition.shifts_total[route]:  # if that is frequent, the total would seem fast
            worst = max(worst, error_ratio(kernel.rates.rate[route] * step, 2))
    return max(worst, error_ratio(sqrt(total / weight), 12 * kernel.rtol))


def _check_coefficients(kernel: Leaping, step: float) -> float:
    own, rates, worst = kernel.partition, kernel.rates, 0.0
    for route in kernel.listed:
        node, change = kernel.routes.coefficient[route], 0.0
        varies = rates.row_end[node] > rates.row_start[node]
        if varies and (kernel.routes.is_reaction(route) or not own.is_implicit):
            for slot, slope in rates.gradient(node):
                if not own.is_implicit:
                    change += abs(slope) * kernel.leap.force[slot]
                elif not (own.is_minimal and kernel.is_species(slot)):
                    change += slope * kernel.leap.end[slot] / 2
            allowed = kernel.rtol * abs(rates.rate[route]) + slack(kernel, route) / step
            worst = max(worst, error_ratio(abs(change * rates.per_coefficient[route]), allowed))
    return worst


def _check_rate_rules(kernel: Leaping, step: float) -> float:
    """Their targets have no natural scale, so the rules are tried at the predicted end."""
    end, worst = kernel.leap.end, 0.0
    for slot in kernel.catalogue.givens:
        kernel.low[slot] = kernel.high[slot] = kernel.values[slot]
    for slot in kernel.variables:
        kernel.low[slot] = kernel.high[slot] = kernel.values[slot] + end[slot]
    kernel.bound_nodes()
    for route in kernel.partition.leapt:
        node = kernel.routes.coefficient[route]
        if not kernel.routes.is_reaction(route) and node != ONE_SLOT:
            missed = kernel.low[node] - kernel.values[node] - kernel.rates.along(node, end)
            worst = max(worst, error_ratio(sqrt(abs(missed) * step), sqrt(slack(kernel, route))))
    return worst


def _check_bounds(kernel: Leaping, step: float) -> float:
    """Interval arithmetic sees what derivatives miss: thresholds, pulses and triggers."""
    routes, low, high = kernel.routes, kernel.low, kernel.high
    for slot in kernel.catalogue.givens:
        low[slot] = high[slot] = kernel.values[slot]
    for slot in kernel.variables:
        low[slot], high[slot] = _bracket(kernel, slot, step)
    low[TIME_SLOT], high[TIME_SLOT] = kernel.run.now, kernel.run.now + step
    kernel.bound_nodes()
    worst = 2.0 if kernel.may_trigger else 0.0
    for route in kernel.listed:
        if routes.traits[route] & BOUNDED:
            worst = max(worst, _check_bounded_rate(kernel, route, step))
        if routes.traits[route] & WEIGHED:
            weight, total = routes.weight[route], kernel.active.branch_totals[routes.branch[route]]
            rate = (
                kernel.values[routes.coefficient[route]] * kernel.values[routes.factors[route, 0]]
            )
            if rate > 0 and high[weight] != low[weight]:
                worst = max(worst, error_ratio((high[weight] - low[weight]) / total, kernel.rtol))
    return worst


def _check_bounded_rate(kernel: Leaping, route: int, step: float) -> float:
    routes, node, worst = kernel.routes, kernel.routes.coefficient[route], 0.0
    # How far each bound lies from where the straight line would put it.
    above, below = kernel.high[node] - kernel.values[node], kernel.low[node] - kernel.values[node]
    is_noisy = False
    for slot, slope in kernel.rates.gradient(node):
        if slot != TIME_SLOT:
            ends = [slope * (end[slot] - kernel.values[slot]) for end in (kernel.low, kernel.high)]
            above, below = above - max(*ends), below - min(*ends)
            is_noisy |= kernel.is_species(slot) & (kernel.high[slot] > kernel.low[slot])
    # A rare factor may be absent now and present later in the step.
    amounts = (max(kernel.values[slot], 1) for slot in routes.factors[route])
    if (scale := prod(amounts, start=kernel.rates.share[route])) > 0:
        fraction = kernel.rtol if routes.traits[route] & TIMED else 4 * kernel.rtol
        # Time passes a corner once, but noise may return to it in every step.
        spare = lasting_slack(kernel, route, step) if is_noisy else slack(kernel, route) / step
        size = max(abs(kernel.values[node]) * scale, scale_of(kernel, route))
        worst = error_ratio((abs(above) + abs(below)) * scale, fraction * size + spare)
    may_turn_negative = kernel.low[node] < 0 < kernel.rates.rate[route] and routes.is_reaction(
        route
    )
    if may_turn_negative and kernel.has_counts and not kernel.partition.is_minimal:
        worst = max(worst, 2)
    return worst


def _bracket(kernel: Leaping, slot: int, step: float) -> tuple[float, float]:
    value, end, mean = kernel.values[slot], kernel.leap.end[slot], kernel.leap.mean[slot]
    lowest, highest = value + min(end, 2 * mean, 0), value + max(end, 2 * mean, 0)
    if not kernel.is_species(slot):
        # A rate rule could never cross a threshold if it had to stop a rounding error short of it.
        if abs(end) < 1e-13 * abs(value):
            return value, value
        return lowest - abs(end - 2 * mean), highest + abs(end - 2 * mean)
    # A rare species that is an input stands still, since any change in it ends the step.
    is_pinned = kernel.partition.kind[slot] == RARE and kernel.has_role(slot, INPUT)
    if is_pinned or kernel.partition.is_minimal:
        return value, value
    margin = 0.0
    if kernel.survey.diffusion[slot] > 0 or end != 0:
        margin = _DEVIATIONS * sqrt(variance_of_change(kernel, slot, step))
        margin += 2 * kernel.catalogue.grain[slot]
    return max(lowest - margin, 0), highest + margin
