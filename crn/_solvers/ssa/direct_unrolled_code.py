"""Gillespie's direct method (1977) as straight-line code for one small network.

Every step recomputes every propensity with the state in registers and no jumps, so nothing can
drift or be mispredicted. The same writer gives one lane, or many runs in lockstep; each lane does
the same arithmetic in the same order, so a run's path does not depend on the lane count.

A step that would pass an output time, has a bad rate or meets `until` is not taken. The lanes are
saved, those in need are served one by one, and the step is made again from the same random state.
"""

import math
from itertools import accumulate

from crn._jit.ir import Builder, Module
from crn._jit.records import View
from crn._jit.values import BOOL, INT, POINTER, VOID, Value
from crn._lowering.channels import NONE
from crn._lowering.graph import ONE_SLOT, TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._model.expr import Expr
from crn._solvers.job import IDLE, NO_BRANCH, WORKING
from crn._solvers.kernel_code import log_firing, rounded_up
from crn._solvers.ssa import lanes as by_lane
from crn._solvers.ssa.lane_choices import Drawn, any_of, products, victims
from crn._solvers.ssa.lane_random import Stocked, Streamed, define_restock
from crn._solvers.ssa.lanes import NO_RUN, UNROLLED
from crn._solvers.ssa.outline import Node, Outline
from crn._system.formulas import formulas

# So few choices between constants are quicker than the wait for a row of the table of changes.
MOST_SELECTIONS = 6


def source(outline: Outline, lanes: int) -> str:
    module = Module()
    by_lane.define(module, outline, lanes)
    if lanes == 1:
        define_restock(module, 1 + bool(outline.pools) + bool(outline.branches))
    # LLVM spills vectors unaligned otherwise, and one that straddles a page can halve the speed.
    with module.function("advance", VOID, POINTER, attributes="alignstack(64)") as builder:
        job = View(UNROLLED, builder.parameters[0])
        with builder.range(0, lanes) as lane, builder.when(job.run[lane] == NO_RUN):
            by_lane.serve(job, lane)
        with builder.loop() as rounds:
            active = (job.run.load(0, lanes) != NO_RUN).mask()
            rounds.leave_if((job.status.value != WORKING) | (job.budget.value <= 0))
            with builder.when(active == 0):
                job.status.value = IDLE
                rounds.leave()
            waiting = builder.variable(_steps(builder, job, outline, lanes, active))
            with builder.loop() as each:
                each.leave_if((waiting.value == 0) | (job.status.value != WORKING))
                by_lane.serve(job, builder.lowest_bit(waiting.value))
                waiting.value &= waiting.value - 1
    return str(module)


def _steps(
    builder: Builder,
    job: View,
    outline: Outline,
    lanes: int,
    active: Value,
) -> Value:
    """Fire until the budget ends or some lanes need serving. Gives those lanes as bits."""
    moving = [TIME_SLOT, *range(FIRST_SPECIES, outline.state_size)]
    state = {slot: builder.variable(job.state.load(slot * lanes, lanes)) for slot in moving}
    generator = Stocked(job) if lanes == 1 else Streamed(job, lanes)
    next_output, budget = job.next_output.load(0, lanes), builder.variable(job.budget.value)
    waiting, carry = (
        builder.variable(builder.constant(0, INT)),
        builder.variable(job.carry.load(0, lanes)),
    )
    full = builder.variable(builder.constant(0, BOOL))
    constants = {place: job.lane_constants.load(place * lanes, lanes) for place in outline.places}

    def compute(nodes: tuple[Node, ...], values: dict[int, Value], wanted: Value) -> None:
        for node in nodes:
            if node.template.op == "call":
                inputs = [values[slot] for slot in node.operands]
                outputs = by_lane.call(job, node, inputs, lanes, wanted)
                values.update(enumerate(outputs, node.slot + 1))
            else:
                values[node.slot] = _evaluate(job, constants, node, values).spread(lanes)

    with builder.loop() as loop:
        exponential = generator.exponential()
        values = {slot: cell.value for slot, cell in state.items()}
        values[ONE_SLOT] = builder.constant(1).spread(lanes)
        compute(outline.nodes, values, active)
        cumulative = _running_sums([values[slot] for slot in outline.rates])
        total = cumulative[-1]
        sound = total < math.inf
        for slot in outline.may_be_negative:
            sound &= values[slot] >= 0
        wait, now = carry.value + exponential / abs(total), values[TIME_SLOT]
        goes_on = sound & (wait <= next_output - now)
        for slot in outline.stops:
            goes_on &= values[slot] == 0
        held_up = (~goes_on).mask() & active
        with builder.when(held_up != 0, likely=False):
            verdict = sound.choose(wait, math.nan)
            for slot in outline.stops:
                verdict = (values[slot] != 0).choose(-math.inf, verdict)
            job.wait[0], waiting.value = verdict, held_up
            loop.leave()
        target = generator.uniform() * total
        passed = [partial_sum <= target for partial_sum in cumulative[:-1]]
        channel = sum((flag.to_int() for flag in passed), builder.constant(0, INT.times(lanes)))
        always, before = builder.constant(1, BOOL.times(lanes)), dict(values)
        chosen = [a & ~b for a, b in zip([always, *passed], [*passed, ~always], strict=True)]
        if lanes == 1:
            _fire_one(job, outline, values, passed, channel)
        else:
            _fire_lanes(outline, values, chosen)
        taken = list(victims(outline, before, chosen, generator.uniform())) if outline.pools else []
        _add(values, taken, -1)
        values[TIME_SLOT] = now + wait
        carry.value = wait - (values[TIME_SLOT] - now)
        for slot, cell in state.items():
            cell.value = values[slot]
        idle = [(slot, chosen[n]) for n, slot in enumerate(outline.otherwise) if slot != NONE]
        product = builder.variable(_slot_of(builder, idle if outline.tracing else []))
        if outline.branches:
            uniform = generator.uniform()
            branching = any_of([chosen[n] for each in outline.branches for n in each.channels])
            with builder.when(branching.mask() & active != 0):
                compute(outline.weight_nodes, before, branching.mask() & active)
                made, fallen_back, failed = products(outline, before, channel, uniform)
                with builder.when(failed.mask() & active != 0, likely=False):
                    job.status.value, job.channel[0] = NO_BRANCH, channel
                    job.culprit.value = builder.lowest_bit(failed.mask() & active)
                    loop.leave()
                _add(values, made + fallen_back, 1)
                for slot, cell in state.items():
                    cell.value = values[slot]
                if outline.tracing:
                    named = made + [(ONE_SLOT, flag) for _, flag in fallen_back]
                    product.value = _slot_of(builder, named)
        generator.use_up()
        budget.value -= 1
        if outline.tracing:
            job.sample[ONE_SLOT] = 1
            for slot, cell in state.items():
                job.sample[slot] = cell.value
            instant = rounded_up(values[TIME_SLOT], carry.value)
            full.value = log_firing(
                job, job.sample, instant, channel, _slot_of(builder, taken), product.value
            )
            loop.leave_if(full.value)
        loop.leave_if(budget.value == 0, likely=False)
    job.carry[0] = carry.value
    for slot, cell in state.items():
        job.state[slot * lanes] = cell.value
    generator.save()
    job.fired[0] = job.fired.load(0, lanes) + (job.budget.value - budget.value)
    job.budget.value = full.value.choose(0, budget.value)
    return waiting.value


def _running_sums(rates: list[Value]) -> list[Value]:
    """In blocks, since one long chain of additions would set the pace of a single run.

    They still never fall, and still stand level across a rate of 0.
    """
    size = math.isqrt(len(rates)) + 1
    sums = list(accumulate(rates[:size]))
    for first in range(size, len(rates), size):
        before = sums[-1]
        sums += [before + within for within in accumulate(rates[first : first + size])]
    return sums


def _evaluate(
    job: View, constants: dict[int, Value], node: Node, values: dict[int, Value]
) -> Value:
    builder = job.pointer.builder

    def constant(number: int) -> Value:
        return constants[node.first_constant + number]

    def fill(blank: Expr) -> Value:
        if blank.op == "const":
            return constant(blank.value)
        return values.get(node.operands[blank.value], builder.constant(0))

    if node.template.op == "sum":
        terms = (constant(n) * values[operand] for n, operand in enumerate(node.operands))
        return sum(terms, builder.constant(-0.0))
    template = node.template
    if template.op == "mul":
        # In x (x - 1) (x - 2), a count's negative factor always meets a 0, and needs no clipping.
        template = template.with_args(f.args[0] if _is_falling(f) else f for f in template.args)
    return formulas(builder, fill, job.table_data)(template)


def _is_falling(factor: Expr) -> bool:
    return factor.op == "positive" and factor.args[0].args[0].op == "count"


def _add(values: dict[int, Value], drawn: list[Drawn], change: int) -> None:
    for slot, lanes in drawn:
        if slot != ONE_SLOT:
            values[slot] = lanes.choose(values[slot] + change, values[slot])


def _slot_of(builder: Builder, drawn: list[Drawn]) -> Value:
    return sum((flag.to_int() * slot for slot, flag in drawn), builder.constant(0, INT))


def _fire_one(
    job: View, outline: Outline, values: dict[int, Value], passed: list[Value], channel: Value
) -> None:
    columns = {
        n: column for n, column in enumerate(zip(*outline.changes, strict=True)) if any(column)
    }
    if len(columns) * len(passed) <= MOST_SELECTIONS:
        for slot, column in columns.items():
            after = values[slot] + column[0]
            for flag, change in zip(passed, column[1:], strict=True):
                after = flag.choose(values[slot] + change, after)
            values[slot] = after
        return
    row = job.changes.at(channel * outline.state_size)
    for slot in columns:
        values[slot] += row[slot]


def _fire_lanes(outline: Outline, values: dict[int, Value], chosen: list[Value]) -> None:
    for changes, lanes in zip(outline.changes, chosen, strict=True):
        for slot, change in enumerate(changes):
            if change:
                values[slot] = lanes.choose(values[slot] + change, values[slot])
