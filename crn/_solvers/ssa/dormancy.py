"""Finds the nodes that need not be kept up to date while some slot, their *gate*, is 0.

In `if(x > 0, a, b)`, whatever stands only in `a` is of no account while x is 0. So a node need not
hear of such an operand, and an operand that all its readers ignore need not hear of anything.
"""

import numpy as np

from crn._lowering.graph import ONE_SLOT, is_slot
from crn._model.expr import Expr
from crn._system.evaluator import Laws


def gates(laws: Laws, needed: np.ndarray, may_sleep: np.ndarray, wakers: np.ndarray) -> np.ndarray:
    """For each entry of `nodes.operands`, a slot without which its node can ignore it, or else 1.

    All are masks of slots: the nodes that are ever computed, those that nothing reads but other
    nodes, and the slots whose changes the kernel passes on.
    """
    nodes, size = laws.nodes, len(laws.nodes.template)
    found = np.full(len(nodes.operands), ONE_SLOT)
    for number, template in enumerate(laws.templates):
        tested = [part.args[0].args[0] for part in template.walk() if _tests_a_slot(part)]
        if tested:
            users = np.flatnonzero(nodes.template == number)
            _shield(laws, template, users, tested[0], found)
    found[~wakers[found]] = ONE_SLOT
    owners = nodes.owners()
    read = needed[owners]
    least, most = np.full(size, size), np.full(size, ONE_SLOT)
    np.minimum.at(least, nodes.operands[read], found[read])
    np.maximum.at(most, nodes.operands[read], found[read])
    # A node wakes when its gate is visited, so the gate must come first.
    of_node = np.where(may_sleep & (least == most) & (most < np.arange(size)), most, ONE_SLOT)
    found = np.where(found == ONE_SLOT, of_node[owners], found)
    return np.where(found == nodes.operands, ONE_SLOT, found)


def _tests_a_slot(part: Expr) -> bool:
    return part.op == "if" and part.args[0].op == "gt" and is_slot(part.args[0].args[0])


def _shield(laws: Laws, template: Expr, users: np.ndarray, gate: Expr, found: np.ndarray) -> None:
    """Enter the gate for each operand of these nodes that it shields."""
    nodes, never = laws.nodes, np.zeros(len(users), bool)
    starts = nodes.operand_start[users]
    gate_slots = nodes.operands[starts + gate.value]

    def constant(blank: Expr) -> np.ndarray:
        return laws.node_constants[nodes.constant_start[users] + blank.value]

    def is_zero(part: Expr) -> np.ndarray:
        if is_slot(part):
            return nodes.operands[starts + part.value] == gate_slots
        if part.op == "const":
            return constant(part) == 0
        return fails(part.args[0]) & is_zero(part.args[2]) if part.op == "if" else never

    def fails(test: Expr) -> np.ndarray:
        if test.op == "gt" and test.args[1].op == "const":
            return is_zero(test.args[0]) & (constant(test.args[1]) >= 0)
        return never

    def visit(part: Expr, ignored: np.ndarray) -> None:
        if is_slot(part):
            found[starts[ignored] + part.value] = gate_slots[ignored]
        for n, arg in enumerate(part.args):
            visit(arg, ignored | fails(part.args[0]) if (part.op, n) == ("if", 1) else ignored)

    visit(template, never)
