"""What is kept of finished pieces: whole trajectories, or only their moments."""

from __future__ import annotations

import numpy as np

from crn import _arguments as checked
from crn._run.moments import Tree
from crn._run.pieces import Done
from crn._solvers.batch import UNFINISHED
from crn._solvers.state import NOTHING_PENDING, ROW


class Trajectories:
    """By row. With `state_size`, the runs' ends are kept too."""

    is_closed = False  # before its time, so that runs may be missing

    def __init__(self, rows: int, times: int, names: int, state_size: int) -> None:
        checked.require_memory(rows, times, names, extra=state_size)
        self._rows, self._kept = rows, 5 if state_size else 3
        self.arrays: list[np.ndarray] = []  # the data, the firings, and then `Done.endings`
        self.failures: dict[int, str] = {}
        self._pending: dict[int, np.ndarray] = {}  # by the first row of their piece

    @property
    def has_runs(self) -> bool:
        return bool(self.arrays) and bool((self.arrays[1] != UNFINISHED).any())

    def add(self, done: Done) -> None:
        parts, rows = [done.values, done.firings, *done.endings][: self._kept], done.rows
        if len(rows) == self._rows:
            self.arrays = parts
        elif not self.arrays:
            arrays = [np.empty((self._rows, *part.shape[1:]), part.dtype) for part in parts]
            arrays[1][:] = UNFINISHED
            self.arrays = arrays
        for whole, part in zip(self.arrays, parts, strict=True):
            if whole is not part:
                whole[rows.start : rows.stop] = part
        if len(done.pending) and self._kept > 3:
            self._pending[rows.start] = entries = done.pending.copy()
            entries[:, ROW] += rows.start

    def pending(self) -> np.ndarray:
        if not self._pending:
            return NOTHING_PENDING
        return np.concatenate([self._pending[first] for first in sorted(self._pending)])

    def close(self) -> None:
        """Mark what is missing."""
        self.is_closed = True
        if self.arrays:
            missing = self.arrays[1] == UNFINISHED
            self.arrays[0][missing] = self.arrays[2][missing] = np.nan


class Summaries:
    def __init__(self, points: int, runs: int, times: int, names: int) -> None:
        # Beside the result, there is a partial sum for each level of a tree.
        checked.require_memory(2 * (points + runs.bit_length()), times, names, summary=True)
        self.data = np.full((points, 2, times, names), np.nan)  # means, then variances
        self.firings = np.zeros(points, np.int64)
        self.runs = np.zeros(points, np.int64)
        self.failures: dict[int, str] = {}
        self._wanted = runs
        self._trees: dict[int, Tree] = {}

    @property
    def has_runs(self) -> bool:
        return bool(self.runs.any())

    def add(self, done: Done) -> None:
        for point, part, nodes in done.values:
            tree = self._trees.setdefault(point, Tree())
            for first, node in nodes:
                tree.add(first, node)
            # Leaps can add up to more firings than an integer holds.
            firings = int(self.firings[point]) + sum(done.firings[part].tolist())
            self.firings[point] = min(firings, np.iinfo(np.int64).max)
            if tree.runs == self._wanted:
                self._close(point)

    def close(self) -> None:
        """Make the most of unfinished points."""
        for point in list(self._trees):
            self._close(point)

    def _close(self, point: int) -> None:
        total = self._trees.pop(point).total()
        self.data[point] = total.mean, total.variance()
        self.runs[point] = total.runs


Store = Trajectories | Summaries
