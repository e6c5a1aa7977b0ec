"""Keeps the amounts whole.

A leap fires a route a real number of times. `whole` holds the amounts that the whole firings give,
and the fraction that is left is `owed` until later, so rounding adds no noise as it goes along.
`values` includes what is owed. Each route's `dither` decides which way it would be rounded.
"""

from numpy import floor

from crn._jit.frontend import compiled
from crn._jit.records import Floats, IndexList, Ints
from crn._lowering.lowered import FIRST_SPECIES
from crn._solvers.leaping.records import RARE, Leaping
from crn._solvers.random.generator import uniform

_REPAIRS_BY_LEAPS, _MOST_REPAIRS = 200, 1_000_000


def is_rounded(kernel: Leaping, route: int) -> bool:
    return kernel.has_counts and kernel.routes.is_reaction(route)


@compiled
def add_owed(kernel: Leaping, amounts: Floats) -> None:
    for slot in kernel.variables:
        amounts[slot] = kernel.rounding.whole[slot]
    for route in kernel.partition.leapt:
        kernel.routes.fire(amounts, route, kernel.rounding.owed[route])


@compiled
def pay(kernel: Leaping, routes: IndexList) -> bool:
    """Round what some routes owe, and return whether there was anything."""
    rounding, has_paid = kernel.rounding, False
    for route in routes:
        if rounding.owed[route] != 0:
            extent = floor(rounding.owed[route] + rounding.dither[route])
            kernel.routes.fire(rounding.whole, route, extent)
            kernel.fired += extent
            rounding.owed[route], has_paid = 0, True
    return has_paid


@compiled
def make_whole(kernel: Leaping) -> bool:
    """Round the state, and return whether that changed it."""
    whole, has_changed = kernel.rounding.whole, False
    pay(kernel, kernel.partition.leapt)
    repair(kernel, whole, kernel.stream)
    for slot in range(FIRST_SPECIES, kernel.catalogue.species_end):
        has_changed |= kernel.values[slot] != whole[slot]
        kernel.values[slot] = whole[slot]
    kernel.run.fired = kernel.firings_made
    return has_changed


@compiled
def repair(kernel: Leaping, state: Floats, stream: Ints, only_rare: bool = False) -> None:
    """While a species is below 0, take back a firing that used it up, so conservation laws hold.

    That may leave another species short. The shortfall then wanders until it meets an individual.
    """
    for tries in range(_MOST_REPAIRS):
        short = -1
        for slot in kernel.variables:
            if state[slot] < 0 and kernel.is_species(slot):
                short = short if only_rare and kernel.partition.kind[slot] != RARE else slot
        if short < 0:
            return
        # A jump really happened, so only a last resort takes one back.
        resort = tries / _REPAIRS_BY_LEAPS if tries > _REPAIRS_BY_LEAPS else 0.0
        route, change = _draw_consumer(kernel, short, resort, stream)
        if route >= 0:
            needed = -state[short] / abs(change)
            extent = -floor(-needed) if kernel.has_counts else needed
            kernel.routes.fire(state, route, -extent if change < 0 else extent)
            if not kernel.has_counts:
                state[short] = 0


def _draw_consumer(kernel: Leaping, short: int, resort: float, stream: Ints) -> tuple[int, float]:
    """Return a route that changes a species, or -1, and the change of one firing."""
    history, total, chosen = kernel.history, 0.0, (-1, 0.0)
    for route in kernel.listed:
        for slot, change in kernel.routes.effects(route):
            if slot == short and change != 0:
                taken = kernel.leap.taken[route]
                weight = abs(taken) * (1 if change < 0 or change * taken < 0 else 1e-6)
                weight += resort * history.usage[route] * history.span
                if weight > 0:
                    total += weight
                    chosen = (route, change) if uniform(stream) * total < weight else chosen
    return chosen
