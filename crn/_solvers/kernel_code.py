"""What all kernels have in common, while their code is written."""

import math

from crn._jit.records import Layout, View
from crn._jit.values import BOOL, INT, VOID, Array, Type, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.events.layout import AGENDA, GO_ON, STOPPED
from crn._solvers.job import (
    AGENDA_FAULT,
    BAD_RATE,
    EVENT,
    IDLE,
    LOGGED,
    NO_FIRING,
    STARTED,
    WORKING,
)


def load_constants(job: View, row: Value) -> None:
    with job.pointer.builder.range(0, job.patch_count) as n:
        job.constants[job.patches[2 * n]] = job.varied[job.patches[2 * n + 1] + row]


def record_point(job: View, state: Array, row: Value, point: Value) -> None:
    out = job.data.at((row * job.points + point) * job.width)
    job.pointer.builder.call(job.observe, VOID, job.observer, state.pointer, out.pointer)


def rounded_up(clock: Value, carry: Value) -> Value:
    """The first time at which an output shows what happened at `clock + carry`."""
    later = clock.builder.math("nextafter", clock, clock.builder.constant(math.inf))
    return (carry > 0).choose(later, clock)


def end_run(
    job: View, state: Array, instant: Value, row: Value, point: Value, firings: Value
) -> None:
    """If `point` is not past the last, the run was stopped, and the rest keep its state."""
    builder, stopped = job.pointer.builder, point < job.points
    job.stopped[row] = stopped.choose(instant, math.inf)
    with builder.when(stopped):
        state[TIME_SLOT] = instant
        record_point(job, state, row, point)
        data = job.data.at(row * job.points * job.width)
        with builder.range((point + 1) * job.width, job.points * job.width) as n:
            data[n] = data[n - job.width]
    with builder.range(0, job.state_size) as slot:
        job.ends[row * job.state_size + slot] = state[slot]
    job.firings[row] = firings


def log_firing(job: View, state: Array, instant: Value, *firing: Value) -> Value:
    """After a firing, log its channel and the slots that it drew. Gives whether the log is full."""
    entry = job.log.at(job.logged.value * (job.width + len(LOGGED)))
    for at, value in enumerate([instant, *(number.to_float() for number in firing)]):
        entry[at] = value
    out = entry.at(len(LOGGED)).pointer
    job.pointer.builder.call(job.observe, VOID, job.observer, state.pointer, out)
    job.logged.value += 1
    return job.logged.value == job.log_room


class KernelCode(View):
    """One function of a kernel that makes one run at a time. Its attributes are the fields of the
    record, which beyond `JOB` has `values` for the slots, and the cells `run` and `point`."""

    def __init__(self, layout: Layout, pointer: Value) -> None:
        super().__init__(layout, pointer)
        self.builder = pointer.builder

    @property
    def now(self) -> Value:
        return self.values[TIME_SLOT]

    @property
    def instant(self) -> Value:
        """The present, as users are told it."""
        return self.now

    @property
    def has_agenda(self) -> Value:
        return self.agenda.to_int() != 0

    @property
    def schedule(self) -> View:
        """The agenda's record, for its `next_due` and `truth`."""
        return View(AGENDA, self.agenda)

    def run_part(self, name: str, *arguments: Value | Array, returns: Type = VOID) -> Value:
        """Call another function of the kernel."""
        values = [given.pointer if isinstance(given, Array) else given for given in arguments]
        return self.builder.call(name, returns, self.pointer, *values)

    def halt(self, status: int, culprit: Value | int = 0) -> None:
        """Leave the kernel's loops. The first reason stands."""
        first = self.status.value == WORKING
        self.unspent.value = first.choose(self.budget.value, self.unspent.value)
        if status == EVENT:  # it may mend a rate that turns bad at the same instant
            first |= self.status.value == BAD_RATE
        with self.builder.when(first):
            self.status.value, self.culprit.value = status, culprit
        self.budget.value = 0

    def take_run(self) -> Value:
        """Start on the batch's next run and give its number, or return if there is none.

        If there is an agenda, the next thing to do is `process_events`.
        """
        builder, row = self.builder, self.next_run.take_next()
        with builder.when(row >= self.run_count):
            self.halt(IDLE)
            builder.give()
        self.run.value, self.point.value = row, 0
        with builder.range(0, self.state_size) as slot:
            self.values[slot] = self.starts[row * self.start_stride + slot]
        load_constants(self, row)
        with builder.when(self.has_agenda):
            self.tell_agenda("begin", row)
        with builder.when(self.pauses != 0):  # Python clears the memory of users' functions
            self.halt(STARTED)
        return self.runs[row]

    def tell_agenda(self, function: str, argument: Value) -> Value:
        """Gives the outcome. A fault halts the kernel."""
        self.builder.call(
            getattr(self.schedule, function), VOID, self.agenda, self.values.pointer, argument
        )
        outcome = self.schedule.outcome.value
        with self.builder.when(outcome > STOPPED, likely=False):
            self.halt(AGENDA_FAULT)
        return outcome

    def process_events(self, firings: Value, smooth: Value | None = None) -> Value:
        """Execute all that is due. Gives whether the run goes on: `until` or a fault may end it."""
        smooth = self.builder.constant(0, BOOL) if smooth is None else smooth
        outcome = self.tell_agenda("process", smooth.to_int())
        with self.builder.when(self.log_room != 0, likely=False):
            self.log_change()
        with self.builder.when(outcome == STOPPED):
            self.end_run(firings)
        return outcome == GO_ON

    def log_change(self) -> None:
        """In a trace, log the state after something that was no firing."""
        numbers = (self.builder.constant(number, INT) for number in (NO_FIRING, 0, 0))
        with self.builder.when(log_firing(self, self.values, self.instant, *numbers)):
            self.budget.value = self.unspent.value = 0

    def take_product(self) -> tuple[Value, Value]:
        """The slot and the count of one product that has arrived. The slot is 0 if none has."""
        slot = self.builder.call(self.schedule.take, INT, self.agenda, self.values.pointer)
        return slot, self.schedule.amount.value

    def end_run(self, firings: Value) -> None:
        """`point` must be the first that is not recorded."""
        with self.builder.when(self.has_agenda):
            self.tell_agenda("finish", self.run.value)
        end_run(self, self.values, self.instant, self.run.value, self.point.value, firings)
