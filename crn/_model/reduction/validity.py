"""Whether the eliminated species are fast, at the model's own values.

For an enzyme the test is E / (S + Km) ≪ 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from crn._model.constants import Constants, Evaluate, values_at_start
from crn._model.declarations import Domain, Model, Quantity
from crn._model.draws import expectation
from crn._model.editing import rewritten
from crn._model.expr import ONE, Expr, total
from crn._model.flows import Flow, Flows
from crn._model.reduction.balance import Balance
from crn._model.reduction.lumping import Lumping
from crn._model.reduction.paths import Paths
from crn._model.scope import reference
from crn._model.simplify import Simplifier

_SEPARATION = 10

Probe = tuple[Expr, Domain | None, Expr]  # a species, its domain, and a formula for each member


def doubts(
    reduced: Model, lumping: Lumping, balance: Balance, paths: Paths, evaluate: Evaluate
) -> Iterator[str]:
    probes: dict[tuple[str, str], list[Probe]] = {}
    slow = list(_turnovers(reduced, lumping))
    for title, item in lumping.fast.items():
        domain, rate = lumping.domains[title], balance.settling(title)
        if title in lumping.carriers:  # filling up a carrier is as good as emptying it
            carrier, _ = lumping.carriers[title]
            rate *= ONE + item / Expr(carrier.op, carrier.args, lumping.free[carrier.value])
        probes[title, "amount"] = [(item, domain, item)]
        probes[title, "rate"] = [(item, domain, lumping.simplify(rate, lumping.top.under(domain)))]
        probes[title, "slow"] = [*slow, *_uptakes(title, lumping)]
    values = _at_start(reduced, list(dict.fromkeys(chain(*probes.values()))), evaluate)
    for title in lumping.fast:
        amounts, rates = (values[probes[title, key][0]] for key in ("amount", "rate"))
        for member in [each for each in amounts if not 0 <= amounts[each] < math.inf][:1]:
            yield f"'{member}' has no quasi-steady state at the start: it is {amounts[member]:g}."
        for member in [each for each in rates if rates[each] < 0][:1]:
            yield (
                f"The quasi-steady state of '{member}' is unstable at the model's values: the "
                f"species moves away from it at a rate of {-rates[member]:.3g}."
            )
        present = [member for member in amounts if amounts[member] > 0] or amounts
        own = [(rates[member], member) for member in present if rates[member] >= 0]
        pairs = (pair for probe in probes[title, "slow"] for pair in values[probe].items())
        others = [(rate, member) for member, rate in pairs if rate < math.inf]
        if own and others and min(own)[0] < _SEPARATION * max(others)[0]:
            yield (
                f"'{min(own)[1]}' is not fast at the model's values: it settles at a rate of "
                f"{min(own)[0]:.3g}, while '{max(others)[1]}' turns over at {max(others)[0]:.3g}. "
                f"The reduced network needs a factor of {_SEPARATION} or more between them."
            )
        if title in paths.yielding and any(lumping.amounts(title)):
            yield f"'{title}' does not start at 0, and the reduced network loses what that yields."


def _at_start(
    model: Model, probes: list[Probe], evaluate: Evaluate
) -> dict[Probe, dict[str, float]]:
    added = [
        Quantity(f"\0{at}", "parameter", value, tuple(i.value for i in target.args), domain)
        for at, (target, domain, value) in enumerate(probes)
    ]
    means = (
        rewritten(each, lambda value: expectation(value) or value) for each in model.quantities
    )
    model = replace(model, quantities=(*means, *added))
    values: list[dict[str, float]] = [{} for _ in probes]
    for title, value in values_at_start(model, [each.name for each in added], evaluate).items():
        if title.startswith("\0"):
            at, bracket, labels = title[1:].partition("[")
            values[int(at)][probes[int(at)][0].value + bracket + labels] = value
    return dict(zip(probes, values, strict=True))


def _turnovers(reduced: Model, lumping: Lumping) -> Iterator[Probe]:
    """Of each slow species that reacts with a fast one, in the reduced network."""
    groups = ({flow.species.value for flow in lumping.flows.of(r)} for r in lumping.original.rules)
    near = set().union(*(group for group in groups if not group.isdisjoint(lumping.fast)))
    simplify = Simplifier(Constants(reduced))
    for title, flows in Flows(reduced).by_quantity.items():
        if title in near:
            yield _loss_of_one(reduced.by_name[title], flows, simplify)


def _uptakes(fast: str, lumping: Lumping) -> Iterator[Probe]:
    """Of each species that goes into a fast one and is no carrier, while all carriers are free."""
    makers = {flow.source for flow in lumping.flows.by_quantity[fast] if flow.change > 0}
    simplify = Simplifier(Constants(lumping.original))
    for title, flows in lumping.flows.by_quantity.items():
        taken = [flow for flow in flows if flow.source in makers and flow.change < 0]
        if taken and title not in lumping.fast and title not in lumping.free:
            yield _loss_of_one(lumping.original.by_name[title], taken, simplify)


def _loss_of_one(species: Quantity, flows: list[Flow], simplify: Simplifier) -> Probe:
    domain, renaming = simplify.top.enter(species.domain, {}, keep=True)
    target, scope = simplify.top.moved(reference(species), renaming), simplify.top.under(domain)
    losses = (flow._replace(rate=flow.rate / flow.species) for flow in flows if flow.change < 0)
    return target, domain, simplify(-total(each.into(target, scope) for each in losses), scope)
