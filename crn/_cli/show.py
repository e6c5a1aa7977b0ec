"""`crn show`."""

from collections.abc import Callable
from typing import Annotated

from typer import Option

import crn
from crn._cli.arguments import Loader, Model, joined
from crn._cli.program import Command


def show_command(loader: Loader) -> Command:
    """Give every option of `crn show` to a typer function that returns a network."""
    return joined(loader, _show)


def _show(
    load: Callable[[], crn.Network],
    expand: Annotated[bool, Option("--expand", help="List every explicit reaction.")] = False,
    odes: Annotated[bool, Option("--odes", help="Show the differential equations.")] = False,
    latex: Annotated[bool, Option("--latex", help="Write LaTeX.")] = False,
    code: Annotated[bool, Option("--code", help="Show the generated code.")] = False,
) -> None:
    network = load()
    if expand or odes or latex or not code:
        print(network.describe(expand=expand, odes=odes, latex=latex).rstrip("\n"))
    if code:
        print(network.code().rstrip("\n"))


@show_command
def show(model: Model) -> crn.Network:
    """Print a model's reactions and their rate laws."""
    return crn.load(model)
