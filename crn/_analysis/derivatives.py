"""Exact derivatives through a lowered network, by the chain rule. A user's function is differenced.

The rules are those of `_model/operators.py`. The simulators compile them, but here numpy applies
them: an analysis takes too few derivatives to repay compiling, and needs them by constants too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from crn._lowering.constants import run_step
from crn._lowering.graph import SUM
from crn._lowering.primitives import FLAT, PRIMITIVES
from crn._model.expr import Expr
from crn._system.evaluator import Evaluator, Laws

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@np.errstate(all="ignore")
def by_operands(evaluator: Evaluator, steps: np.ndarray) -> csr_array:
    """Slots by slots: the partial derivatives of the formulas and sums among `steps`."""
    from scipy.sparse import csr_array

    nodes, size = evaluator.laws.nodes, len(evaluator.values)
    partials = _partials(evaluator, steps, "slot")
    matrix = csr_array((partials, nodes.operands, nodes.operand_start), (size, size), copy=True)
    matrix.eliminate_zeros()
    return matrix


def of_functions(evaluator: Evaluator) -> csr_array:
    """The same for computed quantities."""
    from scipy.sparse import csr_array

    values, entries = evaluator.values, [np.zeros((3, 0))]
    for call in evaluator.laws.lowered.graph.calls:
        inputs = np.unique(evaluator.laws.nodes.operands_of(np.array([call.head])))
        sizes = abs(values[inputs])
        for slot, before in zip(inputs, values[inputs], strict=True):

            def moved(step: float, slot: int = slot, x: float = before, call: Any = call) -> Any:
                values[slot] = x + step
                evaluator.evaluate(np.array([call.head], np.int32))
                return values[call.head + 1 :][: call.outputs].copy()

            column = _differenced(moved, before, sizes[sizes > 0].min(initial=sizes.max() or 1))
            moved(0)
            rows = np.flatnonzero(column)
            entries.append(np.stack(np.broadcast_arrays(column[rows], call.head + 1 + rows, slot)))
    data, *places = np.hstack(entries)
    return csr_array((data, np.array(places, int)), (len(values), len(values)))


def of_constants(laws: Laws, constant: int, pinned: Sequence[int]) -> np.ndarray:
    """Every constant's derivative by one of them. The `pinned` ones follow no formula."""
    lowered, values, changes = laws.lowered, laws.constants, np.zeros(len(laws.constants))
    for step in lowered.graph.steps:
        changes[pinned], changes[constant] = 0, 1
        xs, dxs = ([each[numbers] for numbers in step.inputs] for each in (values, changes))
        if not any(map(np.any, dxs)):
            continue
        if step.op in PRIMITIVES:
            local = _local(step.op, values[step.targets], xs)
            changes[step.targets] = sum(map(chained, local, dxs))
        elif step.op == "call":

            def moved(h: float, step: Any = step, xs: Any = xs, dxs: Any = dxs) -> np.ndarray:
                return run_step(lowered, step, [x + h * dx for x, dx in zip(xs, dxs, strict=True)])

            changes[step.targets] = _differenced(moved, values[constant], 1)
        else:  # a sum or a copy, which is linear
            changes[step.targets] = run_step(lowered, step, dxs)
    changes[pinned], changes[constant] = 0, 1
    return changes


def by_constants(
    evaluator: Evaluator, steps: np.ndarray, changes: np.ndarray, constant: int
) -> np.ndarray:
    """The direct effect on each slot of the `changes` that follow from one of `constant`."""
    laws, size = evaluator.laws, len(evaluator.values)
    terms = chained(_partials(evaluator, steps, "const"), changes[laws.nodes.constants])
    effects = np.bincount(np.repeat(range(size), np.diff(laws.nodes.constant_start)), terms, size)
    for call in laws.lowered.graph.calls:

        def moved(step: float, head: int = call.head) -> np.ndarray:
            other = Evaluator(Laws(laws.lowered, laws.constants + step * changes))
            other.values[:] = evaluator.values
            other.evaluate(np.array([head], np.int32))
            return other.values

        outputs = slice(call.head + 1, call.head + 1 + call.outputs)
        effects[outputs] = _differenced(moved, laws.constants[constant], 1)[outputs]
    return effects


def _differenced(moved: Callable[[float], np.ndarray], at: float, typical: float) -> np.ndarray:
    """To second order. At 0 it is taken from above, as a function may need amounts to be so."""
    if at:
        return (moved(1e-5 * at) - moved(-1e-5 * at)) / (2e-5 * at)
    here, step = moved(0), 1e-6 * typical
    return (4 * (moved(step) - here) - (moved(2 * step) - here)) / (2 * step)


def _partials(evaluator: Evaluator, steps: np.ndarray, kind: str) -> np.ndarray:
    """By each entry of `Nodes.operands` for the kind "slot", or of `Nodes.constants`."""
    laws, nodes = evaluator.laws, evaluator.laws.nodes
    starts = {"slot": nodes.operand_start, "const": nodes.constant_start}
    inputs = {"slot": evaluator.values[nodes.operands], "const": laws.node_constants}
    other, sums = "const" if kind == "slot" else "slot", nodes.template == SUM
    partials = np.zeros(len(inputs[kind]))
    in_sum = {key: np.repeat(sums, np.diff(start)) for key, start in starts.items()}
    partials[in_sum[kind]] = inputs[other][in_sum[other]]

    def trace(term: Expr, first: dict[str, np.ndarray]) -> tuple[Any, dict[int, Any]]:
        """A value, and its derivative by each blank. Each appears once in a template."""
        if not term.args:
            value = inputs[term.op][first[term.op] + term.value]
            return value, {term.value: 1.0} if term.op == kind else {}
        xs, inner = zip(*[trace(arg, first) for arg in term.args], strict=True)
        y = np.asarray(PRIMITIVES[term.op].value(*xs), float)
        if term.op in FLAT or not any(inner):
            return y, {}
        pairs = zip(_local(term.op, y, xs), inner, strict=True)
        return y, {at: chained(local, d) for local, each in pairs for at, d in each.items()}

    for number in np.unique(nodes.template[steps]).tolist():
        if number > SUM and laws.templates[number].op != "call":
            slots = steps[nodes.template[steps] == number]
            first = {key: start[slots] for key, start in starts.items()}
            for blank, partial in trace(laws.templates[number], first)[1].items():
                partials[first[kind] + blank] = partial
    return partials


def _local(op: str, y: Any, xs: Sequence[Any]) -> list[Any]:
    """An operator's derivative by each argument."""
    known = {Expr("slot", (), n): value for n, value in enumerate([y, *xs])}

    def value(rule: Expr) -> Any:
        if rule not in known and rule.args:
            known[rule] = np.asarray(PRIMITIVES[rule.op].value(*map(value, rule.args)), float)
        return known.get(rule, rule.value)

    return list(map(value, _rules(op, len(xs))))


@cache
def _rules(op: str, arity: int) -> Sequence[Expr]:
    return PRIMITIVES[op].derivative(*(Expr("slot", (), n) for n in range(1 + arity)))


@np.errstate(all="ignore")
def chained(outer: Any, inner: Any) -> Any:
    """What has no effect has none even where its own derivative is undefined."""
    return np.where((outer == 0) | (inner == 0), 0, outer * inner)
