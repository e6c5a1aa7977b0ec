"""A step of the explicit Runge-Kutta method of order 5, with its dense output.

J. R. Dormand and P. J. Prince, "A family of embedded Runge-Kutta formulae", Journal of
Computational and Applied Mathematics 6 (1980), 19-26. The dense output, the control of steps and
the estimate of stiffness are as in E. Hairer, S. P. Nørsett and G. Wanner, "Solving Ordinary
Differential Equations" (1993).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from crn._jit.intrinsics import unlikely, where
from crn._jit.records import Floats
from crn._solvers.arithmetic import rough_exp2, rough_log2
from crn._solvers.ode.control.error_control import allow_for_emergence, weigh
from crn._solvers.ode.records import Solver, Step
from crn._solvers.ode.rhs import evaluate

_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
_COUPLING = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
# Of the quartic that is added to Hermite's cubic.
_BULGE = (
    *(-12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072),
    *(701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423),
)
EVALUATIONS = len(_NODES)
# The logarithm of the least mean square error that the control of steps remembers.
LEAST_NORM = -26.0
_MOST_SHRINKAGE = 0.05  # of a step that fails
# A stage is wild if it goes this many times further than the first slope and the tolerance would.
_WILD = 30


class Attempt(NamedTuple):
    is_finite: bool
    is_accepted: bool
    growth: float  # of the next step
    norm: float  # the logarithm of the error's mean square, for the next attempt's `last_norm`
    stiffness: float  # the square of the step times the fastest rate that shows


def attempt(ode: Solver) -> Attempt:
    """Step from the first of `terms`, whose derivative is the first of `stages`, to `trial`."""
    step, variables, is_finite = ode.step, ode.variables, True
    for stage, (node, weights) in enumerate(zip(_NODES, _COUPLING, strict=True), 1):
        state = step.trial if stage == EVALUATIONS else step.inner
        for i in variables:
            state[i] = step.terms[0, i] + _blend(step, i, weights)
        if not ode.in_lanes and ode.rhs.has_functions and unlikely(_is_wild(ode, state)):
            return Attempt(False, False, _MOST_SHRINKAGE, 0.0, 0.0)
        is_finite &= evaluate(ode, step.clock + node * step.length, state, step.stages[stage])
    if ode.tolerance.is_emerging:
        allow_for_emergence(ode, step.trial, step.stages[EVALUATIONS])
    weigh(ode, step.trial)
    for i in variables:
        step.error[i] = _blend(step, i, _ERROR)
    square = variables.mean_square(step.error[i] * ode.tolerance.weights[i] for i in variables)
    square = where(is_finite & (square < 1e30), square, 1e30)
    norm = rough_log2(square)
    onward = rough_exp2(0.02 * step.last_norm - 0.085 * norm - 0.2)
    onward = min(onward, where(step.rejections > 0, 1.0, 10.0))
    growth = where(square <= 1, onward, max(rough_exp2(-0.1 * norm - 0.25), _MOST_SHRINKAGE))
    return Attempt(is_finite, square <= 1, growth, max(norm, LEAST_NORM), _stiffness(ode))


def polynomial(step: Step, i: Any) -> list[float]:
    """Return the terms of an accepted step, about its end."""
    first, last = step.length * step.stages[0, i], step.length * step.stages[6, i]
    change, bulge = _blend(step, i, _COUPLING[-1]), _blend(step, i, _BULGE)
    square = (first - change) + 2 * (last - change) + bulge
    cube = (first - change) + (last - change) + 2 * bulge
    return [step.trial[i], last, square, cube, bulge, 0]


def _blend(step: Step, i: Any, weights: Sequence[float]) -> float:
    total = weights[0] * step.stages[0, i]
    for stage, weight in enumerate(weights[1:], 1):
        if weight:
            total += weight * step.stages[stage, i]
    return step.length * total


def _stiffness(ode: Solver) -> float:
    """The last two stages are at one time, so they differ by the Jacobian alone."""
    step, variables = ode.step, ode.variables
    changes = (step.length * (step.stages[6, i] - step.stages[5, i]) for i in variables)
    return _weighted(ode, changes) / _weighted(
        ode, (step.trial[i] - step.inner[i] for i in variables)
    )


def _weighted(ode: Solver, vector: Any) -> float:
    """Variables count by their errors, or the slow ones would hide those that limit the step."""
    error, weights = ode.step.error, ode.tolerance.weights
    pairs = zip(ode.variables, vector, strict=True)
    return ode.variables.sum_of_squares(x * weights[i] * (error[i] * weights[i]) for i, x in pairs)


def _is_wild(ode: Solver, state: Floats) -> bool:
    """The step would fail anyway, and a user's function may take long over such a state."""
    step, start, rtol = ode.step, ode.step.terms[0], ode.tolerance.rtol
    gone = ode.variables.sum(abs(state[i] - start[i]) for i in ode.variables)
    reach = (abs(step.length * step.stages[0, i]) + rtol * abs(start[i]) for i in ode.variables)
    return gone > _WILD * ode.variables.sum(reach) > 0
