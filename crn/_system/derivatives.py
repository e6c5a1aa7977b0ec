"""Generates the code that differentiates each template with respect to its operands."""

from collections.abc import Mapping
from functools import partial

from crn._jit.ir import Builder, Module
from crn._jit.records import View
from crn._jit.values import FLOAT, INT, INT32, POINTER, VOID, Array, Value
from crn._lowering.graph import SUM, is_slot
from crn._lowering.primitives import FLAT, PRIMITIVES
from crn._model.expr import Expr
from crn._system.formulas import formulas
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
                if template.op != "call" and _varies(template)
            }
            builder.switch(tables.template[slot], {**cases, SUM: node.copy_weights})
    return str(module)


class _Node:
    def __init__(self, builder: Builder, tables: View, slot: Value, partials: Array) -> None:
        self.builder, self.values, self.table_data = builder, tables.values, tables.table_data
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
        write = formulas(self.builder, self._value, self.table_data)

        def hand_down(term: Expr, slope: Value) -> None:
            """Each blank appears once in a template, so one product of slopes reaches it."""
            if is_slot(term):
                self.partials[term.value] = slope
            else:
                rules = PRIMITIVES[term.op].derivative(term, *term.args)
                for arg, rule in zip(term.args, rules, strict=True):
                    if _varies(arg):
                        hand_down(arg, chained(slope, write(rule)))

        hand_down(template, self.builder.constant(1))


def chained(outer: Value, inner: Value) -> Value:
    """A product of slopes. What has no effect has none even where its own slope is undefined."""
    return ((outer == 0) | (inner == 0)).choose(0, outer * inner)


def _varies(term: Expr) -> bool:
    return is_slot(term) or (term.op not in FLAT and any(map(_varies, term.args)))
