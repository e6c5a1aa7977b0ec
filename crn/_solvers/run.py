"""What all kernels do alike: taking a run from a batch, recording it, and calling its agenda."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, nextafter
from typing import Annotated

from crn._jit.frontend import compiled
from crn._jit.intrinsics import take_next, unlikely
from crn._jit.records import Floats, FloatTable, Indices, Ints, Record
from crn._lowering.graph import TIME_SLOT
from crn._solvers.batch import NO_LIMIT, UNFINISHED, Batch
from crn._solvers.events.records import GO_ON, STOPPED, Agenda
from crn._system.law_code import Slots

# A kernel's status. It does not return for an `EVENT`. A run is `UNSOUND` if it has made too many
# firings, or if a user's function has raised an exception in it.
WORKING, IDLE, EVENT, UNSOUND, BAD_RATE, OVERFLOW, NO_BRANCH, UNDECIDED, AGENDA_FAULT = range(9)
# The phases of a run that all kernels have. One that has `ARRIVED` has only its state.
VACANT, ARRIVED, UNDER_WAY = range(3)
# A row of the log of firings has these, and then what is recorded.
LOGGED = ("time", "channel", "victim", "product")
NO_FIRING = -1  # the channel of a row for an event, or for the arrival of a product


class Job(Record):
    """One worker's share of a batch."""

    batch: Batch
    agenda: Agenda | None
    constants: Floats  # those that the laws read
    patches: Annotated[Ints, 2]  # a place in `constants`, and its row in `batch.varied`
    log: FloatTable  # empty, unless the run is traced
    logged: int = 0
    budget: int = 0  # the kernel returns when this much work is done
    unspent: int = 0  # the budget before a halt
    status: int = 0
    culprit: int = 0  # the channel that is to blame for a fault
    lane: int = 0  # and the run

    def halt(self, status: int, culprit: int = 0) -> None:
        """Have the kernel leave its loops. The first reason stands."""
        if self.status == WORKING:
            self.unspent = self.budget
        # An event may mend a rate that turns bad at the same instant.
        if self.status == WORKING or (status == EVENT and self.status == BAD_RATE):
            self.status, self.culprit = status, culprit
        self.budget = 0

    def load_constants(self, row: int) -> None:
        for place, source in self.patches:
            self.constants[place] = self.batch.varied[source, row]


class Run(Record):
    """The run in one lane of a kernel."""

    job: Job
    state: Floats
    observer: Record
    observe: Callable[[Record, Floats, Floats], None]
    outputs: Indices  # the slots to record
    computes_outputs: bool  # whether any of those is not part of the state
    evaluators: list[Slots]  # all that call users' functions
    phase: int = 0
    row: int = 0
    point: int = 0  # the next output
    first_unsound: int = 0  # the first output that is not to be trusted
    fired: int = 0
    carry: float = 0  # the clock's rounding error, which keeps waits that are shorter than a tick

    @property
    def now(self) -> float:
        return self.state[TIME_SLOT]

    @property
    def instant(self) -> float:
        """This is the first time at which an output shows what happens now."""
        return nextafter(self.now, inf) if self.carry > 0 else self.now

    @property
    def is_sound(self) -> bool:
        has_failed = any(evaluator.failed_call for evaluator in self.evaluators)
        return not has_failed and self.fired <= self.job.batch.most_firings

    @compiled
    def take_next(self) -> bool:
        """Start on the batch's next row, and return whether there was one."""
        batch = self.job.batch
        row = take_next(batch, "next_row")
        while row < len(batch.runs) and batch.firings[row] != UNFINISHED:  # it failed earlier
            row = take_next(batch, "next_row")
        if row >= len(batch.runs):
            return False
        self.state[:] = batch.starts[row if len(batch.starts) > 1 else 0]
        self.enter(row, 0, 0)
        self.forget()
        return True

    def enter(self, row: int, point: int, fired: int) -> None:
        self.row, self.point, self.fired = row, point, fired
        self.phase, self.carry, self.first_unsound = ARRIVED, 0, NO_LIMIT
        self.job.load_constants(row)

    def forget(self) -> None:
        """Clear what users' functions remember, so that no run depends on the one before."""
        for evaluator in self.evaluators:
            for call in evaluator.calls:
                call.memory[:] = call.inputs[:] = call.outputs[:] = 0

    def record(self, state: Floats) -> None:
        """Record a state as the next output."""
        self._write_outputs(state, self.job.batch.data[self.row, self.point])
        self.count_output()

    def count_output(self) -> None:
        if unlikely(not self.is_sound):
            self.first_unsound = min(self.first_unsound, self.point)
        self.point += 1

    def _write_outputs(self, state: Floats, out: Floats) -> None:
        if self.computes_outputs:
            self.observe(self.observer, state, out)
        else:
            for column, slot in enumerate(self.outputs):
                out[column] = state[slot]

    @compiled
    def end(self) -> None:
        """If outputs are left, `until` has stopped the run, and they all keep its state."""
        batch, row, stopped = self.job.batch, self.row, inf
        if self.point < len(batch.times):
            self.state[TIME_SLOT] = stopped = self.instant
            self.record(self.state)
            for point in range(self.point, len(batch.times)):
                batch.data[row, point, :] = batch.data[row, point - 1]
        self.phase = VACANT
        if unlikely(not self.is_sound):
            self.job.halt(UNSOUND)
            return
        if agenda := self.job.agenda:
            agenda.finish(agenda, self.state, batch, row)
            self._heed(agenda)
        batch.ends[row, :] = self.state
        batch.stopped[row], batch.firings[row] = stopped, self.fired

    def begin_agenda(self) -> None:
        """The next thing to do is then `process_events`."""
        if agenda := self.job.agenda:
            agenda.begin(agenda, self.state, self.job.batch, self.row)
            self._heed(agenda)

    @compiled
    def process_events(self, agenda: Agenda, is_smooth: bool = False) -> bool:
        """Execute all that is due, and return whether the run goes on."""
        agenda.process(agenda, self.state, is_smooth)
        self._heed(agenda)
        outcome = agenda.outcome
        if unlikely(len(self.job.log)):
            self.log(NO_FIRING, 0, 0)
        if outcome == STOPPED:
            self.end()
        return outcome == GO_ON

    def hand_over(self, channel: int) -> None:
        """Just before a firing, have the agenda take on its bursts and delayed products."""
        agenda = self.job.agenda
        assert agenda
        agenda.hand_over(agenda, self.state, channel)
        self._heed(agenda)

    def _heed(self, agenda: Agenda) -> None:
        if unlikely(agenda.outcome > STOPPED):
            self.job.halt(AGENDA_FAULT)

    @compiled
    def log(self, channel: int, victim: int, product: int) -> None:
        """Log a firing with the slots that it drew. The kernel returns when the log is full."""
        job = self.job
        entry = job.log[job.logged]
        for column, number in enumerate((self.instant, channel, victim, product)):
            entry[column] = number
        self._write_outputs(self.state, entry[len(LOGGED) :])
        job.logged += 1
        if job.logged == len(job.log):
            job.budget = job.unspent = 0
