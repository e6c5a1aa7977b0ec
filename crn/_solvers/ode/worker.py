"""Runs the solver over the rows of a batch, and does what its generated code cannot."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from crn._errors import ModelError, SimulationError
from crn._jit import jit
from crn._jit.records import Record, private_zeros
from crn._lowering.constants import UNVARIED
from crn._lowering.graph import TIME_SLOT
from crn._solvers.events.layout import ANY_AMOUNT
from crn._solvers.faults import undecided
from crn._solvers.job import IDLE, WORKING, Batch, Job, Rows, Worker
from crn._solvers.ode import lanes, layout
from crn._solvers.ode.equations import equations_of
from crn._solvers.ode.error_control import LEAST_FLOOR
from crn._solvers.ode.faults import Diagnosis
from crn._solvers.ode.kernel import kernel, lane_kernel, root_kernel
from crn._solvers.ode.memory import newton_record, pruning_fields
from crn._solvers.ode.switching import stiff_limit
from crn._solvers.worker import KernelWorker
from crn._system.evaluator import Laws
from crn._system.system import System

RTOL = 1e-8
_LEAST_RTOL = 1e-15
# The solver is stuck if this many steps gain so small a share of the time elapsed, or of the run.
_STALL_STEPS, _STALL_OF_ELAPSED, _STALL_OF_RUN = 200_000, 1e-5, 1e-12
_FEWEST_IN_LANES, _MOST_CELLS_IN_LANES = 4, 4000
_VECTORS = """weights floors peaks noise lag born emerging scales allowance trial inner error
    last_error drains"""


class Ode:
    def __init__(self, laws: Laws, rtol: float | None, atol: float | None) -> None:
        if rtol is not None and rtol < _LEAST_RTOL:
            raise ModelError(
                f"rtol = {rtol:g} asks for more digits than floating point has. "
                f"Use {_LEAST_RTOL:g} or more."
            )
        self._laws, self._tolerances = laws, (rtol or RTOL, atol)
        self._spares: list[OdeWorker] = []
        equations_of(laws.lowered)

    def worker(self, batch: Batch, workers: int) -> Worker:
        return OdeWorker.for_batch(self._spares, batch, self._laws, batch.job, *self._tolerances)


class OdeWorker(KernelWorker):
    first_budget = 2**21  # operations

    def __init__(self, laws: Laws, job: Job, rtol: float, atol: float | None) -> None:
        self.equations = equations = equations_of(laws.lowered)
        self._recording = equations.tape.program_for(job.slots)
        super().__init__(laws, job, ANY_AMOUNT)
        fields, state_size, cells = equations.fields, laws.lowered.state_size, equations.tape.size
        size, padded, roots = fields["size"], fields["padded"], fields["root_count"]
        searcher = self._system() if roots else self.evaluator
        searcher.low[:] = searcher.high[:] = math.nan  # which users' functions keep
        self.evaluators.append(searcher)
        vectors = {name: private_zeros(padded) for name in _VECTORS.split()}
        vectors["born"][size:] = -1
        self._alone = kernel().function("advance", 1)
        self.attach(
            self._alone,
            layout.SOLVER,
            **fields | pruning_fields(equations, self.evaluator),
            chunks=np.zeros(padded),
            is_awake=np.full(padded, not equations.sleeps),
            **vectors,
            **{name: np.zeros(roots) for name in ("expected", "settling", "rebounds")},
            **{name: searcher.record[name] for name in ("low", "high", "single")},
            machine=self.evaluator.record,
            cells=self.evaluator.values,
            values=private_zeros(cells),
            errors=np.zeros(max(cells, len(job.slots))),
            held=np.zeros(fields["flow"]["input_count"]),
            trouble=np.zeros(state_size),
            probe=private_zeros(3 * padded),
            last_denominators=np.zeros(fields["denominator_count"]),
            denominator_sizes=np.zeros(fields["denominator_count"]),
            before=np.zeros(state_size),
            terms=private_zeros((layout.HIGHEST_ORDER + 1) * padded),
            stages=private_zeros(layout.STAGES * padded),
            drainable=np.pad(equations.drainable, (0, padded - size)),
            rtol=rtol,
            atol=atol or LEAST_FLOOR,
            follows_units=atol is None,
            stiff_limit=stiff_limit(rtol),
            searcher=searcher.record,
            search=root_kernel().address("first_change") if roots else 0,
            root_values=searcher.values,
            effects=np.zeros(cells if roots else 0, np.int32),
        )

    def _system(self, program: Record | int = 0, outputs: Any = (), owns: bool = False) -> System:
        return System(self.laws, self.equations.tape, kernel(), program, outputs, owns)

    def equip(self, job: Job) -> tuple[System, Any]:
        """With the interpreter, so that nothing is compiled."""
        return self._system(owns=True), self._system(self._recording, job.slots)

    def equip_agenda(self) -> tuple[System, int]:
        return self._system(self.equations.event_program), kernel().address("evaluate_all")

    def take_up(self, batch: Batch, spares: list[Any]) -> None:
        """Runs that cannot differ are copies of the first."""
        super().take_up(batch, spares)
        self._checkpoint = (-1, 0.0, 0)
        self._copies = len(batch.runs) > 1 and _are_alike(batch, self.laws)
        self.kernel = self._alone
        if len(batch.runs) >= _FEWEST_IN_LANES and not self._copies and self._suits_lanes():
            self.kernel, self.record["lane_memory"] = self._lanes[0], self._lanes[1].address
        if self._copies:
            self.record["run_count"], self.record["run"] = 1, -1

    def _suits_lanes(self) -> bool:
        is_plain = not (self.agenda or self.record["root_count"] or self.record["pauses"])
        return is_plain and self.equations.tape.size <= _MOST_CELLS_IN_LANES

    @cached_property
    def _lanes(self) -> tuple[Callable[[int], None], Record]:
        count, record, cells = jit.host().lanes, self.record, self.equations.tape.size
        inputs = [program["inputs"] for program in (record["flow"], self._recording)]
        shared = np.union1d(np.arange(record["state_size"]), np.concatenate(inputs))
        names = (*lanes.VECTORS, "scales", "last_denominators")
        machine = self._system()
        machine.record["values"] = values = private_zeros(count * cells)
        return lane_kernel().function("advance", 1), Record(
            lanes.LANES,
            **{name: private_zeros(count * len(record[name])) for name in names},
            turn=kernel().address("turn"),
            machine=machine.record,
            cells=values,
            registers=private_zeros(count * len(lanes.CARRIED)),
            shared=shared,
            shared_count=len(shared),
        )

    def _run_kernel(self) -> int:
        record, outcome = self.record, super()._run_kernel()
        if outcome == IDLE and self._copies and record["run"] == 0:
            _copy_first(self.batch)
        elif outcome == layout.UNPLANNED:
            self._newton = newton_record(self.equations, self.equations.sleeps)
            record["newton"] = self._newton.address
        elif outcome == layout.NEGATIVE:
            self._look_for_drains()
        elif outcome == layout.STRAINED and self._diagnosis().is_at_pole(self._tolerances()):
            return layout.FAILED
        is_settled = outcome in (layout.UNPLANNED, layout.NEGATIVE, layout.STRAINED)
        return WORKING if is_settled else outcome

    def present(self) -> tuple[np.ndarray, int]:
        record, slots = self.record, self.equations.rhs.slots
        state = record["values"][: record["state_size"]].copy()
        if record["phase"] == layout.STEPPING:
            state[TIME_SLOT], state[slots] = record["reached"], record["terms"][: len(slots)]
        return state, record["run"]

    def clocks(self) -> np.ndarray:
        return np.array([self.record["reached"]] if self.record["phase"] != layout.NEW else [])

    def watch(self) -> None:
        row, now, steps = (self.record[name] for name in ("run", "reached", "steps"))
        last_row, then, steps_then = self._checkpoint
        if row == last_row and steps - steps_then < _STALL_STEPS:
            return
        self._checkpoint = row, now, steps
        if row == last_row:
            elapsed, whole = (
                time - self.record["began"] for time in (then, self.batch.job.times[-1])
            )
            least = max(_STALL_OF_ELAPSED * elapsed, min(_STALL_OF_RUN * whole, 2 * elapsed))
            if now - then <= least:
                crowding = self.agenda and self.agenda.crowding(now)
                raise crowding or self.fault(layout.FAILED)

    def fault(self, outcome: int) -> SimulationError:
        record = self.record
        if outcome == layout.CHATTERING:
            return self._diagnosis().chatter(record["culprit"])
        if outcome != layout.FAILED:
            return super().fault(outcome)
        diagnosis, now, trouble = self._diagnosis(), record["reached"], record["trouble"]
        error = diagnosis.undefined()
        is_recent = trouble[TIME_SLOT] >= now - 1e-6 * (now - record["began"])
        if error is None and is_recent and not diagnosis.is_at_pole(self._tolerances()):
            error = self._diagnosis(trouble).undefined()
        if error is None and not record["size"]:
            error = undecided(diagnosis.state, None)
        return error or diagnosis.failure(self._tolerances())

    def _diagnosis(self, state: np.ndarray | None = None) -> Diagnosis:
        present, row = self.present()
        return Diagnosis(
            self.laws_of(row), present if state is None else state, self.record["began"]
        )

    def _tolerances(self) -> np.ndarray:
        """Of each variable, as a reader would judge them: never far below its greatest size."""
        x, floors, peaks = (self.record[name] for name in ("terms", "floors", "peaks"))
        size = self.record["size"]
        return self.record["rtol"] * abs(x[:size]) + floors[:size] + 1e-12 * peaks[:size]

    def _look_for_drains(self) -> None:
        """One warning is enough for a batch."""
        drains, x = self.record["drains"], self.record["terms"]
        for variable in np.flatnonzero(drains * x[: len(drains)] < 0):
            if self.batch.has_warned:
                drains[:] = 0
                return
            drains[variable] = 0
            if warning := self._diagnosis().drain(int(variable)):
                self.batch.has_warned = True
                warnings.warn(warning, stacklevel=2)


def _are_alike(batch: Batch, laws: Laws) -> bool:
    varies = len(batch.starts) > 1 or len(batch.varied.numbers) or len(batch.carried)
    return not (varies or laws.lowered.uses_chance)


def _copy_first(batch: Batch) -> None:
    for table in (batch.data, batch.ends, batch.stopped, batch.memory, batch.firings):
        table[1:] = table[0]
    for entries in [*batch.left]:
        copies = np.tile(entries, (len(batch.runs) - 1, 1))
        copies[:, 0] = np.repeat(np.arange(1, len(batch.runs)), len(entries))
        batch.left.append(copies)


def trajectory(
    laws: Laws, state: np.ndarray, times: np.ndarray, most_steps: float, rtol: float = RTOL
) -> tuple[np.ndarray, int, SimulationError | None]:
    """Solves from a whole state with the default `atol`, and with no warning.

    Gives the whole state at each of the times that it reached, the number of steps, and the error
    that stopped it, if one did. It gives up quietly soon after `most_steps`.
    """
    slots, zero = np.arange(len(state), dtype=np.int32), np.zeros(1, np.int64)
    job = Job(np.asarray(times, float), slots, slots[:0], np.zeros(4, np.int64))
    batch = Batch(job, laws.lowered, laws.constants, Rows(zero, np.array([state]), UNVARIED))
    batch.has_warned = True
    worker, error = OdeWorker.for_batch([], batch, laws, job, rtol, None), None
    try:
        while worker.advance() and worker.record["steps"] <= most_steps:
            worker._budget = worker.first_budget
    except SimulationError as failure:
        error = failure
    return batch.data[0, : worker.record["point"]], worker.record["steps"], error
