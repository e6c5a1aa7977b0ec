"""The same model, counted in individuals: one unit of amount becomes `size` of them.

A rate f(x) becomes size * f(n / size), the density-dependent form, whose ODE is the original's
times `size` and whose relative noise falls as 1/√size.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from crn._errors import ModelError, located
from crn._model import discreteness
from crn._model.constants import Evaluate
from crn._model.declarations import Event, Model, Part, Quantity, RateRule, Rule, is_tally
from crn._model.discreteness import some_of
from crn._model.editing import assembled, rewritten, unused
from crn._model.expr import ZERO, Expr, call, name, num, total
from crn._model.laws import ode_rate
from crn._model.operators import HOMOGENEOUS, TRUTHS
from crn._model.signs import Signs
from crn._model.tallies import with_tallies

# Scaling lifts a reason for `ode_only` that has one of these phrases. Saved files hold them too.
NOT_COUNTS = "not in molecules"
NET_LAW = "cannot be split"
_HOMOGENEOUS = ("sum", *HOMOGENEOUS)
_LARGEST_MULTIPLE = 10
_COUNTING = ("poisson", "binomial")  # draws whose first argument is a number of individuals


def is_lifted(reason: str) -> bool:
    return NOT_COUNTS in reason or NET_LAW in reason


def scaled(model: Model, size: float | None, evaluate: Evaluate) -> tuple[Model, list[str]]:
    """The scaled model, and any reasons why its runs may not be what the user expects."""
    if not (size := size or model.molecules_per_unit):
        raise ModelError(
            "This model declares no unit of amount, or several. Say how many individuals one "
            "unit is, as in net.scaled(1000) or --size 1000."
        )
    try:
        model, doubts = _by_sign(model)
        return _scaled(model, size), [*doubts, *discreteness.doubts(model, evaluate)]
    except RecursionError:
        raise ModelError("A chain of formulas is nested too deeply to scale. Shorten it.") from None


def _scaled(model: Model, size: float) -> Model:
    model = replace(model, rules=tuple(_in_whole_numbers(rule, model) for rule in model.rules))
    scaler = _Scaler(model, size)
    parts = [scaler.part(part) for part in model.parts]
    reasons = tuple(reason for reason in model.ode_only if not is_lifted(reason))
    model = replace(model, ode_only=reasons, molecules_per_unit=0.0)
    return assembled(model, [*parts, *scaler.inputs.values()])


def _is_plain(rule: Rule, model: Model) -> bool:
    """Whether it only turns reactants into products, and no formula counts its firings."""
    tallies = {f"fired({rule.name})", f"rate({rule.name})"}
    return not (rule.pool or rule.branch or rule.deliveries) and tallies.isdisjoint(model.tallies)


def _in_whole_numbers(rule: Rule, model: Model) -> Rule:
    """H2 + 0.5 O2 -> H2O becomes 2 H2 + O2 -> 2 H2O, at half the rate."""
    counts = [count for _, count in (*rule.reactants, *rule.products)]
    for multiple in range(1, _LARGEST_MULTIPLE + 1):
        if all(round(count * multiple, 12) % 1 == 0 for count in counts):
            break
    else:
        return rule
    if multiple == 1 or not _is_plain(rule, model):
        return rule
    left, right = (
        tuple((species, float(round(count * multiple))) for species, count in side)
        for side in (rule.reactants, rule.products)
    )
    law = ode_rate(rule) / num(multiple)
    return replace(rule, reactants=left, products=right, law=law, mass_action=False)


def _by_sign(model: Model) -> tuple[Model, list[str]]:
    """A reaction whose rate may turn negative gains a way back, which then takes that rate."""
    if not (model.molecules_per_unit or any(map(is_lifted, model.ode_only))):
        return model, []  # it was written for counts, so a negative rate is a mistake
    signs, taken = Signs(model), {rule.name for rule in model.rules}
    unclear = []

    def directions(rule: Rule) -> Iterator[Rule]:
        if not _is_plain(rule, model) or signs.never_negative(rule.law):
            yield rule
            return
        unclear.append(rule.name)
        rate, back = ode_rate(rule), unused(f"{rule.name}_reverse", taken)
        forward = replace(rule, law=call("max", rate, ZERO), mass_action=False)
        yield forward
        law = call("max", -rate, ZERO)
        yield replace(forward, name=back, reactants=rule.products, products=rule.reactants, law=law)

    rules = tuple(each for rule in model.rules for each in directions(rule))
    doubt = (
        f"The law of {some_of(unclear)} may turn negative, so it runs forwards or backwards by "
        "its sign. If it is the net rate of two directions, its noise is understated."
    )
    return replace(model, rules=rules), [doubt] if unclear else []


def _rounded(node: Expr) -> Expr:
    if node.op == "draw" and node.value in _COUNTING:
        return node
    return num(np.floor(node.value + 0.5)) if node.op == "num" else call("floor", node + num(0.5))


class _Scaler:
    def __init__(self, model: Model, size: float) -> None:
        self.quantities = with_tallies(model, stochastic=False).by_name
        self.size = num(size)
        self.inputs: dict[str, Quantity] = {}
        self.degree = cache(self._degree)
        self.original = cache(lambda node: node.rewrite(self._original))

    def part(self, part: Part) -> Part:
        if isinstance(part, Quantity):
            return replace(part, value=self._value(part))
        if isinstance(part, RateRule):
            return replace(part, rate=self._stored(part.target.value, part.rate))
        if isinstance(part, Event):
            return self._event(part)
        return self._rule(part)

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

    def counted(self, node: Expr) -> Expr:
        """The size times the formula's original value, with n/size * size cancelled."""
        op, args = node.op, node.args
        if op == "num":
            return num(node.value * self.size.value)
        if op in ("name", "item") and self.is_amount(node.value):
            return node
        if op == "if":
            return call(op, self.original(args[0]), *map(self.counted, args[1:]))
        if op == "draw" and node.value in _COUNTING:
            many = self.counted(args[0])
            is_whole = node.value == "poisson" or many.op in ("name", "item")
            return node.with_args(
                [many if is_whole else _rounded(many), *map(self.original, args[1:])]
            )
        if op == "over" and node.value != "count":
            if (terms := self.counted(args[0])).op == "sum":
                return node.with_args([terms])
        elif op == "sum" and node.value is None:
            if all(self.is_amount(arg.value) for arg in args):
                return node
        elif op in _HOMOGENEOUS:
            return node.with_args(map(self.counted, args))
        elif op in ("mul", "div"):
            grows = [op == "mul" and bool(self.degree(x) or x.value in _COUNTING) for x in args]
            at = grows.index(any(grows))
            each = (self.counted(x) if k == at else self.original(x) for k, x in enumerate(args))
            return node.with_args(each)
        return self.size * self.original(node)

    def _original(self, node: Expr) -> Expr | None:
        if node.op in ("name", "item"):
            return node / self.size if self.is_amount(node.value) else node
        if node.op == "draw" and node.value in _COUNTING and self.degree(node.args[0]):
            return self.counted(node) / self.size
        if node.op == "sum" and node.value is None:
            return total(self._each(node, lambda term: call("sum", term)))
        if node.op == "over" and node.args[0].value is None:
            if node.value == "count":
                return node
            each = self._each(node.args[0], lambda term: node.with_args([call("sum", term)]))
            return call(node.value, *each) if each[1:] else each[0]
        return node.with_args(map(self._input, node.args)) if node.op == "call" else None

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

    def _degree(self, node: Expr) -> float | None:
        """The power of c by which a formula grows when every amount is c times as large."""
        op, args = node.op, node.args
        if op in ("name", "item"):
            quantity = self.quantities.get(node.value)
            if quantity is None or self.is_amount(node.value):
                return float(quantity is not None)
            if quantity.kind in ("let", "observable", "computed"):
                return self.degree(quantity.value) if isinstance(quantity.value, Expr) else 0
            return 0
        if op in TRUTHS or (op, node.value) == ("over", "count"):
            return 0
        if op in _HOMOGENEOUS or op in ("if", "over"):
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
        deliveries = tuple(
            each._replace(count=self.original(each.count)) for each in rule.deliveries
        )
        delay = rule.delay and self.original(rule.delay)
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
