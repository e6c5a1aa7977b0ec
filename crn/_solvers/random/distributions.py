"""Writes the code that makes a model's draws, and makes those of starting values."""

from collections.abc import Callable
from functools import cache

import numpy as np

from crn._jit import jit
from crn._jit.ir import Module
from crn._jit.values import FLOAT, INT, POINTER, VOID, Array, Value
from crn._model.draws import DISTRIBUTIONS
from crn._model.expr import Expr
from crn._solvers.random import samplers
from crn._solvers.random.generator import WORDS, stream_start
from crn._solvers.random.samplers import Stream, floor, root
from crn._system.formulas import formulas

KINDS = list(DISTRIBUTIONS)
_FEW_TRIALS = 16


def _gamma(stream: Stream, shape: Value) -> Value:
    return stream.builder.call("_gamma", FLOAT, stream.pointer, shape)


def _binomial(stream: Stream, n: Value, p: Value) -> Value:
    """Halves the trials by the middle one of n uniform numbers, which has a beta distribution."""
    builder = stream.builder
    trials, chance, count = (builder.variable(x) for x in (n, p, builder.constant(0)))
    with builder.loop() as loop:
        loop.leave_if(trials.value <= _FEW_TRIALS)
        rank = floor(trials.value / 2) + 1
        below = _gamma(stream, rank)
        middle = below / (below + _gamma(stream, trials.value + 1 - rank))
        succeeds = middle < chance.value
        count.value += succeeds.choose(rank, 0)
        trials.value = succeeds.choose(trials.value - rank, rank - 1)
        rest = (chance.value - middle) / (1 - middle)
        chance.value = succeeds.choose(rest, chance.value / middle)
    with builder.range(0, trials.value.to_int()):
        count.value += (stream.uniform() < chance.value).to_float()
    return count.value


def _normal(stream: Stream, mean: Value, sd: Value) -> Value:
    return mean + sd * stream.normal(stream.builder.constant(1))


_SAMPLERS: dict[str, Callable[..., Value]] = {
    "uniform": lambda stream, low, high: low + (high - low) * stream.uniform(),
    "normal": _normal,
    "lognormal": lambda stream, *both: stream.builder.math("exp", _normal(stream, *both)),
    "exponential": lambda stream, rate: stream.exponential() / rate,
    "gamma": lambda stream, shape, scale: _gamma(stream, shape) * scale,
    "poisson": Stream.poisson,
    "binomial": _binomial,
    "geometric": lambda stream, p: floor(stream.exponential() / -p.builder.math("log1p", -p)),
}


def define(module: Module) -> None:
    """`draw(stream, kind, first, second)` gives NaN for parameters that are not allowed."""
    samplers.define(module)
    with module.function("_gamma", FLOAT, POINTER, FLOAT, attributes="noinline") as builder:
        _standard_gamma(Stream(Array(builder.parameters[0], INT)), builder.parameters[1])
    with module.function("draw", FLOAT, POINTER, INT, FLOAT, FLOAT, attributes="noinline") as code:
        words, kind, *given = code.parameters
        for number, name in enumerate(KINDS):
            count = len(DISTRIBUTIONS[name].parameters)
            allows = DISTRIBUTIONS[name].allows(*(Expr("slot", (), n) for n in range(count)))
            allowed = formulas(code, lambda blank: given[blank.value])(allows) != 0
            with code.when((kind == number) & allowed):
                code.give(_SAMPLERS[name](Stream(Array(words, INT)), *given[:count]))
        code.give(code.constant(np.nan))


def _standard_gamma(stream: Stream, shape: Value) -> None:
    """Marsaglia and Tsang's method (2000). A shape below 1 is raised by 1, and corrected."""
    builder, small = stream.builder, shape < 1
    d = shape + small.to_float() - 1 / 3
    correction = small.choose(builder.math("exp", -stream.exponential() / shape), 1)
    with builder.loop():
        x = stream.normal(builder.constant(1))
        t = x / root(9 * d)
        v = (1 + t) * (1 + t) * (1 + t)
        log_ratio = x * x / 2 + d * (3 * builder.math("log1p", t) - t * (3 + t * (3 + t)))
        with builder.when((t > -1) & (-stream.exponential() < log_ratio)):
            builder.give(d * v * correction)


@cache
def _library(target: jit.Target) -> jit.Library:
    module = Module()
    define(module)
    parameters = (POINTER, INT, INT, POINTER, POINTER, POINTER, POINTER, POINTER)
    with module.function("draw_all", VOID, *parameters) as builder:
        key, kind, count, *pointers = builder.parameters
        runs, identities = (Array(pointer, INT) for pointer in pointers[:2])
        first, second, out = (Array(pointer, FLOAT) for pointer in pointers[2:])
        stream = Stream(Array(builder.scratch(INT.times(WORDS)), INT))
        with builder.range(0, count) as n:
            stream.start(stream_start(Array(key, INT), runs[n], identities[n]))
            out[n] = builder.call("draw", FLOAT, stream.pointer, kind, first[n], second[n])
    return jit.load(str(module))


def draw_starts(
    key: np.ndarray, runs: np.ndarray, name: str, identities: np.ndarray, given: list[np.ndarray]
) -> np.ndarray:
    """By identity and run. Each has a stream of its own, so no draw depends on another."""
    columns = np.broadcast_arrays(runs, identities[:, None], given[0], given[-1])
    arrays = [*map(np.ascontiguousarray, columns), out := np.empty(columns[0].shape)]
    draw_all = _library(jit.host()).function("draw_all", 8)
    draw_all(key.ctypes.data, KINDS.index(name), out.size, *(each.ctypes.data for each in arrays))
    return out
