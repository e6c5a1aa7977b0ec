"""Finds where an ODE's right-hand side jumps, bends or might hide a pulse.

A solver samples the right-hand side only at its steps, and takes long steps where nothing seems
to happen. Each place found here is a node whose value changes there, so that it can be sought.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from crn._compiler.flows import Flows
from crn._compiler.graph import STEPWISE, SUM, TIME_SLOT, Graph, Nodes, leaf, numbers_of
from crn._model.expr import ZERO, Expr, call, num


class Switches(NamedTuple):
    jumps: np.ndarray  # comparisons and roundings in the laws, held fixed between changes
    bends: np.ndarray  # these change where a function of time has a corner or wraps round
    turns: np.ndarray  # and these where one may have a peak


def add_switches(graph: Graph, flows: Flows) -> Switches:
    nodes, shapes = graph.nodes(), list(graph.shapes)
    used = nodes.needed_by(np.concatenate([flows.derivatives, flows.strays]))
    timed, moving = nodes.depending_on([TIME_SLOT]), nodes.depending_on(flows.slots)
    unbounded = nodes.depending_on([each.head for each in graph.calls])
    stepwise = np.array([shape.op in STEPWISE for shape in shapes])[nodes.shape]
    jumps = np.flatnonzero(used & stepwise & (timed | moving) & ~unbounded)
    found: dict[bool, list[int]] = {True: [], False: []}
    for number in np.unique(nodes.shape[used & timed & (nodes.shape > SUM)]):
        slots = np.flatnonzero(used & timed & (nodes.shape == number))
        for marker, is_bend in _markers(shapes[number]):
            blanks = [part.value for part in marker.walk() if part.op == "slot"]
            operands = nodes.operands[nodes.operand_start[slots, None] + np.array(blanks, int)]
            clocks = timed[operands].sum(1)
            # Where two functions of time cancel, the sign of their difference is only noise.
            wanted = (clocks >= 1 if is_bend else clocks == 1) & ~(moving | unbounded)[
                operands
            ].any(1)
            if wanted.any():
                added = graph.formula(_filled(marker, nodes, slots[wanted]))
                found[is_bend] += numbers_of(added, 1).tolist()
    return Switches(jumps, np.array(found[True], np.int64), np.array(found[False], np.int64))


def _markers(shape: Expr) -> Iterator[tuple[Expr, bool]]:
    """Stepwise formulas of a shape's blanks, and whether each marks a bend."""
    for part in shape.walk():
        if part.op in ("min", "max"):
            yield from ((call("gt", *pair), True) for pair in combinations(part.args, 2))
        elif part.op == "abs":
            yield call("gt", part.args[0], ZERO), True
        elif part.op == "mod":
            yield call("floor", call("div", *part.args)), True
        elif part.op in ("sin", "cos"):
            yield call("floor", part.args[0] / num(math.pi / 2)), False
        elif part.op in ("add", "sub"):
            yield call("gt", part, ZERO), False


def _filled(marker: Expr, nodes: Nodes, slots: np.ndarray) -> Expr:
    """The bound expression that a part of a shape stands for in some nodes."""

    def fill(part: Expr) -> Expr | None:
        if part.op == "slot":
            return leaf("slot", nodes.operands[nodes.operand_start[slots] + part.value])
        if part.op == "const":
            return leaf("const", nodes.constants[nodes.constant_start[slots] + part.value])
        return None

    return marker.rewrite(fill)
