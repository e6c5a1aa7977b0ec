"""The main loop of the thinning kernel, which serves any network from tables.

It proposes a firing from upper bounds on the rates, and accepts it with probability rate / bound
(thinning; Lewis and Shedler 1979). Its code depends on no network, so it is compiled once.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from crn._jit.values import BOOL, FLOAT, INT, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.job import EVENT, WORKING
from crn._solvers.kernel_code import record_point
from crn._solvers.random.generator import WORDS, Generator, stream_start
from crn._solvers.ssa import awake, bounds, firing
from crn._solvers.ssa.layout import BLOCK, EVENTS, FIRING, NEW_RUN, SETTLE, STREAMS, Features
from crn._solvers.ssa.parts import Code, Parts, Queue

# Running sums are rebuilt after this many firings, long before their rounding could matter.
FIRINGS_BETWEEN_REBUILDS = 2**24


def source(queue: Queue, features: Features) -> str:
    parts = Parts(queue, features)
    for part in (queue, bounds, firing):
        part.define(parts)
    for name, write in (
        ("_refill", _refill),
        ("_refill_picks", _refill_picks),
        ("_new_run", _new_run),
        ("_events", _events),
        ("_settle", _settle),
    ):
        with parts.function(name) as code:
            write(code)
    with parts.function("_pass_horizon", FLOAT, FLOAT, returns=BOOL) as code:
        _pass_horizon(code, *code.arguments)
    with parts.function("advance") as code, code.builder.loop() as loop:
        with code.builder.when(code.status.value == EVENT):
            code.status.value, code.budget.value = WORKING, code.unspent.value
            code.phase.value = EVENTS
        loop.leave_if(code.budget.value <= 0)
        phases = {
            NEW_RUN: lambda: code.run_part("_new_run"),
            EVENTS: lambda: code.run_part("_events"),
            SETTLE: lambda: code.run_part("_settle"),
            FIRING: lambda: _fire_on(code),
        }
        code.builder.switch(code.phase.value, phases)
    return str(parts.module)


def _fire_on(code: Code) -> None:
    builder = code.builder
    with builder.loop() as loop:
        if not code.features.tracing:
            code.queue.hurry(code, code.rebuild_at.value - code.fired.value)
        with builder.when(code.fired.value >= code.rebuild_at.value, likely=False):
            code.phase.value = SETTLE
            loop.leave()
        loop.leave_if(code.budget.value <= 0, likely=False)
        code.budget.value -= 1
        arrival, carry, token = code.queue.arrival(code)
        clock = builder.variable(arrival)
        with builder.when(~(arrival < code.horizon.value), likely=False):
            loop.leave_if(~code.run_part("_pass_horizon", arrival, carry, returns=BOOL))
            # A proposal may lie between the window's last tick and the next, and round up.
            clock.value = arrival.least(code.high[TIME_SLOT])
        code.values[TIME_SLOT], code.carry.value = clock.value, carry + (arrival - clock.value)
        firing.decide(code, *code.queue.take(code, token))


def _pass_horizon(code: Code, arrival: Value, carry: Value) -> None:
    """Record outputs up to a proposal. Gives false if something else comes before it.

    Recording draws nothing and changes no bound, so output times cannot affect a path.
    """
    builder, stop = code.builder, code.stop.value
    yes, no = builder.constant(1, BOOL), builder.constant(0, BOOL)
    expiry = builder.math("nextafter", code.high[TIME_SLOT], builder.constant(math.inf))
    interruption, before = expiry.least(stop), code.now
    comes_first = (arrival < interruption) | ((arrival == interruption) & (carry < 0))
    with builder.range(code.point.value, code.points) as point:
        code.point.value, time = point, code.times[point]
        is_early = (arrival < time) | ((arrival == time) & (carry <= 0))
        with builder.when(is_early & comes_first):
            code.horizon.value = time.least(interruption)
            builder.give(yes)
        with builder.when(interruption <= time):
            kept = (interruption == before).choose(code.carry.value.greatest(0), 0)
            code.values[TIME_SLOT], code.carry.value = interruption, kept
            code.horizon.value = -math.inf
            _interrupt(code, interruption == stop)
            builder.give(no)
        code.values[TIME_SLOT] = time
        record_point(code, code.values, code.run.value, point)
    code.point.value, code.phase.value = code.points, NEW_RUN
    code.end_run(code.fired.value)
    builder.give(no)


def _interrupt(code: Code, by_agenda: Value) -> None:
    builder = code.builder
    code.queue.commit(code)
    with builder.when(~by_agenda):
        code.run_part("_next_window")
    with builder.when(by_agenda):
        if code.features.deliveries:
            # A product is added as a firing's is, with no need to rebuild everything.
            in_window = code.now <= code.high[TIME_SLOT]
            with builder.when((code.now < code.schedule.next_event.value) & in_window):
                code.run_part("_deliver")
                builder.give(builder.constant(0, BOOL))
        code.halt(EVENT)


def _new_run(code: Code) -> None:
    builder, run = code.builder, code.take_run()
    with builder.range(0, STREAMS) as lane:
        for n, word in enumerate(stream_start(code.key, run * STREAMS + lane)):
            code.streams[lane + n * STREAMS] = word
    code.cursor.value, code.fired.value, code.instants.value = BLOCK, 0, 0
    code.stop.value, code.carry.value, code.picks_left.value = math.inf, 0, 0
    code.phase.value = code.has_agenda.choose(builder.constant(EVENTS, INT), SETTLE)
    with builder.range(0, code.reader_start[code.slot_count]) as n:
        place = code.coefficient_places[n]
        code.coefficients[n] = (place >= 0).choose(code.constants[place.greatest(0)], -1)
    with builder.range(0, code.channel_count) as channel:
        code.head(channel).floor[0] = code.constants[code.product_places[channel].greatest(0)]


def _events(code: Code) -> None:
    code.phase.value = NEW_RUN
    with code.builder.when(code.process_events(code.fired.value)):
        code.stop.value, code.phase.value = code.schedule.next_due.value, SETTLE


def _settle(code: Code) -> None:
    """Build everything from the state alone. Waiting times have no memory, so this is exact."""
    builder = code.builder
    code.budget.value -= 1 + code.dependent_count
    code.rebuild_at.value = code.fired.value + FIRINGS_BETWEEN_REBUILDS
    code.compute_all(code.evaluate_all, code.computed, code.computed_count)
    with builder.range(0, code.tracked_count) as n:
        slot = code.tracked[n]
        code.seen[slot], code.peaks[slot] = code.values[slot], 0
        code.run_part("_bracket", slot)
    if code.features.followers and not code.features.sweeps:
        awake.list_afresh(code)
    timed = code.reader_start[TIME_SLOT] != code.reader_start[TIME_SLOT + 1]
    code.low[TIME_SLOT], code.high[TIME_SLOT] = code.now, timed.choose(code.now + 1, math.inf)
    code.window.value, code.horizon.value, code.phase.value = 1, -math.inf, FIRING
    code.queue.clear(code)
    with builder.range(0, code.dependent_count) as dependent:
        code.run_part("_update", dependent)
    code.queue.commit(code)


@contextmanager
def _block(code: Code) -> Iterator[tuple[Value, Generator]]:
    """Each place in a block of random numbers, with the generator for a vector of them."""
    builder = code.builder
    words = [builder.variable(code.streams.load(n * STREAMS, STREAMS)) for n in range(WORDS)]
    with builder.range(0, BLOCK, STREAMS) as first:
        generator = Generator([word.value for word in words])
        yield first, generator
        generator.store(words)
    for n, word in enumerate(words):
        code.streams[n * STREAMS] = word.value


def _refill(code: Code) -> None:
    with _block(code) as (first, generator):
        code.uniforms[first] = generator.uniform()
        code.exponentials[first] = generator.exponential()
    code.cursor.value = 0


def _refill_picks(code: Code) -> None:
    with _block(code) as (first, generator):
        code.picks[first] = generator.uniform()
    code.picks_left.value = BLOCK
