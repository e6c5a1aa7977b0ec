"""What threads and a cluster have in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

Check = Callable[[], None]
Work = Callable[[Any, Check], Any]


class Abandoned(Exception):
    """Nobody waits for this task any more."""


class Team(NamedTuple):
    submit: Callable[[Any], Any]  # gives a future, with `add_done_callback`
    collect: Callable[[Any], Any]
    threads: Callable[[], int]
