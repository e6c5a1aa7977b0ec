"""Run one case through the public API, and judge it by the suite's own criteria."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

import crn
from crn._conformance.cases import Case
from crn._errors import located
from crn._io.files import read_text

Outcome = Literal["passed", "refused", "wrong"]
Array = NDArray[np.float64]

# Most of its runs die out and a few grow large, so a sample variance is far from normal.
_HEAVY_TAILED = "00003"
_TABLE_ROUNDING = 1e-5


class Verdict(NamedTuple):
    case: Case
    outcome: Outcome
    detail: str = ""


def judge(case: Case, method: str = "auto", runs: int = 10_000, seed: int = 1) -> Verdict:
    """`method` and `runs` are for stochastic cases. Semantic ones are solved as ODEs."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            network = crn.load(case.model)
        except crn.Error as error:
            return Verdict(case, "refused", str(error))
        except Exception as error:
            return _crashed(case, error)
        trial = _Trial(case, network)
        try:
            is_semantic = case.suite == "semantic"
            fault = trial.semantic(seed) if is_semantic else trial.stochastic(method, runs, seed)
        except crn.Error as error:
            return Verdict(case, "refused", str(error))
        except Exception as error:
            return _crashed(case, error)
    return Verdict(case, "wrong" if fault else "passed", fault)


def check_method(method: str) -> None:
    """Refuse a misspelt method at once, not as a refusal of every case."""
    crn.simulate(crn.parse("species X = 1\nX -> 0, k = 1"), 1, method=method, progress=False)


def _crashed(case: Case, error: Exception) -> Verdict:
    return Verdict(case, "wrong", f"internal error: {error!r}")


class _Trial:
    """Each check gives a description of what is wrong, or nothing."""

    def __init__(self, case: Case, network: crn.Network) -> None:
        self.case = case
        self.network = network
        try:
            self.read_files()
        except (KeyError, IndexError, ValueError):
            folder = str(case.model.parent)
            raise located(folder, "its settings or results are not in the suite's form.") from None

    def read_files(self) -> None:
        settings = self.case.settings()
        start, duration = float(settings["start"][0]), float(settings["duration"][0])
        self.times = np.linspace(start, start + duration, int(settings["steps"][0]) + 1)
        self.recorded = {
            variable: f"[{variable}]" if self.is_concentration(variable, settings) else variable
            for variable in settings["variables"]
        }
        header, *rows = read_text(self.case.file("results.csv")).strip().split("\n")
        table = np.array([[float(cell) for cell in row.split(",")] for row in rows])
        columns = table.reshape(len(self.times), -1).T
        self.expected = dict(zip(map(str.strip, header.split(",")), columns, strict=True))
        endings = ("",) if self.case.suite == "semantic" else ("-mean", "-sd")
        if any(each + end not in self.expected for each in self.recorded for end in endings):
            raise KeyError
        keys = (
            ("absolute", "relative") if self.case.suite == "semantic" else ("meanRange", "sdRange")
        )
        self.limits = {key: [float(bound.strip("()")) for bound in settings[key]] for key in keys}

    def is_concentration(self, variable: str, settings: dict[str, list[str]]) -> bool:
        """The suite also lists compartments and the like among its concentrations."""
        quantity = self.network._model.by_name.get(variable)
        return variable in settings["concentration"] and bool(quantity and quantity.compartment)

    def simulate(self, method: str, runs: int, seed: int) -> dict[str, Array]:
        record = list(self.recorded.values())
        result = crn.simulate(
            self.network,
            times=self.times,
            method=method,
            runs=runs,
            seed=seed,
            record=record,
            progress=False,
        )
        return {variable: result[label] for variable, label in self.recorded.items()}

    def semantic(self, seed: int) -> str:
        (absolute,), (relative,) = self.limits["absolute"], self.limits["relative"]
        for variable, (actual,) in self.simulate("ode", 1, seed).items():
            expected = self.expected[variable]
            close = np.isclose(actual, expected, relative, absolute, equal_nan=True)
            if not close.all():
                at = np.argmin(close)
                found = f"{actual[at]:.9g}, not {expected[at]:.9g}"
                return f"at time {self.times[at]:g}, {variable} is {found}"
        return ""

    def stochastic(self, method: str, runs: int, seed: int) -> str:
        """A correct method misses now and then, so a miss counts only if it recurs."""
        first = dict(self.misses(method, runs, seed))
        second = dict(self.misses(method, runs, seed + 1)) if first else {}
        for point, score in first.items():
            if point in second:
                return f"{point} is {score:.1f} and then {second[point]:.1f} standard errors off"
        return ""

    def misses(self, method: str, runs: int, seed: int) -> Iterator[tuple[str, float]]:
        for variable, paths in self.simulate(method, runs, seed).items():
            mean, sd = self.expected[f"{variable}-mean"], self.expected[f"{variable}-sd"]
            with np.errstate(all="ignore"):
                z = math.sqrt(runs) * (paths.mean(axis=0) - mean) / sd
                y = math.sqrt(runs / 2) * (paths.var(axis=0, ddof=1) / sd**2 - 1)
            # Where the deviation is 0, every run must have the expected value.
            exact = np.abs(paths - mean).max(axis=0) <= _TABLE_ROUNDING
            z, y = np.where(sd == 0, np.where(exact, 0, np.inf), z), np.where(sd == 0, 0, y)
            tests = [("mean", z, "meanRange"), ("variance", y, "sdRange")]
            for statistic, scores, key in tests[: 1 if self.case.number == _HEAVY_TAILED else 2]:
                low, high = self.limits[key]
                for time, score in zip(self.times, scores, strict=True):
                    if not low <= score <= high:
                        yield f"the {statistic} of {variable} at time {time:g}", float(score)
