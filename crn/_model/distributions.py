"""Every distribution that a formula may draw from, with all that any part of crn knows about it.

A new distribution is one entry here. Each fact is a function from the parameters to a formula.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from crn._model.expr import ONE, ZERO, Expr, call, num

INFINITY, HALF, TWO = num(math.inf), num(0.5), num(2)
_STIRLING = num(30)  # from here Stirling's series is good to 1e-13


@dataclass(frozen=True, kw_only=True)
class Distribution:
    parameters: tuple[str, ...]
    needs: str  # `allows`, in words
    allows: Callable[..., Expr]
    sample: Callable[..., Expr]  # a formula of variates
    mean: Callable[..., Expr]  # NaN if there is none
    log_density: Callable[..., Expr]  # of x and the parameters, for an x within the support
    support: Callable[..., tuple[Expr, Expr]] = lambda *parameters: (ZERO, INFINITY)
    # Truncation needs an axis on which the density is finite and has one peak, which is at `mode`.
    axis: Literal["real", "whole", "logarithm"] = "real"
    mode: Callable[..., Expr]


def _variate(sampler: str, *parameters: Expr) -> Expr:
    """A number from `_solvers/random/samplers.py`. Equal variates in a formula are one number."""
    return Expr("variate", (), (sampler, parameters))


_UNIFORM, _EXPONENTIAL = _variate("uniform"), _variate("exponential")


def _log(x: Expr) -> Expr:
    return call("log", x)


def _square(x: Expr) -> Expr:
    return x * x


def _log_ratio(a: Expr, b: Expr, gap: Expr, far: Expr) -> Expr:
    """log(a / b), which is `far` unless the two are so close that `gap`, a - b, must be used."""
    is_close = call("lt", call("abs", gap), HALF * b)
    return call("if", is_close, TWO * call("atanh", gap / (a + b)), far)


def _log_poisson(k: Expr, mean: Expr, log_mean: Expr | None = None) -> Expr:
    """For any real k > -1. This is Loader's form (2000), which cancels little at any size."""
    log_mean = log_mean or _log(mean)
    few = call("if", call("or", k, mean), k * log_mean, ZERO) - mean - _log(call("factorial", k))
    deviance = k * _log_ratio(k, mean, k - mean, _log(k) - log_mean) - (k - mean)
    correction = (num(1 / 12) - (num(1 / 360) - num(1 / 1260) / (k * k)) / (k * k)) / k
    many = -deviance - HALF * _log(num(math.tau) * k) - correction
    return call("if", call("lt", k, _STIRLING), few, many)


def _log_binomial(won: Expr, lost: Expr, p: Expr, q: Expr) -> Expr:
    """Two Poisson numbers, given their sum, are binomial."""
    n = won + lost
    return _log_poisson(won, n * p) + _log_poisson(lost, n * q) - _log_poisson(n, n)


def _within(x: Expr, least: Expr | None = None, strictly: bool = False) -> Expr:
    """Finite, and not below `least`."""
    finite = call("lt", call("abs", x), INFINITY)
    return (
        finite if least is None else call("and", finite, call("gt" if strictly else "ge", x, least))
    )


def _spread(centre: Expr, width: Expr) -> Expr:
    return call("and", _within(centre), _within(width, ZERO))


def _trials(n: Expr, p: Expr) -> Expr:
    whole = call("eq", n, call("floor", n))
    return call("and", whole, _within(n, ZERO), _within(p, ZERO), call("le", p, ONE))


def _symmetric(
    centre: str, width: str, standard: Expr, log_density: Callable[[Expr], Expr]
) -> Distribution:
    """A distribution that is moved and stretched from a standard one, which peaks at 0."""
    return Distribution(
        parameters=(centre, width),
        needs=f"{width} ≥ 0",
        allows=_spread,
        sample=lambda centre, width: centre + width * standard,
        mean=lambda centre, width: centre,
        log_density=lambda x, centre, width: log_density((x - centre) / width) - _log(width),
        support=lambda centre, width: (num(-math.inf), INFINITY),
        mode=lambda centre, width: centre,
    )


def _special_case(
    law: Distribution, parameters: tuple[str, ...], needs: str, given: Callable[..., list[Expr]]
) -> Distribution:
    """`given` gives the parameters of `law` from the new ones."""
    return Distribution(
        parameters=parameters,
        needs=needs,
        allows=lambda *args: law.allows(*given(*args)),
        sample=lambda *args: law.sample(*given(*args)),
        mean=lambda *args: law.mean(*given(*args)),
        log_density=lambda x, *args: law.log_density(x, *given(*args)),
        support=lambda *args: law.support(*given(*args)),
        axis=law.axis,
        mode=lambda *args: law.mode(*given(*args)),
    )


def _exponential_of(law: Distribution, mean: Callable[..., Expr]) -> Distribution:
    """The distribution whose logarithm follows `law`."""

    def log_density(x: Expr, *args: Expr) -> Expr:
        inside = law.log_density(_log(x), *args) - _log(x)
        return call("if", call("gt", _log(x), -INFINITY), inside, -INFINITY)

    return replace(
        law,
        sample=lambda *args: call("exp", law.sample(*args)),
        mean=mean,
        log_density=log_density,
        support=lambda *args: (ZERO, INFINITY),
        axis="logarithm",
    )


def _logarithmic_mean(a: Expr, b: Expr) -> Expr:
    return call("if", a - b, (a - b) / _log_ratio(a, b, a - b, _log(a) - _log(b)), a)


# fmt: off
_EVEN = Distribution(
    parameters=("low", "high"), needs="low ≤ high",
    allows=lambda low, high: _spread(low, high - low),
    sample=lambda low, high: low + (high - low) * _UNIFORM,
    mean=lambda low, high: (low + high) / TWO,
    log_density=lambda x, low, high: -_log(high - low),
    support=lambda low, high: (low, high), mode=lambda low, high: low,
)
_NORMAL = _symmetric(
    "mean", "sd", _variate("normal", ONE), lambda z: -HALF * (z * z + num(math.log(math.tau)))
)
_LAPLACE = _symmetric(
    "location", "scale", call("if", call("lt", _UNIFORM, HALF), -_EXPONENTIAL, _EXPONENTIAL),
    lambda z: -call("abs", z) - num(math.log(2)),
)
_CAUCHY = _symmetric(
    "location", "scale", call("tan", num(math.pi) * (_UNIFORM - HALF)),
    lambda z: -_log(num(math.pi) * (ONE + z * z)),
)
_GAMMA = Distribution(
    parameters=("shape", "scale"), needs="shape > 0 and scale ≥ 0",
    allows=lambda k, scale: call("and", _within(k, ZERO, True), _within(scale, ZERO)),
    sample=lambda k, scale: _variate("gamma", k) * scale,
    mean=lambda k, scale: k * scale,
    log_density=lambda x, k, scale: (
        _log_poisson(k - ONE, x / scale, _log(x) - _log(scale)) - _log(scale)
    ),
    axis="logarithm", mode=lambda k, scale: _log(k * scale),
)
_BINOMIAL = Distribution(
    parameters=("n", "p"), needs="a whole n ≥ 0 and p from 0 to 1", allows=_trials,
    sample=lambda n, p: _variate("binomial", n, p),
    mean=lambda n, p: n * p,
    log_density=lambda x, n, p: _log_binomial(x, n - x, p, ONE - p),
    support=lambda n, p: (ZERO, n),
    axis="whole", mode=lambda n, p: call("min", call("floor", (n + ONE) * p), n),
)

DISTRIBUTIONS: dict[str, Distribution] = {
    "uniform": _EVEN,
    "loguniform": replace(
        _special_case(
            _exponential_of(_EVEN, _EVEN.mean), ("low", "high"), "0 < low ≤ high",
            lambda low, high: [_log(low), _log(high)],
        ),
        mean=_logarithmic_mean, support=_EVEN.support,
    ),
    "normal": _NORMAL,
    "lognormal": replace(
        _exponential_of(_NORMAL, lambda mu, sigma: call("exp", mu + sigma * sigma / TWO)),
        parameters=("mu", "sigma"), needs="sigma ≥ 0",
    ),
    "laplace": _LAPLACE,
    "loglaplace": _exponential_of(
        _LAPLACE, lambda location, b: call("exp", location) / call("max", ONE - b * b, ZERO)
    ),
    "cauchy": replace(_CAUCHY, mean=lambda location, scale: num(math.nan)),
    "exponential": Distribution(
        parameters=("rate",), needs="rate > 0", allows=lambda rate: _within(rate, ZERO, True),
        sample=lambda rate: _EXPONENTIAL / rate,
        mean=lambda rate: ONE / rate,
        log_density=lambda x, rate: _log(rate) - rate * x,
        mode=lambda rate: ZERO,
    ),
    "gamma": _GAMMA,
    "chisquare": _special_case(_GAMMA, ("degrees",), "degrees > 0", lambda k: [k / TWO, TWO]),
    "rayleigh": Distribution(
        parameters=("scale",), needs="scale ≥ 0", allows=lambda scale: _within(scale, ZERO),
        sample=lambda scale: scale * call("sqrt", TWO * _EXPONENTIAL),
        mean=lambda scale: scale * num(math.sqrt(math.pi / 2)),
        log_density=lambda x, scale: _log(x) - TWO * _log(scale) - HALF * _square(x / scale),
        axis="logarithm", mode=lambda scale: _log(scale * num(math.sqrt(2))),
    ),
    "poisson": Distribution(
        parameters=("mean",), needs="mean ≥ 0", allows=lambda mean: _within(mean, ZERO),
        sample=lambda mean: _variate("poisson", mean),
        mean=lambda mean: mean,
        log_density=_log_poisson,
        axis="whole", mode=lambda mean: call("floor", mean),
    ),
    "binomial": _BINOMIAL,
    "bernoulli": _special_case(_BINOMIAL, ("p",), "p from 0 to 1", lambda p: [ONE, p]),
    # The number of failures before the first success.
    "geometric": Distribution(
        parameters=("p",), needs="0 < p ≤ 1",
        allows=lambda p: call("and", call("gt", p, ZERO), call("le", p, ONE)),
        sample=lambda p: _variate("geometric", p),
        mean=lambda p: (ONE - p) / p,
        log_density=lambda x, p: (
            _log(p) + call("if", x, x * _log_ratio(ONE - p, ONE, -p, _log(ONE - p)), ZERO)
        ),
        axis="whole", mode=lambda p: ZERO,
    ),
    # Its variance is mean + mean² / size.
    "negative_binomial": Distribution(
        parameters=("mean", "size"), needs="mean ≥ 0 and size > 0",
        allows=lambda mean, size: _GAMMA.allows(size, mean),
        sample=lambda mean, size: _variate("poisson", _GAMMA.sample(size, mean / size)),
        mean=lambda mean, size: mean,
        log_density=lambda x, mean, size: (
            _log(size / (size + x))
            + _log_binomial(size, x, size / (size + mean), mean / (size + mean))
        ),
        axis="whole", mode=lambda mean, size: call("max", call("floor", mean - mean / size), ZERO),
    ),
}
# fmt: on
