"""What every part of the solver has in common, while its code is written."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from crn._jit.ir import Builder
from crn._jit.records import View
from crn._jit.values import BOOL, FLOAT, INT, VOID, Array, Cell, Operand, Value
from crn._solvers.kernel_code import KernelCode
from crn._solvers.ode.layout import DORMANCY, NEWTON, SOLVER, WIDTH


class Variables:
    """Some neighbouring variables, in any vector. Row k of a table is `each[table, k]`."""

    def __init__(self, code: SolverCode, first: Value) -> None:
        self._code, self.first = code, first

    def _place(self, key: Array | tuple[Array, Operand]) -> Array:
        array, row = key if isinstance(key, tuple) else (key, 0)
        return array.at((self.first + self._code.padded * row) * self._code.stride)

    def __getitem__(self, key: Array | tuple[Array, Operand]) -> Value:
        return self._place(key).load(0, self._code.lanes)

    def __setitem__(self, key: Array | tuple[Array, Operand], value: Operand) -> None:
        builder = self._code.builder
        given = value if isinstance(value, Value) else builder.constant(value)
        self._place(key)[0] = given.spread(self._code.lanes)


class SolverCode(KernelCode):
    """One function, whose first parameter is a `SOLVER`. Its attributes are that record's fields.

    A vector register holds `lanes` variables of one run. `lanes.py` turns that round.
    """

    lanes, stride = WIDTH, 1

    def __init__(self, builder: Builder) -> None:
        super().__init__(SOLVER, builder.parameters[0])

    @property
    def linear(self) -> View:
        return View(NEWTON, self.newton.value.to_pointer())

    @property
    def sleeps(self) -> Value:
        """Whether dormant parts are left out, and so `dormant` may be read."""
        return self.dormancy.to_int() != 0

    @property
    def dormant(self) -> View:
        return View(DORMANCY, self.dormancy)

    def interpret(self, machine: Value, program: Value) -> None:
        self.builder.call("interpret", VOID, machine, program, self.builder.constant(0, INT))

    def rhs(self, clock: Value, x: Array, out: Array) -> Value:
        """Gives whether all is finite."""
        return self.run_part("rhs", clock, x, out, returns=BOOL)

    def row(self, table: Array, row: Operand) -> Array:
        return table.at(self.padded * row * self.stride)

    def cell(self, vector: Array, variable: Value) -> Value:
        return vector.load(variable * self.stride, self.stride)

    @contextmanager
    def variables(self) -> Iterator[Variables]:
        with self.builder.range(0, self.chunk_count.value) as chunk:
            yield Variables(self, self.chunks[chunk])

    @contextmanager
    def one_by_one(self) -> Iterator[Value]:
        with self.variables() as each, self.builder.range(0, self.lanes // self.stride) as n:
            yield each.first + n

    def gather(self, source: Array, cells: Array, each: Variables) -> Value:
        return self.builder.vector([source[cells[each.first + n]] for n in range(WIDTH)])

    def scatter(self, target: Array, cells: Array, each: Variables, value: Value) -> None:
        for n in range(WIDTH):
            target[cells[each.first + n]] = value.lane(n)

    def total(self) -> Cell:
        """A sum over the variables, for `add_square` or `+=`, and then `summed`."""
        return self.builder.variable(self.builder.constant(0, FLOAT.times(self.lanes)))

    def add_square(self, total: Cell, value: Value) -> None:
        total.value += value * value

    def summed(self, total: Cell) -> Value:
        a, b, c, d = (total.value.lane(n) for n in range(WIDTH))
        return (a + b) + (c + d)

    def mean_square(self, total: Cell) -> Value:
        return self.summed(total) / self.size.to_float()

    def flag(self) -> Cell:
        """A condition of the variables, for `|=` and then `anywhere`."""
        return self.builder.variable(self.builder.constant(0, BOOL.times(self.lanes)))

    def anywhere(self, flag: Cell) -> Value:
        return flag.value.mask() != 0


def rough_log2(x: Value) -> Value:
    """Within 0.09, which is enough to choose a step. It is quick, and alike on every system."""
    return x.bits_as(INT).to_float() * 2.0**-52 - 1023


def rough_exp2(x: Value) -> Value:
    return ((x.greatest(-1000).least(1000) + 1023) * 2.0**52).to_int().bits_as(FLOAT)
