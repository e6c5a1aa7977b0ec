"""Makes a model's draws: in a run, and for its starting values."""

from collections.abc import Callable
from math import exp, log1p, nan

import numpy as np

from crn._jit.frontend import compiled, library
from crn._jit.intrinsics import intrinsic, scratch
from crn._jit.ir import Builder
from crn._jit.records import Floats, Ints, Record
from crn._jit.values import Value
from crn._model.draws import DISTRIBUTIONS
from crn._model.expr import Expr
from crn._solvers.random import generator, samplers
from crn._system.formulas import formulas

KINDS = list(DISTRIBUTIONS)


def _uniform(stream: Ints, low: float, high: float) -> float:
    return low + (high - low) * generator.uniform(stream)


def _normal(stream: Ints, mean: float, deviation: float) -> float:
    return mean + deviation * samplers.normal(stream, 1)


def _lognormal(stream: Ints, mean: float, deviation: float) -> float:
    return exp(_normal(stream, mean, deviation))


def _exponential(stream: Ints, rate: float) -> float:
    return generator.exponential(stream) / rate


def _gamma(stream: Ints, shape: float, scale: float) -> float:
    return samplers.gamma(stream, shape) * scale


def _geometric(stream: Ints, chance: float) -> float:
    return np.floor(generator.exponential(stream) / -log1p(-chance))


_SAMPLERS: dict[str, Callable[..., float]] = {
    "uniform": _uniform,
    "normal": _normal,
    "lognormal": _lognormal,
    "exponential": _exponential,
    "gamma": _gamma,
    "poisson": samplers.poisson,
    "binomial": samplers.binomial,
    "geometric": _geometric,
}


@intrinsic
def _allows(builder: Builder, name: str, given: tuple[Value, ...]) -> Value:
    condition = DISTRIBUTIONS[name].allows(*(Expr("slot", (), n) for n in range(len(given))))
    return formulas(builder, lambda blank: given[blank.value])(condition) != 0


@compiled
def draw(stream: Ints, kind: int, first: float, second: float) -> float:
    """The result is NaN for parameters that are not allowed."""
    for number, name in enumerate(KINDS):
        given = (first, second)[: len(DISTRIBUTIONS[name].parameters)]
        if kind == number and _allows(name, given):
            return _SAMPLERS[name](stream, *given)
    return nan


class _Draws(Record):
    key: Ints
    kind: int
    runs: Ints
    identities: Ints
    first: Floats
    second: Floats
    out: Floats


def draw_all(draws: _Draws) -> None:
    stream = scratch(generator.WORDS, np.int64)
    for n in range(len(draws.out)):
        generator.start(stream, draws.key, draws.runs[n], draws.identities[n])
        draws.out[n] = draw(stream, draws.kind, draws.first[n], draws.second[n])


def draw_starts(
    key: np.ndarray, runs: np.ndarray, name: str, identities: np.ndarray, given: list[np.ndarray]
) -> np.ndarray:
    """The draws are by identity and run. Each has its own stream, so none depends on another."""
    columns = np.broadcast_arrays(runs, identities[:, None], given[0], given[-1])
    runs, identities, first, second = (column.flatten() for column in columns)
    draws = _Draws(
        key=key,
        kind=KINDS.index(name),
        runs=runs,
        identities=identities,
        first=first,
        second=second,
        out=np.empty(len(runs)),
    )
    library(draw_all).function("draw_all", 1)(draws.address)
    return draws.out.reshape(columns[0].shape)
