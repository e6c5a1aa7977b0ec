from pathlib import Path

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy.integrate import quad

import crn
import webworld

EXAMPLES = Path(__file__).parents[2] / "examples"
GENE = """
species M = 0, P = 0
parameter km = 10, gm = 1, kp = 4, gp = 0.2
observable both = M + P, ratio = P / M, late = M * time
0 <-> M, k = km, gm
M -> M + P, k = kp
P -> 0, k = gp
"""


def test_birth_and_death_is_a_poisson_variable_that_forgets_exponentially():
    net = crn.parse("species X = 0\nparameter k = 1\n0 <-> X, k = k, 0.5")
    noise = crn.linear_noise(net, values={"k": 20})
    grid = np.array([[-3, 0], [0.5, 7]])
    assert (noise.mean["X"], noise.variance["X"]) == approx((40, 40), rel=1e-10)
    assert noise.correlation("X", "X", grid) == approx(np.exp(-0.5 * abs(grid)))
    assert noise.spectrum("X", grid) == approx(40 / (0.25 + grid**2))
    assert isinstance(noise.spectrum("X", 1), float)


def test_gene_expression_has_its_known_moments():
    noise = crn.linear_noise(crn.parse(GENE))
    joint, protein = 4 * 10 / 1.2, 200 * (1 + 4 / 1.2)
    assert noise.covariance("M", "P") == approx(joint)
    assert noise.variance["P"] == approx(protein)
    assert noise.variance["both"] == approx(10 + protein + 2 * joint)
    assert noise.variance["ratio"] == approx(protein / 100 + 4 * 10 - 2 * 0.2 * joint)
    # Protein follows its message, and tells of later messages only through those of today.
    assert noise.covariance("P", "M", 2) == approx(joint * np.exp(-2))
    following = joint * np.exp(-0.4) + 40 * (np.exp(-0.4) - np.exp(-2)) / 0.8
    assert noise.covariance("M", "P", 2) == approx(following)
    assert noise.covariance("P", "M", -2) == approx(following)


def test_bad_questions():
    noise = crn.linear_noise(crn.parse(GENE))
    with pytest.raises(crn.ModelError, match="Did you mean 'both'"):
        noise.spectrum("boht", 1)
    with pytest.raises(KeyError, match="no 'late'"):
        noise.mean["late"]
    with pytest.raises(crn.ModelError, match="lag must be"):
        noise.covariance("M", "P", "soon")


def test_a_closed_cycle_is_multinomial():
    noise = crn.linear_noise(
        crn.parse("""
            species A = 700, B = 0, C = 0
            observable N = A + B + C
            A -> B, k = 1
            B -> C, k = 2
            C -> A, k = 4
        """)
    )
    shares = np.array([4, 2, 1]) / 7
    found = np.array([[noise.covariance(a, b) for b in "ABC"] for a in "ABC"])
    assert found == approx(700 * (np.diag(shares) - np.outer(shares, shares)))
    assert noise.variance["N"] == 0
    assert np.isnan(noise.correlation("N", "A"))


def test_rare_and_abundant_species_are_both_resolved():
    noise = crn.linear_noise(crn.parse("species R = 1e12, A = 0\nR <-> A, k = 1e-15, 1"))
    assert noise.variance["A"] == approx(1e-3, rel=1e-9)
    assert noise.variance["R"] == approx(1e-3, rel=1e-9)


def test_a_pool_and_a_branch_make_the_noise_of_each_outcome():
    noise = crn.linear_noise(
        crn.parse("""
            species A = 0, B = 0
            0 -> pick(A by 1, B by 3), k = 40
            any(A, B) -> 0, k = 2
        """)
    )
    assert noise.variance == approx({"A": 5, "B": 15})
    assert noise.covariance("A", "B") == approx(0, abs=1e-9)


def test_absent_and_extinct_species_do_not_fluctuate():
    noise = crn.linear_noise(
        crn.parse("""
            species X = 1, gone = 50, invader = 0
            0 <-> X, k = 30, 1
            gone -> X, k = 1
            invader + X -> 2 invader, k = 1
        """)
    )
    assert noise.variance == {"X": approx(30), "gone": 0, "invader": 0}
    dead = crn.linear_noise(crn.parse("species A = 5\nA -> 0, k = 1"))
    assert (dead.variance["A"], dead.spectrum("A", 1), dead.covariance("A", "A", 1)) == (0, 0, 0)


def test_predators_resonate_as_mckane_and_newman_found():
    noise = crn.linear_noise(crn.load(EXAMPLES / "predator_prey.crn"))
    # By hand, at 640 of each: birth 76.8, predator death 64, conversion 64 and predation 12.8.
    a12, a21, a22 = 0.1, -0.16, -0.04
    b11, b12, b22 = 128, -64, 153.6
    omega = np.linspace(0, 0.4, 401)
    above = b11 * (a22**2 + omega**2) - 2 * b12 * a12 * a22 + b22 * a12**2
    expected = above / ((omega**2 + a12 * a21) ** 2 + (a22 * omega) ** 2)
    spectrum = noise.spectrum("predator", omega)
    assert spectrum == approx(expected)
    assert omega[spectrum.argmax()] == approx(0.125, abs=0.002)
    assert spectrum.max() > 10 * spectrum[0]
    area = quad(lambda w: noise.spectrum("prey", w), 0, np.inf)[0]
    assert area / np.pi == approx(noise.variance["prey"])


def test_the_approximation_is_the_limit_of_the_master_equation():
    net = crn.parse("species A = 0\nparameter V = 1\n0 -> A, k = 2 * V\n2 A -> 0, k = 1 / V")
    errors = []
    for size in (20, 80):
        exact = crn.master_equation(net, 8, points=1, values={"V": size}, tolerance=1e-10)
        predicted = crn.linear_noise(net, values={"V": size}).variance["A"]
        assert predicted == approx(0.75 * size)
        errors.append(predicted / exact.variance["A"][0] - 1)
    assert errors[0] / errors[1] == approx(4, rel=0.05)


def test_a_food_web_agrees_with_a_plain_twin():
    """The twin has one plant and its grazer, with laws and a Lyapunov solver of its own."""
    web = webworld.load("island-a").subweb(["P3", "H1"])
    noise = crn.linear_noise(webworld.network(web, "IIb", omega=300))
    links = ["P3,environment", "H1,P3"]
    names = [f"{stage}[{link}]" for link in links for stage in ("hungry", "sated")]
    h, s, hh, ss = state = sympy.symbols("h s hh ss")
    plant, grazer = web.scores[1, 0] / web.b, web.scores[2, 1] / web.b
    rates, changes = zip(
        (300 * web.resource * h / (h + s), (-1, 1, 0, 0)),
        (h * hh / (hh + ss), (-1, 0, -1, 1)),
        ((1 - web.efficiency) * plant * s, (1, -1, 0, 0)),
        (web.efficiency * plant * s, (2, -1, 0, 0)),
        ((1 - web.efficiency) * grazer * ss, (0, 0, 1, -1)),
        (web.efficiency * grazer * ss, (0, 0, 2, -1)),
        *zip([web.death * each for each in state], -np.eye(4), strict=True),
        strict=True,
    )
    rest = {symbol: noise.mean[name] for symbol, name in zip(state, names, strict=True)}
    laws, jumps = sympy.Matrix(rates), np.array(changes).T
    flux = np.array(laws.subs(rest), float)[:, 0]
    assert jumps @ flux == approx(np.zeros(4), abs=1e-9 * flux.max())
    jacobian = jumps @ np.array(laws.jacobian(state).subs(rest), float)
    system = np.kron(jacobian, np.eye(4)) + np.kron(np.eye(4), jacobian)
    expected = np.linalg.solve(system, -(jumps * flux @ jumps.T).ravel())
    assert [noise.covariance(a, b) for a in names for b in names] == approx(expected)
    assert noise.variance["H1"] == approx(expected.reshape(4, 4)[2:, 2:].sum())


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("X -> 2 X, k = 1; X -> 0, rate = 100", "unstable: its leading eigenvalue is 1"),
        ("X -> 2 X, k = 1; X + Y -> 2 Y, k = 0.01; Y -> 0, k = 1", "neutral.* 0 ± 1i"),
        ("X -> 2 X, k = 2; X + Y -> 2 Y, k = 0.01; Y -> 0, k = 1", "keeps oscillating"),
        # How many escape an epidemic is random, although nothing fires at the end.
        ("X + Y -> 2 Y, k = 0.01; Y -> 0, k = 1", "neutral"),
        ("net: X -> Y, rate = X - Y", "'net'.* is negative"),
        ("X -> 0, rate = X + 5", "'X' is -5"),
        ("half: X -> 0.5 Y, k = 1", "'half' is no whole number"),
        ('ode_only "it counts moles"', "it counts moles"),
        ("event dose: when X < 1 then X = 5", "event 'dose', which the linear noise"),
    ],
)
def test_refusals_say_why(lines, reason):
    with pytest.raises(crn.ModelError, match=reason):
        crn.linear_noise(crn.parse("species X = 100, Y = 100\n" + lines.replace(";", "\n")))


def test_empty_links_stay_empty_without_mutation():
    net = webworld.network(webworld.load("island-a"), mu=0, omega=300)
    link = {"hungry[H1,P1]": 0}
    noise = crn.linear_noise(net, values=link)
    assert noise.mean["sated[H1,P1]"] == noise.variance["sated[H1,P1]"] == 0
    assert noise.variance["H1"] > noise.mean["H1"] > 100
    assert not crn.steady_state(net, values=link).stable


@pytest.mark.parametrize("variant", ["Ib", "IIb"])
def test_a_link_that_the_ess_never_uses_changes_nothing(variant):
    web = webworld.load("island-a")
    scores = web.scores.copy()
    scores[web.species.index("H1") + 1, web.species.index("P2") + 1] = 0.01
    plain, extra = (
        crn.linear_noise(webworld.network(each, variant, omega=300))
        for each in (web, web.replace(scores=scores))
    )
    assert extra.mean["sated[H1,P2]"] == extra.variance["sated[H1,P2]"] == 0
    assert all(extra.variance[name] == approx(plain.variance[name]) for name in web.species)


def test_island_a_fluctuates_as_predicted():
    """Increments over a short lag need no long run. benchmarks/island_noise.py does the rest."""
    web = webworld.load("island-a")
    net = webworld.network(web, omega=100)
    noise, lag, count = crn.linear_noise(net), 0.1, 400
    start = {name: round(noise.mean[name]) for name in net.species}
    result = crn.simulate(net, lag * count, points=count + 1, values=start, seed=1)
    for name in web.species:
        expected = 2 * (noise.variance[name] - noise.covariance(name, name, lag))
        found = (np.diff(result[name][0]) ** 2).mean()
        # The variance of a step follows the population, which wanders on its own.
        error = np.sqrt(2 / count + 0.2 * noise.variance[name] / noise.mean[name] ** 2)
        assert found / expected == approx(1, abs=4 * error)


def test_predators_and_prey_covary_as_in_exact_simulation():
    net, runs, lag = crn.load(EXAMPLES / "predator_prey.crn"), 400, 12
    noise = crn.linear_noise(net)
    start = {name: round(noise.mean[name]) for name in net.species}
    result = crn.simulate(net, times=[100, 100 + lag], runs=runs, values=start, seed=1)
    prey, predator = result["prey"][:, 0], result["predator"][:, 1]
    assert prey.var() == approx(noise.variance["prey"], rel=4 * np.sqrt(2 / runs))
    expected = noise.correlation("prey", "predator", lag)
    assert expected > 0.5
    assert np.corrcoef(prey, predator)[0, 1] == approx(
        expected, abs=4 * (1 - expected**2) / runs**0.5
    )
