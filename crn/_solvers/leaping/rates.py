"""Works out each listed route's rate and its derivatives, at the start of a step."""

import math
import operator
from functools import reduce

from crn._jit.values import BOOL, INT, Array, Value
from crn._lowering.graph import ONE_SLOT
from crn._solvers.job import BAD_RATE, NO_BRANCH, WORKING
from crn._solvers.leaping import roster
from crn._solvers.leaping.layout import FACTORS, Code, part
from crn._solvers.leaping.routes import DEAD_END

# The Langevin equation's noise may carry an amount this far past the zero of a law such as K - X.
OVERSHOOT = 10


@part(returns=INT)
def linearise(code: Code) -> Value:
    """Gives `WORKING`, or a fault and its channel as `culprit`.

    A rate is `strength` times the factors, and also `scale` times the coefficient. `slopes` are
    its derivatives by the factors.
    """
    builder, flow = code.builder, code.number()
    code.compute(code.evaluate_all, "needed")
    code.compute(code.differentiate, "varying", code.partials.pointer)
    _chain_rule(code)
    with code.each("variables") as slot:
        code.touchy[slot] = 0
    with code.each("listed") as route:
        node, factors = code.coefficient[route], code.factors_of(route)
        amounts = [code.values[slot] for slot in factors]
        product, law = reduce(operator.mul, amounts), builder.variable(code.values[node])
        reacts, total = code.reacts(route), code.values[code.pool_total[route]]
        share = builder.variable((total > 0).choose(1 / total, 0))
        sound = (abs(law.value) < math.inf) & ((law.value >= 0) | ~reacts)
        with builder.when(~sound, likely=False):
            _fail_if(code, (product != 0) & ~_is_overshoot(code, node), BAD_RATE, route)
            law.value = share.value = 0
            absent = factors[-1]
            for slot, amount in zip(factors[-2::-1], amounts[-2::-1], strict=True):
                absent = (amount == 0).choose(slot, absent)
            code.touchy[absent] = 1
        with builder.when(code.branch[route] >= 0):
            share.value *= _share_of_branch(code, route, law.value * product * share.value)
        code.share[route], code.scale[route] = share.value, share.value * product
        code.strength[route] = strength = share.value * law.value
        code.rate[route] = rate = strength * product
        for n in range(FACTORS):
            code.slopes[route * FACTORS + n] = reduce(
                operator.mul, amounts[:n] + amounts[n + 1 :], strength
            )
        flow.value += reacts.choose(abs(rate), 0)
        with builder.when(strength > 0):
            roster.wake_products(code, route)
    code.flow.value = flow.value
    return builder.constant(WORKING, INT)


def _fail_if(code: Code, condition: Value, status: int, route: Value) -> None:
    with code.builder.when(condition, likely=False):
        code.culprit.value = code.channel[route]
        code.builder.give(code.builder.constant(status, INT))


def _share_of_branch(code: Code, route: Value, rate: Value) -> Value:
    weight, total = code.weight[route], code.branch_totals[code.branch[route]]
    unusable = ~(total < math.inf) | ((weight == DEAD_END) & (total == 0))
    _fail_if(code, unusable & (rate > 0), NO_BRANCH, route)
    share = (total > 0).choose(code.values[weight.greatest(0)] / total, 0)
    with code.builder.when(unusable, likely=False):
        for slot in code.factors_of(route):
            code.touchy[slot] = 1
    return unusable.choose(0, (weight < 0).choose((total == 0).to_float(), share))


@part(INT, returns=BOOL)
def _is_overshoot(code: Code, node: Value) -> Value:
    best = code.builder.variable(code.values[node])
    with code.gradient(node) as (slot, slope), code.builder.when(code.is_species(slot)):
        best.value += OVERSHOOT * code.grain[slot] * abs(slope)
    excused = (code.whole_counts == 0) & (code.fired.value != 0)
    return excused & (code.values[node] < 0) & (best.value > 0)


@part()
def _chain_rule(code: Code) -> None:
    """Give each node a sparse gradient. `marks` tells where a variable last had an entry."""
    builder, end = code.builder, code.builder.variable(code.state_size)
    with code.each("variables") as slot:
        code.marks[slot] = ONE_SLOT
    with code.each("varying") as node:
        code.row_start[node] = first = end.value
        has_room = first + code.state_size <= code.entry_room
        with (
            builder.when(has_room),
            builder.row(code.operand_start, node) as n,
            code.gradient(code.operands[n]) as (slot, inner),
        ):
            with builder.when(code.marks[slot] < first):
                code.marks[slot] = entry = end.value
                code.entry_slots[entry], code.entry_slopes[entry] = slot, 0
                end.value = entry + 1
            # An infinite slope, as of sqrt(X) at 0, is of no use.
            slope = code.partials[n] * inner
            code.entry_slopes[code.marks[slot]] += (abs(slope) < math.inf).choose(slope, 0)
        code.row_end[node] = end.value


def along(code: Code, node: Value, change: Array) -> Value:
    """How much a node changes, to first order, with a change of the variables."""
    total = code.number()
    with code.gradient(node) as (slot, slope):
        total.value += slope * change[slot]
    return total.value


def response(code: Code, route: Value, change: Array) -> Value:
    """The same for a route's rate."""
    total = code.scale[route] * along(code, code.coefficient[route], change)
    for n, slot in enumerate(code.factors_of(route)):
        total += code.slopes[route * FACTORS + n] * change[slot]
    return total
