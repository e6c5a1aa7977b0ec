"""Writes a step of the explicit Runge-Kutta method of order 5, with its dense output.

J. R. Dormand and P. J. Prince, "A family of embedded Runge-Kutta formulae", Journal of
Computational and Applied Mathematics 6 (1980), 19-26. The dense output, the control of steps and
the estimate of stiffness are as in E. Hairer, S. P. Nørsett and G. Wanner, "Solving Ordinary
Differential Equations" (1993).
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from crn._jit.values import Array, Value
from crn._solvers.ode.error_control import allow_for_emergence, weigh
from crn._solvers.ode.solver_code import SolverCode, Variables, rough_exp2, rough_log2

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
CALM = -26.0
MOST_SHRINKAGE = 0.05  # of a step that fails


class Attempt(NamedTuple):
    finite: Value
    accepted: Value
    growth: Value  # of the next step
    norm: Value  # the logarithm of the error's mean square, for the next attempt's `last_norm`
    stiffness: Value  # the square of the step times the fastest rate that shows


def _blend(code: SolverCode, each: Variables, weights: Sequence[float]) -> Value:
    parts = [weight * each[code.stages, k] for k, weight in enumerate(weights) if weight]
    return code.step.value * reduce(operator.add, parts)


def attempt(code: SolverCode, screen: Callable[[Array], None] = lambda _: None) -> Attempt:
    """From the first of `terms`, whose derivative is the first of `stages`, to `trial`.

    `screen` sees each stage's state before the right-hand side does.
    """
    step, finite = code.step.value, []
    for stage, (node, weights) in enumerate(zip(_NODES, _COUPLING, strict=True), 1):
        target = code.trial if stage == EVALUATIONS else code.inner
        with code.variables() as each:
            each[target] = each[code.terms] + _blend(code, each, weights)
        screen(target)
        finite.append(
            code.rhs(code.clock.value + node * step, target, code.row(code.stages, stage))
        )
    with code.builder.when(code.is_emerging.value != 0):
        allow_for_emergence(code, code.trial, code.row(code.stages, EVALUATIONS))
    error, apart, response = code.total(), code.total(), code.total()
    with code.variables() as each:
        weight = weigh(code, each, each[code.trial])
        each[code.error] = estimate = _blend(code, each, _ERROR)
        # The last two stages are at one time, so they differ by the Jacobian alone.
        change = step * (each[code.stages, 6] - each[code.stages, 5])
        code.add_square(error, share := estimate * weight)
        # Variables count by their errors, or the slow ones would hide those that limit the step.
        code.add_square(apart, (each[code.trial] - each[code.inner]) * weight * share)
        code.add_square(response, change * weight * share)
    square, is_finite = code.mean_square(error), reduce(operator.and_, finite)
    square = (is_finite & (square < 1e30)).choose(square, 1e30)
    accepted, norm = square <= 1, rough_log2(square)
    onward = rough_exp2(0.02 * code.last_norm.value - 0.085 * norm - 0.2)
    onward = onward.least((code.rejections.value > 0).choose(1, 10))
    growth = accepted.choose(onward, rough_exp2(-0.1 * norm - 0.25).greatest(MOST_SHRINKAGE))
    return Attempt(
        is_finite, accepted, growth, norm.greatest(CALM), code.summed(response) / code.summed(apart)
    )


def polynomial(code: SolverCode, each: Variables) -> list[Value]:
    """The terms of an accepted step, about its end."""
    first, last = (code.step.value * each[code.stages, k] for k in (0, 6))
    change, bulge = _blend(code, each, _COUPLING[-1]), _blend(code, each, _BULGE)
    square = (first - change) + 2 * (last - change) + bulge
    cube = (first - change) + (last - change) + 2 * bulge
    return [each[code.trial], last, square, cube, bulge]
