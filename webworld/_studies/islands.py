"""Islands assembled by immigration from a mainland."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from webworld import _schemes
from webworld._inputs import Data, Inputs
from webworld._network import DEFAULT_MU, parsed, with_landing
from webworld._studies import first_release
from webworld._studies.arguments import (
    checked_workers,
    inhabited,
    positive,
    refuse_for_parent,
    whole,
)
from webworld._studies.batches import run_study, simulated
from webworld._studies.census import Count, Enumerator, Study
from webworld._studies.checkpoint import Checkpoint, fingerprint
from webworld._web import Web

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
    scheme: _schemes.SchemeArgument = None,
    data: Data = None,
    method: str = "auto",
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Study:
    """Assemble `runs` islands from nothing, and take a census of each.

    Under the parent model, species arrive one at a time until none can invade. Under any other
    scheme, single individuals land at random for a time, and the census follows a quiet time.

    Args:
        mainland: the web that immigrants come from.
        resource: the island's resource R.
        variant: "parent", a stochastic variant, or another bundled scheme.
        mu: in variant II, the probability that a newborn picks its prey anew (0.1).
        runs: how many islands. Each is the same whatever `runs` and `workers` are.
        seed: repeats a study. By default it is drawn, or taken from the checkpoint.
        immigration: how many individuals of each species land in unit time (0.1).
        duration: how long immigration lasts (100).
        quiet: the time from then to the census (10).
        scheme: reactions in place of the variant's, as in `network`.
        data: values for what the scheme declares, as in `network`.
        method: as in `crn.simulate`. The default is exact.
        workers: how many threads; by default one for each core.
        client: a dask.distributed client or a scheduler's address, to run on in place of threads.
        checkpoint: a file that keeps the finished islands, and is resumed if it exists.
        progress: whether to show a progress bar; by default on a terminal.

    Returns:
        A census of each island.
    """
    from crn.cli import parallel

    empty = inhabited(mainland).replace(
        resource=positive("resource", resource), populations=np.zeros(len(mainland.species))
    )
    runs = whole("runs", runs, 1, 10**6)
    workers = checked_workers(workers)
    settings: dict[str, Any] = {"study": "island", "resource": empty.resource}
    settings |= {"variant": _schemes.checked_variant(variant), "mainland": fingerprint(empty)}
    if variant == "parent":
        refuse_for_parent(
            mu=mu, immigration=immigration, duration=duration, quiet=quiet, scheme=scheme
        )
        refuse_for_parent(data=data, method=None if method == "auto" else method)
        store = Checkpoint(checkpoint, settings, seed)
        assemble = partial(_assemble, empty, store.seed)
        make = partial(parallel, assemble, workers=workers, client=client)
        return run_study(empty, runs, make, store, "Assembling islands", progress)
    rate = positive("immigration", IMMIGRATION if immigration is None else immigration)
    duration = positive("duration", DURATION if duration is None else duration)
    quiet = positive("quiet", QUIET if quiet is None else quiet, or_zero=True)
    reactions = _schemes.chosen(variant, scheme)
    inputs = Inputs(empty, DEFAULT_MU if mu is None else mu, data=data)
    net = with_landing(parsed(reactions, inputs), inputs)
    census = Enumerator(net.extend(f"let landings = if(time < {duration!r}, {rate!r}, 0)"), inputs)
    settings |= {"mu": inputs.mu, "immigration": rate, "duration": duration, "quiet": quiet}
    settings |= first_release.run_settings(variant, inputs.recipe(reactions), method)
    formerly = first_release.island_setting(variant, reactions.text)
    store = Checkpoint(checkpoint, settings, seed, formerly)
    options: dict[str, Any] = {"seed": store.seed, "workers": workers, "client": client}
    options |= {"method": method, "record": census.record}

    def islands(left: range) -> Iterator[list[Count]]:
        for run, result, row in simulated(
            census.net, left, t_end=duration + quiet, points=2, **options
        ):
            yield [census.count(run, empty.resource, result, (row, -1))]

    return run_study(empty, runs, islands, store, "Assembling islands", progress)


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
