"""Keeps threads or a cluster supplied with pieces, and stores what comes back."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from crn._machine import usable_cores
from crn._progress import progress as progress_bar
from crn._run.ensemble import Ensemble
from crn._run.parallel import completed
from crn._run.pieces import Common, Cutter, Piece, split
from crn._run.stores import Store, Summaries

Kept = TypeVar("Kept")

# For a piece: long beside the cost of sending it, and short to lose.
_SECONDS_HERE, _SECONDS_ON_CLUSTER = 0.2, 1.0


def gather(
    ensemble: Ensemble,
    store: Store,
    client: Any,
    progress: bool | None,
    package: Callable[[], Kept],
) -> Kept:
    """Fill the store with every row, and give its package.

    On Ctrl-C, the `KeyboardInterrupt` has the package of the finished runs as its `result`.
    """
    try:
        with progress_bar(ensemble.points * ensemble.runs, "Simulating", progress) as report:
            ensemble.check()
            _dispatch(ensemble, store, client, report)
    except KeyboardInterrupt as interrupt:
        store.close()
        vars(interrupt)["result"] = package() if store.has_runs else None
        raise
    return package()


def _dispatch(
    ensemble: Ensemble, store: Store, client: Any, report: Callable[[float], None]
) -> None:
    request, plan, count = ensemble.request, ensemble.plan, ensemble.points * ensemble.runs
    summary, finished = isinstance(store, Summaries), 0
    seconds = _SECONDS_ON_CLUSTER if client is not None else _SECONDS_HERE if summary else None
    values = len(request.times) * len(plan.recording.names) + plan.lowered.state_size
    cutter = Cutter(
        count, values + (0 if ensemble.is_uniform else len(ensemble.constants)), seconds
    )
    under_way: dict[int, Piece] = {}

    def tasks(threads: Callable[[], int]) -> Iterator[Piece]:
        for rows, sharers in cutter.cut(threads):
            parts: Any = [(rows, inputs := ensemble.rows(rows))]
            if len(inputs.varied.numbers):
                parts = split(rows, inputs, plan.built_in(ensemble.constants, inputs.varied))
            for part, inputs in parts:
                piece = under_way[part.start] = Piece(part, inputs, min(sharers, len(part)))
                yield from [piece] * piece.sharers

    def look() -> None:
        report(finished + sum(piece.progress() for piece in under_way.values()))

    shared = request if ensemble.is_uniform else request._replace(per_run={}, start=None)
    work = Common(
        shared, ensemble.leg, ensemble.overrides, ensemble.origin, ensemble.runs * summary
    )
    threads = 1 if count == 1 else min(request.threads or usable_cores(), count)
    outcomes = completed(work.run, tasks, threads, client, look)
    try:
        with ensemble.naming(), closing(outcomes):
            for done in filter(None, outcomes):
                if summary:
                    with _uninterrupted():
                        store.add(done)
                else:
                    store.add(done)
                del under_way[done.rows.start]
                cutter.learn(done)
                report(finished := finished + len(done.rows))
    except KeyboardInterrupt:
        for piece in under_way.values():
            if piece.batch and not summary:
                store.add(piece.done())
        raise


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
