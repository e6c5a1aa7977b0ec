"""Makes a model's draws: in a run, and for its starting values."""

from collections.abc import Callable
from math import exp, inf, nan

import numpy as np

from crn._jit.frontend import call, compiled, library
from crn._jit.intrinsics import intrinsic, scratch
from crn._jit.ir import Builder
from crn._jit.jit import Library
from crn._jit.records import Floats, Ints, Record
from crn._jit.values import Value
from crn._model.distributions import DISTRIBUTIONS
from crn._model.expr import Expr
from crn._model.truncation import Truncated
from crn._solvers.random import generator, samplers
from crn._system.formulas import formulas

KINDS = list(DISTRIBUTIONS)
MOST_ARGUMENTS = 4
_PLAIN_TRIES = 4
# About a third of tries succeed at worst, so this many fail only if the density is not a number.
_MOST_TRIES = 1000
_NEGLIGIBLE, _FARTHEST = 2.0**-64, 2.0**1020

# The facts of a distribution that the kernel needs, from the draw and a position on its axis.
_FACTS: dict[str, Callable[[Truncated, Expr], Expr]] = {
    "allowed": lambda draw, at: draw.law.allows(*draw.parameters),
    "sample": lambda draw, at: draw.law.sample(*draw.parameters),
    "log weight": Truncated.log_weight,
    "value": Truncated.value,
    "has range": lambda draw, at: Expr("le", (draw.low, draw.high)),
    "start": lambda draw, at: draw.start,
    "peak": lambda draw, at: draw.peak,
    "stop": lambda draw, at: draw.stop,
}


@intrinsic
def _write(builder: Builder, fact: str, name: str, stream: Ints, given: Floats, at: Value) -> Value:
    def blank(node: Expr) -> Value:
        if node.op == "variate":
            sampler, parameters = node.value
            return call(builder, getattr(samplers, sampler), stream, *map(write, parameters))
        return at if node.op == "time" else given[node.value]

    count = len(DISTRIBUTIONS[name].parameters) + 2
    draw = Truncated(name, [Expr("slot", (), n) for n in range(count)])
    write = formulas(builder, blank)
    return write(_FACTS[fact](draw, Expr("time")))


def _fact(fact: str, stream: Ints, kind: int, given: Floats, position: float = 0.0) -> float:
    for number, name in enumerate(KINDS):
        if kind == number:
            return _write(fact, name, stream, given, position)
    return nan


@compiled
def _log_weight(stream: Ints, kind: int, given: Floats, position: float) -> float:
    return _fact("log weight", stream, kind, given, position)


@compiled
def _untruncated(stream: Ints, kind: int, given: Floats) -> float:
    return _fact("sample", stream, kind, given)


@compiled
def draw(stream: Ints, kind: int, given: Floats, count: int) -> float:
    """`given` has `count` arguments. The result is NaN for any that are not allowed."""
    if not _fact("allowed", stream, kind, given):
        return nan
    if count <= 2:
        return _untruncated(stream, kind, given)
    for _ in range(_PLAIN_TRIES):
        if given[count - 2] <= (x := _untruncated(stream, kind, given)) <= given[count - 1]:
            return x
    return _under_staircase(stream, kind, given)


def _under_staircase(stream: Ints, kind: int, given: Floats) -> float:
    """This is rejection from steps that double in width on each side of the density's one peak.

    A step is as high as the density at its inner edge, so its area is at most twice the mass under
    the step before it. That holds however little of the whole distribution lies within the bounds.
    """
    start, peak, stop = [_fact(each, stream, kind, given) for each in ("start", "peak", "stop")]
    top = _log_weight(stream, kind, given, peak)
    if not (_fact("has range", stream, kind, given) and top > -inf):
        return nan
    position, tries = peak, 0
    while start < stop:
        if (tries := tries + 1) > _MOST_TRIES:
            return nan
        total, edge, span, level = 0.0, peak, 0.0, top
        for side in range(-1, 2, 2):
            room = min(peak - start if side < 0 else stop - peak, _FARTHEST)
            inner, outer = 0.0, min(room, 1.0)
            while _log_weight(stream, kind, given, peak + side * outer) < top - 1:
                outer /= 2
            height, this_side = top, 0.0
            while (area := exp(height - top) * (outer - inner)) > this_side * _NEGLIGIBLE:
                total, this_side = total + area, this_side + area
                if generator.uniform(stream) * total < area:
                    edge, span, level = peak + side * inner, side * (outer - inner), height
                inner, outer = outer, min(2 * outer, room)
                height = _log_weight(stream, kind, given, peak + side * inner)
        position = edge + span * generator.uniform(stream)
        if level - generator.exponential(stream) <= _log_weight(stream, kind, given, position):
            break
    return _fact("value", stream, kind, given, position)


class _Draws(Record):
    key: Ints
    kind: int
    runs: Ints
    identities: Ints
    count: int
    given: Floats  # `count` arguments for each draw
    out: Floats


def draw_all(draws: _Draws) -> None:
    stream = scratch(generator.WORDS, np.int64)
    for n in range(len(draws.out)):
        generator.start(stream, draws.key, draws.runs[n], draws.identities[n])
        draws.out[n] = draw(stream, draws.kind, draws.given[n * draws.count :], draws.count)


def draw_library() -> Library:
    return library(draw, draw_all)


def draw_starts(
    key: np.ndarray, runs: np.ndarray, name: str, identities: np.ndarray, given: list[np.ndarray]
) -> np.ndarray:
    """The draws are by identity and run. Each has its own stream, so none depends on another."""
    columns = np.broadcast_arrays(runs, identities[:, None], *given)
    draws = _Draws(
        key=key,
        kind=KINDS.index(name),
        runs=columns[0].flatten(),
        identities=columns[1].flatten(),
        count=len(given),
        given=np.stack(columns[2:], axis=-1).ravel(),
        out=np.empty(columns[0].size),
    )
    draw_library().function("draw_all", 1)(draws.address)
    return draws.out.reshape(columns[0].shape)
