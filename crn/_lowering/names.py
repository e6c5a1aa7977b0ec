"""Finds the constants and slots behind the names in `values=` and `record=`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from crn._errors import ModelError, suggestion
from crn._lowering.binding import Place
from crn._lowering.constants import evaluate_constants
from crn._lowering.graph import is_constant, numbers_of
from crn._lowering.lowered import Lowered
from crn._model.declarations import STORED, member_name


class Source(NamedTuple):
    constant: bool
    number: int


class Output(NamedTuple):
    """A recorded quantity: a constant or slot, over another one if it is a concentration."""

    name: str
    source: Source
    divisor: Source | None = None


class Names:
    def __init__(self, lowered: Lowered) -> None:
        self._places = lowered.places
        self.lowered = lowered
        self._targets: dict[str, tuple[list[int], int | None]] = {}
        self._ruled = [rule.target.value for rule in lowered.model.rate_rules]

    def overrides(self, values: Mapping[str, Any]) -> dict[int, float]:
        """The constants that `values` replaces. A member wins over its whole family."""
        overrides: dict[int, float] = {}
        sizes: dict[int, int] = {}  # for each that is given as a concentration, its compartment
        for name in self.in_order(values):
            targets, size = self.targets(name)
            value = self._by_label(name, values[name]) if len(targets) > 1 else values[name]
            overrides.update(zip(targets, _numbers(name, value, len(targets)), strict=True))
            if size is not None:
                sizes |= dict.fromkeys(targets, size)
            elif sizes:
                for target in targets:
                    sizes.pop(target, None)
        if sizes:
            constants = evaluate_constants(self.lowered, overrides, 0.0)
            overrides |= {n: overrides[n] * float(constants[size]) for n, size in sizes.items()}
        return overrides

    def in_order(self, names: Iterable[str]) -> list[str]:
        """Whole families first. A name and its concentration may not both be given."""
        for name in names:
            if name[:1] == "[" and name[1:-1] in names and name not in self._places:
                raise ModelError(f"'{name[1:-1]}' is set twice, as an amount and as {name}.")
        return sorted(names, key=lambda name: name.strip("[]") not in self._places)

    def targets(self, name: str) -> tuple[list[int], int | None]:
        """The constants that a name sets, and for a concentration its compartment's size."""
        if name not in self._targets:
            bracketed = name[:1] + name[-1:] == "[]" and name not in self._places
            place, rows = self._settable(name[1:-1] if bracketed else name)
            assert place.start is not None
            size = None
            if bracketed and place.quantity.compartment is not None:
                start = self._places[place.quantity.compartment].start
                if start is None:
                    raise ModelError(
                        f"Cannot set '{name}': a formula gives its compartment's size."
                    )
                size = int(numbers_of(start, 1)[0])
            self._targets[name] = numbers_of(place.start, place.frame.size)[rows].tolist(), size
        return self._targets[name]

    @cached_property
    def starts(self) -> dict[str, int]:
        """The constant that starts each species, parameter and compartment."""
        stored = [p for p in self._places.values() if p.quantity.kind in STORED]
        columns = [(p.names, numbers_of(p.start, p.frame.size)) for p in stored if p.start]
        return {
            name: n for names, ns in columns for name, n in zip(names, ns.tolist(), strict=True)
        }

    def outputs(self, record: Iterable[str] | None) -> list[Output]:
        if record is None:
            kinds = ("species", "observable")
            places = [p for kind in kinds for p in self._places.values() if p.quantity.kind == kind]
            places = [p for p in places if p.quantity.name not in self.lowered.model.tallies]
            places += [self._places[name] for name in self._ruled]
            record = [name for place in places for name in place.names]
        outputs = {o.name: o for name in record for o in self._outputs(name)}
        return list(outputs.values())

    @cached_property
    def _members(self) -> dict[str, tuple[Place, int]]:
        families = [place for place in self._places.values() if place.quantity.indices]
        return {name: (p, row) for p in families for row, name in enumerate(p.names)}

    @cached_property
    def _bare_labels(self) -> dict[str, int]:
        """The members of the family with no name, which hide any other quantity."""
        names = self._places[""].names if "" in self._places else []
        return {name: row for row, name in enumerate(names)}

    def _find(self, name: str) -> tuple[Place, np.ndarray] | None:
        if name in self._bare_labels:
            return self._places[""], np.array([self._bare_labels[name]])
        if name in self._places:
            return self._places[name], np.arange(self._places[name].frame.size)
        name = name if name in self._members else str(name).replace(", ", ",")
        if name in self._members:
            place, row = self._members[name]
            return place, np.array([row])
        return None

    def _by_label(self, name: str, value: Any) -> Any:
        """A dictionary or a pandas series for a family, as a list in the order of its members."""
        if not hasattr(value, "keys"):
            return value
        place = self._places[name if name in self._places else name[1:-1]]
        members, given = set(place.names), {}
        for key, number in value.items():
            labels = key if isinstance(key, tuple) else (key,)
            given[key if key in members else member_name(place.quantity.name, labels)] = number
        if given.keys() == members and len(given) == len(value):
            return [given[member] for member in place.names]
        numbered = all(isinstance(key, Integral) for key, _ in value.items())
        if not isinstance(value, Mapping) and (numbered or members.isdisjoint(given)):
            return value  # a series whose labels mean nothing here goes by position
        hint = "".join(f" Check {odd}." for odd in sorted(given.keys() ^ members)[:1])
        raise ModelError(f"The value of '{name}' must have each member's label once.{hint}")

    def _unknown(self, name: object, use: str) -> ModelError:
        hint = suggestion(str(name), [*self._places, *self._members])
        return ModelError(f"Cannot {use} '{name}': the network has no such name.{hint}")

    def _settable(self, name: str) -> tuple[Place, np.ndarray]:
        place = self._places.get(name)
        found = (place, np.arange(place.frame.size)) if place else self._find(name)
        if found is None:
            raise self._unknown(name, "set")
        if found[0].quantity.kind not in STORED:
            raise ModelError(
                f"Cannot set '{name}': a formula defines it. "
                "Set the species or parameters that it is computed from."
            )
        return found

    def _outputs(self, name: str) -> list[Output]:
        if found := self._find(name):
            place, rows = found
            return [Output(place.names[row], _source(place, row)) for row in rows.tolist()]
        bracketed = isinstance(name, str) and name.startswith("[") and name.endswith("]")
        if not (bracketed and (found := self._find(name[1:-1]))):
            raise self._unknown(name, "record")
        place, rows = found
        compartment = place.quantity.compartment
        # Outside any compartment the volume is 1.
        size = None if compartment is None else _source(self._places[compartment], 0)
        return [Output(f"[{place.names[row]}]", _source(place, row), size) for row in rows.tolist()]


def _source(place: Place, row: int) -> Source:
    assert place.stored is not None
    held = place.stored.value
    number = held if isinstance(held, int) else int(held.numbers[row])
    return Source(is_constant(place.stored), number)


def _numbers(name: str, value: Any, count: int) -> list[float]:
    if isinstance(value, float | int) and abs(value) < 1e308:
        return [float(value)] * count
    wanted = "a number" if count == 1 else f"a number, or {count} numbers"
    try:
        numbers = np.broadcast_to(np.asarray(value, float), count)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"The value of '{name}' must be {wanted}, not {value!r}.") from None
    if np.isnan(numbers).any():
        raise ModelError(f"The value of '{name}' must be {wanted}, not {value!r}.")
    return numbers.tolist()
