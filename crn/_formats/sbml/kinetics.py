"""What the shape of a kinetic law says: whether it is mass action, and its two directions."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from typing import NamedTuple

from crn._model.declarations import STORED, Quantity, Side
from crn._model.expr import ZERO, Expr, call, num, product, total
from crn._model.laws import merged
from crn._model.operators import KEEPS_SIGN, KEEPS_ZERO, NEVER_NEGATIVE

_LARGEST_SPLIT = 5_000


def guarded(law: Expr, reactants: Side) -> Expr:
    """The law where every reactant is present, and otherwise 0."""
    present = [call("ne", species, ZERO) for species, copies in merged(reactants).items() if copies]
    if not present:
        return law
    return call("if", call("and", *present) if present[1:] else present[0], law, ZERO)


def mass_action_coefficient(law: Expr, reactants: Side, volumes: Collection[Expr]) -> Expr | None:
    """What is left of `law` after taking out each reactant once for each copy, if that can be."""
    if law.op == "if" and law == guarded(law.args[1], reactants):
        law = law.args[1]
    above, below = _fraction(law)
    for species, copies in reactants:
        power = call("pow", species, num(copies))
        if power in above:
            above.remove(power)
        elif copies % 1 == 0 and above.count(species) >= copies:
            for _ in range(int(copies)):
                del above[-1 - above[::-1].index(species)]
        else:
            return None
    for volume in [factor for factor in below if factor in volumes]:
        if volume in above:
            above.remove(volume)
            below.remove(volume)
    return product(above) / product(below) if below else product(above)


def _fraction(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    if expr.op == "div":
        above, below = _fraction(expr.args[0])
        return above, [*below, expr.args[1]]
    if expr.op != "mul":
        return [expr], []
    parts = [_fraction(arg) for arg in expr.args]
    return [x for above, _ in parts for x in above], [x for _, below in parts for x in below]


class _Term(NamedTuple):
    forward: bool
    rate: Expr


class _Unclear(Exception):
    """The law's sign cannot be read from its shape."""


class Splitter:
    """Separates a net rate into a forward and a backward rate.

    Any difference can be cut in two, but `k*A*(N - B)` is not two reactions. A cut is accepted
    only if each term stops when a species that it consumes runs out, and does not stop for want
    of a species that it only makes.
    """

    def __init__(self, quantities: Mapping[str, Quantity]) -> None:
        self.quantities = quantities
        self.formulas: dict[str, Expr | None] = {}
        self.repeated: set[Expr] = set()

    def split(self, law: Expr, reactants: Side, products: Side) -> tuple[Expr, ...]:
        """The forward and the backward rate; one rate if it has one direction; none if unclear."""
        self.repeated = {species for species, copies in (*reactants, *products) if copies > 1}
        try:
            terms = self.terms(self.inlined(law))
        except _Unclear:
            return ()
        if all(term.forward for term in terms):
            return (law,)
        sides = {True: (reactants, products), False: (products, reactants)}
        if not all(self.fits(rate, *sides[forward]) for forward, rate in terms):
            return ()
        return tuple(total(t.rate for t in terms if t.forward == way) for way in (True, False))

    def fits(self, rate: Expr, consumed: Side, made: Side) -> bool:
        needed = {species for species, _ in consumed}
        return all(
            _vanishes(rate, species) == (species in needed)
            for species, _ in (*consumed, *made)
            if not self.quantities[species.value].fixed
        )

    def inlined(self, expr: Expr) -> Expr:
        expr = expr.rewrite(self.formula)
        if expr.size > _LARGEST_SPLIT:
            raise _Unclear
        return expr

    def formula(self, node: Expr) -> Expr | None:
        """A difference may hide behind an assignment rule."""
        if node.op != "name" or self.quantities[node.value].kind in STORED:
            return None
        if node.value not in self.formulas:
            value = self.quantities[node.value].value
            assert isinstance(value, Expr)
            self.formulas[node.value] = None  # and stays so if it is circular or too large
            self.formulas[node.value] = self.inlined(value)
        if self.formulas[node.value] is None:
            raise _Unclear
        return self.formulas[node.value]

    def terms(self, expr: Expr) -> list[_Term]:
        """Rates that are not negative, whose signed sum is `expr`."""
        if expr.op == "neg":
            return _reversed(self.terms(expr.args[0]))
        if expr.op in ("mul", "div"):
            return self.product_terms(expr)
        if self.is_negative_constant(expr):
            return [_Term(False, num(-expr.value) if expr.op == "num" else -expr)]
        if expr.op in ("name", *NEVER_NEGATIVE) or not self.has_species(expr):
            return [_Term(True, expr)]
        if expr.op == "add":
            return [term for arg in expr.args for term in self.terms(arg)]
        if expr.op == "sub":
            return self.terms(expr.args[0]) + _reversed(self.terms(expr.args[1]))
        if expr.op == "if":
            condition, then, otherwise = expr.args
            return [
                *(_Term(way, call("if", condition, r, ZERO)) for way, r in self.branch(then)),
                *(_Term(way, call("if", condition, ZERO, r)) for way, r in self.branch(otherwise)),
            ]
        if not self.is_positive_function(expr):
            raise _Unclear
        return [_Term(True, expr)]

    def branch(self, expr: Expr) -> list[_Term]:
        return [] if expr == ZERO else self.terms(expr)

    def product_terms(self, expr: Expr) -> list[_Term]:
        """Only one factor may be a difference, and it may not be the divisor."""
        parts = [self.factor_terms(factor) for factor in expr.args]
        differences = [i for i, terms in enumerate(parts) if len(terms) > 1]
        if len(differences) > 1 or (expr.op == "div" and differences == [1]):
            raise _Unclear
        return [
            _Term(
                sum(not t.forward for t in choice) % 2 == 0, expr.with_args(t.rate for t in choice)
            )
            for choice in itertools.product(*parts)
        ]

    def factor_terms(self, factor: Expr) -> list[_Term]:
        terms = [] if self.is_falling_factor(factor) else self.terms(factor)
        return [_Term(True, factor)] if all(term.forward for term in terms) else terms

    def is_falling_factor(self, expr: Expr) -> bool:
        """The `A - 1` in `k*A*(A - 1)`, where two copies of A react."""
        return expr.op in ("sub", "add") and (
            len(expr.args) == 2 and expr.args[0] in self.repeated and expr.args[1].op == "num"
        )

    def is_negative_constant(self, expr: Expr) -> bool:
        value = self.quantities[expr.value].value if expr.op == "name" else expr
        return isinstance(value, Expr) and value.op == "num" and value.value < 0

    def has_species(self, expr: Expr) -> bool:
        names = (node.value for node in expr.walk() if node.op == "name")
        return any(self.quantities[label].kind == "species" for label in names)

    def is_positive_function(self, expr: Expr) -> bool:
        if expr.op == "max" and ZERO in expr.args:
            return True
        operands = expr.args[:1] if expr.op == "pow" else expr.args
        positive = all(term.forward for arg in operands for term in self.terms(arg))
        return positive and expr.op in KEEPS_SIGN


def _reversed(terms: list[_Term]) -> list[_Term]:
    return [_Term(not forward, rate) for forward, rate in terms]


def _vanishes(rate: Expr, species: Expr) -> bool:
    """Whether the rate is 0 when the species is."""
    if rate.op in ("mul", "min"):
        return any(_vanishes(arg, species) for arg in rate.args)
    if rate.op in KEEPS_ZERO:
        return all(_vanishes(arg, species) for arg in rate.args)
    if rate.op == "if":
        return all(_vanishes(arg, species) for arg in rate.args[1:])
    if rate.op == "div":
        return _vanishes(rate.args[0], species) and not _vanishes(rate.args[1], species)
    if rate.op == "pow":
        return _vanishes(rate.args[0], species)
    return rate in (species, ZERO)
