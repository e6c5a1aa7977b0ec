"""What the workers of all kernels do alike, on the Python side."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from crn._errors import Error, SimulationError
from crn._jit.records import Layout, Record
from crn._lowering.graph import TIME_SLOT
from crn._solvers import faults
from crn._solvers import job as status
from crn._solvers.events.layout import WHOLE
from crn._solvers.job import LOGGED, Batch, Job
from crn._system.evaluator import Evaluator, Laws, Observer

_BY_BATCH = "times data starts ends stopped varied key runs firings next_run patches"
_LOG_NUMBERS = 2**16


class KernelWorker(ABC):
    """Runs a kernel whose record starts with `JOB`. It has constants of its own, since each run
    may change them. Setting one up takes longer than a short run, so those that finish are kept.
    """

    first_budget = 2**11

    def __init__(self, laws: Laws, job: Job, amounts: int | None = WHOLE) -> None:
        """`amounts` is as for an `Agenda`, or None for a kernel that has none."""
        self.laws = laws = laws.private()
        self.evaluator, self.observer = self.equip(job)
        self.evaluators = [self.evaluator, self.observer.evaluator]
        self.agenda = None
        if amounts is not None and (
            laws.lowered.events or len(laws.lowered.channels.deliveries[0])
        ):
            from crn._solvers.events.agenda import Agenda

            self.agenda = Agenda(*self.equip_agenda(), amounts)
            self.evaluators.append(self.agenda.evaluator)
        self._job, self._constants = job, laws.constants[:0]

    def equip(self, job: Job) -> tuple[Evaluator, Observer]:
        return Evaluator(self.laws), Observer(self.laws, job.slots, job.steps)

    def equip_agenda(self) -> tuple[Evaluator, int]:
        """An evaluator, and the address of its `evaluate_all`."""
        return Evaluator(self.laws), self.laws.value_code.address("evaluate_all")

    def attach(self, kernel: Callable[[int], None], layout: Layout, **fields: Any) -> None:
        """Make the kernel's record, from the fields that follow those of `JOB`."""
        job, laws, self.kernel = self._job, self.laws, kernel
        row = len(LOGGED) + len(job.slots)
        room = -(-_LOG_NUMBERS // row) if job.tracing else 0
        self.record = Record(
            layout,
            **fields,
            **dict.fromkeys(_BY_BATCH.split(), ()),
            **dict.fromkeys(("points", "run_count", "start_stride", "patch_count"), 0),
            constants=laws.memory,
            log=np.zeros((room, row)),
            log_room=room,
            observer=self.observer.record,
            observe=self.observer.function,
            agenda=self.agenda.record if self.agenda else 0,
            width=len(job.slots),
            state_size=laws.lowered.state_size,
            pauses=bool(laws.lowered.graph.calls),
        )

    @classmethod
    def for_batch(cls, spares: list[Self], batch: Batch, *arguments: Any) -> Self:
        """A spare worker, or else `cls(*arguments)`. It goes back among the spares when done."""
        try:
            worker = spares.pop()
        except IndexError:
            worker = cls(*arguments)
        worker.take_up(batch, spares)
        return worker

    def take_up(self, batch: Batch, spares: list[Any]) -> None:
        self.batch, self._spares, self._budget = batch, spares, self.first_budget
        self._watchdog = faults.Watchdog(batch.starts[0, TIME_SLOT])
        record, numbers = self.record, batch.varied.numbers
        if batch.constants is not self._constants or record["patch_count"]:
            self.laws.load(batch.constants)
            self._constants = batch.constants
        record["patch_count"] = 0
        if len(numbers):
            places = np.flatnonzero(np.isin(self.laws.sources, numbers))
            firsts = np.searchsorted(numbers, self.laws.sources[places]) * len(batch.runs)
            record["patches"], record["patch_count"] = (
                np.column_stack([places, firsts]),
                len(places),
            )
            record["varied"] = batch.varied.table
        for name in ("data", "starts", "ends", "stopped", "runs", "firings", "next_run"):
            record[name] = getattr(batch, name)
        record["times"], record["key"] = batch.job.times, batch.job.key
        record["points"], record["run_count"] = len(batch.job.times), len(batch.runs)
        record["start_stride"] = batch.starts.shape[1] * (len(batch.starts) > 1)
        if self.agenda:
            self.agenda.take_up(batch)

    def advance(self) -> bool:
        try:
            outcome = self._run_kernel()
            for evaluator in self.evaluators:
                evaluator.check()
                if outcome == status.STARTED:
                    evaluator.forget()
            if outcome in (status.WORKING, status.STARTED):
                self.watch()
            elif outcome != status.IDLE:
                raise self.fault(outcome)
        except Error as error:
            vars(error).setdefault("row", self.present()[1])
            raise
        if outcome == status.IDLE:
            self.retire()
        return outcome != status.IDLE

    def retire(self) -> None:
        self.record.release("data")
        del self.batch
        self._spares.append(self)

    def _run_kernel(self) -> int:
        """With a budget of steps that takes about 20 ms, however dear a step is."""
        record = self.record
        record["budget"], record["status"] = self._budget, status.WORKING
        began = time.perf_counter()
        try:
            self.kernel(record.address)
        finally:
            if self.agenda:
                self.agenda.collect(self.batch)
        if self._job.tracing:
            self.batch.log.append(record["log"][: record["logged"]].copy())
            record["logged"] = 0
        outcome = record["status"]
        if outcome == status.WORKING:
            # Growth is capped, as a cheap stretch of a run may come before a dear one.
            growth = min(16, 0.02 / max(time.perf_counter() - began, 1e-9))
            self._budget = min(max(16, int(self._budget * growth)), 2**40)
        return outcome

    @abstractmethod
    def present(self) -> tuple[np.ndarray, int]:
        """The state and the row of the run that the kernel last returned for."""

    @abstractmethod
    def clocks(self) -> np.ndarray: ...

    def watch(self) -> None:  # noqa: B027
        """Look for a run that gets nowhere."""

    def watch_for_explosion(self, lane: int, state: np.ndarray, row: int, firings: float) -> None:
        if self._watchdog.stalled(lane, row, state[TIME_SLOT], firings):
            error = faults.explosion(self.laws_of(row), state, self.batch.runs[row])
            vars(error)["row"] = row
            raise error

    def laws_of(self, row: int) -> Laws:
        laws, constants = self.laws.private(), self.batch.constants.copy()
        if len(self.batch.varied.numbers):
            constants[self.batch.varied.numbers] = self.batch.varied.table[:, row]
        laws.load(constants)
        return laws

    def fault(self, outcome: int) -> SimulationError:
        state, row = self.present()
        place = self.laws_of(row), state, int(self.batch.runs[row])
        match outcome:
            case status.AGENDA_FAULT if self.agenda:
                return self.agenda.error(state)
            case status.BAD_RATE:
                return faults.bad_rate(*place, self.record["culprit"])
            case status.NO_BRANCH:
                return faults.no_branch(*place, self.record["culprit"])
            case status.OVERFLOW:
                return faults.overflow(*place)
        return faults.undecided(*place[1:])
