"""What results, summaries and sweeps have in common: names, provenance, tables and files."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crn._errors import ModelError, suggestion
from crn._io.files import PathLike, atomic_path
from crn._model.declarations import is_tally
from crn._results import csv_file, formats, frames, netcdf_file, plots, text_table
from crn._results.grid import Grid

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

Provenance = Callable[[], dict[str, str]]


class UnknownNameError(ModelError, KeyError):
    """Also a `KeyError`, as a failed lookup should be."""

    __str__ = ModelError.__str__


class Outcome(ABC):
    _KIND: ClassVar[str]  # its key in `netcdf_file.FORMATS`

    def __init__(
        self,
        time: ArrayLike,
        names: Sequence[str],
        data: ArrayLike,
        seed: int | None,
        method: str,
        provenance: Provenance,
        failures: Mapping[int, str] | None = None,
    ) -> None:
        self.time: NDArray[np.float64] = np.asarray(time, np.float64)
        self.names = tuple(names)
        self.seed = seed
        self.method = method
        self._data: NDArray[np.float64] = np.asarray(data, np.float64)  # (..., points, names)
        self._provenance = provenance
        self.failures = dict(failures) if failures else {}

    @abstractmethod
    def _grid(self) -> Grid: ...

    @abstractmethod
    def _run_count(self) -> int:
        """How many runs were finished."""

    @abstractmethod
    def _draw(self, figure: Figure) -> None: ...

    @abstractmethod
    def _report(self) -> text_table.Report: ...

    def _repr_html_(self) -> str:
        return self._report().html

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def _find(self, name: str) -> list[int]:
        """The column of a name, or the columns of a family."""
        if not isinstance(name, str):
            raise UnknownNameError(f"A result is indexed by a quantity's name, not by {name!r}.")
        if name in self._columns:
            return [self._columns[name]]
        prefix = f"{name.removesuffix(')') if is_tally(name) else name}["
        members = [i for i, known in enumerate(self.names) if name and known.startswith(prefix)]
        if members:
            return members
        hint = suggestion(name, self.names) or " Name it in `record` to keep it."
        raise UnknownNameError(f"'{name}' was not recorded.{hint}")

    def _values(self, name: str) -> NDArray[np.float64]:
        columns = self._find(name)
        return self._data[..., columns[0] if name in self._columns else columns]

    def _chosen(self, names: str | Sequence[str] | None) -> list[int]:
        if names is None:
            return list(range(len(self.names)))
        wanted = [names] if isinstance(names, str) or not np.iterable(names) else names
        return [column for name in wanted for column in self._find(name)]

    def _headline(self) -> str:
        firings = int(self._grid().counts["firings"].clip(0).sum(dtype=object))
        failed = f", {len(self.failures):,} failed" if self.failures else ""
        return text_table.headline(self._run_count(), self.method, self.seed, firings) + failed

    def __repr__(self) -> str:
        shown = ", ".join(self.names[:8]) + (", ..." if len(self.names) > 8 else "")
        return f"<crn.{type(self).__name__}: {self._headline()}; {shown}>"

    def __getstate__(self) -> dict[str, Any]:
        # The callable may hold a compiled network, which cannot travel.
        return {**vars(self), "_provenance": partial(dict, self.provenance)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"failures": {}} | state)

    @cached_property
    def provenance(self) -> dict[str, str]:
        """The model's text, the settings and the versions that made this result."""
        return {"versions": netcdf_file.versions(), **self._provenance()}

    def _settings(self) -> dict[str, Any]:
        # A seed has up to 128 bits, which no numeric attribute holds.
        return {"method": self.method} | ({} if self.seed is None else {"seed": str(self.seed)})

    def _attributes(self) -> dict[str, Any]:
        failures = {"failures": json.dumps(self.failures)} if self.failures else {}
        return self.provenance | self._settings() | failures | netcdf_file.stamp(self._KIND)

    def _groups(self) -> dict[str, Any]:
        """What a NetCDF file holds beside the dataset."""
        return {}

    def to_pandas(self) -> pandas.DataFrame:
        """Convert to pandas.

        Returns:
            A table laid out like the CSV file, with a column for each name.
        """
        return frames.to_pandas(self._grid())

    def to_xarray(self) -> xarray.Dataset:
        """Convert to xarray.

        Returns:
            A dataset with a variable for each name, over `run` (or `statistic`) and `time`.
        """
        return frames.to_xarray(self._grid(), self._settings())

    def save(self, path: PathLike) -> None:
        """Write to a file. A failure leaves any old file whole.

        Args:
            path: its extension chooses CSV (`.csv`), NetCDF (`.nc`) or a plot (`.png`, `.pdf`,
                `.svg`).
        """
        self._save(path, formats.DATA + formats.PICTURES)

    def _save(self, path: PathLike, allowed: tuple[str, ...]) -> None:
        extension = formats.checked_extension(path, allowed)
        if extension == ".csv":
            csv_file.write(self._grid(), path)
            return
        with atomic_path(path) as temporary:
            if extension == ".nc":
                netcdf_file.write(self._grid(), self._attributes(), self._groups(), temporary)
            else:
                self._save_picture(temporary, extension)

    def _save_picture(self, path: Path, extension: str) -> None:
        # Without pyplot, no window system is touched and no figure stays alive.
        from matplotlib.figure import Figure

        figure = Figure(**plots.FIGURE)
        self._draw(figure)
        figure.savefig(path, format=extension[1:], dpi=150)
