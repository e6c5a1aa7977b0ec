"""Lowers rules to channels: a rate node, a change of state, and perhaps a pool and a branch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crn._errors import ModelError, located
from crn._lowering.binding import Binder
from crn._lowering.graph import ONE_SLOT, Column, gather, is_constant, leaf, numbers_of
from crn._lowering.indexing import SCALAR, Frame, Indexer, Relation
from crn._lowering.sums import weighted_sum
from crn._machine import model_too_large, usable_memory
from crn._model.declarations import Branch, Rule, Side
from crn._model.expr import ZERO, Expr, call, num
from crn._model.laws import merged
from crn._model.scope import mentions, tests_of

NONE = -1
LARGEST_ORDER = 1000
# Even the simplest channel takes this many bytes on its way to a run. So few surely fit.
_LEAST_BYTES, _FEW = 500, 100_000


class Choices(NamedTuple):
    """Pools or branches, as compressed rows of species and the slots that weight them."""

    start: np.ndarray
    species: np.ndarray
    weights: np.ndarray
    of_channel: np.ndarray  # each channel's row, or NONE

    @property
    def rows(self) -> np.ndarray:
        """The pool or branch that each entry belongs to."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def lengths(self, default: int) -> np.ndarray:
        """How many entries each channel's row has, or `default` if it has no row."""
        return np.append(np.diff(self.start), default)[self.of_channel]


class Deliveries(NamedTuple):
    """Bursts and delayed products, in order of channel."""

    channel: np.ndarray
    species: np.ndarray
    counts: np.ndarray  # the node of each
    delays: np.ndarray  # a node, or NONE


@dataclass(frozen=True, eq=False)
class Channels:
    rates: np.ndarray  # each channel's rate node
    # Firing `channel[n]` adds `change[n]` to `slot[n]`. A pair may appear more than once.
    channel: np.ndarray
    slot: np.ndarray
    change: np.ndarray
    pools: Choices
    pool_totals: np.ndarray  # the slot of each pool's sum
    rates_per_member: np.ndarray  # ODE only: for each channel with a pool, its flux over that sum
    branches: Choices
    otherwise: np.ndarray  # by channel: a species, ONE_SLOT for nothing, or NONE for an error
    deliveries: Deliveries
    first_of_rule: list[int]
    frames: list[Frame]
    indexer: Indexer


class _Need(NamedTuple):
    """A distinct reactant."""

    amount: Expr
    order: float
    runs_out: bool
    family: str | None = None
    taken: Expr | None = None  # by earlier reactants that turn out to be the same member


class _ChoiceBuilder:
    def __init__(self) -> None:
        self.rows = 0
        self._entries = [np.zeros((3, 0), np.int64)]
        self._users: list[tuple[np.ndarray, np.ndarray]] = []

    def extend(self, owners: np.ndarray, species: np.ndarray, weights: np.ndarray) -> None:
        self._entries.append(np.stack([self.rows + owners, species, weights]))

    def close(self, size: int, channels: np.ndarray, which: np.ndarray) -> None:
        self._users.append((channels, self.rows + which))
        self.rows += size

    def finish(self, channel_count: int) -> Choices:
        owners, species, weights = np.concatenate(self._entries, axis=1)
        order = np.argsort(owners, kind="stable")
        of_channel = np.full(channel_count, NONE)
        for channels, rows in self._users:
            of_channel[channels] = rows
        start = np.searchsorted(owners[order], np.arange(self.rows + 1))
        return Choices(start, species[order], weights[order], of_channel)


class ChannelBuilder:
    def __init__(self, binder: Binder) -> None:
        self._binder = binder
        self._graph = binder.graph
        self._rates: list[int] = []
        self._channel: list[int] = []
        self._slot: list[int] = []
        self._change: list[float] = []
        self._pools = _ChoiceBuilder()
        self._pool_totals: list[int] = []
        self._rates_per_member: list[int] = []
        self._branches = _ChoiceBuilder()
        self._otherwise: dict[int, int] = {}
        self._deliveries: list[tuple[int, ...]] = []
        self._first_of_rule: list[int] = []
        self._frames: list[Frame] = []

    @property
    def count(self) -> int:
        """Return the number of channels, with all those of a rule that is being added."""
        return sum(frame.size for frame in self._frames)

    def add(self, rule: Rule) -> None:
        try:
            self._add(rule)
        except ModelError as error:
            raise located(rule.where, f"in reaction '{rule.name}', {error}") from None

    def finish(self) -> Channels:
        count = len(self._rates)
        otherwise = np.full(count, NONE)
        otherwise[list(self._otherwise)] = list(self._otherwise.values())
        return Channels(
            rates=np.array(self._rates, np.int64),
            channel=np.array(self._channel, np.int64),
            slot=np.array(self._slot, np.int64),
            change=np.array(self._change, float),
            pools=self._pools.finish(count),
            pool_totals=np.array(self._pool_totals, np.int64),
            rates_per_member=np.array(self._rates_per_member, np.int64),
            branches=self._branches.finish(count),
            otherwise=otherwise,
            deliveries=Deliveries(*np.array(sorted(self._deliveries), np.int64).reshape(-1, 4).T),
            first_of_rule=self._first_of_rule,
            frames=self._frames,
            indexer=self._binder.indexer,
        )

    def _add(self, rule: Rule) -> None:
        binder, first = self._binder, len(self._rates)
        frame = SCALAR if rule.domain is None else binder.indexer.expand(SCALAR, rule.domain)[0]
        self._first_of_rule.append(first)
        self._frames.append(frame)
        channels = range(first, first + frame.size)
        if (
            frame.size > 1
            and channels.stop > _FEW
            and _LEAST_BYTES * channels.stop > usable_memory()
        ):
            raise model_too_large(f"at least {channels.stop:,} reactions")
        for side, sign in ((rule.reactants, -1), (rule.products, 1)):
            self._add_changes(side, sign, frame, channels)
        needs = self._needs(rule.reactants, frame)
        if rule.pool:
            needs.append(_Need(self._pool(rule, frame, channels, needs), 1, True))
        if rule.branch is not None:
            self._branch(rule.branch, frame, channels)
        if rule.deliveries:
            self._deliver(rule, frame, channels)
        law = binder.bind(rule.law, frame)
        write = self._propensity if binder.stochastic else self._flux
        rate = write(law, rule.mass_action, needs)
        size = None if frame is SCALAR else frame.size
        if rule.pool and not binder.stochastic:
            rate, each = self._pooled_flux(rate, law, rule.mass_action, needs)
            self._rates_per_member += _listed(self._graph.formula(each, size), frame.size)
        self._rates += _listed(self._graph.formula(rate, size), frame.size)

    def _deliver(self, rule: Rule, frame: Frame, channels: range) -> None:
        binder, delays = self._binder, [NONE] * frame.size
        binder.declaration = f"reaction {rule.name}", rule.where
        if rule.delay is not None:
            delay = binder.bind(rule.delay, frame)
            message = f"the delay of '{rule.name}' must be at least 0"
            binder.require(call("ge", delay, ZERO), rule.where, message)
            delays = _listed(self._graph.slot(delay), frame.size)
        for species, amount, delayed in rule.deliveries:
            count = binder.bind(amount, frame)
            whole = call("eq", count, call("abs", call("floor", count)))
            message = (
                f"the count of '{species.value}' in '{rule.name}' must be a whole number from 0 up"
            )
            binder.require(whole, rule.where, message)
            if not self._is_fixed(species):
                slots = binder.bind(species, frame), self._graph.slot(count)
                columns = [_listed(each, frame.size) for each in slots]
                self._deliveries += zip(
                    channels, *columns, delays if delayed else [NONE] * frame.size, strict=True
                )

    def _is_fixed(self, reference: Expr) -> bool:
        return self._binder.places[reference.value].quantity.fixed

    def _add_changes(self, side: Side, sign: int, frame: Frame, channels: range) -> None:
        for reference, count in side:
            if self._binder.stochastic and (count % 1 or count < 0):
                raise ModelError(
                    f"the stoichiometry {count:g} of '{reference.value}' is no count, "
                    "so it has no stochastic meaning. Use method='ode'."
                )
            if not self._is_fixed(reference):
                self._channel += channels
                self._slot += _listed(self._binder.bind(reference, frame), frame.size)
                self._change += [sign * count] * frame.size

    def _needs(self, reactants: Side, frame: Frame) -> list[_Need]:
        needs: list[_Need] = []
        for reference, count in merged(reactants).items():
            if count <= 0:
                continue
            amount = self._binder.bind(reference, frame)
            taken = None
            twins = [n for n in needs if reference.op == "item" and n.family == reference.value]
            if twins and self._binder.stochastic:
                # X[i] + X[j] is 2 X[i] where i is j.
                ours = numbers_of(amount, frame.size)
                same = [n.order * (numbers_of(n.amount, frame.size) == ours) for n in twins]
                taken = leaf("const", self._graph.new_constants(np.sum(same, 0, float).tolist()))
            needs.append(
                _Need(amount, count, not self._is_fixed(reference), reference.value, taken)
            )
        return needs

    def _propensity(self, law: Expr, mass_action: bool, needs: list[_Need]) -> Expr:
        rate = law
        if mass_action and needs:
            rate = self._graph.combine("mul", law, *(x for n in needs for x in self._falling(n)))
            if is_constant(law):
                return rate
        guards = [x for n in needs if n.runs_out for x in (self._left(n, 0), num(n.order))]
        return Expr("guarded", (rate, *guards)) if guards else rate

    def _falling(self, need: _Need) -> list[Expr]:
        if need.order > LARGEST_ORDER:
            raise ModelError(
                f"a mass-action order of {need.order:g} is over the limit of {LARGEST_ORDER}. "
                "Give the whole law with rate = ..."
            )
        return [self._left(need, already) for already in range(int(need.order))]

    def _left(self, need: _Need, already: int) -> Expr:
        """How many remain to choose from after `already` have been taken."""
        combine, left = self._graph.combine, need.amount
        if need.taken is not None:
            left = combine("sub", left, need.taken)
        if already:
            left = combine("sub", left, num(already))
        return left if left is need.amount else combine("positive", left)

    def _flux(self, law: Expr, mass_action: bool, needs: list[_Need]) -> Expr:
        if not (mass_action and needs):
            return law
        combine = self._graph.combine
        powers = [
            n.amount if n.order == 1 else combine("pow", n.amount, num(n.order)) for n in needs
        ]
        if is_constant(law):
            return combine("mul", law, *powers)
        return Expr("gated", (law, powers[0] if len(powers) == 1 else combine("mul", *powers)))

    def _pooled_flux(
        self, flux: Expr, law: Expr, mass_action: bool, needs: list[_Need]
    ) -> tuple[Expr, Expr]:
        """The whole flux, and the part for each unit in the pool. An empty pool gives nothing."""
        if mass_action:
            return flux, self._flux(law, True, needs[:-1])
        total = needs[-1].amount
        return Expr("if", (total, law, ZERO)), Expr("if", (total, law / total, ZERO))

    def _pool(self, rule: Rule, frame: Frame, channels: range, needs: list[_Need]) -> Expr:
        outer, which = frame.project(set().union(*map(mentions, rule.pool)))
        groups = [self._binder.matches(reference, outer, "stored") for reference in rule.pool]
        owners = np.concatenate([group.owners for group in groups])
        species = np.concatenate([numbers_of(g.bound, len(g.owners)) for g in groups])
        members = Relation(len(owners), [owners, species])
        if len(members.row_of) < members.size:
            raise ModelError("any(...) lists a species twice. List each once.")
        for need in needs:
            if need.runs_out:
                wanted = {0: which, 1: numbers_of(need.amount, frame.size)}
                if len(members.match(wanted, frame.size)[0]):
                    raise ModelError(
                        "any(...) includes another reactant of the same reaction. "
                        "Write that case as a reaction of its own."
                    )
        totals = weighted_sum(self._graph, outer.size, groups)
        self._pools.extend(owners, species, species)
        self._pools.close(outer.size, np.array(channels, np.int64), which)
        self._pool_totals += _listed(totals, outer.size)
        return gather(totals, which)

    def _branch(self, branch: Branch, frame: Frame, channels: range) -> None:
        binder = self._binder
        used = [x for o in branch.options for x in (o.species, o.weight, *tests_of(o.domain))]
        outer, which = frame.project(set().union(*map(mentions, used)))
        for option in branch.options:
            inner, owners = binder.indexer.expand(outer, option.domain)
            weight = self._graph.slot(binder.bind(option.weight, inner, "stored"))
            species = self._product_slots(option.species, inner)
            self._branches.extend(owners, species, numbers_of(weight, inner.size))
        self._branches.close(outer.size, np.array(channels, np.int64), which)
        if branch.otherwise is not None:
            slots = self._product_slots(branch.otherwise, frame)
            self._otherwise.update(zip(channels, slots.tolist(), strict=True))

    def _product_slots(self, reference: Expr, frame: Frame) -> np.ndarray:
        if reference == ZERO or self._is_fixed(reference):
            return np.full(frame.size, ONE_SLOT)
        return numbers_of(self._binder.bind(reference, frame), frame.size)


def _listed(bound: Expr, size: int) -> list[int]:
    return bound.value.numbers.tolist() if isinstance(bound.value, Column) else [bound.value] * size
