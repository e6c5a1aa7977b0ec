"""The declared schemes are the paper's model."""

import numpy as np
import pytest
import sympy
from scipy import stats
from support.webs import three_levels

import crn
import webworld

ISLAND_A = webworld.load("island-a")
STOCHASTIC = ["Ia", "Ib", "IIa", "IIb"]
Z = 4  # a correct simulator strays this many standard errors once in 16,000 comparisons

# From a separate, literal implementation of the model, at μ = 0.1.
RESTING_POINTS = {
    "parent": [5.8892, 16.7255, 21.5819, 25.5061, 1.2790, 4.5821],
    "Ia": [5.8333, 16.7004, 21.5580, 25.4836, 1.2708, 4.5707],
    "Ib": [6.2816, 16.8162, 21.6292, 25.5865, 1.2984, 4.5287],
    "IIa": [5.8553, 16.6950, 21.5524, 25.4788, 1.2717, 4.5697],
    "IIb": [6.2050, 16.8386, 21.6395, 25.6059, 1.2945, 4.5336],
}
# The same, at t = 10 and Ω = 10: runs, means and standard deviations.
ENSEMBLES = {
    "Ia": (100, [62.3, 161.5, 214.4, 256.0, 12.7, 45.7], [27, 28, 23, 25, 3.7, 7.9]),
    "Ib": (100, [66.5, 164.3, 217.4, 253.6, 12.3, 45.6], [29, 26, 28, 26, 3.8, 7.4]),
    "IIa": (400, [117.4, 150.2, 203.3, 242.7, 23.0, 41.6], [37, 30, 57, 31, 8.7, 8.2]),
    "IIb": (400, [113.0, 154.3, 206.5, 244.2, 22.3, 41.8], [37, 30, 43, 30, 8.3, 8.0]),
}
LAST_TABLE_OF_PAPER = {
    "IIa": [12.78, 15.49, 18.44, 24.07, 2.31, 4.22],
    "IIb": [13.10, 15.64, 18.51, 24.24, 2.33, 4.16],
}


def totals(net, web, t_end, **settings):
    """Individuals by run, time and species."""
    result = crn.simulate(net, t_end, record=web.species, **settings)
    return np.stack([result[name] for name in web.species], axis=-1)


def distance(first, second):
    """The difference of two samples' means, in standard errors."""
    error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    return np.abs(first.mean(axis=0) - second.mean(axis=0)) / error


@pytest.mark.parametrize("variant", RESTING_POINTS)
def test_resting_point(variant):
    moved = ISLAND_A.replace(populations=[8, 15, 20, 27, 1.5, 4])
    net = webworld.network(moved, variant, omega=100)
    rest = totals(net, moved, 2000, points=2, method="ode")[0, -1] / 100
    assert rest == pytest.approx(RESTING_POINTS[variant], abs=1e-4)


@pytest.mark.parametrize("variant", ENSEMBLES)
def test_ensemble(variant):
    reference_runs, means, deviations = map(np.array, ENSEMBLES[variant])
    runs = int(reference_runs * 0.2)
    net = webworld.network(ISLAND_A, variant, omega=10)
    sample = totals(net, ISLAND_A, 10, points=2, runs=runs, seed=1)[:, -1]
    standard_error = np.sqrt(sample.var(axis=0) / runs + deviations**2 / reference_runs)
    assert (np.abs(sample.mean(axis=0) - means) < Z * standard_error).all()
    error = np.sqrt(1 / runs + 1 / reference_runs)
    kurtosis = np.maximum(stats.kurtosis(sample, fisher=False), 3)
    spread = np.abs(np.log(sample.std(axis=0, ddof=1) / deviations))
    agrees = spread < Z * error * np.sqrt((kurtosis - 1) / 4)
    # In about one run in 400, H1 dies out and P3 grows fourfold. The reference's deviation of P3
    # in variant II is mostly that of one or two such runs, so no small sample can be held to it.
    assert np.delete(agrees, [2] if variant.startswith("II") else []).all()


@pytest.mark.parametrize("variant", LAST_TABLE_OF_PAPER)
def test_last_table_of_paper(variant):
    net = webworld.network(ISLAND_A, variant, omega=10)
    paths = totals(net, ISLAND_A, 100, runs=24, seed=1)
    intact = paths[(paths[:, -1] > 0).all(axis=1)]
    assert len(intact) >= 12
    means = intact[:, 50:].mean(axis=(0, 1)) / 10
    # Four times the largest standard error of these means, which is 3% for P1 and H1.
    assert means == pytest.approx(LAST_TABLE_OF_PAPER[variant], rel=0.12)


@pytest.mark.parametrize("variant", [*STOCHASTIC, "parent"])
def test_flat_list_has_the_same_ode(variant):
    web = three_levels()
    net = webworld.network(web, variant, mu=0.3)
    compact, flat = (
        totals(form, web, 2, points=5, method="ode", rtol=1e-9) for form in (net, net.explicit())
    )
    np.testing.assert_allclose(flat, compact, rtol=1e-6)


@pytest.mark.parametrize("family", ["I", "II"])
def test_flat_list_has_the_same_distribution(family):
    web, ends = three_levels(), {}
    for variant in (family + "a", family + "b"):
        net = webworld.network(web, variant, mu=0.3)
        compact, flat = (
            totals(form, web, 1, points=2, runs=400, seed=seed)[:, -1]
            for seed, form in enumerate((net, net.explicit()))
        )
        assert stats.ks_2samp(compact, flat).pvalue.min() > 1e-4
        assert distance(compact, flat).max() < Z
        ends[variant] = compact
    # So the comparison would notice the wrong victims.
    assert distance(*ends.values()).max() > 3 * Z


def test_generated_laws_give_the_functional_response():
    """Two rivals on one prey: with the sated at equilibrium, feeding is the paper's g N."""
    scores = [[0, 0, 0, 0], [5, 0, 0, 0], [0, 6, 0, 0], [0, 7, 0, 0]]
    web = webworld.Web(["p", "x", "y"], scores, 1e3, populations=[50, 4, 3])
    net = webworld.network(web, "IIa", mu=0)
    with pytest.warns(UserWarning, match="'f' is computed"):
        odes = net.odes()
    known = {symbol.name: symbol for ode in odes.values() for symbol in ode.free_symbols}
    n_p, n_x, n_y, sated = sympy.symbols("N_p N_x N_y sated", positive=True)
    state = {"hungry[p,environment]": n_p - known["sated[p,environment]"], "sated[x,p]": sated}
    state |= {"hungry[x,p]": n_x - sated, "hungry[y,p]": n_y - known["sated[y,p]"]}
    constants = {"mu": 0, "d": 0, "alpha[x,x]": 1}  # the paper neglects b d beside S

    def in_totals(law):
        law = law.subs({known[name]: value for name, value in (state | constants).items()})
        # Guards against 0/0 do not apply to a link in use.
        return law.replace(sympy.Piecewise, lambda *cases: max(cases, key=lambda c: c[0] != 0)[0])

    (balanced,) = sympy.solve(in_totals(odes["sated[x,p]"]), sated)
    growth = in_totals(odes["hungry[x,p]"] + odes["sated[x,p]"]).subs(sated, balanced)
    s_x, s_y, alpha, b = (known[name] for name in ("S[x,p]", "S[y,p]", "alpha[x,y]", "b"))
    g = s_x * n_p / (b * n_p + s_x * n_x + alpha * s_y * n_y)
    assert sympy.cancel(growth - known["lambda"] * g * n_x) == 0


def test_mutants_follow_the_ess_of_the_moment():
    """At the start the ESS shuns the rare plant. Once that has grown, mutants must find it."""
    scores = [[0, 0, 0, 0], [6, 0, 0, 0], [6, 0, 0, 0], [0, 8, 8, 0]]
    web = webworld.Web(["common", "rare", "grazer"], scores, 1e4, populations=[500, 5, 40])
    for mu, found in ((0, False), (0.1, True)):
        result = crn.simulate(webworld.network(web, mu=mu), 30, points=2, seed=1)
        assert result["hungry[grazer,rare]"][0, 0] == 0
        assert (result["hungry[grazer,rare]"][0, -1] > 5) == found
