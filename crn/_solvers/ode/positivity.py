"""Generates the check that a step takes no variable below 0 unless the equations do.

A negative amount, however slight, can be amplified, or reach a law that was never meant for it.
"""

from crn._jit.ir import Module
from crn._jit.values import INT, POINTER, Value
from crn._solvers.ode.dormancy import wake_stirred
from crn._solvers.ode.poles import jumps_a_pole
from crn._solvers.ode.solver_code import SolverCode, Variables

# What `judge` has found of `trial`.
KEPT, PROJECTED, REFUSED = range(3)
_ROUNDS = 12
# As shares of the overshoot: where to put a suspect, since at 0 a pool is empty and a law may be
# 0/0; and how much of a fall there counts.
_NEARLY_ZERO, _SOME = 1e-200, 1e-12


def define(module: Module) -> None:
    with module.function("_keep_positive", INT, POINTER, attributes="noinline") as builder:
        _keep_positive(SolverCode(builder))


def is_error(x: Value, floor: Value) -> Value:
    """Whether a value is below 0 by no more than the absolute tolerance may allow."""
    return (x < 0) & (x > -10 * floor)


def crosses(code: SolverCode, each: Variables) -> Value:
    return (each[code.trial] < 0) & (each[code.terms] >= 0)


def judge(code: SolverCode) -> Value:
    """For a step to `trial` that has passed its error test. If it is `PROJECTED`, it should end at
    `inner` instead, whose derivative is in `probe`."""
    builder, found = code.builder, code.flag()
    with code.variables() as each:
        found.value |= crosses(code, each)
    verdict = builder.variable(builder.constant(KEPT, INT))
    with builder.when(code.anywhere(found), likely=False):
        verdict.value = code.run_part("_keep_positive", returns=INT)
    with builder.when(verdict.value != REFUSED):
        verdict.value = wake_stirred(code).choose(REFUSED, verdict.value)
    with builder.when(verdict.value == KEPT):
        verdict.value = jumps_a_pole(code).choose(REFUSED, verdict.value)
    return verdict.value


def _keep_positive(code: SolverCode) -> None:
    """Put the suspects just above 0, and release those that still fall. They may take others."""
    builder, point, trial = code.builder, code.inner, code.trial
    with code.variables() as each:
        each[point] = crosses(code, each).choose(-_NEARLY_ZERO * each[trial], each[trial])
    with builder.range(0, _ROUNDS):
        with builder.when(~code.rhs(code.clock.value + code.step.value, point, code.probe)):
            builder.give(builder.constant(KEPT, INT))
        released, held, serious = code.flag(), code.flag(), code.flag()
        with code.variables() as each:
            is_suspect = each[point] != each[trial]
            falls = code.step.value * each[code.probe] < _SOME * each[trial]
            each[point] = falls.choose(each[trial], each[point])
            released.value |= is_suspect & falls
            held.value |= is_suspect & ~falls
            serious.value |= is_suspect & ~is_error(each[trial], each[code.floors])
        with builder.when(~code.anywhere(held)):
            builder.give(builder.constant(KEPT, INT))
        with builder.when(~code.anywhere(released)):
            builder.give(code.anywhere(serious).choose(builder.constant(REFUSED, INT), PROJECTED))
    builder.give(builder.constant(KEPT, INT))
