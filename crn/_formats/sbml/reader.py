"""Translate an SBML model into a `Model`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from crn._errors import located
from crn._formats.sbml.composition import flatten, is_composed
from crn._formats.sbml.document import open_document
from crn._formats.sbml.quantities import read_quantities
from crn._formats.sbml.reactions import Reactions
from crn._formats.sbml.source import Source
from crn._formats.sbml.symbols import Symbols
from crn._formats.sbml.vocabulary import unused
from crn._model.declarations import Assignment, Event, Model
from crn._model.expr import Expr


def parse(
    text: str, path: str, *, lines: bool = True, respell: Callable[[str], str] = str
) -> Model:
    """`respell` gives the name that an id stands for."""
    document = open_document(text, path, lines=lines)
    if document.getModel() is None:
        raise located(path, "this SBML file holds no <model>.")
    if is_composed(document):
        flatten(document, path)
        lines = False  # they may be those of another file
    source = Source(document.getModel(), path, lines, respell)
    try:
        declared = _translate(source)
    except RecursionError:
        raise located(path, "a formula, or a chain of formulas, is nested too deeply.") from None
    if not declared.quantities:
        raise located(path, "the model is empty: it has no species, parameter or reaction.")
    source.warn_of_assumptions()
    return declared


def _translate(source: Source) -> Model:
    model, symbols = source.model, Symbols(source)
    reactions = Reactions(symbols)
    symbols.read_rules()
    for event in model.getListOfEvents():
        for item in event.getListOfEventAssignments():
            if item.isSetMath():
                symbols.target(item.getVariable(), source.where(item)).set_by_event = True
    for constraint in model.getListOfConstraints():
        if constraint.isSetMath():
            source.assume("constraints are not checked", source.where(constraint))
    events = tuple(_events(symbols, set(reactions.taken)))
    rate_rules = list(symbols.rate_rules())
    reactions.resolve()
    quantities = read_quantities(symbols)
    rules = tuple(reactions.rules(quantities))
    is_unnamed = source.is_ours or model.getId() == "__main"  # which Antimony makes up
    return Model(
        tuple(quantities.values()),
        rules,
        events,
        (*rate_rules, *reactions.rate_rules),
        tables=source.mathml.tables.by_name,
        ode_only=tuple(dict.fromkeys([*source.ode_only, *reactions.ode_only])),
        name=model.getName() or ("" if is_unnamed else source.respell(model.getId())),
        notes=source.note(model).get("notes", ""),
        molecules_per_unit=_saved_unit(source) if source.is_ours else reactions.molecules_per_unit,
    )


def _saved_unit(source: Source) -> float:
    saved = source.note(source.model).get("moleculesPerUnit", "0")
    with suppress(ValueError):
        if 0 <= float(saved) < math.inf:
            return float(saved)
    raise located(source.path, f"moleculesPerUnit must be a number above 0, not {saved!r:.40}.")


def _events(symbols: Symbols, taken: set[str]) -> Iterator[Event]:
    source = symbols.source
    elements = list(source.model.getListOfEvents())
    taken |= {source.label(element) for element in elements}
    for position, element in enumerate(elements, 1):
        trigger = _formula(symbols, element.getTrigger())
        assignments = tuple(_assignments(symbols, element))
        if trigger is None or not assignments:
            continue
        label = source.label(element) or unused(f"event_{position}", taken)
        if element.isSetTimeUnits():
            source.assume("an event's own time units are not converted", label)
        yield Event(
            label,
            trigger,
            assignments,
            delay=_formula(symbols, element.getDelay()),
            priority=_formula(symbols, element.getPriority()),
            persistent=element.getTrigger().getPersistent(),
            fires_at_start=not element.getTrigger().getInitialValue(),
            values_at_trigger=element.getUseValuesFromTriggerTime(),
            where=source.where(element),
            rounds="rounds" in source.note(element),
            title=source.title(element),
        )


def _assignments(symbols: Symbols, event: Any) -> Iterator[Assignment]:
    for item in event.getListOfEventAssignments():
        if (value := _formula(symbols, item)) is not None:
            target = symbols.by_id[item.getVariable()]
            target.used = True
            yield Assignment(target.stored, value, target.is_scaled)


def _formula(symbols: Symbols, element: Any) -> Expr | None:
    formula = symbols.source.math(element)
    return formula and symbols.resolve(formula, symbols.source.where(element))
