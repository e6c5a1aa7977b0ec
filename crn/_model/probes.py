"""A model's formulas as numbers at chosen states, to check a derived model against its source."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from crn._model.constants import needed
from crn._model.declarations import Domain, Model, Quantity
from crn._model.draws import typical
from crn._model.editing import rewritten
from crn._model.expr import Expr, call, total
from crn._model.flows import Flows
from crn._model.scope import Scope, indices_of, reference


class Table(Protocol):
    """The lowering's `Tabulation`, which this layer may not import."""

    start: np.ndarray

    def members(self, name: str) -> list[str]: ...

    def __call__(self, states: np.ndarray, times: np.ndarray | float) -> np.ndarray: ...


Tabulate = Callable[[Model, Sequence[str], Sequence[str]], Table]


class Probe(NamedTuple):
    """A formula for each row of a domain. The rows are named after `target`."""

    target: Expr
    domain: Domain | None
    value: Expr


class Probes:
    """Evaluates probes at states, which give each member of the stored quantities `inputs`.

    Every draw is taken at a typical value, which is its mean if it has one and is not truncated.
    """

    def __init__(
        self,
        model: Model,
        inputs: Sequence[str],
        probes: Mapping[Any, Probe],
        tabulate: Tabulate,
    ) -> None:
        added = [
            Quantity(f"\0{at}", "parameter", value, _subscripts(target, domain), domain)
            for at, (target, domain, value) in enumerate(probes.values())
        ]
        outputs = [each.name for each in added]
        used = needed(replace(model, quantities=(*model.quantities, *added)), [*inputs, *outputs])
        quantities = tuple(rewritten(each, _at_means) for each in used)
        model = replace(model, quantities=quantities, rules=(), events=(), rate_rules=())
        with np.errstate(all="ignore"):
            self._table = table = tabulate(model, inputs, outputs)
        self.start = table.start
        self.names = [member for name in inputs for member in table.members(name)]
        self.families = [name for name in inputs for _ in table.members(name)]
        self.members: dict[Hashable, list[str]] = {}
        self._rows: dict[Hashable, slice] = {}
        end = 0
        for (key, probe), quantity in zip(probes.items(), added, strict=True):
            labels = [each.removeprefix(quantity.name) for each in table.members(quantity.name)]
            self.members[key] = [probe.target.value + each for each in labels]
            self._rows[key] = slice(end, end := end + len(labels))

    def __call__(
        self, states: np.ndarray, times: np.ndarray | float = 0.0
    ) -> dict[Hashable, np.ndarray]:
        """The states and each answer have a row for each member, and a column for each state."""
        with np.errstate(all="ignore"):
            values = self._table(states, times)
        return {key: values[rows] for key, rows in self._rows.items()}


def changing(model: Model) -> list[str]:
    """The species, and whatever else an event or a rate rule changes."""
    assigned = model.assigned
    return [q.name for q in model.quantities if q.kind == "species" or q.name in assigned]


def amount(quantity: Quantity, top: Scope) -> Probe:
    domain, renaming = top.enter(quantity.domain, {}, keep=True)
    target = top.moved(reference(quantity), renaming)
    return Probe(target, domain, target)


def rate_of_change(quantity: Quantity, flows: Flows, gross: bool = False) -> Probe:
    """With `gross`, losses add to gains, which gives the scale of the rate's errors."""
    target, domain, _ = amount(quantity, flows.top)
    parts = flows.by_quantity.get(quantity.name, [])
    if gross:
        parts = [f._replace(change=abs(f.change), rate=call("abs", f.rate)) for f in parts]
    scope = flows.top.under(domain)
    return Probe(target, domain, total(flow.into(target, scope) for flow in parts))


def scattered(state: np.ndarray, count: int) -> np.ndarray:
    """States within a factor of 2 of this one, as columns. They are the same at every call."""
    return state[:, None] * 2 ** np.random.default_rng(0).uniform(-1, 1, (len(state), count))


def without_zeros(state: np.ndarray) -> np.ndarray:
    """With a typical amount for whatever is absent, so that every reaction runs."""
    present = np.abs(state[np.isfinite(state) & (state != 0)])
    return np.where(state == 0, np.median(present) if len(present) else 1.0, state)


def _subscripts(target: Expr, domain: Domain | None) -> tuple[str, ...]:
    return tuple(index.value for index in target.args) or indices_of(domain)


def _at_means(formula: Expr) -> Expr:
    def mean(node: Expr) -> Expr | None:
        return typical(node.with_args(map(_at_means, node.args))) if node.op == "draw" else None

    return formula.rewrite(mean) if any(node.op == "draw" for node in formula.walk()) else formula
