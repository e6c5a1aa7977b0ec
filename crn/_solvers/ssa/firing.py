"""Applies a firing: draws from its pool and branch, changes slots, and passes the change on."""

from math import inf

from crn._jit.frontend import compiled
from crn._jit.intrinsics import likely, unlikely
from crn._jit.records import Indices, row_of
from crn._lowering.graph import ONE_SLOT
from crn._solvers.run import NO_BRANCH, NO_FIRING
from crn._solvers.ssa import bounds, propagation
from crn._solvers.ssa.heads import FLOOR, Head
from crn._solvers.ssa.records import Thinning

_OTHERWISE, _BAD_WEIGHTS = 0, -1  # what a branch may give in place of a slot


def decide(kernel: Thinning, channel: int, threshold: float) -> None:
    """Fire a proposed channel if its rate exceeds the threshold."""
    head = kernel.head(channel)
    is_accepted, is_doubtful = judge(kernel, head, threshold)
    if unlikely(is_doubtful):
        is_accepted = bounds.accepts(kernel, channel, threshold)
    kernel.run.fired += is_accepted
    if likely(head.is_plain):
        if unlikely(fire_plain(kernel, head, is_accepted)):
            react_to_plain(kernel, channel)
        if kernel.features.tracing and is_accepted:
            _log(kernel, channel, 0, 0)
    elif is_accepted:
        fire_in_full(kernel, channel)


def judge(kernel: Thinning, head: Head, threshold: float) -> tuple[bool, bool]:
    """Return whether a proposal is surely accepted, and whether it needs a closer look."""
    least = head.numbers[FLOOR] * kernel.values[head.factors[0]] * kernel.values[head.factors[1]]
    return threshold < least, threshold >= least * head.doubt


def fire_plain(kernel: Thinning, head: Head, is_accepted: bool) -> bool:
    """Return whether a slot has left its bracket.

    A rejected firing adds 0, which is cheaper than a mispredicted jump.
    """
    falling, rising, other = head.slots
    kernel.values[falling] = fallen = kernel.values[falling] + is_accepted * head.numbers[0]
    kernel.values[rising] = risen = kernel.values[rising] + is_accepted * head.numbers[1]
    kernel.values[other] = changed = kernel.values[other] + is_accepted * head.numbers[2]
    is_inside = (fallen >= kernel.low[falling]) & (risen <= kernel.high[rising])
    return (not is_inside) | kernel.is_outside(other, changed)


@compiled
def react_to_plain(kernel: Thinning, channel: int) -> None:
    for slot in kernel.head(channel).slots:
        kernel.exits.append(slot)
    propagation.react(kernel)


@compiled
def fire_in_full(kernel: Thinning, channel: int) -> None:
    effects = kernel.effects
    # Both are drawn from the state before the firing. An unused one stays the empty row of time.
    victim = product = logged_product = 0
    if (pool := effects.pool_of[channel]) >= 0:
        members = row_of(effects.pool_start, effects.pool_species, pool)
        victim = members[_draw(kernel, members, kernel.values[effects.pool_totals[pool]])]
    if effects.branch_of[channel] >= 0:
        drawn = _draw_product(kernel, effects.branch_of[channel])
        product = effects.otherwise[channel] if drawn == _OTHERWISE else drawn
        logged_product = max(drawn, ONE_SLOT)
        if unlikely(product < 0):
            kernel.job.halt(NO_BRANCH, channel)
            return
    delivers = kernel.features.deliveries and effects.delivers[channel]
    if delivers:
        kernel.run.hand_over(channel)
    _apply(kernel, channel, 1)
    _apply(kernel, kernel.channel_count + victim, -1)
    _apply(kernel, kernel.channel_count + product, 1)
    if delivers:
        _add_arrivals(kernel)
    if kernel.exits.length:
        propagation.react(kernel)
    if kernel.features.tracing:
        _log(kernel, channel, victim, logged_product)


@compiled
def deliver(kernel: Thinning) -> None:
    """Add products that have arrived as a firing's are added, with no need to rebuild."""
    _add_arrivals(kernel)
    if kernel.exits.length:
        propagation.react(kernel)
    if kernel.features.tracing:
        kernel.run.log(NO_FIRING, 0, 0)


def _apply(kernel: Thinning, row: int, times: float) -> None:
    """Add a row of changes, and list the slots that others must hear of."""
    effects, exits = kernel.effects, kernel.exits
    for n in range(effects.change_start[row], effects.change_start[row + 1]):
        slot = effects.change_slots[n]
        kernel.values[slot] = value = kernel.values[slot] + times * effects.changes[n]
        is_notable = kernel.is_outside(slot, value)
        if kernel.features.followers:
            is_notable |= propagation.has_followers(kernel, slot)
        exits.items[exits.length] = slot
        exits.length += is_notable


def _add_arrivals(kernel: Thinning) -> None:
    """Add as many of the products that are due as one firing can make. Any others come next."""
    agenda = kernel.job.agenda
    assert agenda
    for _ in range(kernel.effects.most_deliveries):
        slot = agenda.take(agenda, kernel.values)
        _apply(kernel, kernel.channel_count + slot, agenda.amount)
    kernel.stop = agenda.next_due
    kernel.horizon = min(kernel.horizon, kernel.stop)


def _log(kernel: Thinning, channel: int, victim: int, product: int) -> None:
    """A branch that offers no choice is not drawn, but its product is still logged."""
    kernel.run.log(
        channel, victim, product if product else max(kernel.effects.otherwise[channel], 0)
    )


def _draw(kernel: Thinning, weights: Indices, total: float) -> int:
    """Return a position in a list of slots, in proportion to their values."""
    target, position = kernel.random.pick() * total, 0
    reached = kernel.values[weights[0]]
    while not reached > target and position < len(weights) - 1:
        position += 1
        reached += kernel.values[weights[position]]
    return position


@compiled
def _draw_product(kernel: Thinning, branch: int) -> int:
    effects, total = kernel.effects, 0.0
    kernel.recompute_all(effects.lazy)
    kernel.recompute_all(row_of(effects.own_start, effects.own, branch))
    weights = row_of(effects.branch_start, effects.branch_weights, branch)
    for slot in weights:
        total += kernel.values[slot] if kernel.values[slot] >= 0 else inf
    if unlikely(not total < inf):
        return _BAD_WEIGHTS
    if total == 0:
        return _OTHERWISE
    return effects.branch_species[effects.branch_start[branch] + _draw(kernel, weights, total)]
