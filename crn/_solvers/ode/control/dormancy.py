"""Finds which parts of a run are *dormant*: 0, and bound to stay so.

In a large network most branches may be unused until a user's function gives them a share. So cells
are taken to be dormant until an amount or a function's output shows otherwise, and `pruning.py`
leaves them out. Nothing goes back to sleep before the next run. So an output that *stirs* during a
step wakes only if the step is otherwise sound, as a wild one would wake many.
"""

from math import isnan

from crn._jit.frontend import compiled
from crn._jit.intrinsics import lanes, unlikely
from crn._lowering.graph import TIME_SLOT
from crn._solvers.ode.control.pruning import prune
from crn._solvers.ode.records import Dormancy, Solver
from crn._solvers.ode.variables import WIDTH


def put_to_sleep(ode: Solver, own: Dormancy) -> None:
    """This is how a run starts."""
    own.is_awake[:] = ode.variables.is_awake[:] = False
    ode.rhs.errors[:] = own.stirred[:] = 0
    own.is_awake[TIME_SLOT], ode.variables.chunks.length = True, 0


@compiled
def wake_at_stop(ode: Solver, own: Dormancy) -> None:
    """This follows an evaluation of the whole right-hand side."""
    rhs, has_woken = ode.rhs, ode.step.count == 0
    for cells in (own.flow.inputs, rhs.slots[: ode.variables.size], own.outputs):
        for cell in cells:
            if unlikely(not own.is_awake[cell] and rhs.cells[cell] != 0):
                own.is_awake[cell] = has_woken = True
    # Pruning would hide a law that is 0/0, which is a fault in a network of any size.
    if any(isnan(rhs.cells[cell]) for cell in rhs.derivatives):
        own.is_awake[: own.first_weight] = has_woken = True
    if has_woken:
        prune(ode, own)


def note_stirring(ode: Solver) -> None:
    """This follows a pruned evaluation. An output that is NaN stirs too."""
    if own := ode.dormancy:
        for first in own.blocks:
            block = lanes(first, WIDTH)
            own.stirred[block] = ode.step.count if ode.rhs.cells[block] != 0 else own.stirred[block]


def wake_stirred(ode: Solver) -> bool:
    """Return whether a dormant output stirred in this step, which must then be tried again."""
    own, has_woken = ode.dormancy, False
    if own:
        for cell in own.outputs:
            if unlikely(own.stirred[cell] == ode.step.count and not own.is_awake[cell]):
                own.is_awake[cell] = has_woken = True
        if has_woken:
            prune(ode, own)
    return has_woken


def clear_dormant(ode: Solver) -> None:
    """An evaluation that was not pruned may have left 0 times infinity."""
    if own := ode.dormancy:
        for row in own.flow.cells:
            if not own.is_awake[row[0]]:
                ode.rhs.cells[row[0]] = 0
