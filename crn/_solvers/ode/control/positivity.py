"""Checks that a step takes no variable below 0 unless the equations do.

A negative amount, however slight, can be amplified, or reach a law that was never meant for it.
"""

from typing import Any

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely
from crn._solvers.ode.control.dormancy import wake_stirred
from crn._solvers.ode.control.poles import jumps_a_pole
from crn._solvers.ode.records import Solver
from crn._solvers.ode.rhs import evaluate

# What `judge` has found of `trial`.
KEPT, PROJECTED, REFUSED = range(3)
_ROUNDS = 12
# As shares of the overshoot: where to put a suspect, since at 0 a pool is empty and a law may be
# 0/0; and how much of a fall there counts.
_NEARLY_ZERO, _SOME = 1e-200, 1e-12


def is_error(x: float, floor: float) -> bool:
    """Return whether a value is below 0 by no more than the absolute tolerance may allow."""
    return (x < 0) & (x > -10 * floor)


def crosses(ode: Solver, i: Any) -> bool:
    return ode.step.trial[i] < 0 and ode.step.terms[0, i] >= 0


def judge(ode: Solver) -> int:
    """Judge a step to `trial` that has passed its error test. If it is `PROJECTED`, it should end
    at `inner` instead, whose derivative is the first of `probes`."""
    verdict = KEPT
    if unlikely(any(ode.variables.anywhere(crosses(ode, i)) for i in ode.variables)):
        verdict = _keep_positive(ode)
    if verdict == REFUSED or wake_stirred(ode) or (verdict == KEPT and jumps_a_pole(ode)):
        return REFUSED
    return verdict


@compiled
def _keep_positive(ode: Solver) -> int:
    """Put the suspects just above 0, and release those that still fall. They may take others."""
    step, point, trial, anywhere = ode.step, ode.step.inner, ode.step.trial, ode.variables.anywhere
    for i in ode.variables:
        point[i] = -_NEARLY_ZERO * trial[i] if crosses(ode, i) else trial[i]
    for _ in range(_ROUNDS):
        if not evaluate(ode, step.clock + step.length, point, step.probes[0]):
            break
        is_released = is_held = is_serious = False
        for i in ode.variables:
            is_suspect = point[i] != trial[i]
            falls = step.length * step.probes[0, i] < _SOME * trial[i]
            point[i] = trial[i] if falls else point[i]
            is_released |= anywhere(is_suspect and falls)
            is_held |= anywhere(is_suspect and not falls)
            is_serious |= anywhere(is_suspect and not is_error(trial[i], ode.tolerance.floors[i]))
        if not is_held:
            break
        if not is_released:
            return REFUSED if is_serious else PROJECTED
    return KEPT
