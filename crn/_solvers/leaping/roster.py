"""Lists the part of the network that is in play, so that the rest costs nothing.

A species is *awake* if it has been present, or could have been made, in the last few steps. A route
is listed if its factors are awake, and so is the product that it picks. It is then *seated*:
given the next number, so that the data of the routes in play lie close together.
"""

from functools import reduce

from crn._jit.records import View
from crn._jit.values import BOOL, INT, Array, Value
from crn._lowering.graph import ONE_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._solvers.leaping.factoring import FORMULA, INPUT, SMOOTH
from crn._solvers.leaping.layout import (
    ABUNDANT,
    BY_ROUTE,
    FACTORS,
    RARE,
    ROUTES,
    Code,
    flag,
    part,
)

_STEPS_AWAKE = 5


def _wake(code: Code, slot: Value) -> None:
    code.rest[slot] = code.steps.value + _STEPS_AWAKE


def wake_products(code: Code, route: Value) -> None:
    """They go to rest before its factors, so that no cycle keeps itself awake."""
    rest = reduce(Value.least, (code.rest[slot] for slot in code.factors_of(route)))
    with code.effects(route) as (slot, _):
        code.rest[slot] = code.rest[slot].greatest(rest - 1)


@part()
def refresh(code: Code) -> None:
    """The weights of branches must be up to date."""
    builder, changed = code.builder, code.builder.variable(code.variables_count.value == 0)
    _wake(code, builder.constant(ONE_SLOT, INT))
    with builder.range(0, code.branch_count) as branch:
        total = code.number()
        with builder.row(code.branch_start, branch) as n:
            weight = code.values[code.branch_weights[n]]
            with builder.when(weight != 0):
                total.value += (weight > 0).choose(weight, float("inf"))
                _wake(code, code.branch_species[n])
        code.branch_totals[branch] = total.value
    code.variables_count.value = 0
    with code.each("continuous") as slot:
        code.append("variables", slot)
    with builder.range(FIRST_SPECIES, code.species_end) as slot:
        with builder.when((code.values[slot] != 0) | (code.whole_counts == 0), likely=False):
            _wake(code, slot)
        awake = code.rest[slot] > code.steps.value
        with builder.when(awake, likely=False):
            code.append("variables", slot)
        with builder.when(flag(awake) != code.awake[slot], likely=False):
            _set_state(code, slot, awake)
            changed.value |= True
    with builder.when(changed.value):
        _list_routes(code)
        _list_nodes(code)


def _set_state(code: Code, slot: Value, awake: Value) -> None:
    """A variable's own gradient is the entry with its number."""
    code.entry_slots[slot], code.entry_slopes[slot] = slot, 1
    code.row_start[slot], code.row_end[slot] = slot, slot + flag(awake)
    code.kind[slot] = code.is_species(slot).choose(code.builder.constant(RARE, INT), ABUNDANT)
    code.awake[slot], code.small[slot], code.touchy[slot] = flag(awake), 0, 1
    code.place[slot] = code.first_reader[slot] = -1


@part()
def _list_routes(code: Code) -> None:
    builder, code.listed_count.value = code.builder, 0
    catalogue = View(ROUTES, code.catalogue)
    with (
        builder.range(0, code.channel_count) as channel,
        builder.when(_are_awake(code, catalogue.needs, channel), likely=False),
        builder.row(catalogue.first_route, channel) as entry,
        builder.when(_are_awake(code, catalogue.gates, entry), likely=False),
    ):
        with builder.when(code.seat[entry] == 0):
            _seat(code, entry)
        code.append("listed", route := code.seat[entry] - 1)
        code.wanted[code.coefficient[route]] = 1
    with code.each("always") as node:
        code.wanted[node] |= code.roles[node] & SMOOTH


def _are_awake(code: Code, pairs: Array, n: Value) -> Value:
    return (code.awake[pairs[2 * n]] & code.awake[pairs[2 * n + 1]]) != 0


@part(INT)
def _seat(code: Code, entry: Value) -> None:
    """Copy a route from the catalogue. Its `seat` is 1 more than the number that it gets."""
    builder, catalogue = code.builder, View(ROUTES, code.catalogue)
    route = code.append("seated", entry)
    code.seat[entry], code.last_fired[route] = route + 1, code.began.value
    for name in ("usage", "owed", "taken", "leeway", "lag"):
        getattr(code, name)[route] = 0
    for name in BY_ROUTE.split():
        getattr(code, name)[route] = getattr(catalogue, name)[entry]
    for n in range(FACTORS):
        code.factors[route * FACTORS + n] = catalogue.factors[entry * FACTORS + n]
    end = builder.variable(code.change_start[route])
    with builder.row(catalogue.change_start, entry) as n:
        code.change_slots[end.value] = catalogue.change_slots[n]
        code.changes[end.value] = catalogue.changes[n]
        end.value += 1
    code.change_start[route + 1] = end.value


@part()
def _list_nodes(code: Code) -> None:
    """Those that are `wanted`, and all that they are computed from."""
    builder, code.found_count.value = code.builder, 0
    with builder.range(0, code.slot_count - code.state_size) as n:
        node = code.slot_count - 1 - n
        with builder.when(code.wanted[node] != 0, likely=False):
            code.append("found", node)
            code.wanted[node] = 0
            with builder.row(code.operand_start, node) as m:
                code.wanted[code.operands[m]] = 1
    code.needed_count.value = code.varying_count.value = code.inputs_count.value = 0
    with code.each("variables") as slot, builder.when((code.roles[slot] & INPUT) != 0):
        code.append("inputs", slot)
    with builder.range(0, code.found_count.value) as n:
        node = code.found[code.found_count.value - 1 - n]
        for name, role in (("needed", FORMULA), ("varying", SMOOTH), ("inputs", INPUT)):
            with builder.when((code.roles[node] & role) != 0):
                code.append(name, node)


def forget(code: Code) -> None:
    builder = code.builder
    with code.each("seated") as entry:
        code.seat[entry] = 0
    code.seated_count.value = code.variables_count.value = code.leapt_count.value = 0
    code.began.value, code.steps.value = code.now, 0
    with builder.range(0, code.state_size) as slot:
        code.rest[slot] = 0
        _set_state(code, slot, builder.constant(0, BOOL))
    with code.each("continuous") as slot:
        _set_state(code, slot, builder.constant(1, BOOL))
    code.awake[ONE_SLOT] = 1
