"""Where each run of a result ended: all that `start=` needs to go on from there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from crn._solvers.state import pending_of


class Resumable(Protocol):
    """The state of some runs, by slot in the process that made them, or else by name."""

    @property
    def origin(self) -> float: ...

    @property
    def legs(self) -> int: ...

    def take(self, rows: np.ndarray) -> Self: ...

    def by_name(self) -> Ends: ...


class Ends(NamedTuple):
    """A state by name, as files keep it. Files of format 1 lack the fields that have defaults."""

    names: list[str]  # of the species, and of whatever else changes
    amounts: np.ndarray  # by run and name
    clocks: np.ndarray  # each run's own end
    events: list[str]  # each with its targets, on which the meaning of pending values rests
    triggers: np.ndarray  # by run and event
    # A row for each pending entry: its run; its time; an event's number, or -1 less a product's
    # number in `names`; and its values.
    pending: np.ndarray
    # The starting values that the runs were given, by name: one for all, or one for each.
    shared_names: list[str]
    shared: np.ndarray
    own_names: list[str]
    own: np.ndarray  # by run and name
    origin: float  # the time of those starting values
    legs: int  # how many calls the runs have taken so far
    method: str
    # How each parameter and compartment was declared, as its name and a digest, to notice an edit.
    formulas: list[list[str]]
    redeclared: Sequence[str] = ()  # as in `Model`
    event_digests: Sequence[list[str]] = ()  # of each whole event, and of its trigger alone
    draw_names: Sequence[str] = ()  # of the draws in starting values
    draws: np.ndarray = np.zeros((0, 0))  # by name and run
    draw_digests: np.ndarray = np.zeros((0, 0), np.int64)  # of what each was drawn from

    def take(self, rows: np.ndarray) -> Ends:
        by_run = {
            name: getattr(self, name)[rows] for name in ("amounts", "clocks", "triggers", "own")
        }
        if self.draw_names:
            by_run |= {"draws": self.draws[:, rows], "draw_digests": self.draw_digests[:, rows]}
        return self._replace(pending=pending_of(self.pending, rows), **by_run)

    def by_name(self) -> Ends:
        return self
