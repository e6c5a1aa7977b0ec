"""A progress bar on standard error that costs next to nothing until it is shown."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_DELAY_SECONDS = 1.0
_screen = threading.Lock()


@contextmanager
def progress(
    total: float | None, label: str, show: bool | None = None
) -> Iterator[Callable[[float], None]]:
    """Give a function `report(done)`, which any thread may call, that moves a bar to `total`.

    By default the bar appears after a second, on a terminal only, and is erased at the end.
    `show` forces it on or off. A `total` of None is a wait of unknown length. Where bars are
    nested, only the outermost is drawn.
    """
    wanted = (sys.stderr is not None and sys.stderr.isatty()) if show is None else show
    if not wanted or not _screen.acquire(blocking=False):
        yield lambda done: None
        return
    bar = _Bar(total, label, transient=not show)
    timer = threading.Timer(_DELAY_SECONDS, bar.open)
    try:
        if show:
            bar.open()
        else:
            timer.start()
        yield bar.report
    finally:
        _screen.release()
        timer.cancel()
        if timer.is_alive():
            timer.join()
        bar.close()


class _Bar:
    def __init__(self, total: float | None, label: str, transient: bool) -> None:
        self._total = total
        self._label = label
        self._transient = transient
        self._done = 0.0
        self._display: Any = None

    def report(self, done: float) -> None:
        self._done = done
        if self._display is not None:
            self._display.update(self._task, completed=done)

    def open(self) -> None:
        from rich import progress as parts
        from rich.console import Console

        display = parts.Progress(
            parts.TextColumn("{task.description}", markup=False),
            parts.BarColumn(),
            parts.TaskProgressColumn(),
            parts.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=self._transient,
            redirect_stdout=False,
        )
        self._task = display.add_task(self._label, total=self._total, completed=int(self._done))
        self._display = display
        display.start()

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()
