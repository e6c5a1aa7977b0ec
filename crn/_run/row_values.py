"""The values that differ between the rows of an ensemble, from `per_run` and a sweep's grid."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from crn._errors import ModelError
from crn._lowering.names import Names


class _Setter(NamedTuple):
    name: str
    member: int
    size: int | None  # for a concentration, the constant of its compartment


class RowValues:
    def __init__(
        self,
        names: Names,
        values: Mapping[str, Any],
        per_run: Mapping[str, np.ndarray],
        swept: Mapping[str, np.ndarray],
        runs: int,
    ) -> None:
        self._values, self._per_run, self._swept, self._runs = values, per_run, swept, runs
        # Each constant follows the last name that sets it.
        self.setters: dict[int, _Setter] = {}
        for name in names.in_order({**values, **per_run, **swept}):
            targets, size = names.targets(name)
            if name in per_run and per_run[name].shape[1:] not in ((), (len(targets),)):
                row = f", or a row of {len(targets)}" if targets[1:] else ""
                raise ModelError(f"per_run['{name}'] must have one value for each run{row}.")
            self.setters |= {target: _Setter(name, at, size) for at, target in enumerate(targets)}
        self.sizes = {n: each.size for n, each in self.setters.items() if each.size is not None}

    def by_name(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        given = {name: column[rows % self._runs] for name, column in self._per_run.items()}
        if self._swept:
            places = np.unravel_index(rows // self._runs, [*map(len, self._swept.values())])
            for (name, axis), at in zip(self._swept.items(), places, strict=True):
                given[name] = axis[at]
        return given

    def columns(self, rows: np.ndarray, wanted: Collection[int] = ()) -> dict[int, np.ndarray]:
        """By constant. Every concentration is one, since its compartment may differ by row."""
        given, columns = self.by_name(rows), {}
        for number, (name, member, size) in self.setters.items():
            if name in given:
                columns[number] = given[name][:, member] if given[name].ndim > 1 else given[name]
            elif size is not None or number in wanted:
                shared = np.ravel(self._values[name])
                columns[number] = np.full(len(rows), shared[member % len(shared)], float)
        return columns
