"""The paper's claims about islands and reduction."""

from collections.abc import Callable

import numpy as np

from webworld._measures.series import Estimate, mean_of
from webworld._paper.data import MAIN, Data, Islands, Table
from webworld._paper.plan import MU, MUS
from webworld._paper.verdicts import Check, Claim, difference, trend

RESAMPLES = 400
# With fewer species than this, curves are too flat to compare.
FEWEST = 3
# The paper's own boundary between small webs and large ones.
LARGE = 10

# The mean of each measure over the islands, in order of resource.
Curve = dict[str, np.ndarray]


def resources(data: Data) -> Claim:
    return Claim(
        "Stochastic islands, and reduction, need about ten times the resources for the same number"
        " of species.",
        [island_factor(data.islands[MAIN], data.seed), reduction_factor(data.reductions[MAIN])],
        "Figures 3 and 5, and for other mainlands and settings Figure 12 and Tables 4 and 5",
        f"Geometric means: over the islands with at least {FEWEST} species, and for reduction over"
        f" each number of species from {FEWEST} to four fifths of those at the start.",
    )


def island_factor(islands: Islands, seed: int) -> Check:
    def factor(stochastic: Curve, parent: Curve) -> np.ndarray:
        equivalent = _parent_at(stochastic, parent, np.log(parent["resource"]))
        return (np.log(stochastic["resource"]) - equivalent)[stochastic["species"] >= FEWEST]

    return _tenfold("islands", _compared(islands, seed, factor))


def reduction_factor(reductions: dict[str, Table]) -> Check:
    """From the ratio of the resources at which each richness is reached."""
    parent, runs = reductions["parent"], reductions["IIb"]
    richness = np.arange(FEWEST, 0.8 * runs["species"][0])

    def reached(table: Table, run: int) -> np.ndarray:
        species, resource = (table[key][table["run"] == run] for key in ("species", "resource"))
        return np.log(resource[np.minimum((species > richness[:, None]).sum(1), len(species) - 1)])

    ratios = [mean_of(reached(runs, k) - reached(parent, 0)).value for k in np.unique(runs["run"])]
    return _tenfold("reduction", mean_of(np.array(ratios)))


def _tenfold(study: str, logarithm: Estimate) -> Check:
    quantity = f"{study}: resources for the same number of species, stochastic over parent"
    factor = float(np.exp(logarithm.value))
    return Check(quantity, Estimate(factor, factor * logarithm.error), 5, 20)


def richness(data: Data) -> Claim:
    species = {mu: mean_of(table["species"]) for mu, table in data.islands[MAIN].by_mu.items()}
    best = max(MUS[1:-1], key=species.__getitem__)
    checks = [
        Check(
            f"species at μ = {best:g} less those at μ = {end:g}",
            difference(species[best], species[end]),
            low=0,
        )
        for end in (MUS[0], MUS[-1])
    ]
    gap = difference(mean_of(data.islands_by_variant["Ib"]["species"]), species[MU])
    return Claim(
        "Richness peaks at an intermediate μ at R = 10,000, and Ib holds fewer species than IIb.",
        [*checks, Check(f"species under Ib less those under IIb with μ = {MU:g}", gap, high=0)],
        "Figure 4",
        f"μ = {best:g} is the richest of the three intermediate values.",
    )


def shape(data: Data) -> Claim:
    return Claim(
        "Against species number, stochastic islands have more levels when small, fewer when large,"
        " and more top species. The top fraction falls as μ rises.",
        shape_checks(data.islands[MAIN], data.seed),
        "Figures 9 and 11, and for other mainlands and settings Figure 12 and Table 4",
        "Each stochastic point is compared with the parent model's curve at the same mean number"
        " of species.",
    )


def shape_checks(islands: Islands, seed: int) -> list[Check]:
    def excess(measure: str, fewest: float, most: float) -> Estimate:
        def gaps(stochastic: Curve, parent: Curve) -> np.ndarray:
            chosen = (fewest <= stochastic["species"]) & (stochastic["species"] < most)
            return (stochastic[measure] - _parent_at(stochastic, parent, parent[measure]))[chosen]

        return _compared(islands, seed, gaps)

    by_mu = trend(np.log10(MUS).tolist(), [mean_of(islands.by_mu[mu]["top"]) for mu in MUS])
    small = f"stochastic less parent, from 2 to {LARGE} species"
    large = f"stochastic less parent, from {LARGE} species up"
    return [
        Check(f"levels, {small}", excess("levels", 2, LARGE), low=0),
        Check(f"levels, {large}", excess("levels", LARGE, np.inf), high=0),
        Check(f"top fraction, {large}", excess("top", LARGE, np.inf), low=0),
        Check("change in top fraction for each tenfold rise of μ", by_mu, high=0),
    ]


def _parent_at(stochastic: Curve, parent: Curve, values: np.ndarray) -> np.ndarray:
    """`values` along the parent curve, where it has as many species as each stochastic point."""
    rising = np.maximum.accumulate(parent["species"])
    return np.interp(stochastic["species"], rising, values, left=np.nan, right=np.nan)


def _compared(islands: Islands, seed: int, gaps: Callable[[Curve, Curve], np.ndarray]) -> Estimate:
    """The mean of `gaps` between the two curves, with its error from resampling the islands."""
    random = np.random.default_rng(seed)

    def once(resample: bool) -> float:
        models = (islands.stochastic, islands.parent)
        return mean_of(
            gaps(*(_curve(model, random if resample else None) for model in models))
        ).value

    values = np.array([once(resample=True) for _ in range(RESAMPLES)])
    values = values[~np.isnan(values)]
    return Estimate(once(resample=False), float(values.std()) if len(values) > 1 else np.nan)


def _curve(tables: dict[float, Table], random: np.random.Generator | None) -> Curve:
    rows = []
    for table in tables.values():
        size = len(table["run"])
        chosen = np.arange(size) if random is None else random.integers(size, size=size)
        rows.append([mean_of(table[key][chosen]).value for key in ("species", "levels", "top")])
    species, levels, top = np.array(rows).T
    return {"resource": np.array(list(tables)), "species": species, "levels": levels, "top": top}
