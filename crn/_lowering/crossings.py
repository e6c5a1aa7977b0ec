"""Makes an equality in a trigger true where its two sides cross.

Floating point may hold no time, and a step no state, at which the sides are equal. So `a == b`
gains two more ways to be true:

- for a few ticks of the clock after time has carried one side past the other;
- while its *flag* is 1. The agenda raises that for an instant when the sign of a - b has flipped in
  a smooth step, unless its *epoch*, which changes at each jump or pole, has changed too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from crn._lowering.graph import SUM, TIME_SLOT, Graph, is_slot, leaf
from crn._lowering.primitives import FLAT, PRIMITIVES
from crn._model.expr import ONE, ZERO, Expr, call, num, total

_FEW_TICKS = num(2.0**-50)
_NEAR_A_POLE = num(2.0**-40)
_EQUALITIES = ("eq", "ne")


class Crossing(NamedTuple):
    flag: int
    sign: int
    epoch: int


def add_crossings(
    graph: Graph, triggers: Sequence[int], moving: np.ndarray
) -> tuple[list[int], list[Crossing]]:
    """The new triggers. `moving` are the slots that a step may move smoothly."""
    if not triggers:
        return [], []
    finder = _Finder(graph, moving)
    found = [finder.rewritten(leaf("slot", trigger)) for trigger in triggers]
    return [graph.slot(trigger).value for trigger in found], finder.crossings


class _Finder:
    def __init__(self, graph: Graph, moving: np.ndarray) -> None:
        self.crossings: list[Crossing] = []
        self._graph, self._templates = graph, list(graph.templates)
        self._nodes = nodes = graph.nodes()
        self._timed, self._moving = nodes.depending_on([TIME_SLOT]), nodes.depending_on(moving)
        self._testing = self._above(lambda op: op in _EQUALITIES)
        self._abrupt = self._above(lambda op: op in PRIMITIVES and not PRIMITIVES[op].is_polynomial)

    def _above(self, test: Callable[[str], bool]) -> np.ndarray:
        has = np.array([any(test(part.op) for part in each.walk()) for each in self._templates])
        return self._nodes.depending_on(np.flatnonzero(has[self._nodes.template]))

    def _opened(self, bound: Expr) -> Expr:
        """A node's formula, over its operands. Anything else is left as it is."""
        if not is_slot(bound):
            return bound
        nodes, slot = self._nodes, bound.value
        template = self._templates[nodes.template[slot]]
        operands = nodes.operands[
            nodes.operand_start[slot] : nodes.operand_start[slot + 1]
        ].tolist()
        constants = nodes.constants[nodes.constant_start[slot] :][
            : max(template.size, len(operands))
        ].tolist()
        if nodes.template[slot] == SUM:
            return total(
                leaf("const", c) * leaf("slot", x)
                for x, c in zip(operands, constants, strict=False)
            )
        if template.op in ("given", "call", "draw"):
            return bound
        numbers = {"const": constants, "slot": operands, "count": operands}
        return template.rewrite(lambda x: None if x.args else leaf(x.op, numbers[x.op][x.value]))

    def _follows(self, bound: Expr, mask: np.ndarray) -> bool:
        """Whether it changes smoothly with any of the masked slots."""
        if is_slot(bound) and not mask[bound.value]:
            return False
        opened = self._opened(bound)
        if is_slot(bound) and opened is bound:
            return True
        if is_slot(opened):
            return self._follows(opened, mask)
        args = opened.args[1:] if opened.op == "if" else opened.args
        return opened.op not in FLAT and any(self._follows(arg, mask) for arg in args)

    def rewritten(self, bound: Expr) -> Expr:
        if is_slot(bound) and not self._testing[bound.value]:
            return bound
        opened = self._opened(bound)
        if opened.op in _EQUALITIES and (ways := self._other_ways(*opened.args)):
            if opened.op == "eq":
                return call("or", bound, *ways)
            return call("and", bound, *(call("not", way) for way in ways))
        args = tuple(map(self.rewritten, opened.args))
        return bound if args == opened.args else opened.with_args(args)

    def _other_ways(self, a: Expr, b: Expr) -> list[Expr]:
        ways, gap = [], a - b
        if self._follows(gap, self._timed):
            slope = self._rate_of_change(gap)
            reach = call("abs", slope * leaf("slot", TIME_SLOT)) + call("abs", b)
            is_near = call("le", call("abs", gap), _FEW_TICKS * reach)
            is_past = call("and", call("eq", call("gt", gap, ZERO), call("gt", slope, ZERO)), slope)
            # Close to a pole the slope is so steep that any gap would seem small.
            poles = [pole for pole in self._breaks(gap)[1] if self._follows(pole, self._timed)]
            margins = (
                _NEAR_A_POLE * self._rate_of_change(x) * leaf("slot", TIME_SLOT) for x in poles
            )
            clear = (
                call("gt", call("abs", x), call("abs", margin))
                for x, margin in zip(poles, margins, strict=True)
            )
            ways.append(call("and", is_near, is_past, *clear))
        if self._follows(gap, self._moving):
            for cyclic, level in ((self._opened(a), b), (self._opened(b), a)):
                if cyclic.op == "mod":  # this changes sign at each crossing, and never jumps
                    x, period = cyclic.args
                    in_range = call("not", call("floor", level / period))
                    gap = in_range * call("sin", num(math.pi) * (x - level) / period)
            jumps, poles = self._breaks(gap)
            epoch = total([*jumps, *map(_sign, poles)])
            nodes = (self._graph.formula(each).value for each in (_sign(gap), epoch))
            self.crossings.append(Crossing(int(self._graph.given(1)[0]), *nodes))
            ways.append(leaf("slot", self.crossings[-1].flag))
        return ways

    def _rate_of_change(self, bound: Expr) -> Expr:
        """With time, at a fixed state. A user's function counts as constant."""
        opened = self._opened(bound)
        if not opened.args:
            if is_slot(opened) and opened is not bound:
                return self._rate_of_change(opened)
            return ONE if is_slot(bound) and bound.value == TIME_SLOT else ZERO
        rules = zip(opened.args, PRIMITIVES[opened.op].derivative(bound, *opened.args), strict=True)
        timed = [(arg, rule) for arg, rule in rules if self._follows(arg, self._timed)]
        return total(call("gated", self._rate_of_change(arg), rule) for arg, rule in timed)

    def _breaks(self, bound: Expr) -> tuple[list[Expr], list[Expr]]:
        """Stepwise formulas that change where it jumps, and formulas that are 0 at its poles."""
        opened = bound if is_slot(bound) and not self._abrupt[bound.value] else self._opened(bound)
        if not opened.args:
            return self._breaks(opened) if opened is not bound else ([], [])
        if opened.op in FLAT:
            return [bound], []
        operator = PRIMITIVES[opened.op]
        jumps = [*operator.corners(*opened.args)] if operator.wraps else []
        poles = [*operator.poles(*opened.args)]
        for more_jumps, more_poles in map(self._breaks, opened.args):
            jumps, poles = jumps + more_jumps, poles + more_poles
        return jumps, poles


def _sign(bound: Expr) -> Expr:
    return call("gt", bound, ZERO) - call("lt", bound, ZERO)
