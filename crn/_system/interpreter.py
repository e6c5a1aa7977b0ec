"""The interpreter of tapes: for values, and for bounds over intervals.

Its cases are generated from the table of operators.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce

from crn._jit.arrays import Array
from crn._jit.frontend import compiled
from crn._jit.intervals import Interval, multiply
from crn._jit.intrinsics import intrinsic
from crn._jit.ir import Builder
from crn._jit.records import Flags, Floats, Indices
from crn._jit.values import Value
from crn._jit.views import View
from crn._lowering.graph import SUM
from crn._system.formulas import is_single, operate, sharp_operator
from crn._system.law_code import Slots
from crn._system.tape import CALL, FORMS, LONG_SUM, Program


class Cells(Slots):
    """The cells of a tape."""

    call_function: Callable[[Slots, int], float]  # the compiled `evaluate` of `law_code.py`
    is_single: Flags  # whether `low` is a cell's only value, even if that is NaN
    program: Program  # for `evaluate_all` and `observe`
    outputs: Indices
    state_size: int


@compiled
def interpret(cells: Cells, program: Program, part: int) -> None:
    _interpret(cells, program, part)


@compiled
def bound(cells: Cells, program: Program, part: int) -> None:
    """A user's function has no bounds, and is left alone."""
    _bound(cells, program, part)


def evaluate_all(cells: Cells, slots: Indices, count: int) -> None:
    """This is as in `law_code.py`, for a program with a part for each slot."""
    for slot in slots[:count]:
        interpret(cells, cells.program, slot)


def observe(cells: Cells, state: Floats, out: Floats) -> None:
    cells.values[: cells.state_size] = state
    write_outputs(cells, out)


def write_outputs(cells: Cells, out: Floats) -> None:
    if len(cells.program.opcodes):
        interpret(cells, cells.program, 0)
    for column, cell in enumerate(cells.outputs):
        out[column] = cells.values[cell]


# What a library must export to serve a `System`.
FUNCTIONS = (interpret, evaluate_all, observe)


@intrinsic
def _interpret(code: Builder, cells: View, program: View, part: Value) -> None:
    """A cell may hold a value for each lane."""
    values = cells.values

    def apply(op: str, arity: int, row: Array) -> Value:
        return operate(op, [values[row[1 + n]] for n in range(arity)], cells.table_data)

    def add_up(ways: int, row: Array) -> Value:
        totals = [code.variable(code.constant(0, values.element)) for _ in range(ways)]
        operands, weights, count = cells.operands.at(row[1]), values.at(row[3]), row[2]
        with code.range(0, count & -ways, ways) as n:
            for k, total in enumerate(totals):
                total.value += weights[n + k] * values[operands[n + k]]
        with code.range(count & -ways, count) as n:
            totals[0].value += weights[n] * values[operands[n]]
        return reduce(operator.add, [total.value for total in totals])

    def store(compute: Callable[[Array], Value], row: Array) -> None:
        values[row[0]] = compute(row)

    def call(row: Array) -> None:
        cells.call_function(cells, row[0])

    cases = {n: partial(store, partial(apply, *form)) for n, form in FORMS.items()}
    for opcode, ways in ((SUM, 1), (LONG_SUM, 4)):
        cases[opcode] = partial(store, partial(add_up, ways))
    _dispatch(program, part, {**cases, CALL: call})


@intrinsic
def _bound(code: Builder, cells: View, program: View, part: Value) -> None:
    def read(cell: Value) -> Interval:
        return Interval(cells.low[cell], cells.high[cell])

    def write(row: Array, bounds: Interval, single: Value) -> None:
        cell = row[0]
        cells.low[cell], cells.high[cell] = bounds[:2]
        cells.is_single[cell] = single

    def apply(op: str, arity: int, row: Array) -> None:
        args = [row[1 + n] for n in range(arity)]
        singles = [cells.is_single[arg] for arg in args]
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
    _dispatch(program, part, {**cases, SUM: add_up})


def _dispatch(program: View, part: Value, cases: dict[int, Callable[[Array], None]]) -> None:
    builder, cells = program.pointer.builder, program.cells
    position, last = builder.variable(program.starts[part]), program.starts[part + 1]

    def run(case: Callable[[Array], None]) -> None:
        number = builder.variable(first)
        with builder.loop() as loop:
            case(cells[number.value])
            number.value += 1
            loop.leave_if(number.value == end)

    with builder.loop() as loop:
        first = position.value
        loop.leave_if(first >= last)
        position.value = end = program.ends[first]
        builder.switch(program.opcodes[first], {n: partial(run, case) for n, case in cases.items()})
