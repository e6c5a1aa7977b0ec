"""Passes the changes of a firing on: to the nodes that follow them, to brackets, and to bounds."""

from math import nan

import numpy as np

from crn._jit.frontend import compiled
from crn._jit.intrinsics import lanes, lowest_bit, mask, unlikely
from crn._jit.records import row_of
from crn._limits import EXACT_COUNT
from crn._lowering.graph import SUM
from crn._solvers.ssa import bounds
from crn._solvers.ssa.records import AFRESH, RESUMMED, SIGNED, Thinning

_SCAN = 8
_MOST_SHRINKAGE = 64


@compiled
def react(kernel: Thinning) -> None:
    """Take in the `exits`. All nodes and brackets are brought up to date before any bound."""
    kernel.stale.length = 0
    for slot in kernel.exits:
        _rebracket(kernel, slot)
        if kernel.features.followers and not kernel.features.sweeps:
            _mark(kernel, slot)
    if kernel.features.sweeps:
        _sweep(kernel)
    elif kernel.features.followers:
        _propagate(kernel)
    kernel.exits.length = 0
    for slot in kernel.stale:
        bounds.update_readers(kernel, slot)
    kernel.queue.commit(kernel)


def has_followers(kernel: Thinning, slot: int) -> bool:
    return kernel.following.follower_start[slot] != kernel.following.follower_start[slot + 1]


def list_awake(kernel: Thinning) -> None:
    """List afresh the followers whose gates are not 0."""
    tables = kernel.following
    kernel.propagation.awake_end[:] = tables.follower_start[: len(kernel.values)]
    for gate, value in enumerate(kernel.values):
        if value != 0:
            for entry in row_of(tables.gated_start, tables.gated, gate):
                _wake(kernel, entry)


def _rebracket(kernel: Thinning, slot: int) -> None:
    if kernel.is_outside(slot, kernel.values[slot]):
        if kernel.bounded.kinds[slot] & RESUMMED or abs(kernel.high[slot]) >= EXACT_COUNT:
            _limit_drift(kernel, slot)
        bounds.bracket(kernel, slot)
        kernel.stale.append(slot)


def _limit_drift(kernel: Thinning, slot: int) -> None:
    """A running sum keeps the rounding error of its largest past value, so it is added up afresh
    when it has shrunk far below that; and always if it has no slack, or its terms may cancel."""
    size = abs(kernel.values[slot])
    kernel.peaks[slot] = peak = max(size, kernel.peaks[slot], abs(kernel.high[slot]))
    is_sound = size * _MOST_SHRINKAGE > peak and kernel.low[slot] < kernel.high[slot]
    if not is_sound or kernel.bounded.kinds[slot] & SIGNED:
        kernel.peaks[slot] = abs(kernel.recompute(slot))


def _sweep(kernel: Thinning) -> None:
    if any(has_followers(kernel, slot) for slot in kernel.exits):
        kernel.recompute_all(kernel.following.swept)
        for slot in kernel.following.exposed:
            _rebracket(kernel, slot)


def _mark(kernel: Thinning, slot: int) -> None:
    kernel.propagation.marks[slot >> 6] |= 1 << (slot & 63)


def _propagate(kernel: Thinning) -> None:
    """Visit marked slots in order. A slot marks only later ones, and only if it has changed."""
    marks = kernel.propagation.marks
    for word in range(len(marks)):
        while bits := marks[word]:
            marks[word] = bits & (bits - 1)
            _visit(kernel, (word << 6) + lowest_bit(bits))


def _visit(kernel: Thinning, slot: int) -> None:
    own, tables = kernel.propagation, kernel.following
    if kernel.evaluator.template[slot] > SUM or kernel.bounded.kinds[slot] & AFRESH:
        kernel.recompute(slot)
        if tables.output_counts[slot]:
            _mark_changed(kernel, slot + 1, slot + 1 + tables.output_counts[slot])
            return
    _rebracket(kernel, slot)
    value, seen = kernel.values[slot], own.seen[slot]
    if value == seen:
        return
    own.seen[slot] = value
    if unlikely((value == 0) != (seen == 0)):
        _toggle(kernel, slot)
    for listed in own.awake[tables.follower_start[slot] : own.awake_end[slot]]:
        follower = listed[1:].view(np.int32)[0]
        kernel.values[follower] += listed[0] * (value - seen)
        _mark(kernel, follower)


def _mark_changed(kernel: Thinning, first: int, end: int) -> None:
    """Most outputs of a function stay as they were, so they are compared several at a time."""
    own = kernel.propagation
    for block in range(first, end, _SCAN):
        differs = mask(kernel.values[lanes(block, _SCAN)] != own.seen[lanes(block, _SCAN)])
        if differs := differs & (1 << min(end - block, _SCAN)) - 1:
            own.marks[block >> 6] |= differs << (block & 63)
            own.marks[(block >> 6) + 1] |= (differs >> 1) >> (63 - (block & 63))


def _toggle(kernel: Thinning, gate: int) -> None:
    """Wake the followers behind a gate that has left 0, or put them to sleep if it is now 0."""
    own, tables = kernel.propagation, kernel.following
    for entry in row_of(tables.gated_start, tables.gated, gate):
        if kernel.values[gate] != 0:
            _wake(kernel, entry)
        else:
            own.awake_end[tables.followed[entry]] -= 1
            last = own.awake[own.awake_end[tables.followed[entry]]]
            _list(kernel, last[1:].view(np.int32)[1], own.awake_places[entry])
        kernel.values[tables.followers[entry]] = nan  # so that it is added up afresh
        _mark(kernel, tables.followers[entry])


def _wake(kernel: Thinning, entry: int) -> None:
    slot = kernel.following.followed[entry]
    _list(kernel, entry, kernel.propagation.awake_end[slot])
    kernel.propagation.awake_end[slot] += 1


def _list(kernel: Thinning, entry: int, place: int) -> None:
    listed = kernel.propagation.awake[place]
    numbers = listed[1:].view(np.int32)
    listed[0] = kernel.following.follower_weights[entry]
    numbers[0], numbers[1] = kernel.following.followers[entry], entry
    kernel.propagation.awake_places[entry] = place
