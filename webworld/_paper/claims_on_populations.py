"""The paper's claims about the populations of Island A."""

from itertools import combinations

import numpy as np

from webworld._measures.series import Estimate
from webworld._paper.data import Data, Ensemble
from webworld._paper.plan import MU_OMEGA, MUS, PAPER_OMEGAS, TABLE_OMEGA
from webworld._paper.published import HERBIVORES, PLANTS, STATIONARY
from webworld._paper.verdicts import Check, Claim, combined, difference, logarithm, trend


def convergence(data: Data) -> Claim:
    checks = [
        Check(
            f"{name}: departure from the parent model, %",
            departure(data.island_a[300], name),
            -3,
            3,
        )
        for name in (*PLANTS[1:], *HERBIVORES)
    ]
    rarest = [f"{departure(runs, 'P1')}% at Ω = {omega}" for omega, runs in data.island_a.items()]
    return Claim(
        "At Ω = 300 the means lie within 3% of the parent model, except the rarest plant's.",
        checks,
        "Figures 1 and 2",
        f"The rarest plant, P1, departs by {', '.join(rarest)}. The departure need not vanish as"
        " Ω grows: in variant b sated prey are safe, so its ODE rests a little away from the"
        " parent model's.",
    )


def departure(runs: Ensemble, name: str) -> Estimate:
    parent = runs.web.populations[runs.web.species.index(name)]
    return combined([100 / parent], [runs.mean(name)], plus=-100)


def fluctuations(data: Data) -> Claim:
    large = {omega: runs for omega, runs in data.island_a.items() if omega >= 100}
    checks = []
    for name in (*PLANTS, *HERBIVORES):
        variances = [
            combined(
                [1, 1],
                [logarithm(r.variance_over_mean(name)), logarithm(r.mean(name))],
                np.log(omega),
            )
            for omega, r in large.items()
        ]
        quantity = f"{name}: exponent of variance against Ω, from 100 to {max(large)}"
        checks.append(Check(quantity, trend(np.log(list(large)).tolist(), variances), 0.8, 1.2))
    for omega in PAPER_OMEGAS:
        ratio = data.island_a[omega].variance_over_mean
        gap = difference(min(map(ratio, PLANTS)), max(map(ratio, HERBIVORES)))
        quantity = f"Ω = {omega}: variance over mean, lowest plant less highest herbivore"
        checks.append(Check(quantity, gap, low=0))
    for level, names in (("plants", PLANTS), ("herbivores", HERBIVORES)):
        total = data.island_a[300].variance_over_mean(names)
        checks.append(Check(f"all {level}, Ω = 300: variance over mean", total, 1 / 1.5, 1.5))
    return Claim(
        "Variance grows in proportion to Ω; plants fluctuate more than herbivores; a level's total"
        " has a variance near its mean.",
        checks,
        "Figures 6 and 7",
    )


def anticorrelation(data: Data) -> Claim:
    checks = []
    for x, y in [*combinations(([name] for name in PLANTS), 2), (["P1", "P3"], ["P2", "P4"])]:
        fit = data.island_a[300].measured.correlation(x, y)
        pair = f"{'+'.join(y)} against {'+'.join(x)}"
        checks.append(Check(f"{pair}: least-squares slope", fit.slope, high=0))
        checks.append(Check(f"{pair}: gradient", fit.gradient, -1.25, -0.8))
    return Claim(
        "Plants are anticorrelated, with gradients near −1.",
        checks,
        "Figure 8 and Table 2",
        "The paper gives gradients of −1 beside r² as low as 0.02. A least-squares slope is"
        " r σ_y / σ_x, so it cannot be near −1 both ways round there. We therefore read the"
        " gradient as that of the reduced major axis, ±σ_y / σ_x, and give both. The paper does"
        " not say which line it fits, and neither reading need match its rows for herbivores.",
    )


def variants(data: Data) -> Claim:
    iia, ib, iib = (data.by_variant[variant] for variant in ("IIa", "Ib", "IIb"))
    checks = []
    for name in STATIONARY["IIb"]:
        gap = difference(iia.mean(name), iib.mean(name), iib.deviation(name))
        checks.append(Check(f"{name}: IIa less IIb, in standard deviations", gap, -0.25, 0.25))
    for name in STATIONARY["IIb"]:
        gap = difference(ib.mean(name), iib.mean(name), iib.deviation(name))
        higher = STATIONARY["Ib"][name][0] > STATIONARY["IIb"][name][0]
        bounds = (0, np.inf) if higher else (-np.inf, 0)
        checks.append(Check(f"{name}: Ib less IIb, in standard deviations", gap, *bounds))
    return Claim(
        "IIa and IIb differ by much less than their fluctuations, while I and II differ"
        " significantly.",
        checks,
        "Table 3",
        f"At Ω = {TABLE_OMEGA}. Ib must differ from IIb in the direction of the paper's table.",
    )


def mutation(data: Data) -> Claim:
    def change(name: str) -> Estimate:
        return trend((-np.log10(MUS)).tolist(), [data.by_mu[mu].mean(name) for mu in MUS])

    quantity = "change in population over Ω for each tenfold fall of μ"
    return Claim(
        "As μ falls, P1 and H1 rise and H2 falls.",
        [
            Check(f"P1: {quantity}", change("P1"), low=0),
            Check(f"H1: {quantity}", change("H1"), low=0),
            Check(f"H2: {quantity}", change("H2"), high=0),
        ],
        "Figure 10",
        f"At Ω = {MU_OMEGA}, from a straight line through the five values of μ.",
    )
