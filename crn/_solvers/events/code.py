"""The agenda's machine code. It depends on no network, so it is compiled once.

Each function takes the agenda and the run's state, and leaves its verdict in `outcome`.

- `begin(row)` starts a run, with whatever an earlier run has left pending.
- `process(smooth)` does all that is due now. `smooth` says that the state has got here by moving
  continuously, so that an equality whose sides have passed each other has held.
- `hand_over(channel)`, just before a firing, takes on its bursts and delayed products.
- `take()` removes one product that is due, and gives its slot and `amount`; or else 0.
- `finish(row)` keeps what a later run would need to go on.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from crn._jit.ir import Builder, Module
from crn._jit.records import View
from crn._jit.values import BOOL, FLOAT, INT, POINTER, VOID, Array, Type, Value
from crn._limits import EVENT_CASCADE, EXACT_COUNT
from crn._lowering.graph import TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._solvers.events import layout, lists
from crn._solvers.events.layout import DUE, FIRST_VALUE, GO_ON, WHAT
from crn._solvers.random import distributions
from crn._solvers.random.generator import stream_start
from crn._solvers.random.samplers import Stream, floor

_AGENDA_STREAM = -1
# A periodic event's schedule. Its time number n is (first + n * period) / scale.
_FIRST, _PERIOD, _SCALE, _NUMBER, _NEXT = range(SCHEDULE_SIZE := 5)


def source() -> str:
    module = Module()
    distributions.define(module)
    lists.define(module)
    for write in (begin, process, hand_over, finish, _compute, _settle, _trigger, _execute):
        with _function(module, write.__name__, VOID, INT) as code:
            write(code, code.builder.parameters[2])
    with _function(module, "take", INT) as code:
        take(code)
    return str(module)


@contextmanager
def _function(module: Module, name: str, returns: Type, *more: Type) -> Iterator[_Code]:
    with module.function(name, returns, POINTER, POINTER, *more, attributes="noinline") as builder:
        yield _Code(builder)


class _Code(View):
    def __init__(self, builder: Builder) -> None:
        super().__init__(layout.AGENDA, builder.parameters[0])
        self.builder, self.state = builder, Array(builder.parameters[1], FLOAT)
        self.now, self.random = self.state[TIME_SLOT], Stream(self.stream)
        self.pending = lists.List(self, "pending", self.entry_size)
        self.arriving = lists.List(self, "arriving", FIRST_VALUE + 1)

    def run(self, name: str, argument: Value | int = 0) -> None:
        """Call another function, and return if that ends the run."""
        number = argument if isinstance(argument, Value) else self.builder.constant(argument, INT)
        self.builder.call(name, VOID, self.pointer, self.state.pointer, number)
        with self.builder.when(self.outcome.value != GO_ON, likely=False):
            self.builder.give()

    def require(self, sound: Value, fault: int, row: Value, value: Value | float = 0) -> None:
        with self.builder.when(~sound, likely=False):
            self.outcome.value, self.culprit.value, self.amount.value = fault, row, value
            self.builder.give()

    def has(self, event: Value, option: str) -> Value:
        return (self.options[event] & (1 << layout.OPTIONS.index(option))) != 0

    def formula(self, event: Value, name: str) -> Value:
        return self.formulas[event * len(layout.FORMULAS) + layout.FORMULAS.index(name)]

    def look_ahead(self) -> None:
        first = self.builder.variable(self.next_event.value)
        with self.builder.when(self.arriving.length.value > 0):
            first.value = first.value.least(self.arriving[0][DUE])
        self.next_due.value = first.value


def _row(event: Value, part: int) -> Value:
    return event * layout.ROWS_PER_EVENT + part


def _compute(code: _Code, row: Value) -> None:
    builder, values = code.builder, code.values
    with builder.row(code.step_start, row) as n:
        slot = code.steps[n]
        kind = code.draw_kinds[slot]
        with builder.when(slot < code.state_size):
            values[slot] = code.state[slot]
        with builder.when((slot >= code.state_size) & (kind < 0)):
            one = builder.constant(1, INT)
            builder.call(code.evaluate_all, VOID, code.evaluator, code.steps.at(n).pointer, one)
        with builder.when(kind >= 0):
            ends = code.operand_start[slot], code.operand_start[slot + 1] - 1
            given = [values[code.operands[end]] for end in ends]
            # Where amounts are not whole, the fraction of a trial gives its mean.
            splits = (kind == distributions.KINDS.index("binomial")) & (
                code.amounts != layout.WHOLE
            )
            trials = splits.choose(floor(given[0]), given[0])
            drawn = builder.call("draw", FLOAT, code.stream.pointer, kind, trials, given[1])
            values[slot] = drawn + splits.choose((given[0] - trials) * given[1], 0)
            code.require(drawn == drawn, layout.BAD_DRAW, row, slot.to_float())


def begin(code: _Code, row: Value) -> None:
    builder = code.builder
    code.random.start(stream_start(code.key, code.runs[row], _AGENDA_STREAM))
    code.outcome.value = code.pending.length.value = code.arriving.length.value = 0
    code.began.value, code.cascade_since.value = code.now, math.nan
    with builder.range(code.event_count, code.watched_count) as n:
        code.truth[n] = 0
    with builder.range(0, code.event_count) as event:
        before = code.memory[row * code.event_count + event]
        code.truth[event] = (before == before).choose(
            before, (~code.has(event, "fires_at_start")).to_float()
        )
        code.schedules[event * SCHEDULE_SIZE + _NEXT] = math.inf
        with builder.when(code.formula(event, "period") >= 0):
            _schedule(code, event, (before == before) | ~code.has(event, "fires_at_start"))
    with builder.row(code.carried_start, row) as n:
        entry = code.carried.at(n * code.entry_size)
        with builder.when(entry[WHAT] >= 0):
            code.pending.copy(entry, code.pending.append())
        with builder.when(entry[WHAT] < 0):
            code.arriving.copy(entry, code.arriving.push(entry[DUE]))


def _schedule(code: _Code, event: Value, now_is_past: Value) -> None:
    """Decimals are scaled to whole numbers, so that three periods of 0.1 are exactly 0.3."""
    builder, schedule = code.builder, code.schedules.at(event * SCHEDULE_SIZE)
    code.run("_compute", _row(event, layout.TIMING))
    first, period = (code.values[code.formula(event, name)] for name in ("first", "period"))
    schedule[_FIRST], schedule[_PERIOD], schedule[_SCALE] = first, period, 1
    scale = builder.variable(builder.constant(1))
    with builder.loop() as loop:
        wholes = [builder.intrinsic("rint", x * scale.value) for x in (first, period)]
        with builder.when((wholes[0] / scale.value == first) & (wholes[1] / scale.value == period)):
            schedule[_FIRST], schedule[_PERIOD], schedule[_SCALE] = *wholes, scale.value
            loop.leave()
        scale.value *= 10
        loop.leave_if(scale.value > 1e22)
    schedule[_NUMBER] = (floor((code.now - first) / period) - 1).greatest(0) - 1
    _advance(schedule)
    with builder.range(0, 4):
        is_past = now_is_past.choose(schedule[_NEXT] <= code.now, schedule[_NEXT] < code.now)
        with builder.when(is_past):
            _advance(schedule)


def _advance(schedule: Array) -> None:
    schedule[_NUMBER] += 1
    schedule[_NEXT] = (schedule[_FIRST] + schedule[_NUMBER] * schedule[_PERIOD]) / schedule[_SCALE]


def process(code: _Code, smooth: Value) -> None:
    builder, values = code.builder, code.values
    with builder.when((smooth != 0) & (code.crossing_count > 0)):
        code.run("_compute", layout.WATCHED)
        crossed = builder.variable(builder.constant(0, BOOL))
        with builder.range(0, code.crossing_count) as n:
            sign = code.event_count + 2 * n
            flipped = values[code.watched[sign]] * code.truth[sign] < 0
            flipped &= values[code.watched[sign + 1]] == code.truth[sign + 1]
            values[code.flags[n]] = flipped.to_float()
            crossed.value |= flipped
        with builder.when(crossed.value):
            builder.call("_settle", VOID, code.pointer, code.state.pointer, smooth)
            with builder.range(0, code.crossing_count) as n:
                values[code.flags[n]] = 0
            with builder.when(code.outcome.value != GO_ON):
                builder.give()
    code.run("_settle")
    with builder.range(code.event_count, code.watched_count) as n:
        code.truth[n] = values[code.watched[n]]
    code.next_event.value = math.inf
    with builder.range(0, code.event_count) as event:
        periodic = code.schedules[event * SCHEDULE_SIZE + _NEXT]
        code.next_event.value = code.next_event.value.least(periodic)
    with builder.range(0, code.pending.length.value) as n:
        code.next_event.value = code.next_event.value.least(code.pending[n][DUE])
    code.look_ahead()


def _settle(code: _Code, _: Value) -> None:
    builder = code.builder
    with builder.loop():
        with builder.loop() as products:
            slot = builder.call("take", INT, code.pointer, code.state.pointer)
            products.leave_if(slot == 0)
            code.state[slot] += code.amount.value
        code.run("_compute", layout.WATCHED)
        with builder.range(0, code.event_count) as event:  # `until` is the last
            _follow_trigger(code, event)
        code.run("_execute", _most_urgent(code))


def _follow_trigger(code: _Code, event: Value) -> None:
    builder, schedule = code.builder, code.schedules.at(event * SCHEDULE_SIZE)
    before, holds = code.truth[event] != 0, code.values[code.watched[event]] != 0
    code.truth[event], is_time = holds.to_float(), schedule[_NEXT] <= code.now
    with builder.when(is_time):
        _advance(schedule)
    with builder.when((holds & ~before) | is_time):
        code.run("_trigger", event)
    with builder.when(before & ~holds & ~code.has(event, "persistent")):
        length = code.pending.length.value
        with builder.range(0, length) as back:
            position = length - 1 - back
            with builder.when(code.pending[position][WHAT] == event.to_float()):
                code.pending.remove(position)


def _trigger(code: _Code, event: Value) -> None:
    builder, row = code.builder, _row(event, layout.TIMING)
    code.require(~code.has(event, "stops"), layout.STOPPED, row)
    code.run("_compute", row)
    slot = code.formula(event, "delay")
    delay = (slot >= 0).choose(code.values[slot.greatest(0)], 0)
    code.require(delay >= 0, layout.BAD_DELAY, row, delay)
    entry = code.pending.append()
    entry[DUE], entry[WHAT] = code.now + delay, event.to_float()
    with builder.range(FIRST_VALUE, code.entry_size) as n:
        entry[n] = 0
    with builder.when(code.has(event, "values_at_trigger")):
        _take_values(code, event, entry)


def _take_values(code: _Code, event: Value, entry: Array) -> None:
    code.run("_compute", _row(event, layout.VALUES))
    with code.builder.row(code.assignment_start, event) as n:
        value = code.values[code.assignments[3 * n + 1]]
        entry[FIRST_VALUE + n - code.assignment_start[event]] = value


def _most_urgent(code: _Code) -> Value:
    """By priority, with ties drawn at random. Events with none go last, oldest first.

    The function returns if nothing is due.
    """
    builder = code.builder
    chosen = builder.variable(builder.constant(-1, INT))
    highest, tied = (builder.variable(builder.constant(x)) for x in (-math.inf, 0))
    with (
        builder.range(0, code.pending.length.value) as n,
        builder.when(code.pending[n][DUE] <= code.now),
    ):
        event = code.pending[n][WHAT].to_int()
        chosen.value = (chosen.value < 0).choose(n, chosen.value)
        with builder.when(code.formula(event, "priority") >= 0):
            code.run("_compute", row := _row(event, layout.PRIORITY))
            priority = code.values[code.formula(event, "priority")]
            code.require(priority == priority, layout.BAD_PRIORITY, row)
            with builder.when(priority >= highest.value):
                tied.value = (priority > highest.value).choose(1, tied.value + 1)
                highest.value = priority
                chosen.value = (code.random.uniform() * tied.value < 1).choose(n, chosen.value)
    with builder.when(chosen.value < 0):
        builder.give()
    return chosen.value


def _execute(code: _Code, position: Value) -> None:
    builder, entry = code.builder, code.pending[position]
    event = entry[WHAT].to_int()
    row = _row(event, layout.SCALES)
    # This catches cascades at one instant, and those that crowd towards one.
    crowded = code.now - code.cascade_since.value <= layout.CROWDED * (code.now - code.began.value)
    code.culprit.value, code.executions.value = row, code.executions.value + 1
    code.cascade.value = crowded.choose(code.cascade.value + 1, 0)
    code.cascade_since.value = crowded.choose(code.cascade_since.value, code.now)
    code.require(code.cascade.value <= EVENT_CASCADE, layout.CASCADE, row)
    with builder.when(~code.has(event, "values_at_trigger")):
        _take_values(code, event, entry)
    code.run("_compute", row)
    with builder.row(code.assignment_start, event) as n:
        target, scale = code.assignments[3 * n], code.values[code.assignments[3 * n + 2]]
        code.state[target] = value = entry[FIRST_VALUE + n - code.assignment_start[event]] * scale
        is_species = (target >= FIRST_SPECIES) & (target < code.species_end)
        with builder.when(is_species & (code.amounts != layout.ANY_AMOUNT)):
            counts = code.amounts == layout.WHOLE
            amount = counts.choose(builder.intrinsic("rint", value), value) + 0.0
            close = (abs(value - amount) <= 1e-14 * amount) | code.has(event, "rounds")
            sound = close & (amount >= 0) & (amount < EXACT_COUNT)
            code.require(sound, layout.BAD_AMOUNT, row, target.to_float())
            code.state[target] = amount
    code.pending.remove(position)


def hand_over(code: _Code, channel: Value) -> None:
    code.run("_compute", row := code.first_channel_row + channel)
    with code.builder.row(code.delivery_start, channel) as n:
        species, count_slot, delay_slot = (code.deliveries[3 * n + k] for k in range(3))
        count = code.values[count_slot]
        delay = (delay_slot >= 0).choose(code.values[delay_slot.greatest(0)], 0)
        whole = (count == floor(count)) & (count >= 0) & (count < EXACT_COUNT)
        code.require(whole, layout.BAD_COUNT, row, count)
        code.require(delay >= 0, layout.BAD_DELAY, row, delay)
        with code.builder.when(count > 0):
            entry = code.arriving.push(code.now + delay)
            entry[DUE], entry[WHAT] = code.now + delay, -species.to_float()
            entry[FIRST_VALUE] = count
    code.look_ahead()


def take(code: _Code) -> None:
    builder = code.builder
    with builder.when(code.arriving.length.value > 0):
        first = code.arriving[0]
        with builder.when(first[DUE] <= code.now):
            slot, code.amount.value = (-first[WHAT]).to_int(), first[FIRST_VALUE]
            code.arriving.pop()
            code.look_ahead()
            builder.give(slot)
    builder.give(builder.constant(0, INT))


def finish(code: _Code, row: Value) -> None:
    """Each entry that is left gets its row in front."""
    builder, left = code.builder, lists.List(code, "left", code.entry_size + 1)
    code.outcome.value = GO_ON
    with builder.range(0, code.event_count) as event:
        code.memory[row * code.event_count + event] = code.truth[event]
    for entries in (code.pending, code.arriving):
        with builder.range(0, entries.length.value) as n:
            kept = left.append()
            with builder.range(0, code.entry_size + 1) as k:
                kept[k] = (k == 0).choose(row.to_float(), 0)
            entries.copy(entries[n], kept.at(1))
