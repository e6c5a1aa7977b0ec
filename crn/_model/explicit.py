"""Families, pools and branches, written out as plain reactions.

This uses dictionaries and loops, and shares no code with the compiler's lowering, so each
checks the other.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from crn import _limits
from crn._errors import located
from crn._model.declarations import Event, Model, Quantity, Rule, Side, member_name
from crn._model.editing import renumbered, rewritten, unused
from crn._model.expr import ZERO, Expr, call, name, total
from crn._model.grounding import Grounder, full_name
from crn._model.members import Binding
from crn._model.tallies import with_tallies


def explicit_rules(model: Model) -> Model:
    """The same quantities, with rules that have no domain, pool, branch or sum.

    Events have no domain either, and `fired(r)` and `rate(r)` are declared.
    """
    if model.tallies:
        counted, model = (with_tallies(model, stochastic) for stochastic in (True, False))
        if counted.quantities != model.quantities:
            model = replace(model, ode_only=(*model.ode_only, "rate(...) is written as in the ODE"))
    if not any(rule.domain or rule.pool or rule.branch for rule in model.rules) and not model.sets:
        return model
    grounder = Grounder(model)
    _refuse_too_many(model, grounder)
    # A generated name gives way to one that the user wrote.
    taken = {rule.name for rule in model.rules}
    rules = [
        flat if flat.name == rule.name else renumbered(flat, taken)
        for rule in model.rules
        for flat in _write_out(rule, grounder)
    ]
    events = (each for event in model.events for each in _events(event, grounder))
    return replace(model, rules=tuple(rules), events=tuple(events))


def _events(event: Event, grounder: Grounder) -> Iterator[Event]:
    for binding in grounder.members.bindings(event.domain, {}, event.where):
        title = member_name(event.name, binding.values()) if event.domain else event.name
        ground = partial(grounder.ground, binding=binding, where=event.where)
        yield replace(rewritten(event, ground), name=title, domain=None)


def scalar_model(model: Model) -> Model:
    """The same network without any family, for formats that have none."""
    refuse_computed(model)
    model = explicit_rules(model)
    return _Scalars(model).model() if model.sets else model


def refuse_computed(model: Model) -> None:
    for quantity in model.quantities:
        if quantity.kind == "computed":
            raise located(
                quantity.where,
                f"'{quantity.name}' is computed by a Python function, which no file can hold. "
                "Declare it as a parameter with fixed values, or as a 'let' with a formula, "
                "and save that network.",
            )


def _refuse_too_many(model: Model, grounder: Grounder) -> None:
    room = _limits.EXPLICIT_REACTIONS
    for rule in model.rules:
        room -= _count(rule, grounder, room)
        if room < 0:
            raise located(
                rule.where,
                f"with '{rule.name}', the explicit list passes {_limits.EXPLICIT_REACTIONS:,} "
                "reactions. Simulate or show the network as it is declared, or use smaller sets.",
            )


def _count(rule: Rule, grounder: Grounder, enough: int) -> int:
    """The number of a rule's explicit reactions, or some number above `enough`."""
    members, where = grounder.members, rule.where
    if not (rule.pool or rule.branch):
        return members.count(rule.domain, {}, where, enough)
    count = 0
    for binding in members.bindings(rule.domain, {}, where):
        outcomes = 1
        if rule.branch:
            options, otherwise = rule.branch
            outcomes = sum(members.count(each.domain, binding, where, enough) for each in options)
            outcomes += otherwise is not None
        count += outcomes * (len(_pool(rule, grounder, binding)) if rule.pool else 1)
        if count > enough:
            break
    return count


def _write_out(rule: Rule, grounder: Grounder) -> Iterator[Rule]:
    where = rule.where
    for binding in grounder.members.bindings(rule.domain, {}, where):
        title = member_name(rule.name, binding.values()) if rule.domain else rule.name
        reactants = _side(rule.reactants, grounder, binding, where)
        products = _side(rule.products, grounder, binding, where)
        law = grounder.ground(rule.law, binding, where)
        plain = Rule(
            title, reactants, products, law, rule.mass_action, where=where, title=rule.title
        )
        if rule.deliveries:
            ground = partial(grounder.ground, binding=binding, where=where)
            late = rewritten(replace(plain, deliveries=rule.deliveries, delay=rule.delay), ground)
            plain = replace(plain, deliveries=late.deliveries, delay=late.delay)
        pooled = _each_victim(plain, _pool(rule, grounder, binding)) if rule.pool else [plain]
        if not rule.branch:
            yield from pooled
            continue
        outcomes = _outcomes(rule, grounder, binding)
        for flat in pooled:
            yield from _each_outcome(flat, *outcomes)


def _side(side: Side, grounder: Grounder, binding: Binding, where: str) -> Side:
    return tuple([(grounder.ground(species, binding, where), count) for species, count in side])


def _pool(rule: Rule, grounder: Grounder, binding: Binding) -> list[Expr]:
    return [each for node in rule.pool for each in grounder.matching(node, binding, rule.where)]


def _each_victim(rule: Rule, pool: list[Expr]) -> Iterator[Rule]:
    everyone = total(pool)
    taken = {species for species, _ in rule.reactants}
    for member in pool:
        if member in taken:
            raise located(
                rule.where,
                f"in '{rule.name}', {full_name(member)} is in any(...) and is a reactant again. "
                "Exclude that case with 'if', and give it its own reaction.",
            )
        taken.add(member)
        law = rule.law
        if not rule.mass_action:
            law = call("if", call("eq", everyone, ZERO), ZERO, law * member / everyone)
        title, reactants = f"{rule.name}({full_name(member)})", (*rule.reactants, (member, 1.0))
        yield replace(rule, name=title, reactants=reactants, law=law)


def _outcomes(
    rule: Rule, grounder: Grounder, binding: Binding
) -> tuple[list[tuple[Expr, Expr]], Expr, Expr | None]:
    """A branch's products with their weights, the sum of those, and its last resort."""
    assert rule.branch is not None
    ground, where = grounder.ground, rule.where
    options = [
        (ground(species, inner, where), ground(weight, inner, where))
        for species, weight, domain in rule.branch.options
        for inner in grounder.members.bindings(domain, binding, where)
    ]
    otherwise = rule.branch.otherwise and ground(rule.branch.otherwise, binding, where)
    return options, total(weight for _, weight in options), otherwise


def _each_outcome(
    rule: Rule, options: list[tuple[Expr, Expr]], weights: Expr, otherwise: Expr | None
) -> Iterator[Rule]:
    def outcome(title: str, species: Expr, law: Expr) -> Rule:
        products = rule.products if species == ZERO else (*rule.products, (species, 1.0))
        title = f"{rule.name}({title})"
        return replace(rule, name=title, products=products, law=law)

    none = call("eq", weights, ZERO)
    for species, weight in options:
        law = call("if", none, ZERO, rule.law * weight / weights)
        yield outcome(full_name(species), species, law)
    if otherwise is not None:
        yield outcome("else", otherwise, call("if", none, rule.law, ZERO))


class _Scalars:
    """Makes each member of a family a quantity of its own, in a model with explicit rules."""

    def __init__(self, model: Model) -> None:
        self.source = model
        self.grounder = Grounder(model)
        self.converted: dict[Expr, Expr] = {}
        taken: set[str] = set()
        # Bare labels are named first, since in results they hide any other quantity.
        for quantity in sorted(model.quantities, key=lambda quantity: quantity.name != ""):
            for reference in self.grounder.references(quantity):
                taken.add(free := unused(full_name(reference), taken))
                self.converted[reference] = name(free)

    def model(self) -> Model:
        source = self.source
        rate_rules = (rewritten(r, partial(self._of, where=r.where)) for r in source.rate_rules)
        return replace(
            source,
            quantities=tuple(each for family in source.quantities for each in self._split(family)),
            rules=tuple(rewritten(rule, self._convert) for rule in source.rules),
            events=tuple(rewritten(event, self._convert) for event in source.events),
            rate_rules=tuple(rate_rules),
            sets={},
            tallies=(),
        )

    def _convert(self, node: Expr) -> Expr:
        if node not in self.converted:
            self.converted[node] = node.with_args([self._convert(arg) for arg in node.args])
        return self.converted[node]

    def _of(self, node: Expr, where: str) -> Expr:
        return self._convert(self.grounder.ground(node, {}, where))

    def _split(self, family: Quantity) -> Iterator[Quantity]:
        compartment = family.compartment and self._convert(name(family.compartment)).value
        for reference in self.grounder.references(family):
            yield replace(
                family,
                name=self._convert(reference).value,
                value=self._convert(self.grounder.value(reference)),
                indices=(),
                domain=None,
                compartment=compartment,
            )
