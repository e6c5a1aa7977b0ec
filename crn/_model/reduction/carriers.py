"""Chooses the *carriers*: the held species whose free amounts are solved for.

Of any other, the total stands for the free amount, as a substrate's does in Michaelis and Menten's
law. That keeps a law short, and is right where little is ever held.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator

import numpy as np

from crn._model.expr import Expr, name
from crn._model.flows import Flows
from crn._model.probes import Probe, amount, without_zeros
from crn._model.reduction.contents import Contents, Holdings
from crn._model.reduction.course import Course, Ode

_NEGLIGIBLE = 0.005  # of a total


def typical_fluxes(full: Ode, courses: list[Course]) -> dict[str, float]:
    """Each reaction's rate, with every amount at its peak. Without a course, all count alike."""
    if not courses:
        return {rule.name: 1.0 for rule in full.model.rules}
    flows = Flows(full.model)
    probes: dict[Hashable, Probe] = {}
    for rule, scope in map(flows.entered, full.model.rules):
        probes[rule.name] = Probe(name(rule.name), rule.domain, flows.flux(rule, scope))
    peaks = without_zeros(_states(full, courses).max(axis=1))
    fluxes = full.probes(probes)(peaks[:, None])
    return {str(title): float(np.nansum(np.abs(flux))) for title, flux in fluxes.items()}


def choices(contents: Contents, full: Ode, courses: list[Course]) -> Iterator[Holdings]:
    """First one for each fast species, and then ever more, from the most held."""
    shares, starts = _shares_and_starts(contents, full, courses)
    made = Counter(each.value for rule in full.model.rules for each, _ in rule.products)

    def carriers_of(title: str, wanted: list[str]) -> dict[Expr, float]:
        """Failing any that are wanted, it is the one that is given back most, or the scarcest."""
        held, returned = contents.held[title], contents.returned[title]
        chosen = [each for each in held if each.value in wanted]
        whole = [each for each in held if held[each] % 1 == 0]
        whole.sort(key=lambda x: (-returned[x], -made[x.value], starts[x.value] or math.inf))
        return {each: held[each] for each in chosen or whole[:1]}

    wanted = [x for x in shares if shares[x].max(initial=0) > _NEGLIGIBLE and courses]
    wanted.sort(key=lambda x: -shares[x].mean())
    tried: list[Holdings] = []
    for count in range(len(wanted) + 1):
        names = [x.value for title in contents.fast for x in carriers_of(title, wanted[:count])]
        choice = {title: carriers_of(title, names) for title in contents.fast}
        if choice not in tried:
            tried.append(choice)
            yield choice


def _states(full: Ode, courses: list[Course]) -> np.ndarray:
    return np.column_stack([full.start, *(course.states for course in courses)])


def _shares_and_starts(
    contents: Contents, full: Ode, courses: list[Course]
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Of each held species, the shares that are held along the way, and its total at first."""
    top = Flows(full.model).top
    titles = list(dict.fromkeys(x.value for counts in contents.held.values() for x in counts))
    probes: dict[Hashable, Probe] = {}
    for title in titles:
        target, domain, _ = probes["free", title] = amount(full.model.by_name[title], top)
        within = contents.within(contents.held, target, top.under(domain))
        probes["held", title] = Probe(target, domain, within)
    values = full.probes(probes)(_states(full, courses))
    shares, starts = {}, {}
    for title in titles:
        held, totals = values["held", title], values["held", title] + values["free", title]
        # The last traces of a species do not count.
        matters = totals > 1e-3 * np.maximum.accumulate(totals, axis=1)
        shares[title] = held[matters] / totals[matters]
        starts[title] = float(totals[:, 0].sum())
    return shares, starts
