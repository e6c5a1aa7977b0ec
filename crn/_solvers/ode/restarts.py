"""What happens between steps: a run's start, its outputs, its stops, and setting off again."""

from math import inf, nan, nextafter

from crn._jit.frontend import compiled
from crn._jit.intrinsics import bits_of, unlikely
from crn._lowering.graph import TIME_SLOT
from crn._solvers.arithmetic import rough_exp2, rough_log2
from crn._solvers.ode.control import conservation, dormancy, error_control, growing_modes, pile_up
from crn._solvers.ode.control.poles import note_denominators
from crn._solvers.ode.dense_output import interpolate, record_before
from crn._solvers.ode.records import FAILED, HIGHEST_ORDER, NEGATIVE, Solver
from crn._solvers.ode.rhs import evaluate
from crn._solvers.ode.roots import watching
from crn._solvers.ode.steppers.dormand_prince import LEAST_NORM
from crn._solvers.ode.variables import WIDTH
from crn._solvers.run import ARRIVED, IDLE, UNDER_WAY
from crn._system.interpreter import Cells, interpret

_STEPS_PER_STOP = 10
_MOST_FAILURE_SCORE = 500
# Nothing moves in this share of a run, as from 0 to `time > 0`, and a step would underflow.
_INSTANT = 1e-200
# The first step, as a share of the run. Laws that read time may hide an early peak.
_FIRST_STEP, _FIRST_TIMED_STEP = 1e-6, 1e-12


@compiled
def begin_run(ode: Solver) -> None:
    step, tolerance = ode.step, ode.tolerance
    if not ode.run.take_next():
        ode.job.halt(IDLE)
        return
    share_constants(ode, ode.observer)
    if ode.for_events:
        share_constants(ode, ode.for_events)
    ode.run.begin_agenda()
    if roots := ode.roots:
        roots.rebounds[:] = roots.grace[:] = roots.blurred[:] = 0
        roots.last_stop = -inf
    ode.variables.chunks.length = 0
    for first in range(0, ode.variables.size, WIDTH):
        ode.variables.chunks.append(first)
    for i in ode.variables:
        step.terms[0, i] = tolerance.floors[i] = tolerance.peaks[i] = tolerance.emerging[i] = 0
        tolerance.born[i], tolerance.lag[i] = min(tolerance.born[i], 0), inf
        tolerance.drains[i] = 0 if ode.state[ode.rhs.slots[i]] < 0 else tolerance.drainable[i]
    if ode.dormancy:
        dormancy.put_to_sleep(ode, ode.dormancy)
    step.reached = step.began = ode.run.now
    share = _FIRST_TIMED_STEP if ode.rhs.is_timed else _FIRST_STEP
    step.first_length, step.length = share * (ode.end_time - step.began), 0
    step.count = step.failure_score = 0
    step.is_smooth, step.most_failure_score = False, _MOST_FAILURE_SCORE
    ode.switching.stiff_steps, ode.switching.reluctance = 0, 1
    growing_modes.reset(ode)
    pile_up.reset(ode)


def share_constants(ode: Solver, other: Cells) -> None:
    """The constants that a run may change are those of the right-hand side's cells."""
    for cell in other.program.inputs:
        other.values[cell] = ode.rhs.cells[cell]


@compiled
def restart(ode: Solver) -> None:
    """Execute the events that are due at a stop, and set off again."""
    run, step, now = ode.run, ode.step, ode.step.reached
    ode.before_events[:], step.stop = run.state, ode.end_time
    if agenda := ode.job.agenda:
        executions = agenda.executions
        if not run.process_events(agenda, is_smooth=step.count > 0):
            return
        if agenda.executions > executions and now < ode.end_time:
            pile_up.note_firing(ode, agenda)
        step.stop = min(step.stop, agenda.next_due)
    is_smooth, times = step.is_smooth, ode.job.batch.times
    for slot, value in enumerate(run.state):
        ode.rhs.cells[slot] = ode.observer.values[slot] = value
        is_smooth &= bits_of(value) == bits_of(ode.before_events[slot])
    while not times[run.point] > now:
        run.record(run.state)
        if run.point == len(times):
            run.end()
            return
    slots = ode.rhs.slots[: ode.variables.size]
    if step.count == 0 or any(run.state[slot] != ode.before_events[slot] for slot in slots):
        conservation.take_totals(ode)
    interpret(ode.rhs.system, ode.rhs.whole, 0)
    if ode.dormancy:
        dormancy.wake_at_stop(ode, ode.dormancy)
    step.count, run.phase = step.count + _STEPS_PER_STOP, UNDER_WAY
    if roots := ode.roots:
        is_smooth &= not watching.expect_present_values(ode, roots)
        watching.look_ahead(ode, roots)
    step.latest = nextafter(step.stop, -inf)
    if not (is_smooth and step.stop - now > 1e-9 * step.clock):
        _set_off(ode)


def _set_off(ode: Solver) -> None:
    """Prepare a first explicit step. The clock starts at 0, so that it resolves the shortest."""
    step, tolerance, start = ode.step, ode.tolerance, ode.step.terms[0]
    if roots := ode.roots:
        roots.grace[:] = roots.most_grace
        roots.grace[: roots.clock_count] = 0
    ode.rhs.trouble[TIME_SLOT], step.origin, step.clock, step.unit = nan, step.reached, 0, 1
    for i in ode.variables:
        for k in range(HIGHEST_ORDER + 1):
            step.terms[k, i] = 0 if k else ode.state[ode.rhs.slots[i]]
    is_instant = step.stop - step.reached < _INSTANT * min(ode.end_time - step.began, 1)
    if is_instant or ode.variables.size == 0:
        take_in_step(ode, True)
        step.is_smooth = False
        return
    if not evaluate(ode, step.clock, start, step.stages[0]):
        ode.job.halt(FAILED)
    error_control.start_emerging(ode)
    note_denominators(ode)
    floor = tolerance.atol / tolerance.rtol
    rates = (
        step.stages[0, i] / (abs(start[i]) + floor) if start[i] != 0 else 0 for i in ode.variables
    )
    # A step of the fastest relative change's time scale has an error near 1.
    scale = rough_log2(min(ode.variables.sum_of_squares(rates), 1e300))
    natural = rough_exp2(0.2 * rough_log2(tolerance.rtol) - 0.5 * scale)
    cautious = (1e-4 if ode.rhs.is_timed else 0.1) * step.length
    step.length, step.last_norm = min(max(cautious, step.first_length), natural), LEAST_NORM
    ode.switching.is_stiff = tolerance.is_noisy = False
    step.rejections = ode.rhs.undefined = 0


@compiled
def take_in_step(ode: Solver, has_arrived: bool) -> None:
    """Record the outputs before a step's end, or before a root's change, and stop if it is time.

    An output at that very time is not recorded, since an event may yet change it.
    """
    step, start, has_changed = ode.step, ode.step.reached, False
    end = step.stop if has_arrived else max(min(step.origin + step.clock, step.stop), start)
    if roots := ode.roots:
        for root in range(roots.clock_count, len(roots.cells)):
            if end > start and roots.has_effect[roots.origins[root]]:
                found = roots.first_change(ode, root, start, end)
                has_changed, end = has_changed or found <= end, min(end, found)
    record_before(ode, end)
    step.reached = end
    if end > start:
        ode.rhs.undefined = 0
    _note_sizes(ode)
    # Past a root's change, the step's end is not part of the run.
    if unlikely(_is_drained(ode) and not has_changed):
        ode.job.halt(NEGATIVE)
    if has_changed or end == step.stop:
        interpolate(ode, end, ode.state)
        step.is_smooth, ode.run.phase = has_arrived and not has_changed, ARRIVED


def _note_sizes(ode: Solver) -> None:
    peaks, own, x, has_fallen = ode.tolerance.peaks, ode.conservation, ode.step.terms[0], False
    for i in ode.variables:
        peaks[i], own.marks[i] = max(peaks[i], abs(x[i])), max(own.marks[i], abs(x[i]))
        has_fallen |= ode.variables.anywhere(conservation.has_fallen(own, i, x[i]))
    own.has_fallen = has_fallen


def _is_drained(ode: Solver) -> bool:
    """Return whether a species that is watched for it has gone negative."""
    own, x, found = ode.tolerance, ode.step.terms[0], False
    for i in ode.variables:
        found |= ode.variables.anywhere(own.drains[i] * x[i] < -error_control.slack(ode, i))
    return found
