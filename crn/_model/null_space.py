"""Sparse elimination in exact arithmetic."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

Exact = int | Fraction
Vector = dict[int, Exact]  # by the number of a species, and without zeros


class NullSpace:
    """The weightings of species that none of some vectors changes.

    `laws` is a basis, by species: the law of a species weights it by 1, and no other law has it.
    With `costs`, that is the costliest species in the law.
    """

    def __init__(
        self, size: int, vectors: Iterable[Vector] = (), costs: Sequence[float] = ()
    ) -> None:
        self._costs = costs or [0] * size
        self.laws: dict[int, Vector] = {species: {species: 1} for species in range(size)}
        self.holders = [{species} for species in range(size)]
        for vector in vectors:
            self.impose(vector)

    def impose(self, vector: Vector) -> dict[int, Vector]:
        """Gives the law that had to go, if any."""
        changes: Vector = {}
        for species, count in vector.items():
            for key in self.holders[species]:
                changes[key] = changes.get(key, 0) + count * self.laws[key][species]
        broken = [key for key, change in changes.items() if change]
        if not broken:
            return {}
        # Giving up the shortest law costs least. Models list their building blocks first, and
        # the laws that are left with those tend to count them, with no negative weight.
        pivot = min(broken, key=lambda key: (self._costs[key], len(self.laws[key]), -key))
        lost = self.laws.pop(pivot)
        for species in lost:
            self.holders[species].remove(pivot)
        for key in broken:
            if key != pivot:
                self._subtract(key, _ratio(changes[key], changes[pivot]), lost)
        return {pivot: lost}

    def _subtract(self, key: int, factor: Exact, other: Vector) -> None:
        law = self.laws[key]
        for species, weight in other.items():
            law[species] = law.get(species, 0) - factor * weight
            self.holders[species].add(key)
            if not law[species]:
                del law[species]
                self.holders[species].remove(key)


def exact(count: float) -> Exact:
    """The number that was meant: 3/10 for 0.1 + 0.2, and 1/3 for the double nearest to it."""
    if count == int(count):
        return int(count)
    simple = Fraction(count).limit_denominator(1_000_000)
    return simple if math.isclose(simple, count, rel_tol=1e-15) else Fraction(repr(count))


def combined(a: Exact, first: Vector, b: Exact, second: Vector) -> Vector:
    """a × first + b × second."""
    total = {at: a * value for at, value in first.items()}
    for at, value in second.items():
        total[at] = total.get(at, 0) + b * value
    return {at: value for at, value in total.items() if value}


def in_whole_numbers(law: Vector) -> Vector:
    scale = math.lcm(*(weight.denominator for weight in law.values()))
    divisor = math.gcd(*(int(weight * scale) for weight in law.values()))
    return {species: int(weight * scale) // divisor for species, weight in law.items()}


def _ratio(a: Exact, b: Exact) -> Exact:
    return a // b if a % b == 0 else Fraction(a, b)
