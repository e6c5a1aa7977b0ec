"""Generates the loop in which runs of a small network share the lanes of a vector register.

Only plain explicit steps are taken in lanes. A run is *parked* in one once it is under way, and
goes back to the ordinary solver for anything else: its last step, stiffness, a change of sign.
Both write their arithmetic with the same functions, so a run is the same to the last bit.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

from crn._jit import jit
from crn._jit.ir import Builder, Module
from crn._jit.records import Layout, View
from crn._jit.values import BOOL, FLOAT, INT, POINTER, VOID, Array, Cell, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.job import IDLE, WORKING
from crn._solvers.kernel_code import load_constants
from crn._solvers.ode import dormand_prince, rhs_code, switching
from crn._solvers.ode.dense_output import interpolate, offset
from crn._solvers.ode.error_control import has_emerged
from crn._solvers.ode.layout import HIGHEST_ORDER, NEW, SOLVER, STEPPING, WIDTH
from crn._solvers.ode.poles import is_flipped
from crn._solvers.ode.positivity import crosses
from crn._solvers.ode.restarts import share_inputs
from crn._solvers.ode.solver_code import SolverCode, Variables
from crn._solvers.ode.stepping import step_to_stop, strain_after
from crn._system.interpreter import MACHINE, define_values

# What a run takes along: cells of the solver, and vectors of which it needs the first row.
CARRIED = (
    *("run", "point", "steps", "rejections", "strain", "most_strain", "began", "origin", "clock"),
    *("unit", "step", "reached", "stop", "latest", "last_norm", "regret", "patience"),
)
_CARRIED_VECTORS = ("terms", "stages", "floors", "peaks", "born", "emerging", "drains", "lag")
VECTORS = (*_CARRIED_VECTORS, "trial", "inner", "error", "weights", "noise", "allowance")
_BY_INDEX = ("cells", "scales", "last_denominators")
# The step before a switch of method is left to the solver, which needs its whole polynomial.
_MOST_REGRET = switching.LEAST_REGRET - 1
# Each array has a value for each lane where the solver's has one. `shared` are the cells that a
# run's programs read. `occupied` has a bit for each lane.
LANES = Layout(
    addresses="turn machine",
    floats=" ".join([*VECTORS, *_BY_INDEX, "registers"]),
    int32s="shared",
    sizes="shared_count",
    int_cells="occupied",
)


def define(module: Module) -> None:
    """`advance(solver)` is like that of `stepping.py`."""
    define_values(module, jit.host().lanes)
    with module.function(
        "_rhs",
        BOOL.times(jit.host().lanes),
        POINTER,
        FLOAT.times(jit.host().lanes),
        POINTER,
        POINTER,
        attributes="noinline",
    ) as builder:
        clock, *vectors = builder.parameters[1:]
        builder.give(rhs_code.evaluate(_Lanes(builder), clock, *(Array(p, FLOAT) for p in vectors)))
    with module.function("_step", INT, POINTER) as builder:
        builder.give(_Lanes(builder).step_all())
    with module.function("advance", VOID, POINTER) as builder:
        _Lanes(builder).advance()


class _Lanes(SolverCode):
    """A vector register holds one variable of many runs."""

    def __init__(self, builder: Builder) -> None:
        super().__init__(builder)
        self.lanes = self.stride = jit.host().lanes
        self.solver = View(SOLVER, self.pointer)
        self.own = View(LANES, self.solver.lane_memory.value.to_pointer())

    def __getattr__(self, name: str) -> Any:
        if name in CARRIED:
            return Cell(
                Array(self._register(name).pointer, self._register(name).element.times(self.lanes))
            )
        if name in _BY_INDEX:
            return Array(getattr(self.own, name).pointer, FLOAT.times(self.lanes))
        if name == "is_emerging":  # the lanes' runs may differ in that
            return self.solver.follows_units
        return getattr(self.own if name in LANES.kinds else self.solver, name)

    def _register(self, name: str) -> Array:
        place = self.own.registers.at(CARRIED.index(name) * self.lanes).pointer
        return Array(place, FLOAT if SOLVER.kinds[name] == "float_cells" else INT)

    @contextmanager
    def variables(self) -> Iterator[Variables]:
        with self.builder.range(0, self.size) as self._variable:
            yield Variables(self, self._variable)

    def rhs(self, clock: Value, x: Array, out: Array) -> Value:
        return self.run_part("_rhs", clock, x, out, returns=BOOL.times(self.lanes))

    def gather(self, source: Array, cells: Array, each: Variables) -> Value:
        return source[cells[each.first]]

    def scatter(self, target: Array, cells: Array, each: Variables, value: Value) -> None:
        target[cells[each.first]] = value

    def total(self) -> Any:
        """In the order of the solver, which has a partial sum for each place in its vectors."""
        parts = Array(
            self.builder.scratch(FLOAT.times(WIDTH * self.lanes)), FLOAT.times(self.lanes)
        )
        for n in range(WIDTH):
            parts[n] = 0
        return parts

    def add_square(self, total: Any, value: Value) -> None:
        total[self._variable & (WIDTH - 1)] += value * value

    def summed(self, total: Any) -> Value:
        return (total[0] + total[1]) + (total[2] + total[3])

    def anywhere(self, flag: Cell) -> Value:
        return flag.value

    def advance(self) -> None:
        builder, solver, occupied = self.builder, self.solver, self.own.occupied
        limit, every = solver.work.value + solver.budget.value, (1 << self.lanes) - 1
        has_rows = builder.variable(builder.constant(1, BOOL))
        with builder.loop() as loop:
            loop.leave_if((solver.work.value >= limit) | (solver.status.value != WORKING))
            is_free = solver.phase.value == NEW
            with builder.when(is_free & ((occupied.value == every) | ~has_rows.value)):
                with builder.when(occupied.value == 0):
                    solver.status.value = IDLE
                    builder.give()
                leaving = self.run_part("_step", returns=INT)
                with builder.when(leaving != 0):
                    self._move(builder.lowest_bit(leaving), parks=False)
                    builder.call(self.own.turn, VOID, self.pointer)
                    self._park_if_plain()
                loop.repeat()
            builder.call(self.own.turn, VOID, self.pointer)
            with builder.when(solver.status.value == IDLE):
                solver.status.value, has_rows.value = WORKING, builder.constant(0, BOOL)
            self._park_if_plain()

    def _park_if_plain(self) -> None:
        solver = SolverCode(self.builder)
        cells = (solver.is_stiff, solver.is_noisy, solver.rejections, solver.undefined)
        is_plain = reduce(operator.or_, [cell.value for cell in cells]) == 0
        is_plain &= (solver.phase.value == STEPPING) & (solver.status.value == WORKING)
        is_plain &= (solver.regret.value < _MOST_REGRET) & ~switching.is_crawling(solver)
        with self.builder.when(is_plain & ~step_to_stop(solver)[0]):
            self._move(self.builder.lowest_bit(~self.own.occupied.value), parks=True)

    def _move(self, lane: Value, parks: bool) -> None:
        """Between the solver and a lane."""
        builder, solver, own = self.builder, SolverCode(self.builder), self.own

        def copy(name: str, index: Value) -> None:
            theirs, ours = (
                getattr(solver, name).at(index),
                getattr(own, name).at(index * self.lanes + lane),
            )
            (ours if parks else theirs)[0] = (theirs if parks else ours)[0]

        for name in CARRIED:
            if parks:
                self._register(name)[lane] = getattr(solver, name).value
            else:
                getattr(solver, name).value = self._register(name)[lane]
        with builder.range(0, solver.size) as variable:
            for name in _CARRIED_VECTORS:
                copy(name, variable)
        with builder.range(0, solver.denominator_count) as n:
            copy("last_denominators", n)
        with builder.range(0, own.shared_count) as n:
            copy("cells", own.shared[n])
        own.occupied.value ^= 1 << lane
        solver.phase.value = NEW if parks else STEPPING
        if not parks:
            load_constants(solver, solver.run.value)
            share_inputs(solver, solver.observer)
            with builder.range(0, solver.state_size) as slot:
                solver.values[slot] = solver.cells[slot]
            with solver.variables() as each:
                each[solver.noise] = each[solver.allowance] = 0
            solver.is_emerging.value = solver.follows_units.value
            solver.is_stiff.value = solver.is_noisy.value = solver.undefined.value = 0

    def step_all(self) -> Value:
        """Gives a bit for each lane that has taken no step, since it must leave."""
        builder, step, steps = self.builder, self.step.value, self.steps.value + 1
        attempt = dormand_prince.attempt(self)
        self.work.value += dormand_prince.EVALUATIONS * 2 * self.rhs_cost
        strain = strain_after(self, attempt.accepted)
        leaves = builder.variable(~attempt.finite | step_to_stop(self)[0])
        leaves.value |= (self.regret.value >= _MOST_REGRET) | (strain > self.most_strain.value)
        leaves.value |= self.rejections.value + 1 >= switching.STUCK
        leaves.value |= switching.is_review(steps) & switching.is_crawling(
            self, step * attempt.growth
        )
        with self.variables() as each:
            leaves.value |= crosses(self, each) | (each[self.drains] * each[self.trial] < 0)
        with builder.range(0, self.denominator_count) as n:
            leaves.value |= is_flipped(self.cells[self.denominators[n]], self.last_denominators[n])
        bits = builder.vector([builder.constant(1 << n, INT) for n in range(self.lanes)])
        is_occupied = (bits & self.own.occupied.value) != 0
        stays = is_occupied & ~leaves.value
        self._accept(attempt, stays & attempt.accepted)
        for cell, value in (
            (self.steps, steps),
            (self.strain, strain),
            (self.step, step * attempt.growth),
            (self.rejections, attempt.accepted.choose(0, self.rejections.value + 1)),
        ):
            cell.value = stays.choose(value, cell.value)
        return (is_occupied & leaves.value).mask()

    def _accept(self, attempt: dormand_prince.Attempt, taken: Value) -> None:
        builder, step = self.builder, self.step.value
        with builder.range(0, self.denominator_count) as n:
            now = self.cells[self.denominators[n]]
            self.last_denominators[n] = taken.choose(now, self.last_denominators[n])
        with self.variables() as each:
            terms = dormand_prince.polynomial(self, each)
            for k, term in enumerate(terms):
                each[self.terms, k] = term if k else taken.choose(term, each[self.terms])
            each[self.terms, HIGHEST_ORDER] = 0
            each[self.stages] = taken.choose(each[self.stages, 6], each[self.stages])
            each[self.peaks] = each[self.peaks].greatest(taken.choose(abs(terms[0]), 0))
            emerged = taken & has_emerged(self, each, terms[0], each[self.error])
            each[self.emerging] = emerged.choose(0, each[self.emerging])
        clock = self.clock.value + step
        end = (self.origin.value + clock).least(self.stop.value).greatest(self.reached.value)
        for cell, value in (
            (self.regret, switching.regret(self, attempt.stiffness)),
            (self.last_norm, attempt.norm),
            (self.unit, step),
            (self.clock, clock),
            (self.reached, end),
        ):
            cell.value = taken.choose(value, cell.value)
        self._record(taken)

    def _record(self, taken: Value) -> None:
        """Lanes with nothing to record write to a spare row, which saves guessing at branches."""
        builder, observer = self.builder, View(MACHINE, self.observer)
        spare = self.solver.errors.pointer
        with builder.loop() as loop:
            point = self.point.value
            index = taken.choose(point, 0)
            time = builder.vector([self.times[index.lane(n)] for n in range(self.lanes)])
            due = taken & (time < self.reached.value)
            loop.leave_if(due.mask() == 0)
            self.cells[TIME_SLOT], at = time, offset(self, time)
            with self.variables() as each:
                self.scatter(self.cells, self.slots, each, interpolate(self, each, at))
            self.interpret(self.machine, observer.program)
            first = (self.run.value * self.points + point) * self.width
            rows = [
                Array(due.lane(n).choose(self.data.at(first.lane(n)).pointer, spare), FLOAT)
                for n in range(self.lanes)
            ]
            with builder.range(0, self.width) as column:
                value = self.cells[observer.outputs[column]]
                for n, row in enumerate(rows):
                    row[column] = value.lane(n)
            self.point.value = point + due.to_int()
