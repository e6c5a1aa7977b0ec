"""Each distribution's sampler, mean and log-density, whole and truncated, against scipy."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

import crn
from crn._formats.text import parse
from crn._model.distributions import DISTRIBUTIONS
from crn._model.draws import expectation, log_density
from crn._model.expr import name
from crn._model.truncation import evaluate

RUNS = 20_000
# The Dvoretzky–Kiefer–Wolfowitz bound, which fails by chance once in a million.
BOUND = math.sqrt(math.log(2e6) / (2 * RUNS))
inf = math.inf
# Each draw, its law in scipy, and some bounds: about its bulk, and far in its tails.
LAWS = {
    "uniform(1, 3)": (stats.uniform(1, 2), [(2.999, inf), (-5, 1.5)]),
    "loguniform(1e-9, 1e5)": (stats.loguniform(1e-9, 1e5), [(1, 2), (0, 1e-7)]),
    "normal(1, 0.5)": (stats.norm(1, 0.5), [(0, inf), (16, inf), (-inf, -12), (0.99, 1.02)]),
    "normal(0, 1e-30)": (stats.norm(0, 1e-30), [(5e-30, inf)]),
    "normal(1e30, 1e25)": (stats.norm(1e30, 1e25), [(-inf, 0.9999e30)]),
    "lognormal(1, 2)": (stats.lognorm(2, scale=math.e), [(3, 10), (1e12, inf), (-1, 1e-9)]),
    "laplace(1, 2)": (stats.laplace(1, 2), [(0.5, 2), (500, inf)]),
    "loglaplace(1, 0.25)": (stats.loglaplace(4, scale=math.e), [(2, 3), (1e9, inf)]),
    "loglaplace(0, 2)": (stats.loglaplace(0.5), [(0, 30)]),
    "cauchy(1, 2)": (stats.cauchy(1, 2), [(1.1, 10), (1e6, 1e9)]),
    "exponential(4)": (stats.expon(scale=0.25), [(-inf, 1e-9), (100, 100.3)]),
    "gamma(2.5, 3)": (stats.gamma(2.5, scale=3), [(3, 6), (900, inf), (0, 1e-20)]),
    "gamma(0.1, 1e3)": (stats.gamma(0.1, scale=1e3), [(0, 1e-9), (5e4, inf)]),
    "gamma(1, 2)": (stats.expon(scale=2), []),
    "gamma(1e4, 1e-9)": (stats.gamma(1e4, scale=1e-9), [(1.1e-5, inf)]),
    "chisquare(3)": (stats.chi2(3), [(80, 81)]),
    "rayleigh(2)": (stats.rayleigh(scale=2), [(1, 3), (50, inf), (0, 1e-6)]),
    "poisson(1.5)": (stats.poisson(1.5), [(1, inf), (60, inf), (1.5, 4.5), (7, 7)]),
    "poisson(1e-9)": (stats.poisson(1e-9), [(1, inf)]),
    "poisson(1e4)": (stats.poisson(1e4), [(0, 8000), (9990, 10003), (11000, inf)]),
    "binomial(100, 0.2)": (stats.binom(100, 0.2), [(15, 32), (90, inf), (-inf, 2)]),
    "bernoulli(0.3)": (stats.bernoulli(0.3), [(0.5, 9)]),
    "geometric(0.01)": (stats.geom(0.01, loc=-1), [(3, 9), (5000, inf)]),
    "negative_binomial(6, 2)": (stats.nbinom(2, 0.25), [(1, inf), (400, inf)]),
    "negative_binomial(9, 0.1)": (stats.nbinom(0.1, 1 / 91), [(1, inf), (0, 2), (3000, inf)]),
    "negative_binomial(300, 100)": (stats.nbinom(100, 0.25), [(0, 100)]),
}
CASES = {
    f"{draw[:-1]}, {bounds[0]}, {bounds[1]})" if bounds else draw: (law, *(bounds or (-inf, inf)))
    for draw, (law, ranges) in LAWS.items()
    for bounds in (None, *ranges)
}
every_case = pytest.mark.parametrize("text", CASES)


def tree(text):
    return parse(f"parameter p = {text}").quantities[0].value


class Reference:
    """A law of scipy between two bounds, by differences of its nearer tail."""

    def __init__(self, text):
        self.law, low, high = CASES[text]
        self.is_whole = hasattr(self.law.dist, "pmf")
        self.low, self.high = low, high
        below = np.ceil(low) - 1 if self.is_whole else low
        is_upper = self.law.cdf(below) > 0.5
        self.tail = self.law.sf if is_upper else self.law.cdf
        self.inverse = self.law.isf if is_upper else self.law.ppf
        self.first, self.mass = self.tail(below), self.tail(high) - self.tail(below)
        if self.is_whole:
            self.points = np.arange(max(below + 1, 0), min(np.floor(high), 20_000) + 1)
            self.chances = self.law.pmf(self.points) / abs(self.mass)

    def cdf(self, x):
        return (self.tail(x) - self.first) / self.mass

    def quantile(self, share):
        if self.is_whole:
            return self.points[np.searchsorted(self.chances.cumsum(), share)]
        return self.inverse(self.first + share * self.mass)

    def log_density(self, x):
        whole = self.law.logpmf(x) if self.is_whole else self.law.logpdf(x)
        return np.where((self.low <= x) & (x <= self.high), whole - np.log(abs(self.mass)), -inf)

    def mean(self):
        if (self.low, self.high) == (-inf, inf):
            return self.law.mean()
        if self.is_whole:
            return self.points @ self.chances
        kink = np.clip(self.cdf(self.law.median()), 0, 1)
        return integrate.quad(self.quantile, 0, 1, points=[kink], epsabs=0, epsrel=1e-8)[0]


@cache
def drawn():
    network = crn.parse("\n".join(f"parameter p{n} = {text}" for n, text in enumerate(CASES)))
    names = [f"p{n}" for n in range(len(CASES))]
    result = crn.simulate(network, times=[0], runs=RUNS, seed=1, record=names)
    return {text: result[name][:, 0] for text, name in zip(CASES, names, strict=True)}


def test_every_distribution_is_tested():
    assert {text.partition("(")[0] for text in LAWS} == set(DISTRIBUTIONS)


@every_case
def test_sampler(text):
    reference, sample = Reference(text), drawn()[text]
    quantiles = reference.quantile(np.linspace(0.01, 0.99, 50))
    assert abs((sample[:, None] <= quantiles).mean(axis=0) - reference.cdf(quantiles)).max() < BOUND
    assert reference.low <= sample.min() and sample.max() <= reference.high
    assert (sample == np.floor(sample)).all() or not reference.is_whole


@every_case
def test_mean(text):
    expected = pytest.approx(Reference(text).mean(), rel=1e-7, abs=0, nan_ok=True)
    assert evaluate(expectation(tree(text))) == expected


@every_case
def test_log_density(text):
    reference = Reference(text)
    x = np.append(reference.quantile(np.linspace(0.01, 0.99, 9)), [-1, 0, 0.5, 1, 101])
    found = evaluate(log_density(tree(text), name("x")), x)
    with np.errstate(divide="ignore"):
        expected = reference.log_density(x)
    # What a density is at its pole is a matter of convention.
    assert found[expected < inf] == pytest.approx(expected[expected < inf], rel=1e-9, abs=1e-8)


def test_log_densities_cancel_little_at_huge_counts():
    x = 1e14 + 1e7 * np.arange(-3, 4)
    normal = pytest.approx(stats.norm(1e14, 1e7).logpdf(x), abs=1e-5)
    for text in ("poisson(1e14)", "gamma(1e14, 1)", "negative_binomial(1e14, 1e21)"):
        assert evaluate(log_density(tree(text), name("x")), x) == normal


def test_a_heavy_tail_that_is_left_on_has_no_finite_mean():
    texts = ("cauchy(0, 1, 0, inf)", "cauchy(0, 1, -inf, 5)", "loglaplace(0, 1, 2, inf)")
    assert [evaluate(expectation(tree(text))) for text in texts] == [inf, -inf, inf]


def sample(text, method="direct"):
    network = crn.parse(f"parameter p = 0, n = 4\nevent when time > 0 then p = {text}, n = n")
    return crn.simulate(network, times=[1], runs=RUNS, seed=1, method=method, record=["p"])["p"]


def test_a_tail_whose_mass_underflows():
    """Beyond a, a normal number exceeds a by an exponential one with the rate a."""
    excess = sample("normal(0, 1, 2500 * n, inf)")[:, 0] - 1e4
    assert stats.kstest(excess * 1e4, "expon").statistic < BOUND
    mean = evaluate(expectation(tree("normal(0, 1, 1e4, inf)")))
    assert (mean - 1e4) * 1e4 == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("normal(3, 0, 0, inf)", 3),
        ("normal(0, 1, 2, 2)", 2),
        ("gamma(2, 0, 0, 1)", 0),
        ("poisson(0, 0, 5)", 0),
        ("binomial(n, 1, 2, 9)", 4),
        ("if(n > 9, geometric(0, 2, 1), 7)", 7),
    ],
)
def test_a_draw_with_one_possible_value(text, value):
    assert (sample(text) == value).all()


@pytest.mark.parametrize("parameters", ["parameter n = 4", "species n = 4"])
@pytest.mark.parametrize(
    "text",
    [
        "normal(0, 1, n, 3)",
        "normal(n, 0, 5, 6)",
        "normal(0, n, nan, 6)",
        "lognormal(0, n, -1, 0)",
        "poisson(n, 1.2, 1.8)",
        "poisson(0 * n, 1, inf)",
        "binomial(n, 0.5, 5, 9)",
        "exponential(n, inf, inf)",
    ],
)
def test_bounds_with_nothing_between_them_are_refused(parameters, text):
    network = crn.parse(f"{parameters}\nparameter p = 0\nevent when time > 0 then p = {text}")
    with pytest.raises(crn.Error, match="with a possible value between them"):
        crn.simulate(network, 1)


def test_a_truncated_burst_under_the_ode():
    text = "species X = 0\nparameter b = 2\n0 -> poisson({}, 1, inf) X, k = 1"
    result = crn.simulate(crn.parse(text.format(2)), times=[1], method="ode")
    assert result["X"] == pytest.approx(2 / (1 - math.exp(-2)))
    with pytest.raises(crn.ModelError, match="truncated draw whose arguments are not"):
        crn.simulate(crn.parse(text.format("b")), 1, method="ode")
    with pytest.raises(crn.ModelError, match="has no mean"):
        crn.simulate(crn.parse(text.format(0)), 1, method="ode")


def test_bounds_are_scaled_with_their_draw():
    network = crn.parse("species X = poisson(3, 4, 5), Y = cauchy(0, 1, 1, 2)").scaled(100)
    result = crn.simulate(network, times=[0], runs=200, seed=1)
    assert 400 <= result["X"].min() < result["X"].max() <= 500
    assert 100 <= result["Y"].min() < result["Y"].max() <= 200
