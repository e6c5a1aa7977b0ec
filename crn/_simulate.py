"""`simulate` and `summarize`: from a network and settings to a `Result` or a `Summary`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crn._analysis.steady.steady_state import SteadyState
from crn._network import Network
from crn._results.result import Result
from crn._results.summary import Summary
from crn._run.ensemble import Ensemble
from crn._run.gather import gather
from crn._run.request import Request
from crn._run.stores import Summaries, Trajectories
from crn._solvers.batch import UNFINISHED
from crn._solvers.state import pending_of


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
    client: Any = None,
    values: Mapping[str, Any] | None = None,
    record: Iterable[str] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    progress: bool | None = None,
    per_run: Any = None,
    until: str | None = None,
    start: Result | SteadyState | None = None,
    errors: str = "raise",
    max_firings: float | None = None,
) -> Result:
    """Simulate a network from `t_start`, and record it at `points` times or at `times`.

    On Ctrl-C, the `KeyboardInterrupt` has the finished runs, or None, as its `result`.

    Args:
        net: the network.
        t_end: the last output time.
        points: how many evenly spaced output times, with both ends.
        t_start: the time of the initial amounts.
        times: the output times, in place of `t_end` and `points`.
        method: "auto" picks the fastest exact method from the network alone. The exact methods
            are "direct", "next-reaction" and "rejection", and the approximate ones "hybrid",
            "tau-leaping" and "langevin". "ode" solves the mass-action ODE, and "ode-explicit"
            does so with explicit steps only.
        runs: how many runs; or `range(a, b)` for just those runs of the seed's ensemble.
        seed: run i is the same path whatever `runs`, `workers`, `client` and the output times
            are. Without one, a seed is drawn and kept in the result.
        workers: how many threads; by default one for each core.
        client: a dask.distributed `Client` or a scheduler's address, to run on in place of threads.
        values: new values for parameters and initial amounts, by name. Nothing is recompiled.
        record: the names to keep; by default species, observables and what rate rules move.
            "fired(r)" is how often the reaction r has fired, and "rate(r)" is its rate.
        rtol: the ODE solver's relative tolerance, by default 1e-8. For an approximate method, it is
            the fraction by which a rate may change in one step, by default 0.05.
        atol: the ODE solver's absolute tolerance. By default there is none, and an amount has the
            same relative accuracy however small it is.
        progress: whether to show a bar; by default, on a terminal after a second.
        per_run: like `values`, but with a list of one value for each run; or a pandas DataFrame.
        until: a condition such as "I == 0". Each run stops when it holds, and keeps that state.
        start: an earlier result, whose runs each go on from their own end; or a steady state.
        errors: with "keep", a run that fails does not end the call. Its later outputs are NaN,
            and `result.failures` says what happened.
        max_firings: a run fails if more reactions than this fire in it. The ODE has no firings.

    Returns:
        The recorded quantities, by run and time.
    """
    request = Request.checked(
        net, t_end, points=points, t_start=t_start, times=times, method=method, runs=runs,
        seed=seed, workers=workers, client=client, values=values, record=record, rtol=rtol,
        atol=atol, per_run=per_run, until=until, start=start, errors=errors,
        max_firings=max_firings,
    )  # fmt: skip
    ensemble = Ensemble(request, {})
    size = len(request.times), len(ensemble.plan.recording.names), ensemble.plan.lowered.state_size
    store = Trajectories(ensemble.runs, *size)
    return gather(ensemble, store, client, progress, partial(_result, ensemble, store))


def summarize(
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
    client: Any = None,
    values: Mapping[str, Any] | None = None,
    record: Iterable[str] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    progress: bool | None = None,
    per_run: Any = None,
    until: str | None = None,
    start: Result | SteadyState | None = None,
    errors: str = "raise",
    max_firings: float | None = None,
) -> Summary:
    """Make the same runs as `simulate`, but keep only their means and variances.

    The arguments are as for `simulate`. Memory does not grow with `runs`, and the numbers are the
    same to the last bit on any number of threads or any cluster. On Ctrl-C, the `KeyboardInterrupt`
    has a summary of the runs that were counted, or None, as its `result`.

    Returns:
        The mean and the variance of each recorded quantity, by time.
    """
    request = Request.checked(
        net, t_end, points=points, t_start=t_start, times=times, method=method, runs=runs,
        seed=seed, workers=workers, client=client, values=values, record=record, rtol=rtol,
        atol=atol, per_run=per_run, until=until, start=start, errors=errors,
        max_firings=max_firings,
    )  # fmt: skip
    ensemble = Ensemble(request, {})
    store = Summaries(1, ensemble.runs, len(request.times), len(ensemble.plan.recording.names))

    def summary() -> Summary:
        counts = {"firings": store.firings[0], "runs": store.runs[0]}
        labels = request.labels(ensemble.plan)
        labels["failures"] = _by_run(ensemble, store.failures)
        return Summary(data=store.data[0], **counts, **labels)

    return gather(ensemble, store, client, progress, summary)


def _result(ensemble: Ensemble, store: Trajectories) -> Result:
    request, arrays, pending = ensemble.request, store.arrays, store.pending()
    rows: range | np.ndarray = range(ensemble.runs)
    if store.is_closed:
        rows = np.flatnonzero(arrays[1] != UNFINISHED)
        arrays, pending = [array[rows] for array in arrays], pending_of(pending, rows)
    data, firings, stopped, slots, triggers = arrays
    return Result(
        data=data,
        firings=firings,
        run_ids=ensemble.numbers(rows),
        stopped=None if request.until is None else stopped,
        ends=partial(ensemble.ending, rows, slots, triggers, pending),
        failures=_by_run(ensemble, store.failures),
        **request.labels(ensemble.plan),
    )


def _by_run(ensemble: Ensemble, failures: dict[int, str]) -> dict[int, str]:
    return {int(ensemble.request.runs[row]): failures[row] for row in sorted(failures)}
