"""A model as a table of its parts by name, from which some can be taken out or rewritten."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from crn._errors import located, suggestion
from crn._model.declarations import (
    Branch,
    Delivery,
    Event,
    IndexSet,
    Model,
    Part,
    Quantity,
    RateRule,
    Rule,
    Side,
    member_name,
)
from crn._model.expr import Expr, call, name
from crn._model.grounding import full_name, subscript
from crn._model.members import Members
from crn._model.scope import domain_of, tests_of

Key = tuple[type, Any]
AnyPart = TypeVar("AnyPart", bound=Part)


def key_of(part: Part) -> Key:
    return type(part), part.target if isinstance(part, RateRule) else part.name


def assembled(model: Model, parts: Iterable[Part]) -> Model:
    """The model with these parts in place of its own."""
    groups: dict[type, list[Any]] = {Quantity: [], Rule: [], Event: [], RateRule: []}
    for part in parts:
        groups[type(part)].append(part)
    quantities, rules, events, rate_rules = map(tuple, groups.values())
    return replace(model, quantities=quantities, rules=rules, events=events, rate_rules=rate_rules)


def unused(wanted: str, taken: Container[str]) -> str:
    """A name for a new quantity."""
    while wanted in taken:
        wanted += "_"
    return wanted


def renumbered(rule: Rule, taken: set[str]) -> Rule:
    """A new reaction under a name that is not yet taken, and is from now on."""
    free, number = rule.name, 1
    while free in taken:
        number += 1
        free = f"{rule.name}_{number}"
    taken.add(free)
    return rule if number == 1 else replace(rule, name=free)


def rewritten(part: AnyPart, change: Callable[[Expr], Expr]) -> AnyPart:
    """A part with `change` applied to each of its formulas, species and targets."""

    def side(terms: Side) -> Side:
        return tuple([(change(species), count) for species, count in terms])

    new: dict[str, Any] = {}
    if isinstance(part, Quantity):
        new = {"value": change(part.value)} if isinstance(part.value, Expr) else {}
    elif isinstance(part, RateRule):
        new = {"target": change(part.target), "rate": change(part.rate)}
    elif isinstance(part, Event):
        for field in ("trigger", "delay", "priority", "period", "first"):
            new[field] = (formula := getattr(part, field)) and change(formula)
        new["assignments"] = tuple(
            each._replace(target=change(each.target), value=change(each.value))
            for each in part.assignments
        )
    elif isinstance(part, Rule):
        new = {"reactants": side(part.reactants), "products": side(part.products)}
        new |= {"law": change(part.law), "pool": tuple(map(change, part.pool))}
        new["delay"] = part.delay and change(part.delay)
        new["deliveries"] = tuple(
            Delivery(change(x), change(n), late) for x, n, late in part.deliveries
        )
        if part.branch:
            options, otherwise = part.branch
            changed = (
                o._replace(species=change(o.species), weight=change(o.weight)) for o in options
            )
            new["branch"] = Branch(tuple(changed), otherwise and change(otherwise))
    return replace(part, **new)


def nodes_of(part: Part) -> Iterator[Expr]:
    """Every node of every formula, species and target of a part."""
    roots: list[Expr] = []
    rewritten(part, lambda root: roots.append(root) or root)  # type: ignore[func-returns-value]
    return (node for root in roots for node in root.walk())


def remove(parts: dict[Key, Part], target: Expr, sets: Mapping[str, IndexSet], where: str) -> None:
    """Take out the reactions and events of a name, or one member of them; or else a quantity."""
    found = [parts[kind, target.value] for kind in (Rule, Event) if (kind, target.value) in parts]
    for part in found:
        assert isinstance(part, Rule | Event)
        for each in (part, *reverse_of(parts, part)):
            if target.args:
                parts[key_of(each)] = _without_member(each, target, sets, where)
            else:
                del parts[key_of(each)]
    if found:
        return
    if target.args or parts.pop((Quantity, target.value), None) is None:
        hint = suggestion(target.value, [title for kind, title in parts if kind in (Rule, Event)])
        raise located(where, f"no reaction or event is called '{target.value}'.{hint}")


def reverse_of(parts: Mapping[Key, Part], part: Part | None) -> list[Rule]:
    """The way back, if one statement declared both."""
    back = parts.get((Rule, f"{part.name}_reverse")) if isinstance(part, Rule) else None
    return [back] if part and isinstance(back, Rule) and back.where == part.where else []


def _without_member(
    part: Rule | Event, member: Expr, sets: Mapping[str, IndexSet], where: str
) -> Part:
    domain = part.domain
    bindings = Members(sets).bindings(domain, {}, where) if domain else ()
    rows = {member_name(member.value, binding.values()): binding for binding in bindings}
    wanted = full_name(member)
    if wanted not in rows:
        hint = suggestion(wanted, rows)
        raise located(where, f"no reaction or event is called '{wanted}'.{hint}")
    # The set's own labels, since a name does not tell the number 1 from the text "1".
    tests = [call("ne", name(index), subscript(label)) for index, label in rows[wanted].items()]
    other = call("or", *tests) if tests[1:] else tests[0]
    return replace(part, domain=domain_of([*tests_of(domain), other]))


def refuse_if_used(parts: Mapping[Key, Part], removed: Sequence[tuple[Expr, str]]) -> None:
    """Of quantities that have been taken out, each with the place that says so."""
    gone = {each.value: where for each, where in removed if (Quantity, each.value) not in parts}
    for part in parts.values() if gone else ():
        for node in nodes_of(part):
            if node.op in ("name", "item") and node.value in gone:
                raise located(
                    gone[node.value],
                    f"'{node.value}' is no reaction or event, and is still used at {part.where}.",
                )
