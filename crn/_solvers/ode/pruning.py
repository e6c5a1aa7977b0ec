"""Generates the code that *prunes* a run's programs to the cells that are awake and needed.

A cell is *awake* if it may differ from 0. `dormancy.py` finds that of the state and of functions'
outputs, and here it spreads to all that is computed from them. A cell is *needed* if a derivative
rests on it through cells that are awake. The solver's vectors are likewise cut down to the chunks
of variables in which one is awake.

A product with a factor that is not awake is taken for 0, even if another factor is not finite.
"""

import numpy as np

from crn._jit.ir import Module
from crn._jit.records import View
from crn._jit.values import BOOL, INT, POINTER, VOID, Array, Value
from crn._lowering.primitives import PRIMITIVES
from crn._solvers.ode.layout import HIGHEST_ORDER, STAGES, WIDTH
from crn._solvers.ode.solver_code import SolverCode, Variables
from crn._system.interpreter import MACHINE
from crn._system.tape import CALL, FORMS, PROGRAM

# By opcode, a bit for each argument: the result is 0 if any of these is, or if all of these are.
_BITS = [1, 2, 4]
_OPERATORS = [PRIMITIVES[op] for op, _ in FORMS.values()]
ANY_ZERO = np.array([0] * (CALL + 1) + [sum(_BITS[op.factors]) for op in _OPERATORS], np.int32)
ALL_ZERO = np.array([0] * (CALL + 1) + [sum(_BITS[op.terms]) for op in _OPERATORS], np.int32)


def define(module: Module) -> None:
    with module.function("_prune", VOID, POINTER, attributes="noinline") as builder:
        _Pruner(builder).prune()


def prune_products(code: SolverCode) -> None:
    """Keeps those of the chain rule that lead from a variable that is awake to a needed cell."""
    builder, linear = code.builder, code.linear
    with builder.when(code.sleeps):
        own = code.dormant
        with builder.when(linear.generation.value != own.generation.value):
            linear.generation.value = own.generation.value
            with builder.range(0, linear.kept_count.value) as n:
                linear.entries[linear.kept[3 * n]] = 0
            linear.kept_count.value = _keep_live(
                own, linear.products, linear.product_count, linear.ends, 2, linear.kept
            )


def _keep_live(own: View, rows: Array, count: Value, ends: Array, width: int, out: Array) -> Value:
    """Copies the triples whose first end is needed and whose second is awake. Gives how many."""
    builder = count.builder
    kept = builder.variable(builder.constant(0, INT))
    with builder.range(0, count) as n:
        is_live = (own.needed[ends[width * n]] & own.awake[ends[width * n + 1]]) != 0
        with builder.when(is_live, likely=False):
            for k in range(3):
                out[3 * kept.value + k] = rows[3 * n + k]
            kept.value += 1
    return kept.value


class _Pruner(SolverCode):
    def prune(self) -> None:
        builder, awake = self.builder, self.dormant.awake
        with builder.loop() as loop:
            self._spread()
            grown = builder.variable(builder.constant(0, BOOL))
            with builder.range(0, self.size) as n:
                grown.value |= awake[self.derivatives[n]] > awake[self.slots[n]]
                awake[self.slots[n]] |= awake[self.derivatives[n]]
            loop.leave_if(~grown.value)
        self._find_needed()
        self._write_program(self.dormant.full, self.flow)
        self._prune_partials()
        with builder.range(0, self.size) as n, builder.when(awake[self.slots[n]] != 0):
            neighbours = self.is_awake.at(n & -WIDTH)
            with builder.when((neighbours[0] | neighbours[1] | neighbours[2] | neighbours[3]) == 0):
                self._add_chunk(n & -WIDTH)
            self.is_awake[n] = 1
        self.dormant.generation.value += 1
        self.factored_gamma.value = self.fresh_gamma.value = 0

    def _prune_partials(self) -> None:
        builder, own = self.builder, self.dormant
        rows = View(PROGRAM, own.partials)
        self.edge_count.value = _keep_live(own, own.edges, own.edge_count, own.edges, 3, self.edges)
        with builder.range(0, rows.row_count) as number:
            own.needed[rows.cells[4 * number]] = 0
        with builder.range(0, self.edge_count.value) as n:
            own.needed[self.edges[3 * n + 2]] = 1
        with builder.range(0, rows.row_count) as turn:
            row = rows.cells.at(4 * (rows.row_count - 1 - turn))
            with builder.when(own.needed[row[0]] != 0):
                own.needed[row[1]] = own.needed[row[2]] = own.needed[row[3]] = 1
        self._write_program(own.partials, self.partials)

    def _row(self, number: Value, program: Value | None = None) -> tuple[Value, Array]:
        full = View(PROGRAM, self.dormant.full if program is None else program)
        return full.opcodes[number], full.cells.at(4 * number)

    def _spread(self) -> None:
        builder, own, awake = self.builder, self.dormant, self.dormant.awake
        operands = View(MACHINE, self.machine).operands
        with builder.range(0, View(PROGRAM, own.full).row_count) as number:
            opcode, row = self._row(number)
            with builder.when((awake[row[0]] == 0) & (opcode < CALL)):
                found = builder.variable(builder.constant(0, INT))
                with builder.range(row[1], row[1] + row[2]) as n:
                    found.value |= awake[operands[n]]
                awake[row[0]] = found.value
            with builder.when(opcode == CALL):
                awake[row[0]] = 1
            with builder.when(opcode > CALL):
                bits = awake[row[1]] | (awake[row[2]] << 1) | (awake[row[3]] << 2)
                some, every = own.any_zero[opcode], own.all_zero[opcode]
                is_zero = ((~bits & some) != 0) | ((every != 0) & ((bits & every) == 0))
                awake[row[0]] |= (~is_zero).to_int()

    def _find_needed(self) -> None:
        builder, own, needed = self.builder, self.dormant, self.dormant.needed
        count, operands = View(PROGRAM, own.full).row_count, View(MACHINE, self.machine).operands
        with builder.range(0, count) as number:
            opcode, row = self._row(number)
            needed[row[0]] = (opcode == CALL).to_int()
        for cells, length in ((self.derivatives, self.size), (self.strays, self.stray_count)):
            with builder.range(0, length) as n:
                needed[cells[n]] = 1
        with builder.range(0, count) as turn:
            opcode, row = self._row(count - 1 - turn)
            needed[row[0]] &= own.awake[row[0]]
            is_list = (needed[row[0]] != 0) & (opcode <= CALL)
            with builder.when(is_list), builder.range(row[1], row[1] + row[2]) as n:
                needed[operands[n]] = 1
            with builder.when((needed[row[0]] != 0) & (opcode > CALL)):
                needed[row[1]] = needed[row[2]] = needed[row[3]] = 1

    def _write_program(self, full: Value, target: Value) -> None:
        builder, own, pruned = self.builder, self.dormant, View(PROGRAM, target)
        operands = View(MACHINE, self.machine).operands
        rows, terms = (builder.variable(builder.constant(0, INT)) for _ in range(2))
        with builder.range(0, View(PROGRAM, full).row_count) as number:
            opcode, row = self._row(number, full)
            with builder.when(own.needed[row[0]] != 0):
                new, first = pruned.cells.at(4 * rows.value), terms.value
                pruned.opcodes[rows.value] = opcode
                rows.value += 1
                for k in range(4):
                    new[k] = row[k]
                with builder.when(opcode < CALL):
                    with (
                        builder.range(0, row[2]) as n,
                        builder.when(own.awake[operands[row[1] + n]] != 0),
                    ):
                        operands[own.first_operand + terms.value] = operands[row[1] + n]
                        self.cells[own.first_weight + terms.value] = self.cells[row[3] + n]
                        terms.value += 1
                    new[1], new[3] = own.first_operand + first, own.first_weight + first
                    new[2] = terms.value - first
        pruned.starts[1], end = rows.value, builder.variable(rows.value)
        with builder.range(0, rows.value) as turn:
            number = rows.value - 1 - turn
            pruned.ends[number] = end.value
            goes_on = pruned.opcodes[(number - 1).greatest(0)] == pruned.opcodes[number]
            end.value = goes_on.choose(end.value, number)

    def _add_chunk(self, first: Value) -> None:
        each = Variables(self, first)
        self.chunks[self.chunk_count.value] = first
        self.chunk_count.value += 1
        for table, rows in ((self.terms, HIGHEST_ORDER + 1), (self.stages, STAGES)):
            for k in range(rows):
                each[table, k] = 0
        for name in ("trial", "inner", "probe", "error", "last_error", "noise", "allowance"):
            each[getattr(self, name)] = 0
        is_zero = (self.gather(self.cells, self.slots, each) == 0) & (each[self.born] >= 0)
        each[self.emerging] = is_zero.choose(1, 0)
        each[self.born] = is_zero.choose(1, each[self.born])
        self.is_emerging.value = self.follows_units.value
