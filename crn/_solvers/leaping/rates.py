"""Works out each listed route's rate and its derivatives, at the start of a step."""

from math import inf, isfinite, prod

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely, where
from crn._jit.records import Floats
from crn._lowering.graph import ONE_SLOT, TIME_SLOT
from crn._solvers.leaping import active_set
from crn._solvers.leaping.records import FACTORS, Leaping
from crn._solvers.leaping.routes import DEAD_END
from crn._solvers.leaping.tolerances import target_error
from crn._solvers.run import BAD_RATE, NO_BRANCH, WORKING

# The Langevin equation's noise may carry an amount this far past the zero of a law such as K - X.
OVERSHOOT = 10


@compiled
def linearise(kernel: Leaping) -> int:
    """Return `WORKING`, or a fault whose channel is the job's `culprit`."""
    rates, routes, active, total = kernel.rates, kernel.routes, kernel.active, 0.0
    kernel.evaluate_all(kernel.evaluator, active.needed.items, active.needed.length)
    varying = active.varying
    kernel.differentiate(kernel.evaluator, varying.items, varying.length, rates.partials)
    _apply_chain_rule(kernel)
    for slot in kernel.variables:
        kernel.partition.is_critical[slot] = False
    for route in kernel.listed:
        amounts = [kernel.values[slot] for slot in routes.factors[route]]
        product, law = prod(amounts), kernel.values[routes.coefficient[route]]
        pool = kernel.values[routes.pool_total[route]]
        share = where(pool > 0, 1 / pool, 0)
        if unlikely(not isfinite(law) or (law < 0 and routes.is_reaction(route))):
            if product != 0 and not _is_overshoot(kernel, routes.coefficient[route]):
                kernel.job.culprit = routes.channel[route]
                return BAD_RATE
            law = share = 0.0
            kernel.partition.is_critical[_first_absent(kernel, route)] = True
        if routes.branch[route] >= 0:
            if unlikely(_has_no_product(kernel, route)):
                if law * product * share > 0:
                    kernel.job.culprit = routes.channel[route]
                    return NO_BRANCH
                for slot in routes.factors[route]:
                    kernel.partition.is_critical[slot] = True
                share *= 0
            else:
                share *= _share_of_branch(kernel, route)
        rates.share[route], rates.per_coefficient[route] = share, share * product
        rates.per_factors[route] = per_factors = share * law
        rates.rate[route] = rate = per_factors * product
        for n in range(FACTORS):
            rates.slopes[route, n] = prod(amounts[:n] + amounts[n + 1 :], start=per_factors)
        total += where(routes.is_reaction(route), abs(rate), 0)
        if per_factors > 0:
            active_set.wake_products(kernel, route)
    rates.total = total
    return WORKING


def response(kernel: Leaping, route: int, change: Floats) -> float:
    """Return how much a route's rate changes, to first order, with a change of the variables."""
    rates, routes = kernel.rates, kernel.routes
    total = rates.per_coefficient[route] * rates.along(routes.coefficient[route], change)
    for slot, slope in zip(routes.factors[route], rates.slopes[route], strict=True):
        total += slope * change[slot]
    return total


def _first_absent(kernel: Leaping, route: int) -> int:
    for slot in kernel.routes.factors[route]:
        if kernel.values[slot] == 0:
            break
    return slot


def _has_no_product(kernel: Leaping, route: int) -> bool:
    total = kernel.active.branch_totals[kernel.routes.branch[route]]
    return not total < inf or (kernel.routes.weight[route] == DEAD_END and total == 0)


def _share_of_branch(kernel: Leaping, route: int) -> float:
    total = kernel.active.branch_totals[kernel.routes.branch[route]]
    if (weight := kernel.routes.weight[route]) < 0:
        return float(total == 0)
    return kernel.values[weight] / total if total > 0 else 0.0


@compiled
def _is_overshoot(kernel: Leaping, node: int) -> bool:
    """Return whether a law is negative by no more than the method's own error explains."""
    best = kernel.values[node]
    for slot, slope in kernel.rates.gradient(node):
        if kernel.is_species(slot):
            if not kernel.has_counts and kernel.fired != 0:
                best += OVERSHOOT * kernel.catalogue.grain[slot] * abs(slope)
        elif slot != TIME_SLOT and kernel.steps > 0:
            best += target_error(kernel, slot) * abs(slope)
    return kernel.values[node] < 0 < best


@compiled
def _apply_chain_rule(kernel: Leaping) -> None:
    """Give each varying node a sparse gradient, for as long as there is room."""
    rates, nodes, end = kernel.rates, kernel.evaluator, len(kernel.run.state)
    for slot in kernel.variables:
        rates.last_entry[slot] = ONE_SLOT
    for node in kernel.active.varying:
        rates.row_start[node] = first = end
        if first + len(kernel.run.state) <= len(rates.entry_slots):
            for n in range(nodes.operand_start[node], nodes.operand_start[node + 1]):
                for slot, inner in rates.gradient(nodes.operands[n]):
                    if rates.last_entry[slot] < first:
                        rates.last_entry[slot] = end
                        rates.entry_slots[end], rates.entry_slopes[end] = slot, 0
                        end += 1
                    # An infinite slope, as of sqrt(X) at 0, is of no use.
                    slope = rates.partials[n] * inner
                    rates.entry_slopes[rates.last_entry[slot]] += where(isfinite(slope), slope, 0)
        rates.row_end[node] = end
