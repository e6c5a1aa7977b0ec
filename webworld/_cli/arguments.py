"""What several commands take from the command line."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

from crn import cli
from webworld._balance import balanced
from webworld._formats import load
from webworld._schemes import BUNDLED
from webworld._web import SCORE, Web

PREPARING = "Preparing the web (the first time compiles its solvers)"

WebSource = Annotated[
    str,
    Argument(
        metavar="WEB",
        help="A bundled name such as island-a, a TOML file, a table, a graph or a cheddar folder.",
    ),
]
Variant = Annotated[str, Option(metavar="V", help=f"{', '.join(BUNDLED)}.")]
Mu = Annotated[
    float, Option(metavar="X", help="In variant II, the chance that a newborn picks its prey anew.")
]
Omega = Annotated[float, Option(metavar="X", help="Multiplies the resource and the populations.")]
Scheme = Annotated[
    str | None,
    Option(metavar="FILE", help="A .crn scheme or a bundled one, in place of the variant."),
]


def _loaded(
    web: WebSource,
    score: Annotated[
        float | None,
        Option(
            metavar="X", help="For a field web: the sum of each consumer's scores. Default: 10."
        ),
    ] = None,
    resource: Annotated[
        float | None, Option(metavar="X", help="For a field web: the resource R. Default: 1e5.")
    ] = None,
    consumers: Annotated[
        str | None,
        Option(metavar="SIDE", help="For a matrix: whether its rows or its columns eat."),
    ] = None,
    columns: Annotated[
        str | None,
        Option(
            metavar="CONSUMER,RESOURCE",
            help="For a list of links: the headings or numbers of these two columns.",
        ),
    ] = None,
    weights: Annotated[
        str | None,
        Option(metavar="COLUMN", help="For a list or a graph: the links' strengths, or 'none'."),
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="TITLE", help="For a workbook: the sheet that holds the web.")
    ] = None,
    lenient: Annotated[
        bool,
        Option("--lenient", help="For a table: settle what is doubtful, and report each choice."),
    ] = False,
    balance: Annotated[
        bool,
        Option("--balance", help="Find scores at which the diets rest with every species alive."),
    ] = False,
) -> Web:
    pair = None if columns is None else [name.strip() for name in columns.split(",")]
    loaded = load(
        web,
        score=score,
        resource=resource,
        consumers=consumers,
        columns=pair,
        lenient=lenient,
        sheet=sheet,
        weights=weights,
    )
    if balance:
        loaded, notes, _ = balanced(loaded, SCORE if score is None else score)
        warnings.warn("\n  ".join(notes), stacklevel=1)
    return loaded


def takes_web(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command WEB and the options that load it. Its first parameter gets the `Web`."""
    source, *options = inspect.signature(_loaded).parameters.values()
    signature = inspect.signature(command)

    @functools.wraps(command)
    def run(**arguments: Any) -> Any:
        for output in filter(None, map(arguments.get, ("out", "output"))):
            cli.refuse_to_overwrite(output, [arguments["web"]])
        web = _loaded(**{p.name: arguments.pop(p.name) for p in (source, *options)})
        return command(web, **arguments)

    parameters = [source, *list(signature.parameters.values())[1:], *options]
    vars(run)["__signature__"] = signature.replace(parameters=parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
