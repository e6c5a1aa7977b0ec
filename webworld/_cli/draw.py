"""`webworld draw`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

from crn import ModelError, cli
from crn.files import write_csv
from webworld._cli import studies
from webworld._cli.arguments import PREPARING, Mu, Omega, Scheme, Variant, takes_web
from webworld._cli.changes import changeable, read_changes
from webworld._inputs import Inputs
from webworld._measures.drawing import paint
from webworld._measures.flows import HEADER, flows
from webworld._network import DEFAULT_MU
from webworld._populations import populated
from webworld._schemes import DEFAULT_VARIANT, chosen
from webworld._web import Web

_DEFAULT = "web.png"


@takes_web
def draw(
    web: Web,
    output: Annotated[
        str | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .png, .pdf or .svg file; or for the flows a .csv file, or -. Default: web.png.",
        ),
    ] = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="The picture, where the output is the flows.")
    ] = None,
    t_end: Annotated[
        float | None,
        Option(metavar="T", help="Simulate until then, and show the flow along each link."),
    ] = None,
    after: Annotated[float, Option(metavar="T", help="Count the flows from this time on.")] = 0,
    variant: Variant = DEFAULT_VARIANT,
    mu: Mu = DEFAULT_MU,
    omega: Omega = 1,
    scheme: Scheme = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="A parameter or a starting number. Repeatable."),
    ] = None,
    method: studies.Method = "auto",
    runs: studies.Runs = 1,
    seed: studies.Seed = None,
    workers: studies.Workers = None,
    scheduler: studies.Scheduler = None,
) -> None:
    """Draw a food web. With --t-end, measure the flow along each link and draw that."""
    table = output if output == "-" or (output or "").lower().endswith(".csv") else None
    if output and plot and not table:
        raise ModelError("-o and --plot both name the picture. Keep one.")
    picture = plot if table or plot else output or _DEFAULT
    if not (output or plot) and Path(_DEFAULT).exists():
        raise ModelError(f"{_DEFAULT} exists. Name the picture with -o FILE.")
    studies.check_outputs(table, ".csv", picture, [scheme])
    values, measured = cli.parse_settings(settings), None
    if t_end is None and table:
        raise ModelError("flows come from a simulation. Give --t-end.")
    model = (variant, mu, omega, scheme, values, method, after)
    if t_end is None and model != (DEFAULT_VARIANT, DEFAULT_MU, 1, None, {}, "auto", 0):
        warnings.warn(
            "without --t-end nothing is simulated, so the web is drawn as it is.", stacklevel=1
        )
    with cli.progress(None, PREPARING):
        web = populated(web)
    if t_end is not None:
        net, _ = changeable(chosen(variant, scheme), Inputs(web, mu, omega), read_changes(settings))
        options = {"method": method, "runs": runs, "seed": seed, "workers": workers}
        measured = flows(net, t_end, after=after, values=values, client=scheduler, **options)
    studies.save_plot(picture, lambda ax: paint(ax, web, flows=measured, resize=True))
    if measured is not None:
        if table:
            write_csv(table, HEADER, measured.rows())
        else:
            print(measured)
        if seed is None and measured.seed is not None:
            print(f"To repeat this, add --seed {measured.seed}", file=sys.stderr)
    if not (output or plot):
        print(f"Drew {_DEFAULT}", file=sys.stderr)
