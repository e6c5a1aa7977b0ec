"""Writes the code that draws from distributions. A *stream* is the address of a generator's state.

Large Poisson and binomial numbers come from Hörmann's transformed rejection (PTRS and BTRS, 1993).
"""

import math
from collections.abc import Callable

from crn._jit.ir import Builder, Module
from crn._jit.values import FLOAT, INT, POINTER, Array, Value
from crn._solvers.random.generator import WORDS, Generator, negative_log

# Transformed rejection holds from this mean up.
_LARGE_MEAN = 10
# Up to here it is quicker to count the ones among random bits.
_MOST_COINS = 512
# From here Stirling's series is good to 1e-13.
_STIRLING = 30


def define(module: Module) -> None:
    with module.function("_log_poisson", FLOAT, FLOAT, FLOAT) as builder:
        _log_poisson(builder, *builder.parameters)
    for name, write in (("poisson", _poisson), ("heads", _heads), ("normal", _normal)):
        with module.function(name, FLOAT, POINTER, FLOAT, attributes="noinline") as builder:
            write(Stream(Array(builder.parameters[0], INT)), builder.parameters[1])


class Stream:
    def __init__(self, words: Array) -> None:
        self.builder = words.pointer.builder
        self.pointer, self._words = words.pointer, words

    def start(self, state: list[Value]) -> None:
        for n, word in enumerate(state):
            self._words[n] = word

    def _draw(self, how: Callable[[Generator], Value]) -> Value:
        generator = Generator([self._words[n] for n in range(WORDS)])
        drawn = how(generator)
        self.start(generator.state)
        return drawn

    def bits(self) -> Value:
        return self._draw(Generator.bits)

    def uniform(self) -> Value:
        return self._draw(Generator.uniform)

    def exponential(self) -> Value:
        return self._draw(Generator.exponential)

    def poisson(self, mean: Value) -> Value:
        return self.builder.call("poisson", FLOAT, self.pointer, mean)

    def heads(self, tosses: Value) -> Value:
        """Binomial, with probability 1/2."""
        return self.builder.call("heads", FLOAT, self.pointer, tosses)

    def normal(self, variance: Value) -> Value:
        return self.builder.call("normal", FLOAT, self.pointer, variance)


def root(x: Value) -> Value:
    return x.builder.intrinsic("sqrt", x)


def floor(x: Value) -> Value:
    return x.builder.intrinsic("floor", x)


def _normal(stream: Stream, variance: Value) -> None:
    """Marsaglia's polar method."""
    builder = stream.builder
    with builder.loop():
        x, y = 2 * stream.uniform() - 1, 2 * stream.uniform() - 1
        square = x * x + y * y
        with builder.when((square < 1) & (square > 0)):
            builder.give(x * root(2 * variance * negative_log(square) / square))


def _log_poisson(builder: Builder, k: Value, mean: Value) -> None:
    """The logarithm of a Poisson probability, in a form that cancels little at any size."""
    with builder.when(k < _STIRLING):
        builder.give(k * builder.math("log", mean) - mean - builder.math("lgamma", k + 1))
    excess, small = k - mean, 1 / (k * k)
    deviance = k * builder.math("log1p", excess / mean) - excess
    correction = (1 / 12 - small * (1 / 360 - small * (1 / 1260))) / k
    builder.give(-deviance - 0.5 * builder.math("log", math.tau * k) - correction)


def _poisson(stream: Stream, mean: Value) -> None:
    builder = stream.builder
    with builder.when(~(mean < math.inf), likely=False):
        builder.give(mean)
    with builder.when(mean < _LARGE_MEAN):
        # Count the arrivals of a unit process before the time `mean`.
        count, left = builder.variable(builder.constant(0)), builder.variable(mean)
        with builder.loop():
            left.value -= stream.exponential()
            with builder.when(left.value <= 0):
                builder.give(count.value)
            count.value += 1
    b = 0.931 + 2.53 * root(mean)
    hat = -0.059 + 0.02483 * b, b, 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2)
    _reject(stream, hat, mean, 0.43, math.inf, lambda k: _log_chance(k, mean))


def _heads(stream: Stream, tosses: Value) -> None:
    builder = stream.builder
    with builder.when(~(tosses < math.inf), likely=False):
        builder.give(tosses)
    with builder.when(tosses <= _MOST_COINS):
        count, coins = builder.variable(builder.constant(0, INT)), tosses.to_int()
        with builder.range(0, coins, 64) as tossed:
            unused = (64 - (coins - tossed)).greatest(0)
            count.value += builder.intrinsic("ctpop", stream.bits() >> unused)
        builder.give(count.value.to_float())
    half, spread = tosses / 2, root(tosses) / 2

    def weight(k: Value) -> Value:
        # Two Poisson numbers of one mean, given their sum, are binomial.
        return _log_chance(k, half) + _log_chance(tosses - k, half)

    b = 1.15 + 2.53 * spread
    hat = -0.0823 + 0.0248 * b, b, (2.83 + 5.1 / b) * spread, 0.92 - 4.2 / b
    _reject(stream, hat, half, 0.5, tosses, lambda k: weight(k) - weight(floor(half + 0.5)))


def _log_chance(k: Value, mean: Value) -> Value:
    return k.builder.call("_log_poisson", FLOAT, k, mean)


def _reject(
    stream: Stream,
    hat: tuple[Value, Value, Value, Value],
    mean: Value,
    shift: float,
    most: Value | float,
    log_weight: Callable[[Value], Value],
) -> None:
    builder = stream.builder
    a, b, height, surely = hat
    # The whole part is added last, so that a huge mean does not round the proposal.
    whole = floor(mean)
    with builder.loop():
        u, v = stream.uniform() - 0.5, stream.uniform()
        edge = 0.5 - abs(u)
        k = whole + floor((2 * a / edge + b) * u + (mean - whole + shift))
        with builder.when((edge >= 0.07) & (v <= surely)):
            builder.give(k)
        with builder.when((k >= 0) & (k <= most)):
            level = builder.math("log", v * height / (a / (edge * edge) + b))
            with builder.when(level <= log_weight(k)):
                builder.give(k)
