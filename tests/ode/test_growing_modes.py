"""Implicit steps must not hold a solution at a state that has lost its stability."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import crn
from crn._solvers.ode.linear import eigenvalues


def parse(text):
    return crn.parse(text.replace(";", "\n"))


def brusselator(slowness, unit=1, rate=1, more=""):
    """Its resting state passes a Hopf point at the time `slowness / rate`."""
    return parse(
        f"parameter u = {unit}, w = {rate}; species X = u, Y = u; 0 -> X, k = u * w;"
        f"2 X + Y -> 3 X, k = w / u^2; X -> Y, k = w * (1 + w * time / {slowness});"
        f"X -> 0, k = w; {more}"
    )


def followers(count):
    rate = f"k = 10^(6 * i / {count} - 2) for i in 1..{count}"
    return f"species Z[i] = 1 for i in 1..{count}; X -> X + Z[i], {rate}; Z[i] -> 0, {rate}"


@pytest.mark.parametrize("method", ["ode", "ode-explicit"])
@pytest.mark.parametrize(("unit", "rate"), [(1, 1), (1e-12, 1e6), (1e15, 1e-6)])
def test_a_cycle_follows_a_slow_passage_through_a_hopf_point(method, unit, rate):
    def drift(time, state):
        x, y = state
        made = x * x * y - (1 + time / 100) * x
        return [1 - x + made, -made]

    times = np.linspace(350, 400, 5001)
    x = solve_ivp(drift, (0, 400), [1, 1], "DOP853", times, rtol=1e-7, atol=0).y[0]
    result = crn.simulate(brusselator(100, unit, rate), times=times / rate, method=method)
    # The phase depends on rounding, and the last peak's height with it, by one period's growth.
    assert np.ptp(result["X"]) / unit == pytest.approx(np.ptp(x), rel=0.08)


@pytest.mark.parametrize("count", [1, 10, 200])
def test_the_cycle_starts_on_time_among_fast_followers(count):
    """The mode grows at the rate (time - 1000) / 2000, so it gains 40 e-folds by time 1400."""
    result = crn.simulate(brusselator(1000, more=followers(count)), 3000, points=3001, method="ode")
    onset = result.time[np.argmax(abs(result["X"][0] - 1) > 0.1)]
    assert 1200 < onset < 1500


def test_a_stiff_switch_tips_once_it_is_bistable():
    net = parse(
        "species U = 1, V = 1, Z = 0; let a = 1 + min(time / 1000, 1.5);"
        "0 -> U, rate = a / (1 + V^2); 0 -> V, rate = (1 + 1e-12) * a / (1 + U^2);"
        "U -> 0, k = 1; V -> 0, k = 1; U -> U + Z, k = 1e6; Z -> 0, k = 1e6"
    )
    result = crn.simulate(net, times=[3000], method="ode")
    assert_allclose([result["U"][0, 0], result["V"][0, 0]], [0.5, 2], rtol=1e-6)


@pytest.mark.parametrize("end", [1e3, 1e60])
def test_a_mode_that_symmetry_keeps_at_zero_stays_there(end):
    net = parse(
        "species U = 1, V = 1; 0 -> U, rate = 10 / (1 + V^2); 0 -> V, rate = 10 / (1 + U^2);"
        "U -> 0, k = 1; V -> 0, k = 1"
    )
    result = crn.simulate(net, times=[end], method="ode")
    assert_allclose([result["U"][0, 0], result["V"][0, 0]], 2, rtol=1e-7)


@pytest.mark.parametrize("size", [1, 2, 3, 7, eigenvalues.MOST_VECTORS])
def test_the_eigenvalues_of_a_hessenberg_matrix_are_lapacks(size):
    matrix = np.triu(np.random.default_rng(size).normal(size=(size, size)), -1)
    spectrum = eigenvalues.Spectrum({"padded": 4}, count=size)
    spectrum.hessenberg[:size, :size] = matrix.T
    eigenvalues.find_values(spectrum)
    gaps = abs((spectrum.values[:size] @ [1, 1j])[:, None] - np.linalg.eigvals(matrix))
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-9


def test_explicit_steps_alone_never_plan_a_jacobian(monkeypatch):
    monkeypatch.delattr("crn._solvers.ode.memory.implicit_method")
    net = parse("species A = 0.5, B = 0; A <-> B, k = 1e3, 3e3")
    first = crn.simulate(net, 5, method="ode-explicit", rtol=1e-9, atol=1e-12)
    result = crn.simulate(net, 10, method="ode-explicit", start=first)
    assert_allclose(result["A"][0], 0.375, rtol=1e-6)
    assert (result.method, result.seed) == ("ode-explicit", None)
    assert result.provenance["solver"] == "Dormand-Prince 5"
