"""Lowers a model to tables: a graph of slots, and a *channel* for each instance of a rule."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crn._lowering.binding import Binder, Place, Requirement, reported_at
from crn._lowering.channels import ChannelBuilder, Channels
from crn._lowering.crossings import Crossing, add_crossings
from crn._lowering.events import LoweredEvent, lower_event
from crn._lowering.graph import ONE_SLOT, TIME_SLOT, Graph, Nodes, numbers_of
from crn._lowering.right_hand_side import RightHandSide, add_right_hand_side
from crn._machine import model_too_large
from crn._model.declarations import Model, member_name
from crn._model.expr import Expr
from crn._model.tallies import deterministic, with_tallies

FIRST_SPECIES = 2


@dataclass(frozen=True, eq=False)
class Lowered:
    """A network's structure. It holds no parameter values, so one serves every override.

    The state is time, 1, the species that react, and then other quantities that change.
    """

    model: Model
    graph: Graph
    nodes: Nodes
    places: dict[str, Place]
    state: Sequence[Place]
    start_time: int  # the constant that holds it
    channels: Channels
    events: tuple[LoweredEvent, ...]
    crossings: tuple[Crossing, ...]
    requirements: list[Requirement]
    rate_rules: tuple[tuple[int, int], ...]  # a state slot, and the slot of its derivative
    rhs: RightHandSide | None  # the ODE's right-hand side

    @cached_property
    def state_names(self) -> list[str]:
        return ["time", "1", *(name for place in self.state for name in place.names)]

    @cached_property
    def starts(self) -> np.ndarray:
        """The constant that starts each slot of the state, from `FIRST_SPECIES` on."""
        columns = [numbers_of(p.start, p.frame.size) for p in self.state if p.start is not None]
        return np.concatenate([np.zeros(0, np.int64), *columns])

    @property
    def state_size(self) -> int:
        return FIRST_SPECIES + len(self.starts)

    def initial_state(self, constants: np.ndarray) -> np.ndarray:
        state = np.empty(self.state_size)
        state[TIME_SLOT], state[ONE_SLOT] = constants[self.start_time], 1
        state[FIRST_SPECIES:] = constants[self.starts]
        return state

    @cached_property
    def species(self) -> slice:
        """The slots that reactions change."""
        reacting = (p for p in self.state if p.quantity.kind == "species" and not p.quantity.fixed)
        if self.rhs is None:
            reacting = (place for place in reacting if place.stored and place.stored.op == "count")
        return slice(FIRST_SPECIES, FIRST_SPECIES + sum(place.frame.size for place in reacting))

    @cached_property
    def timed_templates(self) -> frozenset[int]:
        """The templates of the nodes that depend on time."""
        return frozenset(self.nodes.template[self.nodes.depending_on([TIME_SLOT])].tolist())

    @cached_property
    def watched(self) -> np.ndarray:
        """The nodes at whose changes a method must call the agenda: the triggers, and then, for a
        method that moves the state smoothly, the signs and epochs of crossings."""
        slots = [event.trigger for event in self.events]
        return np.array(slots + [slot for each in self.crossings for slot in each[1:]], np.int64)

    @cached_property
    def draws_at_start(self) -> bool:
        return any(step.op == "draw" for step in self.graph.steps)

    @property
    def size(self) -> str:
        """Return it in words, for messages."""
        return (
            f"{self.state_size - FIRST_SPECIES:,} variables, {len(self.channels.rates):,} "
            f"reactions and {len(self.nodes.operands):,} terms in its formulas"
        )

    @cached_property
    def uses_chance(self) -> bool:
        """Apart from reactions: for draws, and for ties between the priorities of events."""
        draws = self.draws_at_start or any(each.op == "draw" for each in self.graph.templates)
        return draws or any(event.priority is not None for event in self.events)

    def channel_name(self, channel: int) -> str:
        number = bisect_right(self.channels.first_of_rule, channel) - 1
        rule, frame = self.model.rules[number], self.channels.frames[number]
        row = channel - self.channels.first_of_rule[number]
        labels = [self.channels.indexer.label(column[row]) for column in frame.columns.values()]
        return member_name(rule.name, labels) if labels else rule.name

    def describe_channel(self, channel: int) -> str:
        """For messages: `reaction 'hop[3]' (ring.crn:4)`."""
        where = self.model.rules[bisect_right(self.channels.first_of_rule, channel) - 1].where
        return f"reaction '{self.channel_name(channel)}'" + (f" ({where})" if where else "")


def lower(model: Model, stochastic: bool, tallies: Iterable[str] = ()) -> Lowered:
    """With `stochastic`, the rates are propensities. Otherwise they are the ODE's fluxes.

    `tallies` names any `fired(r)` and `rate(r)` that are to be recorded.
    """
    model = with_tallies(model, stochastic, tallies)
    model = model if stochastic else deterministic(model)
    binder = Binder(model, stochastic)
    builder = ChannelBuilder(binder)
    try:
        return _lower(model, binder, builder)
    except MemoryError:
        slots = sum(place.frame.size for place in binder.state)
        raise model_too_large(
            f"{slots:,} variables and at least {builder.count:,} reactions"
        ) from None


def _lower(model: Model, binder: Binder, builder: ChannelBuilder) -> Lowered:
    for rule in model.rules:
        builder.add(rule)
    events = [each for event in model.events for each in lower_event(binder, event)]
    rate_rules = []
    for rate_rule in model.rate_rules:
        with reported_at(rate_rule.where):
            rate_rules.append((_slot(binder, rate_rule.target), _slot(binder, rate_rule.rate)))
    channels = builder.finish()
    rhs = None if binder.stochastic else add_right_hand_side(binder.graph, channels, rate_rules)
    moving = np.arange(FIRST_SPECIES, FIRST_SPECIES + sum(p.frame.size for p in binder.state))
    triggers = [event.trigger for event in events]
    triggers, crossings = add_crossings(
        binder.graph, triggers, moving if rhs is None else rhs.slots
    )
    return Lowered(
        model=model,
        graph=binder.graph,
        channels=channels,
        nodes=binder.graph.nodes(),
        places=binder.places,
        state=binder.state,
        start_time=binder.start_time,
        events=tuple(e._replace(trigger=t) for e, t in zip(events, triggers, strict=True)),
        crossings=tuple(crossings),
        requirements=binder.requirements,
        rate_rules=tuple(rate_rules),
        rhs=rhs,
    )


def _slot(binder: Binder, expr: Expr) -> int:
    return int(numbers_of(binder.graph.slot(binder.bind(expr)), 1)[0])
