"""The reduced reactions: each way into a fast species, followed at once by each way out.

A path takes the flux of its way in, times the chance of its way out. So what one molecule or
individual does on its way through stays one firing, and a path that changes nothing is dropped.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

from crn._errors import ModelError
from crn._model import laws
from crn._model.declarations import Domain, Quantity, Rule, Side
from crn._model.editing import nodes_of, renumbered, unused
from crn._model.expr import ONE, ZERO, Expr, num, total
from crn._model.flows import Flow, moved_rule
from crn._model.reduction.balance import Balance
from crn._model.reduction.lumping import Lumping
from crn._model.scope import Scope, domain_of, indices_of, joined, reference, tests_of

_LARGEST_LITTER = 12  # whose members are followed one by one


class Paths:
    """A *step* is a rule whose law is its whole flux, but for the total of a pool."""

    def __init__(self, lumping: Lumping, balance: Balance) -> None:
        self._lumping, self._balance = lumping, balance
        self.yielding: set[str] = set()  # those that leave more behind than their carrier
        self._apart: list[str] = []
        steps: list[Rule] = []
        untouched = []
        for rule in lumping.original.rules:
            involved = {*lumping.fast, *lumping.free}
            if any(n.op in ("name", "item") and n.value in involved for n in nodes_of(rule)):
                steps += self._steps(*lumping.flows.entered(rule))
            else:
                untouched.append(rule)
        # The lumped pool takes the victim, and to a path it is a way out that does nothing.
        pools = {rule.name: {each.value for each in rule.pool} for rule in lumping.original.rules}
        for flow in balance.blind:
            victim = ((flow.species, 1),)
            taken = tuple(t for t in lumping.carried(victim) if t[0].value in pools[flow.source])
            steps.append(Rule("", victim, taken, flow.rate, True, domain=flow.domain))
        for title in lumping.fast:
            steps = self._bypassing(title, steps)
        self.rules = self._finished(steps, untouched)

    @property
    def _top(self) -> Scope:
        return self._lumping.top

    def notes(self) -> Iterator[str]:
        for title in self._apart:
            yield f"What makes {title} and what uses it now fire apart, so expect other noise."

    def _steps(self, rule: Rule, scope: Scope) -> Iterator[Rule]:
        """Pools and branches are taken apart where a path has to go through them."""
        lumping, flows = self._lumping, self._lumping.flows
        flux = laws.ode_rate(rule)
        parts = [(rule, flux)]
        if rule.pool and not lumping.is_blind(rule, scope):
            parts = [
                (
                    _within(rule, scope, over, pool=(), reactants=(*rule.reactants, (victim, 1))),
                    rate,
                )
                for victim, rate, over in flows.victims(rule, scope)
            ]
        made = [species for species, _ in rule.products]
        made += [option.species for option in rule.branch.options] if rule.branch else []
        made += [rule.branch.otherwise] if rule.branch and rule.branch.otherwise else []
        if rule.branch and any(species.value in lumping.fast for species in made):
            parts = [
                (
                    replace(
                        part,
                        branch=None,
                        products=(*part.products, *[(new, 1)] * (new != ZERO)),
                        domain=joined(part.domain, over),
                    ),
                    rate,
                )
                for part, whole in parts
                for new, rate, over in flows.outcomes(part, whole, self._top.under(part.domain))
            ]
        for part, rate in parts:
            inner = self._top.under(part.domain)
            branch = part.branch
            if branch:
                options = [
                    o._replace(weight=lumping.lumped(o.weight, inner.under(o.domain)))
                    for o in branch.options
                ]
                branch = branch._replace(options=tuple(options))
            pool = tuple(each for each in part.pool if each.value not in lumping.fast)
            later = tuple(d._replace(count=lumping.lumped(d.count, inner)) for d in part.deliveries)
            delay = part.delay and lumping.lumped(part.delay, inner)
            law = lumping.lumped(rate, inner)
            yield replace(part, law=law, pool=pool, branch=branch, deliveries=later, delay=delay)

    def _bypassing(self, title: str, steps: list[Rule]) -> list[Rule]:
        """The same flows, on paths that do not stop at this species."""
        ways_in: list[tuple[Rule, Expr]] = []
        ways_out: list[tuple[Rule, Expr]] = []
        others, losses = [], []
        can_join = True
        for step in steps:
            change = {each: n for each, n in _change(step).items() if each.value == title}
            for member, n in change.items():
                if n < 0:
                    self.yielding.update([title] * self._does_something(step))
                    losses.append(Flow(member, -n, step.law / member, step.domain, "", ""))
            present = [each for each, _ in step.reactants + step.products if each.value == title]
            if not change:
                others.append(step)
            elif len(present) == 1 and change[present[0]] == -1:
                ways_out.append((step, present[0]))
            elif len(present) == 1 and change[present[0]] in range(_LARGEST_LITTER + 1):
                ways_in.append((step, present[0]))
            else:
                can_join = False

        # A path has room for one branch, and for no pool but that of its way in.
        branches = any(entry.branch for entry, _ in ways_in)
        can_join &= not any(way.pool or (way.branch and branches) for way, _ in ways_out)
        if any(_change(entry)[member] > 1 for entry, member in ways_in):
            can_join &= len(ways_out) <= 3 and all(_is_decay(*way) for way in ways_out)
        if not (can_join and ways_out):
            if sum(map(self._does_something, steps)) > sum(map(self._does_something, others)) + 1:
                self._apart.append(title)
            return steps

        def onward(entry: Rule, member: Expr) -> list[Rule]:
            leaving = total(loss.into(member, self._top.under(entry.domain)) for loss in losses)
            entry = replace(entry, law=entry.law / leaving)
            return [path for way in ways_out for path in self._path(entry, member, *way)]

        def through(entry: Rule, member: Expr) -> list[Rule]:
            """Each of a litter takes its own way out."""
            paths = onward(entry, member)
            for _ in range(int(_change(entry)[member]) - 1):
                longer = (path for each in paths for path in onward(each, member))
                paths = _pooled([replace(path, name=entry.name) for path in longer])
            return paths

        def outcomes(paths: list[Rule]) -> set[str]:
            return {path.name for path in paths if self._does_something(path)}

        if any(len(outcomes(onward(*way))) > 1 for way in ways_in):
            ways_in = [(self._with_named_law(entry), member) for entry, member in ways_in]
        return others + [path for way in ways_in for path in through(*way)]

    def _with_named_law(self, entry: Rule) -> Rule:
        """Several paths share the law of this way in, so it becomes a `let`."""
        wanted = f"{'k' if entry.mass_action else 'rate'}_{entry.name}"
        title = unused(wanted, self._top.model.by_name)
        amounts = _amounts(entry)
        law = self._balance.law(entry.law / amounts, self._top.under(entry.domain))
        indices = indices_of(entry.domain)
        shared = Quantity(title, "let", law, indices, entry.domain, where=entry.where)
        self._lumping.declare(shared)
        return replace(entry, law=reference(shared) * amounts)

    def _path(self, entry: Rule, member: Expr, way_out: Rule, pattern: Expr) -> Iterator[Rule]:
        outer = self._top.under(entry.domain)
        pairs = zip(pattern.args, member.args, strict=True)
        domain, renaming = outer.enter(way_out.domain, {}, pairs, keep=True)
        settled = {test: outer.settles(test) for test in tests_of(domain)}
        if False in settled.values():
            return
        more = [test for test in settled if not settled[test]]
        domain = joined(entry.domain, domain_of(more) if more else None)
        scope = self._top.under(domain)
        first = moved_rule(entry, scope, dict(outer.bound), domain)
        then = moved_rule(replace(way_out, law=way_out.law / pattern), scope, renaming, domain)
        if first.delay and then.delay:
            raise ModelError(
                f"cannot eliminate '{pattern.value}': both '{entry.name}' and '{way_out.name}' "
                "have delayed products, and one reaction can have only one delay."
            )
        yield replace(
            first,
            name=f"{entry.name}_{way_out.name}" if self._does_something(way_out) else entry.name,
            reactants=first.reactants + _less_one(then.reactants, pattern.value),
            products=_less_one(first.products, pattern.value) + then.products,
            law=first.law * then.law,
            branch=first.branch or then.branch,
            deliveries=first.deliveries + then.deliveries,
            delay=first.delay or then.delay,
            title="",
        )

    def _carried(self, step: Rule) -> Rule:
        """Where a step still names a fast species, it changes that species' contents."""
        lumping, contents = self._lumping, self._lumping.contents
        reactants, products = (list(lumping.carried(s)) for s in (step.reactants, step.products))
        others = []
        for member, n in _change(step).items():
            if member.value in lumping.fast:
                whole, carriers = (
                    contents.of(member, x) for x in (contents.whole, lumping.carriers)
                )
                others += [(x, n * each) for x, each in whole.items() if x not in carriers]
        for species, n in laws.merged(others).items():
            (products if n > 0 else reactants).extend([(species, abs(n))] * (n != 0))
        left, right = (tuple(laws.merged(side).items()) for side in (reactants, products))
        return replace(step, reactants=left, products=right)

    def _does_something(self, step: Rule) -> bool:
        change = _change(self._carried(step))
        moved = (each for each in change if not self._top.model.by_name[each.value].fixed)
        return bool(step.pool or step.branch or step.deliveries or any(moved))

    def _finished(self, steps: list[Rule], untouched: list[Rule]) -> tuple[Rule, ...]:
        """As rules, of which those that differ only in their flux have become one."""
        rules, taken = list(untouched), {rule.name for rule in untouched}
        for step in _pooled(list(map(self._carried, filter(self._does_something, steps)))):
            multiple = laws.whole_multiple(step)
            if multiple > 1:
                step = replace(laws.multiplied(step, multiple), law=step.law / num(multiple))
            rule = self._with_law(step)
            rules += [renumbered(rule, taken)] if rule.law != ZERO else []
        order = {rule.where: at for at, rule in enumerate(self._lumping.original.rules)}
        return tuple(sorted(rules, key=lambda rule: order.get(rule.where, 0)))

    def _with_law(self, step: Rule) -> Rule:
        """Mass action, unless the coefficient would be 0/0 where a reactant runs out."""
        scope = self._top.under(step.domain)
        law = self._balance.law(step.law / _amounts(step), scope)
        terms = self._lumping.simplify.terms(law, scope)
        if any(term.factors.get(x, 0) < 0 for term in terms for x, _ in step.reactants):
            flux = step.law * laws.sum_of(step.pool) if step.pool and step.mass_action else step.law
            return replace(step, law=self._balance.law(flux, scope), mass_action=False)
        return replace(step, law=law)


def _pooled(steps: list[Rule]) -> list[Rule]:
    """Steps that differ only in their flux become one."""
    alike: dict[Hashable, list[Rule]] = {}
    for step in steps:
        sides = (frozenset(laws.merged(side).items()) for side in (step.reactants, step.products))
        alike.setdefault((replace(step, reactants=(), products=(), law=ZERO), *sides), []).append(
            step
        )
    return [replace(same[0], law=total(each.law for each in same)) for same in alike.values()]


def _is_decay(way_out: Rule, member: Expr) -> bool:
    """Whether it needs no partner, and always has the same products."""
    is_plain = not (way_out.branch or way_out.deliveries)
    return (
        is_plain
        and len(way_out.reactants) == 1
        and indices_of(way_out.domain) == tuple(at.value for at in member.args)
    )


def _within(rule: Rule, scope: Scope, over: Domain | None, **changes: Any) -> Rule:
    """A rule with more indices, which those of its branch avoid."""
    wider = moved_rule(rule, scope.under(over), dict(scope.bound), joined(rule.domain, over))
    return replace(wider, **changes)


def _amounts(rule: Rule) -> Expr:
    """What mass action multiplies the law by."""
    return laws.ode_rate(replace(rule, law=ONE))


def _change(rule: Rule) -> dict[Expr, float]:
    return {species: n for species, n in laws.changes(rule).items() if n}


def _less_one(side: Side, title: str) -> Side:
    terms = ((species, count - (species.value == title)) for species, count in side)
    return tuple((species, count) for species, count in terms if count)
