"""A state is all that some runs need to go on. Every method starts from one and ends in one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crn._lowering.constants import UNVARIED, Varied
from crn._lowering.indexing import spans
from crn._lowering.lowered import Lowered

# The columns of a pending entry: its row; its time; an event's number, or minus a product's slot;
# and from there on its values.
ROW, DUE, WHAT, FIRST_VALUE = range(4)
NOTHING_PENDING = np.zeros((0, FIRST_VALUE + 1))


class State(NamedTuple):
    """It has a *row* for each run. Its arrays are never changed, so states can share them."""

    runs: np.ndarray  # their numbers, which choose their random streams
    slots: np.ndarray  # the clock, 1 and the amounts: by row, or one row for all
    constants: np.ndarray
    varied: Varied = UNVARIED  # those of the constants that differ between rows
    triggers: np.ndarray | None = None  # by row and event, or None before the first instant
    pending: np.ndarray = NOTHING_PENDING  # triggered events and delayed products, in order of row
    failures: np.ndarray | None = None  # by row, the message of a run that has failed, or None

    def take(self, rows: np.ndarray) -> State:
        """Select and copy rows. Copies keep their numbers, and so would share their future."""
        varied = self.varied
        return State(
            self.runs[rows],
            self.slots[rows] if len(self.slots) > 1 else self.slots,
            self.constants,
            varied._replace(table=varied.table[:, rows]) if len(varied.numbers) else varied,
            None if self.triggers is None else self.triggers[rows],
            pending_of(self.pending, rows),
            None if self.failures is None else self.failures[rows],
        )

    def constants_of(self, row: int) -> np.ndarray:
        if not len(self.varied.numbers):
            return self.constants
        constants = self.constants.copy()
        constants[self.varied.numbers] = self.varied.table[:, row]
        return constants


def pending_of(pending: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the entries of some rows, which are numbered anew."""
    if not len(pending):
        return pending
    first, end = (np.searchsorted(pending[:, ROW], rows, side) for side in ("left", "right"))
    entries = pending[spans(first, end - first)]
    entries[:, ROW] = np.repeat(np.arange(len(rows)), end - first)
    return entries


def entry_size(lowered: Lowered) -> int:
    """Return how many columns a network's pending entries have."""
    return FIRST_VALUE + max([1, *(len(event.assignments) for event in lowered.events)])
