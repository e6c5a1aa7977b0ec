"""What a figure or table hands to the report, and the look that they share."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

Rows = list[dict[str, Any]]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {
    "P1": "#0072b2",
    "P2": "#56b4e9",
    "P3": "#009e73",
    "P4": "#e69f00",
    "H1": "#d55e00",
    "H2": "#cc79a7",
    "parent": "#222222",
    "IIb": "#0072b2",
    "IIa": "#009e73",
    "Ib": "#d55e00",
}


@dataclass(frozen=True)
class Exhibit:
    """A caption, the data as rows for a CSV file, and a picture if there is one."""

    caption: str
    rows: Rows
    figure: Figure | None = None


def panels(columns: int = 1, width: float = 6.4, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(1, columns, squeeze=False)[0])
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend(figure: Figure) -> None:
    """One legend, beside the panels, from the first of them."""
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside right upper", frameon=False)
