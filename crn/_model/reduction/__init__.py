"""Puts short-lived species at their quasi-steady state.

1. `contents` finds what each fast species is made of, and so the totals that change slowly.
2. `carriers` proposes the totals whose free part is solved for, and `lumping` names those parts.
3. `balance` sets each fast species' rate of change to 0, and solves.
4. `paths` joins each way into a fast species with each way out, to make the new reactions.
5. `validity` checks the result against the full equations, along a rough `course` of each. If
   they part, steps 2 to 5 are repeated with more carriers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from crn._errors import ModelError, suggestion
from crn._model.constants import Evaluate
from crn._model.declarations import Model, split_tally
from crn._model.editing import nodes_of
from crn._model.explicit import scalar_model
from crn._model.probes import Tabulate
from crn._model.reduction.balance import Balance
from crn._model.reduction.carriers import choices, typical_fluxes
from crn._model.reduction.contents import Contents
from crn._model.reduction.course import Course, Ode
from crn._model.reduction.lumping import Lumping
from crn._model.reduction.paths import Paths
from crn._model.reduction.validity import Check
from crn._model.tallies import with_tallies, without_tallies

_CLOSE = 0.015


def eliminate(
    model: Model, names: Sequence[str], evaluate: Evaluate, tabulate: Tabulate
) -> tuple[Model, list[str]]:
    """The reduced model, and any reasons to doubt it."""
    if any(name not in model.by_name and name.partition("[")[0] in model.by_name for name in names):
        model = _without_families(model, names)
    _check(model, names)
    declared, model = model, with_tallies(model, stochastic=False)
    hidden = model.by_name.keys() - declared.by_name.keys()
    full = Ode(model, tabulate)
    courses = full.courses()
    contents = Contents(model, list(dict.fromkeys(names)), typical_fluxes(full, courses))
    with np.errstate(all="ignore"):
        whole, paths, check = _best(contents, full, courses, evaluate, tabulate)
        doubts = check.doubts(paths.yielding)
        if doubts and courses and (wider := contents.holding_all()).held != contents.held:
            with suppress(ModelError):
                other, its_paths, check = _best(wider, full, courses, evaluate, tabulate)
                if not check.doubts(its_paths.yielding):
                    whole, paths, doubts = other, its_paths, []
    used = {node.value for part in whole.parts for node in nodes_of(part)}
    unused = whole.by_name.keys() - model.by_name.keys() - used
    reduced = replace(whole, quantities=tuple(q for q in whole.quantities if q.name not in unused))
    for title in sorted(hidden):
        reaction = split_tally(title)[1]
        if not any(rule.name == reaction and rule in paths.rules for rule in model.rules):
            raise ModelError(f"a formula uses {title}, but the reduction replaces that reaction.")
    return without_tallies(reduced, hidden), doubts


def _best(
    contents: Contents, full: Ode, courses: list[Course], evaluate: Evaluate, tabulate: Tabulate
) -> tuple[Model, Paths, Check]:
    """The first choice of carriers that is close enough, or else the clearly closest."""
    best, least, failures = None, math.inf, []
    for carriers in choices(contents, full, courses):
        try:
            lumping = Lumping(contents, carriers, evaluate)
            balance = Balance(lumping)
            paths = Paths(lumping, balance)
        except ModelError as error:
            failures.append(error)
            continue
        whole = _assembled(lumping, balance, paths)
        check = Check(full, Ode(whole, tabulate), courses, lumping, balance)
        gap = check.gap(_CLOSE).size
        if best is None or gap < least / 2:
            best, least = (whole, paths, check), gap
        if gap < _CLOSE:
            break
    if best is None:
        raise failures[0]
    return best


def _assembled(lumping: Lumping, balance: Balance, paths: Paths) -> Model:
    model = lumping.model
    quantities = [balance.definitions.get(each.name, each) for each in model.quantities]
    notes = [*filter(None, [model.notes]), *lumping.notes(), *balance.notes(), *paths.notes()]
    return replace(model, quantities=tuple(quantities), rules=paths.rules, notes="\n".join(notes))


def _without_families(model: Model, names: Sequence[str]) -> Model:
    if any(quantity.kind == "computed" for quantity in model.quantities):
        raise ModelError(
            f"cannot eliminate single members ({', '.join(names)}) from a network with a computed "
            "quantity. Name the whole family."
        )
    return scalar_model(model)


def _check(model: Model, names: Sequence[str]) -> None:
    if not names:
        raise ModelError('name the species to eliminate, as in net.eliminate("C").')
    species = {q.name: q for q in model.quantities if q.kind == "species" and not q.fixed}
    setters = {each.target.value: "a rate rule" for each in model.rate_rules}
    for event in model.events:
        setters |= {each.target.value: f"the event '{event.name}'" for each in event.assignments}
    for rule in model.rules:
        late = f"a burst or a delay in '{rule.name}'"
        setters |= {each.species.value: late for each in rule.deliveries}
    for name in names:
        if name not in species:
            why = "reactions do not change it" if name in model.by_name else "it is no species"
            hint = "" if name in model.by_name else suggestion(name, species)
            raise ModelError(f"cannot eliminate '{name}': {why}.{hint}")
        if name in setters:
            raise ModelError(f"cannot eliminate '{name}': {setters[name]} changes it.")
