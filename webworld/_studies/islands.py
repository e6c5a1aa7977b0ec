"""Islands assembled by immigration from a mainland."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from webworld import _schemes
from webworld._ess import ess
from webworld._network import DEFAULT_MU, network, scheme_text
from webworld._studies.arguments import inhabited, positive, refuse_for_parent, whole
from webworld._studies.batches import CLUSTER_BATCH, batches, run_study, simulated
from webworld._studies.census import Count, Study, counted
from webworld._studies.checkpoint import Checkpoint, fingerprint
from webworld._web import Web, checked

# docs/studies.md has the measurements behind these three.
IMMIGRATION = 0.1
DURATION = 100.0
QUIET = 10.0
# Some mainlands hold species that replace one another in a circle.
ARRIVALS_PER_SPECIES = 20


def island(
    mainland: Web,
    resource: float,
    *,
    variant: str = _schemes.DEFAULT_VARIANT,
    mu: float | None = None,
    runs: int = 1,
    seed: int | None = None,
    immigration: float | None = None,
    duration: float | None = None,
    quiet: float | None = None,
    scheme: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Study:
    """Assemble `runs` islands from nothing, and take a census of each.

    Under a stochastic variant, single individuals of each mainland species arrive at the rate
    `immigration` for the time `duration`, and the census follows after the time `quiet`. Under
    the parent model, species arrive one at a time until none can invade. `client` is a
    dask.distributed client or a scheduler's address. A `checkpoint` file keeps the finished
    islands, and is resumed if it exists.
    """
    empty = inhabited(mainland).replace(
        resource=positive("resource", resource), populations=np.zeros(len(mainland.species))
    )
    runs = whole("runs", runs, 1, 10**6)
    workers = None if workers is None else whole("workers", workers, 1, 4096)
    settings: dict[str, Any] = {"study": "island", "resource": empty.resource}
    settings |= {"variant": _schemes.checked_variant(variant), "mainland": fingerprint(empty)}
    if variant == "parent":
        refuse_for_parent(
            mu=mu, immigration=immigration, duration=duration, quiet=quiet, scheme=scheme
        )
        store = Checkpoint(checkpoint, settings, seed)
        make = partial(_parent_islands, empty, store.seed, workers, client)
    else:
        text = _schemes.with_immigration(scheme_text(variant, scheme)[0] + "\n", variant)
        settings |= {
            "mu": checked("mu", DEFAULT_MU if mu is None else mu),
            "immigration": positive(
                "immigration", IMMIGRATION if immigration is None else immigration
            ),
            "duration": positive("duration", DURATION if duration is None else duration),
            "quiet": positive("quiet", QUIET if quiet is None else quiet, or_zero=True),
            "scheme": None if scheme is None else fingerprint(text),
        }
        store = Checkpoint(checkpoint, settings, seed)
        options = {"seed": store.seed, "workers": workers, "client": client}
        make = partial(_stochastic_islands, empty, text, settings, options)
    return run_study(empty, runs, make, store, "Assembling islands", progress)


def _stochastic_islands(
    empty: Web, text: str, settings: dict[str, Any], options: dict[str, Any], runs: range
) -> Iterator[list[Count]]:
    if not runs:
        return
    by_link = settings["variant"].startswith("II")
    for run, result, row in simulated(
        network(empty, settings["variant"], settings["mu"], scheme=text),
        runs,
        t_end=settings["duration"] + settings["quiet"],
        points=2,
        values={"immigration": settings["immigration"], "immigration_end": settings["duration"]},
        record=["hungry", "sated"] if by_link else ["N"],
        **options,
    ):
        if by_link:
            individuals = result["hungry"][row, -1] + result["sated"][row, -1]
            yield [counted(run, empty, empty.resource, individuals)]
        else:
            populations = result["N"][row, -1]
            efforts = ess(empty.replace(populations=populations))
            yield [Count.of(run, np.append(empty.resource, populations), efforts)]


def _parent_islands(
    empty: Web, seed: int, workers: int | None, client: Any, runs: range
) -> Iterator[list[Count]]:
    assemble = partial(_assemble, empty, seed)
    if client is None:
        pool = ThreadPoolExecutor(workers or os.cpu_count())
        try:
            for batch in batches(runs, 16):
                yield from pool.map(assemble, batch)
        finally:
            pool.shutdown(cancel_futures=True)
        return
    from crn.cli import connected

    with connected(client) as cluster:
        for batch in batches(runs, CLUSTER_BATCH):
            yield from cluster.gather(cluster.map(assemble, batch, pure=False))


def _assemble(empty: Web, seed: int, run: int) -> list[Count]:
    from webworld._parent import settle

    random = np.random.default_rng([seed, run])
    scores, alpha = empty.scores.copy(), np.pad(empty.competition, (1, 0))
    nodes, efforts = np.append(empty.resource, empty.populations), np.zeros(scores.shape)
    constants = (empty.b, empty.efficiency, empty.death)
    # A species that has failed would fail again until the island changes, so it is not redrawn.
    waiting = random.permutation(np.flatnonzero(nodes == 0)).tolist()
    for _ in range(ARRIVALS_PER_SPECIES * len(empty.species)):
        if not waiting:
            break
        before = nodes > 0
        settle(scores, alpha, nodes, efforts, *constants, newcomer=waiting.pop())
        if (before != (nodes > 0)).any():
            waiting = random.permutation(np.flatnonzero(nodes == 0)).tolist()
    return [Count.of(run, nodes, efforts)]
