"""Every simulation behind the paper, each stored in a file from which it resumes."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from crn import ModelError
from webworld._formats import load
from webworld._measures.series import Estimate, Measurements, Names
from webworld._network import network
from webworld._paper import plan as settings
from webworld._paper.plan import ISLAND_RESOURCE, MU, MU_OMEGA, MUS, TABLE_OMEGA, Plan, Trial
from webworld._schemes import scheme
from webworld._studies.batches import simulated
from webworld._studies.checkpoint import Arrays, Checkpoint, OtherSettingsError, fingerprint
from webworld._studies.evolution import evolve
from webworld._studies.first_release import run_settings
from webworld._studies.islands import island
from webworld._studies.reduction import reduce
from webworld._web import Web

T = TypeVar("T")
Table = dict[str, np.ndarray]
# A study's label, the dictionary and key for its outcome, and how to get it.
Step = tuple[str, Any, Any, Callable[[], Any]]
UNKNOWN = Estimate(np.nan, np.nan)
FINAL_RESOURCE = 10
MAIN = Trial()


class Ensemble:
    """Runs of one web at one scale. If every run lost a species, its statistics are NaN."""

    def __init__(self, web: Web, omega: int, arrays: Arrays) -> None:
        self.web, self.omega = web, omega
        self.time = np.linspace(0, settings.T_END, settings.POINTS)
        self._arrays = arrays
        self.measured = Measurements(web, arrays | {"time": self.time}, settings.AFTER)
        self.intact = self.measured.intact

    def paths(self, name: str) -> np.ndarray:
        """The runs without an extinction, divided by Ω."""
        if not self.intact.any():
            return np.full((1, len(self.time)), np.nan)
        return self._arrays[name][self.intact] / self.omega

    def mean(self, names: Names) -> Estimate:
        """The stationary mean, divided by Ω."""
        value, error = self.measured.mean(names) if self.intact.any() else UNKNOWN
        return Estimate(value / self.omega, error / self.omega)

    def deviation(self, name: str) -> float:
        return float(self.paths(name)[:, self.time >= settings.AFTER].std())

    def variance_over_mean(self, names: Names) -> Estimate:
        return self.measured.variance_over_mean(names) if self.intact.any() else UNKNOWN


@dataclass
class Islands:
    """Censuses from one mainland: of the parent model and of IIb by R, and of IIb by μ."""

    parent: dict[float, Table] = field(default_factory=dict)
    stochastic: dict[float, Table] = field(default_factory=dict)
    by_mu: dict[float, Table] = field(default_factory=dict)


@dataclass
class Data:
    """Ensembles by Ω, by μ (None is variant Ib) or by variant, and tables of censuses."""

    plan: Plan
    seed: int
    # By their number in a trial.
    mainlands: dict[int | None, Web]
    island_a: dict[int, Ensemble] = field(default_factory=dict)
    island_b: dict[int, Ensemble] = field(default_factory=dict)
    by_mu: dict[float | None, Ensemble] = field(default_factory=dict)
    by_variant: dict[str, Ensemble] = field(default_factory=dict)
    islands: dict[Trial, Islands] = field(default_factory=dict)
    islands_by_variant: dict[str, Table] = field(default_factory=dict)
    # For each trial, the parent model's and IIb's.
    reductions: dict[Trial, dict[str, Table]] = field(default_factory=dict)


def gather(plan: Plan, folder: Path, seed: int, options: dict[str, Any], say: bool) -> Data:
    """Run, resume or read each study. `options` are `workers`, `client` and `progress`."""
    data = Data(plan, seed, {None: load("mainland")})
    steps = _steps(data, _Studies(data, folder, options))
    for number, (label, place, key, compute) in enumerate(steps, 1):
        if say:
            print(f"[{number}/{len(steps)}] {label}", file=sys.stderr, flush=True)
        place[key] = compute()
    return data


def _steps(data: Data, studies: "_Studies") -> list[Step]:
    plan = data.plan
    steps: list[Step] = []

    def runs(place: Any, key: Any, web: str, variant: str, mu: float, omega: int, n: int) -> None:
        label = f"{web}, {_model(variant, mu)}, Ω = {omega}, {n} runs"
        steps.append((label, place, key, partial(studies.ensemble, web, variant, mu, omega, n)))

    def islands(
        place: Any, key: Any, trial: Trial, model: str, mu: float, r: float, n: int
    ) -> None:
        label = f"{n} islands, {_model(model, mu)}, R = {r:g}{_changes(trial, ', {} {}')}"
        steps.append((label, place, key, partial(studies.islands, trial, model, mu, r, n)))

    for place, web, sizes in (
        (data.island_a, "island-a", plan.island_a),
        (data.island_b, "island-b-reconstructed", plan.island_b),
    ):
        for omega, count in sizes.items():
            runs(place, omega, web, "IIb", MU, omega, count)
    for mu in MUS:
        runs(data.by_mu, mu, "island-a", "IIb", mu, MU_OMEGA, plan.runs_by_mu)
    runs(data.by_mu, None, "island-a", "Ib", MU, MU_OMEGA, plan.costly_runs)
    for variant in ("IIa", "Ib", "IIb"):
        runs(data.by_variant, variant, "island-a", variant, MU, TABLE_OMEGA, plan.runs_by_variant)
    trials = [*plan.island_trials, *plan.reduction_trials]
    for number in sorted({trial.mainland for trial in trials if trial.mainland}):
        label = f"evolution of mainland {number}"
        steps.append((label, data.mainlands, number, partial(studies.mainland, number)))
    for trial, count in ({MAIN: plan.reductions} | plan.reduction_trials).items():
        label = f"{count} reductions{_changes(trial, ', {} {}')}"
        steps.append((label, data.reductions, trial, partial(studies.reduction, trial, count)))
    for trial, count in ({MAIN: plan.islands} | plan.island_trials).items():
        found = data.islands[trial] = Islands()
        for resource in plan.parent_resources:
            islands(found.parent, resource, Trial(trial.mainland), "parent", MU, resource, count)
        for mu in MUS:
            islands(found.by_mu, mu, trial, "IIb", mu, ISLAND_RESOURCE, count)
        for resource, most in plan.stochastic_resources.items():
            share = max(2, round(most * count / plan.islands))
            islands(found.stochastic, resource, trial, "IIb", MU, resource, share)
    for variant, count in (("IIa", plan.islands), ("Ib", plan.costly_runs)):
        islands(data.islands_by_variant, variant, MAIN, variant, MU, ISLAND_RESOURCE, count)
    return steps


def _changes(trial: Trial, pattern: str) -> str:
    return "".join(pattern.format(*change) for change in trial.changes.items())


def _model(variant: str, mu: float) -> str:
    return f"{variant}, μ = {mu:g}" if variant.startswith("II") else variant


class _Studies:
    def __init__(self, data: Data, folder: Path, options: dict[str, Any]) -> None:
        self.data, self.folder, self.options = data, folder, options
        self.web = cache(load)

    def stored(self, name: str, study: Callable[..., T]) -> T:
        """Call `study` with the checkpoint and the seed of this name.

        Seeds differ between names, so that all estimates are independent.
        """
        path = self.folder / f"{name}.npz"
        seed = int(fingerprint(f"{self.data.seed} {name}"), 16)
        try:
            return study(checkpoint=path, seed=seed)
        except OtherSettingsError:
            raise ModelError(
                f"{path}: this part was made with another seed or other settings. Repeat them to"
                " resume, choose another folder, or delete the file to compute it anew."
            ) from None

    def ensemble(self, source: str, variant: str, mu: float, omega: int, runs: int) -> Ensemble:
        web = self.web(source)
        study = partial(self._time_series, web, variant, mu, omega, runs)
        return Ensemble(web, omega, self.stored(f"{source}-{variant}-mu{mu:g}-omega{omega}", study))

    def _time_series(
        self, web: Web, variant: str, mu: float, omega: int, runs: int, checkpoint: Path, seed: int
    ) -> Arrays:
        times = {"t_end": settings.T_END, "points": settings.POINTS}
        kind = {"study": "series", "web": fingerprint(web), "variant": variant, "mu": mu}
        kind |= run_settings(variant, [scheme(variant)])
        store = Checkpoint(checkpoint, kind | times | {"omega": omega}, seed)
        names = [*web.species, *(["hungry", "sated"] if variant == "IIb" and mu == MU else [])]
        rows = list(zip(*(store.stored.get(name, ()) for name in names), strict=True))

        def arrays(count: int | None = None) -> Arrays:
            return dict(zip(names, map(np.array, zip(*rows[:count], strict=True)), strict=False))

        def work(progress: bool | None, **options: Any) -> Iterator[int]:
            net, left = network(web, variant, mu, omega), range(len(rows), runs)
            for _, result, row in simulated(net, left, seed=seed, record=names, **times, **options):
                rows.append(tuple(result[name][row].astype(np.int32) for name in names))
                yield len(rows)

        if len(rows) < runs:
            store.follow(work(**self.options), arrays, runs, "Simulating", self.options["progress"])
        return arrays(runs)

    def mainland(self, number: int) -> Web:
        resource, progress = self.data.mainlands[None].resource, self.options["progress"]
        study = partial(evolve, settings.SPECIATIONS, resource, progress=progress)
        return self.stored(f"mainland-{number}", study).web

    def islands(self, trial: Trial, variant: str, mu: float, resource: float, runs: int) -> Table:
        by_mu = variant.startswith("II")
        options: dict[str, Any] = dict(
            self.options, immigration=trial.immigration, quiet=trial.quiet
        )
        options |= {"variant": variant, "mu": mu if by_mu else None, "runs": runs}
        study = partial(island, self.data.mainlands[trial.mainland], resource, **options)
        name = f"islands-{variant}{f'-mu{mu:g}' * by_mu}-R{resource:g}{_changes(trial, '-{}{}')}"
        return self.stored(name, study).table

    def reduction(self, trial: Trial, runs: int) -> dict[str, Table]:
        web = self.data.mainlands[trial.mainland]
        parent = reduce(web, FINAL_RESOURCE, points=_points(web), variant="parent")
        start = trial.start or self.data.plan.reduction_start
        if start < web.resource:
            web = reduce(web, start, points=2, variant="parent")[-1].web
        options: dict[str, Any] = dict(
            self.options, decay=trial.decay, method=trial.method or "auto"
        )
        study = partial(reduce, web, FINAL_RESOURCE, points=_points(web), runs=runs, **options)
        name = f"reduction-IIb-R{web.resource:g}{_changes(trial, '-{}{}')}"
        return {"parent": parent.table, "IIb": self.stored(name, study).table}


def _points(web: Web) -> int:
    """Twenty censuses to a decade."""
    return 1 + round(20 * np.log10(web.resource / FINAL_RESOURCE))
