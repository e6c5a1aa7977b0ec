"""A piece is some rows of an ensemble. How the work is cut never affects a result."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from crn._errors import Error
from crn._forks import compiling
from crn._lowering.graph import TIME_SLOT
from crn._machine import model_too_large
from crn._run.moments import subtrees
from crn._run.request import Request
from crn._run.team import Check
from crn._solvers.batch import UNFINISHED, Batch, Leg
from crn._solvers.plan import Plan
from crn._solvers.state import State
from crn._solvers.worker import KernelWorker

# A piece's trajectories take at most 8 MB, unless one run takes more.
_MOST_VALUES = 2**20


class Common(NamedTuple):
    """What all the pieces of an ensemble have in common."""

    request: Request
    leg: Leg
    overrides: dict[int, float]
    origin: float
    summarised_runs: int  # at each point, or 0 to keep trajectories

    def run(self, piece: Piece, check: Check) -> Done | None:
        """Only the last of a piece's sharers gives its outcome."""
        with compiling:
            batch = piece.batch or piece.prepare(self)
        try:
            method, began = piece.plan.method(batch.state.constants), time.perf_counter()
            piece.workers.append(worker := method.worker(batch, piece.sharers))
            while worker.advance():
                check()
            piece.workers.remove(worker)
        except Error as error:
            vars(error)["row"] = piece.rows[vars(error).get("row", 0)]
            raise
        except MemoryError:
            raise model_too_large(piece.plan.lowered.size) from None
        with compiling:
            piece.left -= 1
            if piece.left:
                return None
        return piece.done(self.summarised_runs, time.perf_counter() - began)


class Piece:
    """Several threads may share one. Each takes the next run as it comes free."""

    def __init__(self, rows: range, inputs: State, sharers: int) -> None:
        self.rows, self._inputs = rows, inputs
        self.sharers = self.left = sharers
        self.plan: Plan
        self.batch: Batch | None = None
        self.workers: list[KernelWorker] = []

    def prepare(self, work: Common) -> Batch:
        self.plan, varied = work.request.plan(), self._inputs.varied
        constants = self.plan.constants(work.overrides, work.origin)
        if len(varied.numbers):
            constants = constants.copy()
            constants[varied.numbers] = varied.table[:, 0]
        self.batch = Batch(
            self._inputs._replace(constants=constants),
            work.leg,
            len(self.plan.outputs.slots),
            len(self.plan.lowered.events),
        )
        return self.batch

    def progress(self) -> float:
        """How many runs are done, with fractions."""
        if self.batch is None:
            return 0
        start, end = self.batch.starts[0, TIME_SLOT], self.batch.times[-1]
        clocks = np.concatenate([np.zeros(0), *(worker.clocks() for worker in [*self.workers])])
        partly = np.clip((clocks - start) / ((end - start) or 1), 0, 1).sum()
        return np.count_nonzero(self.batch.firings != UNFINISHED) + partly

    def done(self, summarised_runs: int = 0, seconds: float = 0) -> Done:
        batch, rows = self.batch, self.rows
        assert batch is not None
        data = self.plan.recording.named(batch.data, batch.state.constants, batch.state.varied)
        if not summarised_runs:
            endings = batch.stopped, batch.ends, batch.triggers
            return Done(rows, batch.firings, data, seconds, endings, batch.left)
        trees = []
        for point in range(rows.start // summarised_runs, rows[-1] // summarised_runs + 1):
            offset = point * summarised_runs - rows.start
            part = slice(max(offset, 0), offset + summarised_runs)
            trees.append((point, part, list(subtrees(data[part], max(-offset, 0)))))
        return Done(rows, batch.firings, trees, seconds)


class Done(NamedTuple):
    rows: range
    firings: np.ndarray
    values: Any  # trajectories; or for each point, its number, its rows here and their subtrees
    seconds: float
    endings: tuple[np.ndarray, ...] = ()  # by row: when it stopped, its state, and its triggers
    pending: list[np.ndarray] | None = None


def split(rows: range, inputs: State, keys: np.ndarray) -> Iterator[tuple[range, State]]:
    """Into stretches over which the columns of `keys` are equal."""
    bits = np.ascontiguousarray(keys).view(np.int64)
    cuts = [0, *(1 + np.flatnonzero((bits[:, 1:] != bits[:, :-1]).any(axis=0))).tolist(), len(rows)]
    for first, end in pairwise(cuts):
        yield rows[first:end], inputs.take(np.arange(first, end))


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
