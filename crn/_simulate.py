"""`simulate`: from a network and settings to a `Result`."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crn import _arguments as checked
from crn._formats.text import dumps
from crn._model.scheme import Scheme
from crn._network import Network
from crn._progress import progress as progress_bar
from crn._results.result import Result
from crn._simulators.ensemble import run_batch
from crn._simulators.job import UNFINISHED, Batch
from crn._simulators.plan import Plan


def simulate(
    net: Network,
    t_end: float | None = None,
    *,
    points: int = 101,
    t_start: float = 0,
    times: ArrayLike | None = None,
    method: str = "auto",
    runs: int | range = 1,
    seed: int | None = None,
    workers: int | None = None,
    values: Mapping[str, Any] | None = None,
    record: Iterable[str] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Simulate a network from `t_start`, and record it at `points` times or at `times`.

    Args:
        method: "auto" picks the fastest exact method from the network alone. The exact methods
            are "direct", "next-reaction" and "rejection". "ode" solves the mass-action ODE.
        runs: how many runs; or `range(a, b)` for just those runs of the seed's ensemble.
        seed: run i is the same path whatever `runs`, `workers` and the output times are.
            Without one, a seed is drawn and kept in the result.
        workers: how many threads; by default one for each core.
        values: new values for parameters and initial amounts, by name. Nothing is recompiled.
        record: the names to keep; by default the species and observables.
        rtol, atol: the ODE solver's tolerances.
        progress: whether to show a bar; by default, on a terminal after a second.

    On Ctrl-C, the `KeyboardInterrupt` has the finished runs, or None, as its `result`.
    """
    t_start = checked.finite("t_start", t_start)
    grid = checked.output_times(t_start, t_end, points, times)
    numbers, threads = checked.run_numbers(runs), checked.worker_count(workers)
    values, drawn = checked.overrides(values), checked.seed_or_fresh(seed)
    rtol, atol = checked.tolerance("rtol", rtol, method), checked.tolerance("atol", atol, method)
    settings = {"t_start": t_start, "values": values, "rtol": rtol, "atol": atol}
    provenance = partial(_provenance, checked.network(net)._scheme, settings)
    batch = None
    try:
        with progress_bar(len(numbers), "Simulating", progress) as report:
            plan = net._planner.plan(method, values, t_start, checked.recorded_names(record))
            checked.require_memory(len(numbers), len(grid), len(plan.recording.names))
            batch = Batch(plan.job(grid, drawn), numbers)
            if method == "ode":
                from crn._simulators.ode import run_ode

                run_ode(batch, rtol, atol, report)
            else:
                run_batch(plan.method, batch, threads, report)
    except KeyboardInterrupt as interrupt:
        finished = [] if batch is None else np.flatnonzero(batch.firings != UNFINISHED)
        kept = _result(plan, batch, finished, provenance) if batch and len(finished) else None
        interrupt.result = kept  # type: ignore[attr-defined]
        raise
    return _result(plan, batch, slice(None), provenance)


def _result(
    plan: Plan, batch: Batch, rows: Any, provenance: Callable[[], dict[str, str]]
) -> Result:
    # In the ODE, chance only breaks ties between the priorities of events.
    ties = sum(event.priority is not None for event in plan.laws.lowered.events)
    return Result(
        time=batch.job.times,
        names=plan.recording.names,
        data=plan.recording.named(batch.data[rows], plan.laws.constants),
        firings=batch.firings[rows],
        seed=batch.job.seed if plan.method_name != "ode" or ties else None,
        method=plan.method_name,
        run_ids=np.arange(batch.runs.start, batch.runs.stop)[rows],
        provenance=provenance,
    )


def _provenance(scheme: Scheme, settings: dict[str, Any]) -> dict[str, str]:
    given = {name: value for name, value in settings.items() if value is not None}
    text = json.dumps(given, default=lambda value: np.asarray(value, float).tolist())
    return {"model": dumps(scheme), "settings": text}
