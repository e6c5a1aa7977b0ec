"""What the lockstep kernel does one lane at a time: starting runs, recording and calling functions.

Between calls, each lane's run is in its own record, as under any other kernel.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf, isnan
from typing import Annotated, ClassVar

import numpy as np

from crn._jit.frontend import compiled
from crn._jit.intrinsics import lanes, lowest_bit, unlikely
from crn._jit.records import Floats, FloatTable, Ints, IntTable, Record, zeros
from crn._limits import EXACT_COUNT
from crn._lowering.graph import TIME_SLOT
from crn._solvers.random.generator import WORDS, as_exponential, as_uniform, first_words, next_bits
from crn._solvers.run import BAD_RATE, IDLE, NO_BRANCH, OVERFLOW, VACANT, WORKING, Job, Run
from crn._system.law_code import Slots

STOCK = 64  # how many steps of a single lane get their random numbers at once
_WIDTH = 8


class Lockstep(Record):
    """The last axis of each array is the lane."""

    uniforms: ClassVar[int]  # how many uniform numbers a step takes

    job: Job
    runs: list[Run]
    changes: Floats  # by channel and slot
    table_data: Floats
    places: Ints  # of the constants that the code reads
    evaluate: Callable[[Slots, int], float]
    constants: FloatTable = zeros("constants", "lanes")
    state: FloatTable = zeros("state", "lanes")
    carry: Floats = zeros("lanes")
    fired: Ints = zeros("lanes")
    next_output: Floats = zeros("lanes")
    streams: IntTable = zeros(WORDS, "lanes")
    busy: int = 0  # a bit for each lane that has a run
    # Of the step that was not taken: its wait, which is NaN for a bad rate and -inf for `until`;
    # its channel; and a bit for each lane in which its branch had no product.
    wait: Floats = zeros("lanes")
    channel: Ints = zeros("lanes")
    dead_ends: int = 0
    # For users' functions: their new operands, those that they last saw, and their outputs.
    arguments: FloatTable = zeros("calls", "lanes")
    inputs: FloatTable = zeros("calls", "lanes")
    outputs: FloatTable = zeros("calls", "lanes")
    # For a single lane: a row of exponential numbers, and up to three of uniform ones.
    stock: Annotated[Floats, STOCK] = zeros(4, STOCK)
    used: int = 0


def advance(kernel: Lockstep, fire: Callable[[Lockstep], int]) -> None:
    """`fire` takes steps in all lanes, and returns a bit for each lane that must be served."""
    job, kernel.busy = kernel.job, 0
    for lane, run in enumerate(kernel.runs):
        if run.phase != VACANT:
            _load(kernel, lane)
        else:
            _start_run(kernel, lane)
    while kernel.busy and job.budget > 0:
        kernel.dead_ends = 0
        waiting = fire(kernel)
        while waiting and job.status == WORKING:
            job.lane = lowest_bit(waiting)
            _serve(kernel, job.lane)
            waiting &= waiting - 1
    for lane, run in enumerate(kernel.runs):
        if run.phase != VACANT:
            save(kernel, lane)
    if not kernel.busy:
        job.halt(IDLE)


@compiled
def _load(kernel: Lockstep, lane: int) -> None:
    run = kernel.runs[lane]
    for slot, amount in enumerate(run.state):
        kernel.state[slot, lane] = amount
    kernel.carry[lane], kernel.fired[lane] = run.carry, run.fired
    kernel.next_output[lane] = kernel.job.batch.times[run.point]
    kernel.busy |= 1 << lane


def save(kernel: Lockstep, lane: int) -> None:
    run = kernel.runs[lane]
    for slot in range(len(run.state)):
        run.state[slot] = kernel.state[slot, lane]
    run.carry, run.fired = kernel.carry[lane], kernel.fired[lane]


@compiled
def _start_run(kernel: Lockstep, lane: int) -> None:
    job, run = kernel.job, kernel.runs[lane]
    if not run.take_next():
        return
    _load(kernel, lane)
    for place in kernel.places:
        kernel.constants[place, lane] = job.constants[place]
    for n, word in enumerate(first_words(job.batch.key, job.batch.runs[run.row])):
        kernel.streams[n, lane] = word
    kernel.used = STOCK
    if len(run.evaluators):  # a function's first input is always 1, so this makes it stale
        for call in run.evaluators[0].calls:
            kernel.inputs[run.evaluators[0].operand_start[call.head], lane] = 0


@compiled
def _serve(kernel: Lockstep, lane: int) -> None:
    """Record a lane's outputs up to its next firing, and give it a new run when it is done."""
    job, run, wait = kernel.job, kernel.runs[lane], kernel.wait[lane]
    job.budget -= 1
    save(kernel, lane)
    if unlikely(any(amount >= EXACT_COUNT for amount in run.state[TIME_SLOT + 1 :])):
        job.halt(OVERFLOW)
    elif unlikely(isnan(wait)):
        job.halt(BAD_RATE, -1)
    elif unlikely(kernel.dead_ends):
        kernel.state[TIME_SLOT, lane] += wait
        job.halt(NO_BRANCH, kernel.channel[lane])
    else:
        if run.computes_outputs:
            job.load_constants(run.row)
        now = run.now
        while wait > -inf and run.point < len(job.batch.times):
            if wait <= (time := job.batch.times[run.point]) - now:
                kernel.next_output[lane] = time
                return
            run.state[TIME_SLOT] = time
            run.record(run.state)
        run.end()
        kernel.busy ^= 1 << lane
        if job.status == WORKING:
            _start_run(kernel, lane)


@compiled
def call_function(kernel: Lockstep, wanted: int, head: int, outputs: int) -> None:
    """Bring the outputs of a user's function up to date, in the lanes whose bits are `wanted`."""
    while wanted:
        lane, wanted = lowest_bit(wanted), wanted & (wanted - 1)
        own = kernel.runs[lane].evaluators[0]
        first = own.operand_start[head]
        for n in range(first, own.operand_start[head + 1]):
            own.values[own.operands[n]] = kernel.inputs[n, lane] = kernel.arguments[n - first, lane]
        kernel.job.load_constants(kernel.runs[lane].row)
        kernel.evaluate(own, head)
        for slot in range(head + 1, head + 1 + outputs):
            kernel.outputs[slot, lane] = own.values[slot]


@compiled
def restock(kernel: Lockstep) -> None:
    """Make a single lane's numbers in advance, so that their logarithms can share vectors."""
    words = [kernel.streams[n, 0] for n in range(WORDS)]
    for step in range(STOCK):
        for row in kernel.stock[: 1 + kernel.uniforms]:
            row.view(np.int64)[step], words = next_bits(words)
    for n, word in enumerate(words):
        kernel.streams[n, 0] = word
    for step in range(0, STOCK, _WIDTH):
        block = lanes(step, _WIDTH)
        kernel.stock[0, block] = as_exponential(kernel.stock[0].view(np.int64)[block])
        for row in kernel.stock[1 : 1 + kernel.uniforms]:
            row[block] = as_uniform(row.view(np.int64)[block])
