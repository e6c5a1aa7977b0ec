"""Limits an implicit step by how far the laws bend over the range that the noise covers.

A leap takes the rates as straight, and leaves a species that relaxes within it at its mean. That is
right for straight laws. For the others, a *probe* evaluates them at the far ends of the likeliest
fluctuation of each unknown, and of each sum that a law reads. A step must pass two checks:

- The fluctuations that it damps may hardly shift the mean of any rate.
- A fluctuation that it does not follow closely must be sure to come back. So the bend may not rival
  the force that pulls it back, and no trigger may lie in its way.

A probe costs several steps, so its verdict stands until it is old or the state has moved. Drift can
flatten a well between probes, so every step also checks the bend along its own path.
"""

from math import inf, isnan, log, log1p, prod, sqrt

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely, where
from crn._jit.records import Floats
from crn._lowering.graph import ONE_SLOT
from crn._solvers.leaping import covariance, partition, rates, response
from crn._solvers.leaping.factoring import BLIND
from crn._solvers.leaping.records import AVERAGED, Leaping
from crn._solvers.leaping.tolerances import (
    error_ratio,
    lasting_slack,
    scale_of,
    target_error,
    variance_of_change,
)

# Fluctuations are checked over a horizon, of which the step is this many times rtol.
_STEP_IN_HORIZON = 6
# The part of a far fluctuation by which the bend may move the state within the horizon.
_MOST_PULL = 0.35
# A probe first tries a step this many times longer than is wanted, so that its verdict lasts.
_FORESIGHT = 16
# A limit is lifted once the error ratio has fallen below this.
_NEAR_LIMIT = 0.3
# What probes may cost at once, in steps, and the steps that then pay for one more.
_FIRST_COST, _STEPS_PER_COST = 16, 8


def forget(kernel: Leaping) -> None:
    kernel.curvature.longest, kernel.curvature.safe_step = inf, 0
    _expire(kernel)


def _expire(kernel: Leaping) -> None:
    for route in range(kernel.active.entries.length):
        kernel.curvature.safe_until[route] = 0


@compiled
def limit(kernel: Leaping, wanted: float, shortest: float) -> float:
    """Return the longest step that is known to be safe, up to the one that is wanted."""
    own = kernel.curvature
    if wanted <= shortest or not unlikely(_is_due(kernel, min(wanted, own.longest))):
        return min(wanted, max(own.longest, shortest))
    step = min(_FORESIGHT * wanted, 1.5 * max(own.longest, shortest))
    was_limited, own.longest = own.longest < inf, inf
    own.probed_state[: len(kernel.values)] = kernel.values
    while step > shortest:
        if (ratio := _probe(kernel, step)) <= 1:
            if was_limited and ratio > _NEAR_LIMIT:
                own.longest = step
            break
        own.longest = step = max(step * max(0.8 / sqrt(ratio), 1 / 8), shortest)
    own.safe_step, size = step, kernel.partition.unknowns.length
    wait = size * (size + 2) + min(kernel.steps >> 3, 32)
    for route in kernel.listed:
        if kernel.rates.per_coefficient[route] != 0:
            own.safe_length[route], own.safe_until[route] = step, kernel.steps + wait
    return min(wanted, step)


def _is_due(kernel: Leaping, step: float) -> bool:
    own, is_curved, is_due = kernel.curvature, False, False
    # In a large network something is always changing, and probes must not take all the time.
    if step <= own.safe_step and own.cost > _FIRST_COST + kernel.steps / _STEPS_PER_COST:
        return False
    for route in kernel.listed:
        node, factors = kernel.routes.coefficient[route], kernel.routes.factors[route]
        may_bend = kernel.rates.row_end[node] > kernel.rates.row_start[node]
        may_bend |= sum(slot != ONE_SLOT for slot in factors) > 1
        may_bend |= (kernel.routes.traits[route] & BLIND != 0) | (len(kernel.catalogue.watched) > 0)
        may_bend &= kernel.rates.per_coefficient[route] != 0
        is_stale = (kernel.steps >= own.safe_until[route]) | (step > own.safe_length[route])
        is_curved, is_due = is_curved | may_bend, is_due | (may_bend & is_stale)
    for slot in kernel.variables:
        now, then = abs(kernel.values[slot]), abs(own.probed_state[slot])
        has_moved = abs(now - then) > min(now, then) + 2 / kernel.rtol
        is_due |= is_curved & has_moved & (kernel.partition.place[slot] >= 0)
    return is_due


@compiled
def check_drift(kernel: Leaping, step: float) -> float:
    """Return the error ratio of the bend along the predicted leap, as the last step showed it.

    A species that is held in a well must not leap past the point where that well flattens out.
    """
    history, leap, worst = kernel.history, kernel.leap, 0.0
    growth = step / history.last_length
    _find_pulls(kernel, history.defect)
    for slot in kernel.partition.unknowns:
        if kernel.matrix.relaxed[slot] > 0.9 and kernel.is_species(slot):
            noise = sqrt(max(kernel.values[slot], 1) + variance_of_change(kernel, slot, step))
            pull = leap.force[slot] * step * growth * growth
            allowed = kernel.rtol * abs(leap.end[slot]) / 2 + _MOST_PULL * noise
            worst = max(worst, error_ratio(abs(pull), allowed))
    if worst > _NEAR_LIMIT:
        _expire(kernel)
    return worst


@compiled
def _probe(kernel: Leaping, step: float) -> float:
    """Return a step's error ratio."""
    own, rtol = kernel.curvature, kernel.rtol
    partition.begin(kernel, step)
    partition.divide(kernel)
    if not kernel.partition.is_implicit:  # an explicit step follows every fluctuation
        return 0.0
    covariance.include_jumps(kernel)
    own.cost += kernel.partition.unknowns.length * kernel.partition.unknowns.length / 256
    horizon = step * max(1 / (_STEP_IN_HORIZON * rtol), 2)
    # The longer the run, the more chances a fluctuation has had to go far.
    chances = log1p(covariance.fastest_relaxation(kernel) * (abs(kernel.run.now) + horizon))
    own.reach = sqrt(2 * (chances - 4 * log(min(rtol, 0.1))))
    covariance.build(kernel, step)
    covariance.keep_damped_part(kernel, step)
    for route in kernel.listed:
        own.allowed_shift[route] = _allowed_shift(kernel, route, step)
    if (worst := _check_all(kernel, 0)) > 1:
        return worst
    covariance.extend(kernel, horizon - step)
    response.factorise(kernel, horizon, 1)
    return max(worst, _check_all(kernel, horizon))


def _allowed_shift(kernel: Leaping, route: int, step: float) -> float:
    """An averaged species may be absent just now, and its variance then tells its mean."""
    rate = abs(kernel.rates.per_factors[route])
    for slot in kernel.routes.factors[route]:
        amount = kernel.values[slot]
        if kernel.partition.kind[slot] == AVERAGED:
            amount = max(amount, covariance.variance(kernel, kernel.curvature.covariance, slot))
        rate *= amount
    rate = max(rate, scale_of(kernel, route))
    return kernel.rtol * kernel.rtol * rate + lasting_slack(kernel, route, step)


@compiled
def _check_all(kernel: Leaping, horizon: float) -> float:
    """Check that fluctuations come back within a horizon. Without one, check the means."""
    worst, failed_call = 0.0, kernel.evaluator.failed_call
    for slot in kernel.variables:
        kernel.curvature.fluctuation[slot] = 0
    for slot in kernel.partition.unknowns:
        worst = max(worst, _check(kernel, slot, horizon))
    for node in kernel.active.inputs:
        if kernel.rates.row_end[node] > kernel.rates.row_start[node] + 1:
            worst = max(worst, _check(kernel, node, horizon))
    # The run has not really been where a user's function may have failed.
    kernel.values[:], kernel.evaluator.failed_call = kernel.curvature.probed_state, failed_call
    return worst


@compiled
def _check(kernel: Leaping, node: int, horizon: float) -> float:
    """Check the likeliest states in which a node is `reach` standard deviations from its mean."""
    own, worst = kernel.curvature, 0.0
    variance = covariance.with_node(kernel, where(horizon > 0, own.covariance, own.work), node)
    if horizon == 0:
        own.damped[node] = variance
    if not variance > 0:
        return inf if isnan(variance) else 0.0
    for sign, bends in ((1, own.bends_above), (-1, own.bends_below)):
        _find_bends(kernel, sign * own.reach / sqrt(variance), bends)
        if horizon > 0:
            worst = max(worst, _check_return(kernel, node, variance, horizon, bends))
    if horizon == 0:
        for route in kernel.listed:
            above, below = own.bends_above[route], own.bends_below[route]
            if kernel.routes.traits[route] & BLIND:  # its slope is unknown, but cancels in the mean
                above = below = (above + below) / 2
            allowed = own.reach * own.reach * own.allowed_shift[route]
            worst = max(worst, error_ratio(abs(above), allowed), error_ratio(abs(below), allowed))
    return worst


@compiled
def _find_bends(kernel: Leaping, multiple: float, bends: Floats) -> None:
    """Move to a multiple of the `fluctuation`, and set how far each rate is from its line."""
    own, routes, change = kernel.curvature, kernel.routes, kernel.leap.offset
    for slot in kernel.partition.unknowns:
        least = where(kernel.is_species(slot), -own.probed_state[slot], -inf)
        change[slot] = max(multiple * own.fluctuation[slot], least)
        kernel.values[slot] = own.probed_state[slot] + change[slot]
    kernel.evaluate_all(kernel.evaluator, kernel.active.needed.items, kernel.active.needed.length)
    for route in kernel.listed:
        law, pool = kernel.values[routes.coefficient[route]], routes.pool_total[route]
        share = kernel.rates.share[route]
        if unlikely(pool != ONE_SLOT) and kernel.values[pool] > 0:
            share *= own.probed_state[pool] / kernel.values[pool]
        product = prod((kernel.values[slot] for slot in routes.factors[route]), start=share)
        rate = where(product == 0, 0, law * product)
        bends[route] = rate - kernel.rates.rate[route] - rates.response(kernel, route, change)


@compiled
def _check_return(
    kernel: Leaping, node: int, variance: float, horizon: float, bends: Floats
) -> float:
    """Check a far fluctuation of a node, to which the state has been moved."""
    own = kernel.curvature
    allowed = _MOST_PULL * own.reach * sqrt(variance)
    if node < len(kernel.run.state) and not kernel.is_species(node):  # it has no noise of its own
        allowed += target_error(kernel, node)
    _find_pulls(kernel, bends)
    ratio = error_ratio(abs(kernel.rates.along(node, kernel.leap.force)) * horizon, allowed)
    is_followed = own.damped[node] < kernel.rtol * kernel.rtol * variance
    if len(kernel.catalogue.watched) > 0 and not is_followed and _meets_trigger(kernel):
        return max(ratio, 2)
    return ratio


@compiled
def _find_pulls(kernel: Leaping, bends: Floats) -> None:
    """Put in `force` how fast the bends move each unknown, once the straight laws have answered."""
    parts, force, vector = kernel.partition, kernel.leap.force, kernel.matrix.vector
    for slot in kernel.variables:
        force[slot] = 0
    for route in parts.leapt:
        kernel.routes.fire(force, route, bends[route])
    for n, slot in enumerate(parts.unknowns):
        vector[n] = force[slot]
    response.solve(kernel)
    for slot in kernel.variables:
        force[slot] = where(parts.place[slot] >= 0, vector[max(parts.place[slot], 0)], 0)


def _meets_trigger(kernel: Leaping) -> bool:
    for slot in kernel.catalogue.givens:
        ends = kernel.values[slot], kernel.curvature.probed_state[slot]
        kernel.low[slot], kernel.high[slot] = min(*ends), max(*ends)
    kernel.bound_nodes()
    return kernel.may_trigger
