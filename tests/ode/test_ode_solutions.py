"""Trajectories against closed forms, published values, the explicit list and a peer."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from support.webs import three_levels
from support.workers import noted_workers

import crn
import webworld
from crn._jit import jit
from crn._solvers.ode import equations, trajectory

ROBERTSON = """
species A = 1, B = 0, C = 0
A -> B, k = 0.04
2 B -> B + C, k = 3e7
B + C -> A + C, k = 1e4
"""
# At time 1e11, from the Bari test set for initial value problems.
ROBERTSON_END = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]
SHARED_OUT = """
set cells = 1..3
species X[i] = i, Y[i] = 0 for i in cells
species P = 2, Z = 0
eat: P + any(X[*]) -> P + pick(Y[i] by X[i] * i for i in cells), k = 0.3
leak: any(Y[*]) -> pick(X[i] by max(0, 1 - time) for i in cells else Z), rate = Y[1] + Y[2] / 2
"""


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("species X = 1, B = 0\n2 X -> B, k = 1", lambda t: 1 / (1 + 2 * t)),
        ("species X = 0.5\nX -> 0, k = 1", lambda t: 0.5 * np.exp(-t)),
        ("species X = 9, Y = 0\n2 X -> Y, rate = X^2", lambda t: 9 / (1 + 18 * t)),
        ("species X = 0\n0 -> X, rate = 2 * time", lambda t: t**2),
        ("species X = 0, A = 60\n0 -> X, rate = (A/40)^5", lambda t: 7.59375 * t),
        ("species X = 0, S = 1\nS -> X + X, k = 1", lambda t: 2 - 2 * np.exp(-t)),
        ("species X = -1\nX -> 0, k = 1", lambda t: -np.exp(-t)),
        ("species X = 1\nX -> 2 X, k = 1 - X / 10", lambda t: 10 / (1 + 9 * np.exp(-t))),
        ("parameter X = 0, V = 1\nX' = V\nV' = -X", np.sin),
        ("species X = 0\nfixed species S = 3\nS -> X, k = 2\nX' = 1", lambda t: 7 * t),
        ("parameter a = 2\nobservable X = a * time", lambda t: 2 * t),
        ("species X = 4", lambda t: 4 + 0 * t),
        ("species X = 1, A = 0\nA + X -> 0, k = 1 / A", lambda t: 1 + 0 * t),
    ],
)
def test_closed_forms(solve, text, exact):
    run = solve(text, 3, record=["X"])
    assert_allclose(run["X"], exact(run["time"]), rtol=2e-6, atol=1e-9)


@pytest.mark.parametrize("unit", [1e-24, 1e-15, 1, 1e20])
def test_default_tolerances_follow_the_units(solve, unit):
    run = solve(f"species A = {unit}, B = 0\nA -> B, k = 1", 5)
    assert_allclose(run["B"] / unit, 1 - np.exp(-run["time"]), rtol=1e-6)
    run = solve(f"species B = 0\n0 -> B, k = {unit}\nB -> 0, k = 1", 5)
    assert_allclose(run["B"] / unit, 1 - np.exp(-run["time"]), rtol=1e-6)
    run = solve(f"species B = 0\n0 -> B, k = {unit} * time\nB -> 0, k = 1", 5)
    assert run["B"][-1] / unit == pytest.approx(4 + math.exp(-5), rel=1e-6)
    run = solve(f"species B = 0\nB -> 0, k = 1\nevent e: when time >= 1 then B = {unit}", 5)
    assert run["B"][-1] / unit == pytest.approx(math.exp(-4), rel=1e-6)


def test_tolerances_are_honoured(solve):
    def error(tolerance):
        run = solve("species X = 1\nX -> 0, k = 1", 1, rtol=tolerance, atol=tolerance)
        return abs(run["X"][-1] - math.exp(-1))

    assert error(1e-12) < 1e-10 < 1e-6 < error(1e-3) < 1e-2


def test_an_impossible_tolerance_is_refused():
    with pytest.raises(crn.ModelError, match="rtol = 1e-20"):
        crn.simulate(crn.parse(ROBERTSON), 1, method="ode", rtol=1e-20)


def test_a_horizon_far_beyond_rest():
    result = crn.simulate(crn.parse("species X = 1, Y = 0\nX -> Y, k = 1"), 1e100, method="ode")
    assert result["Y"][0, -1] == pytest.approx(1)


def test_a_stiff_problem(solve):
    run = solve(ROBERTSON, 1e11, points=2, atol=1e-20)
    assert_allclose([run[name][-1] for name in "ABC"], ROBERTSON_END, rtol=1e-5)


def test_the_fixture_solves_both_with_and_without_implicit_steps(solve, request, monkeypatch):
    workers = noted_workers(monkeypatch)
    solve("species X = 1\nX -> 0, k = 1", 1)
    assert workers[0].solver.switching.is_stiff == (
        request.node.callspec.params["solve"] == "implicit"
    )


def test_a_stiff_problem_by_iteration(by_iteration, monkeypatch):
    workers = noted_workers(monkeypatch)
    result = crn.simulate(crn.parse(ROBERTSON), 1e11, points=2, method="ode", atol=1e-20)
    assert_allclose([result[name][0, -1] for name in "ABC"], ROBERTSON_END, rtol=1e-4)
    assert workers[0].solver.bdf.krylov.basis.any(), "no Krylov vector was made"


@pytest.mark.parametrize("linear_algebra", ["direct", "iterative"])
def test_a_random_stiff_linear_network(request, linear_algebra):
    if linear_algebra == "iterative":
        request.getfixturevalue("by_iteration")
    random, size = np.random.default_rng(1), 60
    matrix, lines = np.zeros((size, size)), [f"species X{n} = {n}" for n in range(size)]
    for _ in range(300):
        (a, b), k = random.choice(size, 2, replace=False), 10 ** random.uniform(-2, 5)
        lines.append(f"X{a} -> X{b}, k = {k}")
        matrix[[a, b], a] += -k, k
    result = crn.simulate(crn.parse("\n".join(lines)), times=[1e-3, 1], method="ode")
    for point, time in enumerate(result.time):
        found = [result[f"X{n}"][0, point] for n in range(size)]
        assert_allclose(found, expm(matrix * time) @ np.arange(size), rtol=1e-5, atol=1e-9)


def test_a_root_of_a_vanishing_amount_stays_defined(solve):
    run = solve("species X = 1, Y = 0\nX -> 0, k = 50\n0 -> Y, rate = X^1.5", 100)
    assert run["Y"][-1] == pytest.approx(1 / 75, rel=1e-6)


def test_recorded_formulas_may_be_anything(solve):
    text = "species X = 1\nX -> 0, k = 1\nobservable a = log(X - 2), b = X / 0, c = -X"
    run = solve(text, 1, points=2)
    assert np.isnan(run["a"]).all() and np.isinf(run["b"]).all() and (run["c"] < 0).all()


def test_output_times_do_not_move_the_steps(solve):
    coarse, fine = solve(ROBERTSON, times=[0, 8, 16]), solve(ROBERTSON, times=np.arange(65) / 4)
    assert_array_equal(coarse["B"], fine["B"][::32])


def test_a_late_start_and_a_single_time(solve):
    text = "species X = 0\n0 -> X, rate = 2 * time"
    assert solve(text, t_start=-2, times=[1])["X"] == pytest.approx([-3])
    assert solve(text, t_start=1, times=[1])["X"].tolist() == [0]


def test_runs_are_copies_and_overrides_apply():
    net = crn.parse("species X = 1\nparameter k = 1\nX -> 0, k = k")
    for k in (1, 2):
        result = crn.simulate(net, 1, method="ode", runs=3, values={"k": k, "X": 5})
        assert_allclose(result["X"][:, -1], [5 * math.exp(-k)] * 3, rtol=1e-6)
        assert result.firings.tolist() == [0, 0, 0]


def test_threads_do_not_disturb_each_other():
    net = crn.parse(ROBERTSON)

    def end(amount):
        return crn.simulate(net, 1e5, method="ode", values={"A": amount})["A"][0, -1]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(end, range(1, 17))) == [end(amount) for amount in range(1, 17)]


def assert_same_as_explicit(net, t_end):
    compact, flat = (
        crn.simulate(each, t_end, method="ode", record=net.species)
        for each in (net, net.explicit())
    )
    for name in net.species:
        assert_allclose(compact[name], flat[name], rtol=1e-5, atol=1e-7)


def test_pools_and_branches_match_the_explicit_list():
    assert_same_as_explicit(crn.parse(SHARED_OUT), 4)


@pytest.mark.parametrize("variant", ["IIa", "Ib"])
def test_a_food_web_matches_its_explicit_list(variant):
    assert_same_as_explicit(webworld.network(three_levels(), variant=variant, mu=0.1, omega=1), 1)


def test_a_partial_jacobian_gives_the_same_path(monkeypatch):
    whole = crn.simulate(crn.parse(SHARED_OUT), 4, method="ode")
    monkeypatch.setattr(equations, "MOST_PRODUCTS", 4)
    monkeypatch.setattr(equations, "PRODUCTS_PER_OPERAND", 0)
    net = crn.parse(SHARED_OUT)
    assert_allclose(crn.simulate(net, 4, method="ode")["Z"], whole["Z"], rtol=1e-5)
    assert not equations.equations_of(net._planner.plan("ode").laws.lowered).chain.complete


def test_a_new_model_compiles_nothing(monkeypatch):
    text = "species X = 1, Y = 0\nX <-> Y, k = 1e6, {}\nevent when time > 1 then X = {}"
    crn.simulate(crn.parse(text.format(1, 1)), 2, method="ode")
    monkeypatch.delattr(jit, "load")
    workers = noted_workers(monkeypatch)
    net = crn.parse(text.format("1e6 * cosh(Y - Y)", "atan(Y) * 0 + 1"))
    result = crn.simulate(net, 2, method="ode")
    assert result["Y"][0, -1] == pytest.approx(0.75)
    assert "BDF" in result.provenance["solver"] and workers[0].solver.switching.is_stiff


def test_a_trajectory_for_the_analyses_stops_quietly():
    def follow(text, most_steps):
        laws = crn.parse(text)._planner.plan("ode").laws
        return trajectory(laws, laws.initial_state(), np.array([0.5, 1e9]), most_steps)

    states, _, error = follow("species X = 1\n2 X -> 3 X, k = 1", math.inf)
    assert_allclose(states, [[0.5, 1, 2]], rtol=1e-6)
    assert "explodes" in str(error)
    states, steps, error = follow("parameter x = 0, v = 1\nx' = v\nv' = -x", 1000)
    assert (len(states), error) == (1, None) and 1000 < steps < 20_000


def test_a_peer_agrees(tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    net = crn.parse("""
        species X = 1, Y = 1
        0 -> X, k = 1
        2 X + Y -> 3 X, k = 1
        X -> Y, rate = 3 * X / (1 + 0.01 * X^2)
        X -> 0, k = 1
        event dose: when X > 3 then Y = Y + 0.5 with delay = 0.7
    """)
    net.save(tmp_path / "model.xml")
    peer = roadrunner.RoadRunner(str(tmp_path / "model.xml"))
    peer.integrator.relative_tolerance = peer.integrator.absolute_tolerance = 1e-11
    result = crn.simulate(net, 20, points=41, method="ode", rtol=1e-11)
    assert_allclose(result["X"][0], peer.simulate(0, 20, 41, ["X"])[:, 0], rtol=1e-6)
