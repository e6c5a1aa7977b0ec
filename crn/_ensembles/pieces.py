"""A piece is some runs at one point of a grid. How the work is cut never affects a result."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from crn._ensembles.moments import Moments, subtrees
from crn._ensembles.request import Request
from crn._errors import Error

Point = Mapping[str, float]

# A piece's trajectories take at most 8 MB, unless one run takes more.
_MOST_VALUES = 2**20
_planning = threading.Lock()


class Abandoned(Exception):
    """Nobody waits for this piece any more."""


class Piece(NamedTuple):
    number: int  # of its point
    point: Point
    rows: range  # counted from the request's first run
    summary: bool


class Done(NamedTuple):
    piece: Piece
    firings: np.ndarray
    values: np.ndarray | list[tuple[int, Moments]]
    seconds: float


def run(request: Request, piece: Piece, is_wanted: Callable[[], bool]) -> Done:
    def check(_: float) -> None:
        if not is_wanted():
            raise Abandoned

    runs = request.runs[piece.rows.start : piece.rows.stop]
    request = request.at(piece.point)._replace(runs=runs, threads=1)
    with naming(piece.point):
        with _planning:
            plan = request.plan()
            if request.method != "ode":
                plan.method  # noqa: B018 (made here, so that compiling is not timed)
        began, batch = time.perf_counter(), request.batch(plan)
        check(0)
        request.fill(plan, batch, check)
    data = plan.recording.named(batch.data, plan.laws.constants)
    values = list(subtrees(data)) if piece.summary else data
    return Done(piece, batch.firings, values, time.perf_counter() - began)


@contextmanager
def naming(point: Point) -> Iterator[None]:
    """Have an error say which point of a sweep it came from."""
    try:
        yield
    except Error as error:
        if not point:
            raise
        where = ", ".join(f"{name} = {value:.15g}" for name, value in point.items())
        raise type(error)(f"At {where}: {error}") from None


class Cutter:
    """Cuts pieces that take about `seconds` each, going by those that have come back.

    Each is a subtree in the sense of `moments`: its size is a power of two that divides its start,
    or it is the ragged end of one.
    """

    def __init__(self, runs: int, values_per_run: int, seconds: float) -> None:
        self._runs = runs
        self._most = max(1, _MOST_VALUES // max(values_per_run, 1))
        self._seconds = seconds
        self._size = 1.0

    def learn(self, done: Done) -> None:
        runs = len(done.piece.rows)
        fitting = runs * self._seconds / max(done.seconds, 1e-9)
        self._size = min(fitting, max(self._size, 8 * runs), self._most)

    def cut(
        self, points: Iterable[Point], count: int, summary: bool, threads: Callable[[], int]
    ) -> Iterator[Piece]:
        left = count * self._runs
        for number, point in enumerate(points):
            first = 0
            while first < self._runs:
                # Pieces shrink towards the end, so that all threads finish together.
                fitting = max(1, int(min(self._size, left / threads())))
                size = min(1 << fitting.bit_length() - 1, first & -first or fitting)
                rows = range(first, min(first + size, self._runs))
                yield Piece(number, point, rows, summary)
                first, left = rows.stop, left - len(rows)
