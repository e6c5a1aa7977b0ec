"""The shape of a food web: its links, levels and top species."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from crn import ModelError
from webworld._ess import ess
from webworld._populations import populated
from webworld._web import ENVIRONMENT, Web, checked_array

if TYPE_CHECKING:
    import networkx

LEAST_EFFORT = 0.01


@dataclass(frozen=True)
class WebMeasures:
    """Counts of living `species`, `links` and `levels`, and the `top` and `basal` fractions.

    A link takes over 1% of its predator's effort, and may lead to the environment. A level is a
    shortest path to the environment. A top species has no predator, and a basal one eats only
    the environment. The fractions of an empty web are NaN.
    """

    species: int
    links: int
    levels: int
    top: float
    basal: float


def structure(web: Web, efforts: ArrayLike | None = None) -> WebMeasures:
    """Measure a web at its populations.

    Args:
        web: the food web.
        efforts: indexed like `web.scores`. The default is the ESS. A link counts if it takes over
            1% of its predator's effort.

    Returns:
        The numbers of living `species`, `links` and `levels`, and the fractions of species that are
        `top` (without a predator) and `basal` (eating only the environment). A species' level is
        the length of its shortest path to the environment.
    """
    living, kept = counted_links(populated(web), efforts)
    linked, count = kept > 0, int(living[1:].sum())
    top = living[1:] & ~linked[:, 1:].any(axis=0)
    basal = linked[:, 0] & ~linked[:, 1:].any(axis=1)
    fractions = [float(kind.sum() / count) if count else np.nan for kind in (top, basal)]
    return WebMeasures(count, int(linked.sum()), int(levels_of(linked).max()), *fractions)


def graph(web: Web, efforts: ArrayLike | None = None) -> "networkx.DiGraph":
    """Make a networkx graph of a web. The arguments are as for `structure`.

    Returns:
        The environment and the living species, with an edge from each prey to its predator. Nodes
        have a `population` and a `level`, which is None for a species cut off from the environment.
        Edges have an `effort` and a `score`.
    """
    import networkx

    web = populated(web)
    living, kept = counted_links(web, efforts)
    names, levels = (ENVIRONMENT, *web.species), levels_of(kept > 0).tolist()
    populations = [web.resource, *web.populations.tolist()]
    result = networkx.DiGraph(name=web.name)
    for i in np.flatnonzero(living):
        level = levels[i] if levels[i] >= 0 else None
        result.add_node(names[i], population=populations[i], level=level)
    for i, j in np.argwhere(kept):
        result.add_edge(names[j], names[i], effort=float(kept[i, j]), score=float(web.scores[i, j]))
    return result


def counted_links(web: Web, efforts: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """Which nodes are alive, and the efforts of the links between them that count."""
    if efforts is None:
        efforts = ess(web) if web.species else np.zeros((1, 1))
    efforts = checked_array("efforts", efforts, (ENVIRONMENT, *web.species), 2)
    if np.isnan(efforts).any():
        raise ModelError("efforts must be numbers, not NaN. Give 0 where there is no link.")
    living = np.append(True, web.populations > 0)
    return living, np.where((efforts > LEAST_EFFORT) & np.outer(living, living), efforts, 0)


def levels_of(linked: np.ndarray) -> np.ndarray:
    """Each node's distance from the environment, or −1."""
    levels = np.full(len(linked), -1)
    reached, level = np.arange(len(linked)) == 0, 0
    while reached.any():
        levels[reached] = level
        reached, level = linked[:, reached].any(axis=1) & (levels < 0), level + 1
    return levels
