"""Checks that a step has not jumped over a pole.

The error estimate cannot be trusted with this. Under X' = (1 - X) / (K + 1 - X) with a tiny K, a
step along the straight rise lands beyond the pole, where the line goes on as if nothing had
happened. So where a denominator changes sign, the right-hand side is tried on both sides of its
zero. Only at a pole does the gap between the two grow as they close in: not in x / (exp(x) - 1).
"""

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely
from crn._jit.records import Floats
from crn._solvers.ode.control.error_control import estimate_rounding
from crn._solvers.ode.records import Solver
from crn._solvers.ode.rhs import evaluate

# How far from the zero it is tried, in rounding errors of the denominator.
_CLEARANCE = 20 * 2.0**-52


def is_flipped(a: float, b: float) -> bool:
    return ((a < 0) & (b > 0)) | ((a > 0) & (b < 0))


def note_denominators(ode: Solver) -> None:
    for n, cell in enumerate(ode.poles.denominators):
        ode.poles.last[n] = ode.rhs.cells[cell]


def measure_denominators(ode: Solver) -> None:
    if len(ode.poles.denominators):
        estimate_rounding(ode, 0)
    for n, cell in enumerate(ode.poles.denominators):
        ode.poles.sizes[n] = ode.rhs.errors[cell]


def jumps_a_pole(ode: Solver) -> bool:
    """This is for a step to `trial` that is otherwise accepted."""
    poles, may_have_flipped = ode.poles, False
    for n, cell in enumerate(poles.denominators):
        now, before = ode.rhs.cells[cell], poles.last[n]
        poles.sizes[n] = size = max(poles.sizes[n], abs(now))
        # The implicit method last evaluated a little way from the step's end.
        is_close = abs(now) < abs(now - before) + 10 * ode.tolerance.rtol * size
        may_have_flipped |= is_flipped(now, before) | (is_close & ode.switching.is_stiff)
    if unlikely(may_have_flipped) and _finds_pole(ode):
        return True
    note_denominators(ode)
    return False


@compiled
def _finds_pole(ode: Solver) -> bool:
    _evaluate_along(ode, 1, ode.step.probes[0])
    for n, cell in enumerate(ode.poles.denominators):
        if is_flipped(ode.rhs.cells[cell], ode.poles.last[n]):
            is_pole = _is_pole(ode, cell, ode.poles.last[n])
            _evaluate_along(ode, 1, ode.step.probes[0])
            if is_pole:
                return True
    return False


@compiled
def _evaluate_along(ode: Solver, share: float, out: Floats) -> None:
    """Evaluate on the straight line from the step's start to its end."""
    step = ode.step
    for i in ode.variables:
        step.inner[i] = step.trial[i] + (1 - share) * (step.terms[0, i] - step.trial[i])
    evaluate(ode, step.clock + share * step.length, step.inner, out)


def _is_pole(ode: Solver, cell: int, start: float) -> bool:
    rhs, (near, far, other) = ode.rhs, ode.step.probes[:3]
    change = abs(rhs.cells[cell] - start)
    estimate_rounding(ode, 0)
    low, high, gap = 0.0, 1.0, max(_CLEARANCE * rhs.errors[cell] / change, _CLEARANCE)
    while high - low > gap / 8:
        _evaluate_along(ode, middle := (low + high) / 2, near)
        low, high = (low, middle) if is_flipped(rhs.cells[cell], start) else (middle, high)
    for reach, jump in ((4 * gap, far), (gap, near)):
        _evaluate_along(ode, low - reach, jump)
        _evaluate_along(ode, high + reach, other)
        for i in ode.variables:
            jump[i] = abs(jump[i] - other[i])
    estimate_rounding(ode, 0)
    for i in ode.variables:
        noise = _CLEARANCE / 5 * rhs.errors[rhs.derivatives[i]]
        if ode.variables.anywhere(near[i] > 2 * far[i] and near[i] > noise):
            return True
    return False
