"""Keeps threads or a cluster supplied with pieces, and stores what comes back."""

from __future__ import annotations

import itertools
import math
import queue
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np

from crn._ensembles.connection import connected
from crn._ensembles.pieces import Cutter, Point, naming
from crn._ensembles.request import Report, Request
from crn._ensembles.stores import Store, Summaries, Trajectories
from crn._ensembles.threads import Team, local_team
from crn._progress import progress as progress_bar
from crn._simulators.faults import whole_start
from crn._simulators.plan import Plan

Kept = TypeVar("Kept")

# One piece is under way on each thread, and the next is already waiting.
_PIECES_PER_THREAD = 2
_SECONDS_BETWEEN_LOOKS = 0.1


def gather(
    request: Request,
    swept: Mapping[str, np.ndarray],
    summary: bool,
    client: Any,
    progress: bool | None,
    package: Callable[[Request, Plan, Store], Kept],
) -> Kept:
    """Make the request's runs at each point of a grid, which without `swept` has one point.

    On Ctrl-C, the `KeyboardInterrupt` has the package of the finished pieces as its `result`.
    """
    count, runs, store = math.prod(map(len, swept.values())), len(request.runs), None
    axes = [values.tolist() for values in swept.values()]
    points = (dict(zip(swept, point, strict=True)) for point in itertools.product(*axes))
    try:
        with progress_bar(count * runs, "Simulating", progress) as report:
            plan = request.at({name: values[0] for name, values in swept.items()}).plan()
            size = count, runs, len(request.times), len(plan.recording.names)
            store = Summaries(*size) if summary else Trajectories(*size)
            _check_starts(request, swept)
            _dispatch(request, points, store, client, report)
    except KeyboardInterrupt as interrupt:
        if store:
            store.close()
        kept = package(request, plan, store) if store and store.runs.any() else None
        interrupt.result = kept  # type: ignore[attr-defined]
        raise
    return package(request, plan, store)


def _check_starts(request: Request, swept: Mapping[str, np.ndarray]) -> None:
    """Try each swept value once, so that a bad one does not end a long sweep halfway."""
    corner = {name: float(values[0]) for name, values in swept.items()}
    for name, values in swept.items() if request.method != "ode" else ():
        for value in values.tolist():
            with naming(point := corner | {name: value}):
                whole_start(request.at(point).plan().laws)


def _dispatch(
    request: Request, points: Iterable[Point], store: Store, client: Any, report: Report
) -> None:
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _team(request, client) as team:
        cutter = Cutter(len(request.runs), store.data[0, 0].size, team.seconds)
        pieces = cutter.cut(points, len(store.data), isinstance(store, Summaries), team.threads)
        under_way = runs = 0
        while True:
            while under_way < _PIECES_PER_THREAD * team.threads() and (piece := next(pieces, None)):
                team.submit(piece).add_done_callback(finished.put)
                under_way += 1
            if not under_way:
                return
            with suppress(queue.Empty):
                done = team.collect(finished.get(timeout=_SECONDS_BETWEEN_LOOKS))
                with _uninterrupted():
                    store.add(done)
                cutter.learn(done)
                under_way, runs = under_way - 1, runs + len(done.piece.rows)
                report(runs)


@contextmanager
def _team(request: Request, client: Any) -> Iterator[Team]:
    if client is None:
        with local_team(request) as team:
            yield team
        return
    with connected(client) as connection:
        from crn._ensembles.cluster import cluster_team

        with cluster_team(request, connection) as team:
            yield team


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C back, so that a piece is never half stored."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if held:
        handler(*held[0])
