"""Writes the code that chooses between the explicit method and the implicit one.

Each stretch of a run starts with the explicit method. The idea of switching on what the steps
reveal is from L. R. Petzold, "Automatic selection of methods for solving stiff and nonstiff systems
of ordinary differential equations", SIAM Journal on Scientific and Statistical Computing 4 (1983),
136-148. Costs here are counts of operations, never times, so that a run can be repeated.
"""

import math

from crn._jit.values import Value
from crn._solvers.ode import bdf
from crn._solvers.ode.dormand_prince import CALM, EVALUATIONS
from crn._solvers.ode.layout import UNPLANNED
from crn._solvers.ode.poles import measure_denominators
from crn._solvers.ode.solver_code import SolverCode

# So many explicit steps must look stiff before the Jacobian is even planned.
LEAST_REGRET = 8
STUCK = 6  # or so many must fail in a row
# A run that needs more steps than this at its present pace is *crawling*.
_CRAWL = 10_000
_MOST_PATIENCE = 32
_STABLE = 3.0  # the explicit method's longest step, times the fastest rate
REVIEW = 32  # steps between looks at the implicit method's progress


def stiff_limit(rtol: float) -> float:
    """A step looks stiff if it is this long, in units of the fastest time scale. Accuracy alone
    would keep it well below, were anything still happening on that scale."""
    return min(2.5, 20 * rtol**0.2)


def is_crawling(code: SolverCode, step: Value | None = None) -> Value:
    left = code.times[code.points - 1] - code.reached.value
    return left > _CRAWL * (code.step.value if step is None else step)


def is_review(steps: Value) -> Value:
    """Whether the noise is due to be looked at."""
    return (steps & (2 * REVIEW - 1)) == 0


def regret(code: SolverCode, stiffness: Value) -> Value:
    """The count of steps that look stiff, after one more. Crawling counts a little, since the
    estimate of stiffness sees only what is astir."""
    limit, so_far = code.stiff_limit.value, code.regret.value
    calmer = is_crawling(code).choose(so_far + 0.01, (so_far - 0.25).greatest(0))
    return (stiffness > limit * limit).choose(so_far + 1, calmer)


def _explicit_cost(code: SolverCode) -> Value:
    return (EVALUATIONS * (code.rhs_cost + 2 * code.size)).to_float()


def consider_implicit(code: SolverCode) -> None:
    """Switch once the stiff steps have cost what starting would, if as many are still to come."""
    builder, is_stuck = code.builder, code.rejections.value >= STUCK
    with builder.when(
        (code.regret.value >= LEAST_REGRET) & (code.rejections.value == 0) | is_stuck
    ):
        with builder.when(code.newton.value == 0):
            code.halt(UNPLANNED)
            builder.give()
        linear = code.linear
        setup = (linear.jacobian_cost + linear.factor_cost).to_float() / _explicit_cost(code)
        price = LEAST_REGRET + 3 * setup
        left = (code.stop.value - code.reached.value) / code.step.value
        with builder.when(
            (code.regret.value >= price * code.patience.value) & (left > price) | is_stuck
        ):
            code.is_stiff.value, code.regret.value = 1, 0
            code.mark_steps.value = code.steps.value + REVIEW
            code.mark_clock.value = math.nan  # the first steps only find their length
            measure_denominators(code)
            bdf.begin(code)


def consider_explicit(code: SolverCode) -> None:
    """Switch back if that would have been cheaper of late, and be slower to return."""
    builder = code.builder
    with builder.when(code.steps.value >= code.mark_steps.value):
        spent = (
            code.work.value - code.mark_work.value
        ).to_float() + REVIEW * 8 * code.size.to_float()
        pace = (code.clock.value - code.mark_clock.value) / spent
        longest = (1.5 * code.stiff_limit.value).least(_STABLE) / code.spectral_radius.value
        step = longest.least(3 * code.step.value)
        code.mark_steps.value = code.steps.value + REVIEW
        code.mark_clock.value, code.mark_work.value = code.clock.value, code.work.value
        # The fastest rate is known only from a whole Jacobian.
        is_cheaper = (step / _explicit_cost(code) > 1.2 * pace) & (code.linear.is_complete != 0)
        with (
            builder.when(is_cheaper),
            builder.when(code.rhs(code.clock.value, code.terms, code.stages)),
        ):
            code.is_stiff.value, code.step.value, code.last_norm.value = 0, step, CALM
            code.patience.value = (2 * code.patience.value).least(_MOST_PATIENCE)
