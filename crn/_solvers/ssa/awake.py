"""Lists each slot's followers that are awake, without gaps, so that sleepers cost nothing."""

from collections.abc import Iterator
from contextlib import contextmanager

from crn._jit.values import INT32, Array, Value
from crn._solvers.ssa.parts import Code


def list_afresh(code: Code) -> None:
    builder = code.builder
    with builder.range(0, code.slot_count) as slot:
        code.awake_end[slot] = code.follower_start[slot]
    with (
        builder.range(0, code.slot_count) as gate,
        builder.when(code.values[gate] != 0),
        builder.row(code.gated_start, gate) as n,
    ):
        _wake(code, code.gated[n])


@contextmanager
def followers(code: Code, slot: Value) -> Iterator[tuple[Value, Value]]:
    """Each that is awake, with the slot's weight in it."""
    with code.builder.range(code.follower_start[slot], code.awake_end[slot]) as place:
        weight, numbers = _listed(code, place)
        yield numbers[0], weight[0]


@contextmanager
def toggle(code: Code, gate: Value) -> Iterator[Value]:
    """Each follower that wakes or falls asleep, as its gate has left 0 or come to it."""
    builder = code.builder
    with builder.row(code.gated_start, gate) as n:
        entry, is_open = code.gated[n], code.values[gate] != 0
        with builder.when(is_open):
            _wake(code, entry)
        with builder.when(~is_open):
            slot = code.followed[entry]
            code.awake_end[slot] = last = code.awake_end[slot] - 1
            _list(code, _listed(code, last)[1][1], code.awake_places[entry])
        yield code.followers[entry]


def _listed(code: Code, place: Value) -> tuple[Array, Array]:
    """A weight; and a follower and its entry in the table of all followers."""
    return code.awake.at(2 * place), Array(code.awake.at(2 * place + 1).pointer, INT32)


def _list(code: Code, entry: Value, place: Value) -> None:
    weight, numbers = _listed(code, place)
    weight[0], numbers[0], numbers[1] = code.follower_weights[entry], code.followers[entry], entry
    code.awake_places[entry] = place


def _wake(code: Code, entry: Value) -> None:
    slot = code.followed[entry]
    _list(code, entry, code.awake_end[slot])
    code.awake_end[slot] += 1
