"""Fits a state that is kept by name to the slots of a network, which may have been edited."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from crn._errors import ModelError
from crn._lowering.binding import Draws
from crn._lowering.graph import TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._lowering.names import Names
from crn._model.declarations import is_tally
from crn._results.ends import Ends
from crn._run import identities
from crn._solvers.state import WHAT, State, entry_size, pending_of


class Continuation:
    """The constants in `replaced` have new values, which win over the old ones. So does a
    parameter that has been declared anew. A *source* is the position of a run in `ends`."""

    def __init__(self, ends: Ends, names: Names, replaced: Collection[int]) -> None:
        self._ends, self._lowered = ends, names.lowered
        for name in ends.names:
            if name not in names.starts and not is_tally(name):
                raise ModelError(f"start has '{name}', which this network lacks. Declare it.")
        self._edited = identities.declared_anew(ends, self._lowered.model)
        edited = {number for name in self._edited for number in names.targets(name)[0]}
        known = {name: number for name, number in names.starts.items() if number not in edited}
        slot_of = {name: slot for slot, name in enumerate(self._lowered.state_names)}
        self._slots = np.array([slot_of.get(name, 0) for name in ends.names], np.int64)
        species = self._lowered.state_names[self._lowered.species]
        # A new amount is one for the present. What was derived from the first amount stays.
        self.amounts = {names.starts[name] for name in {*species} & {*ends.names}} & {*replaced}
        kept = {name: n for name, n in known.items() if n not in replaced or n in self.amounts}

        def by_number(labels: list[str], values: Iterable[Any]) -> dict[int, Any]:
            return {kept[name]: x for name, x in zip(labels, values, strict=True) if name in kept}

        present = by_number(ends.names, ends.amounts.T)
        self.present = {n: column for n, column in present.items() if n not in self.amounts}
        self.overrides = by_number(ends.shared_names, ends.shared.tolist())
        self.columns = by_number(ends.own_names, ends.own.T)
        self._draw_of = {name: position for position, name in enumerate(ends.draw_names)}
        self._events = identities.matched_events(ends, self._lowered)
        self._pending = self._translated(ends.pending)

    def _translated(self, pending: np.ndarray) -> np.ndarray:
        """An event that has been removed takes its pending executions with it."""
        what, ends, lowered = pending[:, WHAT].astype(np.int64), self._ends, self._lowered
        signatures = identities.event_signatures(lowered)
        for number in np.unique(what).tolist():
            if number >= 0:
                if (ours := self._events[number]) >= 0:
                    _require_same_targets(ends.events[number], signatures[ours])
            elif not (
                len(lowered.channels.deliveries.channel)
                and FIRST_SPECIES <= self._slots[-1 - number] < lowered.species.stop
            ):
                raise ModelError(
                    "start has delayed products on their way. They need a stochastic method, and "
                    "a network that still has a delay and their species."
                )
        entries = np.zeros((len(pending), entry_size(lowered)))
        width = min(entries.shape[1], pending.shape[1])
        entries[:, :width] = pending[:, :width]
        entries[:, WHAT] = np.append(self._events, -self._slots[::-1])[what]
        return entries[(what < 0) | (entries[:, WHAT] >= 0)]

    def keep_draws(
        self, draws: Draws, arguments: list[np.ndarray], fresh: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        """A run keeps what it drew, for as long as that comes from the same distribution."""
        if not self._draw_of or draws.owner in self._edited:
            return fresh
        positions = np.array([self._draw_of.get(name, -1) for name in draws.names], int)
        places, ends = np.ix_(positions, sources), self._ends
        digests = identities.draw_digests(draws.kind, arguments, fresh.shape)
        is_kept = (positions >= 0)[:, None] & (ends.draw_digests[places] == digests)
        return np.where(is_kept, ends.draws[places], fresh)

    def resumed(self, state: State, sources: np.ndarray) -> State:
        """Give a new state the clocks, the triggers and the pending entries of some runs."""
        ends, known = self._ends, self._events >= 0
        state.slots[:, TIME_SLOT] = ends.clocks[sources]
        triggers = np.full((len(sources), len(self._lowered.events)), np.nan)
        triggers[:, self._events[known]] = ends.triggers[sources][:, known]
        return state._replace(triggers=triggers, pending=pending_of(self._pending, sources))


def _require_same_targets(old_signature: str, signature: str) -> None:
    name, _, targets = signature.rpartition(": ")
    if targets != old_signature.rpartition(": ")[2]:
        raise ModelError(f"The event '{name}' is pending, but now sets other quantities.")
