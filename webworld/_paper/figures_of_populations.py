"""The figures that follow the populations of Island A."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from webworld._paper.data import Data
from webworld._paper.exhibits import COLOURS, Exhibit, Rows, legend, panels
from webworld._paper.plan import MU_OMEGA, MUS
from webworld._paper.published import HERBIVORES, PLANTS

SPECIES = (*PLANTS, *HERBIVORES)
SENSITIVE = ("P1", "H1", "H2")
_SCALED = "population / Ω"
_PARENT: dict[str, Any] = {"color": COLOURS["parent"], "lw": 0.8, "ls": ":"}


def ensemble_mean(data: Data) -> Exhibit:
    runs = data.island_a[300]
    means = {name: runs.paths(name).mean(axis=0) for name in SPECIES}
    caption = (
        f"The mean of {runs.intact.sum()} runs of Island A under IIb at Ω = 300. Dotted lines are"
        " the parent model, which is also the start."
    )
    return _time_series(data, means, caption, parent=True)


def one_run(data: Data) -> Exhibit:
    paths = {name: data.island_a[300].paths(name)[0] for name in SPECIES}
    return _time_series(data, paths, "One run of Island A under IIb at Ω = 300.", parent=False)


def anticorrelated(data: Data) -> Exhibit:
    runs = data.island_a[300]
    others = np.sum([runs.paths(name)[0] for name in PLANTS[:3]], axis=0)
    paths = {"P1 + P2 + P3": others, "P4": runs.paths("P4")[0]}
    figure, (ax,) = panels()
    for (name, path), colour in zip(paths.items(), ("P1", "P4"), strict=True):
        label = f"{name} (mean {path.mean():.1f})"
        ax.plot(runs.time, path - path.mean(), color=COLOURS[colour], lw=1, label=label)
    ax.set(xlabel="time", ylabel=f"{_SCALED}, less its mean")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    caption = "The most populous plant, and the sum of the other three, in the run of Figure 6."
    return Exhibit(caption, _by_time(runs.time, paths), figure)


def _time_series(data: Data, paths: dict[str, np.ndarray], caption: str, parent: bool) -> Exhibit:
    runs = data.island_a[300]
    figure, (ax,) = panels()
    for name, path in paths.items():
        ax.plot(runs.time, path, color=COLOURS[name], lw=1.3 if parent else 0.9, label=name)
    for population in runs.web.populations if parent else ():
        ax.axhline(population, **_PARENT)
    ax.set(xlabel="time", ylabel=_SCALED, ylim=(0, None))
    legend(figure)
    return Exhibit(caption, _by_time(runs.time, paths), figure)


def scaling(data: Data) -> Exhibit:
    figure, axes = panels(3, width=10, height=3.4)
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(data.island_a)))
    means = {}
    for ax, name in zip(axes, SENSITIVE, strict=True):
        for (omega, runs), colour in zip(data.island_a.items(), colours, strict=True):
            mean = means[f"{name} at omega {omega}"] = runs.paths(name).mean(axis=0)
            ax.plot(runs.time, mean, color=colour, lw=1, label=f"Ω = {omega}")
        ax.axhline(runs.web.populations[runs.web.species.index(name)], label="parent", **_PARENT)
        ax.set(title=name, xlabel="time")
    axes[0].set(ylabel=_SCALED)
    legend(figure)
    kept = [
        f"{r.intact.sum()} of {len(r.intact)} at Ω = {omega}" for omega, r in data.island_a.items()
    ]
    caption = (
        f"Means of Island A under IIb, over the runs without an extinction: {', '.join(kept)}."
    )
    return Exhibit(caption, _by_time(runs.time, means), figure)


def variances(data: Data) -> Exhibit:
    figure, (ax,) = panels()
    groups = {name: [name] for name in SPECIES}
    groups |= {"all plants": list(PLANTS), "all herbivores": list(HERBIVORES)}
    omegas, rows = list(data.island_a), []
    for label, names in groups.items():
        ratios = [runs.variance_over_mean(names) for runs in data.island_a.values()]
        values, errors = np.array(ratios).T
        style: dict[str, Any] = {"ls": "-" if names[0] in PLANTS else "--", "capsize": 2}
        style |= {"color": COLOURS.get(label, "black"), "lw": 1 if label in SPECIES else 2}
        ax.errorbar(omegas, values, errors, marker="o", ms=3, label=label, **style)
        rows += [
            {"species": label, "omega": omega, "variance over mean": ratio}
            for omega, ratio in zip(omegas, ratios, strict=True)
        ]
    ax.set(xscale="log", yscale="log", xlabel="Ω", ylabel="variance / mean")
    ax.set_xticks(omegas, list(map(str, omegas)))
    ticks = [1, 2, 5, 10, 20]
    ax.set_yticks(ticks, list(map(str, ticks)))
    ax.minorticks_off()
    legend(figure)
    caption = (
        "Variance over mean on Island A under IIb. A level line is a variance proportional to Ω."
    )
    return Exhibit(caption, rows, figure)


def by_mutation(data: Data) -> Exhibit:
    figure, axes = panels(2, width=8.5, height=3.8)
    means = {name: np.array([r.mean(name) for r in data.by_mu.values()]).T for name in SENSITIVE}
    labels = [*(f"μ = {mu:g}" for mu in MUS), "Ib"]
    colours = [*colormaps["viridis"](np.linspace(0.85, 0, len(MUS))), COLOURS["Ib"]]
    for ax, name in zip(axes, HERBIVORES, strict=True):
        (x, dx), (y, dy) = means["P1"], means[name]
        ax.plot(x[:-1], y[:-1], color="#999999", lw=1)
        for k, (label, colour) in enumerate(zip(labels, colours, strict=True)):
            ax.errorbar(x[k], y[k], dy[k], dx[k], "o", color=colour, elinewidth=0.8, label=label)
        ax.set(xlabel="P1 / Ω", ylabel=f"{name} / Ω")
    legend(figure)
    rows = [
        {"variant": "IIb" if mu else "Ib", "mu": mu, **{name: r.mean(name) for name in SENSITIVE}}
        for mu, r in data.by_mu.items()
    ]
    caption = f"The herbivores of Island A against P1 at Ω = {MU_OMEGA}, under IIb and under Ib."
    return Exhibit(caption, rows, figure)


def _by_time(time: np.ndarray, paths: dict[str, np.ndarray]) -> Rows:
    columns = {"time": time, **paths}
    return [
        dict(zip(columns, row, strict=True)) for row in np.array([*columns.values()]).T.tolist()
    ]
