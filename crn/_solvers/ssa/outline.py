"""What the straight-line code of a small network depends on, and which networks get such code."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crn._lowering.channels import NONE, Choices
from crn._lowering.graph import TIME_SLOT
from crn._lowering.lowered import Lowered
from crn._model.expr import Expr
from crn._solvers.ssa.branches import without_idle_branches
from crn._system.evaluator import Laws

MOST_CHANNELS = 64
MOST_OPERATORS = 1500


class Node(NamedTuple):
    slot: int
    template: Expr
    operands: tuple[int, ...]
    first_operand: int
    first_constant: int
    constant_count: int
    outputs: int  # of a user's function


class Choice(NamedTuple):
    """A pool or a branch."""

    channels: tuple[int, ...]
    species: tuple[int, ...]
    weights: tuple[int, ...]


class Outline(NamedTuple):
    state_size: int
    nodes: tuple[Node, ...]  # those that every step needs
    weight_nodes: tuple[Node, ...]  # those that only a branch needs
    rates: tuple[int, ...]
    may_be_negative: tuple[int, ...]
    changes: tuple[tuple[float, ...], ...]  # by channel and slot
    pools: tuple[Choice, ...]
    branches: tuple[Choice, ...]
    otherwise: tuple[int, ...]  # by channel
    stops: tuple[int, ...]  # the trigger of `until`, if there is one
    tracing: bool

    @property
    def places(self) -> list[int]:
        """Of the constants. Each lane has its own copy of them."""
        nodes = self.nodes + self.weight_nodes
        return [node.first_constant + n for node in nodes for n in range(node.constant_count)]


def moving_slots(lowered: Lowered) -> int:
    """The size of the state without its counters, since recording must not change a path."""
    counters = (p.frame.size for p in lowered.state if p.quantity.name in lowered.model.tallies)
    return lowered.state_size - sum(counters)


def can_unroll(lowered: Lowered) -> bool:
    model, nodes, channels = lowered.model, lowered.nodes, lowered.channels
    if not 0 < len(channels.rates) <= MOST_CHANNELS or moving_slots(lowered) > 2 * MOST_CHANNELS:
        return False
    if len(channels.deliveries.channel) or not all(event.stops for event in model.events):
        return False
    roots = np.concatenate([channels.rates, channels.branches.weights])
    if nodes.needed_by([*roots, *lowered.watched])[TIME_SLOT]:
        return False
    steps = nodes.steps_for(roots)
    sizes = np.array([template.size for template in lowered.graph.templates])
    operators = np.maximum(sizes[nodes.template[steps]], np.diff(nodes.operand_start)[steps]).sum()
    options = len(channels.pools.species) + len(channels.branches.species)
    return bool(operators + options <= MOST_OPERATORS)


def outline(laws: Laws, tracing: bool) -> Outline:
    lowered, nodes = laws.lowered, laws.nodes
    channels = without_idle_branches(lowered.channels)
    changes = np.zeros((len(channels.rates), lowered.state_size))
    np.add.at(changes, (channels.channel, channels.slot), channels.change)
    outputs = {call.head: call.outputs for call in lowered.graph.calls}

    def node(slot: int) -> Node:
        operands = tuple(nodes.operands_of(np.array([slot])).tolist())
        first, end = nodes.constant_start[slot : slot + 2].tolist()
        template = laws.templates[nodes.template[slot]]
        start = int(nodes.operand_start[slot])
        return Node(slot, template, operands, start, first, end - first, outputs.get(slot, 0))

    rates, stops = tuple(channels.rates.tolist()), tuple(e.trigger for e in lowered.events)
    branches = _choices(channels.branches)
    steps = {slot: node(slot) for slot in nodes.steps_for(rates + stops).tolist()}
    for_weights = nodes.steps_for([slot for branch in branches for slot in branch.weights])
    return Outline(
        state_size=lowered.state_size,
        nodes=tuple(steps.values()),
        weight_nodes=tuple(node(slot) for slot in for_weights.tolist() if slot not in steps),
        rates=rates,
        may_be_negative=tuple(slot for slot in rates if not _is_mass_action(laws, steps[slot])),
        changes=tuple(map(tuple, changes.tolist())),
        pools=_choices(channels.pools),
        branches=branches,
        otherwise=tuple(channels.otherwise.tolist()),
        stops=stops,
        tracing=tracing,
    )


def _choices(table: Choices) -> tuple[Choice, ...]:
    found = []
    for row in np.setdiff1d(table.of_channel, [NONE]).tolist():
        part = slice(table.start[row], table.start[row + 1])
        columns = np.flatnonzero(table.of_channel == row), table.species[part], table.weights[part]
        found.append(Choice(*(tuple(column.tolist()) for column in columns)))
    return tuple(found)


def _is_mass_action(laws: Laws, node: Node) -> bool:
    """With a coefficient of at least 0, so that it needs no check of its sign."""
    factors = node.template.args if node.template.op == "mul" else (node.template,)
    constants = laws.node_constants[node.first_constant :]
    return all(
        constants[factor.value] >= 0 if factor.op == "const" else factor.op in ("count", "positive")
        for factor in factors
    )
