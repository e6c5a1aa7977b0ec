"""Leaves runs to an exact kernel, the *guest*, for as long as leaps do not pay.

The guest starts every run, in lockstep lanes if it has them. When a run has made its `quota` of
firings there, it is taken out of its lane to leap. Steps earn `credit`: the firings that they
cover, less what they cost. When that runs out, the run goes back. Quotas double while the tries
keep failing, so that those soon cost next to nothing. Costs are reckoned from the network's size,
in exact firings, and never timed, so a seed still fixes the path.
"""

from collections.abc import Callable
from typing import NamedTuple

from crn._jit.records import View
from crn._jit.values import BOOL, INT, VOID, Array, Cell, Value
from crn._solvers.job import JOB, WORKING
from crn._solvers.kernel_code import load_constants
from crn._solvers.leaping.layout import EXACT, RESTART, Code, part
from crn._solvers.ssa import layout as thinning
from crn._solvers.ssa.lanes import NO_RUN, UNROLLED

# In the cost of a step.
_FIRST_CREDIT, _MOST_CREDIT, _LEAST_PATIENCE, _MOST_PATIENCE = 6, 24, 32, 2048
# In firings of the thinning kernel. Those of the unrolled kernel are `haste` times cheaper.
_FIRST_QUOTA, _JUMP_COST = 2048, 2.5


class _Lane(NamedTuple):
    """Where either exact kernel keeps a run. Only `_with_lane` knows their records."""

    state: Array  # with `lanes` between one slot and the next
    run: Cell
    point: Cell
    fired: Cell
    is_busy: Value
    rejoin: Callable[[Value], None]  # given whether the run goes on


def _with_lane(code: Code, lane: Value, write: Callable[[_Lane], None]) -> None:
    builder = code.builder
    with builder.when(code.unrolled != 0):
        lanes = View(UNROLLED, code.guest)

        def rejoin_lanes(goes_on: Value) -> None:
            lanes.run[lane], lanes.carry[lane] = goes_on.choose(code.run.value, NO_RUN), 0
            lanes.next_output[lane] = code.times[goes_on.choose(code.point.value, 0)]

        run, point, fired = (Cell(each.at(lane)) for each in (lanes.run, lanes.point, lanes.fired))
        write(_Lane(lanes.state.at(lane), run, point, fired, run.value != NO_RUN, rejoin_lanes))
    with builder.when(code.unrolled == 0):  # every queue's record starts with these fields
        one = View(thinning.KERNEL, code.guest)

        def rejoin(goes_on: Value) -> None:
            first = code.has_agenda.choose(builder.constant(thinning.EVENTS, INT), thinning.SETTLE)
            one.phase.value, one.carry.value = goes_on.choose(first, thinning.NEW_RUN), 0

        is_busy = one.phase.value != thinning.NEW_RUN
        write(_Lane(one.values, one.run, one.point, one.fired, is_busy, rejoin))


@part()
def run_guest(code: Code) -> None:
    """Until some run has made its quota, and then take that one over."""
    builder, first_quota = code.builder, code.haste * _FIRST_QUOTA
    allowance = builder.variable(first_quota)
    with builder.range(0, code.lanes) as number:

        def look(lane: _Lane) -> None:
            with builder.when(lane.is_busy):
                with builder.when(code.lane_runs[number] != lane.run.value):
                    code.lane_runs[number], code.quota[number] = lane.run.value, first_quota
                    code.patience[number] = _LEAST_PATIENCE
                allowance.value = allowance.value.least(code.quota[number] - lane.fired.value)
                with builder.when(allowance.value <= 0):
                    code.lane.value = number
                    _take_over(code, lane)
                    builder.give()

        _with_lane(code, number, look)
    guest = View(JOB, code.guest)
    guest.budget.value, guest.status.value = allowance.value, WORKING
    builder.call(code.advance_guest, VOID, code.guest)
    code.budget.value -= allowance.value >> 7
    with builder.when(guest.status.value != WORKING):
        code.status.value, code.budget.value = guest.status.value, 0


def _take_over(code: Code, lane: _Lane) -> None:
    with code.builder.range(0, code.state_size) as slot:
        code.values[slot] = lane.state[slot * code.lanes]
    code.run.value, code.point.value = lane.run.value, lane.point.value
    code.fired.value, code.phase.value = lane.fired.value.to_float(), RESTART
    load_constants(code, lane.run.value)
    # The unrolled kernel has no agenda, and its networks no event but `until`.
    with code.builder.when(code.has_agenda & (code.unrolled != 0)):
        code.tell_agenda("begin", lane.run.value)


@part(BOOL)
def hand_back(code: Code, goes_on: Value) -> None:
    """The state must be whole."""
    number, fired = code.lane.value, code.firings_made

    def put(lane: _Lane) -> None:
        with code.builder.range(0, code.state_size) as slot:
            lane.state[slot * code.lanes] = code.values[slot]
        lane.point.value, lane.fired.value = code.point.value, fired
        lane.rejoin(goes_on)

    _with_lane(code, number, put)
    code.quota[number] = fired + code.patience[number] * code.cost.value.to_int()
    code.patience[number] = (2 * code.patience[number]).least(_MOST_PATIENCE)
    code.phase.value = EXACT


def reckon_cost(code: Code) -> None:
    """Also how many jumps a step may make. The first steps only look around, and get few."""
    size = code.unknowns_count.value.to_float()
    by_size = code.slot_count.to_float() / 8 + size * size * size / 1024
    cost = 40 + 6 * code.listed_count.value.to_float() + by_size
    code.cost.value = cost * code.haste.to_float()
    code.most_jumps.value = (cost / _JUMP_COST).to_int() << code.steps.value.least(5)


def open_account(code: Code) -> None:
    code.credit.value = _FIRST_CREDIT


def is_spent(code: Code, firings: Value) -> Value:
    """Enter a step in the account."""
    saved = firings - _JUMP_COST * (code.haste * code.jump_count.value).to_float()
    credit = code.credit.value + saved / code.cost.value - 1
    code.credit.value = credit.least(_MOST_CREDIT)
    with code.builder.when(credit > _MOST_CREDIT):
        code.patience[code.lane.value] = _LEAST_PATIENCE
    return (credit < 0) & code.has_guest
