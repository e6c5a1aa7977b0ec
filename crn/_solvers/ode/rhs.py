"""The right-hand side, for any network."""

from math import inf

from crn._jit.frontend import compiled
from crn._jit.intrinsics import likely
from crn._jit.records import Floats
from crn._lowering.graph import TIME_SLOT
from crn._solvers.ode.control import dormancy, error_control
from crn._solvers.ode.records import Solver
from crn._system.interpreter import interpret


@compiled
def evaluate(ode: Solver, clock: float, x: Floats, out: Floats) -> bool:
    """Write the derivative at `x` into `out`, and return whether all is finite."""
    rhs = ode.rhs
    rhs.cells[TIME_SLOT] = min(ode.step.origin + clock, ode.step.latest)
    for i in ode.variables:
        rhs.cells[rhs.slots[i]] = x[i]
    interpret(rhs.system, rhs.flow, 0)
    is_finite = _collect(ode, x, out)
    if ode.in_lanes:  # a run that is not finite leaves its lane
        return is_finite
    ode.work += rhs.cost
    dormancy.note_stirring(ode)
    return likely(is_finite) or _evaluate_guarded(ode, x, out)


def _collect(ode: Solver, x: Floats, out: Floats) -> bool:
    rhs, is_bad = ode.rhs, ode.variables.zero() != 0
    for i in ode.variables:
        out[i] = derivative = rhs.cells[rhs.derivatives[i]]
        is_bad |= ode.variables.anywhere(not abs(derivative) + abs(x[i]) < inf)
    for cell in rhs.strays:
        is_bad |= rhs.cells[cell] != 0
    return not is_bad


@compiled
def _evaluate_guarded(ode: Solver, x: Floats, out: Floats) -> bool:
    """A law may be undefined just past its own guard, or where an amount is below 0 only by the
    solver's error, as in X^2.5. So try again with those at 0, and with no jump held."""
    rhs = ode.rhs
    for i in ode.variables:
        is_error = x[i] < 0 and (ode.step.terms[0, i] >= 0 or x[i] > -error_control.slack(ode, i))
        rhs.cells[rhs.slots[i]] = 0 if is_error else x[i]
    for n, cell in enumerate(rhs.flow.inputs):
        rhs.held[n] = rhs.cells[cell]
    interpret(rhs.system, rhs.whole, 0)
    is_finite = _collect(ode, x, out)
    for n, cell in enumerate(rhs.flow.inputs):
        rhs.cells[cell] = rhs.held[n]
    dormancy.clear_dormant(ode)
    if not is_finite:
        rhs.undefined += 1
        rhs.trouble[:] = rhs.cells
    return is_finite
