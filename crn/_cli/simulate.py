"""`crn simulate`."""

import functools
import itertools
import math
import re
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

import crn
from crn._cli.arguments import (
    Loader,
    ModelPath,
    Settings,
    joined,
    parse_number,
    parse_settings,
    refuse_to_overwrite,
)
from crn._cli.program import Command, tell
from crn._errors import ModelError, located
from crn._io.columns import read_columns
from crn._io.files import check_writable, files_read, free_name, is_stream, save_somewhere
from crn._limits import TRACED_FIRINGS
from crn._results import csv_file, formats
from crn._results.outcome import Outcome
from crn._run.request import Request
from crn._solvers.plan import METHODS
from crn._sweep import swept_outcome

_STANDARD_OUTPUT = "-"


def simulate_command(loader: Loader, *, observables_only: bool = False) -> Command:
    """Make a command with every option of `crn simulate`, for networks from another source.

    Args:
        loader: a typer function that returns a network. The command has its arguments too, and its
            docstring as help.
        observables_only: a network that has observables records its species only on request.

    Returns:
        A command for `run`.
    """
    return joined(loader, functools.partial(simulate_and_deliver, observables_only, None))


def simulate_and_deliver(
    observables_only: bool,
    read_grid: Callable[[functools.partial[crn.Network]], dict[str, Any]] | None,
    load: functools.partial[crn.Network],
    t_end: Annotated[float, Option(metavar="T", help="The time to stop at.")],
    t_start: Annotated[float, Option(metavar="T", help="The time of the initial amounts.")] = 0,
    points: Annotated[int, Option(metavar="N", help="Evenly spaced output times.")] = 101,
    method: Annotated[
        str, Option(metavar="M", help=f"One of {', '.join(METHODS)}. auto picks an exact one.")
    ] = "auto",
    runs: Annotated[int, Option(metavar="N", help="Independent runs.")] = 1,
    seed: Annotated[
        int | None, Option(metavar="S", help="The random seed. Default: a new one, which is shown.")
    ] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Threads. Default: all cores.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
    ] = None,
    summary: Annotated[
        bool, Option("--summary", help="Keep only means and variances, for any number of runs.")
    ] = False,
    settings: Settings = None,
    record: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Keep only these quantities, parted by commas. Repeatable."),
    ] = None,
    rtol: Annotated[
        float | None,
        Option(metavar="X", help="Relative tolerance of ode or an approximate method."),
    ] = None,
    atol: Annotated[float | None, Option(metavar="X", help="Absolute tolerance of ode.")] = None,
    output: Annotated[
        str | None,
        Option(
            "-o", "--output", metavar="FILE", help="A .csv or .nc file, or - for CSV on stdout."
        ),
    ] = None,
    plot: Annotated[str | None, Option(metavar="FILE", help="A .png, .pdf or .svg file.")] = None,
    per_run: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A CSV file with a column for each name to set, and a row for each run.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        Option(metavar="CONDITION", help='Stop each run when this holds, as in "I == 0".'),
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="FILE", help='Go on from a .nc result; or start from the "steady" state.'),
    ] = None,
    size: Annotated[
        str | None,
        Option(
            metavar="N",
            help='Individuals for each unit of amount, or "units" for the declared ones. '
            "Other options then count individuals.",
        ),
    ] = None,
    trace: Annotated[
        int | None, Option(metavar="RUN", help="Keep every firing of this run. The first is run 0.")
    ] = None,
    errors: Annotated[
        str,
        Option(
            metavar="WHAT", help="With keep, a run that fails ends in NaN, and the others go on."
        ),
    ] = "raise",
    max_firings: Annotated[
        float | None, Option(metavar="N", help="A run fails if it has more firings than this.")
    ] = None,
) -> None:
    if trace is not None and (read_grid or summary or per_run or scheduler or rtol or atol):
        raise ModelError(
            "--trace makes one exact run on this machine. Leave out --vary, --summary, --per-run,"
            " --scheduler, --rtol and --atol."
        )
    tables = formats.DATA if trace is None else (".csv",)
    for path, allowed in ((output, tables), (plot, formats.PICTURES)):
        if path is not None and (path, allowed) != (_STANDARD_OUTPUT, tables):
            check_writable(path)
            formats.checked_extension(path, allowed)
            refuse_to_overwrite(path, [*load.keywords.values(), per_run, start])
    values, grid = parse_settings(settings), read_grid(load) if read_grid else {}
    with files_read() as inputs:
        network = _sized(load(), size)
    for path in filter(None, (output, plot)):
        refuse_to_overwrite(path, inputs)
    if grid and start == "steady":
        tell("Every point of the grid starts from one steady state: that of the unswept values.")
    usual = list(network.observables) if observables_only else []
    arguments: dict[str, Any] = {
        "net": network,
        "t_end": t_end,
        "t_start": t_start,
        "points": points,
        "times": None,
        "method": method,
        "runs": runs,
        "seed": seed,
        "rtol": rtol,
        "atol": atol,
        "workers": workers,
        "client": scheduler,
        "values": values,
        "per_run": per_run and _values_by_run(per_run),
        "until": until,
        "errors": errors,
        "max_firings": max_firings,
        "start": start and _start(start, network, values),
        "record": split_names(record, network) if record else usual or None,
    }
    result: Outcome
    try:
        if trace is not None:
            kept = ("seed", "t_start", "method", "values", "record", "until", "start")
            given = {name: arguments[name] for name in kept}
            limit = TRACED_FIRINGS if max_firings is None else max_firings
            result = crn.trace(network, t_end, run=trace, max_firings=limit, **given)
        elif grid:
            result = swept_outcome(Request.checked(**arguments), grid, summary, scheduler)
        else:
            result = (crn.summarize if summary else crn.simulate)(**arguments)
    except KeyboardInterrupt as interrupt:
        finished, total = getattr(interrupt, "result", None), math.prod(map(len, grid.values()))
        columns = [
            *(arguments["per_run"] or {}).values(),
            getattr(arguments["start"], "run_ids", ()),
        ]
        runs = max(runs, *map(len, columns))
        raise KeyboardInterrupt(_rescue(finished, runs * total, output, plot)) from None
    for message in list(result.failures.values())[:1]:
        tell(f"{len(result.failures):,} of the runs failed. The first: {message}")
    # The summary, which is printed in place of an output, shows the seed itself.
    if seed is None and result.seed is not None and output is not None:
        tell(f"To repeat this, add --seed {result.seed}")
    _deliver(result, output, plot)


def _sized(network: crn.Network, size: str | None) -> crn.Network:
    if size is None:
        return network
    return network.scaled(None if size == "units" else parse_number(size, "--size"))


def _values_by_run(path: str) -> dict[str, Any]:
    columns = read_columns(path)
    # pandas and R write a first column of row labels, with no heading.
    first = int(len(columns.headings) > 1 and not columns.headings[0])
    names = columns.headings[first:]
    if not all(names) or len(set(names)) < len(names):
        raise located(path, "the first line must name each column, once.")
    return {name: columns.numbers(k) for k, name in enumerate(names, first)}


def _start(source: str, network: crn.Network, values: dict[str, float]) -> Any:
    """A steady state takes over the values, since amounts among them only lead to it."""
    if source != "steady":
        return crn.load_result(source)
    steady = crn.steady_state(network, values=dict(values))
    values.clear()
    return steady


def split_names(lists: list[str], network: crn.Network) -> list[str]:
    """Commas part names, except within a subscript or a name that holds one."""
    whole = {*network.species, *network.observables, *network.parameters}
    parts = [[text] if text in whole else re.split(r",(?![^\[]*\])", text) for text in lists]
    return [name.strip() for name in itertools.chain(*parts)]


def _deliver(result: Outcome, output: str | None, plot: str | None) -> None:
    if output is not None and output != _STANDARD_OUTPUT:
        save_somewhere(lambda path: result._save(path, formats.DATA), output)
    # Standard output comes last, so a reader that leaves early costs no file.
    if plot is not None:
        save_somewhere(lambda path: result._save(path, formats.PICTURES), plot)
    if output is None:
        print(result.summary() if isinstance(result, crn.Result) else result)
    elif output == _STANDARD_OUTPUT:
        csv_file.write(result._grid(), output)


def _rescue(finished: Outcome | None, runs: int, output: str | None, plot: str | None) -> str:
    """Keep the finished runs, and say where."""
    if finished is None or not finished._run_count():
        return "No run had finished, so nothing was written."
    output, plot = _partial_name(output), _partial_name(plot)
    _deliver(finished, output, plot)
    places = ["standard output" if output in (None, _STANDARD_OUTPUT) else output, plot]
    return (
        f"{finished._run_count():,} of {runs:,} runs had finished, with --seed {finished.seed}."
        f" They are in {' and '.join(filter(None, places))}."
    )


def _partial_name(path: str | None) -> str | None:
    """`out.partial.csv` for `out.csv`, numbered where that is taken."""
    if path is None or path == _STANDARD_OUTPUT or is_stream(path):
        return path
    return free_name(path, "partial")


@simulate_command
def simulate(model: ModelPath) -> crn.Network:
    """Simulate a model, and print a summary or write the trajectories."""
    return crn.load(model)
