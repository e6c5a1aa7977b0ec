"""What each fast species is made of, and so which totals change slowly.

A fast species' *contents* are what one reaction turns into it. Every conservation law therefore
weights it as it weights its contents. It *holds* those of its contents that it can give back.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from typing import NamedTuple

from crn._model.declarations import Domain, Model
from crn._model.expr import Expr, total
from crn._model.flows import Flow
from crn._model.laws import changes, merged
from crn._model.scope import Scope, reference

Counts = dict[Expr, float]  # of slow species, with the subscripts of a fast one
Holdings = Mapping[str, Counts]  # by fast species


class _Change(NamedTuple):
    """What one outcome of a reaction does, apart from its pool."""

    reaction: str
    fast: Counts
    slow: Counts

    def undoes(self, other: _Change) -> bool:
        ours, theirs = (
            merged((Expr("name", (), x.value), n) for x, n in (each.fast | each.slow).items())
            for each in (self, other)
        )
        return ours == {species: -n for species, n in theirs.items()}


class Contents:
    """`fluxes` has each reaction's rate at some state, to tell which way out is the quickest."""

    def __init__(self, model: Model, names: list[str], fluxes: Mapping[str, float]) -> None:
        self.model, top = model, Scope(model)
        families = [model.by_name[name] for name in names]
        widest = max(families, key=lambda family: len(family.indices))
        letters = top.enter(widest.domain, {}, keep=True)[1]
        # Each fast species as an item, with the same index in the same place for all.
        self.fast: dict[str, Expr] = {}
        self.domains: dict[str, Domain | None] = {}
        for family in families:
            own = dict(zip(family.indices, (letters[i] for i in widest.indices), strict=False))
            self.fast[family.name] = top.moved(reference(family), own)
            self.domains[family.name] = top.enter(family.domain, own)[0]
        self._changes = [each for each in self._outcomes() if each.fast]
        self.whole = self._whole(fluxes)
        self.returned = self._returned()
        self.held = {
            name: {x: n for x, n in self.whole[name].items() if n > 0 and self.returned[name][x]}
            for name in self.fast
        }

    def holding_all(self) -> Contents:
        """The same, if fast species also hold what they do not give back."""
        other = copy(self)
        other.held = {
            name: {x: n for x, n in counts.items() if n > 0} for name, counts in self.whole.items()
        }
        return other

    def within(
        self,
        holdings: Holdings,
        species: Expr,
        scope: Scope,
        amount: Callable[[str], Expr] | None = None,
    ) -> Expr:
        """How much of a slow species the fast ones hold, given the amount of each."""
        amount = amount or self.fast.__getitem__
        return total(
            Flow(theirs, count, amount(name), self.domains[name], "", "").into(species, scope)
            for name, counts in holdings.items()
            for theirs, count in counts.items()
            if theirs.value == species.value
        )

    def of(self, member: Expr, holdings: Holdings) -> Counts:
        """The holdings of a fast species, with the subscripts that a reaction gives it."""
        return _moved(holdings[member.value], self.fast[member.value], member)

    def _outcomes(self) -> Iterator[_Change]:
        for rule in self.model.rules:
            options = [[(o.species, 1.0)] for o in rule.branch.options] if rule.branch else [[]]
            for option in options:
                net = merged([*changes(rule).items(), *option])
                net = {x: n for x, n in net.items() if n and not self.model.by_name[x.value].fixed}
                fast = {x: n for x, n in net.items() if x.value in self.fast}
                yield _Change(rule.name, fast, {x: n for x, n in net.items() if x not in fast})

    def _whole(self, fluxes: Mapping[str, float]) -> dict[str, Counts]:
        """Each is made by the reaction that is undone most quickly, or else by the first."""

        def undoing(change: _Change) -> float:
            back = [fluxes[each.reaction] for each in self._changes if each.undoes(change)]
            return sum(back) if back else -1

        ways_in = [each for each in self._changes if max(each.fast.values()) > 0]
        ways_in.sort(key=undoing, reverse=True)
        found: dict[str, Counts] = {}
        while len(found) < len(self.fast):
            for change in ways_in:
                new = [each for each in change.fast if each.value not in found]
                if len(new) == 1 and change.fast[new[0]] > 0:
                    found[new[0].value] = self._balancing(change, new[0], found)
                    break
            else:
                found[next(name for name in self.fast if name not in found)] = {}
        return found

    def _balancing(self, change: _Change, member: Expr, known: Holdings) -> Counts:
        """The contents with which this change leaves every total as it was."""
        terms = list(change.slow.items())
        for other in (each for each in change.fast if each != member):
            terms += [(x, n * change.fast[other]) for x, n in self.of(other, known).items()]
        counts = {x: -n / change.fast[member] for x, n in merged(terms).items() if n}
        return _moved(counts, member, self.fast[member.value])

    def _returned(self) -> dict[str, Counter[Expr]]:
        """By how many reactions each slow species comes out, at once or through other fast ones."""
        ways: dict[str, set[tuple[Expr, int]]] = {name: set() for name in self.fast}
        for _ in self.fast:
            for at, change in enumerate(self._changes):
                out = [(x, at) for x, n in change.slow.items() if n > 0]
                for made in (each for each, n in change.fast.items() if n > 0):
                    for x, way in ways[made.value]:
                        later = _moved({x: 1}, self.fast[made.value], made)
                        out += [(each, way) for each in later if change.slow.get(each, 0) >= 0]
                for used in (each for each, n in change.fast.items() if n < 0):
                    for x, way in out:
                        ours = _moved({x: 1}, used, self.fast[used.value])
                        ways[used.value].update((each, way) for each in ours)
        return {name: Counter(x for x, _ in pairs) for name, pairs in ways.items()}


def _moved(counts: Counts, source: Expr, target: Expr) -> Counts:
    """From the subscripts of one item to those of another. What needs more of them is left out."""
    subscripts = dict(zip(source.args, target.args, strict=True))
    return merged(
        (species.with_args(subscripts.get(at, at) for at in species.args), count)
        for species, count in counts.items()
        if all(at in subscripts or at.op in ("num", "label") for at in species.args)
    )
