"""What SBML has no word for: written in its own terms where that can be, and otherwise refused."""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import Decimal

from crn._errors import located
from crn._formats.sbml.vocabulary import unused
from crn._model.declarations import Assignment, Event, Model, Quantity
from crn._model.draws import has_draw
from crn._model.editing import nodes_of
from crn._model.explicit import scalar_model
from crn._model.expr import ONE, TIME, ZERO, Expr, call, name, num


def in_sbml_terms(model: Model) -> Model:
    for rule in model.rules:
        if rule.deliveries:
            what = "delayed products" if rule.delay else "a burst, or a count that is a formula"
            raise located(
                rule.where, f"'{rule.name}' has {what}, which SBML cannot hold. Save as .crn."
            )
    for part in model.parts:
        for node in nodes_of(part):
            if node.op in ("mod", "table") and has_draw(node):
                form = f"SBML's form of {node.value or node.op}(...)"
                raise located(part.where, f"{form} would repeat the draw in it. Draw it first.")
    model = scalar_model(model)
    quantities = dict(model.by_name)
    events: dict[str, Event] = {}
    taken = {event.name for event in model.events}
    for event in model.events:
        if event.period and event.first:
            label = unused(f"{event.name}_number", quantities)
            quantities[label] = Quantity(
                label, "parameter", _first_number(event, event.first, event.period)
            )
            due = call("ge", TIME, _moment(event.first, event.period, name(label)))
            advance = Assignment(name(label), name(label) + ONE)
            # The count goes up at once in an event of its own, whatever delay this one has.
            clock = unused(f"{event.name}_clock", taken | events.keys())
            events[clock] = Event(clock, due, (advance,))
            event = replace(
                event, trigger=due, period=None, first=None, persistent=True, fires_at_start=True
            )
        events[event.name] = event
    return replace(model, quantities=(*quantities.values(),), events=(*events.values(),))


def _first_number(event: Event, first: Expr, period: Expr) -> Expr:
    """How many of a periodic event's times are past when the run starts."""
    nearest = call("floor", (TIME - first) / period + num(0.5))
    is_past = call("lt" if event.fires_at_start else "le", _moment(first, period, nearest), TIME)
    return call("max", nearest + is_past, ZERO)


def _moment(first: Expr, period: Expr, number: Expr) -> Expr:
    """Decimals are scaled to whole numbers, so that three periods of 0.1 are exactly 0.3."""
    if first.op == period.op == "num" and math.isfinite(first.value + period.value):
        decimals = [Decimal(repr(each.value)).normalize() for each in (first, period)]
        places = max(-int(each.as_tuple().exponent) for each in decimals)
        if 0 < places <= 12:
            first, period = (num(float(each.scaleb(places))) for each in decimals)
            return (first + number * period) / num(10**places)
    return first + number * period
