"""Splits each rate law into a coefficient and factors, and tells how the rest is read.

A *factor* is an amount that multiplies the whole law, as a mass-action reactant does. The kernel
treats factors exactly. To get the *coefficient*, it evaluates the law with each of them put to 1.

What a coefficient, weight or trigger still reads of the state are its *inputs*: single amounts, and
weighted sums of them. An input is *gentle* if it is a sum that is only added, multiplied and
divided. Any other is *sharp*: a change of one individual may then have any effect.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from crn._errors import located
from crn._lowering.channels import NONE
from crn._lowering.graph import GIVEN, ONE_SLOT, SUM, TIME_SLOT, Nodes, is_slot
from crn._lowering.lowered import Lowered
from crn._lowering.primitives import JUMPING, PRIMITIVES
from crn._model.expr import Expr
from crn._model.operators import ARITHMETIC, KEEPS_SIGN, LINEAR
from crn._solvers.leaping.records import FACTORS

# Bits that describe a slot. Something reads it; it is evaluated; it is differentiated; it is an
# input; it is a sharp one; or it enters a formula that is bounded over each step.
READ, FORMULA, SMOOTH, INPUT, SHARP, BRACKETED = 1, 2, 4, 8, 16, 32
# Bits that describe a route. Its coefficient or its weight is bounded over each step; its rate
# depends on time; it has a part without a derivative; or a firing must end the step.
BOUNDED, WEIGHED, TIMED, BLIND, DEFERRED = 1, 2, 4, 8, 16
# Sums, products and quotients: arithmetic in which nothing can cancel.
_GENTLE = {*ARITHMETIC} & {*KEEPS_SIGN}


class Factored(NamedTuple):
    nodes: Nodes  # whose rate nodes give coefficients
    factors: np.ndarray  # by channel. The last is left free for a pool's member.
    per_member: np.ndarray  # by channel: whether its pool's total was taken out too


def factor(lowered: Lowered, others: np.ndarray) -> Factored:
    """`others` are the nodes that are needed besides the rates."""
    nodes, channels = lowered.nodes, lowered.channels
    rates, species = channels.rates, lowered.species
    needed = np.flatnonzero(nodes.needed_by(np.concatenate([rates, others])))
    shared = np.isin(rates, np.concatenate([nodes.operands_of(needed), others]))
    totals = np.append(channels.pool_totals, NONE)[channels.pools.of_channel]
    operands, literals = nodes.operands.copy(), np.array(lowered.graph.constants)
    factors = np.full((len(rates), FACTORS), ONE_SLOT)
    found, per_member = np.zeros(len(rates), int), np.zeros(len(rates), bool)
    for number, template in enumerate(lowered.graph.templates):
        chosen = np.flatnonzero((nodes.template[rates] == number) & ~shared)
        if not len(chosen):
            continue
        first = nodes.operand_start[rates[chosen]]
        law, *guards = template.args if template.op == "guarded" else [template]
        for blank in _multipliers(law):
            slots = operands[first + blank]
            pooled = (slots == totals[chosen]) & ~per_member[chosen]
            plain = (slots >= species.start) & (slots < species.stop)
            plain &= ~pooled & (found[chosen] < FACTORS - (totals[chosen] != NONE))
            factors[chosen[plain], found[chosen[plain]]] = slots[plain]
            found[chosen] += plain
            per_member[chosen] |= pooled
            operands[first[plain | pooled] + blank] = ONE_SLOT
        for amount, least in zip(guards[::2], guards[1::2], strict=True):
            if is_slot(amount):
                slots = operands[first + amount.value]
                implied = (slots[:, None] == factors[chosen]).any(1)
                implied |= (slots == totals[chosen]) & per_member[chosen]
                one = literals[nodes.constants[nodes.constant_start[rates[chosen]] + least.value]]
                operands[first[implied & (one == 1)] + amount.value] = ONE_SLOT
    return Factored(nodes._replace(operands=operands), factors, per_member)


def _multipliers(law: Expr) -> Iterator[int]:
    if is_slot(law):
        yield law.value
    elif law.op in _GENTLE:
        for arg in law.args[PRIMITIVES[law.op].factors]:
            yield from _multipliers(arg)


def _varies(template: Expr) -> bool:
    return any(map(is_slot, template.walk()))


def _is_linear(template: Expr) -> bool:
    varying = [arg for arg in template.args if _varies(arg)]
    scaled = template.op == "mul" or (template.op == "div" and not _varies(template.args[1]))
    fits = template.op in LINEAR or len(varying) <= scaled
    return fits and all(map(_is_linear, varying))


def _is_gentle(template: Expr) -> bool:
    """A guard that is left counts as gentle, since what it reads is sharp anyway."""
    fits = template.op in (*_GENTLE, "guarded") or not template.args
    fits |= template.op == "if" and not _varies(template.args[0])
    return not _varies(template) or (fits and all(map(_is_gentle, template.args)))


def _has_jumps(template: Expr) -> bool:
    return any(node.op in JUMPING for node in template.walk())


class Reading:
    """How the factored laws read the state. Attributes are masks over the slots."""

    def __init__(self, lowered: Lowered, nodes: Nodes, rules: np.ndarray, others: np.ndarray):
        """`rules` are the rate rules' nodes, and `others` the weights, triggers and totals."""
        self._nodes, self._templates = nodes, list(lowered.graph.templates)
        rates, slots = lowered.channels.rates, np.arange(len(nodes.template))
        roots = np.concatenate([rates, rules, others])
        self.needed = nodes.needed_by(roots)
        self.timed = nodes.depending_on([TIME_SLOT])
        _refuse_timed_calls(
            lowered, self.timed & nodes.needed_by([*rates, *rules, *lowered.watched])
        )
        calls = np.isin(slots, [call.head for call in lowered.graph.calls])
        self.computed = nodes.depending_on(np.flatnonzero(calls))
        self.moving = nodes.depending_on(slots[(slots < lowered.state_size) & (slots != ONE_SLOT)])
        self.formula = (nodes.template != GIVEN) & ~calls
        linear = ~self._downstream(calls | self._where(lambda each: not _is_linear(each)))
        signed = np.array(lowered.graph.constants)[nodes.constants] < 0
        negative = np.repeat(slots, np.diff(nodes.constant_start))[signed]
        rough = self._where(lambda each: not _is_gentle(each))
        rough[negative[nodes.template[negative] == SUM]] = True
        self.rough = self._downstream(rough) & ~self.computed
        self.jumpy = self._downstream(self._where(_has_jumps)) & ~self.computed

        read = np.isin(slots, nodes.operands_of(np.flatnonzero(self.needed & ~linear)))
        inputs = (read | np.isin(slots, roots)) & linear & self.moving
        # A function that only weights a branch is given the benefit of the doubt.
        of_rates = nodes.needed_by(rates)
        sharp = nodes.needed_by(np.flatnonzero((rough | calls) & of_rates))
        sharp |= nodes.needed_by(np.concatenate([rules, others[~self.computed[others]]]))
        sharp |= nodes.needed_by(lowered.watched) | (slots < lowered.state_size)
        inputs &= sharp | of_rates
        smooth = self.formula & self.moving & nodes.needed_by(np.flatnonzero(inputs | of_rates))
        smooth |= self.formula & self.moving & nodes.needed_by(rules)
        self.roles = READ * self.needed + SMOOTH * smooth + inputs * (INPUT + SHARP * sharp)
        self.roles += FORMULA * (nodes.template != GIVEN)

    def _where(self, test: Callable[[Expr], bool]) -> np.ndarray:
        formulas = [n > SUM and t.op != "call" and test(t) for n, t in enumerate(self._templates)]
        return np.array(formulas)[self._nodes.template] & self.moving

    def _downstream(self, mask: np.ndarray) -> np.ndarray:
        return self._nodes.depending_on(np.flatnonzero(mask))


def _refuse_timed_calls(lowered: Lowered, timed: np.ndarray) -> None:
    for call in lowered.graph.calls:
        if timed[call.head]:
            raise located(
                lowered.places[call.quantity].quantity.where,
                f"'{call.quantity}' is computed from time, so an approximate method cannot tell "
                "how long a step may be. Write it as a formula, or choose another method.",
            )
