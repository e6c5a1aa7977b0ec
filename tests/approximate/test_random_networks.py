"""Leaps against the master equation and the exact method, on random networks.

`CRN_RANDOM_NETWORKS=300` tries that many of each kind, in place of three.
"""

import os

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax
from support.birth_death import log_weights, passage_time
from support.distributions import Z
from support.workers import noted_workers

import crn

pytestmark = [
    pytest.mark.parametrize("method", ["hybrid", "tau-leaping"]),
    pytest.mark.parametrize("seed", range(int(os.environ.get("CRN_RANDOM_NETWORKS", "3")))),
]


@pytest.fixture
def leap(method, seed, monkeypatch):
    """Simulates by the method, and checks that it did not leave everything to the exact one."""
    workers = noted_workers(monkeypatch)

    def simulate(text, t_end, runs, **settings):
        net, settings = crn.parse(text), {"points": 2, "workers": 1, "seed": seed, **settings}
        result = crn.simulate(net, t_end, method=method, runs=runs, **settings)
        assert any(each.record.steps > 0 for each in workers if "steps" in each.record.fields)
        return result

    return simulate


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def function_of(law):
    return lambda x: eval(law.replace("^", "**"), {"X": x, "min": np.minimum, "max": np.maximum})


def bistable_births(shape, gap, steepness):
    """A law of u, the scaled count. It equals u at 1, which is stable, and at 1 - gap."""
    if shape == "kink":
        return f"min(1, 1 - {gap} + {steepness / 3} * (u - 1 + {gap}))"
    if shape == "cubic":
        return f"u * (1 + {steepness / 3} * (1 - u) * (u - 1 + {gap}))"
    hill = f"u^{steepness} / ({0.8**steepness} + u^{steepness})"
    top, bottom = function_of(hill.replace("u", "X"))(np.array([1, 1 - gap]))
    return f"1 + {gap / (top - bottom)} * ({hill} - {top})"


def test_the_time_to_escape_from_a_well(leap, method, seed):
    """The individuals change quickly between two forms, and their total is a birth-death chain."""
    rng, is_explicit = np.random.default_rng([1, seed]), method == "tau-leaping"
    shape = ["cubic", "hill", "kink"][seed % 3]
    gap = log_uniform(rng, 0.08, 0.15) if is_explicit else log_uniform(rng, 0.005, 0.15)
    gap /= 5 if shape == "kink" else 1
    births = bistable_births(shape, gap, rng.uniform(4, 6))
    u = np.linspace(1 - gap, 1, 1000)
    barrier = gap * np.log(function_of(births.replace("u", "X"))(u) / u).mean()
    size = round((rng.uniform(0.5, 1.5) if is_explicit else rng.uniform(1, 4)) / barrier)
    births = f"{size} * ({births})".replace("u", f"(X / {size})")
    exchange = log_uniform(rng, 0.1, 1 if is_explicit else 3)
    text = f"""
    species A = {size // 2}, B = {size - size // 2}
    let X = sum(A, B)
    0 -> A, rate = {births}
    A <-> B, k = {exchange}, {exchange}
    any(A, B) -> 0, k = 1
    """
    end, ceiling = round(size * (1 - 2 * gap)), round(size * (1 + 4 * gap))
    mean = passage_time(function_of(births), lambda x: x, size, end, ceiling)
    runs = 16 if is_explicit else 48
    waits = leap(text, 100 * mean, runs, until=f"X <= {end}").stopped
    # The sum of the waits is no more spread than that of exponential ones.
    assert 1e-6 < stats.gamma.cdf(waits.sum() / mean, runs) < 1 - 1e-6


def test_the_mean_of_a_curved_law_of_a_fast_species(leap, method, seed):
    rng = np.random.default_rng([2, seed])
    size = round(log_uniform(rng, 3e3 if method == "tau-leaping" else 30, 2e4))
    fast, births, deaths = [
        (f"0 <-> X, k = {size}, 1", lambda x: size + 0 * x, lambda x: x),
        ("W <-> X, k = 1, 3", lambda x: 4 * size - x, lambda x: 3 * x),
        (f"W -> X, k = 1\n2 X -> X + W, k = 3 / {size}", lambda x: 4 * size - x, None),
    ][seed % 3]
    deaths = deaths or (lambda x: 3 * x * (x - 1) / size)
    width = np.sqrt(size)
    corner, power = round(size + width * rng.uniform(-1, 1.5)), int(rng.integers(2, 6))
    law = rng.choice(
        [
            f"(X / {size})^{power}",
            f"max(0, X - {corner})",
            f"min(X, {corner})",
            f"(X - {corner})^2",
            f"1 / (1 + (X / {corner})^{power * width / 3})",
            f"2^((X - {size}) / {width * power / 2})",
        ]
    )
    counts = np.arange(max(size - int(8 * width), 1), size + int(8 * width), dtype=float)
    mean = softmax(log_weights(births, deaths, counts)) @ function_of(law)(counts)
    text = f"species X = {size}, W = {3 * size}, Y = 0\n{fast}\n0 -> Y, rate = {1e3 / mean} * {law}"
    # The first five relaxation times are left out.
    rates = np.diff(leap(text, None, 40, times=[5, 45], points=101)["Y"])[:, 0] / 4e4
    assert abs(rates.mean() - 1) < stats.t.isf(5e-7, 39) * stats.sem(rates) + 2 * 0.05**2


def stiff_network(rng):
    """Three species near rest, with a fast exchange and three slower reactions that are curved."""
    size = dict(
        zip("ABC", [round(log_uniform(rng, low, 2e4)) for low in (3e3, 300, 30)], strict=True)
    )
    a, b, c = rng.permutation(list(size))
    flux = log_uniform(rng, 3, 30) * min(size[a], size[b])
    lines, gain = [f"{a} <-> {b}, k = {flux / size[a]}, {flux / size[b]}"], dict.fromkeys(size, 0.0)
    for _ in range(3):
        a, b, c = rng.permutation(list(size))
        flux, power = log_uniform(rng, 0.1, 1) * min(size.values()), rng.integers(2, 7)
        reactants, products, law = [
            ([a, b], [c], f"k = {flux / size[a] / size[b]}"),
            ([a, b], [a, a], f"k = {flux / size[a] / size[b]}"),
            ([a, a], [b], f"k = {flux / size[a] ** 2}"),
            ([], [a], f"rate = {2 * flux} / (1 + ({b} / {size[b]})^{power})"),
            ([], [a], f"rate = {2 * flux} / (1 + ({size[b]} / (1 + {b}))^{power})"),
            ([a], [c], f"k = {flux / size[a] / size[b]} * min({b}, {size[b]})"),
        ][rng.integers(6)]
        lines.append(f"{' + '.join(reactants) or 0} -> {' + '.join(products)}, {law}")
        for name in size:
            gain[name] += flux * (products.count(name) - reactants.count(name))
    for name, amount in size.items():
        inflow = max(-gain[name], 0) + amount / 5
        lines.append(f"0 <-> {name}, k = {inflow}, {(inflow + gain[name]) / amount}")
    starts = (f"{name} = {round(amount * rng.uniform(0.8, 1.2))}" for name, amount in size.items())
    return "\n".join([f"species {', '.join(starts)}", *lines])


def test_the_moments_of_a_stiff_nonlinear_network(leap, seed):
    text, runs = stiff_network(np.random.default_rng([3, seed])), 120
    found = leap(text, 4, runs)
    exact = crn.simulate(crn.parse(text), 4, points=2, runs=range(runs, 2 * runs), seed=seed)
    for name in "ABC":
        ours, theirs = found[name][:, -1], exact[name][:, -1]
        squares = (ours - ours.mean()) ** 2, (theirs - theirs.mean()) ** 2
        for (one, other), bias in (((ours, theirs), 0.05**2), (squares, 0.03)):
            error = np.hypot(stats.sem(one), stats.sem(other))
            assert abs(one.mean() - other.mean()) < Z * error + bias * other.mean(), name
