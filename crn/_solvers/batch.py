"""A batch is one state on its way through some output times, with room for what comes of it."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from crn._errors import SimulationError
from crn._jit.records import Floats, FloatTable, Ints, Record
from crn._solvers.state import NOTHING_PENDING, ROW, State

UNFINISHED = -1
NO_LIMIT = 2**62
_NO_STARTS = np.zeros(1, np.int64)


class Leg(NamedTuple):
    """What one call asks of its runs."""

    times: np.ndarray
    key: np.ndarray  # of the random streams
    most_firings: int = NO_LIMIT
    keeps_failures: bool = False


class Batch(Record):
    """Several workers may share one. Each takes the next row as it comes free."""

    times: Floats
    key: Ints
    most_firings: int
    runs: Ints
    starts: FloatTable
    varied: FloatTable
    pending: FloatTable
    pending_start: Ints  # by row, unless nothing is pending
    triggers: FloatTable  # at the start, where NaN means unknown, and later at the end
    data: Annotated[Floats, None, None]  # by row, time and recorded slot
    ends: FloatTable
    stopped: Floats  # when `until` stopped each run, or infinity
    firings: Ints  # set last, when a run is over
    next_row: int = 0

    def __init__(self, state: State, leg: Leg, width: int, events: int) -> None:
        count, pending, triggers = (
            len(state.runs),
            state.pending,
            np.empty((len(state.runs), events)),
        )
        if events:
            triggers[:] = np.nan if state.triggers is None else state.triggers
        starts = np.searchsorted(pending[:, ROW], range(count + 1)) if len(pending) else _NO_STARTS
        super().__init__(
            times=leg.times,
            key=leg.key,
            most_firings=leg.most_firings,
            runs=state.runs,
            starts=state.slots,
            varied=state.varied.table,
            pending=pending,
            pending_start=starts,
            triggers=triggers,
            data=np.empty((count, len(leg.times), width)),
            ends=np.empty((count, state.slots.shape[1])),
            stopped=np.empty(count),
            firings=np.empty(count, np.int64),
        )
        self.firings.fill(UNFINISHED)
        self.state, self.leg = state, leg
        self.left: list[np.ndarray] = []  # what finished runs have left pending
        self.log: list[np.ndarray] = []
        self.failures: dict[int, tuple[int, str]] = {}  # by row: its first lost output, and why
        self.has_warned = False
        if state.failures is not None:
            for row in np.flatnonzero(state.failures).tolist():
                self.fail(row, 0, 0, SimulationError(state.failures[row]))

    def fail(self, row: int, point: int, firings: int, error: SimulationError) -> None:
        """End a run that has only the outputs before `point`. It keeps the slots of its start."""
        if not self.leg.keeps_failures:
            vars(error)["row"] = row
            raise error
        self.failures[row] = point, str(error)
        self.ends[row] = self.starts[row % len(self.starts)]
        self.stopped[row], self.firings[row] = np.inf, firings

    def left_pending(self) -> np.ndarray:
        """Return what the finished runs have left pending, in order of row."""
        if not self.left:
            return NOTHING_PENDING
        entries = np.concatenate(self.left)
        return entries[np.argsort(entries[:, ROW], kind="stable")]
