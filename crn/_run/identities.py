"""Recognises the parameters, events and draws of one network in an edited copy of it."""

from __future__ import annotations

import hashlib
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from crn._lowering.lowered import Lowered
from crn._model.declarations import Model
from crn._results.ends import Ends

# The name that an unnamed event gets, which changes if another is written above it.
_NUMBERED = re.compile(r"event\d+(\[.*)?")


def _digest(thing: object) -> str:
    return hashlib.sha256(repr(thing).encode()).hexdigest()[:12]


def formula_digests(model: Model) -> dict[str, str]:
    settings = (q for q in model.quantities if q.kind in ("parameter", "compartment"))
    return {quantity.name: _digest(quantity.value) for quantity in settings}


def declared_anew(ends: Ends, model: Model) -> set[str]:
    """Return the parameters and compartments that have been declared again since some runs."""
    now, repeated = formula_digests(model), Counter(model.redeclared) - Counter(ends.redeclared)
    changed = {name for name, old in ends.formulas if now.get(name, old) != old}
    return changed | (repeated.keys() & now.keys() & dict(ends.formulas).keys())


def event_signatures(lowered: Lowered) -> list[str]:
    """Return each event's name and targets. `until` is left out, and is always the last."""
    names, events = lowered.state_names, [each for each in lowered.events if not each.source.stops]
    return [f"{e.name}: {', '.join(names[a.target] for a in e.assignments)}" for e in events]


def event_name(signature: str) -> str:
    return signature.rpartition(": ")[0]


def event_digests(lowered: Lowered) -> list[list[str]]:
    digests = []
    for event in (each for each in lowered.events if not each.source.stops):
        source, member = event.source, event.name.removeprefix(event.source.name)
        whole = replace(source, name="", where="", title="", domain=None)
        trigger = source.trigger, source.period, source.first
        digests.append([_digest((whole, member)), _digest((trigger, member))])
    return digests


def matched_events(ends: Ends, lowered: Lowered) -> np.ndarray:
    """Return the present number of each event of some runs, or -1 for one that is gone.

    An event is known by its name. One without a name is known by its text, or else by its trigger.
    """
    old, new = (list(map(event_name, each)) for each in (ends.events, event_signatures(lowered)))
    numbers = np.full(len(old), -1)

    def match(old_keys: list[str | None], new_keys: list[str | None]) -> None:
        free: dict[str | None, list[int]] = {}
        for number in np.setdiff1d(np.arange(len(new)), numbers).tolist():
            free.setdefault(new_keys[number], []).append(number)
        for position, key in enumerate(old_keys):
            if numbers[position] < 0 and key is not None and free.get(key):
                numbers[position] = free[key].pop(0)

    is_numbered = [bool(ends.event_digests and _NUMBERED.fullmatch(name)) for name in old]
    match([None if skip else name for name, skip in zip(old, is_numbered, strict=True)], [*new])
    if any(is_numbered):
        present = event_digests(lowered)
        for part in range(2):
            pairs = zip(ends.event_digests, is_numbered, strict=True)
            match([d[part] if wanted else None for d, wanted in pairs], [d[part] for d in present])
    return numbers


def draw_digests(kind: str, arguments: list[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    """Return a number for the distribution behind each draw, by name and run."""
    digests = np.full(shape, int(_digest(kind), 16))
    for argument in arguments:
        digests = (digests ^ (digests >> 29)) * 0x2545F4914F6CDD1D + argument.view(np.int64)
    return digests
