"""Makes a held species' name stand for its total: what is free, and what the fast ones hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from crn._errors import ModelError
from crn._model.constants import Constants, Evaluate, needed, values_at_start
from crn._model.declarations import STORED, Domain, Event, Model, Quantity, Rule, Side
from crn._model.draws import has_draw
from crn._model.editing import rewritten, unused
from crn._model.expr import ZERO, Expr, call, num, total
from crn._model.flows import Flows
from crn._model.grounding import Grounder, full_name
from crn._model.laws import merged, sum_of
from crn._model.reduction.contents import Contents, Holdings
from crn._model.scope import Scope, mentions, reference
from crn._model.simplify import Simplifier


def replaced(node: Expr, scope: Scope, by: Callable[[Expr, Scope], Expr | None]) -> Expr:
    """With each name or item exchanged for what `by` gives, if anything."""
    if node.op in ("name", "item"):
        return by(node, scope) or node
    if node.op == "over" and node.args[0].value is None:
        each = (replaced(Expr("sum", (item,)), scope, by) for item in node.args[0].args)
        parts = [node.with_args([terms]) for terms in each]
        return call(node.value, *parts) if parts[1:] and node.value != "count" else total(parts)
    if node.op == "sum" and node.value is None:
        spread = [scope.spread(item) for item in node.args]
        sums = [Expr("sum", (item,), domain) for item, domain in spread]
        changed = [replaced(each, scope, by) for each in sums]
        return node if changed == sums else total(changed)
    inner = scope.under(node.value) if isinstance(node.value, Domain) else scope
    return node.with_args([replaced(arg, inner, by) for arg in node.args])


class Lumping:
    """`model` is the same network in which formulas say `E_free` where they meant the free E.

    That is done for the `carriers`. So little is held of any other species that its total can
    stand for its free amount.
    """

    def __init__(self, contents: Contents, carriers: Holdings, evaluate: Evaluate) -> None:
        original = contents.model
        self.original, self.flows = original, Flows(original)
        self.contents, self.carriers, self._evaluate = contents, carriers, evaluate
        self.fast, self.domains = contents.fast, contents.domains
        titles = (carrier.value for counts in carriers.values() for carrier in counts)
        self.free = {title: unused(f"{title}_free", original.by_name) for title in titles}
        self.unknown = {*self.fast, *self.free.values()}
        self.model = original
        self.declare(
            *(replace(original.by_name[a], name=b, title="") for a, b in self.free.items())
        )
        self._use(self._rewritten())

    def declare(self, *quantities: Quantity) -> None:
        self._use(replace(self.model, quantities=(*self.model.quantities, *quantities)))

    def _use(self, model: Model) -> None:
        self.model, self.simplify = model, Simplifier(Constants(model))
        self.top = self.simplify.top

    def lumped(self, node: Expr, scope: Scope) -> Expr:
        """A formula of the original, in totals where it can be, and else in free carriers."""
        if mentions(node).isdisjoint([*self.fast, *self.free]):
            return node
        if node.op in ("name", "item"):
            return Expr(node.op, node.args, self.free.get(node.value, node.value))
        if node.op == "over":  # its terms are not added up
            return node.with_args([self._within(node.args[0], scope)])
        result = self._within(node, scope)
        adds = node.op in ("add", "sub", "sum") and not has_draw(node)
        if adds and not self.unknown.isdisjoint(mentions(result)):
            for holdings in (self.carriers, self.contents.held):
                totals = self.simplify(self._less(holdings, node, scope), scope)
                if self.unknown.isdisjoint(mentions(totals)):
                    return totals
        return result

    def carried(self, side: Side) -> Side:
        """One side of a reaction, with carriers in place of the fast species."""
        terms = []
        for species, count in side:
            is_fast = species.value in self.fast
            parts = self.contents.of(species, self.carriers) if is_fast else {species: 1}
            terms += [(part, count * each) for part, each in parts.items()]
        return tuple(merged(terms).items())

    def is_blind(self, rule: Rule, scope: Scope) -> bool:
        """Whether a pool takes its victim from whole totals, whatever state it is in."""
        slow = tuple(each for each in rule.pool if each.value not in self.fast)
        difference = self._less(self.carriers, sum_of(rule.pool), scope) - sum_of(slow)
        takes_fast = any(species.value in self.fast for species, _ in rule.reactants)
        return not (takes_fast or self.simplify.terms(difference, scope))

    def notes(self) -> Iterator[str]:
        yield f"At quasi-steady state: {', '.join(self.fast)}."
        held = self.contents.held
        for name in dict.fromkeys(each.value for counts in held.values() for each in counts):
            yield f"{name} now also counts what is held in {' and '.join(self._holders(name))}."
            if name not in self.free:
                yield f"The laws take all of {name} to be free."

    def amounts(self, name: str) -> list[float]:
        """Each member of a species at the start, or one 0 for all."""
        if self.original.by_name[name].value == ZERO:
            return [0.0]
        values = values_at_start(self.original, [name], self._evaluate)
        members = Grounder(self.original).references(self.original.by_name[name])
        return [values[full_name(member)] for member in members]

    def _within(self, node: Expr, scope: Scope) -> Expr:
        inner = scope.under(node.value) if isinstance(node.value, Domain) else scope
        return node.with_args([self.lumped(arg, inner) for arg in node.args])

    def _less(self, holdings: Holdings, node: Expr, scope: Scope) -> Expr:
        """With each free amount as its total, less what is held."""

        def free(item: Expr, scope: Scope) -> Expr | None:
            held = self.contents.within(holdings, item, scope)
            return None if held == ZERO else item - held

        return replaced(node, scope, free)

    def _holders(self, name: str) -> list[str]:
        held = self.contents.held
        return [fast for fast in held if any(each.value == name for each in held[fast])]

    def _rewritten(self) -> Model:
        model = self.model
        rate_rules = [replace(r, rate=self.lumped(r.rate, self.top)) for r in model.rate_rules]
        return replace(
            model,
            quantities=tuple(map(self._quantity, model.quantities)),
            events=tuple(map(self._event, model.events)),
            rate_rules=tuple(rate_rules),
        )

    def _quantity(self, quantity: Quantity) -> Quantity:
        value, scope = quantity.value, self.top.under(quantity.domain)
        if quantity.name in self.unknown:
            return quantity
        if quantity.kind not in STORED:
            return rewritten(quantity, lambda node: self.lumped(node, scope))
        used = needed(self.original, mentions(value)) if isinstance(value, Expr) else []
        if any(each.name in self.fast or self._starts_bound(each.name) for each in used):
            quantity = _with_values(quantity, self.amounts(quantity.name))
        if not self._starts_bound(quantity.name):
            return quantity
        # The total, in numbers: a fast species' start is no longer there to refer to.
        held = self.contents.within(self.contents.held, reference(quantity), scope)
        probe = replace(quantity, name="\0total", value=reference(quantity) + held)
        model = replace(self.original, quantities=(*self.original.quantities, probe))
        values = values_at_start(model, [probe.name], self._evaluate)
        members = Grounder(model).references(probe)
        return _with_values(quantity, [values[full_name(member)] for member in members])

    def _starts_bound(self, name: str) -> bool:
        return any(any(self.amounts(fast)) for fast in self._holders(name))

    def _event(self, event: Event) -> Event:
        """It sets the free carrier, and what is held stays."""
        scope = self.top.under(event.domain)
        new = rewritten(event, lambda node: self.lumped(node, scope))
        assignments = []
        for old, each in zip(event.assignments, new.assignments, strict=True):
            value = each.value
            if old.target.value in self.free:
                held = self.contents.within(self.carriers, old.target, scope)
                size = self.model.by_name[old.target.value].compartment
                value = old.value + (
                    held / Expr("name", (), size) if size and old.concentration else held
                )
                value = self.lumped(value, scope)
            assignments.append(old._replace(value=value))
        return replace(new, assignments=tuple(assignments))


def _with_values(quantity: Quantity, values: list[float]) -> Quantity:
    if any(map(math.isnan, values)):
        raise ModelError(f"the start of '{quantity.name}' depends on a fast species that is drawn.")
    return replace(quantity, value=tuple(values) if quantity.domain else num(values[0]))
