"""Writes the code that reads the polynomial of the last step, and records the outputs."""

from crn._jit.records import View
from crn._jit.values import Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.ode.layout import HIGHEST_ORDER
from crn._solvers.ode.positivity import is_error
from crn._solvers.ode.solver_code import SolverCode, Variables
from crn._system.interpreter import MACHINE, write_outputs


def horner(terms: list[Value], x: Value) -> Value:
    result = terms[-1]
    for term in reversed(terms[:-1]):
        result = result * x + term
    return result


def offset(code: SolverCode, time: Value) -> Value:
    """From -1 to 0 over the last step, even if that was shorter than the clock can tell."""
    share = (time - code.origin.value - code.clock.value) / code.unit.value
    return share.greatest(-1).least(0)


def without_dips(x: Value, end: Value, floor: Value) -> Value:
    """If a step ends at or above 0, no mere error on the way shows below it, or fires a trigger."""
    return (is_error(x, floor) & (end >= 0)).choose(0, x)


def interpolate(code: SolverCode, each: Variables, at: Value) -> Value:
    terms = [each[code.terms, k] for k in range(HIGHEST_ORDER + 1)]
    return without_dips(horner(terms, at), terms[0], each[code.floors])


def record_before(code: SolverCode, end: Value) -> None:
    """The last output time is never before `end`."""
    with code.builder.loop() as loop:
        time = code.times[code.point.value]
        loop.leave_if(time >= end)
        observer = View(MACHINE, code.observer)
        observer.values[TIME_SLOT], at = time, offset(code, time)
        with code.variables() as each:
            code.scatter(observer.values, code.slots, each, interpolate(code, each, at))
        row = code.run.value * code.points + code.point.value
        write_outputs(observer, code.data.at(row * code.width))
        code.point.value += 1
