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
from crn._model.editing import nodes_of

Outcome = Literal["passed", "refused", "wrong"]
Array = NDArray[np.float64]

# Most of its runs die out and a few grow large, so a sample variance is far from normal.
_HEAVY_TAILED = "00003"
_TABLE_ROUNDING = 1e-5
_SEEDS = 4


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
        # What a stochastic case tests, such as ln(X): its variable, and whether to take logarithms.
        self.outputs = {
            output: (variable, output != variable)
            for variable in self.recorded
            for output in (variable, f"ln({variable})")
            if output + ("" if self.case.suite == "semantic" else "-mean") in self.expected
        }
        if self.recorded.keys() - {variable for variable, _ in self.outputs.values()}:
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
        """A correct method misses now and then, so a miss counts only if it keeps recurring."""
        # The cases of `distrib` have no reactions, and draw amounts that are not whole.
        method = method if self.network.reactions else "ode"
        scores = dict(self.misses(method, runs, seed))
        for fresh in range(seed + 1, seed + _SEEDS):
            misses = self.misses(method, runs, fresh) if scores else ()
            scores = {point: score for point, score in misses if point in scores}
        for point, score in scores.items():
            return f"{point} is off under {_SEEDS} seeds, lastly by {score:.1f} standard errors"
        return ""

    def misses(self, method: str, runs: int, seed: int) -> Iterator[tuple[str, float]]:
        simulated = self.simulate(method, runs, seed)
        for output, (variable, is_logarithm) in self.outputs.items():
            paths = simulated[variable]
            with np.errstate(all="ignore"):
                # The suite writes 0 for the logarithm of an amount that starts at 0.
                paths = np.log(np.where(paths == 0, 1, paths)) if is_logarithm else paths
                tests = list(self.scores(output, paths))
            for statistic, scores, key in tests:
                low, high = self.limits[key]
                for time, score in zip(self.times, scores, strict=True):
                    if not low <= score <= high:
                        yield f"the {statistic} of {output} at time {time:g}", float(score)

    def scores(self, output: str, paths: Array) -> Iterator[tuple[str, Array, str]]:
        """Each statistic, its errors in standard errors, and the setting that limits those."""
        mean, sd = self.expected[f"{output}-mean"], self.expected.get(f"{output}-sd")
        runs, errors = len(paths), paths - mean
        spread = paths.std(axis=0, ddof=1)
        deviation = spread if sd is None else sd
        z = math.sqrt(runs) * errors.mean(axis=0) / deviation
        if sd is None and self.lacks_a_mean():  # the table then has the median
            z = np.sign(errors).sum(axis=0) / math.sqrt(runs)
        # Where the deviation is 0, every run must have the expected value.
        is_exact = np.abs(errors).max(axis=0) <= _TABLE_ROUNDING
        yield "mean", np.where(is_exact, 0, np.where(deviation == 0, np.inf, z)), "meanRange"
        if sd is not None and self.case.number != _HEAVY_TAILED:
            y = math.sqrt(runs / 2) * ((spread / sd) ** 2 - 1)
            yield "variance", np.where(sd == 0, 0, y), "sdRange"

    def lacks_a_mean(self) -> bool:
        """Whether the model draws from a whole Cauchy distribution."""
        nodes = (node for part in self.network._model.parts for node in nodes_of(part))
        return any((x.op, x.value, len(x.args)) == ("draw", "cauchy", 2) for x in nodes)
