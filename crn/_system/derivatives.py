"""Generates the code that differentiates each template with respect to its operands."""

from collections.abc import Mapping
from functools import partial

from crn._jit.arrays import Array
from crn._jit.ir import Module
from crn._jit.values import FLOAT, INT, INT32, POINTER, VOID, Value
from crn._lowering.graph import SUM, is_slot
from crn._lowering.primitives import FLAT, PRIMITIVES
from crn._model.expr import Expr
from crn._system.law_code import NodeCode


def partials_source(templates: Mapping[int, Expr]) -> str:
    """`differentiate(evaluator, slots, count, partials)`, for nodes whose values are up to date.

    `partials` has an entry for each of `Nodes.operands`, and starts as zeros.
    """
    module = Module()
    with module.function("differentiate", VOID, POINTER, POINTER, INT, POINTER) as builder:
        slots, count, partials = builder.parameters[1:]
        with builder.range(0, count) as n:
            node = NodeCode(builder, Array(slots, INT32)[n])
            own = Array(partials, FLOAT).at(node.tables.operand_start[node.slot])
            cases = {
                number: partial(_differentiate, node, template, own)
                for number, template in templates.items()
                if template.op != "call" and _varies(template)
            }
            cases[SUM] = partial(_copy_weights, node, own)
            builder.switch(node.tables.template[node.slot], cases)
    return str(module)


def _copy_weights(node: NodeCode, partials: Array) -> None:
    with node.builder.range(0, node.operand_count()) as n:
        partials[n] = node.constants[n]


def _differentiate(node: NodeCode, template: Expr, partials: Array) -> None:
    write = node.writer()

    def hand_down(term: Expr, slope: Value) -> None:
        """Each blank appears once in a template, so one product of slopes reaches it."""
        if is_slot(term):
            partials[term.value] = slope
            return
        rules = PRIMITIVES[term.op].derivative(term, *term.args)
        for arg, rule in zip(term.args, rules, strict=True):
            if _varies(arg):
                hand_down(arg, chained(slope, write(rule)))

    hand_down(template, node.builder.constant(1))


def chained(outer: Value, inner: Value) -> Value:
    """A product of slopes. What has no effect has none even where its own slope is undefined."""
    return ((outer == 0) | (inner == 0)).choose(0, outer * inner)


def _varies(term: Expr) -> bool:
    return is_slot(term) or (term.op not in FLAT and any(map(_varies, term.args)))
