import re
import warnings

import numba
import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import sbml

import crn
from crn._model.scaling.scaler import Scaler

MIXED = """
    set cells = 1..3
    compartment V = 2
    species [A] in V = 0.25, B = 0.5, C = B / 4
    fixed species E = 0.125
    species X[i] = {0.5, 0.25, 0} for i in cells
    parameter K = 0.3, w[i] = i for i in cells
    parameter drift = 1
    let free = 1 - B / 4
    observable N = A + 2 * B + sum(X[*]), mass = sum(w[i] * X[i] for i in cells)
    observable share = A / N, bound = B / (K + B), mixed = sum(X[*], w[*])
    table season = {(0, 1), (0.3, 2), (1, 0.5)}
    observable most = max(X[*]), made = fired(inflow), flow = rate(hop)
    observable alive = count(X[*]), least = min(X[*], w[*]), widest = max(X[i]^2 for i in cells)
    inflow: 0 -> A, k = 0.1 * drift * season(B) / (1 + fired(inflow))
    burst: B -> B + geometric(0.4) X[1], k = 0.1 * most * widest
    event feed[i]: every 3 from 1.1 then X[i] = X[i] / 3 + 0.01 * i for i in cells
    2 A + E -> B, k = 3 * free
    B -> C, rate = V * [A]^2 * bound + if(N > 1, 0.1, 0.05) * min(B, 0.2)
    C + any(X[*]) -> pick(X[j] by w[j] + X[j]^2 for j in cells), k = 2
    hop: X[i] -> X[i+1], rate = sqrt(mass) * X[i] / mixed for i in cells if i < 3
    C' = 0.01 - C^2
    drift' = -share * drift
    V' = 0.1 * B
    event when B < 0.3 then [A] = [A] / 3 + 0.01, K = C with delay = A
"""


def solved(net, *names):
    return crn.simulate(net, 20, method="ode", rtol=1e-10, record=names)


@pytest.mark.parametrize("size", [8, 2.0**40, 8e23])
def test_the_ode_is_the_originals_times_the_size(size):
    counts = ["A", "[A]", "B", "C", "E", "X[1]", "X[3]", "N", "mass", "most", "made", "flow"]
    others = ["share", "bound", "mixed", "free", "drift", "V", "K", "alive", "least", "widest"]
    net = crn.parse(MIXED)
    before, after = (solved(each, *counts, *others) for each in (net, net.scaled(size)))
    assert before["K"][0, -1] != 0.3
    for name in counts + others:
        factor = size if name in counts else 1
        assert after[name] / factor == approx(before[name], rel=1e-6, abs=1e-9), name


def test_starting_amounts_are_rounded_and_follow_parameters():
    net = crn.parse("""
        parameter a = 0.0126
        species A = a, B = 0.0014, X[i] = {0.0004, 0.0026} for i in 1..2
    """).scaled(1000)
    assert dict(net.values) == {"a": 0.0126, "A": 13, "B": 1, "X[1]": 0, "X[2]": 3}
    assert crn.simulate(net, 1, values={"a": 0.5})["A"][0, 0] == 500


def test_noise_is_that_of_individuals():
    """Immigration and death settle to a Poisson law."""
    net = crn.parse("species X = 0.5\n0 -> X, k = 0.5\nX -> 0, rate = X").scaled(40)
    runs = 4000
    ends = crn.simulate(net, 10, points=2, runs=runs, seed=1, workers=1)["X"][:, -1]
    assert ends.mean() == approx(20, abs=4 * (20 / runs) ** 0.5)
    assert ends.var() == approx(20, rel=4 * (2.05 / runs) ** 0.5)


def test_a_python_function_still_gets_the_old_units():
    @numba.njit
    def squares(x, y, out, memory):
        out[0] = x[0] ** 2 + x[1] ** 2 + y**2

    text = """
        species X[i] = i for i in 1..2
        species Y = 3, Z = 0
        computed f = squares(X, Y)
        0 -> Z, rate = f
    """
    net = crn.parse(text, data={"squares": crn.Function(squares)}).scaled(10)
    assert sbml.solve(net, "Z") == approx([140])


def micromoles(tmp_path, *elements):
    unit = sbml.tag("unit", kind="mole", scale=-6, multiplier=1, exponent=1)
    units = sbml.tag("unitDefinition", sbml.tag("listOfUnits", unit), id="umol")
    text = sbml.document(sbml.model(*elements, substanceUnits="umol"))
    listed = f"<listOfUnitDefinitions>{units}</listOfUnitDefinitions><listOfCompartments"
    return sbml.load_text(tmp_path, text.replace("<listOfCompartments", listed, 1))


@pytest.mark.parametrize("saved", [None, "saved.crn", "saved.xml"])
def test_declared_units_give_the_size(tmp_path, saved):
    net = micromoles(tmp_path, sbml.species("X", 1e-15), sbml.reaction("X ->", "X"))
    if saved:
        net.save(tmp_path / saved)
        net = crn.load(tmp_path / saved)
    with pytest.raises(crn.ModelError, match=r"not in molecules.*net\.scaled"):
        crn.simulate(net, 1)
    assert crn.simulate(net.scaled(), 1, seed=1)["X"][0, 0] == 602


def test_a_net_law_that_cannot_be_split_runs_by_its_sign(tmp_path):
    reactions = [sbml.reaction("A <-> B", "ln(A/B)", key=f"J{k}") for k in range(30)]
    net = sbml.load(tmp_path, sbml.species("A", 1), sbml.species("B", 3), *reactions)
    with pytest.raises(crn.ModelError, match=r"27 more.*net\.scaled") as refusal:
        crn.simulate(net, 1)
    assert len(str(refusal.value)) < 300
    with pytest.warns(UserWarning, match="'J0'.*noise is understated"):
        counted = net.scaled(10_000)
    (expected,) = sbml.solve(net, "A", t_end=0.02)
    assert sbml.solve(counted, "A", t_end=0.02) == approx([10_000 * expected])
    end = crn.simulate(counted, 0.02, seed=1)["A"][0, -1]
    assert end == approx(10_000 * expected, abs=4 * np.sqrt(10_000 * (expected - 1)))


def test_other_reasons_for_the_ode_alone_stay():
    with pytest.raises(crn.ModelError, match=r"a voltage\. Use method='ode'\.$"):
        crn.simulate(crn.parse('species X = 1\node_only "X is a voltage"').scaled(5), 1)


def test_a_fractional_amount_points_to_scaling():
    with pytest.raises(crn.ModelError, match=r"net\.scaled\(size\) or --size"):
        crn.simulate(crn.parse("species X = 0.5"), 1)


@pytest.mark.parametrize("size", [None, 0, -1, np.inf, np.nan, "10", True])
def test_a_size_is_needed(size):
    with pytest.raises(crn.ModelError, match="size"):
        crn.parse("species X = 1").scaled(size)


def test_an_event_gives_whole_individuals_in_a_stochastic_run_only(tmp_path):
    net = crn.parse("species X = 1\nevent when time > 0.5 then X = X / 3").scaled(101)
    net.save(tmp_path / "saved.xml")
    for each in (net, crn.load(tmp_path / "saved.xml")):
        assert crn.simulate(each, 1)["X"][0, -1] == 34
        assert sbml.solve(each, "X") == approx([101 / 3])


def test_truncated_draws_keep_their_mean():
    draws = {
        "poisson(1, 2, inf)": (stats.poisson(1), 2, 99),
        "poisson(X, 0, 2)": (stats.poisson(3), 0, 2),
        "k * poisson(1, 2, inf)": (stats.poisson(1), 2, 99),
        "binomial(5, 0.3, 2, 4)": (stats.binom(5, 0.3), 2, 4),
        "bernoulli(0.3, 0, 1)": (stats.bernoulli(0.3), 0, 1),
        "geometric(0.3, 2, 6)": (stats.geom(0.3, loc=-1), 2, 6),
        "negative_binomial(6, 2, 1, 5)": (stats.nbinom(2, 0.25), 1, 5),
    }
    lines = [f"species A{k} = {draw}" for k, draw in enumerate(draws)]
    net = crn.parse("\n".join(["species X = 3", "parameter k = 1", *lines]))
    runs = 4000
    result = crn.simulate(net.scaled(1000), times=[0], runs=runs, seed=1, workers=1)
    for k, (law, low, high) in enumerate(draws.values()):
        values = np.arange(low, high + 1)
        mean = np.average(values, weights=law.pmf(values))
        variance = np.average((values - mean) ** 2, weights=law.pmf(values))
        assert result[f"A{k}"].mean() / 1000 == approx(mean, abs=4 * (variance / runs) ** 0.5)


def test_a_truncated_share_of_an_amount_is_warned_of():
    net = crn.parse("species B = 2\nevent when time > 1 then B = binomial(B, 0.5, 1, inf)")
    with pytest.warns(UserWarning, match="truncated binomial"):
        counted = net.scaled(100)
    ends = crn.simulate(counted, times=[2], runs=50, seed=1, workers=1)["B"]
    assert 100 <= ends.min() < ends.max() <= 200


def test_draws_of_counts_are_draws_of_individuals():
    net = crn.parse("""
        species A = poisson(0.5), B = 1, C = normal(2, 0.1), G = 0.01, M = 0
        event when time > 0.5 then B = binomial(B, 0.5)
        G -> 0, k = 1e6 then M after 90 * G
    """)
    runs = 4000
    result = crn.simulate(net.scaled(100), times=[0.89, 1], runs=runs, seed=1, workers=1)
    for name, mean, variance in [("A", 50, 50), ("B", 50, 25), ("C", 200, 100)]:
        ends = result[name][:, -1]
        assert ends.mean() == approx(mean, abs=4 * (variance / runs) ** 0.5)
        assert ends.var() == approx(variance, rel=4 * (2.05 / runs) ** 0.5)
    assert result["M"][0].tolist() == [0, 1]


@pytest.mark.parametrize(
    "text",
    [
        "species X = 2; parameter X0 = X; X -> 0, k = 1",
        "parameter X0 = 2; species X = X0; X -> 0, k = 1",
        "species X = 2; parameter half = X / 2, X0 = 2 * half; X -> 0, k = 1",
        "species X = 2; parameter X0 = 1; X -> 0, k = 1; event when time >= 0 then X0 = X",
        "species X = 2; parameter X0 = 2; X -> 0, rate = X * (1 - X / X0) + X^2 / X0",
    ],
)
def test_a_parameter_may_stand_for_an_amount(text):
    net = crn.parse(f"{text}; observable f = X / X0, lost = X0 - X".replace(";", "\n"))
    expected = [np.exp(-1), 2000 * (1 - np.exp(-1))]
    assert sbml.solve(net.scaled(1000), "f", "lost") == approx(expected, rel=1e-5)


def test_a_divisor_that_may_be_an_amount_is_reported():
    text = "species I = 2\nparameter N = 9\nobservable f = I / N"
    with pytest.warns(UserWarning, match="'f' is multiplied.* 'N' is an amount"):
        crn.parse(text).scaled(10)
    assert sbml.solve(crn.parse(text.replace("parameter", "compartment")).scaled(9), "f") == [2]


@pytest.mark.parametrize(
    ("burst", "mean", "square"),
    [
        ("poisson(3 * X)", 4.5, 4.5 + 4.5**2),
        ("(X)", 1.5, 2.5),
        ("binomial(X, 0.5)", 0.75, 1),
        ("(X + poisson(1))", 2.5, 1.25 + 2.5**2),
    ],
)
def test_a_burst_keeps_its_mean_in_individuals(burst, mean, square):
    net = crn.parse(f"species X = 1.5, Y = 0\nX -> X + {burst} Y, k = 1").scaled(1000)
    assert sbml.solve(net, "Y") == approx([1500 * mean])
    ends = crn.simulate(net, 1, points=2, runs=100, seed=1, workers=1)["Y"][:, -1]
    assert ends.mean() == approx(1500 * mean, abs=4 * (1500 * square / 100) ** 0.5)


@pytest.mark.parametrize("step", ["_rule", "_event", "_value"])
def test_the_check_notices_what_is_left_unscaled(monkeypatch, step):
    unchanged = (lambda _, part: part.value) if step == "_value" else (lambda _, part: part)
    monkeypatch.setattr(Scaler, step, unchanged)
    with pytest.warns(UserWarning, match="parts from the original"):
        crn.parse(MIXED).scaled(8)


def test_a_fractional_reaction_happens_in_whole_multiples():
    net = crn.parse("species H = 1, O = 1, W = 0\nH + 0.5 O -> W, k = 1")
    assert sbml.solve(net.scaled(100), "W", "O") == approx(
        100 * np.array(sbml.solve(net, "W", "O"))
    )
    result = crn.simulate(net.scaled(100), 100, seed=1)
    assert (result["W"] + 2 * result["O"] == 200).all()
    assert result["W"][0, -1] == 100


def test_a_placeholder_that_the_ode_overdraws_is_reported():
    text = "species source = 0, X = 0\nlet speed = 2\nsource -> X, rate = speed\nX -> 0, rate = X"
    with pytest.warns(match="ignores it: 'source'"):
        crn.parse(text).scaled(10)
    with warnings.catch_warnings(action="error"):
        crn.parse(text.replace("speed = 2", "speed = 2 * source")).scaled(10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("compartment V = 2; species [P] in V = 0; P -> X, rate = 1", "ignores it: 'P'"),
        ("species P[i] = {1, 0} for i in 1..2; P[i] -> X, rate = 1 for i in 1..2", r": 'P\[2\]'\."),
        ("molecules_per_unit 10; species P = 0; X -> P, rate = -X", "ignores it: 'P'"),
        ("let level = X / 3; event full: when level == 0.5 then X = 0", "'full' tests an amount"),
    ],
)
def test_what_keeps_runs_from_the_ode_at_any_size_is_reported(text, message):
    with pytest.warns(UserWarning) as caught:
        crn.parse(f"species X = 1; {text}".replace(";", "\n")).scaled(10)
    assert re.search(message, str(caught[-1].message))
    assert caught[-1].filename == __file__
