"""The figures of islands and of reduction."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from webworld._measures.series import mean_of
from webworld._paper.data import MAIN, Data, Table
from webworld._paper.exhibits import COLOURS, Exhibit, Rows, panels
from webworld._paper.plan import ISLAND_RESOURCE, MU, MUS
from webworld._studies.reduction import DECAY

_LABELS = {
    "resource": "resource R",
    "species": "species",
    "levels": "trophic levels",
    "top": "fraction of top species",
}
_STYLES: dict[str, dict[str, Any]] = {
    "parent": {"ls": "-", "marker": "o", "ms": 3, "label": "parent model"},
    "IIb": {"ls": "--", "marker": "s", "ms": 4, "label": f"IIb, μ = {MU:g}"},
    "IIa": {"ls": "", "marker": "x", "ms": 9, "label": f"IIa, μ = {MU:g}"},
    "Ib": {"ls": "", "marker": "o", "ms": 8, "mfc": "none", "label": "Ib"},
}
_AT = f"R = {ISLAND_RESOURCE:,.0f}"


def species_by_resource(data: Data) -> Exhibit:
    figure, (ax,) = panels()
    rows = _curves(ax, data, "resource", "species")
    islands = data.islands[MAIN].stochastic
    species = [mean_of(table["species"]).value for table in islands.values()]
    shifted = np.array(list(islands)) / 10
    ax.plot(shifted, species, ":", color=COLOURS["IIb"], lw=1, label="IIb, moved a decade left")
    ax.set(xscale="log", ylim=(0, None))
    ax.legend(frameon=False)
    return Exhibit(f"Species on an island against its resource. {_each(data)}", rows, figure)


def species_by_mu(data: Data) -> Exhibit:
    figure, (ax,) = panels()
    rows = _against_mu(ax, data, "species")
    return Exhibit(f"Species on an island at {_AT}, against μ. {_each(data)}", rows, figure)


def levels(data: Data) -> Exhibit:
    figure, (ax,) = panels()
    rows = _curves(ax, data, "species", "levels")
    ax.legend(frameon=False)
    return Exhibit(f"Trophic levels against species, as R varies. {_each(data)}", rows, figure)


def top_fraction(data: Data) -> Exhibit:
    figure, (left, right) = panels(2, width=9.5)
    rows = _curves(left, data, "species", "top") + _against_mu(right, data, "top")
    left.legend(frameon=False)
    caption = (
        f"The fraction of unpredated species against species as R varies, and against μ at {_AT}."
    )
    return Exhibit(f"{caption} {_each(data)}", rows, figure)


def reduction(data: Data) -> Exhibit:
    figure, (ax,) = panels()
    rows = []
    for variant, table in data.reductions[MAIN].items():
        for run in np.unique(table["run"]).tolist():
            resource, species = (table[key][table["run"] == run] for key in ("resource", "species"))
            label = None if run else _STYLES[variant]["label"]
            ax.plot(resource, species, color=COLOURS[variant], alpha=0.3 if run else 1, label=label)
            rows += [
                {"variant": variant, "run": run, "resource": r, "species": s}
                for r, s in zip(resource.tolist(), species.tolist(), strict=True)
            ]
    ax.set(xscale="log", xlabel=_LABELS["resource"], ylabel="species", ylim=(0, None))
    ax.legend(frameon=False)
    start = data.reductions[MAIN]["IIb"]["resource"][0]
    caption = (
        "Species left on the mainland as its resource shrinks: slowly in the parent model, and by"
        f" {1 - DECAY:.0%} in each unit of time in {data.plan.reductions} stochastic runs."
    )
    if start < data.mainlands[None].resource:
        caption += f" Those start from the parent model's web at R = {start:,.0f}."
    return Exhibit(caption, rows, figure)


def _each(data: Data) -> str:
    usual, counts = data.plan.islands, data.plan.stochastic_resources.items()
    others = [f"{n} for IIb at R = {r:,.0f}" for r, n in counts if n != usual]
    others += [f"{data.plan.costly_runs} for Ib"] * (data.plan.costly_runs != usual)
    exceptions = f", but {' and '.join(others)}" if others else ""
    return f"Each point is the mean of {usual} islands{exceptions}."


def _curves(ax: Axes, data: Data, x: str, y: str) -> Rows:
    islands = data.islands[MAIN]
    models = {"parent": list(islands.parent.values()), "IIb": list(islands.stochastic.values())}
    models |= {variant: [table] for variant, table in data.islands_by_variant.items()}
    rows = []
    for variant, tables in models.items():
        (xs, dx), (ys, dy) = (np.array([mean_of(t[key]) for t in tables]).T for key in (x, y))
        ax.errorbar(xs, ys, dy, dx, color=COLOURS[variant], elinewidth=0.8, **_STYLES[variant])
        rows += [_row(variant, MU, table, y) for table in tables]
    ax.set(xlabel=_LABELS[x], ylabel=_LABELS[y])
    return rows


def _against_mu(ax: Axes, data: Data, y: str) -> Rows:
    by_mu, ib, beyond = data.islands[MAIN].by_mu, data.islands_by_variant["Ib"], 4 * MUS[-1]
    values, errors = np.array([mean_of(by_mu[mu][y]) for mu in MUS]).T
    ax.errorbar(MUS, values, errors, color=COLOURS["IIb"], **_STYLES["IIb"])
    ax.errorbar(beyond, *mean_of(ib[y]), color=COLOURS["Ib"], **_STYLES["Ib"])
    ax.set(xscale="log", xlabel="mutation probability μ", ylabel=_LABELS[y])
    ax.set_xticks([*MUS, beyond], [*(f"{mu:g}" for mu in MUS), "Ib"])
    ax.minorticks_off()
    return [*(_row("IIb", mu, by_mu[mu], y) for mu in MUS), _row("Ib", MU, ib, y)]


def _row(variant: str, mu: float, table: Table, y: str) -> dict[str, Any]:
    return {
        "variant": variant,
        "mu": mu if variant.startswith("II") else None,
        "resource": float(table["resource"][0]),
        "islands": len(table["run"]),
        **{key: mean_of(table[key]) for key in ("species", y)},
    }
