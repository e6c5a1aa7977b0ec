"""Generates the code that finds which parts of a run are *dormant*: 0, and bound to stay so.

In a large network most branches may be unused until a user's function gives them a share. So cells
are taken to be dormant until an amount or a function's output shows otherwise, and `pruning.py`
leaves them out. Nothing goes back to sleep before the next run. So an output that *stirs* during a
step wakes only if the step is otherwise sound, as a wild one would wake many.
"""

from crn._jit.ir import Module
from crn._jit.records import View
from crn._jit.values import BOOL, INT, POINTER, Array, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.ode.layout import WIDTH
from crn._solvers.ode.solver_code import SolverCode
from crn._system.tape import PROGRAM


def define(module: Module) -> None:
    """`_wake(solver, cells, count)` wakes any of the cells that is not 0, and gives whether one
    was dormant. `_prune(solver)` must then follow. `_wake_stirred(solver)` does both."""
    with module.function("_wake", BOOL, POINTER, POINTER, INT, attributes="noinline") as builder:
        _wake(SolverCode(builder), *builder.parameters[1:])
    with module.function("_wake_stirred", BOOL, POINTER, attributes="noinline") as builder:
        _wake_stirred(SolverCode(builder))


def put_to_sleep(code: SolverCode) -> None:
    """At the start of a run."""
    with code.builder.when(code.sleeps):
        own = code.dormant
        with code.builder.range(0, own.first_weight) as cell:
            own.awake[cell] = code.errors[cell] = 0
        with code.builder.range(0, own.output_count) as n:
            own.stirred[own.outputs[n]] = 0
        with code.builder.range(0, code.padded) as n:
            code.is_awake[n] = 0
        own.awake[TIME_SLOT], code.chunk_count.value = 1, 0


def wake_at_stop(code: SolverCode) -> None:
    """After the whole right-hand side has been evaluated."""
    builder = code.builder
    with builder.when(code.sleeps):
        own = code.dormant
        full = View(PROGRAM, own.full)
        woken = code.run_part("_wake", full.inputs, full.input_count, returns=BOOL)
        woken |= code.run_part("_wake", code.slots, code.size, returns=BOOL)
        woken |= code.run_part("_wake", own.outputs, own.output_count, returns=BOOL)
        # Pruning would hide a law that is 0/0, which is a fault in a network of any size.
        undefined = builder.variable(builder.constant(0, BOOL))
        with builder.range(0, code.size) as n:
            derivative = code.cells[code.derivatives[n]]
            undefined.value |= derivative != derivative
        with builder.when(undefined.value), builder.range(0, own.first_weight) as cell:
            own.awake[cell] = 1
        with builder.when(woken | undefined.value | (code.steps.value == 0)):
            code.run_part("_prune")


def note_stirring(code: SolverCode) -> None:
    """After a pruned evaluation. An output that is NaN stirs too."""
    with code.builder.when(code.sleeps, likely=False):
        own, step = code.dormant, code.steps.value.to_float()
        with code.builder.range(0, own.block_count) as n:
            first = own.blocks[n]
            stirs = code.cells.load(first, WIDTH) != 0
            own.stirred[first] = stirs.choose(step, own.stirred.load(first, WIDTH))


def wake_stirred(code: SolverCode) -> Value:
    """Gives whether a dormant output stirred in this step, which must then be tried again."""
    woken = code.builder.variable(code.builder.constant(0, BOOL))
    with code.builder.when(code.sleeps, likely=False):
        woken.value = code.run_part("_wake_stirred", returns=BOOL)
    return woken.value


def clear_dormant(code: SolverCode) -> None:
    """After an evaluation that was not pruned, and may have left 0 times infinity."""
    with code.builder.when(code.sleeps):
        full = View(PROGRAM, code.dormant.full)
        with code.builder.range(0, full.row_count) as row:
            cell = full.cells[4 * row]
            code.cells[cell] = (code.dormant.awake[cell] != 0).choose(code.cells[cell], 0)


def _wake(code: SolverCode, pointer: Value, count: Value) -> None:
    builder, awake, cells = code.builder, code.dormant.awake, Array(pointer, code.slots.element)
    woken = builder.variable(builder.constant(0, BOOL))
    with builder.range(0, count) as n:
        wakes = (awake[cells[n]] == 0) & (code.cells[cells[n]] != 0)
        with builder.when(wakes, likely=False):
            awake[cells[n]], woken.value = 1, builder.constant(1, BOOL)
    builder.give(woken.value)


def _wake_stirred(code: SolverCode) -> None:
    builder, own = code.builder, code.dormant
    woken = builder.variable(builder.constant(0, BOOL))
    with builder.range(0, own.output_count) as n:
        cell = own.outputs[n]
        wakes = (own.stirred[cell] == code.steps.value.to_float()) & (own.awake[cell] == 0)
        with builder.when(wakes, likely=False):
            own.awake[cell], woken.value = 1, builder.constant(1, BOOL)
    with builder.when(woken.value):
        code.run_part("_prune")
    builder.give(woken.value)
