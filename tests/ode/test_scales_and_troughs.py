"""No answer depends on a unit, and a population comes back from any depth."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import crn


def lines(text):
    return text.replace(";", "\n")


def random_model(random, amount, time):
    """Five species, each in its unit `amount[n]`, with rates in the unit `time`. Conversions keep
    to the first three, which share a unit."""
    starts = random.uniform(0.5, 2, 5) * (random.random(5) < 0.5)
    text = [f"species X{n} = {starts[n] * amount[n]}" for n in range(5)]
    text += [f"let x{n} = X{n} / {amount[n]}" for n in range(5)]
    text += [f"X{n} -> 0, k = {10 ** random.uniform(-1, 2) / time}" for n in range(5)]
    for _ in range(8):
        (a, b), (target, signal) = random.choice(3, 2, replace=False), random.choice(5, 2)
        k, flux = 10 ** random.uniform(-1, 1) / time, amount[target] / time
        text.append(
            random.choice(
                [
                    f"X{a} <-> X{b}, k = {1e3 * k}, {500 * k}",
                    f"X{a} -> X{b}, k = {k} * x{signal}",
                    f"X{a} -> X{b}, rate = {k * amount[a]} * x{a} / (0.01 + x{a})",
                    f"0 -> X{target}, rate = {flux} * x{signal}^4 / (0.1 + x{signal}^4)",
                    f"0 -> X{target}, rate = {flux} / (1 + x{signal}^2)",
                    f"0 -> X{target}, rate = {flux} * exp(-((time / {time} - 2) / 0.3)^2)",
                ]
            )
        )
    text.append(f"event when time > {3.3 * time} then X4 = X4 + {amount[4]}")
    return "\n".join(text)


@pytest.mark.parametrize("seed", range(24))
def test_rescaling_a_random_model_rescales_its_solution(seed):
    def solution(amount, time, extra="", **settings):
        net = crn.parse(random_model(np.random.default_rng(seed), amount, time) + lines(extra))
        result = crn.simulate(net, 5 * time, points=11, method="ode", **settings)
        return np.array([result[f"X{n}"][0] / amount[n] for n in range(5)])

    expected = solution(np.ones(5), 1, rtol=1e-11)
    *units, time = 10 ** np.random.default_rng([seed, 1]).uniform(-15, 15, 4)
    unrelated = f";species B = 1e25, C = 0; B -> C, k = {0.01 / time}" * (seed % 2)
    found = solution(np.array(units)[[0, 0, 0, 1, 2]], time, unrelated)
    assert (abs(found - expected) <= 2e-6 * expected.max(1, keepdims=True)).all()


@pytest.mark.parametrize("volume", [1e-21, 1e-15, 1, 1e9])
def test_a_concentration_in_a_cell_of_any_volume(solve, volume):
    text = f"""compartment cell = {volume}; species M = 1, L = 0; species R in cell = 0
        M -> L, k = 0.01; 0 -> R, rate = cell * L; R -> 0, rate = cell * [R] / (0.01 + [R])"""
    assert solve(lines(text), 200)["R"][-1] / volume == pytest.approx(0.0634956, rel=1e-5)


def in_logarithms(rates, start, times):
    """The same equations for the logarithms, which know no troughs."""
    span, settings = (0, times[-1]), {"rtol": 1e-12, "atol": 1e-12, "t_eval": times}
    with np.errstate(all="ignore"):  # in steps that are then rejected
        solved = solve_ivp(
            lambda t, x: rates(*np.exp(x)), span, np.log(start), "DOP853", **settings
        )
    return np.exp(solved.y)


def test_measles_comes_back(solve):
    text = """species S = 999999, I = 1; parameter m = 1 / 25550; 0 -> S, k = m * 1e6
        S + I -> 2 I, k = 1.2e-6; I -> 0, k = 1 / 13 + m; S -> 0, k = m"""
    run, m = solve(lines(text), 4000, points=4001), 1 / 25550
    _, expected = in_logarithms(
        lambda s, i: [m * 1e6 / s - 1.2e-6 * i - m, 1.2e-6 * s - 1 / 13 - m],
        [999999, 1],
        run["time"],
    )
    assert_allclose(run["I"], expected, rtol=2e-4)
    assert run["I"][3000] == pytest.approx(1.8e-9, rel=0.03)
    assert 3000 + np.argmax(run["I"][3000:]) == 3496


def test_prey_come_back_from_a_hundred_orders_of_magnitude(solve):
    text = "species X = 250, Y = 1; X -> 2 X, k = 1; X + Y -> 2 Y, k = 1; Y -> 0, k = 1"
    run = solve(lines(text), 300)
    expected = in_logarithms(lambda x, y: [1 - y, x - 1], [250, 1], run["time"])
    assert expected.min() < 1e-100
    assert_allclose([run["X"], run["Y"]], expected, rtol=5e-3)


@pytest.mark.parametrize(
    "text",
    [
        "species X = 1; X -> 0, k = 2; X -> 2 X, k = if(time > 50, 4, 0)",
        "parameter X = 1; X' = -X * pi * sin(pi * time / 50)",
        "species X = 1; X -> 0, k = 1; event when time > 60 then X = X * exp(100)",
    ],
)
def test_other_ways_back(solve, text):
    assert solve(lines(text), 100)["X"][-1] == pytest.approx(1, rel=1e-4)


def test_a_seed_far_below_its_source_grows_on_time(solve):
    text = "species A = 1, B = 0, C = 0; A -> C, k = 1e-3; A -> B, k = 1e-40; B -> 2 B, k = 1"
    assert solve(lines(text), 90)["B"][-1] == pytest.approx(1e-40 * math.exp(90) / 1.001, rel=1e-4)


def test_the_far_end_of_a_stiff_cascade_is_no_mere_error():
    text = """species X[i] = if(i == 0, 1, 0) for i in 0..8; species Y = 0, Z = 0
        X[i] -> X[i+1], k = 1e-4 for i in 0..7; X[8] -> Y, k = 1; Y -> Z, k = 300"""
    net = crn.parse(lines(text))
    found, expected = (
        crn.simulate(net, 20, method="ode", **settings)["Z"][0]
        for settings in ({}, {"rtol": 1e-11, "atol": 1e-60})
    )
    assert expected[-1] < 1e-20
    assert_allclose(found, expected, atol=1e-4 * expected[-1])


@pytest.mark.parametrize("law", ["X / (1e-9 + X)", "sqrt(X)", "1 - exp(-X)", "tanh(1e6 * X)"])
@pytest.mark.parametrize("atol", [None, 1e-8])
def test_a_law_that_vanishes_keeps_its_reactant_positive(solve, law, atol):
    end = solve(f"species X = 1\nX -> 0, rate = {law}", 100, atol=atol)["X"][-1]
    assert 0 <= end < 1e-7


@pytest.mark.parametrize("half", [1e-3, 1e-7, 1e-10])
def test_a_step_does_not_jump_the_pole_behind_a_saturation(solve, half):
    text = f"species X = 0.5; 0 -> X, rate = 2 * (1 - X) / ({half} + 1 - X); X -> 0, rate = 1"
    assert 1 - solve(lines(text), 10)["X"][-1] == pytest.approx(half, rel=1e-3, abs=0)


def test_a_quotient_that_is_harmless_is_crossed(solve):
    text = "parameter y = 0; y' = sin(time - 5) / (time - 5) + if(time > 9, 0 / (time - 2), 0)"
    assert solve(lines(text), 10)["y"][-1] == pytest.approx(2 * 1.549931245, rel=1e-6)


def test_a_derivative_that_is_mere_rounding(solve):
    text = "parameter a = 1, b = 3, d = 0; a' = -a; b' = -b; d' = 1e3 * (3 * a - b - d)"
    assert abs(solve(lines(text), 30)["d"]).max() < 1e-12


def switched_on(s, out, memory):
    out[0] = max(s - 0.7, 0.0)


@pytest.mark.parametrize("start", [0, 1e-60])
def test_a_function_may_start_to_feed_what_is_next_to_nothing(start):
    text = (
        "species s = 0.5, q = 0\nparameter k = 1\ncomputed a = f(s)\n0 -> s, k = k\n0 -> q, k = a"
    )
    net, k = crn.parse(text, {"f": crn.Function(switched_on)}), np.linspace(0.2, 2, 40)
    result = crn.simulate(net, 4, method="ode", values={"q": start}, per_run={"k": k}, workers=1)
    assert result["q"][:, -1] == pytest.approx((4 * k - 0.2) ** 2 / (2 * k))
