"""Collects like terms, and drops the guards and terms that a model settles.

This is not sympy's work, because a formula here has sums over symbolic indices and guards against
0/0, and because a reader wants its factors in the order in which they were written.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np

from crn._model.constants import Constants
from crn._model.declarations import Clause, Domain
from crn._model.expr import WILD, ZERO, Expr, call, num, total
from crn._model.operators import CONNECTIVES, OPERATORS, TRUTHS
from crn._model.scope import Scope, domain_of, indices_of, mentions, tests_of
from crn._model.terms import GUARDS, UNIT, Factoring, Term, collected, opposite

_LARGEST_POWER = 64
_MOST_EXPANDED = 64  # terms, from multiplying out one coefficient
_DIGITS = 6

Rewrite = Callable[[list[Term], Scope], list[Term]]


class Simplifier:
    """Uses the values that `constants` knows, to settle conditions and drop members that are 0.

    With `numbers` it puts in all of them. With `zeros` it drops single parameters that are 0 as
    well, and keeps their names in `dropped`. `to_read` is as in `Factoring`.
    """

    def __init__(
        self,
        constants: Constants,
        *,
        to_read: bool = False,
        numbers: bool = False,
        zeros: bool = False,
    ) -> None:
        self.constants = constants
        self.dropped: set[str] = set()
        self.top = Scope(constants.model)
        self._factoring = Factoring(constants, to_read, _DIGITS if numbers else 17)
        self._numbers, self._zeros = numbers, zeros
        self._terms: dict[tuple[Expr, Scope], list[Term]] = {}
        self._formulas: dict[tuple[Expr, Scope], Expr] = {}

    def __call__(self, node: Expr, scope: Scope | None = None) -> Expr:
        scope = scope or self.top
        return _with_wildcards(self._formula(node, scope), scope)

    def terms(self, node: Expr, scope: Scope) -> list[Term]:
        found = self._terms.get((node, scope))
        if found is None:
            found = self._terms[node, scope] = self._split(node, scope)
        return found

    def formula(self, terms: list[Term], scope: Scope) -> Expr:
        for rewrite in (self._one_sum, self._opened) if terms[1:] else ():
            terms = [
                term for group in self._alike(terms) for term in self._best(group, rewrite, scope)
            ]
        return self._factoring.formula(terms, scope)

    def _formula(self, node: Expr, scope: Scope) -> Expr:
        found = self._formulas.get((node, scope))
        if found is None:
            found = self._formulas[node, scope] = self.formula(self.terms(node, scope), scope)
        return found

    def _split(self, node: Expr, scope: Scope) -> list[Term]:
        op, args = node.op, node.args
        match op:
            case "num":
                return _number(node.value)
            case "name" | "item":
                return self._quantity(node, scope)
            case "add":
                return collected(term for arg in args for term in self.terms(arg, scope))
            case "sub" | "neg":
                less = [Term(-n, factors) for n, factors in self.terms(args[-1], scope)]
                return collected(self.terms(args[0], scope) + less) if op == "sub" else less
            case "mul":
                return self._product([(arg, 1) for arg in args], scope)
            case "div":
                return self._product([(args[0], 1), (args[1], -1)], scope)
            case "if":
                return self._conditional(node, scope)
            case "sum":
                return collected(term for arg in args for term in self._sum(arg, node.value, scope))
        if op in TRUTHS:
            test = self._truth(node, scope)
            return _number(test) if isinstance(test, bool) else _factor(test)
        if op not in OPERATORS:
            return _factor(node)
        args = tuple([self._formula(arg, scope) for arg in args])
        if all(arg.op == "num" for arg in args):
            value = float(_applied(op, [arg.value for arg in args]))
            if self._numbers or (value.is_integer() and 0 < abs(value) < 10**_DIGITS):
                return _number(value)
        elif op == "pow" and args[1].op == "num" and args[1].value in range(_LARGEST_POWER):
            power = int(args[1].value)
            if power == 1:
                return self.terms(node.args[0], scope)
            return [Term(1, {args[0]: power} if power else {})]
        return _factor(node.with_args(args))

    def _quantity(self, node: Expr, scope: Scope) -> list[Term]:
        values = self.constants.values(node)
        if values and min(values) == max(values):
            if self._numbers or (values[0] == 0 and node.args and not scope.clauses):
                return _number(values[0])
            if self._zeros and values[0] == 0:
                self.dropped.add(node.value)
                return []
        return _factor(node)

    def _product(self, parts: list[tuple[Expr, int]], scope: Scope) -> list[Term]:
        result = UNIT
        for part, power in parts:
            terms = self.terms(part, scope)
            if not terms and power > 0:
                return []
            if len(terms) != 1 or (power < 0 and terms[0].has(*GUARDS)):
                terms = _factor(self._formula(part, scope))
            result = result.times(terms[0], power)
        brackets = [f for f, n in result.factors.items() if n == 1 and f.op in ("add", "sub")]
        for outer, inner in permutations(brackets, 2):
            within = self.terms(inner, scope)
            if any(term.factors.get(outer, 0) < 0 for term in within):  # as in (1 - 1/x) * x
                opened = total(self._factoring.formula([term], scope) * outer for term in within)
                rest = self._factoring.formula(
                    [result.times(Term(1, {outer: 1, inner: 1}), -1)], scope
                )
                return self.terms(rest * opened, scope)
        if len(result.factors) == 1 and result.has("add", "sub") and 1 in result.factors.values():
            (only,) = result.factors
            return [Term(result.number, {}).times(term) for term in self.terms(only, scope)]
        return [result]

    def _conditional(self, node: Expr, scope: Scope) -> list[Term]:
        condition, a, b = node.args
        test = self._truth(condition, scope)
        if isinstance(test, bool):
            return self.terms(a if test else b, scope)
        sides = [(a, test), (b, opposite(test))]
        then, otherwise = (self.terms(side, scope.assuming(holds)) for side, holds in sides)
        if then == otherwise:
            return then
        if then and otherwise:
            both = (self._formula(side, scope.assuming(holds)) for side, holds in sides)
            return _factor(call("if", test, *both))
        guard = Term(1, {call("guard", sides[not then][1]): 1})
        return [guard.times(term) for term in then or otherwise]

    def _truth(self, node: Expr, scope: Scope) -> Expr | bool:
        if node.op in CONNECTIVES:
            tests = [self._truth(arg, scope) for arg in node.args]
            if node.op == "not":
                return not tests[0] if isinstance(tests[0], bool) else opposite(_as_truth(tests[0]))
            if (decisive := node.op == "or") in tests:
                return decisive
            rest = [_as_truth(test) for test in dict.fromkeys(tests) if isinstance(test, Expr)]
            return call(node.op, *rest) if rest[1:] else rest[0] if rest else not decisive
        node = _as_truth(node)
        test = node.with_args([self._formula(arg, scope) for arg in node.args])
        if test in scope.assumed or opposite(test) in scope.assumed:
            return test in scope.assumed
        if test not in self.constants:
            return test
        if (settled := scope.settles(test)) is not None:
            return settled
        outcomes = self._values(test)
        if outcomes is None or np.any(outcomes) != np.all(outcomes):
            return test
        return bool(np.any(outcomes))

    def _values(self, test: Expr) -> np.ndarray | None:
        """A constant for each member of the one family in it, if its parts are known."""
        families = {n for n in test.walk() if n.op == "item" and mentions(n) != {n.value}}

        def value(node: Expr) -> np.ndarray | None:
            if node.op not in OPERATORS:
                known = (node.value,) if node.op == "num" else self.constants.values(node)
                return None if known is None else np.array(known)
            args = list(map(value, node.args))
            return None if any(arg is None for arg in args) else _applied(node.op, args)

        return None if len(families) > 1 else value(test)

    def _sum(self, body: Expr, domain: Domain | None, scope: Scope) -> Iterator[Term]:
        if domain is None:
            body, domain = scope.spread(body)
        # With indices named by their order, equal sums look equal.
        domain, renaming = scope.enter(domain, scope.bound)
        body = scope.under(domain).moved(body, renaming)
        running = set(indices_of(domain)) - scope.bound.keys()
        inner = scope.under(domain and Domain(domain.clauses))
        filters, kept = {}, []
        for test in tests_of(domain):
            inside = running & mentions(test)
            binds = inside and isinstance(test, Clause)
            holds = None if binds else (inner if inside else scope).settles(test)
            if holds is False:
                return
            if holds is None and inside:
                kept.append(test)
            elif holds is None:
                filters[Expr("filter", (), test)] = 1
        inner, around = scope.under(domain), scope.under(self._factoring.filters(filters, scope))
        for term in self.terms(body, inner):
            if running:
                outside = self._outside(term, running, around)
                summand = self._factoring.formula([term.times(outside, -1)], inner)
                term = outside.times(Term(1, {Expr("sum", (summand,), domain_of(kept)): 1}))
            yield Term(1, filters).times(term)

    def _outside(self, term: Term, running: set[str], scope: Scope) -> Term:
        """The factors that can stand before a sum."""
        factoring = self._factoring
        free = {
            factor: n
            for factor, n in term.factors.items()
            if running.isdisjoint(mentions(factor)) and factoring.stands(factor, scope)
        }
        bold = factoring.to_read and all(f in free for f in term.factors if f.op in GUARDS)
        chosen = {
            factor: n
            for factor, n in free.items()
            if bold or factor.op in GUARDS or factoring.is_finite(factor, n)
        }
        return Term(term.number, chosen)

    def _alike(self, terms: list[Term]) -> Iterable[list[Term]]:
        """Groups that differ only by constants, and by what stands under a sum."""
        groups: dict[frozenset[tuple[Any, int]], list[Term]] = defaultdict(list)
        for term in terms:
            key = frozenset(
                (factor.value if factor.op == "sum" else factor, n)
                for factor, n in term.factors.items()
                if factor.op in (*GUARDS, "sum") or factor not in self.constants
            )
            groups[key].append(term)
        return groups.values()

    def _best(self, group: list[Term], rewrite: Rewrite, scope: Scope) -> list[Term]:
        """The terms as they are, or rewritten if that is shorter."""
        if len(group) == 1 or (other := rewrite(group, scope)) == group:
            return group
        return min(group, other, key=lambda terms: self._factoring.formula(terms, scope).size)

    def _one_sum(self, group: list[Term], scope: Scope) -> list[Term]:
        """With the constants back under their sums, where they may add up."""
        sums = [[(f, n) for f, n in term.factors.items() if f.op == "sum"] for term in group]
        if any(len(each) != 1 or each[0][1] != 1 for each in sums) or group[0].has("filter"):
            return group
        pairs = group[0].factors.items()
        rest = {
            f: n for f, n in pairs if f.op != "sum" and (f.op == "guard" or f not in self.constants)
        }
        inner = scope.under(sums[0][0][0].value)
        under: list[Term] = []
        for term, [(node, _)] in zip(group, sums, strict=True):
            constant = term.times(Term(1, {**rest, node: 1}), -1)
            under += map(constant.times, self.terms(node.args[0], inner))
        summand = self.formula(collected(under), inner)
        return [Term(1, rest).times(term) for term in self._sum(summand, node.value, scope)]

    def _opened(self, group: list[Term], scope: Scope) -> list[Term]:
        """With brackets around constants multiplied out."""

        def times(terms: list[Term], part: tuple[Expr, int]) -> list[Term]:
            factor, n = part
            others = [Term(1, {factor: n})]
            if n == 1 and factor.op in ("add", "sub") and factor in self.constants:
                inner = self._opened(self.terms(factor, scope), scope)
                others = inner if len(inner) * len(terms) <= _MOST_EXPANDED else others
            return [a.times(b) for a in terms for b in others]

        opened = (reduce(times, term.factors.items(), [Term(term.number, {})]) for term in group)
        return collected(term for terms in opened for term in terms)


def _number(value: float) -> list[Term]:
    if value == math.pi or not math.isfinite(value):
        return _factor(num(value))
    exact = int(value) if value == int(value) and abs(value) < 2**53 else Fraction(repr(value))
    return [Term(exact, {})] if exact else []


def _factor(node: Expr) -> list[Term]:
    return [Term(1, {node: 1})]


def _as_truth(node: Expr) -> Expr:
    return node if node.op in TRUTHS else call("ne", node, ZERO)


def _applied(op: str, args: list) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(OPERATORS[op].value(*args), float)


def _with_wildcards(node: Expr, scope: Scope, adds: bool = True) -> Expr:
    """With `sum(X[i,*])` wherever that says the same as a sum with a domain.

    The sum under `min`, `max` or `count` only lists their terms, and `adds` nothing.
    """
    if not (scope.model.sets and node.args) or node.op == "item":
        return node
    domain = node.value if isinstance(node.value, Domain) else None
    if domain and node.op == "sum":
        split = adds and node.args[0].op == "add" and not node.args[1:]
        items = node.args[0].args if split else node.args
        running = set(indices_of(domain)) - scope.bound.keys()
        wild = [i.with_args(WILD if a.value in running else a for a in i.args) for i in items]
        if running and all(
            item.op == "item" and _spreads_to(each, item, domain, scope)
            for each, item in zip(wild, items, strict=True)
        ):
            return Expr("sum", tuple(wild))
    inner = scope.under(domain)
    return node.with_args([_with_wildcards(arg, inner, node.op != "over") for arg in node.args])


def _spreads_to(wild: Expr, item: Expr, domain: Domain, scope: Scope) -> bool:
    """Whether the two are the same, but for the names of the indices."""
    canonical, renaming = scope.enter(domain, scope.bound)
    return scope.spread(wild) == (scope.under(canonical).moved(item, renaming), canonical)
