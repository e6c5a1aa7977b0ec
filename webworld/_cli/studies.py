"""What the commands that run studies share: options, checkpoints, summaries and plots."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from crn import ModelError, cli
from crn.files import atomic_path, check_writable, table_lines
from webworld._measures.series import mean_of
from webworld._studies.census import MEASURES, Study
from webworld._studies.checkpoint import read

Mu = Annotated[
    float | None,
    Option(
        metavar="X",
        help="In variant II, the chance that a newborn picks its prey anew. Default: 0.1.",
    ),
]
Method = Annotated[
    str, Option(metavar="M", help="As for simulate: auto is exact, and hybrid approximate.")
]
Runs = Annotated[int, Option(metavar="N", help="Independent runs.")]
Seed = Annotated[
    int | None, Option(metavar="S", help="The random seed. Default: a new one, which is shown.")
]
Workers = Annotated[int | None, Option(metavar="N", help="Threads. Default: all cores.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
]
Censuses = Annotated[
    str | None,
    Option("--output", "-o", metavar="FILE", help="A .csv with a row for each census, or -."),
]
CheckpointFile = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="Keep the work here, and resume from it. Default: beside the output, until done.",
    ),
]

_PICTURES = (".png", ".pdf", ".svg")
_SHOWN_ROWS = 13


def check_outputs(
    output: str | None, suffix: str, plot: str | None, inputs: Sequence[str | None] = ()
) -> None:
    """Refuse now what could not be written at the end."""
    is_stream = output == "-" and suffix == ".csv"
    for path, suffixes in ((None if is_stream else output, (suffix,)), (plot, _PICTURES)):
        if path is not None:
            if Path(path).suffix.lower() not in suffixes:
                raise ModelError(f"{path}: end the name in {' or '.join(suffixes)}.")
            check_writable(path)
            cli.refuse_to_overwrite(path, inputs)


@contextmanager
def resumable(checkpoint: str | None, output: str | None, plot: str | None) -> Iterator[str | None]:
    """The checkpoint to use. One that was not asked for is removed when the block succeeds."""
    path = checkpoint
    if path is None and output not in (None, "-"):
        path = f"{output}.checkpoint"
    if path and os.path.abspath(path) in [os.path.abspath(name) for name in (output, plot) if name]:
        raise ModelError(f"{path}: the checkpoint needs a name of its own.")
    if path and os.path.isfile(path):
        read(path)  # so that a damaged one is refused first
        print(f"Resuming from {path}.", file=sys.stderr)
    try:
        yield path
    except KeyboardInterrupt as interrupt:
        if path and os.path.exists(path):
            message = f"The finished work is in {path}. Repeat the command to resume."
            raise KeyboardInterrupt(message) from None
        if finished := getattr(interrupt, "result", None):
            finished.save("-")
            raise KeyboardInterrupt("The finished runs are on standard output.") from None
        raise KeyboardInterrupt("With -o or --checkpoint, the work would be kept.") from None
    if path and checkpoint is None:
        Path(path).unlink(missing_ok=True)


def deliver(study: Study, output: str | None) -> None:
    """Write the censuses, or print their means at some resources from the first to the last."""
    seed = "" if study.seed is None else f", seed {study.seed}"
    if output:
        study.save(output)
        print(
            f"Wrote {len(study)} {'census' if len(study) == 1 else 'censuses'}{seed}.",
            file=sys.stderr,
        )
        return
    table = study.table
    resources = list(dict.fromkeys(table["resource"].tolist()))
    runs = table["run"][-1] + 1
    print(f"Mean ± standard error of {runs} runs{seed}" if runs > 1 else f"1 run{seed}")
    rows: list[Sequence[object]] = [("resource", *MEASURES)]
    shown = np.linspace(0, len(resources) - 1, min(len(resources), _SHOWN_ROWS))
    for resource in (resources[round(place)] for place in shown):
        means = [mean_of(table[key][table["resource"] == resource]) for key in MEASURES]
        rows.append((f"{resource:.4g}", *means))
    print(*table_lines(rows, left=0), sep="\n")


def save_plot(path: str | None, paint: Callable[[Any], object]) -> None:
    """Write the picture that `paint` draws on the axes given to it."""
    if path is None:
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.75), layout="constrained")
    paint(figure.add_subplot())
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=130)
