"""Runs the solver over the rows of a batch, and does what its compiled code cannot."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from crn._errors import ModelError, SimulationError
from crn._jit.frontend import library
from crn._jit.records import private_zeros
from crn._lowering.graph import TIME_SLOT
from crn._machine import model_too_large
from crn._solvers.batch import Batch, Leg
from crn._solvers.events.records import ANY_AMOUNT
from crn._solvers.faults import undecided
from crn._solvers.ode import memory, records
from crn._solvers.ode.control.error_control import LEAST_FLOOR
from crn._solvers.ode.equations import equations_of
from crn._solvers.ode.faults import Diagnosis
from crn._solvers.ode.steppers import lanes
from crn._solvers.ode.steppers.switching import stiff_limit
from crn._solvers.run import UNDER_WAY, WORKING, Run
from crn._solvers.state import State
from crn._solvers.worker import KernelWorker, Outputs
from crn._system.evaluator import Evaluator, Laws
from crn._system.system import System
from crn._system.tape import Program

RTOL = 1e-8
_LEAST_RTOL = 1e-15
# The solver is stuck if this many steps gain so small a share of the time elapsed, or of the run.
_STALL_STEPS, _STALL_OF_ELAPSED, _STALL_OF_RUN = 200_000, 1e-5, 1e-12
_FEWEST_IN_LANES, _MOST_CELLS_IN_LANES = 4, 4000


class OdeMethod:
    def __init__(
        self, laws: Laws, outputs: Outputs, rtol: float | None, atol: float | None, implicit: bool
    ) -> None:
        if rtol is not None and rtol < _LEAST_RTOL:
            raise ModelError(
                f"rtol = {rtol:g} asks for more digits than floating point has. "
                f"Use {_LEAST_RTOL:g} or more."
            )
        self._settings = laws, outputs, rtol or RTOL, atol, implicit
        self._spares: list[OdeWorker] = []
        equations_of(laws.lowered)

    def worker(self, batch: Batch, sharers: int) -> KernelWorker:
        return OdeWorker.for_batch(self._spares, batch, *self._settings)


class OdeWorker(KernelWorker):
    first_budget = 2**21  # operations

    def __init__(
        self, laws: Laws, outputs: Outputs, rtol: float, atol: float | None, implicit: bool = True
    ) -> None:
        self.equations = equations = equations_of(laws.lowered)
        super().__init__(laws, outputs, ANY_AMOUNT)
        run, state = self.runs[0], private_zeros(equations.tape.size)
        run.state = state[: laws.lowered.state_size]
        searcher = self._system() if equations.root_fields else None
        if searcher and run.evaluators:
            run.evaluators = [*run.evaluators, searcher]
        self.solver = memory.solver(
            equations,
            self._right_hand_side,
            searcher,
            job=self.job,
            run=run,
            observer=run.observer,
            for_events=self.agenda.evaluator if self.agenda else None,
            state=state,
            rtol=rtol,
            atol=atol or LEAST_FLOOR,
            follows_units=atol is None,
            stiff_limit=stiff_limit(rtol),
            is_allowed=implicit,
        )
        self._alone = memory.kernel().function("advance", 1), self.solver
        is_plain = not (self.agenda or searcher or run.evaluators)
        self._suits_lanes = is_plain and equations.tape.size <= _MOST_CELLS_IN_LANES

    def _system(
        self, program: Program | None = None, outputs: Any = (), owns: bool = False
    ) -> System:
        return System(self.laws, self.equations.tape, memory.kernel(), program, outputs, owns)

    def equip(self) -> tuple[Evaluator, System]:
        """They use the interpreter, so that nothing is compiled."""
        self._right_hand_side, slots = self._system(owns=True), self.outputs.slots
        return self._right_hand_side, self._system(self.equations.tape.program_for(slots), slots)

    def equip_agenda(self) -> tuple[Evaluator, int]:
        return self._system(self.equations.event_program), memory.kernel().address("evaluate_all")

    def take_up(self, batch: Batch, spares: list[Any]) -> None:
        super().take_up(batch, spares)
        in_lanes = self._suits_lanes and len(batch.runs) >= _FEWEST_IN_LANES
        self.kernel, self.record = self._in_lanes if in_lanes else self._alone

    @cached_property
    def _in_lanes(self) -> tuple[Any, lanes.Lanes]:
        kernel = library(lanes.advance, record=lanes.WholeLanes).function("advance", 1)
        return kernel, memory.in_lanes(self.equations, self.solver, self._system())

    def run_kernel(self) -> int:
        status = super().run_kernel()
        if status == records.NEEDS_JACOBIAN:
            self._add_implicit_method()
        elif status == records.NEEDS_LAWS:
            memory.add_conserved_sums(self.equations, self.solver.conservation)
        elif status == records.RESETS_PILE_UP and self.agenda:
            if not self.job.batch.has_warned:
                self.job.batch.has_warned = True
                warnings.warn(str(self.agenda.pile_up(self.solver.step.reached)), stacklevel=2)
        elif status == records.NEGATIVE:
            self._look_for_drains()
        elif status != records.STRUGGLING:
            return status
        elif self._diagnosis().is_at_pole(self._tolerances()):
            return records.FAILED
        return WORKING

    def _add_implicit_method(self) -> None:
        try:
            self.solver.bdf = memory.implicit_method(self.equations)
        except MemoryError:
            remedy = ", or do without its Jacobian by method='ode-explicit'"
            raise model_too_large(self.laws.lowered.size, remedy) from None

    def clocks(self) -> list[float]:
        return [self.solver.step.reached for _ in self.busy_runs()]

    def stall(self, run: Run) -> SimulationError | None:
        step = self.solver.step
        if progress := self.progress_since(run, step.reached, step.count, _STALL_STEPS):
            elapsed, whole = progress[0] - step.began, self.job.batch.times[-1] - step.began
            least = max(_STALL_OF_ELAPSED * elapsed, min(_STALL_OF_RUN * whole, 2 * elapsed))
            if step.reached - progress[0] <= least:
                crowding = self.agenda.crowding(step.reached) if self.agenda else None
                return crowding or self.fault(run, records.FAILED)
        return None

    def fault(self, run: Run, status: int) -> SimulationError:
        if status == records.CHATTERING:
            return self._diagnosis().chatter(self.job.culprit)
        if status == records.PILED_UP and self.agenda:
            return self.agenda.pile_up(self.solver.step.reached)
        if status != records.FAILED:
            return super().fault(run, status)
        diagnosis, step, trouble = self._diagnosis(), self.solver.step, self.solver.rhs.trouble
        error = diagnosis.undefined()
        is_recent = trouble[TIME_SLOT] >= step.reached - 1e-6 * (step.reached - step.began)
        if error is None and is_recent and not diagnosis.is_at_pole(self._tolerances()):
            error = self._diagnosis(trouble).undefined()
        if error is None and not self.equations.size:
            error = undecided(diagnosis.state, None)
        return error or diagnosis.failure(self._tolerances(), self.solver.switching.is_allowed)

    def _diagnosis(self, state: np.ndarray | None = None) -> Diagnosis:
        """It is of the present state, unless another is given."""
        run, step, slots = self.runs[0], self.solver.step, self.equations.rhs.slots
        if state is None:
            state = run.state.copy()
            if run.phase == UNDER_WAY:
                state[TIME_SLOT], state[slots] = step.reached, step.terms[0, : len(slots)]
        return Diagnosis(self.place_of(run)[0], state, step.began)

    def _tolerances(self) -> np.ndarray:
        """Return each variable's, as a reader would judge it: never far below its greatest size."""
        own, x = self.solver.tolerance, self.solver.step.terms[0]
        return (own.rtol * abs(x) + own.floors + 1e-12 * own.peaks)[: self.equations.size]

    def _look_for_drains(self) -> None:
        """One warning is enough for a batch."""
        batch, drains = self.job.batch, self.solver.tolerance.drains
        for variable in np.flatnonzero(drains * self.solver.step.terms[0] < 0):
            if batch.has_warned:
                drains[:] = 0
                return
            drains[variable] = 0
            warning = self._diagnosis().drain(int(variable))
            if warning and not batch.has_warned:  # another thread may have, meanwhile
                batch.has_warned = True
                warnings.warn(warning, stacklevel=2)


def trajectory(
    laws: Laws, state: np.ndarray, times: np.ndarray, most_steps: float, rtol: float = RTOL
) -> tuple[np.ndarray, int, SimulationError | None]:
    """Solve from a whole state with the default `atol`, and with no warning.

    Return the whole state at each of the times that it reached, the number of steps, and the error
    that stopped it, if one did. It gives up quietly soon after `most_steps`.
    """
    slots, start = np.arange(len(state)), State(np.zeros(1), np.array([state]), laws.constants)
    batch = Batch(start, Leg(times, np.zeros(4)), len(slots), len(laws.lowered.events))
    batch.has_warned = True
    worker, error = (
        OdeWorker.for_batch([], batch, laws, Outputs(slots, slots[:0]), rtol, None),
        None,
    )
    try:
        while worker.advance() and worker.solver.step.count <= most_steps:
            worker._budget = worker.first_budget
    except SimulationError as failure:
        error = failure
    return batch.data[0, : worker.runs[0].point], worker.solver.step.count, error
