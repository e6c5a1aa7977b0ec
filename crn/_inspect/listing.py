"""What a description holds, before it is set as text or as LaTeX."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from crn import _limits
from crn._errors import ModelError
from crn._inspect.selection import Selection
from crn._lowering.constants import starting_values
from crn._model import laws
from crn._model.constants import Constants, needed
from crn._model.declarations import STORED, Clause, Domain, Event, Model, Quantity, Rule
from crn._model.draws import has_draw
from crn._model.editing import assembled, nodes_of
from crn._model.expr import Expr, name, num, total
from crn._model.flows import Flows
from crn._model.grounding import Grounder
from crn._model.scope import indices_of, mentions, reference
from crn._model.simplify import Simplifier
from crn._model.tallies import deterministic, with_tallies, without_tallies

_ADVICE = (
    "Choose some with only= (--only), or leave out expand (--expand) to keep each family on one "
    "line."
)
_MOST_DEFINED = 200  # members of a family, beyond which its one formula says more
_LINE = 20  # a line costs as much work as this many parts of a formula


class Equation(NamedTuple):
    target: Expr
    value: Expr
    domain: Domain | None = None


class Explicit(NamedTuple):
    rule: Rule
    propensity: Expr
    ode_rate: Expr


@dataclass
class Listing:
    model: Model
    declared: list[Rule] = field(default_factory=list)
    explicit: list[Explicit] = field(default_factory=list)
    odes: list[Equation] = field(default_factory=list)
    events: tuple[Event, ...] = ()
    # What the symbols mean: formulas, and then whole declarations.
    definitions: list[Equation] = field(default_factory=list)
    quantities: list[Quantity] = field(default_factory=list)
    sets: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    remarks: list[tuple[str, str]] = field(default_factory=list)  # each about a name


class Lister:
    def __init__(
        self, model: Model, only: Iterable[str] | None, numbers: bool, odes: bool = False
    ) -> None:
        declared, model = model, with_tallies(model, stochastic=not odes)
        self.model, self._hidden = model, model.by_name.keys() - declared.by_name.keys()
        if odes:
            deterministic(model)  # refuses what the ODE cannot honour
        self._flows, self._grounder = Flows(model), Grounder(model)
        self.selection = Selection(self._flows, self._grounder, only)
        constants = Constants(model, starting_values)
        self._numbers = numbers
        self._law = Simplifier(constants, to_read=True, numbers=numbers)
        self._ode = Simplifier(constants, to_read=True, numbers=numbers, zeros=True)

    def declarations(self) -> Model:
        """The chosen part of the model as it is declared, with all that it uses."""
        model = self.selection.declared
        parts = [part for part in model.parts if not isinstance(part, Quantity)]
        if self._numbers:
            parts = [self._simplified(part) if isinstance(part, Rule) else part for part in parts]
        quantities = list(model.quantities)
        if not self.selection.is_everything:
            quantities = needed(model, (n.value for part in parts for n in nodes_of(part)))
        return without_tallies(assembled(model, [*quantities, *parts]), self._hidden)

    def as_declared(self) -> Listing:
        model = self.declarations()
        listing = Listing(self.model, list(map(self._simplified, model.rules)), events=model.events)
        listing.odes = [Equation(each.target, each.rate) for each in model.rate_rules]
        self._define(listing, [name(q.name) for q in model.quantities if q.kind == "observable"])
        return listing

    def derived(self, reactions: bool, odes: bool, members: bool) -> Listing:
        """Explicit reactions; and ODEs, for each member or else for each family."""
        listing = Listing(self.model, events=self.selection.declared.events)
        if reactions:
            self._refuse_too_long(self.selection.declared.rules)
            listing.explicit = list(map(self._explicit, self.selection.explicit().rules))
        if odes:
            listing.odes = list(self._odes(members))
        else:
            for each in self.selection.declared.rate_rules:
                rate = self._grounder.ground(each.rate, {}, each.where)
                listing.odes.append(Equation(each.target, self._law(rate)))
        self._define(listing, [], members)
        return listing

    def _simplified(self, rule: Rule) -> Rule:
        rule, scope = self._flows.entered(rule)
        return replace(rule, law=self._law(rule.law, scope))

    def _explicit(self, rule: Rule) -> Explicit:
        stochastic, deterministic = map(self._law, (laws.propensity(rule), laws.ode_rate(rule)))
        return Explicit(replace(rule, law=self._law(rule.law)), stochastic, deterministic)

    def _odes(self, members: bool) -> Iterator[Equation]:
        wanted, grounder = self.selection.equations(), self._grounder
        if members and self.selection.is_everything:
            self._refuse_too_long(self.model.rules)
        for title, chosen in wanted.items():
            quantity = self.model.by_name[title]
            if chosen is None and quantity.domain and not members:
                target, domain, rate = self._flows.equation(quantity)
                yield Equation(target, self._ode(rate, self._ode.top.under(domain)), domain)
                continue
            if chosen is None and not self.selection.is_everything:
                sources = {flow.source for flow in self._flows.by_quantity[title]}
                self._refuse_too_long(rule for rule in self.model.rules if rule.name in sources)
            terms = defaultdict(list)
            for flow in self._flows.by_quantity[title]:
                part = num(flow.change) * flow.rate
                for member in [None] if chosen is None else chosen:
                    for binding in flow.bindings(grounder, member):
                        target = grounder.ground(flow.species, binding, flow.where)
                        terms[target].append(grounder.ground(part, binding, flow.where))
            every = grounder.references(quantity) if quantity.kind == "species" else list(terms)
            for target in every if chosen is None else chosen:
                yield Equation(target, self._ode(total(terms[target])))

    def _refuse_too_long(self, rules: Iterable[Rule]) -> None:
        refuse_too_long(self._flows, self._grounder, rules, _ADVICE)

    def _define(self, listing: Listing, more: list[Expr], members: bool = False) -> None:
        """Add the meaning of each symbol but the species, and of those in the meanings."""
        pending = more + [node for each in listing.odes for node in (each.target, each.value)]
        rules = [*listing.declared, *(each.rule for each in listing.explicit)]
        parts: list[Rule | Event] = [*rules, *listing.events]
        pending += [node for part in parts for node in nodes_of(part)]
        found: dict[str, dict[Expr, Equation | None]] = defaultdict(dict)
        seen: set[Expr] = set()
        for node in pending:
            if node in seen:
                continue
            seen.add(node)
            quantity = self.model.by_name.get(node.value) if node.op in ("name", "item") else None
            if quantity is None:
                pending += node.args
            elif quantity.kind != "species":
                single = members and node.args and mentions(node) == {node.value}
                many = quantity.kind not in STORED and len(found[quantity.name]) >= _MOST_DEFINED
                whole = many or not single or quantity.kind == "computed"
                key = name(quantity.name) if whole else node
                if key not in found[quantity.name]:
                    meaning = found[quantity.name][key] = self._meaning(quantity, key, members)
                    value = meaning.value if meaning else quantity.value
                    pending += [value] if isinstance(value, Expr) else []
        for quantity in sorted(self.model.quantities, key=lambda each: each.kind in STORED):
            meanings = found.get(quantity.name, {})
            if len(meanings) > 1:
                order = self._grounder.references(quantity)
                if quantity.kind not in STORED and len(meanings) > _MOST_DEFINED:
                    order = [name(quantity.name)]
                elif not meanings.keys() >= set(order):
                    order.append(name(quantity.name))
                meanings = {key: meanings[key] for key in order if key in meanings}
            listing.definitions += filter(None, meanings.values())
            listing.quantities += [quantity] if None in meanings.values() else []
        read = {node.value for node in seen if node.op == "table"}
        listing.tables = [title for title in self.model.tables if title in read]
        listing.remarks = list(self._remarks(found.keys(), rules, seen))
        domains = [part.domain for part in parts]
        domains += [equation.domain for equation in listing.odes + listing.definitions]
        domains += [quantity.domain for quantity in listing.quantities]
        domains += [node.value for node in seen if isinstance(node.value, Domain)]
        used = {clause.set for domain in domains if domain for clause in domain.clauses}
        listing.sets = [title for title in self.model.sets if title in used]

    def _remarks(
        self, defined: Collection[str], rules: list[Rule], seen: set[Expr]
    ) -> Iterator[tuple[str, str]]:
        shown = {node.value for node in seen if node.op in ("name", "item")}
        for quantity in self.model.quantities:
            title = quantity.name
            if quantity.title and title in shown:
                yield title, quantity.title
            if title in self._ode.dropped:
                yield title, "0, so its terms are left out"
            varies = quantity.kind in STORED and name(title) not in self._law.constants
            if varies and title in defined:
                yield title, "that is its value at the start"
        yield from ((rule.name, rule.title) for rule in rules if rule.title)

    def _meaning(self, quantity: Quantity, key: Expr, members: bool) -> Equation | None:
        """None where the declaration says it best."""
        if key.args or (members and quantity.kind != "computed" and not quantity.domain):
            value = self._grounder.value(key)
            return Equation(key, value if _is_final(value) else self._law(value))
        if not isinstance(quantity.value, Expr) or quantity.kind == "computed":
            return None
        if not self._numbers or _is_final(quantity.value):
            return Equation(reference(quantity), quantity.value, quantity.domain)
        domain, renaming = self._law.top.enter(quantity.domain, {}, keep=True)
        scope = self._law.top.under(domain)
        target, value = (scope.moved(n, renaming) for n in (reference(quantity), quantity.value))
        return Equation(target, self._law(value, scope), domain)


def _is_final(value: Expr) -> bool:
    """A number keeps all its digits, and two draws that look alike are not one number."""
    return value.op == "num" or has_draw(value)


def refuse_too_long(flows: Flows, grounder: Grounder, rules: Iterable[Rule], advice: str) -> None:
    """Judge each family by a few members, so that a refusal comes at once."""
    room = _limits.LISTED_SIZE
    for flow in (flow for rule in rules if flows.model.sets for flow in flows.of(rule)):
        if flow.domain and (some := list(islice(flow.bindings(grounder), 3))):
            sizes = [grounder.ground(flow.rate, each, flow.where).size for each in some]
            each = _LINE + sum(sizes) // len(sizes)
            room -= each * grounder.members.count(flow.domain, {}, flow.where, room // each)
        if room < 0:
            raise ModelError(f"the members of this network are too many to list. {advice}")


def filter_of(node: Expr, outer: tuple[Clause, ...]) -> Domain | None:
    """If a sum has no index of its own, and so one term or none, then what it tests."""
    domain = node.value if node.op == "sum" else None
    if domain is None or not set(indices_of(domain)) <= set(indices_of(Domain(outer))):
        return None
    clauses = tuple(clause for clause in domain.clauses if clause not in outer)
    return domain._replace(clauses=clauses) if clauses or domain.condition else domain
