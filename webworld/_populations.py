"""Starting populations for a web that gives none."""

import warnings
from collections.abc import Sequence

import numpy as np

from webworld._web import Web, checked_web

# The first run is this many times larger, so that a poor start drives no species extinct.
MAGNIFICATION = 1e6
TOLERANCE = 1e-9
NEGLIGIBLE = 1e-12  # as in the ESS solver, which is too slow to import here


def populated(web: Web) -> Web:
    """The web with each unknown population set to where the parent model comes to rest."""
    unknown = np.isnan(checked_web(web).populations)
    if not unknown.any():
        return _checked_range(web)
    guess = np.where(unknown, web.resource / 100, web.populations)
    magnified = _rest(web, MAGNIFICATION * web.resource, MAGNIFICATION * guess)
    rest = _rest(web, web.resource, magnified / MAGNIFICATION)
    if (lost := unknown & (rest == 0)).any():
        lines = [f"{lost.sum()} of {len(lost)} species cannot persist, so they start at 0."]
        for chosen, why in (
            (lost & (magnified > 0), "Too rare at this resource (raise it)"),
            (lost & (magnified == 0), "Starved or outcompeted (raise scores, lower competition)"),
        ):
            if chosen.any():
                lines.append(f"{why}: {listed([web.species[k] for k in np.flatnonzero(chosen)])}.")
        lines.append(
            "To keep every species, use --balance (webworld.balance). To start with them anyway,"
            " give each a population in the web's TOML file."
        )
        warnings.warn("\n  ".join(lines), stacklevel=3)
    return _checked_range(web.replace(populations=np.where(unknown, rest, web.populations)))


def _checked_range(web: Web) -> Web:
    least = NEGLIGIBLE * web.populations.max(initial=0)
    if rare := [
        name for name, n in zip(web.species, web.populations, strict=True) if 0 < n <= least
    ]:
        warnings.warn(
            f"the ESS gives a species just its best link if it is {NEGLIGIBLE:g} of the commonest"
            f" or less, which is wrong if it has rivals or prey as rare: {listed(rare)}. Narrow the"
            " range of the populations, or use a scheme without the ESS.",
            stacklevel=1,
        )
    return web


def _rest(web: Web, resource: float, start: np.ndarray) -> np.ndarray:
    from webworld._parent import settle

    nodes = np.append(resource, start)
    scores, alpha = web.scores.copy(), np.pad(web.competition, (1, 0))
    efforts = np.zeros(scores.shape)
    if not settle(scores, alpha, nodes, efforts, web.b, web.efficiency, web.death, TOLERANCE):
        warnings.warn(
            "the parent model does not come to rest on this web, so its last state is used."
            " Give each species a population.",
            stacklevel=4,
        )
    return np.where(nodes[1:] >= 1, nodes[1:], 0.0)


def listed(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
