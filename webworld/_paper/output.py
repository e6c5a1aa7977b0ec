"""From the data to the files of figures, tables and report."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crn.files import atomic_path, write_csv
from webworld._measures.series import Estimate
from webworld._paper import (
    claims_on_islands,
    claims_on_populations,
    figures_of_islands,
    figures_of_populations,
    tables,
    trials,
)
from webworld._paper.data import Data
from webworld._paper.exhibits import Exhibit, Rows
from webworld._paper.report import check_rows, report
from webworld._paper.verdicts import Check, Claim

# In the order of the paper, which has no figure 12 and no tables 4 and 5.
EXHIBITS: dict[str, Callable[[Data], Exhibit]] = {
    "figure-01": figures_of_populations.ensemble_mean,
    "figure-02": figures_of_populations.scaling,
    "figure-03": figures_of_islands.species_by_resource,
    "figure-04": figures_of_islands.species_by_mu,
    "figure-05": figures_of_islands.reduction,
    "figure-06": figures_of_populations.one_run,
    "figure-07": figures_of_populations.variances,
    "figure-08": figures_of_populations.anticorrelated,
    "figure-09": figures_of_islands.levels,
    "figure-10": figures_of_populations.by_mutation,
    "figure-11": figures_of_islands.top_fraction,
    "figure-12": trials.overview,
    "table-1": tables.links,
    "table-2": tables.correlations,
    "table-3": tables.stationary,
    "table-4": trials.islands,
    "table-5": trials.reductions,
}
CLAIMS: tuple[Callable[[Data], Claim], ...] = (
    claims_on_populations.convergence,
    claims_on_populations.fluctuations,
    claims_on_populations.anticorrelation,
    claims_on_populations.variants,
    claims_on_populations.mutation,
    claims_on_islands.resources,
    claims_on_islands.richness,
    claims_on_islands.shape,
)


def write(data: Data, folder: Path) -> list[Claim]:
    exhibits = {stem: make(data) for stem, make in EXHIBITS.items()}
    claims, pictures = [judge(data) for judge in CLAIMS], {}
    for stem, exhibit in exhibits.items():
        _save_csv(folder / f"{stem}.csv", exhibit.rows)
        if exhibit.figure:
            exhibit.figure.savefig(buffer := io.BytesIO(), format="png", dpi=130)
            pictures[stem] = buffer.getvalue()
            _save(folder / f"{stem}.png", pictures[stem])
    checks = [{"claim": k, **row} for k, claim in enumerate(claims, 1) for row in check_rows(claim)]
    _save_csv(folder / "claims.csv", checks)
    _save(folder / "report.html", report(data, claims, exhibits, pictures).encode())
    return claims


def _save_csv(path: Path, rows: Rows) -> None:
    flat = [{k: v for item in row.items() for k, v in _cells(*item).items()} for row in rows]
    columns = list(dict.fromkeys(key for row in flat for key in row))
    write_csv(path, columns, (map(row.get, columns) for row in flat))


def _cells(key: str, value: Any) -> dict[str, Any]:
    """An estimate takes a second column for its standard error, and a check one for its verdict."""
    if isinstance(value, Check):
        return _cells(key, value.measured) | {f"{key} verdict": value.verdict}
    if isinstance(value, Estimate):
        return _cells(key, value.value) | _cells(f"{key} error", value.error)
    return {key: float(f"{value:.6g}") if isinstance(value, float) else value}


def _save(path: Path, contents: bytes) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(contents)
