"""Which quantities of a model are amounts, and so grow with its size."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from crn._model.constants import needed
from crn._model.declarations import STORED, Model, is_tally
from crn._model.discreteness import some_of
from crn._model.expr import ZERO, Expr
from crn._model.operators import COMPARISONS, HOMOGENEOUS, TRUTHS
from crn._model.scope import mentions

KEEPS_DEGREE = ("sum", *HOMOGENEOUS)


class Dimensions:
    """A parameter keeps its value, but it may stand for an amount, as N does in I / N."""

    def __init__(self, model: Model) -> None:
        self.model, self.quantities = model, model.by_name
        self.degree = cache(self._degree)
        self._sizes: set[str] = set()
        self._sizes = set(self._amount_parameters())
        self.degree.cache_clear()

    def is_amount(self, label: str) -> bool:
        """Whether the quantity is multiplied by the size. Every other one keeps its value."""
        quantity = self.quantities.get(label)
        if quantity is None or quantity.kind == "computed":
            return False
        if is_tally(label):
            return True
        if label[:1] + label[-1:] == "[]" and label[1:-1] in self.quantities:
            return self.is_amount(label[1:-1])  # SBML gives this concentration, not the amount
        if quantity.kind == "observable" and not quantity.compartment:
            return isinstance(quantity.value, Expr) and self.degree(quantity.value) == 1
        return quantity.kind == "species" or quantity.compartment is not None

    def doubts(self) -> Iterator[str]:
        """Of observables that are fractions if their divisor is an amount, and else amounts."""
        for quantity in self.model.quantities:
            if quantity.kind != "observable" or quantity.compartment:
                continue
            if self.is_amount(quantity.name) and (divisors := self._divisors(quantity.name)):
                yield (
                    f"The observable '{quantity.name}' is multiplied by the size, which is wrong "
                    f"if it is a fraction. If {some_of(divisors)} is an amount, declare it from "
                    "the species, as in 'parameter N = S + I'. If it is not, multiply by its "
                    "inverse, or declare it as a compartment."
                )
                return

    def _divisors(self, label: str) -> list[str]:
        """The plain parameters by which a formula, or a definition in it, divides an amount."""
        used = (q.value for q in needed(self.model, [label], False) if q.kind not in STORED)
        ratios = (n.args for f in used if isinstance(f, Expr) for n in f.walk() if n.op == "div")
        below = (bottom for top, bottom in ratios if self.degree(top) == 1)
        return sorted({x.value for x in below if self._is_parameter(x) and self.degree(x) == 0})

    def _is_parameter(self, node: Expr) -> bool:
        quantity = self.quantities.get(node.value) if node.op in ("name", "item") else None
        return quantity is not None and quantity.kind == "parameter"

    def _amount_parameters(self) -> Iterator[str]:
        """Those at which a species starts, and those that meet an amount as its equal."""
        for quantity in self.model.quantities:
            is_amount = quantity.kind == "species" and not quantity.compartment
            if is_amount and isinstance(quantity.value, Expr):
                yield from self._terms(quantity.value)
        for event in self.model.events:
            for target, value, _ in event.assignments:
                if self._is_parameter(target) and self.degree(value) == 1:
                    yield target.value
        laws = [rule.law for rule in self.model.rules]
        used = needed(self.model, set().union(*map(mentions, laws)), stored=False)
        laws += [q.value for q in used if q.kind == "let" and isinstance(q.value, Expr)]
        for law in (*laws, *(event.trigger for event in self.model.events)):
            for node in (n for n in law.walk() if n.op in ("add", "sub", *COMPARISONS)):
                if any(self.degree(arg) == 1 for arg in node.args):
                    yield from (x.value for x in node.args if self._is_parameter(x))
                if any(arg.op == "num" and arg != ZERO for arg in node.args):  # as in 1 - X / K
                    ratios = (x.args for x in node.args if x.op == "div")
                    yield from (
                        k.value for x, k in ratios if self._is_parameter(k) and self.degree(x) == 1
                    )

    def _terms(self, node: Expr) -> Iterator[str]:
        """The parameters in a sum, each with at most a number for a factor."""
        parts = [arg for arg in node.args if arg.op != "num"]
        if self._is_parameter(node):
            yield node.value
        elif (
            node.op in (*KEEPS_DEGREE, "floor", "ceil")
            or (node.op == "mul" and len(parts) == 1)
            or (node.op == "div" and node.args[1].op == "num")
        ):
            for part in parts:
                yield from self._terms(part)

    def _degree(self, node: Expr) -> float | None:
        """The power of c by which a formula grows when every amount is c times as large."""
        op, args = node.op, node.args
        if op in ("name", "item"):
            quantity = self.quantities.get(node.value)
            if quantity is None or self.is_amount(node.value):
                return float(quantity is not None)
            if node.value in self._sizes:
                return 1
            if quantity.kind == "parameter" and isinstance(quantity.value, Expr):
                return self.degree(quantity.value) or 0
            if quantity.kind in ("let", "observable", "computed"):
                return self.degree(quantity.value) if isinstance(quantity.value, Expr) else 0
            return 0
        if op in TRUTHS or (op, node.value) == ("over", "count"):
            return 0
        if op in KEEPS_DEGREE or op in ("if", "over"):
            found = {self.degree(arg) for arg in args[op == "if" :] if arg != ZERO} or {0}
            return found.pop() if len(found) == 1 else None
        degrees = [degree for arg in args if (degree := self.degree(arg)) is not None]
        if len(degrees) < len(args):
            return None
        if op in ("mul", "div"):
            return sum(degrees) if op == "mul" else degrees[0] - degrees[1]
        if op == "sqrt" or (op == "pow" and args[1].op == "num"):
            return degrees[0] * (0.5 if op == "sqrt" else float(args[1].value))
        return None if any(degrees) else 0
