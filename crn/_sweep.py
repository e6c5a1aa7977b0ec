"""`sweep`: the same simulation at every point of a grid of values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from crn import _arguments as checked
from crn._analysis.steady.steady_state import SteadyState
from crn._network import Network
from crn._results.formats import require
from crn._results.grid import STATISTICS, Grid
from crn._results.result import Result
from crn._results.sweep import Sweep
from crn._run.ensemble import Ensemble
from crn._run.gather import gather
from crn._run.request import Request
from crn._run.stores import Store, Summaries, Trajectories

if TYPE_CHECKING:
    import xarray


def sweep(
    net: Network,
    grid: Mapping[str, ArrayLike],
    t_end: float | None = None,
    *,
    summary: bool = False,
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
) -> xarray.Dataset:
    """Simulate at every combination of the values in `grid`, which compiles the network once.

    Every point uses the same seed, so it holds just what `simulate` or `summarize` gives for its
    values. The other arguments are as for `simulate`. On Ctrl-C, the `KeyboardInterrupt` has the
    dataset so far, with NaN for what is missing, or None, as its `result`.

    Args:
        grid: the values to try for each parameter or initial amount, by name.
        summary: keep only the means and variances, as `summarize` does.

    Returns:
        A dataset with a variable for each recorded name, over the swept names, `run` and `time`.
        With `summary`, `statistic` ("mean" and "variance") takes the place of `run`. A name that is
        both recorded and swept, such as `I`, has the dimension `I_`. If runs have failed, the
        attribute `failures` has their messages as JSON.
    """
    require("crn.sweep", "xarray")
    request = Request.checked(
        net, t_end, points=points, t_start=t_start, times=times, method=method, runs=runs,
        seed=seed, workers=workers, client=client, values=values, record=record, rtol=rtol,
        atol=atol, per_run=per_run, until=until, start=start, errors=errors,
        max_firings=max_firings,
    )  # fmt: skip
    try:
        return swept_outcome(request, grid, bool(summary), client, progress).to_xarray()
    except KeyboardInterrupt as interrupt:
        kept = getattr(interrupt, "result", None)
        interrupt.result = kept and kept.to_xarray()  # type: ignore[attr-defined]
        raise


def swept_outcome(
    request: Request, grid: Any, summary: bool, client: Any, progress: bool | None = None
) -> Sweep:
    """A sweep without xarray."""
    ensemble = Ensemble(request, checked.swept_values(grid, {**request.values, **request.per_run}))
    size = len(request.times), len(ensemble.plan.recording.names)
    store: Store
    if summary:
        store = Summaries(ensemble.points, ensemble.runs, *size)
    else:
        store = Trajectories(ensemble.points * ensemble.runs, *size, state_size=0)
    return gather(ensemble, store, client, progress, partial(_package, ensemble, store))


def _package(ensemble: Ensemble, store: Store) -> Sweep:
    swept, labels = dict(ensemble.swept), ensemble.request.labels(ensemble.plan)
    shape = tuple(map(len, swept.values()))
    if isinstance(store, Summaries):
        axes, data = {"statistic": np.array(STATISTICS)}, store.data
        counts = {"firings": store.firings, "runs": store.runs}
    else:
        axes, shape = {"run": ensemble.numbers(range(ensemble.runs))}, (*shape, ensemble.runs)
        data, firings, stopped = store.arrays
        counts = {"firings": firings} | (
            {} if ensemble.request.until is None else {"stopped": stopped}
        )
    axes["time"] = labels.pop("time")
    counts = {name: array.reshape(shape) for name, array in counts.items()}
    return Sweep(
        Grid(swept, axes, labels.pop("names"), data.reshape(*shape, *data.shape[1:]), counts),
        failures=dict(sorted(store.failures.items())),
        **labels,
    )
