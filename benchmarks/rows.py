"""The rows on which crn races its peers, and on which `auto` races the exact methods."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace

from benchmarks import models
from benchmarks.race import Entrant, Race
from benchmarks.simulators import SIMULATORS
from benchmarks.worker import Failed, OverLimit, Worker

SMALL = ("sir", "dimers", "schloegl", "vilar", "multistate", "repressilator")
LARGER = {"ring50": 3, "multisite2": 3, "ring1000": 3, "egfr_net": 15}
LARGER |= {"ring10000": 3, "BCR": 15, "fceri_gamma2": 3}
ODE_HORIZONS = {"vilar": 200, "multisite2": 100, "egfr_net": 100, "BCR": 1000}
RANDOM = {
    "small": (12, 200),
    "large": (24, 600),
    "mixed": (5, 40, 2000),
    "hubs": (80, 600),
    "laws": (12, 40, 200),
}
RANDOM_FIRINGS = {1: 3e5, 128: 1e4}  # in each run
# Reactions. Above this, rebop's dense form and bngsim's compiled propensities only cost set-up.
LARGE = 2000


@dataclass(frozen=True)
class Row:
    kind: str  # "128", "one" or "ode"
    model: str
    target: float | None = None  # times the fastest peer; without one, no peer runs

    @property
    def name(self):
        return f"{self.kind}/{self.model}"


ROWS = [
    *(Row("128", model, 5) for model in SMALL),
    *(Row("one", model, 1 if model == "sir" else 1.5) for model in SMALL),
    Row("one", models.ISLAND, 8),
    *(Row("one", model, target) for model, target in LARGER.items()),
    *(Row("ode", model, 1) for model in ODE_HORIZONS),
    *(
        Row(kind, f"random{size}-{style}")
        for style, sizes in RANDOM.items()
        for size in sizes
        for kind in ("one", "128")
    ),
]


def races(rows, folder, simulators, effort, methods):
    """Yield each row with its outcome. The rows of a model share its loaded simulators."""
    groups, too_large = {}, {}
    for row in rows:
        groups.setdefault((row.model, row.kind == "ode"), []).append(row)
    for (name, ode), group in groups.items():
        model = _model(folder, name, ode)
        ours = replace(model, web=("island-a", "IIb", 300)) if name == models.ISLAND else model
        with ExitStack() as stack:
            workers = [Worker("crn", ours, ode)]
            if group[0].target:
                workers += [Worker(p, model, ode, _load_limit(p, ode, effort)) for p in simulators]
            reference = workers[0] if ours is model else Worker("crn", model)
            for worker in (*workers, reference):
                stack.enter_context(worker)
            # Loading is not timed, so it may share the machine.
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                loaded = list(pool.map(lambda each: _load(each, too_large, methods), workers))
            for row in group:
                entrants = [
                    Entrant(worker, setting, failure)
                    for worker, failures in zip(workers, loaded, strict=True)
                    for setting, failure in failures.items()
                ]
                yield row, _race(row, entrants, reference, effort)


def _model(folder, name, ode):
    if name.startswith("random"):
        size, style = name.removeprefix("random").split("-")
        return models.random_network(int(size), style)
    model = models.load(folder, name)
    return replace(model, t_end=ODE_HORIZONS[name]) if ode else model


def _load_limit(peer, ode, effort):
    # The C code that bngsim compiles for a large ODE takes minutes, but it may win, and is cached.
    return effort.limit * (1 if not ode else 24 if peer == "bngsim" else 2)


def _settings(worker, methods):
    simulator = SIMULATORS[worker.name]
    if worker.ode:
        return simulator.deterministic
    is_large = len(worker.model.reactions) > LARGE
    only_first = not methods if worker.name == "crn" else is_large and worker.name != "COPASI"
    return simulator.stochastic[:1] if only_first else simulator.stochastic


def _load(worker, too_large, methods):
    """Each setting of the worker's simulator, with the reason why it cannot run, or None.

    `too_large` learns from how many reactions on a setting would not be ready in time.
    """
    settings, size, failures = _settings(worker, methods), len(worker.model.reactions), {}
    for setting in settings:
        key, where = (worker.name, setting), f"on the smaller {worker.model.name}"
        if key in too_large and size >= too_large[key][0]:
            failures[setting] = f"not tried: {too_large[key][1]}"
        elif failures.get(settings[0]):
            failures[setting] = failures[settings[0]]
        else:
            try:
                worker.prepare(setting)
            except Failed as failure:
                failures[setting] = str(failure)
                if isinstance(failure, OverLimit):
                    too_large[key] = size, f"{failure} {where}"
                continue
            failures[setting], seconds = None, worker.set_up[setting]
            if size > LARGE and seconds > worker.load_limit / 3:
                reach = size * worker.load_limit / seconds
                too_large[key] = reach, f"{seconds:.0f} s to get ready {where}"
    return failures


def _race(row, entrants, reference, effort):
    runs = 128 if row.kind == "128" else 1
    t_end = reference.model.t_end if row.target else RANDOM_FIRINGS[runs]
    if row.name == "one/schloegl":  # bistable: its runs differ so much that a mean needs many
        effort = replace(effort, seconds=4 * effort.seconds)
    try:
        if entrants[0].failure:
            raise Failed(entrants[0].failure)
        outcome = Race(entrants, reference, t_end * effort.horizon, runs, effort).run()
    except Failed as failure:
        return {"failure": str(failure)}
    return outcome | {"target": row.target, "reactions": len(reference.model.reactions)}
