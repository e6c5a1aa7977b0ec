"""Checks a scaled model against its source, formula by formula, at several states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crn._model.declarations import STORED, Model
from crn._model.draws import has_draw
from crn._model.expr import Expr, name
from crn._model.flows import Flows
from crn._model.probes import (
    Probe,
    Probes,
    Tabulate,
    changing,
    rate_of_change,
    scattered,
    without_zeros,
)
from crn._model.scaling.dimensions import Dimensions
from crn._model.scope import reference
from crn._model.tallies import with_tallies

_TIMES = np.array([0.137, 2.71, 41.3])
_TOLERANCE = 1e-6
_MOST_REACTIONS = 300

# What a formula is, whose it is, the quantity whose unit it has, and whether it may be rounded.
_Key = tuple[str, str, str, bool]


def differences(
    dimensions: Dimensions, counted: Model, size: float, tabulate: Tabulate
) -> Iterator[str]:
    """The first formula that is not its source's, times the size where it gives an amount."""
    source, counted = _sampled(dimensions.model, with_tallies(counted, stochastic=False))
    inputs = [each.name for each in source.quantities if each.kind in STORED]
    old = dict(_formulas(source))
    new = dict(_formulas(counted))
    flows, moving = Flows(source), changing(source)
    gross = {title: rate_of_change(source.by_name[title], flows, gross=True) for title in moving}
    before = Probes(source, inputs, {**old, **gross}, tabulate)
    after = Probes(counted, inputs, {key: new[key] for key in old}, tabulate)

    def factor(title: str) -> float:
        return size if dimensions.is_amount(title) else 1.0

    families = [source.by_name[title] for title in before.families]
    is_species = np.array([each.kind == "species" for each in families], bool)
    states = np.repeat(before.start[:, None], len(_TIMES), axis=1)
    states[is_species] = scattered(without_zeros(before.start[is_species]), len(_TIMES))
    factors = np.array([factor(each.name) for each in families])
    expected, found = before(states, _TIMES), after(states * factors[:, None], _TIMES)
    for key in old:
        what, owner, unit, is_rounded = key
        right = expected[key] * factor(unit)
        scale = expected[owner] * factor(unit) if what == "rate of change" else np.abs(right)
        with np.errstate(invalid="ignore"):
            is_off = np.abs(found[key] - right) > _TOLERANCE * scale + is_rounded
        for row, column in np.argwhere(is_off | (np.isfinite(right) & np.isnan(found[key])))[:1]:
            yield (
                f"The scaled network parts from the original: at a trial state, the {what} of "
                f"'{before.members[key][row]}' is {found[key][row, column]:.6g} in place of "
                f"{right[row, column]:.6g}."
            )
            return


def _sampled(source: Model, counted: Model) -> tuple[Model, Model]:
    """With the same few of a long list of reactions, and the ways back that scaling gave those."""
    names = {rule.name for rule in source.rules}
    rules = source.rules[:: 1 + len(source.rules) // _MOST_REACTIONS]
    kept = {rule.name for rule in rules}
    theirs, is_kept = [], False
    for rule in counted.rules:
        is_kept = rule.name in kept if rule.name in names else is_kept  # a way back comes next
        theirs += [rule] if is_kept else []
    return replace(source, rules=rules), replace(counted, rules=tuple(theirs))


def _formulas(model: Model) -> Iterator[tuple[_Key, Probe]]:
    flows = Flows(model)
    for title in changing(model):
        yield ("rate of change", title, title, False), rate_of_change(model.by_name[title], flows)
    for quantity in model.quantities:
        title, target, value = quantity.name, reference(quantity), quantity.value
        if quantity.kind not in STORED:
            yield ("value", title, title, False), Probe(target, quantity.domain, target)
        elif isinstance(value, Expr) and value.op != "num":
            is_rounded = quantity.kind == "species" or has_draw(value)
            yield ("start", title, title, is_rounded), Probe(target, quantity.domain, value)
    for rule in (each for each in model.rules if each.delay):
        assert rule.delay
        yield ("delay", rule.name, "\0", False), Probe(name(rule.name), rule.domain, rule.delay)
    for event in model.events:
        target = name(event.name)
        for field in ("trigger", "delay", "priority", "period", "first"):
            if value := getattr(event, field):
                yield (field, event.name, "\0", False), Probe(target, event.domain, value)
        for at, (changed, value, _) in enumerate(event.assignments, 1):
            key = (f"assignment {at}", event.name, changed.value, has_draw(value))
            yield key, Probe(target, event.domain, value)
