"""`Result`: recorded quantities by run and time."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crn._errors import ModelError, suggestion
from crn._files import PathLike, atomic_path
from crn._results import csv_file, formats, frames, netcdf_file, plots, summary

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes


class UnknownNameError(ModelError, KeyError):
    """Also a `KeyError`, as a failed lookup should be."""

    __str__ = ModelError.__str__


class Result:
    """What `crn.simulate` returns. `result["X"]` has the shape (runs, points).

    Attributes:
        time: the output times, of shape (points,).
        names: the recorded quantities, in order.
        firings: how many reactions fired in each run.
        seed: the seed that repeats these runs, or None if nothing was random.
        method: the method that ran.
        run_ids: each run's number in its ensemble. An interrupted ensemble may skip some.
    """

    def __init__(
        self,
        time: ArrayLike,
        names: Sequence[str],
        data: ArrayLike,
        firings: ArrayLike,
        seed: int | None,
        method: str,
        run_ids: ArrayLike,
        provenance: Callable[[], dict[str, str]],
    ) -> None:
        self.time: NDArray[np.float64] = np.asarray(time, np.float64)
        self.names = tuple(names)
        self.firings: NDArray[np.int64] = np.asarray(firings, np.int64)
        self.seed = seed
        self.method = method
        self.run_ids: NDArray[np.int64] = np.asarray(run_ids, np.int64)
        self._data: NDArray[np.float64] = np.asarray(data, np.float64)  # (runs, points, names)
        self._provenance = provenance

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    def _find(self, name: str) -> list[int]:
        """The column of a name, or the columns of a family."""
        if name in self._columns:
            return [self._columns[name]]
        if not isinstance(name, str):
            raise UnknownNameError(f"A result is indexed by a quantity's name, not by {name!r}.")
        prefix = f"{name}["
        members = [i for i, known in enumerate(self.names) if name and known.startswith(prefix)]
        if members:
            return members
        hint = suggestion(name, self.names) or " Name it in `record` to keep it."
        raise UnknownNameError(f"'{name}' was not recorded.{hint}")

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """Values of shape (runs, points), or (runs, points, members) for a family's name."""
        columns = self._find(name)
        return self._data[:, :, columns[0] if name in self._columns else columns]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __repr__(self) -> str:
        shown = ", ".join(self.names[:8]) + (", ..." if len(self.names) > 8 else "")
        return f"<crn.Result: {summary.headline(self)}; {shown}>"

    def __getstate__(self) -> dict[str, Any]:
        # The callable may hold a compiled network, which cannot travel.
        return {**vars(self), "_provenance": partial(dict, self.provenance)}

    @cached_property
    def provenance(self) -> dict[str, str]:
        """The model's text, the settings and the versions that made this result."""
        return {"versions": netcdf_file.versions(), **self._provenance()}

    def summary(self) -> str:
        """A short table of each quantity's first, last and extreme values."""
        return summary.table(self)

    def to_pandas(self) -> pandas.DataFrame:
        """A table with the columns `run`, `time` and the names, and a row for each run and time."""
        return frames.to_pandas(self)

    def to_xarray(self) -> xarray.Dataset:
        """A dataset with a variable for each name, over the dimensions `run` and `time`."""
        return frames.to_xarray(self)

    def plot(self, names: str | Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw one run as lines, or an ensemble as its mean with a band around 90% of the runs."""
        if names is None:
            return plots.draw(self, list(range(len(self.names))), ax)
        wanted = [names] if isinstance(names, str) else names
        return plots.draw(self, [column for name in wanted for column in self._find(name)], ax)

    def save(self, path: PathLike) -> None:
        """Write CSV (`.csv`), NetCDF (`.nc`) or a plot (`.png`, `.pdf`, `.svg`), atomically."""
        self._save(path, formats.DATA + formats.PICTURES)

    def _save(self, path: PathLike, allowed: tuple[str, ...]) -> None:
        extension = formats.checked_extension(path, allowed)
        with atomic_path(path) as temporary:
            if extension == ".nc":
                netcdf_file.write(self, temporary)
            elif extension == ".csv":
                with open(temporary, "wb") as file:
                    csv_file.write(self, file)
            else:
                plots.write(self, temporary, extension)


def load_result(path: PathLike) -> Result:
    """Open a NetCDF file that `Result.save` or a command wrote."""
    return Result(**netcdf_file.read(os.fspath(path)))
