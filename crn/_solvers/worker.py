"""What the workers of all kernels do alike, on the Python side. A worker is one thread's."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from crn._errors import SimulationError
from crn._lowering.graph import TIME_SLOT
from crn._solvers import faults
from crn._solvers import run as codes
from crn._solvers.batch import Batch
from crn._solvers.events.agenda import NetworkAgenda
from crn._solvers.events.records import WHOLE
from crn._solvers.run import LOGGED, VACANT, Job, Run
from crn._system.evaluator import Evaluator, Laws, Observer

_LOG_NUMBERS = 2**16
_NO_PATCHES = np.zeros((0, 2), np.int64)


class Outputs(NamedTuple):
    """What a method is to record."""

    slots: np.ndarray
    steps: np.ndarray  # the nodes that give those slots from a state
    tracing: bool = False  # whether to log them after every firing


class Method(Protocol):
    """A method made ready for one network and its outputs. Each batch brings its own constants."""

    def worker(self, batch: Batch, sharers: int) -> KernelWorker: ...


class KernelWorker:
    """It has constants of its own, since each run may change them. Setting a worker up takes
    longer than a short run, so those that finish are kept.

    A subclass sets `kernel`, and `record`, which is the kernel's argument.
    """

    first_budget = 2**11
    kernel: Callable[[int], None]
    record: Any

    def __init__(self, laws: Laws, outputs: Outputs, amounts: int | None = WHOLE) -> None:
        """`amounts` is as for an agenda, or None for a kernel that has none."""
        self.laws, self.outputs, lowered = laws.private(), outputs, laws.lowered
        self.evaluator, observer = self.equip()
        self.agenda: NetworkAgenda | None = None
        if amounts is not None and (lowered.events or len(lowered.channels.deliveries.channel)):
            self.agenda = NetworkAgenda(*self.equip_agenda(), amounts)
        width = len(LOGGED) + len(outputs.slots)
        log = np.zeros((-(-_LOG_NUMBERS // width) * outputs.tracing, width))
        self.job = Job(
            batch=None, agenda=self.agenda, constants=self.laws.memory, patches=_NO_PATCHES, log=log
        )
        self.runs = [self.new_run(self.evaluator, observer, self.evaluator.values)]
        self._constants: np.ndarray | None = None

    def equip(self) -> tuple[Evaluator, Any]:
        """Return an evaluator for the kernel, and an observer for its outputs."""
        return Evaluator(self.laws), Observer(self.laws, self.outputs.slots, self.outputs.steps)

    def equip_agenda(self) -> tuple[Evaluator, int]:
        """Return an evaluator, and the address of its `evaluate_all`."""
        return Evaluator(self.laws), self.laws.value_code.address("evaluate_all")

    def new_run(self, evaluator: Evaluator, observer: Any, values: np.ndarray) -> Run:
        lowered = self.laws.lowered
        evaluators = [
            evaluator,
            observer.evaluator,
            *([self.agenda.evaluator] if self.agenda else []),
        ]
        return Run(
            job=self.job,
            state=values[: lowered.state_size],
            observer=observer,
            observe=observer.function,
            outputs=self.outputs.slots,
            computes_outputs=(self.outputs.slots >= lowered.state_size).any(),
            evaluators=evaluators if lowered.graph.calls else [],
        )

    @classmethod
    def for_batch(cls, spares: list[Self], batch: Batch, *arguments: Any) -> Self:
        """Return a spare worker, or else `cls(*arguments)`. It joins the spares when it is done."""
        worker = None
        with suppress(IndexError):  # another thread may take the last one at any moment
            worker = spares.pop()
        worker = worker or cls(*arguments)
        worker.take_up(batch, spares)
        return worker

    def take_up(self, batch: Batch, spares: list[Any]) -> None:
        job, (constants, varied) = self.job, batch.state[2:4]
        job.batch, self._spares, self._budget = batch, spares, self.first_budget
        self._checkpoints: dict[
            int, tuple[float, int]
        ] = {}  # by row, a time and the work till then
        if constants is not self._constants or len(job.patches):
            self.laws.load(constants)
            self._constants = constants
        if len(varied.numbers) or len(job.patches):
            places = np.flatnonzero(np.isin(self.laws.sources, varied.numbers))
            rows = np.searchsorted(varied.numbers, self.laws.sources[places])
            job.patches = np.column_stack([places, rows])

    def advance(self) -> bool:
        """Work for some tens of milliseconds at most, and return whether anything is left."""
        status = self.run_kernel()
        if status == codes.IDLE:
            self.retire()
            return False
        worker = self.in_charge()
        for run in (
            worker.busy_runs() if status == codes.WORKING else [worker.runs[worker.job.lane]]
        ):
            try:
                worker.check(run, status)
            except SimulationError as error:
                point, run.phase = min(run.point, run.first_unsound), VACANT
                worker.job.batch.fail(run.row, point, run.fired, error)
        return True

    def retire(self) -> None:
        self.job.batch = None  # type: ignore[assignment]
        self._spares.append(self)

    def run_kernel(self) -> int:
        """Run with a budget that takes about 20 ms, however dear a step is. Return the status."""
        job = self.job
        job.budget, job.status = self._budget, codes.WORKING
        began = time.perf_counter()
        try:
            self.kernel(self.record.address)
        finally:
            if self.agenda and self.agenda.left.length:
                job.batch.left.append(self.agenda.left.drained())
        if self.outputs.tracing:
            job.batch.log.append(job.log[: job.logged].copy())
            job.logged = 0
        if (status := job.status) == codes.WORKING:
            # Growth is capped, as a cheap stretch of a run may come before a dear one.
            growth = min(16, 0.02 / max(time.perf_counter() - began, 1e-9))
            self._budget = min(max(16, int(self._budget * growth)), 2**40)
        return status

    def in_charge(self) -> KernelWorker:
        """Return the worker whose kernel ran last, which may be one that this one calls."""
        return self

    def busy_runs(self) -> list[Run]:
        return [run for run in self.runs if run.phase != VACANT]

    def clocks(self) -> list[float]:
        return [run.state[TIME_SLOT] for run in self.in_charge().busy_runs()]

    def check(self, run: Run, status: int) -> None:
        """Raise the error of a run that cannot go on."""
        batch, raised = self.job.batch, [each.failure() for each in run.evaluators]  # type: ignore[attr-defined]
        if run.fired > batch.most_firings:
            run.fired, point = batch.most_firings, min(run.point, run.first_unsound)
            raise faults.too_many_firings(run.fired, batch.times[point], batch.runs[run.row])
        for error in filter(None, raised):
            raise error
        if error := self.stall(run) if status == codes.WORKING else self.fault(run, status):
            raise error

    def progress_since(
        self, run: Run, now: float, work: int, least: int
    ) -> tuple[float, int] | None:
        """Once a run has done the `least` work since it was last marked, mark it again and return
        the time of that mark and the work since."""
        then, earlier = self._checkpoints.setdefault(run.row, (now, work))
        if work - earlier < least:
            return None
        self._checkpoints[run.row] = now, work
        return then, work - earlier

    def stall(self, run: Run) -> SimulationError | None:
        """A run explodes if the mean wait falls below the resolution of the time elapsed."""
        if progress := self.progress_since(run, run.now, run.fired, faults.FIRINGS_TO_EXPLODE):
            elapsed = run.now - self.job.batch.starts[0, TIME_SLOT]
            if run.now - progress[0] < progress[1] * np.spacing(abs(elapsed)):
                return faults.explosion(*self.place_of(run))
        return None

    def place_of(self, run: Run) -> tuple[Laws, np.ndarray, int]:
        """Return a run's laws, its state and its number."""
        laws, state = self.laws.private(), self.job.batch.state
        laws.load(state.constants_of(run.row))
        return laws, run.state, int(state.runs[run.row])

    def fault(self, run: Run, status: int) -> SimulationError:
        place = self.place_of(run)
        match status:
            case codes.AGENDA_FAULT if self.agenda:
                return self.agenda.error(run.state)
            case codes.BAD_RATE:
                return faults.bad_rate(*place, self.job.culprit)
            case codes.NO_BRANCH:
                return faults.no_branch(*place, self.job.culprit)
            case codes.OVERFLOW:
                return faults.overflow(*place)
        return faults.undecided(*place[1:])
