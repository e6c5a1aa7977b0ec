"""Tells whether the waves in a path go on for ever or die away."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from crn._analysis.steady.fixed_point import FixedPoint
from crn._analysis.steady.newton import Newton

_LEAST_PEAKS = 8
_LEAST_SWING = 1e-4  # as a share of the variable: well above the solver's error
_STEADY = 2e-3  # the change of swing that sampling may cause
_SMALL_SWING = 1e-2  # the solver's error could keep up waves that are not far below this
_GUESSES, _GUESSED_AMOUNTS = 12, 2000


class Oscillation:
    """Of one stretch of a path, and the stretch before it."""

    def __init__(
        self, newton: Newton, times: np.ndarray, path: np.ndarray, before: Oscillation | None
    ) -> None:
        self._newton, self._duration = newton, times[-1] - times[0]
        self._low, self._high, self._mean = path.min(axis=0), path.max(axis=0), path.mean(axis=0)
        swing = self._high - self._low
        self._halves = [np.ptp(half, axis=0) for half in np.array_split(path, 2)]
        self._earlier = before._halves[1] if before else np.zeros(len(swing))
        above = path > self._low + swing / 2
        self._peaks = (above[1:] & ~above[:-1]).sum(axis=0)
        share = np.nan_to_num(swing / np.maximum(self._high, -self._low))
        lasting = self._halves[1] > 1e-12 * newton.scales
        self._waving = (self._peaks >= _LEAST_PEAKS) & (share > _LEAST_SWING) & lasting
        self._widest = int(np.argmax(self._waving * share))
        self.share: float = share[self._widest]
        self._period: float = self._duration / self._peaks[self._widest]
        if before and self._duration > before._period * len(path) / 10:  # too few samples to count
            self._widest, self._period = before._widest, before._period

    @classmethod
    def of(
        cls, newton: Newton, times: np.ndarray, path: np.ndarray, before: Oscillation | None
    ) -> Oscillation | None:
        """None if no variable swings up and down."""
        found = cls(newton, times, path, before) if len(path) > 4 * _LEAST_PEAKS else None
        return found if found and found._waving.any() else None

    def is_sustained(self) -> bool:
        swings = np.array([self._earlier, *self._halves])
        if not (self._waving & (np.ptp(swings, axis=0) < _STEADY * swings[0])).any():
            return False
        # A stable state may pull too weakly to show yet.
        return not 0 < self._expected_decay < 10 * _STEADY

    @property
    def is_small(self) -> bool:
        return self.share < _SMALL_SWING

    def end(self) -> FixedPoint | None:
        """The stable state inside, if the waves shrink about as fast as it would make them."""
        first, second = (half[self._waving] for half in self._halves)
        decay = np.median(np.log(first / second))
        return self._inside if decay > self._expected_decay / 2 > 0 else None

    def report(self) -> str:
        variable, inside = self._widest, self._inside
        digits = max(4, 2 - int(np.log10(self.share)))
        return (
            f"it keeps oscillating{', as on a limit cycle' * self.is_sustained()}. "
            f"'{self._newton.kinetics.model.variables[variable]}' swings from "
            f"{self._low[variable]:.{digits}g} to {self._high[variable]:.{digits}g}, with a peak "
            f"about every {self._period:.2g}."
        ) + (
            f" The steady state inside ({inside.where()}) is {inside.verdict()}." if inside else ""
        )

    @cached_property
    def _inside(self) -> FixedPoint | None:
        """A wide cycle lingers by the saddles outside it, to which its mean may lead."""
        count = min(_GUESSES, _GUESSED_AMOUNTS // len(self._mean))
        for guess in islice(self._guesses(), 1 + count):
            point = self._newton.solve(guess, iterations=40)
            if point and self._surrounds(point.amounts):
                return point
        return None

    def _guesses(self) -> Iterator[np.ndarray]:
        """After the mean come the middle of the range, and points scattered over its upper part."""
        yield self._mean
        low, swing = self._low, self._high - self._low
        yield low + swing / 2
        random = np.random.default_rng(0)
        while True:
            yield low + swing * 0.01 ** random.random(len(low))

    def _surrounds(self, amounts: np.ndarray) -> bool:
        """A variable that the waves only drive, such as the square of another, may rest outside."""
        is_within = ((self._low < amounts) & (amounts < self._high))[self._waving]
        has_vanished = self._waving & (amounts == 0) & ~self._newton.signed
        return is_within.sum() >= min(2, len(is_within)) and not has_vanished.any()

    @property
    def _expected_decay(self) -> float:
        """Of the logarithm of a small swing over half the stretch, if the state is stable."""
        if self._inside is None or self._inside.stability != "stable":
            return 0
        waves = self._inside.eigenvalues[self._inside.eigenvalues.imag != 0]
        return -waves.real.max(initial=-np.inf) * self._duration / 2
