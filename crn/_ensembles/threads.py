"""Runs pieces on this machine's threads."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from crn._ensembles import pieces
from crn._ensembles.request import Request


class Team(NamedTuple):
    """Somewhere to run pieces. Leaving its `with` block abandons those under way."""

    submit: Callable[[pieces.Piece], Any]  # gives a future, with `add_done_callback`
    collect: Callable[[Any], pieces.Done]
    threads: Callable[[], int]
    seconds: float  # for a piece: long beside the cost of sending it, and short to lose


@contextmanager
def local_team(request: Request) -> Iterator[Team]:
    stop, pool = threading.Event(), ThreadPoolExecutor(request.threads)

    def submit(piece: pieces.Piece) -> Future[pieces.Done]:
        return pool.submit(pieces.run, request, piece, lambda: not stop.is_set())

    try:
        yield Team(submit, Future.result, lambda: request.threads, seconds=0.2)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
