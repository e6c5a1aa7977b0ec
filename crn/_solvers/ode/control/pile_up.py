"""Notices an event whose firings pile up towards one moment, as a bouncing ball's do.

Such a model has no solution past that moment. The solver would get past it all the same: a bounce
becomes too small for floating point, the trigger stays true, and the event never fires again.

An event that *resets* its own trigger gets only a warning. SBML's test suite expects a run to go on
where such resets dwindle to nothing, and any that go on firing are stopped as a cascade.
"""

from math import inf, nan, nextafter

from crn._jit.frontend import compiled
from crn._solvers.events.records import GROUPS_PER_EVENT, Agenda
from crn._solvers.ode.records import GAPS, PILED_UP, RESETS_PILE_UP, Solver

# The next gap must be this many ticks of the clock, and this many times the trigger's doubt.
_TICKS, _DOUBTS = 64, 4096
_SHRUNK = 100  # the gaps must also have shrunk this much, to count as piling up


def reset(ode: Solver) -> None:
    own = ode.firings
    own.last[:], own.widest[:], own.is_reported[:] = nan, 0, False
    for gaps in own.gaps:
        gaps[:] = 0


@compiled
def note_firing(ode: Solver, agenda: Agenda) -> None:
    """This is for the last event that was executed at a stop."""
    own, now = ode.firings, ode.step.reached
    event = int((agenda.culprit - 1) / GROUPS_PER_EVENT)
    gaps, gap, own.last[event] = own.gaps[event], now - own.last[event], now
    least, doubt = _TICKS * (nextafter(abs(now), inf) - abs(now)), _take_doubt(ode, agenda, event)
    least = _DOUBTS * doubt if doubt > least else least
    if not gap > 0 or own.is_reported[event]:
        return
    for n in range(GAPS - 1, 0, -1):
        gaps[n] = gaps[n - 1]
    gaps[0], own.widest[event] = gap, max(own.widest[event], gap)
    # The slowest of the last few shrinkages counts, so that no mere coincidence can.
    ratio = 0.0
    for n in range(1, GAPS):
        ratio = max(ratio, min(gaps[n - 1] / gaps[n], 1) if gaps[n] > 0 else 0)
    expected = ratio * max(gaps[0], ratio * gaps[1])
    # Where the state limits the resolution, that worsens as fast as the gaps shrink.
    is_lost = expected * ratio < least and gaps[2] > 0
    if is_lost and _SHRUNK * max(gaps[0], gaps[1]) < own.widest[event]:
        own.is_reported[event] = True
        is_reset = doubt > 0 and agenda.truth[event] == 0
        ode.job.halt(RESETS_PILE_UP if is_reset else PILED_UP)


def _take_doubt(ode: Solver, agenda: Agenda, event: int) -> float:
    """Return the longest that the trigger has been in doubt since the event last fired."""
    longest = 0.0
    if roots := ode.roots:
        for root, cell in enumerate(roots.cells):
            if cell == agenda.events.watched[event]:
                longest, roots.blurred[root] = max(longest, roots.blurred[root]), 0
    return longest
