"""`webworld reduce`."""

from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from webworld._cli import studies
from webworld._cli.arguments import Scheme, Variant
from webworld._formats import load
from webworld._schemes import DEFAULT_VARIANT
from webworld._studies import reduction
from webworld._studies.census import Study


def reduce(
    web: Annotated[str, Argument(metavar="WEB", help="The web to start from.")] = "mainland",
    resource: Annotated[float, Option(metavar="R", help="The resource to stop at.")] = 10,
    points: Annotated[int, Option(metavar="N", help="Censuses, evenly spaced in log R.")] = 61,
    variant: Variant = DEFAULT_VARIANT,
    mu: studies.Mu = None,
    decay: Annotated[
        float | None, Option(metavar="X", help="The resource's factor in unit time. Default: 0.92.")
    ] = None,
    runs: studies.Runs = 1,
    seed: studies.Seed = None,
    scheme: Scheme = None,
    method: studies.Method = "auto",
    workers: studies.Workers = None,
    scheduler: studies.Scheduler = None,
    output: studies.Censuses = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Species against resource: .png, .pdf or .svg.")
    ] = None,
    checkpoint: studies.CheckpointFile = None,
) -> None:
    """Shrink a web's resource, and count what is left."""
    studies.check_outputs(output, ".csv", plot, [web])
    with studies.resumable(checkpoint, None if variant == "parent" else output, plot) as path:
        study = reduction.reduce(
            load(web),
            resource,
            points=points,
            variant=variant,
            mu=mu,
            decay=decay,
            runs=runs,
            seed=seed,
            scheme=scheme,
            method=method,
            workers=workers,
            client=scheduler,
            checkpoint=path,
        )
        studies.deliver(study, output)
        studies.save_plot(plot, partial(_plot, study, runs))


def _plot(study: Study, runs: int, ax: Any) -> None:
    resource, species = (study.table[key].reshape(runs, -1).T for key in ("resource", "species"))
    ax.plot(resource, species, color="C0", alpha=max(0.1, runs**-0.5))
    ax.set(xscale="log", xlabel="resource R", ylabel="species", ylim=(0, None))
