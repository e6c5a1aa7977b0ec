"""`crn analyze`."""

from functools import partial
from typing import Annotated

from typer import Option

import crn
from crn import _limits
from crn._analysis import report
from crn._analysis.structure.graphs import checked_kind
from crn._cli.arguments import (
    Loader,
    ModelPath,
    Settings,
    joined,
    parse_settings,
    refuse_to_overwrite,
)
from crn._cli.program import Command
from crn._errors import ModelError
from crn._io.files import atomic_path, check_writable
from crn._results import formats


def analyze_command(loader: Loader) -> Command:
    """Make a command like `crn analyze`. The arguments are as for `simulate_command`.

    Returns:
        A command for `run`.
    """
    return joined(loader, _analyze)


def _analyze(
    load: partial[crn.Network],
    settings: Settings = None,
    near: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Look for the steady state near here. Repeatable."),
    ] = None,
    sensitivity: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Differentiate the steady state by this. Repeatable."),
    ] = None,
    t_end: Annotated[
        float | None, Option(metavar="T", help="Solve the master equation up to this time.")
    ] = None,
    structure_only: Annotated[
        bool, Option("--structure-only", help="Do not look for a steady state.")
    ] = False,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Draw a graph as .png, .pdf or .svg.")
    ] = None,
    graph: Annotated[
        str | None, Option(metavar="KIND", help="reactions (default), complexes or dependencies.")
    ] = None,
) -> None:
    values, guess = parse_settings(settings), parse_settings(near, "--near") or None
    if structure_only and (guess or sensitivity or t_end is not None):
        raise ModelError("--structure-only rules out --near, --sensitivity and --t-end. Drop it.")
    if graph is not None and plot is None:
        raise ModelError("--graph chooses what --plot draws. Add --plot FILE.")
    kind = checked_kind(graph or "reactions")
    if plot is not None:
        check_writable(plot)
        formats.checked_extension(plot, formats.PICTURES)
        refuse_to_overwrite(plot, load.keywords.values())
    network = load()
    if values:  # a misspelt name is always an error
        delayed = any(rule.delay is not None for rule in network._model.rules)
        network._planner.plan("direct" if delayed else "ode").names.overrides(values)
    if plot is not None:
        _draw(crn.structure(network), kind, plot)
    _print_structure(network, structure_only)
    if not structure_only:
        _print_steady_state(network, values, guess, sensitivity or [])
    if t_end is not None:
        solution = crn.master_equation(network, t_end, points=1, values=values)
        print(report.master_equation_text(solution))


def _print_structure(network: crn.Network, asked: bool) -> None:
    try:
        if not asked and network._model.sets and len(network.species) > _limits.DENSE_SPECIES:
            raise ModelError(
                f"With {len(network.species):,} species, writing out every reaction is slow. "
                "Ask for the structure with --structure-only."
            )
        text = report.structure_text(crn.structure(network))
    except ModelError as error:
        if asked:
            raise
        text = report.refusal_text(report.STRUCTURE, error)
    print(text.lstrip("\n"), flush=True)


def _print_steady_state(
    network: crn.Network, values: dict[str, float], near: dict[str, float] | None, by: list[str]
) -> None:
    """That a model has no steady state is a finding, unless an option needs one."""
    try:
        state = crn.steady_state(network, values=values, near=near)
        text = report.steady_state_text(state, by)
    except ModelError as error:
        if near or by:
            raise
        print(report.refusal_text(report.STEADY_STATE, error))
        return
    print(text, flush=True)
    try:
        print(report.noise_text(crn.LinearNoise(state._reached)))
    except ModelError as error:
        print(report.refusal_text(report.NOISE, error))


def _draw(structure: crn.Structure, kind: str, path: str) -> None:
    # Without pyplot, no window system is touched.
    from matplotlib.figure import Figure

    from crn._analysis.structure.drawing import draw, figure_options

    graph = structure.graph(kind)
    figure = Figure(**figure_options(graph))
    draw(graph, kind, figure.add_subplot())
    with atomic_path(path) as temporary:
        extension = formats.checked_extension(path, formats.PICTURES)
        figure.savefig(temporary, format=extension[1:], dpi=150)


@analyze_command
def analyze(model: ModelPath) -> crn.Network:
    """Print a model's structure, its steady state and the noise about it."""
    return crn.load(model)
