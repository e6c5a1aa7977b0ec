"""Draws from distributions.

Large Poisson and binomial numbers come from Hörmann's transformed rejection (PTRS and BTRS, 1993).
"""

from collections.abc import Callable
from math import exp, inf, lgamma, log, log1p, sqrt, tau

from numpy import floor

from crn._jit.frontend import compiled
from crn._jit.intrinsics import count_bits, unlikely
from crn._jit.records import Ints
from crn._solvers.random.generator import bits, exponential, negative_log, uniform

# Transformed rejection holds from this mean up.
_LARGE_MEAN = 10
# Up to here it is quicker to count the ones among random bits.
_MOST_COINS = 512
# From here Stirling's series is good to 1e-13.
_STIRLING = 30
_FEW_TRIALS = 16


@compiled
def normal(stream: Ints, variance: float) -> float:
    """This is Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        square = x * x + y * y
        if 0 < square < 1:
            return x * sqrt(2 * variance * negative_log(square) / square)


@compiled
def gamma(stream: Ints, shape: float) -> float:
    """This is Marsaglia and Tsang's method (2000). A shape below 1 is raised, and corrected."""
    d = shape + (shape < 1) - 1 / 3
    correction = exp(-exponential(stream) / shape)
    while True:
        x = normal(stream, 1)
        t = x / sqrt(9 * d)
        v = (1 + t) * (1 + t) * (1 + t)
        log_ratio = x * x / 2 + d * (3 * log1p(t) - t * (3 + t * (3 + t)))
        if -exponential(stream) < log_ratio and t > -1:
            return d * v * (correction if shape < 1 else 1)


def geometric(stream: Ints, chance: float) -> float:
    return floor(exponential(stream) / -log1p(-chance))


@compiled
def binomial(stream: Ints, trials: float, chance: float) -> float:
    """The trials are halved by the middle one of n uniform numbers, which is a beta variate."""
    count = 0.0
    while trials > _FEW_TRIALS:
        rank = floor(trials / 2) + 1
        below = gamma(stream, rank)
        middle = below / (below + gamma(stream, trials + 1 - rank))
        if middle < chance:
            count += rank
            trials, chance = trials - rank, (chance - middle) / (1 - middle)
        else:
            trials, chance = rank - 1, chance / middle
    for _ in range(int(trials)):
        count += uniform(stream) < chance
    return count


@compiled
def poisson(stream: Ints, mean: float) -> float:
    if unlikely(not mean < inf):
        return mean
    if mean < _LARGE_MEAN:
        # Count the arrivals of a unit process before the time `mean`.
        count, left = 0.0, mean
        while (left := left - exponential(stream)) > 0:
            count += 1
        return count
    b = 0.931 + 2.53 * sqrt(mean)
    hat = -0.059 + 0.02483 * b, b, 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2)
    return _transformed_rejection(stream, hat, mean, 0.43, inf, _log_poisson)


@compiled
def heads(stream: Ints, tosses: float) -> float:
    """Draw a binomial number with the probability 1/2."""
    if unlikely(not tosses < inf):
        return tosses
    if tosses <= _MOST_COINS:
        count, coins = 0, int(tosses)
        for tossed in range(0, coins, 64):
            count += count_bits(bits(stream) >> max(64 - (coins - tossed), 0))
        return float(count)
    spread = sqrt(tosses) / 2
    b = 1.15 + 2.53 * spread
    hat = -0.0823 + 0.0248 * b, b, (2.83 + 5.1 / b) * spread, 0.92 - 4.2 / b
    return _transformed_rejection(stream, hat, tosses / 2, 0.5, tosses, _log_heads)


@compiled
def _log_poisson(k: float, mean: float) -> float:
    """Return the logarithm of a Poisson probability, in a form that cancels little at any size."""
    if k < _STIRLING:
        return k * log(mean) - mean - lgamma(k + 1)
    excess, small = k - mean, 1 / (k * k)
    deviance = k * log1p(excess / mean) - excess
    correction = (1 / 12 - small * (1 / 360 - small * (1 / 1260))) / k
    return -deviance - 0.5 * log(tau * k) - correction


def _log_heads(k: float, mean: float) -> float:
    """The weight is relative to the mode. Two Poisson numbers, given their sum, are binomial."""
    mode = floor(mean + 0.5)
    of_k, of_mode = [_log_poisson(n, mean) + _log_poisson(2 * mean - n, mean) for n in (k, mode)]
    return of_k - of_mode


def _transformed_rejection(
    stream: Ints,
    hat: tuple[float, float, float, float],
    mean: float,
    shift: float,
    most: float,
    log_weight: Callable[[float, float], float],
) -> float:
    a, b, height, surely = hat
    # The whole part is added last, so that a huge mean does not round the proposal.
    whole = floor(mean)
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = whole + floor((2 * a / edge + b) * u + (mean - whole + shift))
        if edge >= 0.07 and v <= surely:
            return k
        if 0 <= k <= most and log(v * height / (a / (edge * edge) + b)) <= log_weight(k, mean):
            return k
