"""Fills a store with the rows of an ensemble, on this machine or on a cluster."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from crn._errors import Error
from crn._machine import usable_cores
from crn._progress import progress as progress_bar
from crn._run.ensemble import Ensemble
from crn._run.local import LocalRun
from crn._run.parallel import completed
from crn._run.pieces import Done, Piece
from crn._run.request import Request
from crn._run.stores import Store
from crn._run.supply import Supply
from crn._run.team import Check
from crn._solvers.batch import Leg

Kept = TypeVar("Kept")


def gather(
    ensemble: Ensemble,
    store: Store,
    client: Any,
    progress: bool | None,
    package: Callable[[], Kept],
) -> Kept:
    """Fill the store with every row, and return its package.

    On Ctrl-C, the `KeyboardInterrupt` has the package of the finished runs as its `result`.
    """
    supply = Supply(ensemble, store, is_local=client is None)
    try:
        ensemble.check()
        _dispatch(supply, client, progress)
    except KeyboardInterrupt as interrupt:
        supply.salvage()
        vars(interrupt)["result"] = package() if store.has_runs else None
        raise
    except Error as error:
        if (row := vars(error).pop("row", None)) is not None:
            error.args = (ensemble.explained(str(error), row),)
        raise
    return package()


def _dispatch(supply: Supply, client: Any, progress: bool | None) -> None:
    finish: Callable[[Check], None]
    if client is None:
        threads = supply.ensemble.request.threads
        run = LocalRun(
            supply, 1 if supply.rows == 1 else min(threads or usable_cores(), supply.rows)
        )
        if not progress and run.finishes_alone():
            return
        finish = run.finish
    else:
        finish = partial(_on_cluster, supply, client)
    with progress_bar(supply.rows, "Simulating", progress) as report:
        finish(lambda: report(supply.progress()))
        report(supply.rows)


def _on_cluster(supply: Supply, client: Any, look: Check) -> None:
    request = supply.ensemble.request._replace(per_run={}, start=None, earlier_failures=None)
    work = partial(_work_on, request, supply.ensemble.leg, supply.summarised_runs)
    with closing(completed(work, supply.pieces, 0, client, look)) as outcomes:
        for done in outcomes:
            supply.add(done)
            look()


def _work_on(request: Request, leg: Leg, summarised_runs: int, piece: Piece, check: Check) -> Done:
    piece.prepare(request.plan(), leg)
    for _ in piece.steps():
        check()
    return piece.done(summarised_runs)
