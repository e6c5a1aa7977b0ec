"""Works through an ensemble on this machine. The calling thread works too, and at first alone."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator

from crn._run.pieces import Piece
from crn._run.supply import Supply
from crn._run.team import SECONDS_BETWEEN_LOOKS

_SECONDS_ALONE = 3e-4  # a few times what it takes to start a thread


class LocalRun:
    def __init__(self, supply: Supply, threads: int) -> None:
        self._supply, self._threads = supply, threads
        self._pieces = supply.pieces(lambda: threads)
        self._lock = threading.Lock()
        self._latest: Piece | None = None
        self._at_work: dict[Piece, int] = {}  # how many threads are
        self._own_steps = self._steps()
        self._errors: list[BaseException] = []
        self._is_abandoned = False

    def finishes_alone(self) -> bool:
        """Work for a moment, and return whether that was enough."""
        deadline = time.perf_counter() + _SECONDS_ALONE
        return all(time.perf_counter() < deadline for _ in self._own_steps)

    def finish(self, look: Callable[[], None]) -> None:
        """Do the rest on all threads. This one calls `look` now and then."""
        helpers = [threading.Thread(target=self._help) for _ in range(1, self._threads)]
        try:
            for helper in helpers:
                helper.start()
            for _ in self._own_steps:
                look()
            for helper in helpers:
                while helper.is_alive():
                    helper.join(SECONDS_BETWEEN_LOOKS)
                    look()
        finally:
            self._is_abandoned = True
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join()
        if self._errors:
            raise self._errors[0]

    def _help(self) -> None:
        try:
            for _ in self._steps():
                pass
        except BaseException as error:
            self._errors.append(error)
            self._is_abandoned = True

    def _steps(self) -> Iterator[None]:
        supply = self._supply
        while supply.finished < supply.rows and not self._is_abandoned and (piece := self._join()):
            for _ in piece.steps():
                yield
                if self._is_abandoned:
                    return
            if self._leave(piece):
                done = piece.done(supply.summarised_runs)
                with self._lock:
                    supply.add(done)
            if supply.finished < supply.rows:
                yield

    def _join(self) -> Piece | None:
        """Return the latest piece if it has runs and room for another thread, or else a new one."""
        with self._lock:
            piece = self._latest
            if not (piece and 0 < self._at_work.get(piece, 0) < piece.sharers and piece.has_runs):
                self._latest = piece = next(self._pieces, None)
                if piece is None:
                    return None
                piece.prepare(self._supply.ensemble.plan, self._supply.ensemble.leg)
            self._at_work[piece] = self._at_work.get(piece, 0) + 1
            return piece

    def _leave(self, piece: Piece) -> bool:
        """Return whether this thread was the last at work on a piece."""
        with self._lock:
            if others := self._at_work.pop(piece) - 1:
                self._at_work[piece] = others
            return not others
