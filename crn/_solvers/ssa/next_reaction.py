"""Gibson and Bruck's next-reaction method (2000): each channel's next time, in an indexed heap.

When a channel's bound changes, its waiting time is rescaled and not drawn again.

Times in the heap count from an origin, which moves up to the present when a channel is too fast
for them to resolve its waits. Otherwise fast rivals would tie, and the same one would always win.
"""

import math
from typing import Any

import numpy as np

from crn._jit.records import Layout, private_zeros
from crn._jit.values import FLOAT, INT, Value
from crn._solvers.ssa.layout import KERNEL
from crn._solvers.ssa.parts import Code, Parts

# The most mean waits of one channel that may lie since the origin. That leaves 20 bits for a wait.
MOST_WAITS = 2.0**32


class NextReaction:
    # `due` and `heap` go by place in the heap, and the others by channel.
    # `elapsed` is the time since `origin`, as of when the clock read `read_at`.
    layout = Layout(
        KERNEL,
        floats="due ceiling",
        int32s="heap place",
        float_cells="origin elapsed read_at",
    )

    def memory(self, channels: int) -> dict[str, Any]:
        floats = {name: private_zeros(channels + 2) for name in ("due", "ceiling")}
        return floats | {name: private_zeros(channels + 2, np.int32) for name in ("heap", "place")}

    def define(self, parts: Parts) -> None:
        with parts.function("_reschedule", INT, FLOAT) as code:
            builder, (channel, due) = code.builder, code.arguments
            hole = builder.variable(code.place[channel])

            def fill_from(place: Value) -> None:
                code.due[hole.value], code.heap[hole.value] = code.due[place], code.heap[place]
                code.place[code.heap[place]] = hole.value
                hole.value = place

            with builder.loop() as rise:
                rise.leave_if(hole.value == 0)
                parent = (hole.value - 1) >> 1
                rise.leave_if(code.due[parent] <= due)
                fill_from(parent)
            with builder.loop() as sink:
                left = 2 * hole.value + 1
                sink.leave_if(left >= code.channel_count)
                child = left + (code.due[left + 1] < code.due[left]).to_int()
                sink.leave_if(code.due[child] >= due)
                fill_from(child)
            code.due[hole.value], code.heap[hole.value] = due, channel
            code.place[channel] = hole.value

    def clear(self, code: Code) -> None:
        # One place more than there are channels, so that a last left child has a sibling.
        with code.builder.range(0, code.channel_count + 1) as n:
            code.due[n], code.ceiling[n], code.heap[n], code.place[n] = math.inf, 0, n, n
        code.origin.value, code.elapsed.value, code.read_at.value = (
            code.now,
            code.carry.value,
            code.now,
        )

    def set(self, code: Code, channel: Value, high: Value) -> None:
        builder, old = code.builder, code.ceiling[channel]
        code.ceiling[channel] = high
        with builder.when(high != old):
            elapsed = _elapsed(code, high)
            work = builder.variable((code.due[code.place[channel]] - elapsed) * old)
            with builder.when(~(work.value < math.inf)):  # it had no time to rescale
                work.value = code.draw()[1]
            due = (high > 0).choose(elapsed + work.value / high, math.inf)
            code.run_part("_reschedule", channel, due)

    def is_dormant(self, code: Code, channel: Value) -> Value:
        return code.ceiling[channel] == 0

    def commit(self, code: Code) -> None:
        """The heap is in order after every `set`."""

    def hurry(self, code: Code, most: Value) -> None:
        """Each proposal waits for the one before."""

    def arrival(self, code: Code) -> tuple[Value, Value, Value]:
        arrival = (code.origin.value + code.due[0]).greatest(code.now)
        return arrival, code.due[0] - (arrival - code.origin.value), code.heap[0]

    def take(self, code: Code, token: Value) -> tuple[Value, Value]:
        uniform, exponential = code.draw()
        elapsed = code.due[0]
        code.elapsed.value, code.read_at.value = elapsed, code.now
        code.run_part("_reschedule", token, elapsed + exponential / code.ceiling[token])
        return token, uniform * code.ceiling[token]


def _elapsed(code: Code, rate: Value) -> Value:
    """The present, from an origin near enough to resolve waits at this rate."""
    builder = code.builder
    with builder.when(code.now != code.read_at.value, likely=False):  # a window has run out
        code.elapsed.value = (code.now - code.origin.value + code.carry.value).least(code.due[0])
        code.read_at.value = code.now
    with builder.when(rate * abs(code.elapsed.value) > MOST_WAITS, likely=False):
        with builder.range(0, code.channel_count) as place:
            code.due[place] -= code.elapsed.value - code.carry.value
        code.origin.value, code.elapsed.value = code.now, code.carry.value
    return code.elapsed.value
