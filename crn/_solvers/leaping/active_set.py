"""Lists the part of the network that is in play, so that the rest costs nothing.

A species is *awake* if it has been present, or could have been made, in the last few steps. A route
is listed if its factors are awake, and so is the product that it picks. It is then given
the next number, so that the data of the routes in play lie close together.
"""

from math import inf

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely
from crn._jit.records import Indices
from crn._lowering.graph import ONE_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._solvers.leaping.factoring import FORMULA, INPUT, SMOOTH
from crn._solvers.leaping.records import ABUNDANT, FACTORS, RARE, Leaping

_STEPS_AWAKE = 5
_BY_ROUTE = ("channel", "coefficient", "pool_total", "branch", "weight", "traits")


def clear(kernel: Leaping) -> None:
    active = kernel.active
    for entry in active.entries:
        active.route_of[entry] = 0
    active.entries.length = kernel.variables.length = kernel.partition.leapt.length = 0
    for slot in range(len(kernel.run.state)):
        active.awake_until[slot] = 0
        _set_awake(kernel, slot, False)
    for slot in kernel.catalogue.continuous:
        _set_awake(kernel, slot, True)
    active.is_awake[ONE_SLOT] = True


@compiled
def refresh(kernel: Leaping) -> None:
    """The weights of branches must be up to date."""
    active, catalogue, until = kernel.active, kernel.catalogue, kernel.steps + _STEPS_AWAKE
    active.awake_until[ONE_SLOT], has_changed = until, kernel.variables.length == 0
    for branch in range(len(active.branch_totals)):
        total = 0.0
        for n in range(catalogue.branch_start[branch], catalogue.branch_start[branch + 1]):
            if (weight := kernel.values[catalogue.branch_weights[n]]) != 0:
                total += weight if weight > 0 else inf
                active.awake_until[catalogue.branch_species[n]] = until
        active.branch_totals[branch] = total
    kernel.variables.length = 0
    for slot in catalogue.continuous:
        kernel.variables.append(slot)
    for slot in range(FIRST_SPECIES, catalogue.species_end):
        if unlikely(kernel.values[slot] != 0 or not kernel.has_counts):
            active.awake_until[slot] = until
        if unlikely(is_awake := active.awake_until[slot] > kernel.steps):
            kernel.variables.append(slot)
        if unlikely(is_awake != active.is_awake[slot]):
            _set_awake(kernel, slot, is_awake)
            has_changed = True
    if has_changed:
        _list_routes(kernel)
        _list_nodes(kernel)


def wake_products(kernel: Leaping, route: int) -> None:
    """They fall asleep before its factors, so that no cycle keeps itself awake."""
    awake_until = kernel.active.awake_until
    until = min(*[awake_until[slot] for slot in kernel.routes.factors[route]]) - 1
    for slot, _ in kernel.routes.effects(route):
        awake_until[slot] = max(awake_until[slot], until)


def _set_awake(kernel: Leaping, slot: int, is_awake: bool) -> None:
    rates, partition = kernel.rates, kernel.partition
    rates.entry_slots[slot], rates.entry_slopes[slot] = slot, 1
    rates.row_start[slot], rates.row_end[slot] = slot, slot + is_awake
    partition.kind[slot] = RARE if kernel.is_species(slot) else ABUNDANT
    partition.place[slot] = kernel.survey.first_reader[slot] = -1
    partition.is_critical[slot], kernel.survey.is_small[slot] = True, False
    kernel.active.is_awake[slot] = is_awake


def _are_awake(kernel: Leaping, pair: Indices) -> bool:
    return kernel.active.is_awake[pair[0]] & kernel.active.is_awake[pair[1]]


@compiled
def _list_routes(kernel: Leaping) -> None:
    active, catalogue, kernel.listed.length = kernel.active, kernel.catalogue, 0
    for channel, needs in enumerate(catalogue.needs):
        if unlikely(_are_awake(kernel, needs)):
            for entry in range(catalogue.first_route[channel], catalogue.first_route[channel + 1]):
                if unlikely(_are_awake(kernel, catalogue.gates[entry])):
                    if not active.route_of[entry]:
                        _copy_from_catalogue(kernel, entry)
                    kernel.listed.append(route := active.route_of[entry] - 1)
                    active.is_wanted[kernel.routes.coefficient[route]] = True
    for node in catalogue.always:
        active.is_wanted[node] |= kernel.has_role(node, SMOOTH)


@compiled
def _copy_from_catalogue(kernel: Leaping, entry: int) -> None:
    routes, catalogue, history = kernel.routes, kernel.catalogue, kernel.history
    route = kernel.active.entries.append(entry)
    kernel.active.route_of[entry], kernel.jumps.last_fired[route] = route + 1, kernel.began
    history.usage[route] = history.allowed_error[route] = history.lag[route] = 0
    kernel.rounding.owed[route] = kernel.leap.taken[route] = 0
    for name in _BY_ROUTE:
        getattr(routes, name)[route] = getattr(catalogue, name)[entry]
    routes.factors[route, :FACTORS] = catalogue.factors[entry]
    end = routes.change_start[route]
    for slot, change in catalogue.effects(entry):
        routes.change_slots[end], routes.changes[end] = slot, change
        end += 1
    routes.change_start[route + 1] = end


@compiled
def _list_nodes(kernel: Leaping) -> None:
    """List those that are wanted, and all that they are computed from."""
    active = kernel.active
    active.found.length = active.needed.length = active.varying.length = active.inputs.length = 0
    for node in reversed(range(len(kernel.run.state), len(kernel.values))):
        if unlikely(active.is_wanted[node]):
            active.found.append(node)
            active.is_wanted[node] = False
            for operand in kernel.operands(node):
                active.is_wanted[operand] = True
    for slot in kernel.variables:
        if kernel.has_role(slot, INPUT):
            active.inputs.append(slot)
    for node in reversed(active.found):
        for nodes, role in (
            (active.needed, FORMULA),
            (active.varying, SMOOTH),
            (active.inputs, INPUT),
        ):
            if kernel.has_role(node, role):
                nodes.append(node)
