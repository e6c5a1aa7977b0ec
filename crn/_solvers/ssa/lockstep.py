"""Gillespie's direct method (1977) as straight-line code for one small network.

Every step recomputes every propensity with the state in registers and no jumps, so nothing can
drift or be mispredicted. The same writer gives one lane, or many runs in lockstep; each lane does
the same arithmetic in the same order, so a run's path does not depend on the lane count.

A step that would pass an output time, has a bad rate or meets `until` is not taken. The lanes are
saved, those in need are served one by one, and the step is made again from the same random state.
"""

import math
from itertools import accumulate

from crn._jit.frontend import call
from crn._jit.intrinsics import Writer
from crn._jit.ir import Builder, Module
from crn._jit.records import specialised
from crn._jit.values import BOOL, INT, POINTER, VOID, Value
from crn._jit.views import View
from crn._lowering.channels import NONE
from crn._lowering.graph import ONE_SLOT, TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._model.expr import Expr
from crn._solvers.run import Run
from crn._solvers.ssa.lane_choices import Drawn, any_of, products, victims
from crn._solvers.ssa.lane_random import Stocked, Streamed
from crn._solvers.ssa.lanes import Lockstep, advance, call_function
from crn._solvers.ssa.outline import Node, Outline
from crn._system.formulas import formulas

# So few choices between constants are quicker than the wait for a row of the table of changes.
MOST_SELECTIONS = 6


def source(outline: Outline, lanes: int) -> str:
    module = Module()
    record = specialised(Lockstep, uniforms=1 + bool(outline.pools) + bool(outline.branches))
    # LLVM spills vectors unaligned otherwise, and one that straddles a page can halve the speed.
    with module.function("advance", VOID, POINTER, attributes="alignstack(64)") as builder:
        kernel = View(record, builder.parameters[0])
        call(builder, advance, kernel, Writer(lambda _: _steps(builder, kernel, outline, lanes)))
    return str(module)


def _steps(builder: Builder, kernel: View, outline: Outline, lanes: int) -> Value:
    """Fire until the budget ends or some lanes need serving, and return those lanes as bits."""
    job, active, allowed = kernel.job, kernel.busy, kernel.job.budget
    moving = [TIME_SLOT, *range(FIRST_SPECIES, outline.state_size)]
    state = {slot: builder.variable(kernel.state.load(slot * lanes, lanes)) for slot in moving}
    generator = Stocked(kernel) if lanes == 1 else Streamed(kernel, lanes)
    next_output, budget = kernel.next_output.load(0, lanes), builder.variable(allowed)
    waiting = builder.variable(builder.constant(0, INT))
    carry = builder.variable(kernel.carry.load(0, lanes))
    constants = {place: kernel.constants.load(place * lanes, lanes) for place in outline.places}

    def compute(nodes: tuple[Node, ...], values: dict[int, Value], wanted: Value) -> None:
        for node in nodes:
            if node.template.op == "call":
                inputs = [values[slot] for slot in node.operands]
                outputs = _call(kernel, node, inputs, lanes, wanted)
                values.update(enumerate(outputs, node.slot + 1))
            else:
                values[node.slot] = _evaluate(kernel, constants, node, values).spread(lanes)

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
            kernel.wait[0], waiting.value = verdict, held_up
            loop.leave()
        target = generator.uniform() * total
        passed = [partial_sum <= target for partial_sum in cumulative[:-1]]
        channel = sum((flag.to_int() for flag in passed), builder.constant(0, INT.times(lanes)))
        always, before = builder.constant(1, BOOL.times(lanes)), dict(values)
        chosen = [a & ~b for a, b in zip([always, *passed], [*passed, ~always], strict=True)]
        if lanes == 1:
            _fire_one(kernel, outline, values, passed, channel)
        else:
            _fire_lanes(outline, values, chosen)
        taken = list(victims(outline, before, chosen, generator.uniform())) if outline.pools else []
        _add(values, taken, -1)
        values[TIME_SLOT] = now + wait
        after = {slot: builder.variable(values[slot]) for slot in moving}
        idle = [(slot, chosen[n]) for n, slot in enumerate(outline.otherwise) if slot != NONE]
        product = builder.variable(_slot_of(builder, idle if outline.tracing else []))
        if outline.branches:
            uniform = generator.uniform()
            branching = any_of([chosen[n] for each in outline.branches for n in each.channels])
            with builder.when(branching.mask() & active != 0):
                compute(outline.weight_nodes, before, branching.mask() & active)
                made, fallen_back, failed = products(outline, before, channel, uniform)
                with builder.when(failed.mask() & active != 0, likely=False):
                    kernel.wait[0], kernel.channel[0] = wait, channel
                    waiting.value = kernel.dead_ends = failed.mask() & active
                    loop.leave()
                _add(values, made + fallen_back, 1)
                for slot, cell in after.items():
                    cell.value = values[slot]
                if outline.tracing:
                    named = made + [(ONE_SLOT, flag) for _, flag in fallen_back]
                    product.value = _slot_of(builder, named)
        for slot, cell in state.items():
            cell.value = after[slot].value
        carry.value = wait - (values[TIME_SLOT] - now)
        generator.use_up()
        budget.value -= 1
        if outline.tracing:
            run = kernel.runs[0]
            for slot, cell in state.items():
                run.state[slot] = cell.value
            run.carry = carry.value
            call(builder, Run.log, run, channel, _slot_of(builder, taken), product.value)
            loop.leave_if(job.budget == 0)  # the log is full
        loop.leave_if(budget.value == 0, likely=False)
    kernel.carry[0] = carry.value
    for slot, cell in state.items():
        kernel.state.at(slot * lanes)[0] = cell.value
    generator.save()
    kernel.fired[0] = kernel.fired.load(0, lanes) + (allowed - budget.value)
    job.budget = job.budget.least(budget.value)
    return waiting.value


def _call(kernel: View, node: Node, inputs: list[Value], lanes: int, wanted: Value) -> list[Value]:
    """Return the outputs of a user's function, up to date in the lanes whose bits are `wanted`."""
    builder = kernel.pointer.builder
    stale = builder.constant(0, INT)
    for row, value in enumerate(inputs, node.first_operand):
        stale |= (value != kernel.inputs.load(row * lanes, lanes)).mask()
    with builder.when(stale & wanted != 0):
        for n, value in enumerate(inputs):
            kernel.arguments.at(n * lanes)[0] = value
        call(builder, call_function, kernel, stale & wanted, node.slot, node.outputs)
    return [kernel.outputs.load((node.slot + 1 + n) * lanes, lanes) for n in range(node.outputs)]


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
    kernel: View, constants: dict[int, Value], node: Node, values: dict[int, Value]
) -> Value:
    builder = kernel.pointer.builder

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
    return formulas(builder, fill, kernel.table_data)(template)


def _is_falling(factor: Expr) -> bool:
    return factor.op == "positive" and factor.args[0].args[0].op == "count"


def _add(values: dict[int, Value], drawn: list[Drawn], change: int) -> None:
    for slot, lanes in drawn:
        if slot != ONE_SLOT:
            values[slot] = lanes.choose(values[slot] + change, values[slot])


def _slot_of(builder: Builder, drawn: list[Drawn]) -> Value:
    return sum((flag.to_int() * slot for slot, flag in drawn), builder.constant(0, INT))


def _fire_one(
    kernel: View, outline: Outline, values: dict[int, Value], passed: list[Value], channel: Value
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
    row = kernel.changes.at(channel * outline.state_size)
    for slot in columns:
        values[slot] += row[slot]


def _fire_lanes(outline: Outline, values: dict[int, Value], chosen: list[Value]) -> None:
    for changes, lanes in zip(outline.changes, chosen, strict=True):
        for slot, change in enumerate(changes):
            if change:
                values[slot] = lanes.choose(values[slot] + change, values[slot])
