"""A web whose resource shrinks until little is left."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from crn import ModelError
from webworld import _schemes
from webworld._network import DEFAULT_MU, network
from webworld._populations import populated
from webworld._studies.arguments import inhabited, positive, refuse_for_parent, whole
from webworld._studies.batches import run_study, simulated
from webworld._studies.census import Count, Study, counted, packed
from webworld._studies.checkpoint import Checkpoint, fingerprint
from webworld._web import Web, checked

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
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Study:
    """Shrink the web's resource to `resource`, with `points` censuses evenly spaced in log R.

    The parent model stays at rest throughout. Under variant IIa or IIb the resource shrinks by
    the factor `decay` (0.92) in each unit of time. `client` and `checkpoint` are as in `island`.
    """
    web, resource = populated(inhabited(web)), positive("resource", resource)
    if resource >= web.resource:
        raise ModelError(f"resource must be below the web's own, {web.resource:g}, to reduce it.")
    resources = np.geomspace(web.resource, resource, whole("points", points, 2, 10_000))
    runs = whole("runs", runs, 1, 10**6)
    if _schemes.checked_variant(variant) == "parent":
        refuse_for_parent(mu=mu, decay=decay, runs=None if runs == 1 else runs, seed=seed)
        refuse_for_parent(client=client, checkpoint=checkpoint)
        return Study(web, packed(list(_at_rest(web, resources)), len(web.species)), None)
    if not variant.startswith("II"):
        raise ModelError(
            f"variant {variant} cannot be reduced exactly, because its rates would need the ESS of"
            " a resource that changes between firings. Choose IIa, IIb or parent."
        )
    decay = positive("decay", DECAY if decay is None else decay)
    if decay >= 1:
        raise ModelError(f"decay must be below 1 for the resource to shrink, not {decay:g}.")
    mu = checked("mu", DEFAULT_MU if mu is None else mu)
    settings = {"study": "reduce", "resource": resource, "points": len(resources), "mu": mu}
    settings |= {"variant": variant, "decay": decay, "web": fingerprint(web)}
    store = Checkpoint(checkpoint, settings, seed)
    options = {"seed": store.seed, "workers": workers, "client": client}
    make = partial(_shrinking, web, resources, settings, options)
    return run_study(web, runs, make, store, "Reducing", progress)


def _shrinking(
    web: Web, resources: np.ndarray, settings: dict[str, Any], options: dict[str, Any], runs: range
) -> Iterator[list[Count]]:
    if not runs:
        return
    text = _schemes.with_decay(_schemes.scheme(settings["variant"]))
    for run, result, row in simulated(
        network(web, settings["variant"], settings["mu"], scheme=text),
        runs,
        times=np.log(web.resource / resources) / -np.log(settings["decay"]),
        values={"decay": settings["decay"]},
        record=["hungry", "sated"],
        **options,
    ):
        individuals = result["hungry"][row] + result["sated"][row]
        yield [counted(run, web, *pair) for pair in zip(resources, individuals, strict=True)]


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
