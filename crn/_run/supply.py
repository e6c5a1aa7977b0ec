"""Cuts an ensemble into pieces, and stores what comes of them."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from crn._run.ensemble import Ensemble
from crn._run.pieces import Cutter, Done, Piece, split
from crn._run.stores import Store, Summaries
from crn._solvers.state import State

# For a piece: long beside the cost of sending it, and short to lose.
_SECONDS_HERE, _SECONDS_ON_CLUSTER = 0.2, 1.0


class Supply:
    def __init__(self, ensemble: Ensemble, store: Store, is_local: bool) -> None:
        self.ensemble, self._store, plan = ensemble, store, ensemble.plan
        self.rows, self.finished = ensemble.points * ensemble.runs, 0
        self.summarised_runs = ensemble.runs if isinstance(store, Summaries) else 0
        seconds = _SECONDS_HERE if self.summarised_runs else None
        values = len(ensemble.leg.times) * len(plan.recording.names) + plan.lowered.state_size
        values += ensemble.constants_by_row
        self._cutter = Cutter(self.rows, values, seconds if is_local else _SECONDS_ON_CLUSTER)
        self._under_way: dict[int, Piece] = {}

    def pieces(self, threads: Callable[[], int]) -> Iterator[Piece]:
        for rows, sharers in self._cutter.cut(threads):
            state = self.ensemble.state(rows)
            parts: Iterable[tuple[range, State]] = [(rows, state)]
            if len(state.varied.numbers):
                keys = self.ensemble.plan.built_in(state.constants, state.varied)
                parts = split(rows, state, keys)
            for part, state in parts:
                self._under_way[part.start] = piece = Piece(part, state, min(sharers, len(part)))
                yield piece

    def add(self, done: Done) -> None:
        if self.summarised_runs:
            with _uninterrupted():
                self._store_piece(done)
        else:
            self._store_piece(done)
        del self._under_way[done.rows.start]
        self._cutter.learn(done)
        self.finished += len(done.rows)

    def _store_piece(self, done: Done) -> None:
        for row, message in done.failures.items():
            self._store.failures[row] = self.ensemble.explained(message, row)
        self._store.add(done)

    def progress(self) -> float:
        """Return how many runs are done, with fractions."""
        return self.finished + sum(piece.progress() for piece in [*self._under_way.values()])

    def salvage(self) -> None:
        """After Ctrl-C, store the finished runs of the pieces that were under way."""
        for piece in self._under_way.values():
            if piece.batch and not self.summarised_runs:
                self._store_piece(piece.done())
        self._store.close()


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
