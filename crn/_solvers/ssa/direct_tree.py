"""Proposes channels in proportion to their bounds, as the direct method does, from a 16-way tree.

Each bound is scaled and rounded *up* to a whole number of tickets. It is still a bound, so the
process stays exact, and sums of tickets are exact integers that never drift. A node holds the
tickets before each of its 16 children: choosing a child is one vector comparison, and changing
one is one vector addition.

A proposal depends on the bounds and not on the state. So while the bounds hold, a *streak* of
proposals is made at once, with no wait for each other or for a mispredicted jump. Should a bound
change, the rest are made again from the same random numbers, so streaks affect no path.
"""

from typing import Any

import numpy as np

from crn._jit.records import Layout, private_zeros
from crn._jit.values import INT, Array, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.ssa import firing
from crn._solvers.ssa.layout import BLOCK, KERNEL, STREAMS
from crn._solvers.ssa.parts import Code, Parts
from crn._solvers.ssa.prefetch import fetch, foresee

WAYS, WAY_BITS = 16, 4
# The scale is chosen again when the total leaves this range: above, sums would round, and
# below, the rounding up would waste proposals.
FEWEST_TICKETS, USUAL_TICKETS, MOST_TICKETS = 2.0**26, 2.0**39, 2.0**52
LEAST_CALM, SHORTEST_STREAK = 6, 16
CACHED_DEPTH = 3  # the tables of a network with a deeper tree are too large for the cache
_END, _HORIZON, _DOUBT, _IN_FULL, _OUTSIDE = range(5)


class DirectTree:
    layout = Layout(
        KERNEL,
        floats="tree tickets step remainders",
        ints="level_start proposed",  # levels go from the root down
        sizes="depth tree_size root_children",
        int_cells="calm",  # how many proposals the bounds have held for
        float_cells="total peak scale worth origin origin_carry spent mean_wait",
    )

    def memory(self, channels: int) -> dict[str, Any]:
        sizes = [-(-max(channels, 1) // WAYS) * WAYS]
        while sizes[0] > WAYS:
            sizes.insert(0, -(-sizes[0] // WAYS**2) * WAYS)
        return {
            "tree": private_zeros(sum(sizes)),
            "tickets": private_zeros(sizes[-1]),
            "remainders": private_zeros(BLOCK),
            "proposed": private_zeros(BLOCK, np.int64),
            "root_children": -(-channels // WAYS ** (len(sizes) - 1)),
            "step": np.arange(2 * WAYS) >= WAYS,
            "level_start": np.cumsum([0, *sizes]),
            "depth": len(sizes),
            "tree_size": sum(sizes),
        }

    def define(self, parts: Parts) -> None:
        with parts.function("_streaks", INT) as code:
            _streaks(code, *code.arguments)
        with parts.function("_rescale") as code:
            builder = code.builder
            total = builder.variable(builder.constant(0))
            with builder.range(0, code.channel_count) as channel:
                total.value += code.high[code.dependents[channel]] / USUAL_TICKETS
            self.clear(code)
            code.scale.value, code.peak.value = (1 / total.value).least(1e300), 0
            code.worth.value = 1 / code.scale.value
            with builder.range(0, code.channel_count) as channel:
                self.set(code, channel, code.high[code.dependents[channel]])

    def clear(self, code: Code) -> None:
        with code.builder.range(0, code.tree_size) as n:
            code.tree[n] = 0
        with code.builder.range(0, code.channel_count) as channel:
            code.tickets[channel] = 0
        code.total.value, code.scale.value, code.peak.value = 0, 1, float("inf")
        code.worth.value, code.calm.value = 1, 0

    def set(self, code: Code, channel: Value, high: Value) -> None:
        builder = code.builder
        tickets = builder.intrinsic("ceil", high * code.scale.value)
        change = tickets - code.tickets[channel]
        code.tickets[channel] = tickets
        with builder.when(change != 0):
            code.total.value += change
            code.calm.value = 0
            code.peak.value = code.peak.value.greatest(code.total.value)
            index = builder.variable(channel)
            with builder.range(0, code.depth) as height:
                node = code.level_start[code.depth - 1 - height] + (index.value & -WAYS)
                # A product and not a masked store, which the next load would have to wait for.
                later = code.step.load(WAYS - 1 - (index.value & (WAYS - 1)), WAYS)
                code.tree[node] = code.tree.load(node, WAYS) + later * change
                index.value >>= WAY_BITS

    def is_dormant(self, code: Code, channel: Value) -> Value:
        return code.tickets[channel] == 0

    def commit(self, code: Code) -> None:
        total = code.total.value
        too_few = (total < FEWEST_TICKETS) & (total > 0)
        with code.builder.when(too_few | (code.peak.value > MOST_TICKETS), likely=False):
            code.run_part("_rescale")
        _restart_clock(code)

    def hurry(self, code: Code, most: Value) -> None:
        code.calm.value += 1
        calm = code.calm.value > LEAST_CALM
        with code.builder.when(calm, likely=False), code.builder.when(code.total.value > 0):
            code.run_part("_streaks", most)

    def arrival(self, code: Code) -> tuple[Value, Value, Value]:
        with code.builder.when(code.cursor.value == BLOCK, likely=False):
            _next_block(code)
        uniform, exponential = code.draw()
        code.spent.value += exponential
        return *_clock(code), uniform

    def take(self, code: Code, token: Value) -> tuple[Value, Value]:
        channel, remainder = _find(code, token)
        with code.builder.when((code.depth > CACHED_DEPTH) & (code.cursor.value < BLOCK - 1)):
            guess, _ = _find(code, code.uniforms[code.cursor.value + 1])
            foresee(code, guess)
            fetch(code.tickets.at(guess))
        return channel, remainder * code.worth.value


def _find(code: Code, uniform: Value) -> tuple[Value, Value]:
    """A channel, and what is left of the ticket, which is uniform over the channel's own."""
    builder = code.builder
    ticket = builder.variable(uniform * code.total.value)
    index = builder.variable(builder.constant(0, INT))
    with builder.range(0, code.depth) as level:
        nodes = code.tree.at(code.level_start[level])
        index.value, ticket.value = _descend(nodes, index.value, ticket.value)
    return index.value, ticket.value


def _restart_clock(code: Code) -> None:
    code.origin.value, code.origin_carry.value, code.spent.value = code.now, code.carry.value, 0
    code.mean_wait.value = code.scale.value / code.total.value


def _clock(code: Code) -> tuple[Value, Value]:
    """The time and its rounding error, when `spent` mean waits have passed since the `origin`."""
    wait = code.origin_carry.value + code.spent.value * code.mean_wait.value
    arrival = code.origin.value + wait
    return arrival, wait - (arrival - code.origin.value)


def _next_block(code: Code) -> None:
    code.run_part("_refill")
    _restart_clock(code)


def _descend(nodes: Array, index: Value, ticket: Value) -> tuple[Value, Value]:
    """The child that holds a ticket, and the ticket's place among that child's."""
    first = index << WAY_BITS
    passed = (nodes.load(first, WAYS) <= ticket).mask()
    child = first + index.builder.intrinsic("ctpop", passed) - 1
    return child, ticket - nodes[child]


def _propose(code: Code, first: Value, end: Value) -> None:
    """Level by level. All tickets meet the same root, so they pass it in vectors."""
    builder, total = code.builder, code.total.value
    with builder.range(first & -STREAMS, end, STREAMS) as place:
        tickets = code.uniforms.load(place, STREAMS) * total
        child = builder.variable(builder.constant(0, INT.times(STREAMS)))
        before = builder.variable(builder.constant(0, tickets.type))
        with builder.range(1, code.root_children) as n:
            passed = code.tree[n] <= tickets
            child.value += passed.to_int()
            before.value = passed.choose(code.tree[n], before.value)
        code.proposed[place], code.remainders[place] = child.value, tickets - before.value
    with builder.range(1, code.depth) as level:
        nodes = code.tree.at(code.level_start[level])
        with builder.range(first, end) as place:
            found = _descend(nodes, code.proposed[place], code.remainders[place])
            code.proposed[place], code.remainders[place] = found


def _streaks(code: Code, most: Value) -> None:
    """Take up to `most` proposals, until a bound changes or the horizon comes near."""
    builder, left = code.builder, code.builder.variable(most)
    with builder.loop() as streaks:
        length = (
            (SHORTEST_STREAK + (code.calm.value >> 2)).least(left.value).least(code.budget.value)
        )
        streaks.leave_if(length <= 0)
        with builder.when(code.cursor.value == BLOCK):
            _next_block(code)
        first = code.cursor.value
        end = (first + length).least(BLOCK)
        _propose(code, first, end)
        left.value -= end - first
        code.calm.value += end - first
        with builder.loop() as stretches:
            reason = _stretch(code, end)
            place = code.cursor.value - 1
            channel = code.proposed[place]
            stretches.leave_if(reason == _END)
            with builder.when(reason == _HORIZON):
                code.calm.value = 0  # horizons may lie too close together for streaks to pay
            with builder.when(reason == _IN_FULL):
                code.fired.value += 1
                code.run_part("_fire_in_full", channel)
            with builder.when(reason == _OUTSIDE):
                code.run_part("_after_plain", channel)
            with builder.when(reason == _DOUBT):
                firing.decide(code, channel, code.remainders[place] * code.worth.value)
            streaks.leave_if((code.calm.value == 0) | (code.budget.value <= 0))


def _stretch(code: Code, end: Value) -> Value:
    """Take ordinary proposals in a loop that calls nothing. Gives the reason for leaving it."""
    builder, first, worth = code.builder, code.cursor.value, code.worth.value
    # Within this many mean waits, an arrival is before the horizon however it rounds.
    horizon, origin = code.horizon.value, code.origin.value
    room = horizon - origin - 2.0**-50 * (abs(horizon) + abs(origin))
    reach = room * (code.total.value * worth) * (1 - 2.0**-40)
    place, spent, fired = map(builder.variable, (first, code.spent.value, code.fired.value))
    reason = builder.variable(builder.constant(_END, INT))
    with builder.loop() as loop:

        def leave_if(condition: Value, why: int) -> None:
            with builder.when(condition, likely=False):
                reason.value = why
                loop.leave()

        at = place.value
        leave_if(at >= end, _END)
        later = spent.value + code.exponentials[at]
        leave_if(~(later < reach), _HORIZON)
        place.value, spent.value = at + 1, later
        head = code.head(code.proposed[at])
        accepted, doubtful = firing.judge(code, head, code.remainders[at] * worth)
        leave_if(doubtful, _DOUBT)
        with builder.when(~head.is_plain, likely=False):
            leave_if(accepted, _IN_FULL)
            loop.repeat()
        fired.value += accepted.to_int()
        leave_if(firing.fire_plain(code, head, accepted), _OUTSIDE)
    code.cursor.value, code.spent.value, code.fired.value = place.value, spent.value, fired.value
    code.budget.value -= place.value - first
    with builder.when(place.value != first):
        code.values[TIME_SLOT], code.carry.value = _clock(code)
    return reason.value
