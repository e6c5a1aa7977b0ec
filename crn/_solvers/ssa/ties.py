"""Finds the sums that must be added up afresh at every change, lest their drift decide a tie."""

import numpy as np

from crn._lowering.graph import ONE_SLOT, SUM
from crn._lowering.primitives import CANCELLING, FLAT, JUMPING, PRIMITIVES
from crn._model.expr import Expr
from crn._model.operators import CONNECTIVES
from crn._system.evaluator import Laws


def is_small_whole(weights: np.ndarray) -> np.ndarray:
    return (weights == np.rint(weights)) & (abs(weights) <= 2**20)


def deciding_sums(laws: Laws) -> np.ndarray:
    """A mask of the sums that round, and that a comparison, a rounding or a difference reads.

    A running sum of terms that are never negative is exactly 0 when they all are, so a test for
    that is safe.
    """
    nodes, constants = laws.nodes, laws.node_constants
    is_sum = nodes.template == SUM
    if not is_sum.any():
        return is_sum
    owners = np.repeat(np.arange(len(is_sum)), np.diff(nodes.constant_start))
    exact = np.zeros(len(is_sum), bool)
    exact[laws.lowered.species] = exact[ONE_SLOT] = True
    inexact = np.append(np.flatnonzero(~exact & ~is_sum), owners[~is_small_whole(constants)])
    may_cancel = np.array([t.op == "draw" or _may_be_negative(t) for t in laws.templates])
    signed = nodes.depending_on(
        np.append(np.flatnonzero(may_cancel[nodes.template]), owners[constants < 0])
    )
    read = [np.zeros(0, np.int64)]
    for number, template in enumerate(laws.templates):
        users = np.flatnonzero(nodes.template == number)
        for test in (part for part in template.walk() if part.op in (*JUMPING, *CANCELLING, "if")):
            sides = test.args[:1] if test.op == "if" else test.args
            safe = _tests_for_zero(test, sides, constants, nodes.constant_start[users])
            for blank in (
                p for side in sides if side.op not in FLAT for p in side.walk() if p.op == "slot"
            ):
                operands = nodes.operands[nodes.operand_start[users] + blank.value]
                read.append(operands[~safe | signed[operands]])
    return is_sum & nodes.needed_by(np.concatenate(read)) & nodes.depending_on(inexact)


def _may_be_negative(template: Expr) -> bool:
    return any(PRIMITIVES[p.op].may_be_negative for p in template.walk() if p.op in PRIMITIVES)


def _tests_for_zero(
    test: Expr, sides: tuple[Expr, ...], constants: np.ndarray, firsts: np.ndarray
) -> np.ndarray:
    plain = not any(map(_may_be_negative, sides))
    if test.op in ("if", *CONNECTIVES):
        return np.full(len(firsts), plain)
    levels = [constants[firsts + side.value] == 0 for side in sides if side.op == "const"]
    return levels[0] & plain if levels and test.op in FLAT else np.zeros(len(firsts), bool)
