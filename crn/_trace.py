"""`trace`: every firing of one run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from crn import _arguments as checked
from crn._analysis.steady.steady_state import SteadyState
from crn._errors import ModelError
from crn._limits import TRACED_FIRINGS
from crn._lowering.graph import ONE_SLOT
from crn._lowering.lowered import Lowered
from crn._network import Network
from crn._results.result import Result
from crn._results.trace import Trace
from crn._run.ensemble import Ensemble
from crn._run.pieces import Piece
from crn._run.request import Request
from crn._solvers.run import LOGGED, NO_FIRING
from crn._solvers.ssa.choice import EXACT_METHODS


def trace(
    net: Network,
    t_end: float,
    *,
    seed: int | None = None,
    run: int = 0,
    t_start: float = 0,
    method: str = "auto",
    values: Mapping[str, Any] | None = None,
    record: Iterable[str] | None = None,
    until: str | None = None,
    start: Result | SteadyState | None = None,
    max_firings: float = TRACED_FIRINGS,
) -> Trace:
    """Make one run with an exact method, and keep every firing.

    The other arguments are as for `simulate`.

    Args:
        run: which run of the seed's ensemble. It is the path that `simulate` gives for it.
        max_firings: a longer run is an error, since each firing takes memory.

    Returns:
        The time and the reaction of each firing, and the recorded quantities just after it.
    """
    if method not in ("auto", *EXACT_METHODS):
        raise ModelError(f"trace needs an exact method: auto, {', '.join(EXACT_METHODS)}.")
    run = checked.whole("run", run, 0)
    goes_on = isinstance(start, Result) and len(start.run_ids) > 1
    request = Request.checked(
        net, t_end, points=2, t_start=t_start, times=None, method=method, seed=seed, workers=1,
        runs=1 if goes_on else range(run, run + 1), client=None, values=values, record=record,
        rtol=None, atol=None, per_run=None, until=until, start=start, errors="raise",
        max_firings=max_firings,
    )._replace(tracing=True)  # fmt: skip
    if goes_on and run not in request.runs:
        raise ModelError(f"start has no run {run}.")
    ensemble, row = Ensemble(request, {}), list(request.runs).index(run) if goes_on else 0
    piece, plan = Piece(rows := range(row, row + 1), ensemble.state(rows), 1), ensemble.plan
    batch = piece.prepare(plan, ensemble.leg)
    for _ in piece.steps():
        checked.require_memory(2, sum(map(len, batch.log)), len(LOGGED) + len(plan.recording.names))
    done = piece.done()
    labels = request.labels(plan)
    ends = Result(
        data=done.values, firings=done.firings, run_ids=[run], stopped=batch.stopped, **labels
    )
    log = np.concatenate(batch.log)
    data = plan.recording.named(log[:, len(LOGGED) :], batch.state.constants)
    fired = log[:, 1] != NO_FIRING
    names = _names(plan.lowered, log[fired, 1 : len(LOGGED)].astype(np.int64))
    return Trace(ends, log[:, 0], data, fired, names)


def _names(lowered: Lowered, firings: np.ndarray) -> np.ndarray:
    """From each firing's channel, its pool's victim and its branch's product."""
    kinds, size = [], lowered.state_size
    distinct, which = np.unique(firings @ [size * size, size, 1], return_inverse=True)
    for key in distinct.tolist():
        channel, *drawn = key // size**2, key // size % size, key % size
        members = (
            lowered.state_names[slot] if slot > ONE_SLOT else "else" for slot in drawn if slot
        )
        kinds.append(lowered.channel_name(channel) + "".join(f"({name})" for name in members))
    return np.array(kinds, object)[which]
