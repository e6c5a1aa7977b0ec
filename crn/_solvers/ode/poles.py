"""Generates the check that a step has not jumped over a pole.

The error estimate cannot be trusted with this. Under X' = (1 - X) / (K + 1 - X) with a tiny K, a
step along the straight rise lands beyond the pole, where the line goes on as if nothing had
happened. So where a denominator changes sign, the right-hand side is tried on both sides of its
zero. Only at a pole does the gap between the two grow as they close in: not in x / (exp(x) - 1).
"""

from crn._jit.ir import Module
from crn._jit.values import BOOL, INT, POINTER, Array, Value
from crn._solvers.ode.solver_code import SolverCode

# How far from the zero it is tried, in rounding errors of the denominator.
_CLEARANCE = 20 * 2.0**-52


def define(module: Module) -> None:
    with module.function("_is_pole", BOOL, POINTER, INT, attributes="noinline") as builder:
        _is_pole(SolverCode(builder), builder.parameters[1])


def note_denominators(code: SolverCode) -> None:
    with code.builder.range(0, code.denominator_count) as n:
        code.last_denominators[n] = code.cells[code.denominators[n]]


def measure_denominators(code: SolverCode) -> None:
    """Notes the size of the terms that each is made of."""
    with code.builder.when(code.denominator_count > 0):
        code.run_part("_rounding", code.builder.constant(0))
    with code.builder.range(0, code.denominator_count) as n:
        code.denominator_sizes[n] = code.errors[code.denominators[n]]


def _may_have_flipped(code: SolverCode, n: Value) -> Value:
    """The implicit method last evaluated a little way from the step's end."""
    now, before = code.cells[code.denominators[n]], code.last_denominators[n]
    code.denominator_sizes[n] = size = code.denominator_sizes[n].greatest(abs(now))
    is_close = abs(now) < abs(now - before) + 10 * code.rtol.value * size
    return is_flipped(now, before) | (is_close & (code.is_stiff.value != 0))


def jumps_a_pole(code: SolverCode) -> Value:
    """For a step to `trial` that is otherwise accepted."""
    builder = code.builder
    near, found = (builder.variable(builder.constant(0, BOOL)) for _ in range(2))
    with builder.range(0, code.denominator_count) as n:
        near.value |= _may_have_flipped(code, n)
    with builder.when(near.value, likely=False):
        _try(code, builder.constant(1), code.probe)
        with builder.range(0, code.denominator_count) as n:
            flips = is_flipped(code.cells[code.denominators[n]], code.last_denominators[n])
            with builder.when(flips & ~found.value):
                found.value = code.run_part("_is_pole", n, returns=BOOL)
                _try(code, builder.constant(1), code.probe)
    with builder.when(~found.value):
        note_denominators(code)
    return found.value


def is_flipped(a: Value, b: Value) -> Value:
    return ((a < 0) & (b > 0)) | ((a > 0) & (b < 0))


def _try(code: SolverCode, share: Value, out: Array) -> None:
    """Evaluate on the straight line from the step's start to its end."""
    with code.variables() as each:
        each[code.inner] = each[code.trial] + (1 - share) * (each[code.terms] - each[code.trial])
    code.rhs(code.clock.value + share * code.step.value, code.inner, out)


def _is_pole(code: SolverCode, n: Value) -> None:
    builder, cell, start = code.builder, code.denominators[n], code.last_denominators[n]
    change = abs(code.cells[cell] - start)
    code.run_part("_rounding", code.builder.constant(0))
    gap = (_CLEARANCE * code.errors[cell] / change).greatest(_CLEARANCE)
    low, high = builder.variable(builder.constant(0)), builder.variable(builder.constant(1))
    with builder.loop() as loop:
        loop.leave_if(~(high.value - low.value > gap / 8))
        middle = (low.value + high.value) / 2
        _try(code, middle, code.probe)
        is_past = is_flipped(code.cells[cell], start)
        low.value, high.value = (
            is_past.choose(low.value, middle),
            is_past.choose(middle, high.value),
        )
    near, far, other = (code.row(code.probe, k) for k in range(3))
    for reach, jump in ((4 * gap, far), (gap, near)):
        _try(code, low.value - reach, jump)
        _try(code, high.value + reach, other)
        with code.variables() as each:
            each[jump] = abs(each[jump] - each[other])
    code.run_part("_rounding", code.builder.constant(0))
    found = code.flag()
    with code.variables() as each:
        noise = _CLEARANCE / 5 * code.gather(code.errors, code.derivatives, each)
        found.value |= (each[near] > 2 * each[far]) & (each[near] > noise)
    builder.give(code.anywhere(found))
