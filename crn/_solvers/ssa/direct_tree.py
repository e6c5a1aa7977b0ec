"""Proposes channels in proportion to their bounds, as the direct method does, from a 16-way tree.

Each bound is scaled and rounded *up* to a whole number of tickets. It is still a bound, so the
process stays exact, and sums of tickets are exact integers that never drift. A node holds the
tickets before each of its 16 children: choosing a child is one vector comparison, and changing
one is one vector addition.

A proposal depends on the bounds and not on the state. So while the bounds hold, a *streak* of
proposals is made at once, with no wait for each other or for a mispredicted jump. Should a bound
change, the rest are made again from the same random numbers, so streaks affect no path.
"""

from __future__ import annotations

from math import inf

import numpy as np

from crn._jit.frontend import compiled
from crn._jit.intrinsics import count_bits, lanes, likely, mask, prefetch, repeated, unlikely, where
from crn._jit.records import Floats, Ints, Record, zeros
from crn._lowering.graph import TIME_SLOT
from crn._solvers.random.blocks import BLOCK, STREAMS
from crn._solvers.ssa import firing
from crn._solvers.ssa.records import Queue, Thinning

_WAYS, _WAY_BITS = 16, 4
# The scale is chosen again when the total leaves this range: above, sums would round, and
# below, the rounding up would waste proposals.
_FEWEST_TICKETS, _USUAL_TICKETS, _MOST_TICKETS = 2.0**26, 2.0**39, 2.0**52
_STREAKS_AFTER, _SHORTEST_STREAK = 6, 16  # proposals
_CACHED_DEPTH = 3  # the tables of a network with a deeper tree are too large for the cache
# Why the loop over ordinary proposals ends.
_END, _HORIZON, _DOUBT, _NOT_PLAIN, _LEFT_BRACKET = range(5)


class DirectTree(Queue):
    level_start: Ints  # from the root down
    root_children: int
    zeros_then_ones: Floats
    tree: Floats = zeros("nodes")
    tickets: Floats = zeros("leaves")
    proposed: Ints = zeros(BLOCK)  # a streak's channels, beside their random numbers
    remainders: Floats = zeros(BLOCK)
    total: float = 0
    peak: float = 0  # the greatest total at this scale
    scale: float = 0
    ticket_rate: float = 0  # the reciprocal of the scale
    unchanged_for: int = 0  # how many proposals the bounds have held for
    # The clock reads `origin`, and then `spent` mean waits.
    origin: float = 0
    origin_carry: float = 0
    spent: float = 0
    mean_wait: float = 0
    last_guess: int = 0

    def __init__(self, channels: int) -> None:
        sizes = [-(-max(channels, 1) // _WAYS) * _WAYS]
        while sizes[0] > _WAYS:
            sizes.insert(0, -(-sizes[0] // _WAYS**2) * _WAYS)
        Record.__init__(
            self,
            lengths={"nodes": sum(sizes), "leaves": sizes[-1]},
            level_start=np.cumsum([0, *sizes[:-1]]),
            root_children=-(-channels // _WAYS ** (len(sizes) - 1)),
            zeros_then_ones=np.arange(2 * _WAYS) >= _WAYS,
        )

    def clear(self, kernel: Thinning) -> None:
        self.tree[:] = self.tickets[:] = 0
        self.total, self.peak, self.scale, self.ticket_rate, self.unchanged_for = 0, inf, 1, 1, 0

    def set_bound(self, kernel: Thinning, channel: int, bound: float) -> None:
        tickets = np.ceil(bound * self.scale)
        change, self.tickets[channel] = tickets - self.tickets[channel], tickets
        if change == 0:
            return
        self.total += change
        self.peak, self.unchanged_for, index = max(self.peak, self.total), 0, channel
        for first in reversed(self.level_start):
            # A product and not a masked store, which the next load would have to wait for.
            later = self.zeros_then_ones[lanes(_WAYS - 1 - (index & (_WAYS - 1)), _WAYS)]
            self.tree[lanes(first + (index & -_WAYS), _WAYS)] += later * change
            index >>= _WAY_BITS

    def is_zero(self, channel: int) -> bool:
        return self.tickets[channel] == 0

    def commit(self, kernel: Thinning) -> None:
        if unlikely(
            ((self.total < _FEWEST_TICKETS) & (self.total > 0)) | (self.peak > _MOST_TICKETS)
        ):
            self._rescale(kernel)
        self._restart_clock(kernel)

    def arrival(self, kernel: Thinning) -> tuple[float, float, float]:
        if unlikely(kernel.random.cursor == BLOCK):
            self._next_block(kernel)
        uniform, exponential = kernel.random.pair()
        self.spent += exponential
        return *self._clock(), uniform

    def take(self, kernel: Thinning, token: float) -> tuple[int, float]:
        channel, remainder = self._find(token)
        if len(self.level_start) > _CACHED_DEPTH and kernel.random.cursor < BLOCK - 1:
            self._prefetch(kernel, self._find(kernel.random.uniforms[kernel.random.cursor + 1])[0])
        return channel, remainder * self.ticket_rate

    def take_streak(self, kernel: Thinning, most: int) -> None:
        self.unchanged_for += 1
        if unlikely(self.unchanged_for > _STREAKS_AFTER) and self.total > 0:
            self._streaks(kernel, most)

    @compiled
    def _rescale(self, kernel: Thinning) -> None:
        rates = kernel.bounded.dependents[: kernel.channel_count]
        total = sum((kernel.high[slot] / _USUAL_TICKETS for slot in rates), 0.0)
        self.clear(kernel)
        self.scale, self.peak = min(1 / total, 1e300), 0
        self.ticket_rate = 1 / self.scale
        for channel, slot in enumerate(rates):
            self.set_bound(kernel, channel, kernel.high[slot])

    def _restart_clock(self, kernel: Thinning) -> None:
        self.origin, self.origin_carry, self.spent = kernel.run.now, kernel.run.carry, 0
        self.mean_wait = self.scale / self.total

    def _clock(self) -> tuple[float, float]:
        """Return the time and its rounding error."""
        wait = self.origin_carry + self.spent * self.mean_wait
        arrival = self.origin + wait
        return arrival, wait - (arrival - self.origin)

    def _next_block(self, kernel: Thinning) -> None:
        kernel.random.refill()
        self._restart_clock(kernel)

    def _find(self, uniform: float) -> tuple[int, float]:
        """Return a channel, and the rest of the ticket, which is uniform over the channel's own."""
        index, ticket = 0, uniform * self.total
        for first in self.level_start:
            index, ticket = _descend(self.tree[first:], index, ticket)
        return index, ticket

    def _prefetch(self, kernel: Thinning, guess: int) -> None:
        """The guess is at the proposal after the next, and the last guess's head has come by now.

        Bounds will change before then, so the true channel may be a neighbour.
        """
        tables, head = kernel.bounded, kernel.head(self.last_guess)
        for neighbour in (-1, 0, 1):
            prefetch(kernel.heads[guess + neighbour])
        prefetch(self.tickets[guess:])
        prefetch(tables.dependents[guess:])
        prefetch(kernel.high[tables.dependents[self.last_guess] :])
        for slot in head.slots[:2]:
            for table in (kernel.values, kernel.low, kernel.high, tables.kinds, tables.widths):
                prefetch(table[slot:])
            prefetch(tables.readers[tables.reader_start[slot] :])
            prefetch(kernel.coefficients[tables.reader_start[slot] :])
        self.last_guess = guess

    @compiled
    def _streaks(self, kernel: Thinning, most: int) -> None:
        """Take up to `most` proposals, until a bound changes or the horizon comes near."""
        job, random = kernel.job, kernel.random
        while (length := min(_SHORTEST_STREAK + (self.unchanged_for >> 2), most, job.budget)) > 0:
            if random.cursor == BLOCK:
                self._next_block(kernel)
            first, end = random.cursor, min(random.cursor + length, BLOCK)
            self._propose(random.uniforms, first, end)
            most -= end - first
            self.unchanged_for += end - first
            while (reason := self._take_ordinary(kernel, end)) != _END:
                place = random.cursor - 1
                if reason == _HORIZON:
                    self.unchanged_for = 0  # horizons may lie too close together for streaks to pay
                elif reason == _NOT_PLAIN:
                    kernel.run.fired += 1
                    firing.fire_in_full(kernel, self.proposed[place])
                elif reason == _LEFT_BRACKET:
                    firing.react_to_plain(kernel, self.proposed[place])
                else:
                    threshold = self.remainders[place] * self.ticket_rate
                    firing.decide(kernel, self.proposed[place], threshold)
                if self.unchanged_for == 0 or job.budget <= 0:
                    return

    def _propose(self, uniforms: Floats, first: int, end: int) -> None:
        """Go level by level. All tickets meet the same root, so they pass it in vectors."""
        for place in range(first & -STREAMS, end, STREAMS):
            block = lanes(place, STREAMS)
            tickets = uniforms[block] * self.total
            child, before = repeated(0, STREAMS), repeated(0.0, STREAMS)
            for boundary in self.tree[1 : self.root_children]:
                child += boundary <= tickets
                before = where(boundary <= tickets, boundary, before)
            self.proposed[block], self.remainders[block] = child, tickets - before
        for start in self.level_start[1:]:
            for place in range(first, end):
                found = _descend(self.tree[start:], self.proposed[place], self.remainders[place])
                self.proposed[place], self.remainders[place] = found

    def _take_ordinary(self, kernel: Thinning, end: int) -> int:
        """Take proposals in a loop that calls nothing, and return the reason for leaving it."""
        first, run, ticket_rate = kernel.random.cursor, kernel.run, self.ticket_rate
        # Within this many mean waits, an arrival is before the horizon however it rounds.
        room = kernel.horizon - self.origin - 2.0**-50 * (abs(kernel.horizon) + abs(self.origin))
        reach = room * (self.total * ticket_rate) * (1 - 2.0**-40)
        place, spent, fired, reason = first, self.spent, run.fired, _END
        while likely(place < end):
            later = spent + kernel.random.exponentials[place]
            if unlikely(not later < reach):
                reason = _HORIZON
                break
            head, threshold = (
                kernel.head(self.proposed[place]),
                self.remainders[place] * ticket_rate,
            )
            place, spent = place + 1, later
            is_accepted, is_doubtful = firing.judge(kernel, head, threshold)
            if unlikely(is_doubtful):
                reason = _DOUBT
                break
            if unlikely(not head.is_plain):
                if unlikely(is_accepted):
                    reason = _NOT_PLAIN
                    break
                continue
            fired += is_accepted
            if unlikely(firing.fire_plain(kernel, head, is_accepted)):
                reason = _LEFT_BRACKET
                break
        kernel.random.cursor, self.spent, run.fired = place, spent, fired
        kernel.job.budget -= place - first
        if place != first:
            kernel.values[TIME_SLOT], run.carry = self._clock()
        return reason


def _descend(nodes: Floats, index: int, ticket: float) -> tuple[int, float]:
    """Return the child that holds a ticket, and the ticket's place among that child's."""
    first = index << _WAY_BITS
    child = first + count_bits(mask(nodes[lanes(first, _WAYS)] <= ticket)) - 1
    return child, ticket - nodes[child]
