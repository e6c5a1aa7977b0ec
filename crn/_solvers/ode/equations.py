"""What the solver works out from a lowered network alone, and keeps for the next run."""

from __future__ import annotations

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary, proxy

import numpy as np

from crn._lowering.channels import Channels
from crn._lowering.graph import ONE_SLOT, TIME_SLOT
from crn._lowering.lowered import Lowered
from crn._lowering.primitives import POWERS, PRIMITIVES
from crn._solvers.ode.conserved_sums import conserved_sums
from crn._solvers.ode.linear.markowitz import Pattern, plan_elimination
from crn._solvers.ode.roots.choice import choose_roots, cut, dependence
from crn._solvers.ode.variables import WIDTH
from crn._system.chain_rule import Chain, plan_chain
from crn._system.tape import Edges, Program, Tape

# Past this many products, and some for each operand, the Jacobian is partial and preconditions.
MOST_PRODUCTS, PRODUCTS_PER_OPERAND = 2_000_000, 4
FEWEST_TO_PRUNE = 64  # variables
_MOST_PEELINGS = 200  # of the variables at the ends of chains
# What is guessed for a call of a user's function, and for each of its outputs, in operations.
_CALL_COST, _OUTPUT_COST = 1000, 10


class Equations:
    """`fields` are those of the solver's records that all workers share."""

    def __init__(self, lowered: Lowered) -> None:
        assert lowered.rhs is not None
        self._lowered, self.rhs = proxy(lowered), lowered.rhs
        self.tape = tape = Tape(lowered)
        slots, derivatives = self.rhs[:2]
        spare, outputs = tape.reserve(1), np.append(derivatives, self.rhs.strays)
        follows, graph = dependence(tape, slots), tape.graph
        used = graph.needed_by(outputs)
        flow = follows.flowing & used
        if follows.jumps.any():
            flow &= cut(graph, follows.jumps).needed_by(outputs)
        self.roots = choose_roots(tape, follows, used, lowered.watched)
        whole = np.pad(used, (0, tape.size - len(used)))
        whole[self.roots.gates[:, 2:]] = True
        denominators = _denominators(tape, flow)
        tape.differentiate(flow)
        self._moving = flow & follows.moving
        self._blocks = self._plan_differences()
        padding = -len(slots) % WIDTH
        flow_program = tape.program(flow, any_order=True, results=outputs)
        calls = [call for call in lowered.graph.calls if flow[call.head]]
        self.outputs = [np.arange(call.outputs) + call.head + 1 for call in calls]
        self.sleeps = bool(calls) and len(slots) >= FEWEST_TO_PRUNE
        self.first_weight = tape.reserve(len(lowered.nodes.operands) * self.sleeps)
        cost = 20 + 2 * len(slots) + len(flow_program.opcodes) + len(tape.edges.owners) // 2
        components = _components(lowered.channels, slots, lowered.state_size)
        self.size, self.padded = len(slots), len(slots) + padding
        self.fields: dict[str, Any] = {
            "whole": tape.program(whole),
            "flow": flow_program,
            "partials": tape.partials,
            "slots": np.append(slots, [spare] * padding),
            "derivatives": np.append(derivatives, [spare] * padding),
            "strays": self.rhs.strays,
            "denominators": denominators,
            "edges": np.stack(tape.edges[:3], 1),
            "edge_count": len(tape.edges.owners),
            "components": np.pad(components, (0, padding)),
            "drainable": np.pad(self._drainable(), (0, padding)),
            "cost": cost + sum(_CALL_COST + _OUTPUT_COST * call.outputs for call in calls),
            "is_timed": bool(flow[TIME_SLOT]),
            "has_functions": bool(lowered.graph.calls),
        }
        self.root_fields = self._root_fields() if len(self.roots.cells) else None

    @cached_property
    def chain(self) -> Chain:
        edges, size, budget = self.tape.edges, self.tape.size, self._budget
        edges = Edges(*(each[self._moving[edges.operands]] for each in edges))
        chain = None
        if self._blocks is not None:
            chain = plan_chain(size, self._with_differences(edges), *self.rhs[:2], budget)
        chain = chain or plan_chain(size, edges, *self.rhs[:2], None)
        assert chain is not None
        return chain

    @cached_property
    def pattern(self) -> Pattern:
        return plan_elimination(len(self.rhs.slots), self.chain.rows, self.chain.columns)

    @cached_property
    def newton_fields(self) -> dict[str, Any]:
        """Those of a `Jacobian` and of its `Factors` that all workers share."""
        chain, pattern = self.chain, self.pattern
        blocks, inputs, cost = [], list[int](), len(self.tape.partials.opcodes)
        for call, slots, first in self._blocks if self._blocks and chain.complete else ():
            blocks.append((call.head, call.outputs, len(inputs), len(inputs) + len(slots), first))
            inputs += slots.tolist()
            cost += len(slots) * (_CALL_COST + _OUTPUT_COST * call.outputs)
        size, entries = len(pattern.order), len(pattern.columns)
        sparse = entries - (size - pattern.first_dense) ** 2 * 3 // 4
        return pattern._asdict() | {
            "products": chain.products,
            "ends": chain.ends if self.sleeps else (),
            "blocks": blocks,
            "block_inputs": inputs,
            "cost": cost + chain.entry_count + 2 * len(chain.products),
            "sources": chain.entries.astype(np.int32),
            "feeds_back": np.pad(_in_loops(size, chain), (0, self.padded - size)),
            "factor_cost": int(pattern.operations) + 5 * entries,
            "solve_cost": sparse + 8 * size,
        }

    @cached_property
    def conserved_sums(self) -> np.ndarray:
        return conserved_sums(self.rhs)

    @cached_property
    def whole_law(self) -> np.ndarray:
        """A mask of the channels whose rate need not vanish with their reactants."""
        channels = self._lowered.channels
        counts = np.diff([*channels.first_of_rule, len(channels.rates)])
        return np.repeat(
            np.array([not r.mass_action for r in self._lowered.model.rules], bool), counts
        )

    def _drainable(self) -> np.ndarray:
        """A mask of the variables that such channels consume."""
        channels, mask = self._lowered.channels, np.zeros(self._lowered.state_size, bool)
        mask[channels.slot[self.whole_law[channels.channel] & (channels.change < 0)]] = True
        pools = channels.pools
        mask[pools.species[np.isin(pools.rows, pools.of_channel[self.whole_law])]] = True
        return mask[self.rhs.slots]

    @cached_property
    def event_program(self) -> Program:
        """A part for each node that events read."""
        formulas = [self._lowered.watched.tolist()]
        for event in self._lowered.events:
            formulas.append([event.delay, event.priority, event.period, event.first])
            formulas += [change[1:] for change in event.assignments]
        needed = self.tape.nodes.needed_by([x for each in formulas for x in each if x is not None])
        slots, count = np.flatnonzero(needed), len(needed)
        # A node's own rows end at its operands.
        graph = self.tape.graph
        own = graph._replace(operands=np.where(graph.operands < count, ONE_SLOT, graph.operands))
        return self.tape.programs(*own.behind(slots, slots), count)

    @property
    def _budget(self) -> int:
        return MOST_PRODUCTS + PRODUCTS_PER_OPERAND * len(self._lowered.nodes.operands)

    def _plan_differences(self) -> list[Any] | None:
        """For each user's function its moving inputs, and the first cell of a row of partial
        derivatives for each. None if they are too many."""
        nodes, blocks = self._lowered.nodes, []
        for call in self._lowered.graph.calls:
            if self._moving[call.head]:
                inputs = np.unique(nodes.operands_of(np.array([call.head])))
                blocks.append((call, inputs[self._moving[inputs]]))
        if sum(call.outputs * len(inputs) for call, inputs in blocks) > self._budget:
            return None
        return [(*block, self.tape.reserve(block[0].outputs * len(block[1]))) for block in blocks]

    def _with_differences(self, edges: Edges) -> Edges:
        groups = [edges]
        for call, inputs, first in self._blocks or ():
            outputs = np.tile(call.head + 1 + np.arange(call.outputs), len(inputs))
            partials, levels = first + np.arange(len(outputs)), self.tape.node_levels[outputs]
            groups.append(Edges(outputs, np.repeat(inputs, call.outputs), partials, levels))
        edges = Edges(*(np.concatenate(parts) for parts in zip(*groups, strict=True)))
        order = np.argsort(edges.levels, kind="stable")
        return Edges(*(each[order] for each in edges))

    def _root_fields(self) -> dict[str, Any]:
        roots, variables, count = self.roots, self.rhs.slots, len(self.roots.cells)
        owners, behind = self.tape.graph.behind(np.arange(count), roots.cells)
        is_input = np.isin(behind, variables)
        return roots._asdict() | {
            "chains": self.tape.programs(owners, behind, count),
            "input_start": np.searchsorted(owners[is_input], np.arange(count + 1)),
            "inputs": np.searchsorted(variables, behind[is_input]),
        }


def _denominators(tape: Tape, flow: np.ndarray) -> np.ndarray:
    """What flows and is divided by, or raised to a power that may be negative."""
    found = np.zeros(len(flow), bool)
    for op, cells in tape.by_operator(flow):
        if (divisor := PRIMITIVES[op].divisor) is not None:
            found[cells[:, 1 + divisor]] = True
    for op, cells in tape.by_operator(found):
        found[cells[:, 1]] |= op in POWERS.values()
    return np.flatnonzero(found & flow)


def _in_loops(size: int, chain: Chain) -> np.ndarray:
    """Return a mask that holds every variable that acts on itself by way of others."""
    links, kept = np.stack([chain.rows, chain.columns]), np.ones(size, bool)
    links = links[:, chain.rows != chain.columns]
    for _ in range(_MOST_PEELINGS):
        kept &= np.bincount(links[0], minlength=size) * np.bincount(links[1], minlength=size) > 0
        if (is_inside := kept[links].all(axis=0)).all():
            break
        links = links[:, is_inside]
    return kept


def _components(channels: Channels, variables: np.ndarray, state_size: int) -> np.ndarray:
    """For each variable the first that reactions link it with, through anything but a catalyst."""
    pairs, which = np.unique(channels.channel * state_size + channels.slot, return_inverse=True)
    groups, slots = np.divmod(
        pairs[np.bincount(which, channels.change, len(pairs)) != 0], state_size
    )
    for choices in (channels.pools, channels.branches):
        groups = np.append(groups, groups.max(initial=0) + 1 + choices.rows)
        slots = np.append(slots, choices.species)
    groups, members = (
        groups[slots != ONE_SLOT],
        np.searchsorted(variables, slots[slots != ONE_SLOT]),
    )
    neighbours = groups[1:] == groups[:-1]
    links, first = np.stack([members[1:], members[:-1]])[:, neighbours], np.arange(len(variables))
    while (apart := first[links[0]] != first[links[1]]).any():
        ends = first[links[:, apart]]
        first[ends.max(0)] = ends.min(0)
        while (first != first[first]).any():
            first = first[first]
    return first


_known: WeakKeyDictionary[Lowered, Equations] = WeakKeyDictionary()


def equations_of(lowered: Lowered) -> Equations:
    if lowered not in _known:
        _known[lowered] = Equations(lowered)
    return _known[lowered]
