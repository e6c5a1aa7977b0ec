"""The loop in which runs of a small network share the lanes of a vector register.

Only plain explicit steps are taken in lanes. A run is *parked* in one once it is under way, and
goes back to the ordinary solver for anything else: its last step, stiffness, a change of sign, or a
conservation law to restore. Both do their arithmetic in the same functions, so a run is the same to
the last bit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from inspect import get_annotations
from typing import Annotated, Any, ClassVar

import numpy as np

from crn._jit.intrinsics import lowest_bit, mask, repeated, scratch, vector, where
from crn._jit.records import IN_LANES, AnyRecord, Floats, Indices, LaneInts, Record, specialised
from crn._solvers.ode.control import conservation
from crn._solvers.ode.control.error_control import has_emerged
from crn._solvers.ode.control.poles import is_flipped
from crn._solvers.ode.control.positivity import crosses
from crn._solvers.ode.dense_output import interpolate
from crn._solvers.ode.records import (
    Conservation,
    GrowingModes,
    Poles,
    RightHandSide,
    Solver,
    Step,
    Switching,
    Tolerance,
)
from crn._solvers.ode.restarts import share_constants
from crn._solvers.ode.steppers import dormand_prince, switching
from crn._solvers.ode.stepping import failure_score_after, step_to_stop
from crn._solvers.ode.variables import WIDTH, Variables
from crn._solvers.run import IDLE, UNDER_WAY, VACANT, WORKING
from crn._system.interpreter import Cells, interpret

# What a run takes along into a lane, beside the first rows of `terms` and `stages`.
_STEP = (
    *("began", "origin", "clock", "unit", "reached", "stop", "latest", "length", "last_norm"),
    *("count", "rejections", "failure_score", "most_failure_score"),
)
_SWITCHING = ("stiff_steps", "reluctance")
_CONSERVATION = ("least", "restored_at", "next_step")
_GROWING = tuple(GrowingModes.fields)
_TOLERANCE = ("floors", "peaks", "born", "emerging", "drains", "lag")
# The step before a switch of method is left to the solver, which needs its whole polynomial.
_MOST_STIFF_STEPS = switching.LEAST_STIFF_STEPS - 1


def _in_lanes(record: type[AnyRecord], *names: str, **choices: Any) -> type[AnyRecord]:
    annotations = get_annotations(record, eval_str=True)
    lanes = {name: Annotated[annotations[name], IN_LANES] for name in names}
    return specialised(record, **lanes, **choices)


class LaneVariables(Variables):
    """In `for i in variables`, `x[i]` is a vector of one variable in many runs."""

    width: LaneInts = 0  # it only shows how many lanes there are

    def __iter__(self) -> Iterator[Any]:
        return iter(range(self.size))

    def members(self, i: Any) -> list[int]:
        return [i]

    def zero(self) -> Any:
        return repeated(0.0, len(self.width))

    def anywhere(self, condition: Any) -> bool:
        return condition

    def sum(self, terms: Iterable[Any]) -> float:
        """Add in the order of the solver, which has a partial sum for each place in its vectors."""
        parts = scratch(WIDTH, np.float64, len(self.zero()))
        parts[:] = 0
        for n, term in enumerate(terms):
            parts[n & (WIDTH - 1)] += term
        return (parts[0] + parts[1]) + (parts[2] + parts[3])


LaneCells = specialised(Cells, values=Annotated[Floats, IN_LANES])
LaneRightHandSide = _in_lanes(RightHandSide, "cells", system=LaneCells)
LaneStep = _in_lanes(Step, *_STEP, "terms", "stages", "trial", "error", "inner")
LaneTolerance = _in_lanes(Tolerance, *_TOLERANCE, "weights", "noise", "allowance", "scales")
LanePoles = _in_lanes(Poles, "last")
LaneConservation = _in_lanes(Conservation, "origin", "marks", *_CONSERVATION)
LaneGrowingModes = _in_lanes(GrowingModes, *_GROWING)
LaneSwitching = _in_lanes(Switching, *_SWITCHING)


class Lanes(Solver):
    in_lanes: ClassVar[bool] = True

    solver: Solver
    take_turn: Callable[[Record], None]
    shared: Indices  # the cells that a run's programs read
    rows: LaneInts = 0
    points: LaneInts = 0
    occupied: int = 0  # a bit for each lane


WholeLanes = specialised(
    Lanes,
    variables=LaneVariables,
    rhs=LaneRightHandSide,
    step=LaneStep,
    tolerance=LaneTolerance,
    poles=LanePoles,
    growing=LaneGrowingModes,
    conservation=LaneConservation,
    switching=LaneSwitching,
)


def advance(lanes: Lanes) -> None:
    solver, job, has_rows = lanes.solver, lanes.job, True
    limit, every = solver.work + job.budget, (1 << len(lanes.rows)) - 1
    while solver.work < limit and job.status == WORKING:
        if solver.run.phase == VACANT and (lanes.occupied == every or not has_rows):
            if not lanes.occupied:
                job.status = IDLE
                return
            if not (leaving := _step_all(lanes)):
                continue
            _unpark(lanes, solver, lowest_bit(leaving))
        lanes.take_turn(solver)
        if job.status == IDLE:
            job.status, has_rows = WORKING, False
        if job.status == WORKING and _is_plain(solver):
            _park(lanes, solver, lowest_bit(~lanes.occupied))


def _is_plain(ode: Solver) -> bool:
    step = ode.step
    if ode.run.phase != UNDER_WAY or ode.switching.is_stiff or ode.tolerance.is_noisy:
        return False
    if step.rejections or ode.rhs.undefined or ode.switching.stiff_steps >= _MOST_STIFF_STEPS:
        return False
    if conservation.is_due(ode):
        return False
    return not (switching.is_crawling(ode, step.length) or step_to_stop(step)[0])


def _numbers(ode: Solver) -> tuple[tuple[Record, tuple[str, ...]], ...]:
    rare = (ode.conservation, _CONSERVATION), (ode.growing, _GROWING)
    return (ode.step, _STEP), (ode.switching, _SWITCHING), *rare


def _vectors(ode: Solver) -> list[Floats]:
    carried = [getattr(ode.tolerance, name) for name in _TOLERANCE]
    carried = [*carried, ode.conservation.origin, ode.conservation.marks]
    return [ode.step.terms[0], ode.step.stages[0], *carried, ode.poles.last]


def _park(lanes: Lanes, solver: Solver, lane: int) -> None:
    here = vector(*range(len(lanes.rows))) == lane
    for (ours, names), (theirs, _) in zip(_numbers(lanes), _numbers(solver), strict=True):
        for name in names:
            setattr(ours, name, where(here, getattr(theirs, name), getattr(ours, name)))
    for target, source in zip(_vectors(lanes), _vectors(solver), strict=True):
        for n, number in enumerate(source):
            target.view(np.float64)[n * len(here) + lane] = number
    for cell in lanes.shared:
        lanes.rhs.cells.view(np.float64)[cell * len(here) + lane] = solver.rhs.cells[cell]
    lanes.rows = where(here, solver.run.row, lanes.rows)
    lanes.points = where(here, solver.run.point, lanes.points)
    lanes.occupied |= 1 << lane
    solver.run.phase = VACANT


def _unpark(lanes: Lanes, solver: Solver, lane: int) -> None:
    width, tolerance = len(lanes.rows), solver.tolerance
    for (ours, names), (theirs, _) in zip(_numbers(lanes), _numbers(solver), strict=True):
        for name in names:
            setattr(theirs, name, getattr(ours, name)[lane])
    for source, target in zip(_vectors(lanes), _vectors(solver), strict=True):
        for n in range(len(target)):
            target[n] = source.view(np.float64)[n * width + lane]
    for cell in lanes.shared:
        solver.rhs.cells[cell] = lanes.rhs.cells.view(np.float64)[cell * width + lane]
    lanes.occupied ^= 1 << lane
    solver.run.enter(lanes.rows[lane], lanes.points[lane], 0)
    solver.run.phase, solver.run.state[:] = UNDER_WAY, solver.rhs.cells
    share_constants(solver, solver.observer)
    tolerance.noise[:] = tolerance.allowance[:] = solver.rhs.undefined = 0
    tolerance.is_emerging = tolerance.follows_units
    solver.switching.is_stiff = tolerance.is_noisy = solver.conservation.has_fallen = False


def _step_all(lanes: Lanes) -> int:
    """Return a bit for each lane that has taken no step, since it must leave."""
    step, attempt = lanes.step, dormand_prince.attempt(lanes)
    lanes.solver.work += dormand_prince.EVALUATIONS * 2 * lanes.rhs.cost
    score, length = failure_score_after(step, attempt.is_accepted), step.length * attempt.growth
    leaves = not attempt.is_finite or step_to_stop(step)[0] or score > step.most_failure_score
    leaves |= lanes.switching.stiff_steps >= _MOST_STIFF_STEPS
    leaves |= step.rejections + 1 >= switching.STUCK
    leaves |= switching.is_time_for_noise(step.count + 1) and switching.is_crawling(lanes, length)
    for i in lanes.variables:
        leaves |= crosses(lanes, i) or lanes.tolerance.drains[i] * step.trial[i] < 0
    if lanes.solver.conservation.may_shrink:
        for i in lanes.variables:
            leaves |= conservation.has_fallen(lanes.conservation, i, step.trial[i])
    for n, cell in enumerate(lanes.poles.denominators):
        leaves |= is_flipped(lanes.rhs.cells[cell], lanes.poles.last[n])
    is_occupied = (1 << vector(*range(len(lanes.rows)))) & lanes.occupied != 0
    stays = is_occupied and not leaves
    _accept(lanes, attempt, stays and attempt.is_accepted)
    step.count += stays
    step.failure_score = score if stays else step.failure_score
    step.length = length if stays else step.length
    step.rejections = (
        (0 if attempt.is_accepted else step.rejections + 1) if stays else step.rejections
    )
    return mask(is_occupied and leaves)


def _accept(lanes: Lanes, attempt: dormand_prince.Attempt, taken: bool) -> None:
    step, tolerance, own = lanes.step, lanes.tolerance, lanes.switching
    for n, cell in enumerate(lanes.poles.denominators):
        lanes.poles.last[n] = lanes.rhs.cells[cell] if taken else lanes.poles.last[n]
    for i in lanes.variables:
        terms = dormand_prince.polynomial(step, i)
        for k, term in enumerate(terms):
            step.terms[k, i] = term if k or taken else step.terms[k, i]
        step.stages[0, i] = step.stages[6, i] if taken else step.stages[0, i]
        for sizes in (tolerance.peaks, lanes.conservation.marks):
            sizes[i] = max(sizes[i], abs(terms[0]) if taken else 0)
        is_over = taken and has_emerged(lanes, i, terms[0], step.error[i])
        tolerance.emerging[i] = 0 if is_over else tolerance.emerging[i]
    stiff_steps, clock = (
        switching.stiff_steps_after(lanes, attempt.stiffness),
        step.clock + step.length,
    )
    own.stiff_steps = stiff_steps if taken else own.stiff_steps
    step.last_norm = attempt.norm if taken else step.last_norm
    step.unit = step.length if taken else step.unit
    step.clock = clock if taken else step.clock
    step.reached = max(min(step.origin + clock, step.stop), step.reached) if taken else step.reached
    _record(lanes, taken)


def _record(lanes: Lanes, taken: Any) -> None:
    """Lanes with nothing to record write to a spare row, which saves guessing at branches."""
    batch, observer, spare = lanes.job.batch, lanes.observer, lanes.solver.rhs.errors
    while True:
        time: Any = batch.times[lanes.points if taken else 0]
        is_due = taken and time < lanes.step.reached
        if not mask(is_due):
            return
        interpolate(lanes, time, lanes.rhs.cells)
        interpret(lanes.rhs.system, observer.program, 0)
        places = zip(is_due, lanes.rows, lanes.points, strict=True)
        rows = [where(due, batch.data[row, point], spare) for due, row, point in places]
        for column, cell in enumerate(observer.outputs):
            for row, value in zip(rows, lanes.rhs.cells[cell], strict=True):
                row[column] = value
        lanes.points += is_due
