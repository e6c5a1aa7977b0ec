"""Symbolic indices: which are in force, what is known of them, and how to rename them safely."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, count, islice

from crn._model.declarations import Clause, Domain, Label, Model, Quantity
from crn._model.expr import WILD, Expr, call, name, num, total
from crn._model.members import index_values
from crn._model.operators import COMPARISONS

Renaming = Mapping[str, Expr]  # from each index in force in a declaration, to its meaning here
Test = Clause | Expr  # a part of a domain
Pairs = Iterable[tuple[Expr, Expr]]


def reference(quantity: Quantity) -> Expr:
    """A scalar, or a family with its own indices as subscripts."""
    subscripts = tuple(map(name, quantity.indices))
    return Expr("item" if subscripts else "name", subscripts, quantity.name)


def mentions(node: Test) -> set[str]:
    """Every name in a formula or a clause: of quantities and of indices."""
    if isinstance(node, Clause):
        return set(node.indices)
    found = {node.value} if node.op in ("name", "item") else set()
    found.update(*map(mentions, node.args))
    if isinstance(node.value, Domain):
        found.update(*map(mentions, tests_of(node.value)))
    elif node.op == "filter":
        found.update(mentions(node.value))
    return found


def indices_of(domain: Domain | None) -> tuple[str, ...]:
    return domain.indices if domain else ()


def conditions_of(domain: Domain | None) -> tuple[Expr, ...]:
    if domain is None or domain.condition is None:
        return ()
    return domain.condition.args if domain.condition.op == "and" else (domain.condition,)


def tests_of(domain: Domain | None) -> tuple[Test, ...]:
    return (*domain.clauses, *conditions_of(domain)) if domain else ()


def domain_of(tests: Iterable[Test]) -> Domain:
    distinct = dict.fromkeys(tests)
    conditions = [test for test in distinct if isinstance(test, Expr)]
    condition = call("and", *conditions) if conditions[1:] else next(iter(conditions), None)
    return Domain(tuple(test for test in distinct if isinstance(test, Clause)), condition)


def joined(*domains: Domain | None) -> Domain | None:
    return domain_of(chain(*map(tests_of, domains))) if any(domains) else None


@dataclass(frozen=True)
class Scope:
    """The place where a formula stands: under some clauses, and where some conditions hold."""

    model: Model
    clauses: tuple[Clause, ...] = ()
    assumed: frozenset[Expr] = frozenset()
    _columns: dict[tuple[str, int], set[Label]] = field(default_factory=dict, compare=False)

    @cached_property
    def bound(self) -> Renaming:
        """The indices in force, each standing for itself."""
        return {index: name(index) for index in indices_of(Domain(self.clauses))}

    def under(self, domain: Domain | None) -> Scope:
        if domain is None:
            return self
        clauses = self.clauses + domain.clauses
        return replace(self, clauses=clauses, assumed=self.assumed.union(conditions_of(domain)))

    def assuming(self, condition: Expr) -> Scope:
        parts = condition.args if condition.op == "and" else ()
        return replace(self, assumed=self.assumed.union([condition], parts))

    def enter(
        self, domain: Domain | None, renaming: Renaming, pairs: Pairs = (), keep: bool = False
    ) -> tuple[Domain | None, dict[str, Expr]]:
        """Another declaration's domain in this scope's terms, and the renaming under it.

        Each pair is a subscript there and the subscript here that it must equal. An index that
        a pair settles is replaced. The others get new names, or with `keep` their own if free.
        """
        renaming, own = dict(renaming), indices_of(domain)
        unsolved = []
        for theirs, ours in pairs:
            index, shift = _shifted(theirs)
            if index.op == "name" and index.value in own and index.value not in renaming:
                renaming[index.value] = _plus(ours, -shift)
            else:
                unsolved.append((theirs, ours))
        taken = set(self.bound)
        for each in own:
            if each not in renaming:
                renaming[each] = self._fresh(taken, each if keep else None)
        tests = [
            call("eq", self.moved(a, renaming), b)
            for a, b in unsolved
            if self.moved(a, renaming) != b
        ]
        tests += [self.moved(test, renaming) for test in conditions_of(domain)]
        clauses = []
        for indices, rows in domain.clauses if domain else ():
            subscripts = [renaming[index] for index in indices]
            first = subscripts[0]
            if self.clauses and _is_arithmetic(first) and (ends := self._range(rows)):
                between = call("gt", first, ends[0]), call("lt", first, ends[1])
                tests += [self.moved(test, self.bound) for test in between]
                continue
            for at, subscript in enumerate(subscripts):
                if subscript.op != "name" or subscript in subscripts[:at]:
                    subscripts[at] = self._fresh(taken, None)
                    tests.append(call("eq", subscripts[at], subscript))
            clauses.append(Clause(tuple(each.value for each in subscripts), rows))
        if not clauses and tests:
            clauses = list(self.clauses[:1])  # a condition needs a clause to hang on
        return (domain_of([*clauses, *tests]) if clauses else None), renaming

    def moved(self, node: Expr, renaming: Renaming) -> Expr:
        """A formula of another declaration, in this scope's terms."""
        if node.op == "name":
            return renaming.get(node.value, node)
        if not isinstance(node.value, Domain):
            moved = node.with_args([self.moved(arg, renaming) for arg in node.args])
            if node.op in COMPARISONS and moved.args[1].op == "num":
                index, shift = _shifted(moved.args[0])
                if index.op == "name" and index.value in self.bound:
                    return moved.with_args([index, num(moved.args[1].value - shift)])
            index, shift = _shifted(moved)
            is_index = index.op == "name" and index.value in self.bound
            return _plus(index, shift) if is_index else moved
        domain, inner = self.enter(node.value, renaming, keep=True)
        domain = domain or Domain(self.clauses[:1])
        args = tuple(self.under(domain).moved(arg, inner) for arg in node.args)
        return Expr(node.op, args, domain) if domain.clauses else total(args)

    def spread(self, item: Expr) -> tuple[Expr, Domain | None]:
        """An item with an index for each wildcard, and the domain of those."""
        if WILD not in item.args:
            return item, None
        family = self.model.by_name[item.value]
        given = {i: at for i, at in zip(family.indices, item.args, strict=True) if at != WILD}
        domain, renaming = self.enter(family.domain, given)
        return item.with_args(renaming[index] for index in family.indices), domain

    def has(self, item: Expr) -> bool:
        """Whether these subscripts are sure to name a member."""
        family = self.model.by_name[item.value]
        if not any(mentions(subscript) for subscript in item.args):
            return True
        domain, _ = self.enter(family.domain, dict(zip(family.indices, item.args, strict=True)))
        return all(map(self.settles, tests_of(domain)))

    def settles(self, test: Test) -> bool | None:
        """Whether a clause or a condition on indices holds everywhere here, or nowhere."""
        if test in self.clauses or test in self.assumed:
            return True
        indices = list(mentions(test))
        if len(indices) > 1 or not self.bound.keys() >= set(indices):
            return None
        labels = self._labels(indices[0]) if indices else {0}
        if isinstance(test, Clause):
            rows = self._column(test.set, 0)
            return True if labels <= rows else False if labels.isdisjoint(rows) else None
        try:
            found = index_values(test, {}, dict.fromkeys(indices, tuple(labels)))
            outcomes = set(map(bool, islice(found, len(labels))))
        except (ArithmeticError, KeyError, TypeError, ValueError):
            return None
        return outcomes.pop() if len(outcomes) == 1 else None

    def _labels(self, index: str) -> set[Label]:
        """All that an index can be, and perhaps more."""
        holders = [clause for clause in self.clauses if index in clause.indices]
        return set.intersection(*(self._column(c.set, c.indices.index(index)) for c in holders))

    def _column(self, rows: str, at: int) -> set[Label]:
        if (rows, at) not in self._columns:
            self._columns[rows, at] = {row[at] for row in self.model.sets[rows].rows}
        return self._columns[rows, at]

    def _range(self, rows: str) -> tuple[Expr, Expr] | None:
        """The whole numbers on either side of a set, if it is a range."""
        labels = self._column(rows, 0)
        numbers = [label for label in labels if isinstance(label, int)]
        if self.model.sets[rows].arity > 1 or not 0 < len(numbers) == len(labels):
            return None
        low, high = min(numbers), max(numbers)
        return (num(low - 1), num(high + 1)) if high - low + 1 == len(numbers) else None

    def _fresh(self, taken: set[str], wanted: str | None) -> Expr:
        letters = chain([wanted] if wanted else [], "ijklmnpq", (f"i{n}" for n in count(1)))
        free = next(i for i in letters if i not in taken and i not in self.model.by_name)
        taken.add(free)
        return name(free)


def _shifted(subscript: Expr) -> tuple[Expr, float]:
    """`i + 1` as i and 1."""
    args = subscript.args
    if subscript.op in ("add", "sub") and len(args) == 2 and args[1].op == "num":
        index, shift = _shifted(args[0])
        return index, shift + (args[1].value if subscript.op == "add" else -args[1].value)
    return subscript, 0


def _plus(subscript: Expr, more: float) -> Expr:
    index, shift = _shifted(subscript)
    shift += more
    if index.op == "num" or not shift:
        return num(index.value + shift) if shift else index
    return index + num(shift) if shift > 0 else index - num(-shift)


def _is_arithmetic(subscript: Expr) -> bool:
    """Whether it is more than an index, and a whole number wherever its indices are."""
    return subscript.op != "name" and all(
        node.op in ("name", "add", "sub", "mul") or (node.op == "num" and node.value.is_integer())
        for node in subscript.walk()
    )
