"""Reads the polynomial of the last step, and records the outputs."""

from typing import Any

from crn._jit.intrinsics import where
from crn._lowering.graph import TIME_SLOT
from crn._solvers.arithmetic import horner
from crn._solvers.ode.control.positivity import is_error
from crn._solvers.ode.records import HIGHEST_ORDER, Solver, Step
from crn._system.interpreter import write_outputs


def offset(step: Step, time: float) -> float:
    """It runs from -1 to 0 over the last step, even if that was shorter than the clock can tell."""
    return min(max((time - step.origin - step.clock) / step.unit, -1), 0)


def terms_of(step: Step, i: Any) -> list[float]:
    return [step.terms[k, i] for k in range(HIGHEST_ORDER + 1)]


def without_dips(ode: Solver, i: Any, x: float) -> float:
    """If a step ends at or above 0, no mere error on the way shows below it, or fires a trigger."""
    return where(is_error(x, ode.tolerance.floors[i]) & (ode.step.terms[0, i] >= 0), 0, x)


def interpolate(ode: Solver, time: float, state: Any) -> None:
    """Write the time, and the variables at that time, into their slots."""
    state[TIME_SLOT], at = time, offset(ode.step, time)
    for i in ode.variables:
        state[ode.rhs.slots[i]] = without_dips(ode, i, horner(terms_of(ode.step, i), at))


def record_before(ode: Solver, end: float) -> None:
    """The last output time is never before `end`."""
    run, batch = ode.run, ode.job.batch
    while (time := batch.times[run.point]) < end:
        interpolate(ode, time, ode.observer.values)
        write_outputs(ode.observer, batch.data[run.row, run.point])
        run.count_output()
