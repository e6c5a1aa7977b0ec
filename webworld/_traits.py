"""Traits: named numbers that belong to a whole web, to its species or to its links."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from crn import ModelError
from crn.files import suggestion

# Each is a number, or numbers by species, or numbers by (consumer, prey).
Traits = Mapping[str, Any]


class _ReadOnly(dict[Any, Any]):
    """Unlike a mapping proxy, this can be pickled."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a web is immutable. Use web.replace(traits=web.traits | {...}).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _ReadOnly, (dict(self),)


def checked_traits(traits: Any, nodes: Sequence[str]) -> Traits:
    """Read-only traits in a fixed order, without NaN. `nodes` begin with the environment."""
    if not hasattr(traits, "items"):
        raise ModelError("traits must be a dict, such as {'mass': {'perch': 16}}.")
    found: dict[str, Any] = {}
    for name, value in traits.items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ModelError(f"a trait needs a name, not {name!r}.")
        if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
            if len(value) != len(nodes) - 1:
                raise ModelError(
                    f"the trait '{name}' must be a number, or one for each of the {len(nodes) - 1}"
                    f" species, not a list of {len(value)}."
                )
            value = dict(zip(nodes[1:], value, strict=True))
        if not hasattr(value, "items"):
            found[name] = checked_number(name, value)
        elif table := _checked_table(name, value, nodes):
            found[name] = table
    return _ReadOnly(sorted(found.items()))


def checked_number(name: str, value: Any, owner: str = "") -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < 1e300):
        raise ModelError(f"the trait '{name}'{owner} must be a number, not {repr(value)[:40]}.")
    return float(value)


def _checked_table(name: str, table: Any, nodes: Sequence[str]) -> _ReadOnly:
    index = {node: k for k, node in enumerate(nodes)}
    entries: dict[Any, Any] = {}
    for key, value in table.items():
        if hasattr(value, "items"):
            entries |= {(key, prey): number for prey, number in value.items()}
        elif not (isinstance(value, float) and math.isnan(value)):
            entries[key] = value
    lengths = {len(key) if isinstance(key, tuple) else None for key in entries}
    if lengths not in (set(), {None}, {2}):
        raise ModelError(f"give the trait '{name}' either by species or by (consumer, prey).")
    for key in entries:
        for k, member in enumerate(_members(key)):
            if member not in index or not (k or index[member]):
                hint = suggestion(str(member), nodes[1:])
                raise ModelError(f"the trait '{name}' names '{member}', which is no species.{hint}")
    order = sorted(entries, key=lambda key: [index[member] for member in _members(key)])
    return _ReadOnly({key: checked_number(name, entries[key], f" of {key!r}") for key in order})


def _members(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def renamed(traits: Traits, names: Mapping[str, str]) -> Traits:
    """The traits with each node under its new name. Nodes that have none are left out."""

    def table(old: Mapping[Any, float]) -> dict[Any, float]:
        return {
            (names[key[0]], names[key[1]]) if isinstance(key, tuple) else names[key]: value
            for key, value in old.items()
            if all(member in names for member in _members(key))
        }

    return {name: table(old) if isinstance(old, Mapping) else old for name, old in traits.items()}


def by_owner(traits: Traits) -> dict[str | None, dict[str, Any]]:
    """As a file has them: `traits` and `link_traits` of each species, and of the web (None)."""
    owners: dict[str | None, dict[str, Any]] = {}
    for name, value in traits.items():
        for key, number in value.items() if isinstance(value, Mapping) else [(None, value)]:
            entry = owners.setdefault(_members(key)[0], {})
            if isinstance(key, tuple):
                entry.setdefault("link_traits", {}).setdefault(name, {})[key[1]] = number
            else:
                entry.setdefault("traits", {})[name] = number
    return owners
