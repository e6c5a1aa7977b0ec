"""`webworld evolve`."""

from typing import Annotated

from typer import Option

from webworld._cli import studies
from webworld._cli.arguments import Scheme, Variant
from webworld._measures.drawing import paint
from webworld._measures.structure import structure
from webworld._studies import evolution


def evolve(
    speciations: Annotated[int, Option(metavar="N", help="Mutants to try.")] = 10_000,
    resource: Annotated[float, Option(metavar="R", help="The resource.")] = 1e6,
    seed: studies.Seed = None,
    variant: Variant = "parent",
    mu: studies.Mu = None,
    interval: Annotated[
        float | None,
        Option(metavar="T", help="Time between speciations, if stochastic. Default: 10."),
    ] = None,
    scheme: Scheme = None,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="A .toml file for the web.")
    ] = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Draw the web: a .png, .pdf or .svg file.")
    ] = None,
    checkpoint: studies.CheckpointFile = None,
) -> None:
    """Grow a food web from one founder by speciation."""
    studies.check_outputs(output, ".toml", plot)
    with studies.resumable(checkpoint, output, plot) as path:
        grown = evolution.evolve(
            speciations,
            resource,
            seed=seed,
            variant=variant,
            mu=mu,
            interval=interval,
            scheme=scheme,
            checkpoint=path,
        )
        if output:
            grown.web.save(output)
    found = structure(grown.web)
    print(
        f"After {speciations:,} speciations with seed {grown.seed}: {found.species} species,"
        f" {found.links} links, {found.levels} levels, {found.top:.0%} top species."
    )
    studies.save_plot(plot, lambda ax: paint(ax, grown.web, resize=True))
