"""Generates what happens between steps: a run's start, its stops, and setting off again."""

import math

from crn._jit.ir import Module
from crn._jit.records import View
from crn._jit.values import BOOL, FLOAT, INT, POINTER, VOID, Array, Value
from crn._lowering.graph import ONE_SLOT, TIME_SLOT
from crn._solvers.kernel_code import record_point
from crn._solvers.ode import dormancy
from crn._solvers.ode.dormand_prince import CALM
from crn._solvers.ode.error_control import start_emerging
from crn._solvers.ode.layout import (
    AT_STOP,
    CHATTERING,
    FAILED,
    HIGHEST_ORDER,
    NEW,
    STEPPING,
    WIDTH,
)
from crn._solvers.ode.poles import note_denominators
from crn._solvers.ode.roots import CORNER, JUMP, TURN
from crn._solvers.ode.solver_code import SolverCode, rough_exp2, rough_log2
from crn._system.interpreter import MACHINE
from crn._system.tape import PROGRAM

_STEPS_PER_STOP = 10
_MOST_REBOUNDS = 100
_MOST_STRAIN = 500
_REST = 1e-9  # of the time elapsed
# Nothing moves in this share of a run, as from 0 to `time > 0`, and a step would underflow.
_INSTANT = 1e-200
# The first step, as a share of the run. Laws that read time may hide an early peak.
_FIRST_STEP, _FIRST_TIMED_STEP = 1e-6, 1e-12


def define(module: Module) -> None:
    for name, write in (("_begin", _begin), ("_stop", _stop)):
        with module.function(name, VOID, POINTER, attributes="noinline") as builder:
            write(SolverCode(builder))


def _begin(code: SolverCode) -> None:
    builder = code.builder
    code.take_run()
    share_inputs(code, code.observer)
    with builder.when(code.has_agenda):
        # It has begun already, but without the run's constants.
        share_inputs(code, code.schedule.evaluator)
        code.tell_agenda("begin", code.run.value)
    with builder.range(0, code.root_count) as root:
        code.rebounds[root] = code.settling[root] = 0
    code.chunk_count.value = code.padded >> 2
    with builder.range(0, code.chunk_count.value) as chunk:
        code.chunks[chunk] = WIDTH * chunk
    forget(code, code.values)
    dormancy.put_to_sleep(code)
    code.is_smooth.value = code.steps.value = code.strain.value = 0
    code.most_strain.value = _MOST_STRAIN
    code.last_stop.value, code.phase.value = -math.inf, AT_STOP


def share_inputs(code: SolverCode, machine: Value) -> None:
    """The constants that a run may change are those of the solver's own machine."""
    other = View(MACHINE, machine)
    program = View(PROGRAM, other.program)
    with code.builder.range(0, program.input_count) as n:
        other.values[program.inputs[n]] = code.cells[program.inputs[n]]


def forget(code: SolverCode, state: Array) -> None:
    """Clears what an earlier run has left."""
    with code.variables() as each:
        each[code.terms] = each[code.floors] = each[code.peaks] = each[code.emerging] = 0
        each[code.born], each[code.lag] = each[code.born].least(0), math.inf
        each[code.drains] = (code.gather(state, code.slots, each) < 0).choose(
            0, each[code.drainable]
        )
    code.reached.value = code.began.value = state[TIME_SLOT]
    share = (code.is_timed != 0).choose(_FIRST_TIMED_STEP, _FIRST_STEP)
    code.first_step.value = share * (code.times[code.points - 1] - code.reached.value)
    code.step.value, code.regret.value, code.patience.value = 0, 0, 1


def _stop(code: SolverCode) -> None:
    """Executes the events that are due in `values`, and sets off again."""
    builder, now, no_firings = code.builder, code.reached.value, code.builder.constant(0, INT)
    with builder.range(0, code.state_size) as slot:
        code.before[slot] = code.values[slot]
    code.stop.value, code.phase.value = code.times[code.points - 1], NEW
    with builder.when(code.has_agenda):
        with builder.when(~code.process_events(no_firings, code.steps.value > 0)):
            builder.give()
        code.stop.value = code.stop.value.least(code.schedule.next_due.value)
    smooth = builder.variable(code.is_smooth.value != 0)
    with builder.range(0, code.state_size) as slot:
        code.cells[slot] = View(MACHINE, code.observer).values[slot] = value = code.values[slot]
        smooth.value &= value.bits_as(INT) == code.before[slot].bits_as(INT)
    with builder.loop() as loop:
        with builder.when(code.point.value == code.points):
            code.end_run(no_firings)
            builder.give()
        loop.leave_if(code.times[code.point.value] > now)
        record_point(code, code.values, code.run.value, code.point.value)
        code.point.value += 1
    code.interpret(code.machine, code.whole)
    dormancy.wake_at_stop(code)
    code.steps.value += _STEPS_PER_STOP
    code.phase.value = STEPPING
    with builder.when(code.root_count > 0):
        smooth.value &= ~_take_roots(code)
        _look_ahead(code)
    stop = code.stop.value
    code.latest.value = builder.math("nextafter", stop, builder.constant(-math.inf))
    with builder.when(smooth.value & (stop - now > 1e-9 * code.clock.value)):
        builder.give()
    with builder.range(0, code.root_count) as root:
        code.settling[root] = (root < code.clock_count).choose(0, code.first_settling[root])
    code.trouble[TIME_SLOT] = math.nan
    restart_clock(code, code.values)
    whole = (code.times[code.points - 1] - code.began.value).least(1)
    with builder.when((code.size == 0) | (stop - now < _INSTANT * whole)):
        code.run_part("_follow", builder.constant(1, BOOL))
        code.is_smooth.value = 0
        builder.give()
    with builder.when(~set_off(code)):
        code.halt(FAILED)


def restart_clock(code: SolverCode, state: Array) -> None:
    """From 0, so that it can resolve the shortest steps."""
    code.origin.value, code.clock.value, code.unit.value = code.reached.value, 0, 1
    with code.variables() as each:
        each[code.terms] = code.gather(state, code.slots, each)
        for k in range(1, HIGHEST_ORDER + 1):
            each[code.terms, k] = 0


def set_off(code: SolverCode) -> Value:
    """Prepares the first explicit step, and gives whether the right-hand side is finite."""
    finite = code.rhs(code.clock.value, code.terms, code.stages)
    start_emerging(code)
    note_denominators(code)
    rates = code.total()
    with code.variables() as each:
        size = abs(each[code.terms]) + code.atol.value / code.rtol.value
        code.add_square(rates, (each[code.terms] != 0).choose(each[code.stages] / size, 0))
    # A step of the fastest relative change's time scale has an error near 1.
    scale = rough_log2(code.summed(rates).least(1e300))
    natural = rough_exp2(0.2 * rough_log2(code.rtol.value) - 0.5 * scale)
    cautious = (code.is_timed != 0).choose(1e-4, 0.1) * code.step.value
    code.step.value = cautious.greatest(code.first_step.value).least(natural)
    code.last_norm.value = CALM
    code.is_stiff.value = code.is_noisy.value = code.rejections.value = code.undefined.value = 0
    return finite


def _take_roots(code: SolverCode) -> Value:
    """Expect what the roots now show. Gives whether a change has ended smoothness."""
    builder, chains, values = code.builder, View(PROGRAM, code.chains), code.root_values
    with builder.range(0, chains.input_count) as n:
        cell = chains.inputs[n]
        values[cell] = code.low[cell] = code.high[cell] = code.cells[cell]
        code.single[cell] = 1
    rough = builder.variable(builder.constant(0, BOOL))
    now, elapsed = code.reached.value, code.reached.value - code.began.value
    at_once = now - code.last_stop.value <= 1e-11 * elapsed.greatest(code.first_step.value)
    code.last_stop.value = now
    with builder.range(0, code.root_count) as root:
        builder.call("interpret", VOID, code.searcher, code.chains, root)
        value, expected = values[code.roots[root]], code.expected[root]
        changed = (value != expected) & ((value == value) | (expected == expected))
        changed &= (code.effects[code.origins[root]] != 0) & (elapsed > 0)
        code.expected[root] = value
        rough.value |= changed & (code.kinds[root] >= CORNER)
        # A jump rebounds when it changes back before the state has left its threshold.
        near = (root >= code.clock_count) & ((code.settling[root] > 0) | at_once)
        rebounds = code.rebounds[root] + (changed & (code.kinds[root] == JUMP)).to_int()
        turned = (changed & (code.kinds[root] == TURN)).to_int()
        code.rebounds[root] = near.choose(rebounds, turned)
        with builder.when(code.rebounds[root] > _MOST_REBOUNDS, likely=False):
            code.halt(CHATTERING, code.roots[root])
    _find_effects(code)
    return rough.value


def _find_effects(code: SolverCode) -> None:
    builder, effects, gates = code.builder, code.effects, code.gates
    with builder.range(0, code.gate_count) as n:
        effects[gates[4 * n + 1]] = 0
    with builder.range(0, code.size) as n:
        effects[code.derivatives[n]] = 1
    with builder.range(0, code.stray_count) as n:
        effects[code.strays[n]] = 1
    effects[ONE_SLOT] = 1
    with builder.range(0, code.gate_count) as n:
        owner, operand, *tests = (gates[4 * n + k] for k in range(4))
        is_open = (code.cells[tests[0]] != 0) & (code.cells[tests[1]] != 0)
        effects[operand] |= effects[owner] & is_open.to_int()


def _look_ahead(code: SolverCode) -> None:
    """Brings `stop` forward to the first change that time alone makes."""
    builder, now = code.builder, code.reached.value
    with (
        builder.range(0, code.clock_count) as root,
        builder.when(code.effects[code.origins[root]] != 0),
    ):
        stop = code.stop.value
        found = builder.call(code.search, FLOAT, code.pointer, root, now, stop)
        # At the very turn of sin(t) / t there is no value.
        found += (code.kinds[root] == TURN).choose(1e-14 * abs(found), 0)
        # Where a turn only touches 0, rounding would flip it at every tick of the clock.
        rest = (code.rebounds[root] > 0).choose(_REST * (now - code.began.value), 0)
        code.stop.value = stop.least(found.greatest(now + rest))
