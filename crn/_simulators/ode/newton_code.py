"""Generates the factorisation of I - γJ on a planned pattern, and solutions with it."""

import math

from crn._compiler.ir import Builder, Module
from crn._compiler.records import View
from crn._compiler.values import FLOAT, INT, POINTER, VOID, Array, Value
from crn._simulators.ode.layout import GRADIENTS, NEWTON


def define(module: Module) -> None:
    """`_factorise(record, gamma)` gives 0 if it can. `_solve(record, b, x)` allows x to be b."""
    with module.function("_factorise", INT, POINTER, FLOAT) as builder:
        record = View(NEWTON, builder.parameters[0])
        _assemble(builder, record, builder.parameters[1])
        _factorise(builder, record)
    with module.function("_solve", VOID, POINTER, POINTER, POINTER) as builder:
        b, x = (Array(pointer, FLOAT) for pointer in builder.parameters[1:])
        _solve(builder, View(NEWTON, builder.parameters[0]), b, x)


def _assemble(builder: Builder, record: View, gamma: Value) -> None:
    factors, entries = record.factors, View(GRADIENTS, record.gradients).entries
    with builder.range(0, record.row_start[record.size]) as n:
        factors[n] = 0
    with builder.range(0, record.source_count) as n:
        # The slope of sqrt(X) at 0 is of no use, and Newton's iteration can do without.
        slope = entries[record.sources[n]]
        factors[record.places[n]] = (abs(slope) < math.inf).choose(-gamma * slope, 0)
    with builder.range(0, record.size) as row:
        factors[record.diagonal[row]] += 1


def _factorise(builder: Builder, record: View) -> None:
    """Row by row. Pivots are stored as reciprocals, and fill-in outside the pattern is dropped."""
    factors, columns, work = record.factors, record.columns, record.work
    with builder.range(0, record.size) as turn:
        row = record.order[turn]
        with builder.row(record.row_start, row) as n:
            work[columns[n]] = factors[n]
        with builder.range(record.row_start[row], record.diagonal[row]) as n:
            above = columns[n]
            pivot = record.diagonal[above]
            work[above] = multiple = work[above] * factors[pivot]
            with (
                builder.when(multiple != 0),
                builder.range(pivot + 1, record.row_start[above + 1]) as k,
            ):
                work[columns[k]] -= multiple * factors[k]
        work[row] = reciprocal = 1 / work[row]
        with builder.when(~(abs(reciprocal) < math.inf), likely=False):
            builder.give(builder.constant(1, INT))
        with builder.row(record.row_start, row) as n:
            factors[n] = work[columns[n]]
    builder.give(builder.constant(0, INT))


def _solve(builder: Builder, record: View, b: Array, x: Array) -> None:
    def reduced(value: Value, first: Value, end: Value) -> Value:
        rest = builder.variable(value)
        with builder.range(first, end) as n:
            rest.value -= record.factors[n] * x[record.columns[n]]
        return rest.value

    with builder.range(0, record.size) as turn:
        row = record.order[turn]
        x[row] = reduced(b[row], record.row_start[row], record.diagonal[row])
    with builder.range(0, record.size) as turn:
        row = record.order[record.size - 1 - turn]
        pivot = record.diagonal[row]
        x[row] = reduced(x[row], pivot + 1, record.row_start[row + 1]) * record.factors[pivot]
