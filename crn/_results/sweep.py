"""A sweep's results. Users get them as an xarray dataset, or from a command as a file or table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from crn._results import frames, plots, text_table
from crn._results.grid import Grid
from crn._results.outcome import Outcome, Provenance

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_TABLE_NAMES = 6
_PANELS, _PANELS_IN_A_ROW = 9, 3
_NAMED_LINES = 12


class Sweep(Outcome):
    _KIND = "sweep"

    def __init__(
        self,
        grid: Grid,
        seed: int | None,
        method: str,
        provenance: Provenance,
        failures: Mapping[int, str],
    ) -> None:
        """Its `failures` count the runs of all points in order."""
        super().__init__(
            grid.axes["time"], grid.names, grid.data, seed, method, provenance, failures
        )
        self._layout = grid

    def _grid(self) -> Grid:
        return self._layout

    def _finished(self) -> np.ndarray:
        """How many runs each point has."""
        counts = self._layout.counts
        return counts["runs"] if "runs" in counts else (counts["firings"] >= 0).sum(axis=-1)

    def _run_count(self) -> int:
        return int(self._finished().sum())

    def to_xarray(self) -> xarray.Dataset:
        # The dataset is all that the caller gets, so it holds all that a file would.
        return frames.to_xarray(self._layout, self._attributes())

    def _final_means(self) -> np.ndarray:
        final, counts = self._data[..., -1, :], self._layout.counts
        if "runs" in counts:
            return final[..., 0, :]
        with np.errstate(all="ignore"):
            sums = final.sum(axis=-2, where=counts["firings"][..., None] >= 0)
            return sums / self._finished()[..., None]

    def _title(self) -> str:
        return f"{'Mean' if self._finished().max() > 1 else 'Value'} at t = {self.time[-1]:g}"

    def __str__(self) -> str:
        return str(self._report())

    def _report(self) -> text_table.Report:
        swept = self._layout.swept
        points = _described(swept)
        means = self._final_means().reshape(len(points), len(self.names))
        columns = list(zip(self.names[:_TABLE_NAMES], means.T, strict=False))
        hidden = len(self.names) - len(columns)
        title = self._title() + (f", without {hidden:,} more names" if hidden else "")
        return text_table.report(f"{self._headline()}\n{title}", points, columns)

    def _draw(self, figure: Figure) -> None:
        """A panel for each name, along the first swept name, with lines for the others."""
        (along, positions), *others = self._layout.swept.items()
        labels, order = _described(dict(others)), np.argsort(positions)
        means = self._final_means().reshape(len(positions), len(labels), len(self.names))[order]
        names = self.names[:_PANELS]
        across = min(len(names), _PANELS_IN_A_ROW) or 1
        down = math.ceil(len(names) / across)
        figure.set_size_inches(3.5 * across + 2, 2.8 * down + 0.6)
        for column, name in enumerate(names):
            ax = figure.add_subplot(down, across, column + 1)
            ax.set_prop_cycle(color=_shades(len(labels)))
            lines = ax.plot(positions[order], means[:, :, column], marker=".")
            ax.set(xlabel=plots.label(along), ylabel=plots.label(name))
            if positions.min() > 0 and positions.max() > 5 * np.median(positions):
                ax.set_xscale("log")
            else:
                ax.locator_params(axis="x", nbins=4)
        if others and names:
            step = math.ceil(len(labels) / _NAMED_LINES)
            texts = [plots.label(text) for text in labels[::step]]
            figure.legend(lines[::step], texts, loc="outside right center", frameon=False)
        shown = f", for the first {_PANELS} names" if len(self.names) > _PANELS else ""
        figure.suptitle(self._title() + shown, size="medium")


def _described(swept: dict[str, np.ndarray]) -> list[str]:
    settings = [[f"{name} = {value:.6g}" for value in values] for name, values in swept.items()]
    return [", ".join(point) for point in itertools.product(*settings)]


def _shades(count: int) -> Any:
    from matplotlib import colormaps

    return colormaps["viridis"](np.linspace(0, 0.85, count))
