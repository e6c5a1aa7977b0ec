"""Keeps the amounts whole.

A leap fires a route a real number of times. `whole` holds the amounts that the whole firings give,
and the fraction that is left is `owed` until later, so rounding adds no noise as it goes along.
`values` includes what is owed. Each route's `dither` decides which way it would be rounded.
"""

from crn._jit.values import BOOL, INT, POINTER, Array, Value
from crn._lowering.lowered import FIRST_SPECIES
from crn._solvers.leaping.layout import RARE, Code, part
from crn._solvers.random.samplers import Stream, floor

_PATIENCE, _MOST_REPAIRS = 200, 1_000_000


def rounds(code: Code, route: Value) -> Value:
    return (code.whole_counts != 0) & (code.reacts(route))


@part(POINTER)
def add_owed(code: Code, amounts: Array) -> None:
    with code.each("variables") as slot:
        amounts[slot] = code.whole[slot]
    with code.each("leapt") as route:
        code.fire(amounts, route, code.owed[route])


def pay(code: Code, routes: str) -> Value:
    """Round what the routes of a list owe. Gives whether there was anything."""
    paid = code.number(0, BOOL)
    with code.each(routes) as route, code.builder.when(code.owed[route] != 0):
        extent = floor(code.owed[route] + code.dither[route])
        code.fire(code.whole, route, extent)
        code.fired.value += extent
        code.owed[route] = 0
        paid.value |= True
    return paid.value


@part(returns=BOOL)
def settle(code: Code) -> Value:
    """Make the state whole. Gives whether that changed it."""
    pay(code, "leapt")
    repair(code, code.whole, code.stream.pointer, False)
    changed = code.number(0, BOOL)
    with code.builder.range(FIRST_SPECIES, code.species_end) as slot:
        changed.value |= code.values[slot] != code.whole[slot]
        code.values[slot] = code.whole[slot]
    return changed.value


@part(POINTER, POINTER, BOOL)
def repair(code: Code, state: Array, words: Array, only_rare: Value) -> None:
    """While a species is below 0, take back a firing that used it up, so conservation laws hold.

    That may leave another species short. The shortfall then wanders until it meets an individual.
    """
    builder, random = code.builder, Stream(Array(words.pointer, INT))
    with builder.range(0, _MOST_REPAIRS) as tries:
        found = code.number(-1, INT)
        with code.each("variables") as slot:
            matters = code.is_species(slot) & (~only_rare | (code.kind[slot] == RARE))
            found.value = (matters & (state[slot] < 0)).choose(slot, found.value)
        short = found.value
        with builder.when(short < 0):
            builder.give()
        total, chosen, per_firing = code.number(), code.number(-1, INT), code.number()
        # A jump really happened, so only a last resort takes one back.
        resort = (tries > _PATIENCE).choose(tries.to_float() / _PATIENCE, 0)
        with code.each("listed") as route, code.effects(route) as (slot, change):
            taken = code.taken[route]
            uses = (change < 0) | (change * taken < 0)
            weight = (
                abs(taken) * uses.choose(1, 1e-6) + resort * code.usage[route] * code.span.value
            )
            with builder.when((slot == short) & (change != 0) & (weight > 0)):
                total.value += weight
                with builder.when(random.uniform() * total.value < weight):
                    chosen.value, per_firing.value = route, change
        with builder.when(chosen.value >= 0):
            needed = -state[short] / abs(per_firing.value)
            extent = (code.whole_counts != 0).choose(-floor(-needed), needed)
            code.fire(state, chosen.value, (per_firing.value < 0).choose(-extent, extent))
            state[short] = (code.whole_counts != 0).choose(state[short], 0)
