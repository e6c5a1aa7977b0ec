"""The main loop of the leaping kernel. Its code depends on no network, so it is compiled once.

Each step partitions the routes afresh (`partition.py`). Those that change a rare species fire one
at a time (`jumps.py`), and the rest leap (`response.py`). `hybrid` leaps implicitly, and so can
step over the relaxation of fast species. `tau-leaping` is the same with explicit leaps, and
`langevin` has explicit leaps of normal size and no rare species.

Partitioning follows E. L. Haseltine and J. B. Rawlings, "Approximate simulation of coupled fast and
slow reactions for stochastic chemical kinetics", J. Chem. Phys. 117, 6959 (2002). Implicit leaps,
and rounding firings and not amounts, follow M. Rathinam, L. R. Petzold, Y. Cao and D. T. Gillespie,
"Stiffness in stochastic chemically reacting systems: the implicit tau-leaping method",
J. Chem. Phys. 119, 12784 (2003).
"""

import math

from crn._jit.ir import Module
from crn._jit.values import BOOL, POINTER, VOID, Array, Value
from crn._limits import EXACT_COUNT
from crn._lowering.lowered import FIRST_SPECIES
from crn._solvers.job import OVERFLOW, UNDECIDED, WORKING
from crn._solvers.kernel_code import record_point
from crn._solvers.leaping import (
    bridge,
    fallback,
    partition,
    rates,
    roster,
    rounding,
    step,
    step_size,
)
from crn._solvers.leaping.factoring import DEFERRED, READ
from crn._solvers.leaping.layout import (
    EXACT,
    LEAPING,
    NEW_RUN,
    PARTS,
    RESTART,
    Code,
    part,
)
from crn._solvers.random import samplers
from crn._solvers.random.generator import stream_start

_LONGEST_CRAWL = 100_000
# Each stretch of leaps has a random stream of its own, whose purpose counts down from here.
_PURPOSE = -2


def source() -> str:
    module = Module()
    samplers.define(module)
    for name, (write, returns, parameters) in PARTS.items():
        with module.function(name, returns, POINTER, *parameters, attributes="noinline") as builder:
            write(*builder.parameters)
    with module.function("advance", VOID, POINTER) as builder, builder.loop() as loop:
        code = Code(builder.parameters[0])
        loop.leave_if(code.budget.value <= 0)
        code.budget.value -= 1
        phases = {
            NEW_RUN: lambda: _new_run(code),
            RESTART: lambda: _restart(code),
            LEAPING: lambda: _step(code),
            EXACT: lambda: fallback.run_guest(code),
        }
        builder.switch(code.phase.value, phases)
    return str(module)


@part()
def _new_run(code: Code) -> None:
    with code.builder.when(code.has_guest):
        fallback.hand_back(code, False)
        code.builder.give()
    code.take_run()
    code.fired.value, code.phase.value = 0, RESTART


@part()
def _restart(code: Code) -> None:
    """Start leaping from a whole state, with nothing remembered."""
    builder, purpose = code.builder, _PURPOSE - code.firings_made
    code.random.start(stream_start(code.key, code.runs[code.run.value], purpose))
    with builder.range(0, code.state_size) as slot:
        code.whole[slot] = code.values[slot]
        code.spread[slot] = code.pushed[slot] = code.spoils[slot] = 0
    roster.forget(code)
    code.unknowns_count.value = code.crawl.value = 0
    code.span.value = code.long_span.value = code.trial.value = code.ender.value = 0
    code.stop.value = code.has_agenda.choose(-math.inf, math.inf)
    code.previous.value, code.phase.value = math.inf, LEAPING
    fallback.open_account(code)


@part()
def _step(code: Code) -> None:
    builder, fired = code.builder, code.fired.value
    code.compute(code.evaluate_all, "always")
    _leave_for_events(code)
    roster.refresh(code)
    status = rates.linearise(code)
    with builder.when(status != WORKING, likely=False):
        # Only a state that could really occur counts.
        with builder.when(~rounding.settle(code)):
            code.status.value, code.budget.value = status, 0
        builder.give()
    step.learn(code)
    partition.survey(code)
    fallback.reckon_cost(code)
    with builder.when(code.steps.value == 0):
        code.trial.value = 2 * code.cost.value / code.flow.value
    room = code.stop.value - code.now
    planned = step_size.choose(code, room)
    with builder.when(code.single), builder.when(rounding.pay(code, "jumping")):
        rounding.settle(code)
        builder.give()
    length = step.draw(code, planned)
    end = (length >= room).choose(code.stop.value, code.now + length)
    _watch_clock(code, end)
    with builder.when(code.whole_counts == 0):
        _watch_scarcity(code, end)
    _record_outputs(code, length, end)
    meets_event = code.number(0, BOOL)
    with builder.when((length >= room) & (code.averages != 0)):
        meets_event.value = end >= code.schedule.next_event.value
    with builder.when(meets_event.value, likely=False):
        _commit_sample(code, length, end)
    with builder.when(~meets_event.value):
        step.commit(code, length, end)
    with builder.when(code.ender.value >= 0):
        _fire_ender(code, code.ender.value)
    _overflows(code, code.values)
    code.steps.value += 1
    with builder.when(fallback.is_spent(code, code.fired.value - fired)):
        rounding.settle(code)
        fallback.hand_back(code, True)


def _leave_for_events(code: Code) -> None:
    builder = code.builder
    due = builder.variable(code.now >= code.stop.value)
    with builder.range(0, code.watched_count) as n:
        due.value |= code.values[code.watched[n]] != code.schedule.truth[n]
    with builder.when(due.value, likely=False):
        # Whole counts do not pass between two numbers, but time and rate rules do.
        rounding.settle(code)
        with builder.when(~code.process_events(code.firings_made, code.ender.value < 0)):
            code.phase.value = NEW_RUN
        with builder.range(0, code.state_size) as slot:
            code.whole[slot] = code.values[slot]
        code.stop.value, code.previous.value = code.schedule.next_due.value, math.inf
        builder.give()


def _commit_sample(code: Code, length: Value, end: Value) -> None:
    """A step leaves fast species at their means, but an event must see their fluctuations."""
    fired = bridge.draw(code, end, length)
    code.fired.value += fired
    with code.each("variables") as slot:
        code.values[slot] = code.whole[slot] = code.sample[slot]
    with code.each("leapt") as route:
        code.owed[route] = 0


def _fire_ender(code: Code, route: Value) -> None:
    with code.builder.when((code.traits[route] & DEFERRED) != 0):
        rounding.settle(code)
        code.tell_agenda("hand_over", code.channel[route])
        code.stop.value = code.schedule.next_due.value
    with code.effects(route) as (slot, _):
        busy = 4 * code.usage[route] > code.traffic[slot]
        code.spoils[slot] = (busy & (code.jolts[route] == 0)).choose(code.steps.value + 8, 0)
    for state in (code.whole, code.values):
        code.fire(state, route, 1)
    code.fired.value += 1


def _adopt(code: Code, state: Array) -> None:
    with code.builder.range(0, code.state_size) as slot:
        code.values[slot] = state[slot]


@part(POINTER, returns=BOOL)
def _overflows(code: Code, state: Array) -> Value:
    builder = code.builder
    with (
        code.each("variables") as slot,
        builder.when(code.is_species(slot) & ~(state[slot] < EXACT_COUNT), likely=False),
    ):
        _adopt(code, state)
        code.halt(OVERFLOW)
        builder.give(builder.constant(1, BOOL))
    return builder.constant(0, BOOL)


def _record_outputs(code: Code, length: Value, end: Value) -> None:
    """Returns from the step if the run is over."""
    builder = code.builder
    with builder.loop() as loop:
        point = code.point.value
        loop.leave_if(code.times[point] >= end, likely=True)
        fired = bridge.draw(code, code.times[point], length)
        with builder.when(_overflows(code, code.sample), likely=False):
            builder.give()
        record_point(code, code.sample, code.run.value, point)
        code.point.value = point + 1
        with builder.when(point + 1 == code.points):
            _adopt(code, code.sample)
            code.fired.value, code.phase.value = code.fired.value + fired, NEW_RUN
            code.end_run(code.firings_made)
            builder.give()


def _watch_clock(code: Code, end: Value) -> None:
    crawls = end - code.now <= 4 * step_size.tick(code.now)
    code.crawl.value = crawls.choose(code.crawl.value + 1, 0)
    with code.builder.when(code.crawl.value > _LONGEST_CRAWL, likely=False):
        code.halt(UNDECIDED)
        code.builder.give()


def _watch_scarcity(code: Code, end: Value) -> None:
    """Of the time `covered` by all runs, a species that is read was near 0 for `scarce`."""
    duration = end.least(code.times[code.points - 1]) - code.now
    code.covered.value += duration
    with code.builder.range(FIRST_SPECIES, code.species_end) as slot:
        scarce = (code.values[slot] < rates.OVERSHOOT) & ((code.roles[slot] & READ) != 0)
        code.scarce[slot] += (scarce & (code.diffusion[slot] > 0)).choose(duration, 0)
