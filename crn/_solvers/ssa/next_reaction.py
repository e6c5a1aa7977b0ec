"""Gibson and Bruck's next-reaction method (2000): each channel's next time, in an indexed heap.

When a channel's bound changes, its waiting time is rescaled and not drawn again.

Times in the heap count from an origin, which moves up to the present when a channel is too fast
for them to resolve its waits. Otherwise fast rivals would tie, and the same one would always win.
"""

from __future__ import annotations

from math import inf

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely
from crn._jit.records import Floats, Indices, Record, zeros
from crn._solvers.run import Run
from crn._solvers.ssa.records import Queue, Thinning

# The most mean waits of one channel that may lie since the origin. That leaves 20 bits for a wait.
_MOST_WAITS = 2.0**32


class NextReaction(Queue):
    channel_count: int
    due: Floats = zeros("places")  # by place in the heap
    heap: Indices = zeros("places")
    place: Indices = zeros("places")  # by channel
    bounds: Floats = zeros("places")
    origin: float = 0
    elapsed: float = 0  # since the origin, as of when the clock read `read_at`
    read_at: float = 0

    def __init__(self, channels: int) -> None:
        # There is one place more than there are channels, so that a last left child has a sibling.
        Record.__init__(self, lengths={"places": channels + 1}, channel_count=channels)

    def clear(self, kernel: Thinning) -> None:
        for n in range(len(self.due)):
            self.due[n], self.bounds[n], self.heap[n], self.place[n] = inf, 0, n, n
        self.origin, self.elapsed, self.read_at = kernel.run.now, kernel.run.carry, kernel.run.now

    def set_bound(self, kernel: Thinning, channel: int, bound: float) -> None:
        old, self.bounds[channel] = self.bounds[channel], bound
        if bound != old:
            elapsed = self._present(kernel.run, bound)
            work = (self.due[self.place[channel]] - elapsed) * old
            if not work < inf:  # it had no time to rescale
                work = kernel.random.pair()[1]
            self._reschedule(channel, elapsed + work / bound if bound > 0 else inf)

    def is_zero(self, channel: int) -> bool:
        return self.bounds[channel] == 0

    def arrival(self, kernel: Thinning) -> tuple[float, float, float]:
        arrival = max(self.origin + self.due[0], kernel.run.now)
        return arrival, self.due[0] - (arrival - self.origin), self.heap[0]

    def take(self, kernel: Thinning, token: float) -> tuple[int, float]:
        channel, (uniform, exponential) = int(token), kernel.random.pair()
        self.elapsed, self.read_at = self.due[0], kernel.run.now
        self._reschedule(channel, self.elapsed + exponential / self.bounds[channel])
        return channel, uniform * self.bounds[channel]

    def _present(self, run: Run, rate: float) -> float:
        """Return the time since an origin that is near enough to resolve waits at this rate."""
        if unlikely(run.now != self.read_at):  # a window has run out
            self.elapsed = min(run.now - self.origin + run.carry, self.due[0])
            self.read_at = run.now
        if unlikely(rate * abs(self.elapsed) > _MOST_WAITS):
            for place in range(self.channel_count):
                self.due[place] -= self.elapsed - run.carry
            self.origin, self.elapsed = run.now, run.carry
        return self.elapsed

    @compiled
    def _reschedule(self, channel: int, due: float) -> None:
        hole = self.place[channel]
        while hole > 0 and not self.due[(hole - 1) >> 1] <= due:
            hole = self._move((hole - 1) >> 1, hole)
        while (left := 2 * hole + 1) < self.channel_count:
            child = left + (self.due[left + 1] < self.due[left])
            if self.due[child] >= due:
                break
            hole = self._move(child, hole)
        self.due[hole], self.heap[hole], self.place[channel] = due, channel, hole

    def _move(self, source: int, hole: int) -> int:
        """Fill a hole in the heap, and return the new one."""
        self.due[hole], self.heap[hole] = self.due[source], self.heap[source]
        self.place[self.heap[source]] = hole
        return source
