"""Generates the interpreter of tapes: for values, and for bounds over intervals."""

import operator
from collections.abc import Callable
from functools import cache, partial, reduce

from crn._jit import jit
from crn._jit.intervals import Interval, multiply
from crn._jit.ir import Builder, Module
from crn._jit.records import Layout, View
from crn._jit.values import FLOAT, INT, INT32, POINTER, VOID, Array, Value
from crn._lowering.graph import SUM
from crn._system.formulas import is_single, operate, sharp_operator
from crn._system.law_code import EVALUATOR
from crn._system.tape import CALL, FORMS, LONG_SUM, PROGRAM

# The cells of a tape. `evaluate` is the compiled function that calls users' functions.
# `single` is 1 where `low` is a cell's only value, even if that is NaN.
MACHINE = Layout(
    EVALUATOR,
    addresses="evaluate program",
    floats="single",
    int32s="outputs",
    sizes="state_size output_count",
)


def library() -> jit.Library:
    """The interpreter by itself. The ODE solver's code has a copy of its own."""
    return compiled(jit.host(), define_values, define_services)


@cache
def compiled(target: jit.Target, *parts: Callable[[Module], None]) -> jit.Library:
    module = Module()
    for define in parts:
        define(module)
    return jit.load(str(module))


def define_values(module: Module, lanes: int = 1) -> None:
    """`interpret(machine, program, part)`. A cell holds a value for each lane."""
    with module.function("interpret", VOID, POINTER, POINTER, INT, attributes="noinline") as code:
        machine = View(MACHINE, code.parameters[0])
        values = Array(machine.values.pointer, FLOAT.times(lanes))

        def apply(op: str, arity: int, row: Array) -> Value:
            return operate(op, [values[row[1 + n]] for n in range(arity)], machine.table_data)

        def add_up(ways: int, row: Array) -> Value:
            totals = [code.variable(code.constant(0, values.element)) for _ in range(ways)]
            operands, weights, count = machine.operands.at(row[1]), values.at(row[3]), row[2]
            with code.range(0, count & -ways, ways) as n:
                for k, total in enumerate(totals):
                    total.value += weights[n + k] * values[operands[n + k]]
            with code.range(count & -ways, count) as n:
                totals[0].value += weights[n] * values[operands[n]]
            return reduce(operator.add, [total.value for total in totals])

        def store(compute: Callable[[Array], Value], row: Array) -> None:
            values[row[0]] = compute(row)

        def call(row: Array) -> None:
            code.call(machine.evaluate, FLOAT, machine.pointer, row[0])

        cases = {n: partial(store, partial(apply, *form)) for n, form in FORMS.items()}
        for opcode, ways in ((SUM, 1), (LONG_SUM, 4)):
            cases[opcode] = partial(store, partial(add_up, ways))
        _dispatch(code, {**cases, CALL: call})


def define_services(module: Module) -> None:
    """The two functions of `law_code.py` that an agenda and an observer need, for a machine with
    its own `program`. For `evaluate_all` that has a part for each slot."""
    with module.function("evaluate_all", VOID, POINTER, POINTER, INT) as code:
        machine, slots, count = View(MACHINE, code.parameters[0]), *code.parameters[1:]
        with code.range(0, count) as n:
            code.call("interpret", VOID, machine.pointer, machine.program, Array(slots, INT32)[n])
    with module.function("observe", VOID, POINTER, POINTER, POINTER) as code:
        machine = View(MACHINE, code.parameters[0])
        state, out = (Array(pointer, FLOAT) for pointer in code.parameters[1:])
        with code.range(0, machine.state_size) as slot:
            machine.values[slot] = state[slot]
        write_outputs(machine, out)


def write_outputs(machine: View, out: Array) -> None:
    builder = machine.pointer.builder
    with builder.when(View(PROGRAM, machine.program).row_count > 0):
        builder.call("interpret", VOID, machine.pointer, machine.program, builder.constant(0, INT))
    with builder.range(0, machine.output_count) as column:
        out[column] = machine.values[machine.outputs[column]]


def define_bounds(module: Module) -> None:
    """`bound(machine, program, part)`. A user's function has no bounds, and is left alone."""
    with module.function("bound", VOID, POINTER, POINTER, INT) as code:
        cells = View(MACHINE, code.parameters[0])

        def read(cell: Value) -> Interval:
            return Interval(cells.low[cell], cells.high[cell])

        def write(row: Array, bounds: Interval, single: Value) -> None:
            cell = row[0]
            cells.low[cell], cells.high[cell] = bounds[:2]
            cells.single[cell] = single.to_float()

        def apply(op: str, arity: int, row: Array) -> None:
            args = [row[1 + n] for n in range(arity)]
            singles = [cells.single[arg] != 0 for arg in args]
            write(row, *sharp_operator(op, list(map(read, args)), singles, cells.table_data))

        def add_up(row: Array) -> None:
            low, high = (code.variable(code.constant(0)) for _ in range(2))
            with code.range(0, row[2]) as n:
                weight = cells.low[row[3] + n]
                term = multiply(read(cells.operands[row[1] + n]), Interval(weight, weight))
                low.value += term.low
                high.value += term.high
            total = Interval(low.value, high.value)
            write(row, total, is_single(total))

        cases = {n: partial(apply, *form) for n, form in FORMS.items()}
        _dispatch(code, {**cases, SUM: add_up})


def _dispatch(builder: Builder, cases: dict[int, Callable[[Array], None]]) -> None:
    program, part = View(PROGRAM, builder.parameters[1]), builder.parameters[2]
    cells, position, last = (
        program.cells,
        builder.variable(program.starts[part]),
        program.starts[part + 1],
    )

    def run(case: Callable[[Array], None]) -> None:
        number = builder.variable(first)
        with builder.loop() as loop:
            case(cells.at(4 * number.value))
            number.value += 1
            loop.leave_if(number.value == end)

    with builder.loop() as loop:
        first = position.value
        loop.leave_if(first >= last)
        position.value = end = program.ends[first]
        builder.switch(program.opcodes[first], {n: partial(run, case) for n, case in cases.items()})
