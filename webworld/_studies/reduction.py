"""A web whose resource shrinks until little is left."""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from crn import ModelError, Network
from webworld import _schemes
from webworld._inputs import Data, Inputs
from webworld._network import DEFAULT_MU, closed
from webworld._populations import populated
from webworld._studies import first_release
from webworld._studies.arguments import (
    checked_workers,
    inhabited,
    positive,
    refuse_for_parent,
    whole,
)
from webworld._studies.batches import run_study, simulated
from webworld._studies.census import Count, Enumerator, Study, packed
from webworld._studies.checkpoint import Checkpoint, fingerprint
from webworld._web import Web

DECAY = 0.92


def reduce(
    web: Web,
    resource: float = 10,
    *,
    points: int = 61,
    variant: str = _schemes.DEFAULT_VARIANT,
    mu: float | None = None,
    decay: float | None = None,
    runs: int = 1,
    seed: int | None = None,
    scheme: _schemes.SchemeArgument = None,
    data: Data = None,
    method: str = "auto",
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Study:
    """Shrink the web's resource to `resource`, with `points` censuses evenly spaced in log R.

    The parent model stays at rest throughout. Under any other scheme the resource shrinks with
    time, which variant I cannot follow.

    Args:
        web: the web to start from.
        resource: the resource to stop at.
        points: how many censuses each run has.
        variant: "parent", "IIa", "IIb", or another bundled scheme.
        mu: in variant II, the probability that a newborn picks its prey anew (0.1).
        decay: the factor by which the resource shrinks in unit time (0.92).
        runs: how many independent runs.
        seed: repeats a study. By default it is drawn, or taken from the checkpoint.
        scheme: reactions in place of the variant's, as in `network`.
        data: values for what the scheme declares, as in `network`.
        method: as in `crn.simulate`. The default is exact.
        workers: how many threads; by default one for each core.
        client: a dask.distributed client or a scheduler's address, to run on in place of threads.
        checkpoint: a file that keeps the finished runs, and is resumed if it exists.
        progress: whether to show a progress bar; by default on a terminal.

    Returns:
        The censuses, run by run.
    """
    web, resource = populated(inhabited(web)), positive("resource", resource)
    if resource >= web.resource:
        raise ModelError(f"resource must be below the web's own, {web.resource:g}, to reduce it.")
    resources = np.geomspace(web.resource, resource, whole("points", points, 2, 10_000))
    runs, workers = whole("runs", runs, 1, 10**6), checked_workers(workers)
    if _schemes.checked_variant(variant) == "parent":
        refuse_for_parent(mu=mu, decay=decay, runs=None if runs == 1 else runs, seed=seed)
        refuse_for_parent(client=client, checkpoint=checkpoint, scheme=scheme)
        refuse_for_parent(data=data, method=None if method == "auto" else method)
        return Study(web, packed(list(_at_rest(web, resources)), len(web.species)), None)
    if variant in ("Ia", "Ib") and scheme is None:
        raise ModelError(
            f"variant {variant} cannot be reduced exactly, because its rates would need the ESS of"
            " a resource that changes between firings. Choose IIa, IIb or parent."
        )
    decay = positive("decay", DECAY if decay is None else decay)
    if decay >= 1:
        raise ModelError(f"decay must be below 1 for the resource to shrink, not {decay:g}.")
    reactions = _schemes.chosen(variant, scheme)
    inputs = Inputs(web, DEFAULT_MU if mu is None else mu, data=data)
    net = closed(reactions, inputs)
    census = Enumerator(_shrinking(net, web.resource, inputs.asked, decay), inputs)
    settings = {"study": "reduce", "resource": resource, "points": len(resources), "mu": inputs.mu}
    settings |= {"variant": variant, "decay": decay, "web": fingerprint(web)}
    settings |= first_release.run_settings(variant, inputs.recipe(reactions), method)
    store = Checkpoint(checkpoint, settings, seed)
    options: dict[str, Any] = {"seed": store.seed, "workers": workers, "client": client}
    options |= {"method": method, "record": census.record}
    times = np.log(web.resource / resources) / -np.log(decay)

    def reductions(left: range) -> Iterator[list[Count]]:
        for run, result, row in simulated(census.net, left, times=times, **options):
            yield [census.count(run, now, result, (row, k)) for k, now in enumerate(resources)]

    return run_study(web, runs, reductions, store, "Reducing", progress)


def _shrinking(net: Network, start: float, left_open: Iterable[str], decay: float) -> Network:
    """The network with its resource shrinking by the factor `decay` in each unit of time."""
    if not (resources := sorted({"R", "R0"}.intersection(left_open))):
        raise ModelError(
            "the scheme has no resource to shrink. Declare 'parameter R' without a value."
        )
    return net.extend("\n".join(f"let {name} = {start!r} * {decay!r}^time" for name in resources))


def _at_rest(web: Web, resources: np.ndarray) -> Iterator[Count]:
    """Resting populations are proportional to the resource, until the rarest reaches 1."""
    from webworld._parent import settle

    scores, alpha = web.scores.copy(), np.pad(web.competition, (1, 0))
    nodes, efforts = np.append(web.resource, web.populations), np.zeros(scores.shape)
    rest = partial(settle, scores, alpha, nodes, efforts, web.b, web.efficiency, web.death)
    rest()
    for resource in resources:
        while nodes[1:].any():
            rarest = 1 + np.where(nodes[1:] > 0, nodes[1:], np.inf).argmin()
            if nodes[0] / nodes[rarest] <= resource:
                break
            nodes /= max(nodes[rarest], 1)
            nodes[rarest] = 0
            rest()
        nodes *= resource / nodes[0]
        nodes[0] = resource
        yield Count.of(0, nodes, efforts)
