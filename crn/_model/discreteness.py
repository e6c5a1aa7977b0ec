"""Reasons why a model's runs as individuals may stay away from its ODE, however many there are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from crn._model.constants import Evaluate, needed, values_at_start
from crn._model.declarations import Model
from crn._model.expr import ZERO, Expr
from crn._model.grounding import Grounder, full_name
from crn._model.scope import mentions


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - 3:,} more" if names[3:] else ""
    return ", ".join(f"'{each}'" for each in names[:3]) + more


def doubts(model: Model, evaluate: Evaluate) -> Iterator[str]:
    if sources := _empty_sources(model, evaluate):
        yield (
            f"A reactant starts at 0, and its reaction's law ignores it: {some_of(sources)}. "
            "The ODE may take it below 0, but a stochastic run waits for it, so the two can differ "
            "at any size. If it only stands for a source, declare it as a fixed species."
        )
    if events := [each.name for each in model.events if _tests_a_level(each.trigger, model)]:
        yield (
            f"The trigger of {some_of(events)} tests an amount for equality. The ODE passes "
            "through every value, but a count may jump over it, so the two can differ at any "
            "size. Write the trigger with >= or <=."
        )


def _counts_in(formula: Expr, model: Model) -> set[str]:
    """The species that can run out, in a formula and in the definitions that it uses."""
    used = needed(model, mentions(formula), stored=False)
    return {each.name for each in used if each.kind == "species" and not each.fixed}


def _empty_sources(model: Model, evaluate: Evaluate) -> list[str]:
    """Some models write an inflow as a reaction from a placeholder, which the ODE overdraws."""
    ignored: dict[str, None] = {}
    for rule in (each for each in model.rules if not each.mass_action):
        for title in (species.value for species, _ in rule.reactants):
            harmless = model.by_name[title].fixed or title in mentions(rule.law)
            if not (harmless or title in _counts_in(rule.law, model)):
                ignored[title] = None
    starts, grounder = values_at_start(model, ignored, evaluate), Grounder(model)
    members = (full_name(each) for x in ignored for each in grounder.references(model.by_name[x]))
    return [member for member in members if starts[member] == 0]


def _tests_a_level(trigger: Expr, model: Model) -> bool:
    """No count jumps over 0."""
    tests = (node for node in trigger.walk() if node.op in ("eq", "ne") and ZERO not in node.args)
    return any(_counts_in(test, model) for test in tests)
