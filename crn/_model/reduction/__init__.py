"""Puts short-lived species at their quasi-steady state.

1. `lumping` finds each fast species' *carrier*, such as the enzyme of a complex, and makes the
   carrier's name stand for the total of both, which changes slowly.
2. `balance` sets each fast species' rate of change to 0, and solves.
3. `paths` joins each way into a fast species with each way out, to make the new reactions.
4. `validity` compares the fast and the slow rates at the model's values.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from crn._errors import ModelError, suggestion
from crn._model.constants import Evaluate
from crn._model.declarations import Model, split_tally
from crn._model.editing import nodes_of
from crn._model.explicit import scalar_model
from crn._model.reduction.balance import Balance
from crn._model.reduction.lumping import Lumping
from crn._model.reduction.paths import Paths
from crn._model.reduction.validity import doubts
from crn._model.tallies import with_tallies, without_tallies


def eliminate(model: Model, names: Sequence[str], evaluate: Evaluate) -> tuple[Model, list[str]]:
    """The reduced model, and any reasons to doubt it."""
    if any(name not in model.by_name and name.partition("[")[0] in model.by_name for name in names):
        model = _without_families(model, names)
    _check(model, names)
    declared, model = model, with_tallies(model, stochastic=False)
    hidden = model.by_name.keys() - declared.by_name.keys()
    lumping = Lumping(model, list(dict.fromkeys(names)), evaluate)
    balance = Balance(lumping)
    paths = Paths(lumping, balance)
    quantities = [balance.definitions.get(each.name, each) for each in lumping.model.quantities]
    notes = [*filter(None, [model.notes]), *lumping.notes(), *balance.notes(), *paths.notes()]
    whole = replace(
        lumping.model, quantities=tuple(quantities), rules=paths.rules, notes="\n".join(notes)
    )
    used = {node.value for part in whole.parts for node in nodes_of(part)}
    unused = whole.by_name.keys() - model.by_name.keys() - used
    reduced = replace(whole, quantities=tuple(q for q in quantities if q.name not in unused))
    for title in sorted(hidden):
        reaction = split_tally(title)[1]
        if not any(rule.name == reaction and rule in paths.rules for rule in model.rules):
            raise ModelError(f"a formula uses {title}, but the reduction replaces that reaction.")
    return without_tallies(reduced, hidden), list(doubts(whole, lumping, balance, paths, evaluate))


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
