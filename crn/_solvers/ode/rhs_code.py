"""Generates the right-hand side, its Jacobian and its rounding error, for any network."""

import math

from crn._jit.ir import Module
from crn._jit.records import View
from crn._jit.values import BOOL, FLOAT, INT, POINTER, VOID, Array, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.ode import dormancy
from crn._solvers.ode.error_control import noise_floor, slack
from crn._solvers.ode.layout import NEWTON
from crn._solvers.ode.solver_code import SolverCode
from crn._system.derivatives import chained
from crn._system.interpreter import MACHINE
from crn._system.tape import PROGRAM

# The step of a difference, as a share of the input, or of a thousandth of the largest input.
_DIFFERENCE = 1e-7
# Not far below this, numbers lose digits.
_LEAST_NORMAL = 2.0**-1000


def define(module: Module) -> None:
    """`rhs(solver, clock, x, out)` gives whether all is finite.

    `jacobian(machine, partials, newton)` and `_rounding(solver, inherits)` work where it was.
    """
    head = (BOOL, POINTER, FLOAT, POINTER, POINTER)
    with module.function("rhs", *head, attributes="noinline") as builder:
        code, (clock, x, out) = SolverCode(builder), builder.parameters[1:]
        code.work.value += code.rhs_cost
        finite = evaluate(code, clock, Array(x, FLOAT), Array(out, FLOAT))
        dormancy.note_stirring(code)
        with builder.when(finite, likely=True):
            builder.give(builder.constant(1, BOOL))
        builder.give(code.run_part("_guarded_rhs", clock, x, out, returns=BOOL))
    with module.function("_guarded_rhs", *head, attributes="noinline") as builder:
        _guarded(SolverCode(builder), *(Array(p, FLOAT) for p in builder.parameters[2:]))
    with module.function("jacobian", VOID, *[POINTER] * 3, attributes="noinline") as builder:
        machine, partials, newton = builder.parameters
        _jacobian(View(MACHINE, machine), partials, View(NEWTON, newton))
    with module.function("_rounding", VOID, POINTER, FLOAT, attributes="noinline") as builder:
        _rounding(SolverCode(builder), builder.parameters[1])


def evaluate(code: SolverCode, clock: Value, x: Array, out: Array) -> Value:
    code.cells[TIME_SLOT] = (code.origin.value + clock).least(code.latest.value)
    with code.variables() as each:
        code.scatter(code.cells, code.slots, each, each[x])
    code.interpret(code.machine, code.flow)
    return _collect(code, x, out)


def _collect(code: SolverCode, x: Array, out: Array) -> Value:
    bad = code.flag()
    with code.variables() as each:
        each[out] = derivative = code.gather(code.cells, code.derivatives, each)
        bad.value |= ~(abs(derivative) + abs(each[x]) < math.inf)
    with code.builder.range(0, code.stray_count) as n:
        bad.value |= code.cells[code.strays[n]] != 0
    return ~code.anywhere(bad)


def _guarded(code: SolverCode, x: Array, out: Array) -> None:
    """A law may be undefined just past its own guard, or where an amount is below 0 only by the
    solver's error, as in X^2.5. So try again with those at 0, and with no jump held."""
    builder, values, flow = code.builder, code.cells, View(PROGRAM, code.flow)
    with code.variables() as each:
        is_error = (each[x] < 0) & ((each[code.terms] >= 0) | (each[x] > -slack(code, each)))
        code.scatter(values, code.slots, each, is_error.choose(0, each[x]))
    with builder.range(0, flow.input_count) as n:
        code.held[n] = values[flow.inputs[n]]
    code.interpret(code.machine, code.whole)
    finite = _collect(code, x, out)
    with builder.range(0, flow.input_count) as n:
        values[flow.inputs[n]] = code.held[n]
    dormancy.clear_dormant(code)
    with builder.when(~finite):
        code.undefined.value += 1
        with builder.range(0, code.state_size) as slot:
            code.trouble[slot] = values[slot]
    builder.give(finite)


def _jacobian(machine: View, partials: Value, linear: View) -> None:
    builder, entries, products, values = (
        partials.builder,
        linear.entries,
        linear.kept,
        machine.values,
    )
    with builder.range(0, linear.block_count) as n:
        _differences(machine, linear.block_inputs, linear.blocks.at(4 * n))
    builder.call("interpret", VOID, machine.pointer, partials, builder.constant(0, INT))
    with builder.range(0, linear.kept_count.value) as n:
        entries[products[3 * n]] = 0
    with builder.range(0, linear.kept_count.value) as n:
        target, partial, source = (products[3 * n + k] for k in range(3))
        entries[target] += chained(values[partial], entries[source])


def _differences(machine: View, inputs: Array, block: Array) -> None:
    """Inputs are only ever raised, as a function may be undefined for negative amounts."""
    builder, values = machine.pointer.builder, machine.values
    head, count, first, end = block[0], block[1], block[2], block[6]
    outputs, largest = values.at(head + 1), builder.variable(builder.constant(0))
    with builder.range(first, end) as n:
        largest.value = largest.value.greatest(abs(values[inputs[n]]))

    def row(n: Value) -> Array:
        return values.at(block[3] + (n - first) * count)

    def raised(value: Value) -> Value:
        scale = abs(value).greatest(1e-3 * largest.value)
        return value + _DIFFERENCE * (scale > 0).choose(scale, 1)

    with builder.range(first, end) as n:
        before = values[inputs[n]]
        values[inputs[n]] = raised(before)
        builder.call(machine.evaluate, FLOAT, machine.pointer, head)
        with builder.range(0, count) as k:
            row(n)[k] = outputs[k]
        values[inputs[n]] = before
    builder.call(machine.evaluate, FLOAT, machine.pointer, head)
    with builder.range(first, end) as n:
        before = values[inputs[n]]
        with builder.range(0, count) as k:
            row(n)[k] = (row(n)[k] - outputs[k]) / (raised(before) - before)


def _rounding(code: SolverCode, inherits: Value) -> None:
    """Sets `errors` to how far rounding may have moved each cell, in units of roundoff. The
    variables bring along their own noise, times `inherits`."""
    builder, values, errors, edges = code.builder, code.cells, code.errors, code.edges
    code.interpret(code.machine, code.partials)
    with builder.range(0, code.edge_count.value) as n:
        for cell in (edges[3 * n], edges[3 * n + 1]):
            errors[cell] = abs(values[cell]) + _LEAST_NORMAL
    with code.variables() as each:
        own = abs(code.gather(values, code.slots, each)) + inherits * noise_floor(code, each)
        code.scatter(errors, code.slots, each, own)
    with builder.range(0, code.edge_count.value) as n:
        owner, operand, partial = (edges[3 * n + k] for k in range(3))
        effect = abs(values[partial]) * errors[operand]
        errors[owner] += (effect < math.inf).choose(effect, 0)
    code.work.value += 3 * code.edge_count.value
