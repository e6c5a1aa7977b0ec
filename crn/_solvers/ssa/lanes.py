"""What lockstep code does one lane at a time: starting runs, recording, and calling functions."""

import math
from collections.abc import Sequence

from crn._jit.ir import Builder, Module
from crn._jit.records import Layout, View
from crn._jit.values import FLOAT, INT, POINTER, VOID, Value
from crn._limits import EXACT_COUNT
from crn._lowering.graph import TIME_SLOT
from crn._solvers.job import BAD_RATE, JOB, OVERFLOW
from crn._solvers.kernel_code import end_run, load_constants, record_point, rounded_up
from crn._solvers.random.generator import stream_start
from crn._solvers.ssa.outline import Node, Outline
from crn._system.law_code import CALL, EVALUATOR, OBSERVER

NO_RUN = -1
STOCK = 64  # how many steps of a single lane get their random numbers at once

UNROLLED = Layout(
    JOB,
    # `state`, `streams` and `lane_constants` have a row for each slot, word or constant. So have
    # users' functions, for their `arguments`, for the `inputs` that they last saw, and for their
    # `outputs`. The others have one entry a lane.
    # `wait` runs from the clock to the step that was not taken: NaN for a bad rate, and -inf for
    # `until`. `carry` is the clock's rounding error, which keeps waits shorter than a tick.
    floats="""changes sample state wait next_output carry lane_constants arguments inputs outputs
        stock table_data""",
    # A function may remember things, so each lane has an evaluator and an observer of its own.
    ints="streams fired run point evaluators observers channel",
    addresses="evaluate",
    int32s="call_heads",
    sizes="call_count",
    int_cells="used",
)


def define(module: Module, outline: Outline, lanes: int) -> None:
    with module.function("_serve", VOID, POINTER, INT, attributes="noinline") as builder:
        _serve(builder, lanes, outline.places)
    with module.function("_call", VOID, POINTER, INT, INT, INT, attributes="noinline") as builder:
        _call(builder, lanes)


def serve(job: View, lane: Value) -> None:
    job.pointer.builder.call("_serve", VOID, job.pointer, lane)


def call(job: View, node: Node, inputs: Sequence[Value], lanes: int, wanted: Value) -> list[Value]:
    """The outputs of a user's function, made up to date in the lanes whose bits are `wanted`."""
    builder = job.pointer.builder
    stale = builder.constant(0, INT)
    for row, value in enumerate(inputs, node.first_operand):
        stale |= (value != job.inputs.load(row * lanes, lanes)).mask()
    with builder.when(stale & wanted != 0):
        for n, value in enumerate(inputs):
            job.arguments[n * lanes] = value
        head, outputs = (builder.constant(n, INT) for n in (node.slot, node.outputs))
        builder.call("_call", VOID, job.pointer, stale & wanted, head, outputs)
    return [job.outputs.load((node.slot + 1 + n) * lanes, lanes) for n in range(node.outputs)]


def _call(builder: Builder, lanes: int) -> None:
    job, (wanted, head, outputs) = View(UNROLLED, builder.parameters[0]), builder.parameters[1:]
    left = builder.variable(wanted)
    with builder.loop() as each:
        each.leave_if(left.value == 0)
        lane = builder.lowest_bit(left.value)
        left.value &= left.value - 1
        own = View(EVALUATOR, job.evaluators[lane].to_pointer())
        with builder.row(own.operand_start, head) as n:
            value = job.arguments[(n - own.operand_start[head]) * lanes + lane]
            own.values[own.operands[n]] = job.inputs[n * lanes + lane] = value
        load_constants(job, job.run[lane])
        builder.call(job.evaluate, FLOAT, own.pointer, head)
        with builder.range(head + 1, head + 1 + outputs) as slot:
            job.outputs[slot * lanes + lane] = own.values[slot]


def _forget(job: View, evaluator: Value) -> None:
    """As `Evaluator.forget`, for one lane while the others go on."""
    builder, own = job.pointer.builder, View(EVALUATOR, evaluator)
    with builder.range(0, job.call_count) as n:
        function, head = View(CALL, own.calls[n].to_pointer()), job.call_heads[n]
        for array, count in (
            (function.memory, function.memory_size),
            (function.inputs, own.operand_start[head + 1] - own.operand_start[head]),
            (own.values.at(head + 1), function.output_count),
        ):
            with builder.range(0, count) as at:
                array[at] = 0


def _serve(builder: Builder, lanes: int, places: list[int]) -> None:
    """Record a lane's outputs up to its next firing, and give it a new run when it is done."""
    job, lane = View(UNROLLED, builder.parameters[0]), builder.parameters[1]
    vars(job)["observer"] = job.observers[lane].to_pointer()
    state, run = job.state.at(lane), job.run[lane]

    def fail(status: int) -> None:
        job.status.value, job.culprit.value = status, lane
        builder.give()

    with builder.when(run != NO_RUN):
        job.budget.value -= 1
        with builder.range(0, job.state_size) as slot:
            job.sample[slot] = state[slot * lanes]
            with builder.when(
                (job.sample[slot] >= EXACT_COUNT) & (slot != TIME_SLOT), likely=False
            ):
                fail(OVERFLOW)
        wait, now = job.wait[lane], job.sample[TIME_SLOT]
        with builder.when(wait != wait, likely=False):
            fail(BAD_RATE)
        observer = View(OBSERVER, job.observer)
        computes = observer.step_count != 0
        with builder.when(computes):
            load_constants(job, run)
        with builder.when(wait > -math.inf), builder.range(job.point[lane], job.points) as point:
            with builder.when(wait <= job.times[point] - now):
                job.next_output[lane] = job.times[point]
                builder.give()
            job.sample[TIME_SLOT], job.point[lane] = job.times[point], point + 1
            with builder.when(computes):
                record_point(job, job.sample, run, point)
            with builder.when(~computes), builder.range(0, job.width) as column:
                at = (run * job.points + point) * job.width + column
                job.data[at] = job.sample[observer.outputs[column]]
        instant = rounded_up(now, job.carry[lane])
        end_run(job, job.sample, instant, run, job.point[lane], job.fired[lane])
        job.run[lane] = NO_RUN
    run = job.next_run.take_next()
    with builder.when(run < job.run_count):
        job.run[lane], job.point[lane], job.fired[lane] = run, 0, 0
        job.next_output[lane], job.carry[lane], job.used.value = job.times[0], 0, STOCK
        with builder.range(0, job.state_size) as slot:
            state[slot * lanes] = job.starts[run * job.start_stride + slot]
        load_constants(job, run)
        for place in places:
            job.lane_constants[lane + place * lanes] = job.constants[place]
        for row, word in enumerate(stream_start(job.key, job.runs[run])):
            job.streams[lane + row * lanes] = word
        own = View(EVALUATOR, job.evaluators[lane].to_pointer())
        with builder.range(0, job.call_count) as n:  # a function's first input is always 1
            job.inputs[own.operand_start[job.call_heads[n]] * lanes + lane] = 0
        _forget(job, own.pointer)
        _forget(job, View(OBSERVER, job.observer).evaluator)
