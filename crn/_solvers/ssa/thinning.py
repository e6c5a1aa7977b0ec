"""The main loop of the thinning kernel, which serves any network from tables.

It proposes a firing from upper bounds on the rates, and accepts it with probability rate / bound
(thinning; Lewis and Shedler 1979). Its code depends on no network, so it is compiled once.
"""

from math import inf, nextafter

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely
from crn._lowering.graph import TIME_SLOT
from crn._solvers.run import ARRIVED, EVENT, IDLE, UNDER_WAY, VACANT, WORKING
from crn._solvers.ssa import bounds, firing, propagation
from crn._solvers.ssa.heads import FLOOR
from crn._solvers.ssa.records import Thinning

# Running sums are rebuilt after this many firings, long before their rounding could matter.
_FIRINGS_BETWEEN_REBUILDS = 2**24
_REBUILDING = UNDER_WAY + 1  # a phase


def advance(kernel: Thinning) -> None:
    job, run = kernel.job, kernel.run
    while job.budget > 0:
        if run.phase == VACANT:
            _start_run(kernel)
        elif run.phase == ARRIVED:
            _process_events(kernel)
        elif run.phase == _REBUILDING:
            _rebuild(kernel)
        else:
            _fire_on(kernel)
        if job.status == EVENT:
            job.status, job.budget, run.phase = WORKING, job.unspent, ARRIVED


def _fire_on(kernel: Thinning) -> None:
    job, run, queue = kernel.job, kernel.run, kernel.queue
    while True:
        if not kernel.features.tracing:
            queue.take_streak(kernel, kernel.rebuild_at - run.fired)
        if unlikely(run.fired >= kernel.rebuild_at):
            run.phase = _REBUILDING
            return
        if unlikely(job.budget <= 0):
            return
        job.budget -= 1
        arrival, carry, token = queue.arrival(kernel)
        clock = arrival
        if unlikely(not arrival < kernel.horizon):
            if not _pass_horizon(kernel, arrival, carry):
                return
            # A proposal may lie between the window's last tick and the next, and round up.
            clock = min(arrival, kernel.high[TIME_SLOT])
        kernel.values[TIME_SLOT], run.carry = clock, carry + (arrival - clock)
        firing.decide(kernel, *queue.take(kernel, token))


@compiled
def _pass_horizon(kernel: Thinning, arrival: float, carry: float) -> bool:
    """Record the outputs up to a proposal, and return false if something else comes before it.

    Recording draws nothing and changes no bound, so output times cannot affect a path.
    """
    run, times, before = kernel.run, kernel.job.batch.times, kernel.run.now
    interruption = min(nextafter(kernel.high[TIME_SLOT], inf), kernel.stop)
    comes_first = arrival < interruption or (arrival == interruption and carry < 0)
    for time in times[run.point :]:
        if comes_first and (arrival < time or (arrival == time and carry <= 0)):
            kernel.horizon = min(time, interruption)
            return True
        if interruption <= time:
            kernel.values[TIME_SLOT], kernel.horizon = interruption, -inf
            run.carry = max(run.carry, 0) if interruption == before else 0
            _interrupt(kernel)
            return False
        kernel.values[TIME_SLOT] = time
        run.record(run.state)
    run.end()
    return False


def _interrupt(kernel: Thinning) -> None:
    """The clock has reached the end of its window, or something on the agenda."""
    now, agenda = kernel.run.now, kernel.job.agenda
    in_window = now <= kernel.high[TIME_SLOT]
    kernel.queue.commit(kernel)
    if now != kernel.stop:
        bounds.open_next_window(kernel)
    elif kernel.features.deliveries and in_window and agenda and now < agenda.next_event:
        firing.deliver(kernel)
    else:
        kernel.job.halt(EVENT)


@compiled
def _start_run(kernel: Thinning) -> None:
    job, run = kernel.job, kernel.run
    if not run.take_next():
        job.halt(IDLE)
        return
    run.begin_agenda()
    kernel.random.start(job.batch.key, job.batch.runs[run.row])
    kernel.narrow_windows, kernel.stop = 0, inf
    for n, place in enumerate(kernel.bounded.coefficient_places):
        kernel.coefficients[n] = job.constants[place] if place >= 0 else -1
    for channel, place in enumerate(kernel.bounded.product_places[: kernel.channel_count]):
        kernel.heads[channel, FLOOR] = job.constants[max(place, 0)]


@compiled
def _process_events(kernel: Thinning) -> None:
    if agenda := kernel.job.agenda:
        if not kernel.run.process_events(agenda):
            return
        kernel.stop = agenda.next_due
    kernel.run.phase = _REBUILDING


@compiled
def _rebuild(kernel: Thinning) -> None:
    """Build everything from the state alone. Waiting times have no memory, so this is exact."""
    run, tables = kernel.run, kernel.bounded
    kernel.job.budget -= 1 + len(tables.dependents)
    kernel.rebuild_at, run.phase = run.fired + _FIRINGS_BETWEEN_REBUILDS, UNDER_WAY
    kernel.recompute_all(tables.computed)
    for slot in tables.tracked:
        kernel.propagation.seen[slot], kernel.peaks[slot] = kernel.values[slot], 0
        bounds.bracket(kernel, slot)
    if kernel.features.followers and not kernel.features.sweeps:
        propagation.list_awake(kernel)
    is_timed = tables.reader_start[TIME_SLOT] != tables.reader_start[TIME_SLOT + 1]
    kernel.low[TIME_SLOT], kernel.high[TIME_SLOT] = run.now, run.now + 1 if is_timed else inf
    kernel.window, kernel.horizon = 1, -inf
    kernel.queue.clear(kernel)
    for dependent in range(len(tables.dependents)):
        bounds.update(kernel, dependent)
    kernel.queue.commit(kernel)
