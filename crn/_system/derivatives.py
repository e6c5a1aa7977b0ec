"""Generates the code that differentiates each template with respect to its operands."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from crn._jit.ir import Builder, Module
from crn._jit.records import View
from crn._jit.values import FLOAT, INT, INT32, POINTER, VOID, Array, Value
from crn._lowering.graph import SUM, is_slot
from crn._lowering.primitives import FLAT, PRIMITIVES
from crn._model.expr import Expr
from crn._system.formulas import Blanks, formula, formulas
from crn._system.law_code import EVALUATOR


def partials_source(templates: Mapping[int, Expr]) -> str:
    """`differentiate(evaluator, slots, count, partials)`, for nodes whose values are up to date.

    `partials` has an entry for each of `Nodes.operands`, and starts as zeros.
    """
    module = Module()
    with module.function("differentiate", VOID, POINTER, POINTER, INT, POINTER) as builder:
        evaluator, slots, count, partials = builder.parameters
        tables = View(EVALUATOR, evaluator)
        with builder.range(0, count) as n:
            slot = Array(slots, INT32)[n]
            node = _Node(builder, tables, slot, Array(partials, FLOAT))
            cases = {
                number: partial(node.differentiate, template)
                for number, template in templates.items()
                if number > SUM and template.op not in (*FLAT, "call")
            }
            builder.switch(tables.template[slot], {**cases, SUM: node.copy_weights})
    return str(module)


class _Node:
    def __init__(self, builder: Builder, tables: View, slot: Value, partials: Array) -> None:
        self.builder, self.values = builder, tables.values
        first = tables.operand_start[slot]
        self.count = tables.operand_start[slot + 1] - first
        self.operands, self.partials = tables.operands.at(first), partials.at(first)
        self.constants = tables.constants.at(tables.constant_start[slot])

    def _value(self, blank: Expr) -> Value:
        if blank.op == "const":
            return self.constants[blank.value]
        return self.values[self.operands[blank.value]]

    def copy_weights(self) -> None:
        with self.builder.range(0, self.count) as n:
            self.partials[n] = self.constants[n]

    def differentiate(self, template: Expr) -> None:
        self._hand_down(_trace(template, self._value), self.builder.constant(1))

    def _hand_down(self, term: "_Term", slope: Value) -> None:
        """Each blank appears once in a template, so one product of slopes reaches it."""
        if is_slot(term.template):
            self.partials[term.template.value] = slope
        elif term.args and term.varies:
            varying = [arg for arg in term.args if arg.varies]
            for arg, local in zip(varying, _local_derivatives(term), strict=True):
                self._hand_down(arg, chained(slope, local))


def chained(outer: Value, inner: Value) -> Value:
    """A product of slopes. What has no effect has none even where its own slope is undefined."""
    return ((outer == 0) | (inner == 0)).choose(0, outer * inner)


class _Term(NamedTuple):
    template: Expr
    value: Value
    args: Sequence["_Term"]
    varies: bool


def _trace(template: Expr, blanks: Blanks) -> _Term:
    if not template.args or template.op in FLAT:
        return _Term(template, formula(template, blanks), (), is_slot(template))
    args = [_trace(arg, blanks) for arg in template.args]
    value = PRIMITIVES[template.op].code(*[arg.value for arg in args])
    return _Term(template, value, args, any(arg.varies for arg in args))


def _local_derivatives(term: _Term) -> list[Value]:
    """Of an operator's result, by each argument that varies."""
    values = [term.value, *(arg.value for arg in term.args)]
    write = formulas(term.value.builder, lambda blank: values[blank.value])
    blanks = (Expr("slot", (), n) for n in range(len(values)))
    rules = zip(term.args, PRIMITIVES[term.template.op].derivative(*blanks), strict=True)
    return [write(rule) for arg, rule in rules if arg.varies]
