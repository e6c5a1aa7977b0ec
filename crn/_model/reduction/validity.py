"""Checks a reduced network against the full equations.

The rates of the two are compared at the start and around it, and their courses from there on. The
eliminated species must also be fast, which for an enzyme means E / (S + Km) ≪ 1.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from crn._model.constants import Constants
from crn._model.declarations import Model, Quantity
from crn._model.expr import ONE, ZERO, Expr, call, num, total
from crn._model.flows import Flow, Flows
from crn._model.probes import Probe, Probes, amount, rate_of_change, scattered
from crn._model.reduction.balance import Balance
from crn._model.reduction.course import Course, Ode
from crn._model.reduction.lumping import Lumping
from crn._model.simplify import Simplifier

_SEPARATION = 10
_TOLERANCE = 0.05
_MOST_AMOUNTS = 5000  # beyond which the full equations cost far more than the reduction
_SETTLED = 20  # relaxation times, after which a fast species has forgotten its start


class Gap(NamedTuple):
    size: float  # as a share of the amount
    words: str


class Check:
    def __init__(
        self, full: Ode, reduced: Ode, courses: list[Course], lumping: Lumping, balance: Balance
    ) -> None:
        self._full, self._reduced, self._lumping = full, reduced, lumping
        self._courses = courses
        self._fast = lumping.fast
        self._is_fast = np.isin(full.names, reduced.names, invert=True)
        self._is_loose = ~self._is_fast & np.isin(full.families, list(lumping.free), invert=True)
        # On the reduced network: the state of the full one, and how quickly things change.
        ours: dict[Hashable, Probe] = {}
        for title in full.inputs:
            quantity = reduced.model.by_name[lumping.free.get(title, title)]
            target, domain, value = amount(quantity, lumping.top)
            ours["amount", title] = Probe(Expr(target.op, target.args, title), domain, value)
        self._slow: dict[str, list[Probe]] = {}
        near = _partners(lumping)
        turnovers = list(_turnovers(reduced.model, near))
        self._far = list(_turnovers(reduced.model, {*full.inputs} - near if courses else set()))
        ours |= {probe: probe for probe in self._far}
        for title in lumping.fast:
            ours["settling", title] = _settling(title, lumping, balance)
            self._slow[title] = [*turnovers, *(_uptakes(title, lumping) if not courses else ())]
            ours |= {probe: probe for probe in self._slow[title]}
        self._ours = reduced.probes(ours)

    def doubts(self, yielding: set[str]) -> list[str]:
        """At most one warning, with a sentence for each reason."""
        found = list(self._speeds(scattered_too=not self._courses))
        for title in self._fast:
            is_made = self._lumping.contents.whole[title] or not self._courses
            if is_made and title in yielding and any(self._lumping.amounts(title)):
                loss = "the reduced network loses what that yields"
                found.append(f"'{title}' does not start at 0, and {loss}.")
        if (gap := self.gap(_TOLERANCE)).size > _TOLERANCE:
            found.append(f"The reduced network parts from the full one: {gap.words}.")
        elif len(self._full.names) <= _MOST_AMOUNTS:
            found += islice(self._rates(), 1)
        return [" ".join(found)] if found else []

    def gap(self, leeway: float) -> Gap:
        """The widest between the courses, if times may be off by the share `leeway`."""
        pairs = zip(self._courses, self._followed, strict=True)
        return max((self._gap(*pair, leeway) for pair in pairs), default=Gap(0, ""))

    @cached_property
    def _followed(self) -> list[Course]:
        return [self._reduced.follow(self._totals(c.states)[:, 0], c.times) for c in self._courses]

    @cached_property
    def _theirs(self) -> Probes:
        """On the full network: the state of the reduced one, and the gross rates."""
        full, flows, contents = self._full, self._lumping.flows, self._lumping.contents
        theirs: dict[Hashable, Probe] = {}
        for title in full.inputs:
            target, domain, value = amount(full.model.by_name[title], flows.top)
            held = contents.within(contents.held, target, flows.top.under(domain))
            theirs["total", title] = Probe(target, domain, value + held)
            theirs["gross", title] = rate_of_change(full.model.by_name[title], flows, gross=True)
        return full.probes(theirs)

    def _speeds(self, scattered_too: bool) -> Iterator[str]:
        start = self._reduced.start
        values = self._ours(np.column_stack([start, scattered(start, int(scattered_too))]))
        for title in self._fast:
            found = list(self._speed(title, values, 0))
            yield from found or (self._speed(title, values, 1) if scattered_too else ())

    def _speed(self, title: str, values: dict[Hashable, np.ndarray], column: int) -> Iterator[str]:
        def members(key: Hashable) -> dict[str, float]:
            return dict(zip(self._ours.members[key], values[key][:, column].tolist(), strict=True))

        at = "near" if column else "at"
        amounts, rates = members(("amount", title)), members(("settling", title))
        for member in [each for each in amounts if not 0 <= amounts[each] < math.inf][:1]:
            yield f"'{member}' has no quasi-steady state {at} the start: it is {amounts[member]:g}."
        for member in [each for each in rates if rates[each] < 0][:1]:
            yield (
                f"The quasi-steady state of '{member}' is unstable {at} the model's values: the "
                f"species moves away from it at a rate of {-rates[member]:.3g}."
            )
        present = [member for member in amounts if amounts[member] > 0] or amounts
        own = [(rates[member], member) for member in present if rates[member] >= 0]
        pairs = (pair for probe in self._slow[title] for pair in members(probe).items())
        others = [(rate, member) for member, rate in pairs if 0 < rate < math.inf]
        # Where its partners set no time scale, it must at least not be the slowest of all.
        pairs = (pair for probe in self._far for pair in members(probe).items())
        others = others or sorted((rate, x) for x, rate in pairs if 0 < rate < math.inf)[:1]
        if own and others and min(own)[0] < _SEPARATION * max(others)[0]:
            yield (
                f"'{min(own)[1]}' is not fast {at} the model's values: it settles at a rate of "
                f"{min(own)[0]:.3g}, while '{max(others)[1]}' turns over at {max(others)[0]:.3g}. "
                f"The reduced network needs a factor of {_SEPARATION} or more between them."
            )

    def _rates(self) -> Iterator[str]:
        """The full equations must keep the fast species at rest, and move the totals alike."""
        start = self._reduced.start
        states = np.column_stack([start, scattered(start, 3)])
        lifted = self._stacked(self._ours(states), "amount")
        rates, gross = self._full.rates(lifted), self._stacked(self._theirs(lifted), "gross")
        gaps = rates.copy()
        gaps[~self._is_fast] = self._totals(rates) - self._reduced.rates(states)
        gross[~self._is_fast] = self._totals(gross)
        for row, column in np.argwhere(np.abs(gaps) > gross / _SEPARATION)[:1]:
            yield (
                f"The reduced network parts from the full one {'near' if column else 'at'} the "
                f"start: the rate of change of '{self._full.names[row]}' is off by "
                f"{abs(gaps[row, column] / gross[row, column]):.0%} of its gains and losses."
            )

    def _gap(self, theirs: Course, ours: Course, leeway: float) -> Gap:
        after = f" after the event '{theirs.event}'" if theirs.event else ""
        times, values = ours.times, self._ours(ours.states, ours.times)
        found, expected = self._stacked(values, "amount"), theirs.states[:, : len(times)].copy()
        found[~self._is_fast], expected[~self._is_fast] = ours.states, self._totals(expected)
        settling = np.concatenate([values["settling", title] for title in self._fast])
        names = [each for title in self._fast for each in self._ours.members["settling", title]]
        for column, row in np.argwhere(settling.T * times[:, None] < -1)[:1]:
            return Gap(math.inf, f"'{names[row]}' is unstable by time {times[column]:.2g}{after}")
        # The fast species take a while to forget their start, and the slow ones lag by that much.
        slowest = np.nan_to_num(np.fmin.reduce(settling, axis=0, initial=np.inf))
        is_early = np.cumsum(slowest * np.diff(times, prepend=0)) < _SETTLED
        is_early &= ~(slowest[0] * times > _SETTLED)
        lag = 2 / slowest[0] if slowest[0] > 0 else 0
        expected[np.ix_(self._is_fast, is_early)] = np.nan
        shifted = [(1 - leeway) * times - lag, times, (1 + leeway) * times + lag]
        near = np.array([np.interp(shifted, times, row) for row in found])
        gaps = np.maximum(near.min(axis=1) - expected, expected - near.max(axis=1))
        # A total that stands for its free amount may be either, as long as the two are close.
        held = (expected - theirs.states[:, : len(times)])[self._is_loose]
        most = _TOLERANCE * expected[self._is_loose].max(axis=1, keepdims=True)
        gaps[self._is_loose] += np.where(held < most, -held, held)
        gaps[~np.isfinite(found) & np.isfinite(expected)] = np.inf
        # An amount is measured against the most that it has been, or soon will be.
        soon = np.searchsorted(times, 3 * np.maximum(times, times[is_early][-1]), "right") - 1
        scale = np.fmax.accumulate(np.abs(expected), axis=1)[:, soon]
        scale += 1e-2 * np.abs(theirs.states[:, :1]) + 1e-12 * np.abs(theirs.states[:, 0]).max()
        scale += 1e-6 * np.abs(theirs.states).max(axis=1, keepdims=True)
        sizes = np.nan_to_num(gaps / scale)
        # Long steps pass over a quick rhythm, which a species cannot follow if it settles later.
        later = self._stacked(self._ours(ours.states, times + 1 / slowest), "amount")
        drifts = np.nan_to_num(np.abs(later - found) / scale)[self._is_fast]
        if np.quantile(drifts, 0.75, axis=1).max(initial=0) > 1 / _SEPARATION:
            return Gap(math.inf, "its rates change with time too quickly for the fast species")
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        if len(times) < len(theirs.times) and sizes[row, column] <= _TOLERANCE:
            return Gap(math.inf, f"it has no solution beyond about time {times[-1]:.2g}{after}")
        rights = [expected[row, column], *[theirs.states[row, column]] * int(self._is_loose[row])]
        right = max(rights, key=lambda each: abs(each - found[row, column]))
        return Gap(
            sizes[row, column],
            f"at about time {times[column]:.2g}{after}, '{self._full.names[row]}' is "
            f"{found[row, column]:.3g} where the full equations give {right:.3g}",
        )

    def _stacked(self, values: dict[Hashable, np.ndarray], kind: str) -> np.ndarray:
        return np.concatenate([values[kind, title] for title in self._full.inputs])

    def _totals(self, states: np.ndarray) -> np.ndarray:
        """They are linear in the state, so this serves for rates of change too."""
        return self._stacked(self._theirs(states), "total")[~self._is_fast]


def _settling(title: str, lumping: Lumping, balance: Balance) -> Probe:
    """Filling up a carrier is as good as emptying it."""
    item, domain = lumping.fast[title], lumping.domains[title]
    filled = (
        num(count**2)
        * call("abs", item / Expr(carrier.op, carrier.args, lumping.free[carrier.value]))
        for carrier, count in lumping.carriers[title].items()
    )
    rate = balance.settling(title)
    return Probe(item, domain, rate * total([ONE, *(call("if", item, x, ZERO) for x in filled)]))


def _partners(lumping: Lumping) -> set[str]:
    """The species that react with a fast one."""
    groups = ({flow.species.value for flow in lumping.flows.of(r)} for r in lumping.original.rules)
    return set().union(*(group for group in groups if not group.isdisjoint(lumping.fast)))


def _turnovers(reduced: Model, titles: set[str]) -> Iterator[Probe]:
    simplify = Simplifier(Constants(reduced))
    for title, flows in Flows(reduced).by_quantity.items():
        if title in titles:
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
    target, domain, _ = amount(species, simplify.top)
    scope = simplify.top.under(domain)
    losses = (flow._replace(rate=flow.rate / flow.species) for flow in flows if flow.change < 0)
    loss = -total(each.into(target, scope) for each in losses)
    return Probe(target, domain, simplify(loss, scope))
