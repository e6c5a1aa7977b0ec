"""Applies a firing: draws from its pool and branch, changes slots, and passes the news on."""

import math

from crn._jit.values import BOOL, FLOAT, INT, Array, Cell, Value
from crn._limits import EXACT_COUNT
from crn._lowering.graph import ONE_SLOT, SUM
from crn._solvers.job import NO_BRANCH
from crn._solvers.kernel_code import log_firing
from crn._solvers.ssa import awake
from crn._solvers.ssa.heads import SLOTS, Head
from crn._solvers.ssa.layout import AFRESH, RESUMMED, SIGNED
from crn._solvers.ssa.parts import Code, Parts

_SCAN = 8
MOST_SHRINKAGE = 64


def define(parts: Parts) -> None:
    with parts.function("_fire_in_full", INT) as code:
        _fire_in_full(code, *code.arguments)
    with parts.function("_after_plain", INT) as code:
        for n in range(SLOTS):
            code.exits[n] = code.head(code.arguments[0]).slots[n]
        code.exit_count.value = SLOTS
        code.run_part("_react")
    if parts.features.deliveries:
        with parts.function("_deliver") as code:
            exits = code.builder.variable(code.builder.constant(0, INT))
            _add_arrivals(code, exits)
            _react_to(code, exits)
            if code.features.tracing:
                code.log_change()
    with parts.function("_react") as code:
        _react(code)
    with parts.function("_branch", INT, returns=INT) as code:
        _branch(code, *code.arguments)


def decide(code: Code, channel: Value, threshold: Value) -> None:
    """Fire a proposed channel if its rate exceeds the threshold."""
    builder, head = code.builder, code.head(channel)
    sure, doubtful = judge(code, head, threshold)
    accepted = builder.variable(sure)
    with builder.when(doubtful, likely=False):
        accepted.value = code.run_part("_accepts", channel, threshold, returns=BOOL)
    plain = head.is_plain
    code.fired.value += accepted.value.to_int()
    with builder.when(plain, likely=True):
        with builder.when(fire_plain(code, head, accepted.value), likely=False):
            code.run_part("_after_plain", channel)
        if code.features.tracing:
            with builder.when(accepted.value):
                _log(code, channel, *[builder.constant(0, INT)] * 2)
    with builder.when(~plain & accepted.value, likely=False):
        code.run_part("_fire_in_full", channel)


def judge(code: Code, head: Head, threshold: Value) -> tuple[Value, Value]:
    """Whether a proposal is surely accepted, and whether it needs a closer look."""
    least = head.floor[0] * code.values[head.factors[0]] * code.values[head.factors[1]]
    return threshold < least, threshold >= least * head.doubt


def fire_plain(code: Code, head: Head, accepted: Value) -> Value:
    """A rejected firing adds 0, which is cheaper than a mispredicted jump. Gives whether a slot has
    left its bracket."""
    slots, times, values = [head.slots[n] for n in range(SLOTS)], accepted.to_float(), []
    for n, slot in enumerate(slots):
        values.append(code.values[slot] + times * head.changes[n])
        code.values[slot] = values[n]
    inside = (values[0] >= code.low[slots[0]]) & (values[1] <= code.high[slots[1]])
    return ~inside | code.is_outside(slots[2], values[2])


def _fire_in_full(code: Code, channel: Value) -> None:
    builder = code.builder
    pool, branch = code.pool_of[channel], code.branch_of[channel]
    # Both are drawn from the state before the firing. An unused one stays the empty row of time.
    victim, product, named = (builder.variable(builder.constant(0, INT)) for _ in range(3))
    with builder.when(pool >= 0):
        total = code.values[code.pool_totals[pool]]
        victim.value = code.pool_species[
            _draw(code, code.pool_start, pool, code.pool_species, total)
        ]
    with builder.when(branch >= 0):
        drawn = code.run_part("_branch", channel, returns=INT)
        product.value = (drawn == 0).choose(code.otherwise[channel], drawn)
        named.value = drawn.greatest(ONE_SLOT)
        with builder.when(product.value < 0, likely=False):
            code.halt(NO_BRANCH, channel)
            builder.give()
    if code.features.deliveries:
        with builder.when(code.delivers[channel] != 0):
            code.tell_agenda("hand_over", channel)
    exits = builder.variable(builder.constant(0, INT))
    rows = [channel, code.channel_count + victim.value, code.channel_count + product.value]
    for row, sign in zip(rows, (1, -1, 1), strict=True):
        _apply(code, row, sign, exits)
    if code.features.deliveries:
        with builder.when(code.delivers[channel] != 0):
            _add_arrivals(code, exits)
    _react_to(code, exits)
    _log(code, channel, victim.value, named.value)


def _apply(code: Code, row: Value, times: Value | int, exits: Cell) -> None:
    """Add a row of changes, and list the slots that others must hear of."""
    with code.builder.row(code.change_start, row) as n:
        slot = code.change_slots[n]
        code.values[slot] = value = code.values[slot] + times * code.changes[n]
        notable = code.is_outside(slot, value)
        if code.features.followers:
            notable |= _has_followers(code, slot)
        code.exits[exits.value] = slot
        exits.value += notable.to_int()


def _add_arrivals(code: Code, exits: Cell) -> None:
    """Of the products that are due, as many as one firing can make. Any others come next."""
    with code.builder.range(0, code.most_deliveries):
        slot, count = code.take_product()
        _apply(code, code.channel_count + slot, count, exits)
    code.stop.value = code.schedule.next_due.value
    code.horizon.value = code.horizon.value.least(code.stop.value)


def _react_to(code: Code, exits: Cell) -> None:
    with code.builder.when(exits.value != 0):
        code.exit_count.value = exits.value
        code.run_part("_react")


def _log(code: Code, channel: Value, victim: Value, product: Value) -> None:
    if code.features.tracing:
        product = (product != 0).choose(product, code.otherwise[channel].greatest(0))  # if idle
        with code.builder.when(
            log_firing(code, code.values, code.instant, channel, victim, product)
        ):
            code.budget.value = code.unspent.value = 0


def _draw(code: Code, starts: Array, row: Value, weights: Array, total: Value) -> Value:
    """A position in a row, in proportion to the slots that `weights` lists."""
    builder = code.builder
    target, reached = code.pick() * total, builder.variable(builder.constant(0, FLOAT))
    position, last = builder.variable(starts[row]), starts[row + 1] - 1
    with builder.loop() as loop:
        reached.value += code.values[weights[position.value]]
        loop.leave_if((reached.value > target) | (position.value >= last))
        position.value += 1
    return position.value


def _branch(code: Code, channel: Value) -> None:
    """Gives the product's slot, or 0 for its `else`, or a negative number for bad weights."""
    builder, branch = code.builder, code.branch_of[channel]
    code.compute_all(code.evaluate_all, code.lazy, code.lazy_count)
    first = code.own_start[branch]
    code.compute_all(code.evaluate_all, code.own.at(first), code.own_start[branch + 1] - first)
    total = builder.variable(builder.constant(0, FLOAT))
    with builder.row(code.branch_start, branch) as n:
        weight = code.values[code.branch_weights[n]]
        total.value += (weight >= 0).choose(weight, math.inf)
    with builder.when(~(total.value < math.inf), likely=False):
        builder.give(builder.constant(-1, INT))
    with builder.when(total.value == 0):
        builder.give(builder.constant(0, INT))
    chosen = _draw(code, code.branch_start, branch, code.branch_weights, total.value)
    builder.give(code.branch_species[chosen])


def _react(code: Code) -> None:
    """Bring all nodes and brackets up to date, and only then the bounds that rest on them."""
    builder = code.builder
    code.stale_count.value = 0
    with builder.range(0, code.exit_count.value) as n:
        _rebracket(code, code.exits[n])
        if code.features.followers and not code.features.sweeps:
            _mark(code, code.exits[n])
    if code.features.sweeps:
        _sweep(code)
    elif code.features.followers:
        _propagate(code)
    with builder.range(0, code.stale_count.value) as n:
        code.run_part("_update_readers", code.stale[n])
    code.queue.commit(code)


def _rebracket(code: Code, slot: Value) -> None:
    with code.builder.when(code.is_outside(slot, code.values[slot])):
        rounds = ((code.kinds[slot] & RESUMMED) != 0) | (abs(code.high[slot]) >= EXACT_COUNT)
        with code.builder.when(rounds):
            _limit_drift(code, slot)
        code.run_part("_bracket", slot)
        code.stale[code.stale_count.value] = slot
        code.stale_count.value += 1


def _limit_drift(code: Code, slot: Value) -> None:
    """A running sum keeps the rounding error of its largest past value, so it is added up afresh
    when it has shrunk far below that; and always if it has no slack, or its terms may cancel."""
    size = abs(code.values[slot])
    peak = size.greatest(code.peaks[slot]).greatest(abs(code.high[slot]))
    sound = (size * MOST_SHRINKAGE > peak) & (code.low[slot] < code.high[slot])
    code.peaks[slot] = peak
    with code.builder.when(~sound | ((code.kinds[slot] & SIGNED) != 0)):
        code.peaks[slot] = abs(code.value_of(slot))


def _has_followers(code: Code, slot: Value) -> Value:
    return code.follower_start[slot] != code.follower_start[slot + 1]


def _mark(code: Code, slot: Value) -> None:
    code.pending[slot >> 6] |= 1 << (slot & 63)


def _sweep(code: Code) -> None:
    builder = code.builder
    followed = builder.variable(builder.constant(0, BOOL))
    with builder.range(0, code.exit_count.value) as n:
        followed.value |= _has_followers(code, code.exits[n])
    with builder.when(followed.value):
        code.compute_all(code.evaluate_all, code.swept, code.swept_count)
        with builder.range(0, code.exposed_count) as n:
            _rebracket(code, code.exposed[n])


def _propagate(code: Code) -> None:
    """Visit marked slots in order. A slot marks only later ones, and only if it has changed."""
    builder = code.builder
    with builder.range(0, code.pending_words) as word, builder.loop() as bits:
        marks = code.pending[word]
        bits.leave_if(marks == 0)
        code.pending[word] = marks & (marks - 1)
        slot = (word << 6) + builder.lowest_bit(marks)
        with builder.when((code.template[slot] > SUM) | ((code.kinds[slot] & AFRESH) != 0)):
            code.value_of(slot)
            with builder.when(code.output_counts[slot] != 0):
                _mark_changed(code, slot + 1, slot + 1 + code.output_counts[slot])
                bits.repeat()
        _rebracket(code, slot)
        value, seen = code.values[slot], code.seen[slot]
        with builder.when(value != seen):
            code.seen[slot] = value
            turned = (value == 0) != (seen == 0)
            with builder.when(turned, likely=False), awake.toggle(code, slot) as follower:
                code.values[follower] = math.nan  # so that it is added up afresh
                _mark(code, follower)
            with awake.followers(code, slot) as (follower, weight):
                code.values[follower] += weight * (value - seen)
                _mark(code, follower)


def _mark_changed(code: Code, first: Value, end: Value) -> None:
    """Most outputs of a function stay as they were, so they are compared several at a time."""
    builder = code.builder
    with builder.range(first, end, _SCAN) as block:
        differs = (code.values.load(block, _SCAN) != code.seen.load(block, _SCAN)).mask()
        differs &= (1 << (end - block).least(_SCAN)) - 1
        with builder.when(differs != 0):
            offset = block & 63
            code.pending[block >> 6] |= differs << offset
            code.pending[(block >> 6) + 1] |= (differs >> 1) >> (63 - offset)
