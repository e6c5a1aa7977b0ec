"""Starting populations for a web that gives none."""

import warnings
from collections.abc import Sequence

import numpy as np

from webworld._web import Web

# The first run is this many times larger, so that a poor start drives no species extinct.
MAGNIFICATION = 1e6
TOLERANCE = 1e-9


def populated(web: Web) -> Web:
    """The web with each unknown population set to where the parent model comes to rest."""
    unknown = np.isnan(web.populations)
    if not unknown.any():
        return web
    rest = resting_populations(web)
    lost = [name for name, dead in zip(web.species, unknown & (rest == 0), strict=True) if dead]
    if lost:
        warnings.warn(
            f"{len(lost)} of {len(web.species)} species die out as the parent model comes to rest,"
            f" and start at 0: {listed(lost)}. Raise the resource or their scores, or give them"
            " populations.",
            stacklevel=3,
        )
    return web.replace(populations=np.where(unknown, rest, web.populations))


def resting_populations(web: Web) -> np.ndarray:
    """Where the parent model comes to rest, from the populations that are known."""
    from webworld._parent import settle

    guess = np.where(np.isnan(web.populations), web.resource / 100, web.populations)
    nodes = np.append(web.resource, guess)
    scores, alpha = web.scores.copy(), np.pad(web.competition, (1, 0))
    efforts = np.zeros(scores.shape)
    rested = False
    for factor in (MAGNIFICATION, 1 / MAGNIFICATION):
        nodes *= factor
        rested = settle(scores, alpha, nodes, efforts, web.b, web.efficiency, web.death, TOLERANCE)
    if not rested:
        warnings.warn(
            "the parent model does not come to rest on this web, so its last state is used."
            " Give each species a population.",
            stacklevel=4,
        )
    return np.where(nodes[1:] >= 1, nodes[1:], 0.0)


def listed(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
