"""Claims 6 and 8 on other mainlands, and with other settings."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from webworld._paper.claims_on_islands import island_factor, reduction_factor, shape_checks
from webworld._paper.data import MAIN, Data
from webworld._paper.exhibits import Exhibit, Rows
from webworld._paper.plan import SPECIATIONS, Trial
from webworld._paper.verdicts import FAILS, HOLDS, STANDARD_ERRORS, UNDECIDED, Check
from webworld._studies.reduction import DECAY

_FACTOR = "resource factor"
_ISLAND_COLUMNS = (_FACTOR, "levels, small", "levels, large", "top fraction", "top against μ")
_COLOURS = {HOLDS: "#00704f", FAILS: "#b3261e", UNDECIDED: "#777777"}
_VERDICTS = "A check is green where it holds, red where it does not, and grey where undecided."

Checks = dict[Trial, dict[str, Check]]


def islands(data: Data) -> Exhibit:
    checks = _of_islands(data)
    rows: Rows = []
    for trial, found in checks.items():
        count = len(next(iter(data.islands[trial].by_mu.values()))["run"])
        row = {"trial": _label(trial), "species": len(data.mainlands[trial.mainland].species)}
        rows.append(row | {"islands": count} | found)
    caption = (
        "The checks of claims 6 and 8 on islands, in the order of the claims. Each numbered"
        f" mainland grew independently for {SPECIATIONS:,} speciations, and has the species shown."
        " The other rows change one setting on the bundled mainland."
    )
    return Exhibit(f"{caption} {_VERDICTS}", rows + _spread(checks, MAIN))


def reductions(data: Data) -> Exhibit:
    checks = _of_reductions(data)
    rows: Rows = [
        {"trial": _label(trial), "runs": int(data.reductions[trial]["IIb"]["run"][-1]) + 1} | found
        for trial, found in checks.items()
    ]
    caption = (
        "The check of claim 6 on reduction. The decay is the factor by which the resource shrinks"
        f" in unit time, and is {DECAY:g} as in the paper unless stated. Hybrid runs are"
        " approximate, and can be compared with the exact rows that have the same settings."
    )
    return Exhibit(f"{caption} {_VERDICTS}", rows + _spread(checks, Trial(method="hybrid")))


def overview(data: Data) -> Exhibit:
    on_islands, on_reduction = _of_islands(data), _of_reductions(data)
    heights = [len(on_islands) + 3, len(on_reduction) + 3]
    figure = Figure(figsize=(10, 0.24 * sum(heights) + 0.6), layout="constrained")
    upper, lower = figure.subfigures(2, height_ratios=heights).flat  # type: ignore[union-attr]
    upper.suptitle("Islands")
    lower.suptitle("Reduction")
    axes = upper.subplots(1, len(_ISLAND_COLUMNS), sharey=True)
    rows: Rows = []
    for ax, column in zip(axes, _ISLAND_COLUMNS, strict=True):
        rows += [{"study": "islands"} | row for row in _intervals(ax, on_islands, column)]
    rows += [
        {"study": "reduction"} | r for r in _intervals(lower.subplots(), on_reduction, _FACTOR)
    ]
    caption = (
        f"Tables 4 and 5, with bars of {STANDARD_ERRORS} standard errors. The paper's claim is the"
        " shaded range."
    )
    return Exhibit(f"{caption} {_VERDICTS}", rows, figure)


def _intervals(ax: Axes, checks: Checks, column: str) -> Rows:
    rows: Rows = []
    for place, (trial, found) in enumerate(checks.items()):
        check = found[column]
        (value, error), colour = check.measured, _COLOURS[check.verdict]
        ax.errorbar(value, -place, xerr=STANDARD_ERRORS * error, fmt="o", ms=4, color=colour)
        rows.append({"trial": _label(trial), "quantity": column, "measured": check})
    if column == _FACTOR:
        ax.set_xscale("log")
        ax.set_xticks(ticks := [0.2, 1, 5, 20], list(map(str, ticks)))
        ax.minorticks_off()
    else:
        ax.axvline(0, color="#222222", lw=0.6)
    left, right = ax.get_xlim()
    ax.axvspan(max(check.low, left), min(check.high, right), color=_COLOURS[HOLDS], alpha=0.1, lw=0)
    ax.set(xlabel=column, xlim=(left, right), ylim=(0.5 - len(checks), 0.5))
    ax.set_yticks(-np.arange(len(checks)), list(map(_label, checks)))
    ax.spines[["top", "right"]].set_visible(False)
    return rows


def _of_islands(data: Data) -> Checks:
    checks = {}
    for trial, found in data.islands.items():
        values = [island_factor(found, data.seed), *shape_checks(found, data.seed)]
        checks[trial] = dict(zip(_ISLAND_COLUMNS, values, strict=True))
    return checks


def _of_reductions(data: Data) -> Checks:
    return {trial: {_FACTOR: reduction_factor(found)} for trial, found in data.reductions.items()}


def _spread(checks: Checks, bundled: Trial) -> Rows:
    """The mean and standard deviation over the trials that differ only in their mainland."""
    alike = [found for trial, found in checks.items() if trial.mainland or trial == bundled]
    if len(alike) < 2:
        return []
    columns = {key: np.array([found[key].measured.value for found in alike]) for key in alike[0]}
    mean: dict[str, Any] = {"trial": f"mean of {len(alike)} mainlands"}
    deviation: dict[str, Any] = {"trial": "standard deviation between them"}
    return [
        mean | {key: float(values.mean()) for key, values in columns.items()},
        deviation | {key: float(values.std(ddof=1)) for key, values in columns.items()},
    ]


def _label(trial: Trial) -> str:
    patterns = {"start": "from R = {:,.0f}", "method": "{}"}
    words = [
        patterns.get(key, f"{key} {{:g}}").format(value) for key, value in trial.changes.items()
    ]
    return ", ".join(words if trial.mainland else ["bundled", *words])
