"""What each reaction does to each species, without writing out families, pools or branches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from crn._model import laws
from crn._model.declarations import Domain, Model, Option, Quantity, Rule
from crn._model.draws import expectation
from crn._model.editing import rewritten
from crn._model.expr import ONE, WILD, ZERO, Expr, call, num, total
from crn._model.grounding import Grounder, labels_of
from crn._model.members import Binding
from crn._model.scope import Scope, indices_of, joined, reference


class Flow(NamedTuple):
    """For each row of `domain`, `species` changes at `change` times `rate` in the ODE."""

    species: Expr
    change: float
    rate: Expr
    domain: Domain | None
    source: str  # the reaction's name, or "" for a rate rule
    where: str

    def bindings(self, grounder: Grounder, member: Expr | None = None) -> Iterator[Binding]:
        """The rows of the domain: all of them, or those in which the species is this member."""
        pairs = zip(self.species.args, labels_of(member), strict=True) if member else ()
        known = {at.value: label for at, label in pairs if at.op == "name"}
        for binding in grounder.members.bindings(self.domain, known, self.where):
            if member is None or grounder.ground(self.species, binding, self.where) == member:
                yield binding

    def into(self, target: Expr, scope: Scope) -> Expr:
        """Its part in the rate of change of a scalar, or of a member with symbolic subscripts."""
        domain, renaming = scope.enter(
            self.domain, {}, zip(self.species.args, target.args, strict=True)
        )
        species, rate = (scope.under(domain).moved(n, renaming) for n in (self.species, self.rate))
        rate = num(self.change) * rate.rewrite(lambda node: target if node == species else None)
        return Expr("sum", (rate,), domain) if domain else rate


class Flows:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.top = Scope(model)

    @cached_property
    def by_quantity(self) -> dict[str, list[Flow]]:
        """For every species, and then for the other targets of rate rules."""
        found: dict[str, list[Flow]] = defaultdict(list)
        found.update({q.name: [] for q in self.model.quantities if q.kind == "species"})
        for rule in self.model.rules:
            for flow in self.of(rule):
                if flow.change and not self.model.by_name[flow.species.value].fixed:
                    found[flow.species.value].append(flow)
        for each in self.model.rate_rules:
            found[each.target.value].append(Flow(each.target, 1, each.rate, None, "", each.where))
        return dict(found)

    def equation(self, quantity: Quantity) -> tuple[Expr, Domain | None, Expr]:
        """A quantity with symbolic subscripts, their domain, and its rate of change."""
        domain, renaming = self.top.enter(quantity.domain, {}, keep=True)
        target, scope = self.top.moved(reference(quantity), renaming), self.top.under(domain)
        flows = self.by_quantity[quantity.name]
        return target, domain, total(flow.into(target, scope) for flow in flows)

    def of(self, rule: Rule) -> Iterator[Flow]:
        """With a change of 0 for a species that takes part and is left as it was."""
        rule, scope = self.entered(rule)
        flux = self.flux(rule, scope)

        def flow(species: Expr, change: float, rate: Expr, inner: Domain | None = None) -> Flow:
            return Flow(species, change, rate, joined(rule.domain, inner), rule.name, rule.where)

        for species, change in laws.changes(rule).items():
            yield flow(species, change, flux)
        for species, count, _ in rule.deliveries:
            yield flow(species, 1, flux * (expectation(count) or count))
        for victim, rate, domain in self.victims(rule, scope):
            yield flow(victim, -1, rate, domain)
        for product, rate, domain in self.outcomes(rule, flux, scope):
            if product != ZERO:
                yield flow(product, 1, rate, domain)

    def entered(self, rule: Rule) -> tuple[Rule, Scope]:
        """The rule with no index named like a quantity, and the scope of its formulas."""
        if rule.domain is None:
            return rule, self.top
        domain, renaming = self.top.enter(rule.domain, {}, keep=True)
        scope = self.top.under(domain)
        same = indices_of(domain) == indices_of(rule.domain)
        return rule if same else moved_rule(rule, scope, renaming, domain), scope

    def flux(self, rule: Rule, scope: Scope) -> Expr:
        """The rate in the ODE of a whole reaction, with all its victims and outcomes."""
        rate = laws.ode_rate(rule)
        if not rule.pool:
            return rate
        everyone = self.pool_total(rule.pool, scope)
        return rate * everyone if rule.mass_action else _unless_zero(everyone, rate)

    def victims(self, rule: Rule, scope: Scope) -> Iterator[tuple[Expr, Expr, Domain | None]]:
        """Each entry of a pool, the flux that takes it, and the domain of its wildcards."""
        for entry in rule.pool:
            victim, domain = scope.spread(entry)
            rate = scope.under(domain).moved(laws.ode_rate(rule), scope.bound) * victim
            if not rule.mass_action:
                everyone = self.pool_total(rule.pool, scope)
                rate = _unless_zero(everyone, rate / everyone)
            yield victim, rate, domain

    def outcomes(
        self, rule: Rule, flux: Expr, scope: Scope
    ) -> Iterator[tuple[Expr, Expr, Domain | None]]:
        """The same for the options of a branch, and its last resort."""
        if rule.branch is None:
            return
        options, otherwise = rule.branch
        weights = total(Expr("sum", (w,), domain) if domain else w for _, w, domain in options)
        for species, weight, own in options:
            domain, renaming = scope.enter(own, scope.bound, keep=True)
            inner = scope.under(domain)
            whole, all_weights = (inner.moved(node, scope.bound) for node in (flux, weights))
            share = whole * inner.moved(weight, renaming) / all_weights
            yield inner.moved(species, renaming), _unless_zero(all_weights, share), domain
        if otherwise is not None:
            yield otherwise, call("if", call("eq", weights, ZERO), flux, ZERO), None

    def pool_total(self, pool: tuple[Expr, ...], scope: Scope) -> Expr:
        """By the model's own name for it, if it has one."""
        for quantity, entries in self._totals:
            known = {(each.value, at): a for each in pool for at, a in enumerate(each.args)}
            renaming = {
                subscript.value: known.get((entry.value, at), ONE)
                for entry in entries
                for at, subscript in enumerate(entry.args)
                if subscript.op == "name"
            }
            if {scope.moved(entry, renaming) for entry in entries} == set(pool):
                named = scope.moved(reference(quantity), renaming)
                plain = renaming.keys() == set(quantity.indices) and WILD not in named.args
                if plain and len(entries) == len(pool) and scope.has(named):
                    return named
        return laws.sum_of(pool)

    @cached_property
    def _totals(self) -> list[tuple[Quantity, list[Expr]]]:
        """The definitions that only add up quantities, each with those."""
        found = []
        for quantity in self.model.quantities:
            value = quantity.value
            if quantity.name and quantity.kind in ("let", "observable") and isinstance(value, Expr):
                parts = value.args if value.op == "add" else (value,)
                wild = [p.args if p.op == "sum" and p.value is None else (p,) for p in parts]
                entries = [entry for group in wild for entry in group]
                if all(entry.op in ("name", "item") for entry in entries):
                    found.append((quantity, entries))
        return found


def moved_rule(rule: Rule, scope: Scope, renaming: dict[str, Expr], domain: Domain | None) -> Rule:
    """A rule in the terms of `scope`, over a new domain."""
    moved = rewritten(rule, lambda node: scope.moved(node, renaming))
    branch = moved.branch
    if rule.branch and branch:
        options = []
        for species, weight, own in rule.branch.options:
            inner, names = scope.enter(own, renaming, keep=True)
            under = scope.under(inner)
            options.append(Option(under.moved(species, names), under.moved(weight, names), inner))
        branch = branch._replace(options=tuple(options))
    return replace(moved, branch=branch, domain=domain)


def _unless_zero(test: Expr, value: Expr) -> Expr:
    return call("if", call("ne", test, ZERO), value, ZERO)
