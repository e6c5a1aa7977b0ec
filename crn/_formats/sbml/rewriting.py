"""What SBML has no word for: written in its own terms where that can be, and otherwise refused."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from decimal import Decimal
from functools import cache

from crn._errors import located
from crn._formats.sbml.distrib import written_draw
from crn._formats.sbml.vocabulary import unused
from crn._model.declarations import STORED, Assignment, Event, Model, Quantity
from crn._model.draws import has_draw
from crn._model.editing import nodes_of
from crn._model.explicit import scalar_model
from crn._model.expr import ONE, TIME, ZERO, Expr, call, name, num
from crn._model.operators import OPERATORS

# With these a condition can come and go as time rises.
_CYCLIC = ("mod", "floor", "ceil", "sin", "cos", "tan", "table")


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
            if node.op == "draw" and not written_draw(node):
                is_mixture = node.value == "negative_binomial"
                what = "or has a drawn size" if is_mixture else "and has a draw as an argument"
                form = f"{node.value}(...) that is truncated {what}"
                raise located(part.where, f"SBML has no {form}. Save as .crn.")
    model = scalar_model(model)
    _warn_of_brief_triggers(model)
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


def _warn_of_brief_triggers(model: Model) -> None:
    """We find every time at which a trigger turns true. Others look only at the ends of a step."""
    formulas = {q.name: q.value for q in model.quantities if q.kind not in STORED}
    moving = {rule.target for rule in model.rate_rules}
    for rule in model.rules:
        sides = (*rule.reactants, *rule.products)
        moving.update(species for species, _ in sides if not model.by_name[species.value].fixed)
    clock, anything = frozenset({TIME}), frozenset({TIME, *moving})

    def parts(node: Expr) -> tuple[Expr, ...]:
        formula = formulas.get(node.value) if node.op == "name" else None
        return (formula,) if isinstance(formula, Expr) else node.args

    @cache
    def follows(node: Expr, sources: frozenset[Expr]) -> bool:
        if node.op in OPERATORS and OPERATORS[node.op].stepwise:
            return False
        return node in sources or any(follows(x, sources) for x in parts(node)[node.op == "if" :])

    @cache
    def is_brief(node: Expr) -> bool:
        if node.op in ("eq", "ne") and any(follows(arg, anything) for arg in node.args):
            return True
        is_cyclic = node.op in _CYCLIC and follows(node.args[0], clock)
        return is_cyclic or any(map(is_brief, parts(node)))

    if found := [f"'{event.name}'" for event in model.events if is_brief(event.trigger)]:
        warnings.warn(
            f"other simulators may step over the trigger of {', '.join(found[:5])}"
            f"{', ...' if found[5:] else ''}, and so give other results. They miss an == that "
            "holds only for an instant, and a condition that comes and goes with time. "
            "Write >= or <=, and repeat an event with 'event every'.",
            stacklevel=2,
        )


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
