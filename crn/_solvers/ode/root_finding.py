"""Generates the search for the first moment at which a root function changes its value.

Interval arithmetic clears whole stretches of time, so no change is missed however brief it is.
Stretches that it cannot clear are halved, down to neighbouring floating-point numbers.
"""

import math

from crn._jit.ir import Builder, Module
from crn._jit.values import BOOL, FLOAT, INT, POINTER, VOID, Value
from crn._lowering.graph import TIME_SLOT
from crn._solvers.ode.dense_output import horner, offset, without_dips
from crn._solvers.ode.layout import HIGHEST_ORDER
from crn._solvers.ode.roots import TURN
from crn._solvers.ode.solver_code import SolverCode
from crn._system.interpreter import define_bounds, define_values

# Bounds on a difference of two variables that move together are loose at any useful width. After
# this many stretches of one step, variables are sampled instead, while time is still bounded. Time
# is sampled too once a variable has kept pace with it, as in `time - X`, over as many again.
MOST_STRETCHES = 2000
SAMPLES = 64
_LEAP = 1e-4  # of the time elapsed
# The polynomial's error, as shares of a variable's value and of its change over the step.
_OF_VALUE, _OF_CHANGE = 2.0**-49, 2.0**-36

_Span = tuple[Value, Value]


def define(module: Module) -> None:
    """`first_change(solver, root, start, end)` gives infinity if there is none."""
    define_values(module)
    define_bounds(module)
    head = (POINTER, INT, FLOAT)
    with module.function("_differs", BOOL, *head, attributes="noinline") as builder:
        _Search(builder).differs(*builder.parameters[2:])
    with module.function("_bound", VOID, *head, *[FLOAT] * 4, attributes="noinline") as builder:
        _Search(builder).bound(*builder.parameters[2:])
    with module.function("_bisect", FLOAT, *head, FLOAT, attributes="noinline") as builder:
        _Search(builder).bisect(*builder.parameters[2:])
    with module.function("_march", FLOAT, *head, FLOAT, attributes="noinline") as builder:
        _Search(builder).march(*builder.parameters[2:])
    with module.function("first_change", FLOAT, *head, FLOAT) as builder:
        _Search(builder).first_change(*builder.parameters[2:])


class _Search:
    """Writes functions whose first parameters are a solver and the number of a root."""

    def __init__(self, builder: Builder) -> None:
        self.builder, self.root = builder, builder.parameters[1]
        self.code = code = SolverCode(builder)
        self.cell, self.expected = code.roots[self.root], code.expected[self.root]

    def _call(self, name: str, *arguments: Value) -> Value:
        returns = {"_differs": BOOL, "_bound": VOID}.get(name, FLOAT)
        return self.code.run_part(name, self.root, *arguments, returns=returns)

    def _range(self, time: _Span, variables: _Span, blur: float = 0) -> _Span:
        self._call("_bound", *time, *variables, self.builder.constant(blur))
        return self.code.low[self.cell], self.code.high[self.cell]

    def _after(self, time: Value) -> Value:
        return self.builder.math("nextafter", time, self.builder.constant(math.inf))

    def _terms(self, variable: Value) -> list[Value]:
        return [self.code.row(self.code.terms, k)[variable] for k in range(HIGHEST_ORDER + 1)]

    def _lifted(self, variable: Value, x: Value) -> Value:
        return without_dips(x, self.code.terms[variable], self.code.floors[variable])

    def differs(self, time: Value) -> None:
        code, values, at = self.code, self.code.root_values, offset(self.code, time)
        values[TIME_SLOT] = time
        with self.builder.row(code.input_start, self.root) as n:
            variable = code.inputs[n]
            values[code.slots[variable]] = self._lifted(variable, horner(self._terms(variable), at))
        self.builder.call("interpret", VOID, code.searcher, code.chains, self.root)
        value, expected = values[self.cell], self.expected
        self.builder.give((value != expected) & ((value == value) | (expected == expected)))

    def bound(self, start: Value, end: Value, since: Value, until: Value, blur: Value) -> None:
        """Time runs from `start` to `end`, and variables from `since` to `until`. `blur` is 1 to
        add their rounding."""
        code, first, last = self.code, offset(self.code, since), offset(self.code, until)

        def give(cell: Value | int, low: Value, high: Value) -> None:
            code.low[cell], code.high[cell], code.single[cell] = low, high, (low == high).to_float()

        give(TIME_SLOT, start, end)
        with self.builder.row(code.input_start, self.root) as n:
            terms = self._terms(code.inputs[n])
            sizes, ends = [abs(term) for term in terms], (horner(terms, first), horner(terms, last))
            # Between its ends the curve can bow only so far.
            bends = [k * (k - 1) * size for k, size in enumerate(sizes)][2:]
            bow = horner(bends, abs(first)) * (last - first) * (last - first) / 8
            moved = horner(sizes[1:], abs(last)) * abs(last)
            rounding = (sizes[1] + moved > 0).choose(_OF_VALUE * sizes[0] + _OF_CHANGE * moved, 0)
            margin = bow + blur * rounding
            low, high = ends[0].least(ends[1]) - margin, ends[0].greatest(ends[1]) + margin
            give(
                code.slots[code.inputs[n]], *(self._lifted(code.inputs[n], x) for x in (low, high))
            )
        self.builder.call("bound", VOID, code.searcher, code.chains, self.root)
        code.work.value += 50

    def bisect(self, same: Value, different: Value) -> None:
        before, after = self.builder.variable(same), self.builder.variable(different)
        with self.builder.loop() as loop:
            middle = before.value + (after.value - before.value) / 2
            loop.leave_if((middle <= before.value) | (middle >= after.value))
            changed = self._call("_differs", middle)
            before.value = changed.choose(before.value, middle)
            after.value = changed.choose(middle, after.value)
        self.builder.give(after.value)

    def march(self, start: Value, end: Value) -> None:
        """A long search of time alone gives up early, with the time that it has cleared."""
        builder, whole = self.builder, end - start
        now, width, finest = (builder.variable(x) for x in (start, whole, builder.constant(0)))
        stretches, paced = (builder.variable(builder.constant(0, INT)) for _ in range(2))
        with builder.loop() as loop:
            loop.leave_if(now.value >= end)
            stretches.value += 1
            tired = stretches.value > MOST_STRETCHES
            with builder.when(tired & (self.root < self.code.clock_count) & (now.value > start)):
                # Bounds close in on a mere touch of 0 ever more slowly. A turn need not be exact.
                leap = _LEAP * (now.value - self.code.began.value)
                builder.give(now.value + (self.code.kinds[self.root] == TURN).choose(leap, 0))
            width.value = tired.choose(width.value.least(whole / SAMPLES), width.value)
            least = self._after(now.value)
            until = (now.value + width.value).greatest(least).least(end)
            time = (paced.value > MOST_STRETCHES).choose(until, now.value), until
            low, high = self._range(time, (tired.choose(until, now.value), until))
            with builder.when((low == self.expected) & (high == self.expected)):
                now.value, width.value = until, 2 * width.value
                finest.value /= 2
                loop.repeat()
            with builder.when(tired):
                # Does the root change if only the variables move on?
                ahead, _ = self._range((now.value, now.value), (until, until))
                paced.value += (ahead != self.expected).to_int()
            with builder.when((width.value > finest.value) & (until > least)):
                width.value = (width.value / 2).greatest(finest.value)
                loop.repeat()
            with builder.when(self._call("_differs", until)):
                builder.give(self._call("_bisect", now.value, until))
            # Nothing can be proved here, as of time - time. Move on, ever faster.
            grown = (4 * (until - now.value)).greatest(whole * 2.0**-70)
            width.value = finest.value = grown.least(whole / SAMPLES)
            now.value = until
        builder.give(builder.constant(math.inf))

    def first_change(self, start: Value, end: Value) -> None:
        """After a restart a variable may sit on its threshold, where rounding alone would flip
        the root. It is *settling*, for a few steps at most, until it has moved clear."""
        builder, settling = self.builder, self.code.settling
        with builder.when(settling[self.root] == 0):
            builder.give(self._call("_march", start, end))
        now = builder.variable(start)
        width = builder.variable((end - start) * 2.0**-60)
        with builder.loop() as loop:
            until = (start + width.value).greatest(self._after(now.value)).least(end)
            low, high = self._range((until, until), (until, until), 1)
            with builder.when(low == high):
                with builder.when(low != self.expected):
                    builder.give(self._call("_bisect", now.value, until))
                settling[self.root] = 0
                builder.give(self._call("_march", until, end))
            loop.leave_if(until >= end)
            now.value, width.value = until, 2 * (until - start)
        settling[self.root] -= 1
        builder.give(builder.constant(math.inf))
