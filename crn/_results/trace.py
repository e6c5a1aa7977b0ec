"""`Trace`: every firing of one run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from crn._io.files import PathLike
from crn._results import formats, plots, text_table
from crn._results.grid import Grid
from crn._results.outcome import Outcome
from crn._results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Trace(Outcome):
    """What `crn.trace` returns. `path["X"]` is the amount just after each firing.

    That, `time` and `reaction` have the shape (firings,). `names`, `seed` and `method` are as in a
    `Result`.

    Attributes:
        time: when each firing came.
        reaction: the name of each, as in `net.reactions`.
    """

    def __init__(
        self,
        ends: Result,
        times: np.ndarray,
        states: np.ndarray,
        fired: np.ndarray,
        reaction: np.ndarray,
    ) -> None:
        """`ends` is the same run, recorded at its start and its end. `states` follow every change,
        and `fired` marks those that were firings."""
        super().__init__(
            times[fired], ends.names, states[fired], ends.seed, ends.method, ends._provenance
        )
        self._others = np.cumsum(fired)[~fired], times[~fired], states[~fired]
        self.reaction: NDArray[np.object_] = reaction
        self._run = ends

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """Values of shape (firings,), or (firings, members) for a family's name."""
        return self._values(name)

    def __len__(self) -> int:
        return len(self.time)

    def _grid(self) -> Grid:
        return Grid({}, {"time": self.time}, self.names, self._data, {"reaction": self.reaction})

    def _run_count(self) -> int:
        return 1

    def _headline(self) -> str:
        return self._run._headline()

    def _report(self) -> text_table.Report:
        """The first firings."""
        shown = slice(text_table.ROWS)
        columns = [
            ("time", self.time[shown]),
            *zip(self.names[:8], self._data[shown].T, strict=False),
        ]
        return text_table.report(self._headline(), self.reaction.tolist(), columns)

    def __str__(self) -> str:
        return self._report()

    def _save(self, path: PathLike, allowed: tuple[str, ...]) -> None:
        super()._save(path, tuple(each for each in allowed if each in (".csv", *formats.PICTURES)))

    def plot(self, names: str | Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the run in steps. The arguments are as for `crn.Result.plot`.

        Returns:
            The axes.
        """
        columns, run = self._chosen(names), self._run
        places, other_times, other_states = self._others
        times = np.insert(self.time, places, other_times)
        times = np.concatenate([run.time[:1], times, np.minimum(run.time[1:], run.stopped)])
        states = np.insert(self._data[:, columns], places, other_states[:, columns], axis=0)
        first, last = run._data[0][:, columns]
        amounts = np.vstack([first, states, last])
        return plots.draw(times, [self.names[c] for c in columns], amounts, None, ax, steps=True)

    def _draw(self, figure: Figure) -> None:
        self.plot(ax=figure.add_subplot())
