"""The agenda's code. Each function that can meet a fault returns whether the run goes on."""

from math import inf, isnan, nan

from numpy import float64, floor, rint

from crn._jit.frontend import compiled
from crn._jit.intrinsics import scratch
from crn._jit.records import Floats, Indices, row_of
from crn._limits import EVENT_CASCADE, EXACT_COUNT
from crn._lowering.graph import TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._solvers.batch import Batch
from crn._solvers.events import records as codes
from crn._solvers.events.records import GO_ON, GROUPS_PER_EVENT, Agenda
from crn._solvers.random import generator
from crn._solvers.random.distributions import KINDS, MOST_ARGUMENTS
from crn._solvers.state import DUE, FIRST_VALUE, ROW, WHAT

# Executions within this share of the time elapsed count as one cascade.
CROWDED = 1e-9
_STREAM_PURPOSE = -1
_BINOMIAL = KINDS.index("binomial")


def begin(agenda: Agenda, state: Floats, batch: Batch, row: int) -> None:
    """Start a run, with whatever an earlier one has left pending."""
    events = agenda.events
    generator.start(agenda.stream, batch.key, batch.runs[row], _STREAM_PURPOSE)
    agenda.outcome = agenda.pending.length = agenda.arriving.length = 0
    agenda.began, agenda.cascade_since = state[TIME_SLOT], nan
    agenda.truth[:] = 0
    for event, fires_at_start in enumerate(events.fires_at_start):
        before = batch.triggers[row, event]
        agenda.truth[event] = float(not fires_at_start) if isnan(before) else before
        agenda.next_time[event] = inf
        if events.period[event] >= 0:
            if not _compute(agenda, state, _group(event, codes.TIMING)):
                return
            _schedule(agenda, event, state[TIME_SLOT], not (isnan(before) and fires_at_start))
    if len(batch.pending):
        for entry in batch.pending[batch.pending_start[row] : batch.pending_start[row + 1]]:
            entries = agenda.pending if entry[WHAT] >= 0 else agenda.arriving
            if not entries.grow():
                agenda.outcome = codes.FULL
                return
            # Events go to the end of their list, as if due never.
            entries.place_in_heap(inf if entry[WHAT] >= 0 else entry[DUE])[:] = entry


def process(agenda: Agenda, state: Floats, is_smooth: bool) -> None:
    """Do all that is due now. If the state has got here smoothly, an equality whose sides have
    passed each other has held."""
    events, values = agenda.events, agenda.evaluator.values
    if is_smooth and len(events.crossing_flags) and not _pass_crossings(agenda, state):
        return
    if not _execute_due(agenda, state):
        return
    for n in range(len(events.delay), len(events.watched)):
        agenda.truth[n] = values[events.watched[n]]
    first = inf
    for time in agenda.next_time:
        first = min(first, time)
    for n in range(agenda.pending.length):
        first = min(first, agenda.pending[n][DUE])
    agenda.next_event = first
    _look_ahead(agenda)


def hand_over(agenda: Agenda, state: Floats, channel: int) -> None:
    """Take on the bursts and delayed products of a firing that is about to be made."""
    events, values = agenda.events, agenda.evaluator.values
    group = events.first_channel_group + channel
    if not _compute(agenda, state, group):
        return
    for species, count_slot, delay_slot in row_of(
        events.delivery_start, events.deliveries, channel
    ):
        count, delay = values[count_slot], values[delay_slot] if delay_slot >= 0 else 0.0
        if not (count == floor(count) and 0 <= count < EXACT_COUNT):
            _fail(agenda, codes.BAD_COUNT, group, count)
        elif not delay >= 0:
            _fail(agenda, codes.BAD_DELAY, group, delay)
        elif count > 0 and not agenda.arriving.grow():
            _fail(agenda, codes.FULL, group)
        elif count > 0:
            entry = agenda.arriving.place_in_heap(due := state[TIME_SLOT] + delay)
            entry[DUE], entry[WHAT], entry[FIRST_VALUE] = due, -species, count
        if agenda.outcome != GO_ON:
            return
    _look_ahead(agenda)


@compiled
def take(agenda: Agenda, state: Floats) -> int:
    """Remove one product that is due, set `amount`, and return its slot; or else return 0."""
    arriving = agenda.arriving
    if not (arriving.length > 0 and arriving[0][DUE] <= state[TIME_SLOT]):
        return 0
    slot, agenda.amount = int(-arriving[0][WHAT]), arriving[0][FIRST_VALUE]
    arriving.pop_from_heap()
    _look_ahead(agenda)
    return slot


def finish(agenda: Agenda, state: Floats, batch: Batch, row: int) -> None:
    """Keep what a later run would need to go on."""
    agenda.outcome, left = GO_ON, agenda.left
    batch.triggers[row, :] = agenda.truth
    for entries in (agenda.pending, agenda.arriving):
        for n in range(entries.length):
            if not left.grow():
                agenda.outcome = codes.FULL
                return
            kept = left[left.length - 1]
            kept[:] = 0
            kept[: entries.width] = entries[n]
            kept[ROW] = row


def _group(event: int, part: int) -> int:
    return event * GROUPS_PER_EVENT + part


def _fail(agenda: Agenda, outcome: int, group: int, value: float = 0) -> bool:
    agenda.outcome, agenda.culprit, agenda.amount = outcome, group, value
    return False


def _look_ahead(agenda: Agenda) -> None:
    agenda.next_due = agenda.next_event
    if agenda.arriving.length > 0:
        agenda.next_due = min(agenda.next_event, agenda.arriving[0][DUE])


@compiled
def _compute(agenda: Agenda, state: Floats, group: int) -> bool:
    events, nodes, values = agenda.events, agenda.evaluator, agenda.evaluator.values
    for n in range(events.step_start[group], events.step_start[group + 1]):
        slot = events.steps[n]
        if slot < events.state_size:
            values[slot] = state[slot]
        elif (kind := events.draw_kinds[slot]) < 0:
            agenda.evaluate_all(nodes, events.steps[n:], 1)
        else:
            values[slot] = drawn = _draw(agenda, kind, slot)
            if isnan(drawn):
                return _fail(agenda, codes.BAD_DRAW, group, slot)
    return True


def _draw(agenda: Agenda, kind: int, slot: int) -> float:
    nodes, given = agenda.evaluator, scratch(MOST_ARGUMENTS, float64)
    first = nodes.operand_start[slot]
    count = nodes.operand_start[slot + 1] - first
    for n in range(count):
        given[n] = nodes.values[nodes.operands[first + n]]
    if kind != _BINOMIAL or agenda.amounts == codes.WHOLE:
        return agenda.draw(agenda.stream, kind, given, count)
    # Where amounts are not whole, the fraction of a trial gives its mean.
    trials, given[0] = given[0], floor(given[0])
    drawn = agenda.draw(agenda.stream, kind, given, count) + (trials - given[0]) * given[1]
    return given[3] if count > 2 and drawn > given[3] else drawn


def _schedule(agenda: Agenda, event: int, now: float, now_is_past: bool) -> None:
    """Decimals are scaled to whole numbers, so that three periods of 0.1 are exactly 0.3."""
    values, schedule = agenda.evaluator.values, agenda.schedules[event]
    first, period = values[agenda.events.first[event]], values[agenda.events.period[event]]
    schedule[0], schedule[1], schedule[2] = first, period, 1
    scale = 1.0
    while scale <= 1e22:
        whole_first, whole_period = rint(first * scale), rint(period * scale)
        if whole_first / scale == first and whole_period / scale == period:
            schedule[0], schedule[1], schedule[2] = whole_first, whole_period, scale
            break
        scale *= 10
    agenda.next_number[event] = max(floor((now - first) / period) - 1, 0) - 1
    for _ in range(5):
        _advance_schedule(agenda, event)
        if agenda.next_time[event] > now or (agenda.next_time[event] == now and not now_is_past):
            break


def _advance_schedule(agenda: Agenda, event: int) -> None:
    first, period, scale = agenda.schedules[event]
    agenda.next_number[event] += 1
    agenda.next_time[event] = (first + agenda.next_number[event] * period) / scale


def _pass_crossings(agenda: Agenda, state: Floats) -> bool:
    """Raise, for an instant, the flag of each equality whose sides have changed places."""
    events, values, has_crossed = agenda.events, agenda.evaluator.values, False
    if not _compute(agenda, state, codes.WATCHED):
        return False
    for n, flag in enumerate(events.crossing_flags):
        sign = len(events.delay) + 2 * n
        has_flipped = values[events.watched[sign]] * agenda.truth[sign] < 0
        has_flipped &= values[events.watched[sign + 1]] == agenda.truth[sign + 1]
        values[flag] = has_flipped
        has_crossed |= has_flipped
    goes_on = not has_crossed or _execute_due(agenda, state)
    for flag in events.crossing_flags:
        values[flag] = 0
    return goes_on


@compiled
def _execute_due(agenda: Agenda, state: Floats) -> bool:
    while True:
        while slot := take(agenda, state):
            state[slot] += agenda.amount
        if not _compute(agenda, state, codes.WATCHED):
            return False
        for event in range(len(agenda.events.delay)):  # `until` is the last
            if not _follow_trigger(agenda, state, event):
                return False
        position = _most_urgent(agenda, state)
        if position < 0 or not _execute(agenda, state, position):
            return agenda.outcome == GO_ON


def _follow_trigger(agenda: Agenda, state: Floats, event: int) -> bool:
    held = agenda.truth[event] != 0
    agenda.truth[event] = holds = agenda.evaluator.values[agenda.events.watched[event]] != 0
    if is_time := agenda.next_time[event] <= state[TIME_SLOT]:
        _advance_schedule(agenda, event)
    if ((holds and not held) or is_time) and not _trigger(agenda, state, event):
        return False
    if held and not holds and not agenda.events.persistent[event]:
        for position in reversed(range(agenda.pending.length)):
            if agenda.pending[position][WHAT] == event:
                agenda.pending.remove(position)
    return True


def _trigger(agenda: Agenda, state: Floats, event: int) -> bool:
    events, group = agenda.events, _group(event, codes.TIMING)
    if events.stops[event]:
        return _fail(agenda, codes.STOPPED, group)
    if not _compute(agenda, state, group):
        return False
    delay = agenda.evaluator.values[events.delay[event]] if events.delay[event] >= 0 else 0.0
    if not delay >= 0:
        return _fail(agenda, codes.BAD_DELAY, group, delay)
    if not agenda.pending.grow():
        return _fail(agenda, codes.FULL, group)
    entry = agenda.pending[agenda.pending.length - 1]
    entry[:] = 0
    entry[DUE], entry[WHAT] = state[TIME_SLOT] + delay, event
    return not events.values_at_trigger[event] or _take_values(agenda, state, event, entry)


def _assignments(agenda: Agenda, event: int) -> Indices:
    return row_of(agenda.events.assignment_start, agenda.events.assignments, event)


def _take_values(agenda: Agenda, state: Floats, event: int, entry: Floats) -> bool:
    if not _compute(agenda, state, _group(event, codes.VALUES)):
        return False
    for column, (_, value, _) in enumerate(_assignments(agenda, event), FIRST_VALUE):
        entry[column] = agenda.evaluator.values[value]
    return True


def _most_urgent(agenda: Agenda, state: Floats) -> int:
    """Return the position of the entry to execute next, or -1.

    Entries go by priority, with ties drawn at random. Those with none go last, oldest first.
    """
    chosen, highest, tied = -1, -inf, 0
    for position in range(agenda.pending.length):
        if agenda.pending[position][DUE] > state[TIME_SLOT]:
            continue
        event = int(agenda.pending[position][WHAT])
        chosen = position if chosen < 0 else chosen
        if agenda.events.priority[event] < 0:
            continue
        if not _compute(agenda, state, group := _group(event, codes.PRIORITY)):
            return -1
        priority = agenda.evaluator.values[agenda.events.priority[event]]
        if isnan(priority):
            _fail(agenda, codes.BAD_PRIORITY, group)
            return -1
        if priority >= highest:
            tied, highest = 1 if priority > highest else tied + 1, priority
            chosen = position if generator.uniform(agenda.stream) * tied < 1 else chosen
    return chosen


def _execute(agenda: Agenda, state: Floats, position: int) -> bool:
    events, entry, now = agenda.events, agenda.pending[position], state[TIME_SLOT]
    event = int(entry[WHAT])
    agenda.culprit = group = _group(event, codes.SCALES)
    agenda.executions += 1
    # This catches cascades at one instant, and those that crowd towards one.
    if now - agenda.cascade_since <= CROWDED * (now - agenda.began):
        agenda.cascade += 1
    else:
        agenda.cascade, agenda.cascade_since = 0, now
    if agenda.cascade > EVENT_CASCADE:
        return _fail(agenda, codes.CASCADE, group)
    if not (events.values_at_trigger[event] or _take_values(agenda, state, event, entry)):
        return False
    if not _compute(agenda, state, group):
        return False
    for column, (target, _, scale) in enumerate(_assignments(agenda, event), FIRST_VALUE):
        state[target] = value = entry[column] * agenda.evaluator.values[scale]
        if FIRST_SPECIES <= target < events.species_end and agenda.amounts != codes.ANY_AMOUNT:
            amount = (rint(value) if agenda.amounts == codes.WHOLE else value) + 0.0
            is_close = abs(value - amount) <= 1e-14 * amount or events.rounds[event]
            if not (is_close and 0 <= amount < EXACT_COUNT):
                return _fail(agenda, codes.BAD_AMOUNT, group, target)
            state[target] = amount
    agenda.pending.remove(position)
    return True
