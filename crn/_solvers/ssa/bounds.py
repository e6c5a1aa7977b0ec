"""Keeps every dependent's bounds sound while the state and the clock move.

Each tracked slot has a bracket and the clock has a window. Bounds hold for as long as all stay
inside. Narrowing a bracket never spoils a bound, so it is the cure for any that is of no use: one
that is infinite, negative or loose, or a trigger that might go either way. A trigger's moment is
thus found by bisection, to the last bit.
"""

import math

from crn._jit.values import BOOL, FLOAT, INT, VOID, Value
from crn._limits import EXACT_COUNT
from crn._lowering.graph import TIME_SLOT
from crn._solvers.job import BAD_RATE, EVENT, OVERFLOW, UNDECIDED
from crn._solvers.ssa.heads import LOOSE
from crn._solvers.ssa.layout import FACTOR_ONLY, NONNEGATIVE, RESUMMED, SPECIES, WHOLE
from crn._solvers.ssa.parts import Code, Parts

# A lower bound below 0 is pursued, to see if the rate itself turns negative: down to windows of
# this share of the clock, or too short for more than this many firings. Neither has a unit. It may
# only be the bound that is loose, as in t - t.
NEGATIVE_RESOLUTION, NEGLIGIBLE_FIRINGS = 1e-4, 1e-8
MOST_INSTANTS = 100_000
FURTHER = 6


def define(parts: Parts) -> None:
    with parts.function("_bracket", INT, inline=True) as code:
        _bracket(code, *code.arguments)
    with parts.function("_update", INT) as code:
        _update(code, *code.arguments)
    with parts.function("_update_readers", INT) as code:
        _update_readers(code, *code.arguments)
    with parts.function("_tighten", INT) as code:
        _tighten(code, *code.arguments)
    with parts.function("_accepts", INT, FLOAT, returns=BOOL) as code:
        _accepts(code, *code.arguments)
    with parts.function("_next_window") as code:
        _next_window(code)


def _bracket(code: Code, slot: Value) -> None:
    builder, value, kind = code.builder, code.values[slot], code.kinds[slot]
    share, spread, offset = (code.widths[3 * slot + n] for n in range(3))
    width = (share * abs(value) + offset).least(spread * builder.intrinsic("sqrt", abs(value)))
    width = ((kind & WHOLE) != 0).choose(builder.intrinsic("floor", width), width)
    width = (width < math.inf).choose(width.greatest(0), 0)
    low, high = value - width, value + width
    # No lower bound rests on it, so it may fall further. Then the bracket of a count that keeps
    # returning to a mean soon covers its whole range.
    far = (value - FURTHER * width).greatest(low.least(1))
    low = ((kind & FACTOR_ONLY) != 0).choose(far, low)
    code.low[slot] = ((kind & NONNEGATIVE) != 0).choose(low.greatest(0), low)
    code.high[slot] = high
    with builder.when((abs(value) + width >= EXACT_COUNT) & ((kind & WHOLE) != 0), likely=False):
        # Past 2^53 even whole numbers round. A species stops the run, and a sum gets no slack.
        exact = abs(value) < EXACT_COUNT
        code.low[slot] = exact.choose(code.low[slot].greatest(1 - EXACT_COUNT), value)
        code.high[slot] = exact.choose(high.least(EXACT_COUNT - 1), value)
        with builder.when(~exact & ((kind & SPECIES) != 0)):
            code.halt(OVERFLOW)


def _with_chain(code: Code, dependent: Value, function: Value) -> Value:
    """Run over a dependent's chain, and give the dependent's own slot."""
    if code.features.chains:
        start = code.chain_start[dependent]
        code.compute_all(function, code.chains.at(start), code.chain_start[dependent + 1] - start)
    return code.dependents[dependent]


def _bounds(code: Code, dependent: Value) -> tuple[Value, Value]:
    slot = _with_chain(code, dependent, code.bound_all)
    code.builder.call(code.bound, VOID, code.evaluator, slot)
    return code.low[slot], code.high[slot]


def _exact(code: Code, dependent: Value) -> Value:
    return code.value_of(_with_chain(code, dependent, code.evaluate_all))


def _update(code: Code, dependent: Value) -> None:
    builder, (low, high) = code.builder, _bounds(code, dependent)
    with builder.when(dependent >= code.channel_count, likely=False):
        truth = code.truth[dependent - code.channel_count]
        with builder.when((low != truth) | (high != truth)):
            code.run_part("_tighten", dependent)
        builder.give()
    with builder.when(~((low >= 0) & (high < math.inf)), likely=False):
        code.run_part("_tighten", dependent)
    slot = code.dependents[dependent]
    head = code.head(dependent)
    head.floor[0] = (head.doubt == LOOSE).choose(head.floor[0], code.low[slot])
    code.queue.set(code, dependent, code.high[slot])


def _update_readers(code: Code, slot: Value) -> None:
    builder, high = code.builder, code.high[slot]
    with builder.row(code.reader_start, slot) as n:
        dependent, gate = code.readers[2 * n], code.readers[2 * n + 1]
        # A trigger's gate is always 1, so the queue is asked only about channels.
        skip = builder.variable(code.high[gate] == 0)
        with builder.when(skip.value):
            skip.value = code.queue.is_dormant(code, dependent)
        with builder.when(~skip.value):
            coefficient = code.coefficients[n]
            with builder.when(coefficient >= 0):
                most = code.high[code.dependents[dependent]] = coefficient * high * code.high[gate]
                code.queue.set(code, dependent, most)
            with builder.when(coefficient < 0):
                code.run_part("_update", dependent)


def _tighten(code: Code, dependent: Value) -> None:
    """Pin the dependent's inputs, then halve the window until its bounds are of use."""
    builder, slot = code.builder, code.dependents[dependent]
    is_trigger = dependent >= code.channel_count
    timed = builder.variable(builder.constant(0, BOOL))
    with builder.row(code.input_start, dependent) as n:
        source = code.inputs[n]
        timed.value |= source == TIME_SLOT
        with builder.when((code.kinds[source] & RESUMMED) != 0):  # a tie must not hang on drift
            code.value_of(source)
        code.low[source] = code.values[source]
        code.high[source] = (source == TIME_SLOT).choose(code.high[source], code.values[source])
    value = _exact(code, dependent)

    def settle_for(low: Value | float, high: Value | float) -> None:
        code.low[slot], code.high[slot] = low, high
        builder.give()

    with (
        builder.when(is_trigger),
        builder.when(value != code.truth[dependent - code.channel_count]),
    ):
        code.halt(EVENT)
        builder.give()
    with builder.when(~((value >= 0) & (value < math.inf))):
        code.halt(BAD_RATE, dependent)
        settle_for(0, 0)
    with builder.loop():
        width = code.high[TIME_SLOT] - code.now
        with builder.when(~timed.value | (width == 0)):
            settle_for(value, value)
        low, high = _bounds(code, dependent)
        brief = (width < NEGATIVE_RESOLUTION * abs(code.now)) | (width * -low < NEGLIGIBLE_FIRINGS)
        usable = (high < math.inf) & ((low >= 0) | (brief & (low < 0)))
        with builder.when(is_trigger.choose(low == high, usable)):
            settle_for(low.greatest(0), high)
        _halve_window(code)


def _halve_window(code: Code) -> None:
    end = code.high[TIME_SLOT]
    code.window.value = (end - code.now) / 2
    middle = code.now + code.window.value
    code.low[TIME_SLOT], code.high[TIME_SLOT] = code.now, (middle < end).choose(middle, code.now)
    code.horizon.value = -math.inf


def _accepts(code: Code, channel: Value, threshold: Value) -> None:
    """Decide a proposal by the true rate. A rejection under a loose bound narrows its inputs."""
    builder, rate = code.builder, _exact(code, channel)
    with builder.when(threshold < rate):
        builder.give(builder.constant(1, BOOL))
    with builder.when(~(rate >= code.high[code.dependents[channel]] / LOOSE)):
        with builder.row(code.input_start, channel) as n:
            source = code.inputs[n]
            value, whole = code.values[source], (code.kinds[source] & WHOLE) != 0
            with builder.when(source == TIME_SLOT):
                _halve_window(code)
            with builder.when(source != TIME_SLOT):
                for ends in (code.low, code.high):
                    half = (ends[source] - value) / 2
                    ends[source] = value + whole.choose(builder.intrinsic("trunc", half), half)
        code.run_part("_update", channel)
        with builder.when(~(rate >= 0)):
            code.halt(BAD_RATE, channel)
        code.queue.commit(code)
    builder.give(builder.constant(0, BOOL))


def _next_window(code: Code) -> None:
    """Open a window twice as long as the last, and count those that stay a few bits wide."""
    builder = code.builder
    tick = builder.math("nextafter", code.now, builder.constant(math.inf)) - code.now
    code.instants.value = (code.window.value <= 16 * tick).choose(code.instants.value + 1, 0)
    with builder.when(code.instants.value > MOST_INSTANTS):
        code.halt(UNDECIDED)
    code.window.value = (2 * code.window.value).greatest(tick).least(1e300)
    code.low[TIME_SLOT], code.high[TIME_SLOT] = code.now, code.now + code.window.value
    code.run_part("_update_readers", builder.constant(TIME_SLOT, INT))
    code.queue.commit(code)
