"""A food web and a reaction scheme make a `crn` network."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

import crn
from crn.files import read_text
from webworld import _schemes
from webworld._ess import ess, ess_function
from webworld._populations import populated
from webworld._web import ENVIRONMENT, Web, checked, checked_web

DEFAULT_MU = 0.1
_EXACT_COUNT = 2.0**53


def network(
    web: Web,
    variant: str = _schemes.DEFAULT_VARIANT,
    mu: float = DEFAULT_MU,
    omega: float = 1,
    scheme: str | os.PathLike[str] | None = None,
) -> crn.Network:
    """The reactions of a food web, with each species' total as an observable of its name.

    `variant` is "Ia", "Ib", "IIa", "IIb" or "parent". In variant II a newborn takes its prey
    from the ESS with probability `mu`. `omega` multiplies the resource and the populations.
    `scheme` replaces the variant's reactions: it is a `.crn` file, or text of several lines
    such as an edited `webworld.scheme(variant)`.
    """
    text, source = scheme_text(variant, scheme)
    return _build(web, text, source, mu, omega)


def portable_network(
    web: Web, variant: str, mu: float, omega: float, scheme: str | None, freeze_ess: bool
) -> crn.Network:
    """The network without a call to the ESS solver, which no file can hold."""
    text, source = scheme_text(variant, scheme)
    if scheme is None and variant.startswith("II") and mu == 0:
        text = _schemes.without_mutation(text)
    if _schemes.uses_ess(text):
        # With one prey each, the bundled schemes never need an effort other than 1.
        has_choice = scheme is not None or (np.count_nonzero(web.scores, axis=1) > 1).any()
        if has_choice and not freeze_ess:
            raise crn.ModelError(
                "these reactions solve for the ESS as the populations change, which no file can"
                " hold. Variant II with --mu 0 needs no ESS and is written exactly. Otherwise"
                " --freeze-ess writes a different model, with the starting efforts as constants."
            )
        text = _schemes.with_frozen_ess(text, warn=bool(has_choice))
        if has_choice:
            web = web.replace(name=f"{web.name} (ESS frozen)".strip())
    return _build(web, text, source, mu, omega)


def scheme_text(variant: str, scheme: str | os.PathLike[str] | None) -> tuple[str, str]:
    """The text of a scheme, and its name for messages."""
    _schemes.checked_variant(variant)
    if scheme is None:
        return _schemes.scheme(variant), f"variant {variant}"
    if not isinstance(scheme, str | os.PathLike):
        raise crn.ModelError(f"scheme must be the text of a scheme or its path, not {scheme!r}.")
    if isinstance(scheme, str) and "\n" in scheme:
        return scheme, "scheme"
    return read_text(scheme), os.fspath(scheme)


def _build(web: Web, text: str, source: str, mu: float, omega: float) -> crn.Network:
    """Parse a scheme, giving it whatever it declares without a value."""
    if not checked_web(web).species:
        raise crn.ModelError("the web has no species, so it has no reactions.")
    mu, omega = checked("mu", mu), checked("omega", omega)
    web = populated(web)
    wanted = _schemes.open_declarations(text)
    places, nodes = link_places(web), (ENVIRONMENT, *web.species)
    offered: dict[str, Callable[[], Any]] = {
        "consumers": lambda: web.species,
        "nodes": lambda: nodes,
        "links": lambda: [(nodes[k // len(nodes)], nodes[k % len(nodes)]) for k in places.tolist()],
        "R": lambda: omega * web.resource,
        "R0": lambda: omega * web.resource,
        "b": lambda: web.b,
        "lambda": lambda: web.efficiency,
        "d": lambda: web.death,
        "mu": lambda: mu,
        "S": lambda: web.scores.flat[places],
        "place": lambda: places.astype(float),
        "alpha": web.competition.flatten,
        "f": lambda: (_starting_efforts(web) * (web.scores > 0)).flat[places],
        "N0": lambda: omega * web.populations,
        "start": lambda: _by_link(web, omega) if wanted["start"] == 2 else _totals(web, omega),
    }
    data = {name: offered[name]() for name in wanted if name in offered}
    if _schemes.uses_ess(text):
        data["ess"] = ess_function(len(web.species), places)
    return crn.parse(_schemes.with_title(text, web.name), data, source)


def link_places(web: Web) -> np.ndarray:
    """The position of each link of the network in the flattened matrix of scores."""
    linked = web.scores > 0
    # Variant II keeps every individual on a link, so a species without prey gets a barren one.
    linked[1:, 0] |= ~linked[1:].any(axis=1)
    return np.flatnonzero(linked)


def _totals(web: Web, omega: float) -> np.ndarray:
    if omega * web.populations.max() > _EXACT_COUNT:
        raise crn.ModelError(f"omega = {omega:g} gives too many individuals to count. Lower it.")
    return np.floor(omega * web.populations + 0.5)


def _starting_efforts(web: Web) -> np.ndarray:
    """The ESS, in which a species without living prey waits for its best one."""
    efforts = ess(web)
    idle = np.flatnonzero(~efforts.any(axis=1))[1:]
    efforts[idle, web.scores[idle].argmax(axis=1)] = 1
    return efforts


def _by_link(web: Web, omega: float) -> np.ndarray:
    """Individuals split over their prey by the ESS, with largest remainders."""
    totals, places = _totals(web, omega), link_places(web)
    counts = np.zeros(web.scores.shape)
    if not totals.any():
        return counts.flat[places]
    for i, efforts in enumerate(_starting_efforts(web)[1:], 1):
        exact = totals[i - 1] * efforts / efforts.sum()
        counts[i] = np.floor(exact)
        by_remainder = np.argsort(np.where(efforts > 0, counts[i] - exact, 1), kind="stable")
        counts[i, by_remainder[: int(totals[i - 1] - counts[i].sum())]] += 1
    return counts.flat[places]
