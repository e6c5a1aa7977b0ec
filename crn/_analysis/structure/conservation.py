"""A basis of the conservation laws that is easy to read."""

from __future__ import annotations

from crn._model.null_space import NullSpace, Vector, combined, in_whole_numbers

# The cone of laws without negative weights can have exponentially many edges.
_MOST_RAYS = 400


def readable_basis(space: NullSpace) -> list[Vector]:
    """A basis in lowest whole numbers, with as few laws that have a negative weight as can be."""
    chosen: list[Vector] = []
    for group in _overlapping(space):
        laws = [in_whole_numbers(space.laws[key]) for key in group]
        if any(weight < 0 for law in laws for weight in law.values()):
            laws = _independent([*sorted(_extreme_rays(laws), key=len), *laws], group)
        chosen += laws
    return sorted((dict(sorted(law.items())) for law in chosen), key=list)


def _overlapping(space: NullSpace) -> list[list[int]]:
    """The keys of the laws, in groups that have no species in common."""
    from scipy.cluster.hierarchy import DisjointSet

    groups = DisjointSet(space.laws)
    for holders in filter(None, space.holders):
        first, *others = holders
        for other in others:
            groups.merge(first, other)
    return [sorted(group) for group in groups.subsets()]


def _extreme_rays(laws: list[Vector]) -> list[Vector]:
    """The minimal laws without negative weights, by the double description method.

    Each given law has a species of its own, so only their positive combinations can qualify.
    """
    rays = laws
    negative = {species for law in laws for species, weight in law.items() if weight < 0}
    while negative:
        species = min(negative)
        above = [ray for ray in rays if ray.get(species, 0) > 0]
        below = [ray for ray in rays if ray.get(species, 0) < 0]
        if len(rays) + len(above) * len(below) > _MOST_RAYS:
            return []
        kept = [ray for ray in rays if ray.get(species, 0) >= 0]
        mixed = [
            in_whole_numbers(combined(-b[species], a, a[species], b)) for a in above for b in below
        ]
        # What no ray weights negatively is settled, since only positive combinations follow.
        negative = {at for ray in kept + mixed for at, weight in ray.items() if weight < 0}
        rays = _minimal(kept + mixed, negative)
    return rays


def _minimal(rays: list[Vector], unsettled: set[int]) -> list[Vector]:
    kept: dict[frozenset[int], Vector] = {}
    supports = [(frozenset(ray.keys() - unsettled), ray) for ray in rays]
    for support, ray in sorted(supports, key=lambda pair: len(pair[0])):
        if not any(smaller <= support for smaller in kept):
            kept[support] = ray
    return list(kept.values())


def _independent(laws: list[Vector], keys: list[int]) -> list[Vector]:
    """The first laws that form a basis. A law's weights of the species `keys` identify it."""
    unspanned, chosen = NullSpace(len(keys)), []
    for law in laws:
        if unspanned.impose({n: law[key] for n, key in enumerate(keys) if key in law}):
            chosen.append(law)
    return chosen
