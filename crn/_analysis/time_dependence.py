"""Finds what depends on time once the parameters have their values."""

from __future__ import annotations

import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from crn._lowering.graph import ONE_SLOT, SUM, TIME_SLOT
from crn._lowering.indexing import spans
from crn._lowering.lowered import FIRST_SPECIES
from crn._lowering.primitives import PRIMITIVES, apply
from crn._system.system import System
from crn._system.tape import Tape

_ORDERINGS = ("lt", "le", "gt", "ge")


def timed_cells(system: System, changing: ArrayLike = ()) -> np.ndarray:
    """Return a mask of the cells that follow time, as `a * sin(time)` does unless a is 0.

    The system holds the values at time 0. The `changing` constants are not taken at theirs.
    """
    tape, graph = system.tape, system.tape.graph
    state = [TIME_SLOT, *range(FIRST_SPECIES, system.laws.lowered.state_size)]
    sources = np.append(state, changing).astype(int)
    while True:
        varies, operands = graph.depending_on(sources), graph.operands.copy()
        for edges in _idle_edges(tape, system.values, varies):
            operands[edges] = ONE_SLOT
        if (operands == graph.operands).all():
            return graph.depending_on([TIME_SLOT])
        graph = graph._replace(operands=operands)


def _idle_edges(tape: Tape, values: np.ndarray, varies: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the places in the graph's `operands` of those that have no effect on their owners."""
    first, nodes = tape.graph.operand_start, tape.nodes
    counts, is_zero = np.diff(first), ~varies & (values[: len(varies)] == 0)
    sums = np.flatnonzero(nodes.template == SUM)
    weights = tape.first_constant + spans(nodes.constant_start[sums], counts[sums])
    yield spans(first[sums], counts[sums])[is_zero[weights]]
    for op, cells in tape.by_operator(varies):
        results, args = cells[:, 0], cells[:, 1:]
        is_constant = is_zero[args[:, PRIMITIVES[op].factors]].any(axis=1)
        if op == "if":
            test, then, otherwise = args.T
            yield (first[results] + np.where(is_zero[test], 1, 2))[~varies[test]]
            is_constant = ~varies[then] & ~varies[otherwise] & (values[then] == values[otherwise])
        elif op in ("and", "or"):
            is_constant = (~varies[args] & ((values[args] != 0) == (op == "or"))).any(axis=1)
        elif op in _ORDERINGS:
            at_last = np.where(args == TIME_SLOT, sys.float_info.max, values[args])
            is_constant = (~varies[args] | (args == TIME_SLOT)).all(axis=1)
            is_constant &= apply(op, list(at_last.T)) == values[results]
        yield spans(first[results[is_constant]], counts[results[is_constant]])
