"""Chooses between the explicit method and the implicit one.

Each stretch of a run starts with the explicit method. The idea of switching on what the steps
reveal is from L. R. Petzold, "Automatic selection of methods for solving stiff and nonstiff systems
of ordinary differential equations", SIAM Journal on Scientific and Statistical Computing 4 (1983),
136-148. Costs here are counts of operations, never times, so that a run can be repeated.
"""

from math import nan

from crn._jit.intrinsics import where
from crn._solvers.ode.control.poles import measure_denominators
from crn._solvers.ode.records import NEEDS_JACOBIAN, Bdf, Solver
from crn._solvers.ode.rhs import evaluate
from crn._solvers.ode.steppers import bdf
from crn._solvers.ode.steppers.dormand_prince import EVALUATIONS, LEAST_NORM

# So many explicit steps must look stiff before the Jacobian is even planned.
LEAST_STIFF_STEPS = 8
STUCK = 6  # or so many must fail in a row
# A run that needs more steps than this at its present pace is *crawling*.
_CRAWL = 10_000
_MOST_RELUCTANCE = 32
_STABLE = 3.0  # the explicit method's longest step, times the fastest rate
_REVIEW = 32  # steps between looks at the implicit method's progress


def stiff_limit(rtol: float) -> float:
    """A step looks stiff if it is this long, in units of the fastest time scale. Accuracy alone
    would keep it well below, were anything still happening on that scale."""
    return min(2.5, 20 * rtol**0.2)


def is_crawling(ode: Solver, length: float) -> bool:
    return ode.end_time - ode.step.reached > _CRAWL * length


def is_time_for_noise(steps: int) -> bool:
    return steps & (2 * _REVIEW - 1) == 0


def stiff_steps_after(ode: Solver, stiffness: float) -> float:
    """Count one more explicit step. Crawling counts a little, since the estimate of stiffness sees
    only what is moving."""
    limit, so_far = ode.switching.stiff_limit, ode.switching.stiff_steps
    otherwise = where(is_crawling(ode, ode.step.length), so_far + 0.01, max(so_far - 0.25, 0))
    return where(stiffness > limit * limit, so_far + 1, otherwise)


def _explicit_cost(ode: Solver) -> int:
    return EVALUATIONS * (ode.rhs.cost + 2 * ode.variables.size)


def consider_implicit(ode: Solver) -> None:
    """Switch once the stiff steps have cost what starting would, if as many are still to come."""
    own, step, implicit = ode.switching, ode.step, ode.bdf
    is_stuck = step.rejections >= STUCK
    if not (is_stuck or (own.stiff_steps >= LEAST_STIFF_STEPS and step.rejections == 0)):
        return
    if not own.is_allowed or (step.count < ode.growing.explicit_until and not is_stuck):
        own.stiff_steps = 0
        return
    if not implicit:
        ode.job.halt(NEEDS_JACOBIAN)
        return
    setup = (implicit.jacobian.cost + implicit.factors.factor_cost) / _explicit_cost(ode)
    price, left = LEAST_STIFF_STEPS + 3 * setup, (step.stop - step.reached) / step.length
    if is_stuck or (own.stiff_steps >= price * own.reluctance and left > price):
        own.is_stiff, own.stiff_steps, own.next_review = True, 0, step.count + _REVIEW
        own.review_clock = nan  # the first steps only find their length
        measure_denominators(ode)
        bdf.begin(ode, implicit)


def consider_explicit(ode: Solver, implicit: Bdf) -> None:
    """Switch back if that would have been cheaper of late, and be slower to return."""
    own, step = ode.switching, ode.step
    if step.count < own.next_review:
        return
    spent = ode.work - own.review_work + _REVIEW * 8 * ode.variables.size
    pace = (step.clock - own.review_clock) / spent
    length = min(min(1.5 * own.stiff_limit, _STABLE) / implicit.spectral_radius, 3 * step.length)
    own.next_review, own.review_clock, own.review_work = step.count + _REVIEW, step.clock, ode.work
    # The fastest rate is known only from a whole Jacobian.
    is_cheaper = length / _explicit_cost(ode) > 1.2 * pace and not implicit.krylov
    if is_cheaper:
        go_explicit(ode, length)


def go_explicit(ode: Solver, length: float) -> None:
    own, step = ode.switching, ode.step
    if evaluate(ode, step.clock, step.terms[0], step.stages[0]):
        own.is_stiff, step.length, step.last_norm = False, length, LEAST_NORM
        own.reluctance = min(2 * own.reluctance, _MOST_RELUCTANCE)
