"""A formula as a sum of terms, and back again with common factors drawn out.

A term is a number times powers of factors. Two kinds of factor make their term 0 where they fail,
even if the rest is 0/0 or names no member: a `guard` holds a condition on quantities, and a
`filter` a clause or a condition on indices.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from crn._model.constants import Constants
from crn._model.declarations import STORED, Clause, Domain
from crn._model.expr import ZERO, Expr, call, num, product, total
from crn._model.scope import Scope, domain_of, mentions

GUARDS = ("guard", "filter")
_LONGEST_CHAIN = 30  # each subtraction nests a formula one deeper


class Term(NamedTuple):
    number: Fraction | int
    factors: dict[Expr, int]

    def times(self, other: Term, power: int = 1) -> Term:
        factors = dict(self.factors)
        for factor, exponent in other.factors.items():
            exponent = factors.get(factor, 0) + exponent * power
            factors[factor] = min(exponent, 1) if factor.op in GUARDS else exponent
        number = other.number if power == 1 else Fraction(other.number) ** power
        return Term(self.number * number, {each: n for each, n in factors.items() if n})

    @property
    def size(self) -> Fraction | int:
        return max(self.number, -self.number)

    def has(self, *ops: str) -> bool:
        return any(factor.op in ops for factor in self.factors)


UNIT = Term(1, {})


def opposite(condition: Expr) -> Expr:
    if condition.op in ("eq", "ne"):
        return call("ne" if condition.op == "eq" else "eq", *condition.args)
    return condition.args[0] if condition.op == "not" else call("not", condition)


def collected(terms: Iterable[Term]) -> list[Term]:
    """With like terms added up, and those that cover both sides of a guard joined."""
    like: dict[frozenset[tuple[Expr, int]], Term] = {}
    for term in terms:
        key = frozenset(term.factors.items())
        like[key] = Term(like[key].number + term.number, like[key].factors) if key in like else term
    for key, term in like.items():
        for guard in (factor for factor in term.factors if factor.op == "guard"):
            other = key - {(guard, 1)} | {(call("guard", opposite(guard.args[0])), 1)}
            if other in like and like[other].number == term.number:
                like[key] = term.times(Term(1, {guard: 1}), -1)
                return collected(each for at, each in like.items() if at != other)
    return [term for term in like.values() if term.number]


class Factoring:
    """Writes terms as a formula.

    To read well, a formula may let a factor that can be infinite out from under a guard, which
    one that is to be computed must not. `digits` rounds the numbers.
    """

    def __init__(self, constants: Constants, to_read: bool, digits: int = 17) -> None:
        self.constants = constants
        self.to_read = to_read
        self.digits = digits

    def formula(self, terms: list[Term], scope: Scope) -> Expr:
        return self._added(self._grouped(terms, scope, frozenset()), scope)

    def stands(self, node: Expr, scope: Scope) -> bool:
        """Whether every item in a formula is sure to name a member."""
        if node.op == "item":
            return not scope.clauses or scope.has(node)
        inner = scope.under(node.value) if isinstance(node.value, Domain) else scope
        return not scope.clauses or all(self.stands(arg, inner) for arg in node.args)

    def is_finite(self, factor: Expr, exponent: int) -> bool:
        if self.to_read and factor in self.constants:
            return True
        named = factor.op in ("name", "item") and self.constants.model.by_name.get(factor.value)
        return exponent > 0 and bool(named and named.kind in STORED)

    def _is_free(self, factor: Expr, term: Term, scope: Scope) -> bool:
        """Whether a factor may be drawn out of its term."""
        if factor.op == "filter" or not term.has(*GUARDS):
            return True
        harmless = factor.op == "guard" or self.is_finite(factor, term.factors[factor])
        return harmless and (not term.has("filter") or self.stands(factor, scope))

    def _grouped(self, terms: list[Term], scope: Scope, drawn: frozenset[Expr]) -> list[Term]:
        """Fewer terms, in which those that share a factor have become one."""
        if len(terms) < 2:
            return terms
        holders: dict[tuple[Expr, bool], list[int]] = defaultdict(list)
        for at, term in enumerate(terms):
            for factor, exponent in term.factors.items():
                if factor not in drawn and self._is_free(factor, term, scope):
                    holders[factor, exponent > 0].append(at)

        def rank(key: tuple[Expr, bool]) -> tuple[bool, bool, bool, int]:
            (factor, above), count = key, len(holders[key])
            late = factor.op != "filter" and factor in self.constants
            return count < len(terms), late, not above or factor.op in GUARDS, -count

        left = dict(enumerate(terms))
        for key in sorted((key for key in holders if holders[key][1:]), key=rank):
            group = [at for at in holders[key] if left.get(at) is terms[at]]
            if group[1:]:
                left[group[0]] = self._drawn_out([terms[at] for at in group], scope, drawn)
                for at in group[1:]:
                    del left[at]
        return list(left.values())

    def _drawn_out(self, group: list[Term], scope: Scope, drawn: frozenset[Expr]) -> Term:
        shared = {}
        for factor, first in group[0].factors.items():
            powers = [term.factors.get(factor, 0) for term in group]
            if all(n * first > 0 for n in powers):
                shared[factor] = min(powers, key=abs)
        shared = {f: n for f, n in shared.items() if all(self._is_free(f, t, scope) for t in group)}
        sizes = {term.size for term in group}
        sign = -1 if all(term.number < 0 for term in group) else 1
        common = Term(sign * (sizes.pop() if len(sizes) == 1 else 1), shared)
        scope = scope.under(self.filters(common.factors, scope))
        rest = self._grouped([t.times(common, -1) for t in group], scope, drawn.union(shared))
        if len(rest) > 1:
            inside = self._added(rest, scope)
            same = (f for f in shared if f.op == inside.op == "add" and {*f.args} == {*inside.args})
            rest = [Term(1, {next(same, call("group", inside)): 1})]
        return common.times(rest[0])

    def _added(self, terms: list[Term], scope: Scope) -> Expr:
        """Gains first, and then losses."""
        signed: tuple[list[Expr], list[Expr]] = [], []
        for term in terms:
            part, others = self._product(term, scope), signed[term.number < 0]
            joinable = part.op in ("sum", "if")
            for at, other in enumerate(others if joinable and len(terms) < _LONGEST_CHAIN else ()):
                if both := _joined(other, part):
                    others[at] = both
                    break
            else:
                others.append(part)
        gains, losses = signed
        if len(losses) > _LONGEST_CHAIN:
            losses = [total(losses)]
        result = total(gains) if gains or not losses else _negated(losses.pop(0))
        for loss in losses:
            result -= loss
        return result

    def _product(self, term: Term, scope: Scope) -> Expr:
        """Without its sign."""
        constants, constants_below = self._ratio(term.size)
        groups, variables, variables_below, sums = (list[Expr]() for _ in range(4))
        for factor, n in term.factors.items():
            power = factor if abs(n) == 1 else call("pow", factor, num(abs(n)))
            if factor.op == "group":
                groups.append(factor.args[0])
            elif n < 0:
                (constants_below if factor in self.constants else variables_below).append(power)
            elif factor.op in ("sum", "over"):
                sums.append(power)
            elif factor.op not in GUARDS:
                (constants if factor in self.constants else variables).append(power)
        below = constants_below + variables_below
        if variables_below:
            above, beside = constants + variables, groups
        elif constants:
            above, beside = constants, groups + variables
        else:
            above, beside = groups + variables, []
        result = product(([product(above) / product(below)] if below else above) + beside + sums)
        if tests := [factor.args[0] for factor in term.factors if factor.op == "guard"]:
            result = call("if", call("and", *tests) if tests[1:] else tests[0], result, ZERO)
        filters = self.filters(term.factors, scope)
        return Expr("sum", (result,), filters) if filters else result

    def filters(self, factors: Iterable[Expr], scope: Scope) -> Domain | None:
        tests = [factor.value for factor in factors if factor.op == "filter"]
        if tests and not any(isinstance(test, Clause) for test in tests):
            used = mentions(tests[0])  # a condition needs a clause to hang on
            tests.append(max(scope.clauses, key=lambda each: len(used & mentions(each))))
        return domain_of(tests) if tests else None

    def _ratio(self, number: Fraction | int) -> tuple[list[Expr], list[Expr]]:
        """A decimal, unless it is long and the fraction is short."""
        try:
            value = float(f"{float(number):.{self.digits}g}")
        except OverflowError:
            value = math.inf
        top, bottom = number.numerator, number.denominator
        if float(f"{value:.6g}") == value or max(top, bottom) > 10**6:
            return [num(value)] * (value != 1), []
        return [num(top)] * (top != 1), [num(bottom)] * (bottom != 1)


def _joined(a: Expr, b: Expr) -> Expr | None:
    """Two sums over one domain as one sum, or the two sides of a guard as one `if`."""
    if a.op == b.op == "sum" and a.value == b.value and a.value is not None:
        return a.with_args([total([*_summands(a.args[0]), *_summands(b.args[0])])])
    if a.op == b.op == "if" and a.args[2] == b.args[2] == ZERO and a.args[0] == opposite(b.args[0]):
        return call("if", *a.args[:2], b.args[1])
    return None


def _summands(node: Expr) -> tuple[Expr, ...]:
    return node.args if node.op == "add" else (node,)


def _negated(node: Expr) -> Expr:
    if node.op in ("mul", "div"):
        return node.with_args([_negated(node.args[0]), *node.args[1:]])
    return num(-node.value) if node.op == "num" else -node
