"""Rewrites each part of a model for amounts that are counted in individuals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from crn._errors import located
from crn._model.constants import needed
from crn._model.declarations import Event, Part, Quantity, RateRule, Rule
from crn._model.draws import has_draw, split
from crn._model.editing import rewritten, unused
from crn._model.expr import ONE, Expr, call, name, num, total
from crn._model.operators import OPERATORS
from crn._model.scaling.dimensions import KEEPS_DEGREE, Dimensions
from crn._model.scope import mentions

_COUNTING = ("poisson", "binomial")  # draws whose first argument is a number of individuals


def _rounded(node: Expr) -> Expr:
    if node.op == "draw" and node.value in _COUNTING:
        return node
    return num(np.floor(node.value + 0.5)) if node.op == "num" else call("floor", node + num(0.5))


def _randomly_rounded(node: Expr, chance: Expr = ONE) -> Expr:
    """A draw with the mean `node * chance`, which is binomial where `node` is whole."""
    whole = call("floor", node)
    if chance == ONE:
        return whole + Expr("draw", (ONE, node - whole), "binomial")
    rest = Expr("draw", (ONE, (node - whole) * chance), "binomial")
    return Expr("draw", (whole, chance), "binomial") + rest


class Scaler:
    def __init__(self, dimensions: Dimensions, size: float) -> None:
        self.model, self.quantities = dimensions.model, dimensions.quantities
        self.is_amount, self.degree = dimensions.is_amount, dimensions.degree
        self.size = num(size)
        self.inputs: dict[str, Quantity] = {}
        self.moves_a_mean = False
        self.original = cache(lambda node: node.rewrite(self._original))

    def part(self, part: Part) -> Part:
        if isinstance(part, Quantity):
            return replace(part, value=self._value(part))
        if isinstance(part, RateRule):
            return replace(part, rate=self._stored(part.target.value, part.rate))
        if isinstance(part, Event):
            return self._event(part)
        return self._rule(part)

    def counted(self, node: Expr) -> Expr:
        """The size times the formula's original value, with n/size * size cancelled."""
        op, args = node.op, node.args
        if op == "num":
            return num(node.value * self.size.value)
        if op in ("name", "item") and self.is_amount(node.value):
            return node
        if op == "if":
            return call(op, self.original(args[0]), *map(self.counted, args[1:]))
        if self._counts_individuals(node):
            (first, *others), bounds = split(node.value, args)
            if bounds:
                self.moves_a_mean = True
            many = self.counted(first)
            is_whole = node.value == "poisson" or many.op in ("name", "item")
            return node.with_args(
                [
                    many if is_whole else _rounded(many),
                    *map(self.original, others),
                    *map(self.counted, bounds),
                ]
            )
        if op == "over" and node.value != "count":
            if (terms := self.counted(args[0])).op == "sum":
                return node.with_args([terms])
        elif op == "sum" and node.value is None:
            if all(self.is_amount(arg.value) for arg in args):
                return node
        elif op in KEEPS_DEGREE:
            return node.with_args(map(self.counted, args))
        elif op in ("mul", "div"):
            grows = [
                op == "mul" and bool(self.degree(x) or self._counts_individuals(x)) for x in args
            ]
            at = grows.index(any(grows))
            each = (self.counted(x) if k == at else self.original(x) for k, x in enumerate(args))
            return node.with_args(each)
        return self.size * self.original(node)

    def _counts_individuals(self, node: Expr) -> bool:
        """A larger truncated draw has another mean per unit, so it is multiplied where it can be.

        A binomial whose n follows an amount cannot be, since n is not whole in the old units.
        """
        if node.op != "draw" or node.value not in _COUNTING:
            return False
        if not split(node.value, node.args)[1]:
            return True
        return node.value == "binomial" and self._follows_amounts(node.args[0])

    def _original(self, node: Expr) -> Expr | None:
        if node.op in ("name", "item"):
            return node / self.size if self.is_amount(node.value) else node
        if self._counts_individuals(node) and self.degree(node.args[0]):
            return self.counted(node) / self.size
        if node.op == "sum" and node.value is None:
            return total(self._each(node, lambda term: call("sum", term)))
        if node.op == "over" and node.args[0].value is None:
            if node.value == "count":
                return node
            each = self._each(node.args[0], lambda term: node.with_args([call("sum", term)]))
            return call(node.value, *each) if each[1:] else each[0]
        return node.with_args(map(self._input, node.args)) if node.op == "call" else None

    def _per_firing(self, node: Expr) -> Expr:
        """A burst or a delay belongs to one firing, so its draws stay as they were."""
        if not has_draw(node):
            return self.original(node)
        args = [self._per_firing(arg) for arg in node.args]
        if (node.op, node.value) == ("draw", "binomial") and self._follows_amounts(node.args[0]):
            n, p, *bounds = args
            if not bounds:
                return _randomly_rounded(n, p)
            return node.with_args([_randomly_rounded(n), p, *bounds])
        return node.with_args(args)

    def _burst(self, node: Expr) -> Expr:
        """An amount in the old units is no longer whole, but a count must be."""
        is_whole = node.op == "draw" or (node.op in OPERATORS and OPERATORS[node.op].stepwise)
        if is_whole or not self._follows_amounts(node):
            return self._per_firing(node)
        if has_draw(node) or node.op == "if":
            tests = node.args[:1] if node.op == "if" else ()
            parts = map(self._burst, node.args[len(tests) :])
            return node.with_args([*map(self._per_firing, tests), *parts])
        return _randomly_rounded(self.original(node))

    def _follows_amounts(self, node: Expr) -> bool:
        return any(self.is_amount(each.name) for each in needed(self.model, mentions(node)))

    def _each(self, terms: Expr, over: Callable[[Expr], Expr]) -> list[Expr]:
        """A wildcard allows no formula inside, so each family is scaled as a whole."""
        return [over(x) / self.size if self.is_amount(x.value) else over(x) for x in terms.args]

    def _input(self, node: Expr) -> Expr:
        """A Python function takes a whole family, so it gets a copy in the old units."""
        if node.op != "name" or not self.is_amount(node.value):
            return self.original(node)
        family = self.quantities[node.value]
        if not family.domain:
            return node / self.size
        if family.name not in self.inputs:
            value = Expr("item", tuple(map(name, family.indices)), family.name) / self.size
            label = unused(f"{family.name}_unscaled", self.quantities)
            self.inputs[family.name] = Quantity(label, "let", value, family.indices, family.domain)
        return name(self.inputs[family.name].name)

    def _stored(self, label: str, formula: Expr) -> Expr:
        return self.counted(formula) if self.is_amount(label) else self.original(formula)

    def _value(self, quantity: Quantity) -> Expr | tuple[float, ...]:
        is_species = quantity.kind == "species"
        if isinstance(quantity.value, tuple):
            values = np.array(quantity.value) * (
                self.size.value if self.is_amount(quantity.name) else 1
            )
            return tuple((np.floor(values + 0.5) if is_species else values).tolist())
        value = self._stored(quantity.name, quantity.value)
        return _rounded(value) if is_species else value

    def _event(self, event: Event) -> Event:
        assignments = tuple(
            each._replace(value=self._stored(each.target.value, each.value))
            for each in event.assignments
        )
        rounds = any(self.quantities[each.target.value].kind == "species" for each in assignments)
        return replace(rewritten(event, self.original), assignments=assignments, rounds=rounds)

    def _rule(self, rule: Rule) -> Rule:
        branch = rule.branch and rule.branch._replace(
            options=tuple(o._replace(weight=self.original(o.weight)) for o in rule.branch.options)
        )
        deliveries = tuple(each._replace(count=self._burst(each.count)) for each in rule.deliveries)
        delay = rule.delay and self._per_firing(rule.delay)
        rule = replace(rule, branch=branch, deliveries=deliveries, delay=delay)
        order = sum(count for _, count in rule.reactants) + bool(rule.pool)
        if not rule.mass_action or not order:
            return replace(rule, law=self.counted(rule.law))
        if abs((order - 1) * math.log10(self.size.value)) > 250:
            raise located(
                rule.where,
                f"at this size the coefficient of '{rule.name}' is out of range.",
            )
        law = self.original(rule.law)
        law = law if order == 1 else law / num(self.size.value ** (order - 1))
        return replace(rule, law=law)
