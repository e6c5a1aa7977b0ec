"""Expressions with their indices filled in and their sums written out."""

from __future__ import annotations

import math
from typing import Any

from crn import _limits
from crn._errors import located
from crn._model.checks import check_size
from crn._model.declarations import Label, Model, Quantity, member_name
from crn._model.expr import WILD, ZERO, Expr, call, num, total
from crn._model.members import Binding, Members, Row, index_value
from crn._model.scope import mentions


def labels_of(node: Expr) -> Row:
    """The labels of a grounded reference, which are none for a scalar."""
    return tuple([arg.value if arg.op == "label" else int(arg.value) for arg in node.args])


def full_name(node: Expr) -> str:
    """The name of the scalar or member that a grounded reference means."""
    return member_name(node.value, labels_of(node)) if node.args else str(node.value)


def subscript(label: Label) -> Expr:
    return Expr("label", (), label) if isinstance(label, str) else num(label)


class Grounder:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.members = Members(model.sets)
        self._items: dict[tuple[str, Row], Expr] = {}
        self._sums: dict[tuple[Expr, tuple[Label | None, ...]], Expr] = {}
        self._mentions: dict[Expr, tuple[str, ...]] = {}

    def references(self, quantity: Quantity) -> list[Expr]:
        """A reference to a scalar, or to each member of a family."""
        if quantity.domain is None:
            return [Expr("name", (), quantity.name)]
        return [self.item(quantity.name, row) for row in self.members.of(quantity)]

    def value(self, reference: Expr) -> Expr:
        """The grounded formula or starting value of a scalar or a member."""
        quantity, row = self.model.by_name[reference.value], labels_of(reference)
        if isinstance(quantity.value, tuple):
            return num(quantity.value[self.members.of(quantity)[row]])
        binding = dict(zip(quantity.indices, row, strict=True))
        return self.ground(quantity.value, binding, quantity.where)

    def ground(self, node: Expr, binding: Binding, where: str) -> Expr:
        if node.op == "name" and node.value in binding:
            label = binding[node.value]
            if isinstance(label, str):
                raise located(where, f"the index {node.value} is the text '{label}', no number.")
            return num(label)
        if not node.args:
            return node
        if node.op == "item":
            return self.matching(node, binding, where)[0]
        if node.op in ("eq", "ne") and all(_is_label(arg, binding) for arg in node.args):
            return num(index_value(node, binding, where))
        if node.op == "over":
            terms = self._terms(node.args[0], binding, where)
            if node.value == "count":
                return total(call("ne", term, ZERO) for term in terms)
            empty = num(math.inf if node.value == "min" else -math.inf)
            return call(node.value, *terms) if terms[1:] else (*terms, empty)[0]
        if node.op == "sum":
            # Many reactions share a sum, and differ only in indices that it does not use.
            if node not in self._mentions:
                self._mentions[node] = tuple(mentions(node))
            key = (node, tuple(map(binding.get, self._mentions[node])))
            if key not in self._sums:
                self._sums[key] = total(self._terms(node, binding, where))
            return self._sums[key]
        args = tuple([self.ground(arg, binding, where) for arg in node.args])
        return node if args == node.args else node.with_args(args)

    def matching(self, node: Expr, binding: Binding, where: str) -> list[Expr]:
        """The one quantity that a reference means, or all that its wildcards cover."""
        if node.op == "name":
            return [node]
        family = self.model.by_name[node.value]
        pattern = tuple([_label(arg, binding, where) for arg in node.args])
        if None in pattern:
            return [self.item(node.value, row) for row in self.members.matching(family, pattern)]
        if pattern not in self.members.of(family):
            raise located(
                where,
                f"{member_name(node.value, pattern)} is no member of '{node.value}'. "
                "Correct the subscript, or narrow the 'for' with 'if'.",
            )
        return [self.item(node.value, pattern)]

    def item(self, family: str, row: Row) -> Expr:
        if (family, row) not in self._items:
            self._items[family, row] = Expr("item", tuple(map(subscript, row)), family)
        return self._items[family, row]

    def _terms(self, node: Expr, outer: Binding, where: str) -> list[Expr]:
        terms: list[Expr] = []
        size = 0
        for binding in self.members.bindings(node.value, outer, where):
            for term in node.args:
                if node.value is None:
                    terms += self.matching(term, binding, where)
                else:
                    terms.append(self.ground(term, binding, where))
                    size += terms[-1].size
            if size > _limits.EXPRESSION_SIZE:
                break
        check_size(total(terms), where)
        return terms


def _is_label(node: Expr, binding: Binding) -> bool:
    return node.op == "label" or (node.op == "name" and node.value in binding)


def _label(node: Expr, binding: Binding, where: str) -> Any:
    if node == WILD:
        return None
    label = index_value(node, binding, where)
    return int(label) if not isinstance(label, str) and float(label).is_integer() else label
