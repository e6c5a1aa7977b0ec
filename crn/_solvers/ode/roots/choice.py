"""Chooses the root functions: cells whose changes of value the solver seeks, and stops at.

A solver samples the right-hand side only at its steps, and takes long steps where nothing seems to
happen. So besides triggers it seeks

- *jumps*: comparisons and roundings in the laws, which it holds fixed between their changes;
- *corners*, where a law bends or wraps round;
- *turns*, where a function of time may have a narrow peak.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crn._lowering.graph import ONE_SLOT, SUM, TIME_SLOT, Nodes
from crn._lowering.indexing import spans
from crn._lowering.primitives import PRIMITIVES
from crn._model.expr import ZERO, Expr, call
from crn._model.operators import EVERY
from crn._system.tape import BLANKS, CALL, Tape

TRIGGER, TURN, CORNER, JUMP = range(4)  # from `CORNER` on, a change ends the solution's smoothness
_STEPS_OF_GRACE = 50
_RESULT, _FIRST = BLANKS[:2]


class Dependence(NamedTuple):
    """Masks of a tape's cells, by what they follow."""

    timed: np.ndarray
    moving: np.ndarray  # the variables
    unbounded: np.ndarray  # users' functions
    flowing: np.ndarray  # time, the variables or a function, other than through a jump
    jumps: np.ndarray


def dependence(tape: Tape, variables: np.ndarray) -> Dependence:
    graph = tape.graph
    timed, moving = graph.depending_on([TIME_SLOT]), graph.depending_on(variables)
    unbounded = graph.depending_on(np.flatnonzero(graph.template == CALL))
    jumps = tape.having(lambda op: op.stepwise) & (timed | moving) & ~unbounded
    flowing = timed | moving | unbounded
    if jumps.any():
        flowing = cut(graph, jumps).depending_on(np.append(TIME_SLOT, variables)) | unbounded
    return Dependence(timed, moving, unbounded, flowing, jumps)


def cut(graph: Nodes, cells: np.ndarray) -> Nodes:
    """The graph in which a mask of cells depends on nothing."""
    return graph._replace(operands=np.where(cells[graph.owners()], ONE_SLOT, graph.operands))


class RootFunctions(NamedTuple):
    """First come those that time alone changes, and then the others."""

    cells: np.ndarray
    kinds: np.ndarray
    origins: np.ndarray  # a root is sought only while this cell has an effect
    clock_count: int
    most_grace: np.ndarray  # the steps after a restart for which each may sit on its threshold
    # An effect passes from the cell `gates[n, 0]` to its operand `gates[n, 1]`, in this order,
    # unless one of the cells `gates[n, 2:]` is 0.
    gates: np.ndarray


def choose_roots(
    tape: Tape, follows: Dependence, used: np.ndarray, triggers: np.ndarray
) -> RootFunctions:
    """`used` is a mask of the cells behind the right-hand side."""
    sought = used & follows.flowing & ~follows.unbounded
    # A connective of jumps changes only with them.
    graph = tape.graph
    reads_flow = np.bincount(graph.owners(), follows.flowing[graph.operands], len(used)) > 0
    jumps = np.flatnonzero(used & follows.jumps & reads_flow)
    changing = triggers[(follows.timed | follows.moving)[triggers]]
    found = [(changing, TRIGGER, changing), (jumps, JUMP, jumps)]
    for marker, kind, cells in list(_markers(tape, follows, sought)):
        if len(cells):
            found.append((tape.add([marker], cells)[:, 0], kind, cells[:, 0]))
    cells, kinds, origins = (
        np.concatenate(parts)
        for parts in zip(*(np.broadcast_arrays(*each) for each in found), strict=True)
    )
    order = np.argsort(follows.moving[origins], kind="stable")
    cells, kinds, origins = cells[order], kinds[order], origins[order]
    return RootFunctions(
        cells=cells,
        kinds=kinds,
        origins=np.where(kinds == TRIGGER, ONE_SLOT, origins),
        clock_count=int(np.count_nonzero(~follows.moving[origins])),
        most_grace=np.where(follows.unbounded[origins], 1, _STEPS_OF_GRACE),
        gates=_gates(tape, follows, used, origins[kinds != TRIGGER]),
    )


def _markers(
    tape: Tape, follows: Dependence, sought: np.ndarray
) -> Iterator[tuple[Expr, int, np.ndarray]]:
    """Stepwise formulas with their kind, and the rows' cells that fill their blanks."""
    forcing = sought & ~follows.moving
    for op, cells in tape.by_operator(sought):
        for corner in PRIMITIVES[op].corners(*BLANKS[1 : cells.shape[1]]):
            yield corner, CORNER, cells
        for turn in PRIMITIVES[op].turns(*BLANKS[1 : cells.shape[1]]):
            yield turn, TURN, cells[forcing[cells[:, 0]]]
    if not forcing.any():
        return
    graph = tape.graph
    # Where two functions of time cancel, the sign of their sum is only noise.
    simple = np.bincount(graph.owners(), forcing[graph.operands], len(forcing)) == 1
    crossing = tape.having(lambda op: op.crosses_zero) | (graph.template == SUM)
    crossing &= forcing & simple
    turning = forcing & tape.having(lambda op: op.turns_at_zero)
    bases = graph.operands[graph.operand_start[:-1][turning]]
    crossing[bases] = forcing[bases] & (bases != TIME_SLOT)
    yield call("gt", _RESULT, ZERO), TURN, np.flatnonzero(crossing)[:, None]


def _gates(tape: Tape, follows: Dependence, used: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """A branch that is not taken has no effect, nor has a factor beside one that is held at 0."""
    if not len(origins):
        return np.zeros((0, 4), np.int64)
    graph = tape.graph
    above = used & graph.depending_on(origins)[: len(used)]
    order = tape.rows[::-1, 2]
    order = order[order < len(used)]
    first, owners, operands = graph.operand_start, graph.owners(), graph.operands
    gates = np.stack([owners, operands, *np.full((2, len(owners)), ONE_SLOT)], 1)
    for op, cells in list(tape.by_operator(above)):
        held, edge = ~follows.flowing[cells], first[cells[:, 0]] - 1
        if op == "if":
            cells, edge = cells[held[:, 1]], edge[held[:, 1]]
            gates[edge + 2, 2] = cells[:, 1]
            gates[edge + 3, 2] = tape.add([call("not", _FIRST)], cells)[:, 0]
        elif PRIMITIVES[op].factors == EVERY:
            for n in range(1, cells.shape[1]):
                others = [m for m in range(1, cells.shape[1]) if m != n]
                for column, m in enumerate(others, 2):
                    # Of two factors that are both held at 0, the first must still be sought.
                    shuts = held[:, m] & (~held[:, n] | (m < n))
                    gates[edge[shuts] + n, column] = cells[shuts, m]
    order = order[above[order]]
    gates = gates[spans(first[order], first[order + 1] - first[order])]
    return gates[above[gates[:, 1]]]
