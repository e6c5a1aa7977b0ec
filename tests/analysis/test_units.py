"""No analysis depends on the units of amount, volume or time, or on an unrelated species."""

import numpy as np
import pytest
from pytest import approx

import crn

NAMES = ["A", "B", "C", "D", "E", "bound"]


def random_model(seed):
    """Amounts are in the unit n, the volume in v, and times in t."""
    rng = np.random.default_rng(seed)

    def number():
        return f"{10 ** rng.uniform(-1, 1):.3f}"

    def law(a, b):
        x, y = f"[{a}] / c", f"[{b}] / c"
        return rng.choice(
            [
                f"{x} / ({number()} + {x})",
                f"{x} * {y}",
                f"{x} / (1 + ({y})^2.5)",
                f"{x} * exp(-{y})",
                f"tanh({x}) * sqrt(1 + {y})",
            ]
        )

    lines = [
        "parameter n = 1, v = 1, t = 1, c = n / v, p = 1.3",
        "compartment cell = v",
        "species " + ", ".join(f"{name} in cell = {rng.integers(3)} * n" for name in "ABCD"),
        "species E in cell = 2 * n, bound in cell = 0",
        "0 -> A, rate = p * n / t",
        f"A + E -> bound, k = {number()} / n / t",
        f"bound -> B + E, k = {number()} / t",
        *(f"{name} -> 0, k = {number()} / t" for name in "ABCD"),
    ]
    for _ in range(5):
        a, b, other = rng.choice(list("ABCD"), 3, replace=False)
        lines.append(f"{a} -> {b}, rate = cell * c / t * {number()} * {law(a, other)}")
    return crn.parse("\n".join(lines))


def answers(net, n=1.0, v=1.0, t=1.0):
    """In the model's own units."""
    values = {"n": n, "v": v, "t": t}
    state, noise = crn.steady_state(net, values=values), crn.linear_noise(net, values=values)
    units = [
        (state, n),
        (state.concentrations, n / v),
        (state.sensitivity("p"), n),
        (state.sensitivity("E"), 1),
        (noise.variance, n),
    ]
    found = [each[name] / unit for each, unit in units for name in NAMES]
    found += [noise.spectrum("B", 1 / t) / n / t, noise.covariance("A", "B", t) / n]
    return state.stability, state.eigenvalues * t, found


@pytest.mark.parametrize("seed", range(4))
def test_rescaling_a_model_rescales_its_answers(seed):
    net, rng = random_model(seed), np.random.default_rng(seed)
    stability, eigenvalues, numbers = answers(net)
    extremes = rng.permutation([1e-15, 1e15, 1]), rng.permutation([1e-15, 1e15, 1e-15])
    for units in (*extremes, 10 ** rng.uniform(-15, 15, 3)):
        found = answers(net, *units)
        assert found == (stability, approx(eigenvalues, rel=1e-8), approx(numbers, rel=1e-8))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("pace", [1e-9, 1e9])
def test_an_unrelated_large_species_changes_nothing(seed, pace):
    net = random_model(seed)
    stability, eigenvalues, numbers = answers(net)
    found = answers(net.extend(f"species Z = 1e20\n0 <-> Z, k = 3e20 * {pace}, {pace}"))
    more = np.sort(np.append(eigenvalues, -pace))[::-1]
    assert found == (stability, approx(more, rel=1e-8, abs=0), approx(numbers, rel=1e-8))
