"""`webworld island`."""

from typing import Annotated

from typer import Argument, Option

from webworld._cli import studies
from webworld._cli.arguments import Scheme, Variant
from webworld._formats import load
from webworld._measures.drawing import paint
from webworld._schemes import DEFAULT_VARIANT
from webworld._studies import islands
from webworld._studies.islands import DURATION, IMMIGRATION, QUIET


def island(
    mainland: Annotated[
        str, Argument(metavar="MAINLAND", help="The web that immigrants come from.")
    ] = "mainland",
    resource: Annotated[float, Option(metavar="R", help="The island's resource.")] = 1e4,
    variant: Variant = DEFAULT_VARIANT,
    mu: studies.Mu = None,
    runs: studies.Runs = 1,
    seed: studies.Seed = None,
    immigration: Annotated[
        float | None,
        Option(
            metavar="X", help=f"Arrivals of each species in unit time. Default: {IMMIGRATION:g}."
        ),
    ] = None,
    duration: Annotated[
        float | None,
        Option(metavar="T", help=f"How long immigration lasts. Default: {DURATION:g}."),
    ] = None,
    quiet: Annotated[
        float | None,
        Option(metavar="T", help=f"The time from then to the census. Default: {QUIET:g}."),
    ] = None,
    scheme: Scheme = None,
    method: studies.Method = "auto",
    workers: studies.Workers = None,
    scheduler: studies.Scheduler = None,
    output: studies.Censuses = None,
    web: Annotated[
        str | None, Option(metavar="FILE", help="Save the first island as a .toml web.")
    ] = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Draw the first island: .png, .pdf or .svg.")
    ] = None,
    checkpoint: studies.CheckpointFile = None,
) -> None:
    """Assemble islands by immigration from a mainland."""
    studies.check_outputs(output, ".csv", plot, [mainland, scheme])
    studies.check_outputs(web, ".toml", None, [mainland])
    with studies.resumable(checkpoint, output, plot) as path:
        study = islands.island(
            load(mainland),
            resource,
            variant=variant,
            mu=mu,
            runs=runs,
            seed=seed,
            immigration=immigration,
            duration=duration,
            quiet=quiet,
            scheme=scheme,
            method=method,
            workers=workers,
            client=scheduler,
            checkpoint=path,
        )
        studies.deliver(study, output)
        first = study[0]
        if web:
            first.web.replace(name="Island").save(web)
        studies.save_plot(plot, lambda ax: paint(ax, first.web, first.efforts, resize=True))
