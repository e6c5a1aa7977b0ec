"""The loop of a run: steps up to the next stop."""

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely, where
from crn._solvers.ode import restarts
from crn._solvers.ode.control import conservation, error_control
from crn._solvers.ode.control.dormancy import wake_stirred
from crn._solvers.ode.control.positivity import PROJECTED, REFUSED, judge
from crn._solvers.ode.records import FAILED, NEEDS_JACOBIAN, NEEDS_LAWS, STRUGGLING, Solver, Step
from crn._solvers.ode.steppers import bdf, dormand_prince, switching
from crn._solvers.run import ARRIVED, UNDER_WAY

_LEAST_STEP = 1e-305
# The solver gives up when the right-hand side is undefined so often with no gain in time.
_MOST_UNDEFINED = 5000


def advance(ode: Solver) -> None:
    """Take turns until the budget is spent, or the status has changed."""
    start = ode.work
    while ode.work - start < ode.job.budget:
        take_turn(ode)


@compiled
def take_turn(ode: Solver) -> None:
    if ode.run.phase == UNDER_WAY:
        _take_step(ode)
    elif ode.run.phase == ARRIVED:
        restarts.restart(ode)
    else:
        restarts.begin_run(ode)
    ode.work += 20


def step_to_stop(step: Step) -> tuple[bool, float]:
    """Return whether the next step reaches the stop, and its length."""
    left = step.stop - step.origin - step.clock
    arrives = 1.01 * step.length >= left
    return arrives, where(arrives, max(left, _LEAST_STEP), step.length)


def failure_score_after(step: Step, is_accepted: bool) -> int:
    return max(step.failure_score + 3 - 4 * is_accepted, 0)


def _take_step(ode: Solver) -> None:
    step, implicit = ode.step, ode.bdf
    if unlikely(conservation.is_due(ode)):
        if sums := ode.conservation.sums:
            conservation.restore(ode, sums)
        else:
            ode.job.halt(NEEDS_LAWS)
            return
    if not ode.switching.is_stiff:
        switching.consider_implicit(ode)
        if ode.job.status == NEEDS_JACOBIAN:
            return
    if not step.length >= _LEAST_STEP or ode.rhs.undefined > _MOST_UNDEFINED:
        ode.job.halt(FAILED)
        return
    wanted, is_stiff, (arrives, length) = step.length, ode.switching.is_stiff, step_to_stop(step)
    step.length, step.count = length, step.count + 1
    is_accepted = bdf.attempt(ode, implicit) if is_stiff and implicit else _attempt_explicit(ode)
    _learn_from(ode, is_accepted)
    if is_accepted:
        step.clock = step.stop - step.origin if arrives else step.clock + length
        if arrives and not is_stiff:
            step.length = max(step.length, wanted)
        restarts.take_in_step(ode, arrives)
        if is_stiff and implicit and ode.run.phase == UNDER_WAY:
            switching.consider_explicit(ode, implicit)
    elif is_stiff and step.count < ode.growing.explicit_until and step.rejections < switching.STUCK:
        switching.go_explicit(ode, step.length)


def _learn_from(ode: Solver, is_accepted: bool) -> None:
    """Look for the cause of steps that stay short or keep failing."""
    step = ode.step
    if unlikely(switching.is_time_for_noise(step.count)) and (
        switching.is_crawling(ode, step.length) or ode.tolerance.is_noisy
    ):
        error_control.measure_noise(ode)
    step.rejections = 0 if is_accepted else step.rejections + 1
    if not is_accepted:
        error_control.emerge_again(ode)
    if unlikely(step.rejections == 2 * switching.STUCK):
        error_control.ease_emergence(ode)
        wake_stirred(ode)
    step.failure_score = failure_score_after(step, is_accepted)
    if unlikely(step.failure_score > step.most_failure_score):
        ode.job.halt(STRUGGLING)
        step.failure_score, step.most_failure_score = 0, 2 * step.most_failure_score


@compiled
def _attempt_explicit(ode: Solver) -> bool:
    step, attempt = ode.step, dormand_prince.attempt(ode)
    if attempt.is_accepted:
        if (verdict := judge(ode)) == REFUSED:
            step.length *= 0.5
            return False
        for i in ode.variables:
            for k, term in enumerate(dormand_prince.polynomial(step, i)):
                step.terms[k, i] = term
            step.stages[0, i] = step.stages[6, i]
        if verdict == PROJECTED:
            for i in ode.variables:
                step.terms[0, i], step.stages[0, i] = step.inner[i], step.probes[0, i]
        error_control.end_emerging(ode, 1)
        step.unit, step.last_norm = step.length, attempt.norm
        ode.switching.stiff_steps = switching.stiff_steps_after(ode, attempt.stiffness)
    step.length *= attempt.growth
    return attempt.is_accepted
