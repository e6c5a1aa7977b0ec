"""*Prunes* a run's programs to the cells that are awake and needed.

A cell is *awake* if it may differ from 0. `dormancy.py` finds that of the state and of functions'
outputs, and here it spreads to all that is computed from them. A cell is *needed* if a derivative
rests on it through cells that are awake. The solver's vectors are likewise cut down to the chunks
of variables in which one is awake.

A product with a factor that is not awake is taken for 0, even if another factor is not finite.
"""

import numpy as np

from crn._jit.frontend import compiled
from crn._jit.intrinsics import lanes, unlikely
from crn._jit.records import Indices
from crn._lowering.primitives import PRIMITIVES
from crn._solvers.ode.control.error_control import mark_born
from crn._solvers.ode.records import HIGHEST_ORDER, STAGES, Dormancy, Jacobian, Solver
from crn._solvers.ode.variables import WIDTH
from crn._system.tape import CALL, FORMS, Program

# By opcode, a bit for each argument: the result is 0 if any of these is, or if all of these are.
_BITS = [1, 2, 4]
_OPERATORS = [PRIMITIVES[op] for op, _ in FORMS.values()]
ANY_ZERO = np.array([0] * (CALL + 1) + [sum(_BITS[op.factors]) for op in _OPERATORS], np.int32)
ALL_ZERO = np.array([0] * (CALL + 1) + [sum(_BITS[op.terms]) for op in _OPERATORS], np.int32)


@compiled
def prune(ode: Solver, own: Dormancy) -> None:
    rhs, variables, has_grown = ode.rhs, ode.variables, True
    while has_grown:
        _spread(ode, own)
        has_grown = False
        for n, slot in enumerate(rhs.slots[: variables.size]):
            if own.is_awake[rhs.derivatives[n]] and not own.is_awake[slot]:
                own.is_awake[slot] = has_grown = True
    _find_needed(ode, own)
    _write_program(ode, own, own.flow, rhs.flow)
    rhs.edge_count = _keep_live(own, own.edges, own.edges, rhs.edges)
    _find_needed_partials(ode, own)
    _write_program(ode, own, own.partials, rhs.partials)
    for n, slot in enumerate(rhs.slots[: variables.size]):
        if own.is_awake[slot]:
            if not any(variables.is_awake[n & -WIDTH :][:WIDTH]):
                _add_chunk(ode, n & -WIDTH)
            variables.is_awake[n] = True
    own.generation += 1
    if ode.bdf:
        ode.bdf.factored_gamma = ode.bdf.jacobian_gamma = 0


def prune_products(jacobian: Jacobian, own: Dormancy) -> None:
    """Keep those of the chain rule that lead from a variable that is awake to a needed cell."""
    if jacobian.generation != own.generation:
        jacobian.generation = own.generation
        for target, _, _ in jacobian.kept[: jacobian.kept_count]:
            jacobian.entries[target] = 0
        jacobian.kept_count = _keep_live(own, jacobian.products, jacobian.ends, jacobian.kept)


def _keep_live(own: Dormancy, rows: Indices, ends: Indices, out: Indices) -> int:
    """Copy the rows whose first end is needed and whose second is awake, and return their count."""
    count = 0
    for n in range(len(rows)):
        if unlikely(own.is_needed[ends[n, 0]] & own.is_awake[ends[n, 1]]):
            out[count, :] = rows[n]
            count += 1
    return count


def _spread(ode: Solver, own: Dormancy) -> None:
    is_awake, operands = own.is_awake, ode.rhs.system.operands
    for opcode, (result, a, b, c) in zip(own.flow.opcodes, own.flow.cells, strict=True):
        if is_awake[result]:
            continue
        if opcode < CALL:
            is_awake[result] = any(is_awake[operand] for operand in operands[a : a + b])
        elif opcode == CALL:
            is_awake[result] = True
        else:
            bits = is_awake[a] | (is_awake[b] << 1) | (is_awake[c] << 2)
            factors, terms = own.any_zero[opcode], own.all_zero[opcode]
            is_awake[result] = not (~bits & factors or (terms and not bits & terms))


def _find_needed(ode: Solver, own: Dormancy) -> None:
    is_needed = own.is_needed
    for n, opcode in enumerate(own.flow.opcodes):
        is_needed[own.flow.cells[n, 0]] = opcode == CALL
    for cells in (ode.rhs.derivatives[: ode.variables.size], ode.rhs.strays):
        for cell in cells:
            is_needed[cell] = True
    for n in reversed(range(len(own.flow.opcodes))):
        result, a, b, c = own.flow.cells[n]
        is_needed[result] &= own.is_awake[result]
        if is_needed[result] and own.flow.opcodes[n] <= CALL:
            for operand in ode.rhs.system.operands[a : a + b]:
                is_needed[operand] = True
        elif is_needed[result]:
            is_needed[a] = is_needed[b] = is_needed[c] = True


def _find_needed_partials(ode: Solver, own: Dormancy) -> None:
    for row in own.partials.cells:
        own.is_needed[row[0]] = False
    for _, _, partial in ode.rhs.edges[: ode.rhs.edge_count]:
        own.is_needed[partial] = True
    for result, a, b, c in reversed(own.partials.cells):
        if own.is_needed[result]:
            own.is_needed[a] = own.is_needed[b] = own.is_needed[c] = True


@compiled
def _write_program(ode: Solver, own: Dormancy, full: Program, pruned: Program) -> None:
    cells, operands, count, terms = ode.rhs.cells, ode.rhs.system.operands, 0, 0
    for opcode, row in zip(full.opcodes, full.cells, strict=True):
        if not own.is_needed[row[0]]:
            continue
        new, first = pruned.cells[count], terms
        new[:], pruned.opcodes[count] = row, opcode
        count += 1
        if opcode < CALL:
            for n, operand in enumerate(operands[row[1] : row[1] + row[2]]):
                if own.is_awake[operand]:
                    operands[own.first_operand + terms] = operand
                    cells[own.first_weight + terms] = cells[row[3] + n]
                    terms += 1
            new[1], new[2], new[3] = (
                own.first_operand + first,
                terms - first,
                own.first_weight + first,
            )
    pruned.starts[1] = end = count
    for n in reversed(range(count)):
        pruned.ends[n] = end
        end = end if pruned.opcodes[max(n - 1, 0)] == pruned.opcodes[n] else n


def _add_chunk(ode: Solver, first: int) -> None:
    step, i = ode.step, lanes(first, WIDTH)
    ode.variables.chunks.append(first)
    for row in (*step.terms[: HIGHEST_ORDER + 1], *step.stages[:STAGES], step.probes[0]):
        row[i] = 0
    step.trial[i] = step.inner[i] = step.error[i] = ode.tolerance.emerging[i] = 0
    if ode.bdf:
        ode.bdf.last_error[i] = 0
    mark_born(ode, i, ode.rhs.cells[ode.rhs.slots[i]])
    ode.tolerance.is_emerging = ode.tolerance.follows_units
