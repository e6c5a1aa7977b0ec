"""Generates the code that depends on a network's templates: a node's value, and bounds on it."""

import math
from collections.abc import Collection, Sequence
from functools import partial

from crn._jit.intervals import Interval, multiply
from crn._jit.ir import Builder, Module
from crn._jit.records import Layout, View
from crn._jit.values import BOOL, FLOAT, INT, INT32, POINTER, VOID, Array, Type, Value
from crn._lowering.graph import GIVEN, SUM
from crn._model.expr import Expr
from crn._system import numba_call
from crn._system.formulas import Blanks, formulas, interval, sharp_interval

EVALUATOR = Layout(
    floats="values low high constants table_data",
    int32s="template operand_start operands constant_start",
    ints="calls",  # for each user's function, the address of its CALL record
    int_cells="failed_call",  # its number plus 1, once one has raised an exception
)
CALL = Layout(
    addresses="function",
    floats="inputs constants memory",  # `inputs` holds the operands as the function last saw them
    ints="arguments",  # the address and length of each
    sizes="output_count memory_size",
)
OBSERVER = Layout(
    addresses="evaluator", int32s="steps outputs", sizes="state_size step_count output_count"
)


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
    with module.function("observe", VOID, POINTER, POINTER, POINTER) as builder:
        observer = View(OBSERVER, builder.parameters[0])
        state, out = (Array(pointer, FLOAT) for pointer in builder.parameters[1:])
        values = View(EVALUATOR, observer.evaluator).values
        with builder.range(0, observer.state_size) as slot:
            values[slot] = state[slot]
        steps = observer.steps.pointer
        builder.call("evaluate_all", VOID, observer.evaluator, steps, observer.step_count)
        with builder.range(0, observer.output_count) as column:
            out[column] = values[observer.outputs[column]]
    return str(module)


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
        self.tables = tables = View(EVALUATOR, builder.parameters[0])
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
        call = View(CALL, self.tables.calls[template.value].to_pointer())
        stale = builder.variable(builder.constant(0, BOOL))
        with builder.range(0, self.operand_count()) as n:
            now = values[self.operands[n]]
            stale.value |= now != call.inputs[n]
            call.inputs[n] = now
        with builder.when(stale.value):
            arguments: list[Value | tuple[Array, Value]] = []
            for position, kind in enumerate(template.args):
                data = Array(call.arguments[2 * position].to_pointer(), FLOAT)
                length = call.arguments[2 * position + 1]
                arguments.append((data, length) if kind.op == "array" else data[0])
            outputs = values.at(self.slot + 1)
            arguments += [(outputs, call.output_count), (call.memory, call.memory_size)]
            with builder.when(numba_call.raises(call.function, arguments), likely=False):
                self.tables.failed_call.value = template.value + 1
                with builder.range(0, call.output_count) as output:
                    outputs[output] = math.nan
