"""Generates the factorisation of I - γJ on a planned pattern, and solutions with it."""

import math
from collections.abc import Callable

from crn._jit.ir import Builder, Module
from crn._jit.values import BOOL, FLOAT, POINTER, VOID, Array, Value
from crn._solvers.ode.layout import WIDTH
from crn._solvers.ode.solver_code import SolverCode


def define(module: Module) -> None:
    """`_factorise(solver, gamma)` gives whether it can. `_solve(solver, x)` works in place."""
    with module.function("_factorise", BOOL, POINTER, FLOAT, attributes="noinline") as builder:
        factors = _Factors(builder)
        factors.assemble(builder.parameters[1])
        factors.factorise()
    with module.function("_solve", VOID, POINTER, POINTER, attributes="noinline") as builder:
        _Factors(builder).solve(Array(builder.parameters[1], FLOAT))


class _Factors:
    def __init__(self, builder: Builder) -> None:
        self.builder, self.code = builder, SolverCode(builder)
        self.record = record = self.code.linear
        self.entries, self.columns, self.work = record.factors, record.columns, record.work

    def assemble(self, gamma: Value) -> None:
        """Also notes how fast each variable relaxes, and the fastest."""
        builder, record, code = self.builder, self.record, self.code
        code.work.value += record.factor_cost
        with builder.range(0, record.row_start[record.size]) as n:
            self.entries[n] = 0
        with builder.range(0, record.source_count) as n:
            # The slope of sqrt(X) at 0 is of no use, and Newton's iteration can do without.
            slope = record.entries[record.sources[n]]
            self.entries[record.places[n]] = (abs(slope) < math.inf).choose(-gamma * slope, 0)
        fastest = builder.variable(builder.constant(0))
        record.row_count.value = 0
        with builder.range(0, record.size) as row:
            record.rows[record.row_count.value] = row
            record.row_count.value += code.is_awake[record.order[row]]
            variable, rate = record.order[row], abs(self.entries[record.diagonal[row]]) / gamma
            code.lag[variable] = 1 / rate
            fastest.value = fastest.value.greatest((code.terms[variable] != 0).choose(rate, 0))
            self.entries[record.diagonal[row]] += 1
        code.spectral_radius.value = fastest.value

    def factorise(self) -> None:
        """Row by row. Pivots become reciprocals, and fill-in outside the pattern is dropped."""
        builder, record, work = self.builder, self.record, self.work
        with builder.range(0, record.row_count.value) as turn:
            row = record.rows[turn]
            with builder.row(record.row_start, row) as n:
                work[self.columns[n]] = self.entries[n]
            with builder.range(record.row_start[row], record.diagonal[row]) as n:
                above = self.columns[n]
                work[above] = multiple = work[above] * self.entries[record.diagonal[above]]
                with builder.when(multiple != 0):
                    self._subtract(above, multiple)
            work[row] = reciprocal = 1 / work[row]
            with builder.when(~(abs(reciprocal) < math.inf), likely=False):
                builder.give(builder.constant(0, BOOL))
            with builder.row(record.row_start, row) as n:
                self.entries[n] = work[self.columns[n]]
        with builder.range(0, record.size) as row:
            work[row] = 0  # which dormant rows keep
        builder.give(builder.constant(1, BOOL))

    def solve(self, x: Array) -> None:
        builder, record, work = self.builder, self.record, self.work
        self.code.work.value += record.solve_cost
        with builder.range(0, record.row_count.value) as turn:
            row = record.rows[turn]
            first, pivot = record.row_start[row], record.diagonal[row]
            dense = (row - record.first_dense).greatest(0)
            work[row] = x[record.order[row]] - self._product(first, pivot, row, dense)
        with builder.range(0, record.row_count.value) as turn:
            row = record.rows[record.row_count.value - 1 - turn]
            pivot, end = record.diagonal[row], record.row_start[row + 1]
            known = self._product(pivot + 1, end, record.size, self._dense_after(row))
            x[record.order[row]] = work[row] = (work[row] - known) * self.entries[pivot]

    def _dense_after(self, row: Value) -> Value:
        return (row >= self.record.first_dense).choose(self.record.size - 1 - row, 0)

    def _visit(
        self, first: Value, end: Value, past: Value, dense: Value, visit: Callable[..., None]
    ) -> None:
        """Over entries of a row, whose last `dense` lie in the columns just before `past`."""
        split = end - (dense & -WIDTH)
        with self.builder.range(first, split) as n:
            visit(self.entries[n], self.columns[n], 1)
        with self.builder.range(split, end, WIDTH) as n:
            visit(self.entries.load(n, WIDTH), past - (end - n), WIDTH)

    def _subtract(self, row: Value, multiple: Value) -> None:
        def visit(entry: Value, column: Value, lanes: int) -> None:
            self.work[column] = self.work.load(column, lanes) - entry * multiple

        first, end = self.record.diagonal[row] + 1, self.record.row_start[row + 1]
        self._visit(first, end, self.record.size, self._dense_after(row), visit)

    def _product(self, first: Value, end: Value, past: Value, dense: Value) -> Value:
        builder = self.builder
        totals = {n: builder.variable(builder.constant(0, FLOAT.times(n))) for n in (1, WIDTH)}

        def visit(entry: Value, column: Value, lanes: int) -> None:
            totals[lanes].value += entry * self.work.load(column, lanes)

        self._visit(first, end, past, dense, visit)
        a, b, c, d = (totals[WIDTH].value.lane(n) for n in range(WIDTH))
        return totals[1].value + ((a + b) + (c + d))
