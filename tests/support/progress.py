"""Acts from inside a call, at a chosen stage of its progress."""

import signal
from contextlib import contextmanager


def on_progress(monkeypatch, runs, action=lambda: signal.raise_signal(signal.SIGINT)):
    """Call `action` once, when a sweep, a summary or a cluster has finished this many runs."""
    waiting = [action]

    def report(done):
        if done >= runs and waiting:
            waiting.pop()()

    @contextmanager
    def bar(*_):
        yield report

    monkeypatch.setattr("crn._run.gather.progress_bar", bar)
    return waiting
