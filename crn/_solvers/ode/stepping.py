"""Generates the loop of a run: steps up to the next stop, and what is done after each."""

from functools import partial

from crn._jit.ir import Module
from crn._jit.values import BOOL, FLOAT, POINTER, VOID, Array, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.ode import dormand_prince, switching
from crn._solvers.ode.dense_output import interpolate, offset, record_before
from crn._solvers.ode.dormancy import wake_stirred
from crn._solvers.ode.error_control import (
    ease_emergence,
    emerge_again,
    end_emerging,
    measure_noise,
    slack,
)
from crn._solvers.ode.layout import (
    AT_STOP,
    FAILED,
    HIGHEST_ORDER,
    NEGATIVE,
    NEW,
    STEPPING,
    STRAINED,
)
from crn._solvers.ode.positivity import PROJECTED, REFUSED, judge
from crn._solvers.ode.solver_code import SolverCode

_LEAST_STEP = 1e-305
# The solver gives up when the right-hand side is undefined so often with no gain in time.
_MOST_UNDEFINED = 5000
# A stage is wild if it goes this many times further than the first slope and the tolerance would.
_WILD = 30


def define(module: Module) -> None:
    """`advance(solver)` takes `turn`s until its budget is spent, or its status has changed."""
    with module.function("_explicit_step", BOOL, POINTER, attributes="noinline") as builder:
        _explicit_step(SolverCode(builder))
    with module.function("_follow", VOID, POINTER, BOOL, attributes="noinline") as builder:
        _follow(SolverCode(builder), builder.parameters[1])
    with module.function("_step", VOID, POINTER) as builder:
        _step(SolverCode(builder))
    with module.function("turn", VOID, POINTER) as builder:
        code, parts = SolverCode(builder), {NEW: "_begin", AT_STOP: "_stop", STEPPING: "_step"}
        builder.switch(
            code.phase.value, {n: partial(code.run_part, name) for n, name in parts.items()}
        )
        code.work.value += 20
    with module.function("advance", VOID, POINTER) as builder:
        code = SolverCode(builder)
        start = code.work.value
        with builder.loop() as loop:
            code.run_part("turn")
            loop.leave_if(code.work.value - start >= code.budget.value)


def step_to_stop(code: SolverCode) -> tuple[Value, Value]:
    """Whether the next step reaches the stop, and its length."""
    left = code.stop.value - code.origin.value - code.clock.value
    arrives = 1.01 * code.step.value >= left
    return arrives, arrives.choose(left.greatest(_LEAST_STEP), code.step.value)


def strain_after(code: SolverCode, accepted: Value) -> Value:
    return (code.strain.value + 3 - 4 * accepted.to_int()).greatest(0)


def _step(code: SolverCode) -> None:
    builder = code.builder
    with builder.when(code.is_stiff.value == 0):
        switching.consider_implicit(code)
    with builder.when(~(code.step.value >= _LEAST_STEP) | (code.undefined.value > _MOST_UNDEFINED)):
        code.halt(FAILED)
        builder.give()
    wanted, is_stiff = code.step.value, code.is_stiff.value != 0
    arrives, length = step_to_stop(code)
    code.step.value, accepted = length, builder.variable(is_stiff)
    code.steps.value += 1
    with builder.when(is_stiff):
        accepted.value = code.run_part("_bdf_step", returns=BOOL)
    with builder.when(~is_stiff):
        accepted.value = code.run_part("_explicit_step", returns=BOOL)
    with (
        builder.when(switching.is_review(code.steps.value)),
        builder.when(switching.is_crawling(code) | (code.is_noisy.value != 0)),
    ):
        measure_noise(code)
    code.rejections.value = accepted.value.choose(0, code.rejections.value + 1)
    with builder.when(~accepted.value):
        emerge_again(code)
    with builder.when(code.rejections.value == 2 * switching.STUCK):
        ease_emergence(code)
        wake_stirred(code)
    code.strain.value = strain_after(code, accepted.value)
    with builder.when(code.strain.value > code.most_strain.value, likely=False):
        code.halt(STRAINED)
        code.strain.value, code.most_strain.value = 0, 2 * code.most_strain.value
    with builder.when(accepted.value):
        code.clock.value = arrives.choose(
            code.stop.value - code.origin.value, code.clock.value + length
        )
        with builder.when(arrives & ~is_stiff):
            code.step.value = code.step.value.greatest(wanted)
        code.run_part("_follow", arrives)
        with builder.when(is_stiff & (code.phase.value == STEPPING)):
            switching.consider_explicit(code)


def _explicit_step(code: SolverCode) -> None:
    builder, attempt = code.builder, dormand_prince.attempt(code, partial(_give_up_if_wild, code))
    with builder.when(attempt.accepted):
        verdict = judge(code)
        with builder.when(verdict == REFUSED):
            code.step.value *= 0.5
            builder.give(builder.constant(0, BOOL))
        with code.variables() as each:
            for k, term in enumerate(dormand_prince.polynomial(code, each)):
                each[code.terms, k] = term
            each[code.terms, HIGHEST_ORDER] = 0
            each[code.stages] = each[code.stages, 6]
        with builder.when(verdict == PROJECTED), code.variables() as each:
            each[code.terms], each[code.stages] = each[code.inner], each[code.probe]
        end_emerging(code, code.error, builder.constant(1))
        code.unit.value, code.last_norm.value = code.step.value, attempt.norm
        code.regret.value = switching.regret(code, attempt.stiffness)
    code.step.value *= attempt.growth
    builder.give(attempt.accepted)


def _give_up_if_wild(code: SolverCode, stage: Array) -> None:
    """The step would fail anyway, and a user's function may take long over such a state."""
    builder = code.builder
    with builder.when(code.pauses != 0):
        gone, reach = code.total(), code.total()
        with code.variables() as each:
            gone.value += abs(each[stage] - each[code.terms])
            reach.value += abs(code.step.value * each[code.stages])
            reach.value += code.rtol.value * abs(each[code.terms])
        limit = _WILD * code.summed(reach)
        with builder.when((code.summed(gone) > limit) & (limit > 0), likely=False):
            code.step.value *= dormand_prince.MOST_SHRINKAGE
            builder.give(builder.constant(0, BOOL))


def is_drained(code: SolverCode) -> Value:
    """Whether a species that is watched for it has gone negative. Also keeps `peaks`."""
    negative = code.flag()
    with code.variables() as each:
        each[code.peaks] = each[code.peaks].greatest(abs(each[code.terms]))
        negative.value |= each[code.drains] * each[code.terms] < -slack(code, each)
    return code.anywhere(negative)


def _follow(code: SolverCode, arrived: Value) -> None:
    """Takes in a step. Output times before its end, or a root's change, are recorded. One at that
    very time is not, since an event may yet change it."""
    builder, start, stop = code.builder, code.reached.value, code.stop.value
    reached = (code.origin.value + code.clock.value).least(stop).greatest(start)
    end = builder.variable(arrived.choose(stop, reached))
    changed = builder.variable(builder.constant(0, BOOL))
    with (
        builder.range(code.clock_count, code.root_count) as root,
        builder.when((end.value > start) & (code.effects[code.origins[root]] != 0)),
    ):
        found = builder.call(code.search, FLOAT, code.pointer, root, start, end.value)
        changed.value |= found <= end.value
        end.value = end.value.least(found)
    record_before(code, end.value)
    code.reached.value = end.value
    code.undefined.value = (end.value > start).choose(0, code.undefined.value)
    # Past a root's change, the step's end is not part of the run.
    with builder.when(is_drained(code) & ~changed.value, likely=False):
        code.halt(NEGATIVE)
    with builder.when(changed.value | (end.value == stop)):
        code.values[TIME_SLOT], at = end.value, offset(code, end.value)
        with code.variables() as each:
            code.scatter(code.values, code.slots, each, interpolate(code, each, at))
        code.is_smooth.value = (~changed.value & arrived).to_int()
        code.phase.value = AT_STOP
