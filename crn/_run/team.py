"""What threads and a cluster have in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

Check = Callable[[], None]
Work = Callable[[Any, Check], Any]

SECONDS_BETWEEN_LOOKS = 0.1


class Team(NamedTuple):
    submit: Callable[[Any], Any]  # gives a future, with `add_done_callback`
    collect: Callable[[Any], Any]
    threads: Callable[[], int]
