"""The two laws of an explicit reaction, and the ODEs that follow, as expression trees."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from crn._model.declarations import Model, Rule
from crn._model.expr import ONE, WILD, Expr, call, num, product, total
from crn._model.grounding import Grounder

_WRITTEN_OUT = 20


def merged(side: Iterable[tuple[Expr, float]]) -> dict[Expr, float]:
    """Each species once, with its whole count."""
    counts: dict[Expr, float] = {}
    for species, count in side:
        counts[species] = counts.get(species, 0.0) + count
    return counts


def changes(rule: Rule) -> dict[Expr, float]:
    """Products less reactants, with 0 for a species that is left as it was."""
    return merged(tuple((species, -count) for species, count in rule.reactants) + rule.products)


def whole_multiple(rule: Rule, most: int = 100) -> int:
    """The least number of firings that moves whole individuals, or 1 if there is none."""
    if rule.pool or rule.branch or rule.deliveries:
        return 1
    counts = [count for _, count in (*rule.reactants, *rule.products)]
    multiples = (m for m in range(1, most + 1) if all(round(n * m, 12) % 1 == 0 for n in counts))
    return next(multiples, 1)


def multiplied(rule: Rule, multiple: int) -> Rule:
    """With the sides of several firings, and with a law that is the whole rate."""
    left, right = (
        tuple((species, float(round(count * multiple))) for species, count in side)
        for side in (rule.reactants, rule.products)
    )
    law = ode_rate(rule) / num(multiple)
    return replace(rule, reactants=left, products=right, law=law, mass_action=False)


def sum_of(pool: tuple[Expr, ...]) -> Expr:
    return total(Expr("sum", (each,)) if WILD in each.args else each for each in pool)


def propensity(rule: Rule) -> Expr:
    """The stochastic law, in which mass action takes falling factorials."""
    if not rule.mass_action:
        return rule.law
    factors = (_falling(species, count) for species, count in merged(rule.reactants).items())
    return _times(rule.law, [factor for group in factors for factor in group])


def ode_rate(rule: Rule) -> Expr:
    """The deterministic law, in which mass action takes powers."""
    if not rule.mass_action:
        return rule.law
    counts = merged(rule.reactants).items()
    return _times(rule.law, [_power(species, count) for species, count in counts if count])


def ode_terms(explicit: Model, grounder: Grounder) -> dict[Expr, list[tuple[float, Expr]]]:
    """For each species and each target of a rate rule, the rates that change it and by how much."""
    terms: dict[Expr, list[tuple[float, Expr]]] = {
        species: []
        for quantity in explicit.quantities
        if quantity.kind == "species"
        for species in grounder.references(quantity)
    }
    for rule in explicit.rules:
        rate = ode_rate(rule)
        for species, change in changes(rule).items():
            if change and not explicit.by_name[species.value].fixed:
                terms[species].append((change, rate))
    for each in explicit.rate_rules:
        target, rate = (grounder.ground(node, {}, each.where) for node in (each.target, each.rate))
        terms.setdefault(target, []).append((1.0, rate))
    return terms


def _times(coefficient: Expr, factors: list[Expr]) -> Expr:
    if coefficient == ONE:
        return product(factors)
    return product([*(coefficient.args if coefficient.op == "mul" else [coefficient]), *factors])


def _power(species: Expr, count: float) -> Expr:
    return species if count == 1 else call("pow", species, num(count))


def _falling(species: Expr, count: float) -> list[Expr]:
    if count != int(count):
        return [_power(species, count)]  # only the ODE can run such a reaction
    if count <= _WRITTEN_OUT:
        return [species - num(less) if less else species for less in range(int(count))]
    ways = call("factorial", species) / call("factorial", species - num(count))
    return [call("if", call("ge", species, num(count)), ways, num(0))]
