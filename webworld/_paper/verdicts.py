"""How a measurement decides a claim."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from webworld._measures.series import Estimate

STANDARD_ERRORS = 2
HOLDS, FAILS, UNDECIDED, PARTLY = "holds", "does not hold", "undecided", "holds in part"


@dataclass(frozen=True)
class Check:
    """A quantity that the claim puts between `low` and `high`."""

    quantity: str
    measured: Estimate
    low: float = -np.inf
    high: float = np.inf

    @property
    def verdict(self) -> str:
        value, error = self.measured
        lowest, highest = value - STANDARD_ERRORS * error, value + STANDARD_ERRORS * error
        if self.low < lowest and highest < self.high:
            return HOLDS
        return FAILS if highest < self.low or lowest > self.high else UNDECIDED

    @property
    def criterion(self) -> str:
        if self.high == np.inf:
            return f"above {self.low:.3g}"
        if self.low == -np.inf:
            return f"below {self.high:.3g}"
        return f"{self.low:.3g} to {self.high:.3g}"


@dataclass(frozen=True)
class Claim:
    statement: str
    checks: Sequence[Check]
    shown_in: str
    note: str = ""

    @property
    def verdict(self) -> str:
        found = {check.verdict for check in self.checks}
        if FAILS in found:
            return PARTLY if HOLDS in found else FAILS
        return HOLDS if found == {HOLDS} else UNDECIDED

    @property
    def tally(self) -> str:
        found = [check.verdict for check in self.checks]
        return ", ".join(str(found.count(verdict)) for verdict in (HOLDS, FAILS, UNDECIDED))


def combined(weights: Sequence[float], parts: Sequence[Estimate], plus: float = 0) -> Estimate:
    """A weighted sum of independent estimates."""
    values, errors = np.array(parts).T * weights
    return Estimate(float(values.sum() + plus), float(np.linalg.norm(errors)))


def difference(a: Estimate, b: Estimate, unit: float = 1) -> Estimate:
    return combined([1 / unit, -1 / unit], [a, b])


def logarithm(a: Estimate) -> Estimate:
    return Estimate(float(np.log(a.value)), a.error / a.value)


def trend(x: Sequence[float], y: Sequence[Estimate]) -> Estimate:
    """The least-squares slope of independent estimates."""
    centred = np.asarray(x) - np.mean(x)
    return combined((centred / (centred @ centred)).tolist(), y)
