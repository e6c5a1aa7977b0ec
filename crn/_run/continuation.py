"""Between the ends of runs by name, as results keep them, and by slot, as kernels need them."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Mapping

import numpy as np

from crn._errors import ModelError
from crn._lowering.graph import TIME_SLOT
from crn._lowering.indexing import spans
from crn._lowering.lowered import FIRST_SPECIES, Lowered
from crn._lowering.names import Names
from crn._model.declarations import is_tally
from crn._results.ends import Ends
from crn._solvers.plan import Plan
from crn._solvers.state import entry_size

_ROW, _WHAT = 0, 2


def _events(lowered: Lowered) -> list[str]:
    names, events = lowered.state_names, [each for each in lowered.events if not each.source.stops]
    return [f"{e.name}: {', '.join(names[a.target] for a in e.assignments)}" for e in events]


def _name(signature: str) -> str:
    return signature.rpartition(": ")[0]


def _formulas(lowered: Lowered) -> dict[str, str]:
    settings = (q for q in lowered.model.quantities if q.kind in ("parameter", "compartment"))
    return {q.name: hashlib.sha256(repr(q.value).encode()).hexdigest()[:12] for q in settings}


def named_ends(
    plan: Plan,
    states: np.ndarray,
    memory: np.ndarray,
    pending: np.ndarray,
    values: Mapping[int, float | np.ndarray],
    origin: float,
    legs: int,
) -> Ends:
    """`values` has the constants that were given or drawn."""
    names, lowered = plan.names, plan.lowered
    events, pending = _events(lowered), pending.copy()
    pending[:, _WHAT] += np.where(pending[:, _WHAT] < 0, FIRST_SPECIES - 1, 0)
    given = {name: values[number] for name, number in names.starts.items() if number in values}
    shared = {name: value for name, value in given.items() if not np.ndim(value)}
    own = {name: value for name, value in given.items() if np.ndim(value)}
    return Ends(
        names=lowered.state_names[FIRST_SPECIES:],
        amounts=states[:, FIRST_SPECIES:],
        clocks=states[:, TIME_SLOT],
        events=events,
        triggers=memory[:, : len(events)],
        pending=pending,
        shared_names=list(shared),
        shared=np.array(list(shared.values()), float),
        own_names=list(own),
        own=np.array(list(own.values()), float).reshape(len(own), len(states)).T,
        origin=origin,
        legs=legs,
        method=plan.method_name,
        formulas=[*map(list, _formulas(lowered).items())],
    )


class Continuation:
    """Fits the ends of earlier runs to a network, which may have been edited since.

    The constants in `replaced` have new values, which win over the old ones. So does a parameter
    whose declaration has changed.
    """

    def __init__(self, ends: Ends, names: Names, replaced: Collection[int]) -> None:
        self._ends, self._lowered = ends, names.lowered
        for name in ends.names:
            if name not in names.starts and not is_tally(name):
                raise ModelError(f"start has '{name}', which this network lacks. Declare it.")
        now = _formulas(self._lowered)
        edited = {
            n
            for name, old in ends.formulas
            if now.get(name, old) != old
            for n in names.targets(name)[0]
        }
        known = {name: number for name, number in names.starts.items() if number not in edited}
        slot_of = {name: slot for slot, name in enumerate(self._lowered.state_names)}
        self._slots = np.array([slot_of.get(name, 0) for name in ends.names], np.int64)
        species = self._lowered.state_names[self._lowered.species]
        # A new amount is one for the present. What was derived from the first amount stays.
        self.amounts = {names.starts[name] for name in {*species} & {*ends.names}} & {*replaced}
        kept = {name: n for name, n in known.items() if n not in replaced or n in self.amounts}
        present = {
            kept[name]: xs
            for name, xs in zip(ends.names, ends.amounts.T, strict=True)
            if name in kept
        }
        self.present = {n: xs for n, xs in present.items() if n not in self.amounts}
        shared = zip(ends.shared_names, ends.shared.tolist(), strict=True)
        self.overrides = {kept[name]: value for name, value in shared if name in kept}
        own = zip(ends.own_names, ends.own.T, strict=True)
        self.columns = {kept[name]: column for name, column in own if name in kept}
        self._signatures = _events(self._lowered)
        number_of = {_name(each): number for number, each in enumerate(self._signatures)}
        self._events = np.array([number_of.get(_name(each), -1) for each in ends.events], np.int64)
        self._pending = self._translated(ends.pending)

    def _translated(self, pending: np.ndarray) -> np.ndarray:
        """An event that has been removed takes its pending executions with it."""
        what, ends, lowered = pending[:, _WHAT].astype(np.int64), self._ends, self._lowered
        for number in np.unique(what).tolist():
            if number >= 0:
                ours, signature = self._events[number], ends.events[number]
                if ours >= 0 and self._signatures[ours] != signature:
                    raise ModelError(
                        f"The event '{_name(signature)}' is pending, but now sets other quantities."
                    )
            elif not (
                len(lowered.channels.deliveries.channel)
                and FIRST_SPECIES <= self._slots[-1 - number] < lowered.species.stop
            ):
                raise ModelError(
                    "start has delayed products on their way. They need a stochastic method, and "
                    "a network that still has a delay and their species."
                )
        entries = np.zeros((len(pending), entry_size(self._lowered)))
        width = min(entries.shape[1], pending.shape[1])
        entries[:, :width] = pending[:, :width]
        entries[:, _WHAT] = np.append(self._events, -self._slots[::-1])[what]
        return entries[(what < 0) | (entries[:, _WHAT] >= 0)]

    def apply(self, starts: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Set these runs' clocks in `starts`. Gives their triggers and pending entries."""
        ends, known = self._ends, self._events >= 0
        starts[:, TIME_SLOT] = ends.clocks[sources]
        memory = np.full((len(sources), len(self._lowered.events)), np.nan)
        memory[:, self._events[known]] = ends.triggers[sources][:, known]
        first, last = (
            np.searchsorted(self._pending[:, _ROW], sources, side) for side in ("left", "right")
        )
        carried = self._pending[spans(first, last - first)]
        carried[:, _ROW] = np.repeat(np.arange(len(sources)), last - first)
        return memory, carried
