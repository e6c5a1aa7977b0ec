"""A piece is some rows of an ensemble. How the work is cut never affects a result."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from crn._errors import Error
from crn._lowering.graph import TIME_SLOT
from crn._machine import model_too_large
from crn._run.moments import subtrees
from crn._solvers.batch import UNFINISHED, Batch, Leg
from crn._solvers.plan import Plan
from crn._solvers.state import NOTHING_PENDING, State, pending_of
from crn._solvers.worker import KernelWorker

# A piece's trajectories take at most 8 MB, unless one run takes more.
_MOST_VALUES = 2**20


class Done(NamedTuple):
    rows: range
    firings: np.ndarray
    values: Any  # trajectories; or for each point, its number, its rows here and their subtrees
    seconds: float
    failures: Mapping[int, str] = {}  # by row of the ensemble
    endings: tuple[np.ndarray, ...] = ()  # by row: when it stopped, its slots, and its triggers
    pending: np.ndarray = NOTHING_PENDING


class Piece:
    """Up to `sharers` threads may work on one. Each takes the next run as it comes free."""

    batch: Batch | None = None
    _began = 0.0

    def __init__(self, rows: range, state: State, sharers: int) -> None:
        self.rows, self._state, self.sharers = rows, state, sharers
        self._workers: list[KernelWorker] = []

    def prepare(self, plan: Plan, leg: Leg) -> Batch:
        state, self._plan = self._state, plan
        if len(state.varied.numbers):
            state = state._replace(constants=state.constants_of(0))
        elif len(state.slots) == 1 < len(state.runs) and not plan.is_random:
            state = state.take(np.zeros(1, int))  # and the others will be its copies
        self.batch = Batch(state, leg, len(plan.outputs.slots), len(plan.lowered.events))
        return self.batch

    @property
    def has_runs(self) -> bool:
        """Whether any is left that no thread has taken."""
        return bool(self.batch and self.batch.next_row < len(self.batch.runs))

    def steps(self) -> Iterator[None]:
        """Work until no run is left to take, and yield every few tens of milliseconds."""
        assert self.batch
        try:
            method, self._began = self._plan.method(self.batch.state.constants), time.perf_counter()
            self._workers.append(worker := method.worker(self.batch, self.sharers))
            while worker.advance():
                yield
        except Error as error:
            vars(error)["row"] = self.rows[vars(error).get("row", 0)]
            raise
        except MemoryError:
            raise model_too_large(self._plan.lowered.size) from None
        self._workers.remove(worker)

    def progress(self) -> float:
        """Return how many runs are done, with fractions."""
        if self.batch is None:
            return 0
        start, end = self.batch.starts[0, TIME_SLOT], self.batch.times[-1]
        clocks = [clock for worker in [*self._workers] for clock in worker.clocks()]
        partly = np.clip((np.array(clocks) - start) / ((end - start) or 1), 0, 1).sum()
        done = np.count_nonzero(self.batch.firings != UNFINISHED) + partly
        return done * len(self.rows) / len(self.batch.runs)

    def done(self, summarised_runs: int = 0) -> Done:
        """`summarised_runs` is the number of runs at each point, or 0 to keep trajectories."""
        batch, rows, seconds = self.batch, self.rows, time.perf_counter() - self._began
        assert batch
        data = self._plan.recording.named(batch.data, batch.state.constants, batch.state.varied)
        firings, endings = batch.firings, (batch.stopped, batch.ends, batch.triggers)
        pending, messages = batch.left_pending(), {}
        for row, (point, message) in batch.failures.items():
            data[row, point:], messages[rows[row]] = np.nan, message
        if len(data) < len(rows):
            first = np.zeros(len(rows), int)
            data, firings, pending = data[first], firings[first], pending_of(pending, first)
            endings = endings[0][first], endings[1][first], endings[2][first]
            messages = dict.fromkeys(rows, messages[rows[0]]) if messages else {}
        if not summarised_runs:
            return Done(rows, firings, data, seconds, messages, endings, pending)
        trees = []
        for point in range(rows.start // summarised_runs, rows[-1] // summarised_runs + 1):
            offset = point * summarised_runs - rows.start
            part = slice(max(offset, 0), offset + summarised_runs)
            trees.append((point, part, list(subtrees(data[part], max(-offset, 0)))))
        return Done(rows, firings, trees, seconds, messages)


def split(rows: range, state: State, keys: np.ndarray) -> Iterator[tuple[range, State]]:
    """Cut some rows into stretches over which the columns of `keys` are equal."""
    bits = np.ascontiguousarray(keys).view(np.int64)
    cuts = (1 + np.flatnonzero((bits[:, 1:] != bits[:, :-1]).any(axis=0))).tolist()
    for first, end in pairwise([0, *cuts, len(rows)]):
        yield rows[first:end], state.take(np.arange(first, end)) if cuts else state


class Cutter:
    """Cuts pieces that take about `seconds` each, going by those that have come back.

    With `seconds` of None, pieces are as large as may be, and every thread shares each.
    """

    def __init__(self, rows: int, values_per_row: int, seconds: float | None) -> None:
        self._rows, self._seconds = rows, seconds
        self._most = max(1, _MOST_VALUES // max(values_per_row, 1))
        self._size = 1.0

    def learn(self, done: Done) -> None:
        fitting = len(done.rows) * (self._seconds or 0) / max(done.seconds, 1e-9)
        self._size = min(fitting, max(self._size, 8 * len(done.rows)), self._most)

    def cut(self, threads: Callable[[], int]) -> Iterator[tuple[range, int]]:
        """Rows, and how many threads may share them."""
        first = 0
        while first < self._rows:
            size, sharers = self._most, threads()
            if self._seconds:
                # Pieces shrink towards the end, so that all threads finish together.
                size, sharers = max(1, int(min(self._size, (self._rows - first) / sharers))), 1
            yield range(first, first := min(first + size, self._rows)), sharers
