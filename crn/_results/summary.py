"""`Summary`: the means and variances of an ensemble, without its runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, SupportsInt

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crn._results import plots, text_table
from crn._results.grid import STATISTICS, Grid
from crn._results.outcome import Outcome, Provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Summary(Outcome):
    """What `crn.summarize` returns. `summary.mean["X"]` has the shape (points,).

    `time`, `names`, `seed`, `method` and `failures` are as in a `Result`.

    Attributes:
        mean: by name, the mean over the runs.
        variance: by name, the unbiased estimate. It is NaN for one run.
        runs: how many runs they rest on.
        firings: how many reactions fired in all those runs together.
    """

    _KIND = "summary"

    def __init__(
        self,
        time: ArrayLike,
        names: Sequence[str],
        data: ArrayLike,
        firings: SupportsInt,
        seed: int | None,
        method: str,
        runs: int,
        provenance: Provenance,
        failures: Mapping[int, str] | None = None,
    ) -> None:
        super().__init__(time, names, data, seed, method, provenance, failures)
        self.firings = int(firings)
        self.runs = int(runs)

    @property
    def mean(self) -> Mapping[str, NDArray[np.float64]]:
        return _Statistic(self, 0)

    @property
    def variance(self) -> Mapping[str, NDArray[np.float64]]:
        return _Statistic(self, 1)

    def _grid(self) -> Grid:
        axes = {"statistic": np.array(STATISTICS), "time": self.time}
        counts = {"firings": np.array(self.firings), "runs": np.array(self.runs)}
        return Grid({}, axes, self.names, self._data, counts)

    def _run_count(self) -> int:
        return self.runs

    def __str__(self) -> str:
        return str(self._report())

    def _report(self) -> text_table.Report:
        mean, variance = self._data
        columns = text_table.ends(self.time, mean[0], mean[-1], np.sqrt(variance[-1]))
        return text_table.report(self._headline(), self.names, columns)

    def plot(self, names: str | Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw each mean, in a band of one standard deviation.

        The arguments are as for `crn.Result.plot`.

        Returns:
            The axes.
        """
        columns = self._chosen(names)
        mean, variance = self._data[:, :, columns]
        deviation = np.sqrt(variance)
        band = plots.Band(
            f"Mean of {self.runs:,} runs, ± one standard deviation",
            lambda n: (mean[:, n] - deviation[:, n], mean[:, n] + deviation[:, n]),
        )
        labels = [self.names[column] for column in columns]
        return plots.draw(self.time, labels, mean, band if self.runs > 1 else None, ax)

    def _draw(self, figure: Figure) -> None:
        self.plot(ax=figure.add_subplot())


class _Statistic(Mapping[str, NDArray[np.float64]]):
    def __init__(self, summary: Summary, row: int) -> None:
        self._summary, self._row = summary, row

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self._summary._values(name)[self._row]

    def __iter__(self) -> Iterator[str]:
        return iter(self._summary.names)

    def __len__(self) -> int:
        return len(self._summary.names)

    def __repr__(self) -> str:
        return repr(dict(self))
