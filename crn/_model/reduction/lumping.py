"""Makes a carrier's name stand for its total: the free carrier, and what the fast species hold."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

from crn._errors import ModelError
from crn._model.constants import Constants, Evaluate, needed, values_at_start
from crn._model.declarations import STORED, Domain, Event, Model, Quantity, Rule, Side
from crn._model.draws import has_draw
from crn._model.editing import rewritten, unused
from crn._model.expr import ZERO, Expr, call, num, total
from crn._model.flows import Flow, Flows
from crn._model.grounding import Grounder, full_name
from crn._model.laws import changes, merged, sum_of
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
    """`model` is the same network in which formulas say `E_free` where they meant the free E."""

    def __init__(self, original: Model, names: list[str], evaluate: Evaluate) -> None:
        self.original, self.flows = original, Flows(original)
        self._evaluate = evaluate
        families = [original.by_name[name] for name in names]
        widest = max(families, key=lambda family: len(family.indices))
        letters = self.flows.top.enter(widest.domain, {}, keep=True)[1]
        # Each fast species as an item, with the same index in the same place for all.
        self.fast: dict[str, Expr] = {}
        self.domains: dict[str, Domain | None] = {}
        for family in families:
            own = dict(zip(family.indices, (letters[i] for i in widest.indices), strict=False))
            self.fast[family.name] = self.flows.top.moved(reference(family), own)
            self.domains[family.name] = self.flows.top.enter(family.domain, own)[0]
        self.carriers = self._carriers()
        carriers = (carrier.value for carrier, _ in self.carriers.values())
        self.free = {title: unused(f"{title}_free", original.by_name) for title in carriers}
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
            totals = self.simplify(replaced(node, scope, self._less_held), scope)
            return totals if self.unknown.isdisjoint(mentions(totals)) else result
        return result

    def held(self, carrier: Expr, scope: Scope, amount: Callable[[str], Expr]) -> Expr:
        """How much of a carrier the fast species hold, given the amount of each."""
        return total(
            Flow(theirs, count, amount(name), self.domains[name], "", "").into(carrier, scope)
            for name, (theirs, count) in self.carriers.items()
            if theirs.value == carrier.value
        )

    def carried(self, side: Side) -> Side:
        """One side of a reaction, with carriers in place of the fast species."""
        terms = []
        for species, count in side:
            if species.value in self.carriers:
                carrier, each = self.carriers[species.value]
                subscripts = dict(zip(self.fast[species.value].args, species.args, strict=True))
                terms.append(
                    (carrier.with_args(map(subscripts.__getitem__, carrier.args)), count * each)
                )
            elif species.value not in self.fast:
                terms.append((species, count))
        return tuple(merged(terms).items())

    def is_blind(self, rule: Rule, scope: Scope) -> bool:
        """Whether a pool takes its victim from whole totals, whatever state it is in."""
        slow = tuple(each for each in rule.pool if each.value not in self.fast)
        difference = replaced(sum_of(rule.pool), scope, self._less_held) - sum_of(slow)
        takes_fast = any(species.value in self.fast for species, _ in rule.reactants)
        return not (takes_fast or self.simplify.terms(difference, scope))

    def notes(self) -> Iterator[str]:
        yield f"At quasi-steady state: {', '.join(self.fast)}."
        for name in self.free:
            held = [fast for fast, (carrier, _) in self.carriers.items() if carrier.value == name]
            yield f"{name} now also counts what is held in {' and '.join(held)}."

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

    def _less_held(self, node: Expr, scope: Scope) -> Expr | None:
        if node.value not in self.free:
            return None
        return node - self.held(node, scope, self.fast.__getitem__)

    def _carriers(self) -> dict[str, tuple[Expr, float]]:
        """Of the species that go into a fast one, the carrier is that which most ways out return.

        Among equals it is that which most reactions give back, and then the scarcest.
        """
        taken: dict[str, dict[Expr, float]] = {name: {} for name in self.fast}
        returned: dict[str, Counter[Expr]] = {name: Counter() for name in self.fast}
        linked = {name: {name} for name in self.fast}
        for rule in self.original.rules:
            options = rule.branch.options if rule.branch else ()
            change = {each.species: 1.0 for each in options} | changes(rule)
            fast = [each for each, n in change.items() if n and each.value in self.fast]
            group = set().union(*(linked[each.value] for each in fast))
            linked |= dict.fromkeys(group, group)
            for species in fast:
                ours = dict(zip(species.args, self.fast[species.value].args, strict=True))
                for other, n in change.items():
                    slow = not (
                        other.value in self.fast or self.original.by_name[other.value].fixed
                    )
                    if slow and n * change[species] < 0 and ours.keys() >= set(other.args):
                        candidate = other.with_args(ours[at] for at in other.args)
                        if n < 0:
                            taken[species.value][candidate] = -n / change[species]
                        else:
                            returned[species.value][candidate] += 1
        popular = Counter(each.value for rule in self.original.rules for each, _ in rule.products)
        carriers = {}
        for name, item in self.fast.items():
            chain = [each for each in self.fast if each in linked[name]]
            votes = sum((returned[each] for each in chain), Counter[Expr]())
            counts = {c: n for each in chain for c, n in taken[each].items() if votes[c]}
            ranks = {
                c: (votes[c], popular[c.value]) for c in counts if set(c.args) <= set(item.args)
            }
            best = [each for each in ranks if ranks[each] == max(ranks.values())]
            if best[1:]:
                best.sort(key=lambda each: sum(self.amounts(each.value)) or math.inf)
            if best:
                carriers[name] = best[0], counts[best[0]]
        return carriers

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
        held = self.held(reference(quantity), scope, self.fast.__getitem__)
        probe = replace(quantity, name=self.free[quantity.name], value=reference(quantity) + held)
        model = replace(self.original, quantities=(*self.original.quantities, probe))
        values = values_at_start(model, [probe.name], self._evaluate)
        members = Grounder(model).references(probe)
        return _with_values(quantity, [values[full_name(member)] for member in members])

    def _starts_bound(self, name: str) -> bool:
        holders = [fast for fast, (carrier, _) in self.carriers.items() if carrier.value == name]
        return any(any(self.amounts(fast)) for fast in holders)

    def _event(self, event: Event) -> Event:
        """It sets the free carrier, and what is held stays."""
        scope = self.top.under(event.domain)
        new = rewritten(event, lambda node: self.lumped(node, scope))
        assignments = []
        for old, each in zip(event.assignments, new.assignments, strict=True):
            value = each.value
            if old.target.value in self.free:
                held = self.held(old.target, scope, self.fast.__getitem__)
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
