"""`Result`: recorded quantities by run and time."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crn._errors import ModelError
from crn._results import plots, text_table
from crn._results.ends import Ends, Resumable
from crn._results.grid import Grid
from crn._results.outcome import Outcome, Provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result(Outcome):
    """What `crn.simulate` returns. `result["X"]` has the shape (runs, points).

    A family has one more axis, the last, for its members.

    Attributes:
        time: the output times, of shape (points,).
        names: the recorded quantities, in order.
        firings: how many reactions fired in each run.
        seed: the seed that repeats these runs, or None if nothing was random.
        method: the method that ran.
        run_ids: each run's number in its ensemble. An interrupted ensemble may skip some.
        stopped: when `until` stopped each run, or infinity.
        failures: with `errors="keep"`, the message of each run that failed, by the run's number.
    """

    _KIND = "result"

    def __init__(
        self,
        time: ArrayLike,
        names: Sequence[str],
        data: ArrayLike,
        firings: ArrayLike,
        seed: int | None,
        method: str,
        run_ids: ArrayLike,
        provenance: Provenance,
        stopped: ArrayLike | None = None,
        ends: Callable[[], Resumable] | None = None,
        failures: Mapping[int, str] | None = None,
    ) -> None:
        super().__init__(time, names, data, seed, method, provenance, failures)
        self.firings: NDArray[np.int64] = np.asarray(firings, np.int64)
        self.run_ids: NDArray[np.int64] = np.asarray(run_ids, np.int64)
        self._stopped = {} if stopped is None else {"stopped": np.asarray(stopped, np.float64)}
        self._ends = ends

    @property
    def stopped(self) -> NDArray[np.float64]:
        return self._stopped.get("stopped", np.full(len(self.run_ids), np.inf))

    def _ended(self) -> Resumable:
        if self._ends is None:
            raise ModelError(
                "This result was saved without the state of its runs, as crn 0.1 and xarray save "
                "it, so they cannot go on. Repeat them: its provenance has the model and settings."
            )
        return self._ends()

    def take(self, runs: ArrayLike) -> Result:
        """Select and copy runs, with all that they need to go on through `start=`.

        Args:
            runs: their positions in this result, which may repeat; or a truth for each run.

        Returns:
            Those runs, numbered from 0. Copies of one run go separate ways from there.
        """
        rows = _positions(runs, len(self.run_ids))
        numbers, ends, provenance = self.run_ids[rows], self._ends, self._provenance
        state = ends().take(rows) if ends else None
        failed = enumerate(map(self.failures.get, numbers.tolist())) if self.failures else ()
        return Result(
            time=self.time.copy(),
            names=self.names,
            data=self._data[rows],
            firings=self.firings[rows],
            seed=self.seed,
            method=self.method,
            run_ids=np.arange(len(rows)),
            provenance=lambda: _with_selection(provenance(), numbers),
            stopped=self.stopped[rows] if self._stopped else None,
            ends=(lambda: state) if state else None,
            failures={run: message for run, message in failed if message},
        )

    def _groups(self) -> dict[str, Any]:
        return {"ends": self._ends().by_name()._asdict()} if self._ends else {}

    def __getstate__(self) -> dict[str, Any]:
        ends = self._ends and partial(Ends, *self._ends().by_name())
        return super().__getstate__() | {"_ends": ends}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"_ends": None, "_stopped": {}} | state)

    def _grid(self) -> Grid:
        axes: dict[str, np.ndarray] = {"run": self.run_ids, "time": self.time}
        return Grid({}, axes, self.names, self._data, {"firings": self.firings} | self._stopped)

    def _run_count(self) -> int:
        return len(self.run_ids)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """Values of shape (runs, points), or (runs, points, members) for a family's name."""
        return self._values(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def summary(self) -> str:
        """Describe the runs in a few lines.

        Returns:
            A table of each quantity's first, last and extreme values, as text.
        """
        return self._report()

    def _report(self) -> text_table.Report:
        data = self._data[:, :, : text_table.ROWS]
        with np.errstate(all="ignore"):
            spread = data[:, -1].std(axis=0, ddof=1) if len(data) > 1 else None
            start, end = data[:, 0].mean(axis=0), data[:, -1].mean(axis=0)
        columns = text_table.ends(self.time, start, end, spread)
        columns += [("min", data.min(axis=(0, 1))), ("max", data.max(axis=(0, 1)))]
        heading = self._headline()
        if self._stopped:
            times = self.stopped[np.isfinite(self.stopped)]
            heading += f"\n{len(times):,} stopped" + (
                f", at a mean time of {times.mean():.6g}" if len(times) else ""
            )
        return text_table.report(heading, self.names, columns)

    def plot(self, names: str | Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw one run as lines, or an ensemble as its mean with a band around 90% of the runs.

        Args:
            names: the quantities or families to draw; by default all that were recorded.
            ax: the matplotlib axes to draw on; by default those of a new figure.

        Returns:
            The axes.
        """
        columns, runs = self._chosen(names), len(self.run_ids)
        with np.errstate(all="ignore"):
            means = self._data.mean(axis=0)[:, columns]
        band = plots.Band(
            f"Mean of {runs:,} runs, and their 5th to 95th percentile",
            lambda n: np.percentile(self._data[:, :, columns[n]], [5, 95], axis=0),
        )
        labels = [self.names[column] for column in columns]
        return plots.draw(self.time, labels, means, band if runs > 1 else None, ax)

    def _draw(self, figure: Figure) -> None:
        self.plot(ax=figure.add_subplot())


def _positions(runs: Any, count: int) -> np.ndarray:
    try:
        given = np.atleast_1d(runs)
        rows = np.arange(count)[given] if given.size and given.ndim == 1 else given[:0]
    except (IndexError, ValueError):
        rows = np.zeros(0)
    if not len(rows):
        raise ModelError(
            f"take needs one or more positions among the {count:,} runs, as whole numbers or as a "
            f"truth for each run, not {runs!r:.60}."
        )
    return rows


def _with_selection(provenance: dict[str, str], numbers: np.ndarray) -> dict[str, str]:
    earlier = json.loads(provenance.get("taken_runs", "null"))
    original = np.array(earlier)[numbers] if earlier else numbers
    return provenance | {"taken_runs": json.dumps(original.tolist())}
