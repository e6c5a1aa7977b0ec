"""Lowers each event, or each member of a family of them, to the slots of its formulas."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from crn._errors import ModelError
from crn._lowering.binding import Binder, reported_at
from crn._lowering.graph import ONE_SLOT, is_constant, numbers_of
from crn._lowering.indexing import SCALAR
from crn._model.declarations import Event, member_name
from crn._model.draws import has_draw
from crn._model.expr import ZERO, Expr, call, name, num


class LoweredAssignment(NamedTuple):
    target: int
    value: int
    scale: int  # the compartment's size for a concentration, and otherwise 1


class LoweredEvent(NamedTuple):
    source: Event
    name: str
    trigger: int  # exactly 0 or 1
    delay: int | None
    priority: int | None
    period: int | None
    first: int | None
    assignments: tuple[LoweredAssignment, ...]


def lower_event(binder: Binder, event: Event) -> Iterator[LoweredEvent]:
    graph = binder.graph

    def slots(expr: Expr | None) -> list:
        if expr is None:
            return [None] * frame.size
        return numbers_of(graph.slot(binder.bind(expr, frame)), frame.size).tolist()

    binder.declaration = f"event {event.name}", event.where
    with reported_at(event.where):
        frame = binder.indexer.expand(SCALAR, event.domain)[0] if event.domain else SCALAR
        if event.period is not None and event.first is not None:
            period, first = (binder.bind(each, frame) for each in (event.period, event.first))
            if not (is_constant(period) and is_constant(first)):
                raise ModelError(
                    "'every' and 'from' take parameters that stay as they are in a run."
                )
            size = call("add", period, call("abs", first))
            sound = call("and", call("gt", period, ZERO), call("lt", size, num(float("inf"))))
            binder.require(sound, event.where, "'every' needs a finite period above 0")
        if event.delay is not None and not has_draw(event.delay):
            delay = binder.bind(event.delay, frame)
            message = f"event '{event.name}' has the delay {{}}. Make it at least 0"
            binder.require(call("ge", delay, ZERO), event.where, message, delay)
        changes = []
        for target, value, concentration in event.assignments:
            compartment = binder.places[target.value].quantity.compartment
            scales = slots(name(compartment)) if concentration and compartment else None
            columns = slots(target), slots(value), scales or [ONE_SLOT] * frame.size
            changes.append(list(map(LoweredAssignment, *columns)))
        formulas = call("ne", event.trigger, ZERO), event.delay, event.priority, event.period
        for row, each in enumerate(zip(*map(slots, (*formulas, event.first)), strict=True)):
            labels = [binder.indexer.label(column[row]) for column in frame.columns.values()]
            assignments = tuple(change[row] for change in changes)
            title = member_name(event.name, labels) if labels else event.name
            if len({change.target for change in assignments}) < len(assignments):
                raise ModelError(f"'{title}' sets one quantity twice. Leave it out with 'if'.")
            yield LoweredEvent._make((event, title, *each, assignments))
