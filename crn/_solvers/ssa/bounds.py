"""Keeps every dependent's bounds sound while the state and the clock move.

Each tracked slot has a bracket and the clock has a window. Bounds hold for as long as all stay
inside. Narrowing a bracket never spoils a bound, so it is the cure for any that is of no use: one
that is infinite, negative or loose, or a trigger that might go either way. A trigger's moment is
thus found by bisection, to the last bit.
"""

from math import inf, nextafter, sqrt

from numpy import floor, trunc

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely, where
from crn._jit.records import row_of
from crn._limits import EXACT_COUNT
from crn._lowering.graph import TIME_SLOT
from crn._solvers.run import BAD_RATE, EVENT, OVERFLOW, UNDECIDED
from crn._solvers.ssa.heads import FLOOR, LOOSE
from crn._solvers.ssa.records import FACTOR_ONLY, NONNEGATIVE, RESUMMED, SPECIES, WHOLE, Thinning

# A lower bound below 0 is pursued, to see if the rate itself turns negative: down to windows of
# this share of the clock, or too short for more than this many firings. Neither has a unit. It may
# only be the bound that is loose, as in t - t.
_NEGATIVE_RESOLUTION, _NEGLIGIBLE_FIRINGS = 1e-4, 1e-8
_MOST_NARROW_WINDOWS = 100_000
_FURTHER = 6


def bracket(kernel: Thinning, slot: int) -> None:
    """Put a new bracket round a slot's value."""
    value, kind = kernel.values[slot], kernel.bounded.kinds[slot]
    share, spread, offset = kernel.bounded.widths[slot]
    width = min(share * abs(value) + offset, spread * sqrt(abs(value)))
    width = where(kind & WHOLE, floor(width), width)
    width = where(width < inf, max(width, 0), 0)
    low, high = value - width, value + width
    # No lower bound rests on a mere factor, so it may fall further. Then the bracket of a count
    # that keeps returning to a mean soon covers its whole range.
    low = where(kind & FACTOR_ONLY, max(value - _FURTHER * width, min(low, 1)), low)
    low = where(kind & NONNEGATIVE, max(low, 0), low)
    if unlikely(abs(value) + width >= EXACT_COUNT) and kind & WHOLE:
        # Past 2^53 even whole numbers round. A species stops the run, and a sum gets no slack.
        if abs(value) < EXACT_COUNT:
            low, high = max(low, 1 - EXACT_COUNT), min(high, EXACT_COUNT - 1)
        else:
            low = high = value
            if kind & SPECIES:
                kernel.job.halt(OVERFLOW)
    kernel.low[slot], kernel.high[slot] = low, high


def _bounds(kernel: Thinning, dependent: int) -> tuple[float, float]:
    tables, slot = kernel.bounded, kernel.bounded.dependents[dependent]
    if kernel.features.chains:
        chain = row_of(tables.chain_start, tables.chains, dependent)
        kernel.bound_all(kernel.evaluator, chain, len(chain))
    kernel.bound(kernel.evaluator, slot)
    return kernel.low[slot], kernel.high[slot]


def _true_value(kernel: Thinning, dependent: int) -> float:
    tables = kernel.bounded
    if kernel.features.chains:
        kernel.recompute_all(row_of(tables.chain_start, tables.chains, dependent))
    return kernel.recompute(tables.dependents[dependent])


def _expected_truth(kernel: Thinning, trigger: int) -> float:
    assert kernel.job.agenda
    return kernel.job.agenda.truth[trigger - kernel.channel_count]


@compiled
def update(kernel: Thinning, dependent: int) -> None:
    low, high = _bounds(kernel, dependent)
    if unlikely(dependent >= kernel.channel_count):
        if not low == high == _expected_truth(kernel, dependent):
            _tighten(kernel, dependent)
        return
    if unlikely(not (low >= 0 and high < inf)):
        _tighten(kernel, dependent)
    slot, head = kernel.bounded.dependents[dependent], kernel.head(dependent)
    head.numbers[FLOOR] = where(head.doubt == LOOSE, head.numbers[FLOOR], kernel.low[slot])
    kernel.queue.set_bound(kernel, dependent, kernel.high[slot])


@compiled
def update_readers(kernel: Thinning, slot: int) -> None:
    tables, high, highs = kernel.bounded, kernel.high[slot], kernel.high
    for n in range(tables.reader_start[slot], tables.reader_start[slot + 1]):
        dependent, gate = tables.readers[n]
        # A trigger's gate is always 1, so the queue is asked only about channels.
        if highs[gate] == 0 and kernel.queue.is_zero(dependent):
            continue
        if (coefficient := kernel.coefficients[n]) >= 0:
            bound = highs[tables.dependents[dependent]] = coefficient * high * highs[gate]
            kernel.queue.set_bound(kernel, dependent, bound)
        else:
            update(kernel, dependent)


@compiled
def _tighten(kernel: Thinning, dependent: int) -> None:
    """Pin the dependent's inputs, and then halve the window until its bounds are of use."""
    tables, slot = kernel.bounded, kernel.bounded.dependents[dependent]
    is_trigger, is_timed, now = dependent >= kernel.channel_count, False, kernel.run.now
    for source in row_of(tables.input_start, tables.inputs, dependent):
        if tables.kinds[source] & RESUMMED:  # a tie must not hang on drift
            kernel.recompute(source)
        kernel.low[source] = kernel.values[source]
        if source == TIME_SLOT:
            is_timed = True
        else:
            kernel.high[source] = kernel.values[source]
    value = _true_value(kernel, dependent)
    if is_trigger and value != _expected_truth(kernel, dependent):
        kernel.job.halt(EVENT)
        return
    if not 0 <= value < inf:
        kernel.job.halt(BAD_RATE, dependent)
        value, is_timed = 0, False
    while is_timed and kernel.high[TIME_SLOT] != now:
        width = kernel.high[TIME_SLOT] - now
        low, high = _bounds(kernel, dependent)
        is_brief = width < _NEGATIVE_RESOLUTION * abs(now) or width * -low < _NEGLIGIBLE_FIRINGS
        if low == high if is_trigger else high < inf and (low >= 0 or (is_brief and low < 0)):
            kernel.low[slot] = max(low, 0)
            return
        _halve_window(kernel)
    kernel.low[slot] = kernel.high[slot] = value


def _halve_window(kernel: Thinning) -> None:
    now, end = kernel.run.now, kernel.high[TIME_SLOT]
    kernel.window, kernel.horizon = (end - now) / 2, -inf
    middle = now + kernel.window
    kernel.low[TIME_SLOT], kernel.high[TIME_SLOT] = now, middle if middle < end else now


@compiled
def accepts(kernel: Thinning, channel: int, threshold: float) -> bool:
    """Decide a proposal by the true rate. A rejection under a loose bound narrows its inputs."""
    tables, rate = kernel.bounded, _true_value(kernel, channel)
    if threshold < rate:
        return True
    if rate >= kernel.high[tables.dependents[channel]] / LOOSE:
        return False
    for source in row_of(tables.input_start, tables.inputs, channel):
        if source == TIME_SLOT:
            _halve_window(kernel)
            continue
        for ends in (kernel.low, kernel.high):
            half = (ends[source] - kernel.values[source]) / 2
            half = trunc(half) if tables.kinds[source] & WHOLE else half
            ends[source] = kernel.values[source] + half
    update(kernel, channel)
    if not rate >= 0:
        kernel.job.halt(BAD_RATE, channel)
    kernel.queue.commit(kernel)
    return False


@compiled
def open_next_window(kernel: Thinning) -> None:
    """It is twice as long as the last."""
    now = kernel.run.now
    tick = nextafter(now, inf) - now
    kernel.narrow_windows = kernel.narrow_windows + 1 if kernel.window <= 16 * tick else 0
    if kernel.narrow_windows > _MOST_NARROW_WINDOWS:
        kernel.job.halt(UNDECIDED)
    kernel.window = min(max(2 * kernel.window, tick), 1e300)
    kernel.low[TIME_SLOT], kernel.high[TIME_SLOT] = now, now + kernel.window
    update_readers(kernel, TIME_SLOT)
    kernel.queue.commit(kernel)
