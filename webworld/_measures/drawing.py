"""A picture of a food web, with the environment at the bottom and a row for each level."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from crn.files import plot_text
from webworld._measures.structure import graph
from webworld._web import ENVIRONMENT, Web

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVEL_COLOURS = ("#d9d9d9", "#a8dba8", "#fdd08a", "#f4a09a", "#c9b3e0")
# A longer row has its names written upwards.
_LONG_ROW = 12
_SWEEPS = 12

Places = dict[str, tuple[float, float]]


def draw(web: Web, efforts: ArrayLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the web. Arrows point from prey to predator, and widen with the predator's effort."""
    return draw_styled(web, efforts, {}, ax)


def width_for(web: Web) -> float:
    """Inches in which the web's names have room."""
    return min(6 + 0.07 * len(web.species), 24)


def draw_styled(
    web: Web,
    efforts: ArrayLike | None,
    styles: Mapping[tuple[str, str], Mapping[str, Any]],
    ax: "Axes | None",
) -> "Axes":
    """`styles` restyle or add the arrows of (predator, prey) pairs."""
    from matplotlib.patches import FancyArrowPatch

    links = graph(web, efforts)
    rows = _rows(links)
    places, widest = _places(links, rows), max(map(len, rows))
    if ax is None:
        import matplotlib.pyplot as plt

        width = width_for(web)
        ax = plt.subplots(figsize=(width, 3 + 0.25 * width), layout="constrained")[1]
    crowded = widest > _LONG_ROW
    boxes = {}
    for level, row in enumerate(rows):
        colour = LEVEL_COLOURS[min(level, len(LEVEL_COLOURS) - 1)]
        for name in row:
            label = partial(
                ax.text,
                *places[name],
                plot_text(name if len(name) <= 24 else name[:23] + "…"),
                ha="center",
                va="center",
                size=7 if crowded else 10,
                rotation=90 if len(row) > _LONG_ROW else 0,
                bbox={"boxstyle": "round,pad=0.35", "fc": colour, "ec": "#555555", "lw": 0.6},
            )
            # A box gets its size as it is drawn. Arrows stop at one drawn before them, and pass
            # under its twin.
            boxes[name] = label(zorder=0).get_bbox_patch()
            label(zorder=3)
    arrows = {(eater, prey): effort for prey, eater, effort in links.edges(data="effort")}
    for eater, prey in arrows | dict(styles):
        (x0, y0), (x1, y1) = places[prey], places[eater]
        width = 0.7 + 1.5 * arrows.get((eater, prey), 0)
        style = {"color": "#444444", "alpha": 0.45 if crowded else 1, "lw": width / (1 + crowded)}
        # A link within a row, or past one, bends round the species in between.
        bend = 0 if y1 - y0 == 1 else np.copysign(min(0.25, 0.06 / (abs(x1 - x0) + 0.01)), x0 - x1)
        bend *= 2 if abs(y1 - y0) > 1 else 1
        ax.add_patch(
            FancyArrowPatch(
                (x0, y0),
                (x1, y1),
                patchA=boxes[prey],
                patchB=boxes[eater],
                arrowstyle="-|>",
                mutation_scale=6 if crowded else 11,
                connectionstyle=f"arc3,rad={bend}",
                **(style | dict(styles.get((eater, prey), {}))),
            )
        )
    ax.set(xlim=(0, 1), ylim=(-0.3, len(rows) - 0.4))
    ax.set_axis_off()
    return ax


def _rows(links: Any) -> list[list[str]]:
    """The names on each level. Species cut off from the environment get a row on top."""
    levels = dict(links.nodes(data="level"))
    order = sorted(set(levels.values()), key=lambda level: np.inf if level is None else level)
    return [[name for name in levels if levels[name] == level] for level in order]


def _places(links: Any, rows: list[list[str]]) -> Places:
    """Spread each row evenly, ordered by the mean place of its neighbours, for few crossings."""

    def spread(row: list[str]) -> dict[str, float]:
        return {name: (k + 0.5) / len(row) for k, name in enumerate(row)}

    def pull(name: str) -> float:
        edges = [*links.in_edges(name, data="effort"), *links.out_edges(name, data="effort")]
        others = [(b if a == name else a, effort) for a, b, effort in edges if a != ENVIRONMENT]
        total = sum(effort for _, effort in others)
        return sum(x[other] * effort for other, effort in others) / total if total else x[name]

    x = {name: place for row in rows for name, place in spread(row).items()}
    for _ in range(_SWEEPS):
        for row in rows[1:]:
            x |= spread(sorted(row, key=pull))
    return {name: (x[name], float(level)) for level, row in enumerate(rows) for name in row}
