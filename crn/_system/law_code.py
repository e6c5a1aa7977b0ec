"""Generates the code that depends on a network's templates: a node's value, and bounds on it."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Annotated

from crn._jit.arrays import Array
from crn._jit.frontend import export
from crn._jit.intervals import Interval, multiply
from crn._jit.intrinsics import intrinsic
from crn._jit.ir import Builder, Module
from crn._jit.records import Floats, Indices, Ints, Record
from crn._jit.values import BOOL, FLOAT, INT, INT32, POINTER, VOID, Type, Value
from crn._jit.views import View
from crn._lowering.graph import GIVEN, SUM
from crn._model.expr import Expr
from crn._system import numba_call
from crn._system.formulas import Blanks, formulas, interval, sharp_interval


class FunctionCall(Record):
    """A user's function, in one evaluator."""

    function: Callable[..., int]
    head: int  # its node
    inputs: Floats  # the operands, as the function last saw them
    constants: Floats
    outputs: Floats
    memory: Floats
    arguments: Annotated[Ints, 2]  # the address and the length of each


class Slots(Record):
    """A value and bounds for every slot, and the tables that say how nodes are computed."""

    values: Floats
    low: Floats
    high: Floats
    constants: Floats
    table_data: Floats
    template: Indices
    operand_start: Indices
    operands: Indices
    constant_start: Indices
    calls: list[FunctionCall]
    failed_call: int = 0  # the number of a function that has raised an exception, plus 1


class Observation(Record):
    evaluator: Slots
    steps: Indices
    outputs: Indices
    state_size: int


def value_source(templates: Sequence[Expr]) -> str:
    """Three functions:

    - `evaluate(evaluator, slot)` computes one node from its operands, and stores and returns it.
    - `evaluate_all(evaluator, slots, count)` does so for a list.
    - `observe(observer, state, out)` computes the recorded quantities of a state.
    """
    module = Module()
    with module.function("evaluate", FLOAT, POINTER, INT, attributes="noinline") as builder:
        node = NodeCode(builder, builder.parameters[1])
        cases = {
            n: partial(node.evaluate, template)
            for n, template in enumerate(templates)
            if n != GIVEN and template.op != "draw"
        }
        builder.switch(node.tables.template[node.slot], {**cases, SUM: node.add_up})
        builder.give(node.tables.values[node.slot])
    _for_all(module, "evaluate", FLOAT)
    export(module, observe)
    return str(module)


@intrinsic
def _evaluate_all(builder: Builder, evaluator: View, steps: Array) -> None:
    builder.call("evaluate_all", VOID, evaluator.pointer, steps.pointer, steps.shape[0])


def observe(observer: Observation, state: Floats, out: Floats) -> None:
    values = observer.evaluator.values
    values[: observer.state_size] = state
    _evaluate_all(observer.evaluator, observer.steps)
    for column, slot in enumerate(observer.outputs):
        out[column] = values[slot]


def bound_source(templates: Sequence[Expr], timed: Collection[int]) -> str:
    """`bound(evaluator, slot)` sets a node's `low` and `high` from its operands'.

    `bound_all(evaluator, slots, count)` does so for a list. A user's function has no bounds, and
    is left alone. `timed` numbers the templates of the nodes that depend on time.
    """
    module = Module()
    with module.function("bound", VOID, POINTER, INT, attributes="noinline") as builder:
        node = NodeCode(builder, builder.parameters[1])
        cases = {
            n: partial(node.bound, template, n in timed)
            for n, template in enumerate(templates)
            if n != GIVEN and template.op not in ("call", "draw")
        }
        builder.switch(node.tables.template[node.slot], {**cases, SUM: node.bound_sum})
    _for_all(module, "bound", VOID)
    return str(module)


def _for_all(module: Module, name: str, returns: Type) -> None:
    with module.function(f"{name}_all", VOID, POINTER, POINTER, INT, attributes="noinline") as code:
        evaluator, slots, count = code.parameters
        with code.range(0, count) as n:
            code.call(name, returns, evaluator, Array(slots, INT32)[n])


class NodeCode:
    """Writes the cases of a function for one slot. Its first parameter is an evaluator."""

    def __init__(self, builder: Builder, slot: Value) -> None:
        self.builder, self.slot = builder, slot
        self.tables = tables = View(Slots, builder.parameters[0])
        self.operands = tables.operands.at(tables.operand_start[slot])
        self.constants = tables.constants.at(tables.constant_start[slot])

    def operand_count(self) -> Value:
        return self.tables.operand_start[self.slot + 1] - self.tables.operand_start[self.slot]

    def _value(self, blank: Expr) -> Value:
        if blank.op == "const":
            return self.constants[blank.value]
        return self.tables.values[self.operands[blank.value]]

    def writer(self) -> Blanks:
        """A writer of formulas in the node's blanks, for one case."""
        return formulas(self.builder, self._value, self.tables.table_data)

    def _interval(self, blank: Expr) -> Interval:
        if blank.op == "const":
            constant = self.constants[blank.value]
            return Interval(constant, constant)
        operand = self.operands[blank.value]
        return Interval(self.tables.low[operand], self.tables.high[operand], blank.op == "count")

    def _finish(self, value: Value) -> None:
        self.tables.values[self.slot] = value
        self.builder.give(value)

    def evaluate(self, template: Expr) -> None:
        if template.op == "call":
            self._call(template)
        else:
            self._finish(self.writer()(template))

    def add_up(self) -> None:
        total = self.builder.variable(self.builder.constant(0))
        with self.builder.range(0, self.operand_count()) as n:
            total.value += self.constants[n] * self.tables.values[self.operands[n]]
        self._finish(total.value)

    def bound(self, template: Expr, timed: bool) -> None:
        write = sharp_interval if timed else interval
        bounds = write(template, self._interval, self.tables.table_data)
        self.tables.low[self.slot], self.tables.high[self.slot] = bounds.low, bounds.high

    def bound_sum(self) -> None:
        low, high = (self.builder.variable(self.builder.constant(0)) for _ in range(2))
        with self.builder.range(0, self.operand_count()) as n:
            operand, weight = self.operands[n], self.constants[n]
            bracket = Interval(self.tables.low[operand], self.tables.high[operand])
            term = multiply(bracket, Interval(weight, weight))
            low.value += term.low
            high.value += term.high
        self.tables.low[self.slot], self.tables.high[self.slot] = low.value, high.value

    def _call(self, template: Expr) -> None:
        """Run a user's function if an input has changed."""
        builder, values = self.builder, self.tables.values
        call = self.tables.calls[template.value]
        stale = builder.variable(builder.constant(0, BOOL))
        with builder.range(0, self.operand_count()) as n:
            now = values[self.operands[n]]
            stale.value |= now != call.inputs[n]
            call.inputs[n] = now
        with builder.when(stale.value):
            arguments: list[Value | tuple[Array, Value]] = []
            for position, kind in enumerate(template.args):
                data = Array(call.arguments[position, 0].to_pointer(), FLOAT)
                length = call.arguments[position, 1]
                arguments.append((data, length) if kind.op == "array" else data[0])
            outputs = call.outputs
            arguments += [(array, array.shape[0]) for array in (outputs, call.memory)]
            with builder.when(numba_call.raises(call.function.address, arguments), likely=False):
                self.tables.failed_call = template.value + 1
                with builder.range(0, outputs.shape[0]) as output:
                    outputs[output] = math.nan
