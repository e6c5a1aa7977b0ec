"""`webworld paper`."""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Option

from webworld import _paper
from webworld._cli import studies


def paper(
    output: Annotated[
        str, Option("--output", "-o", metavar="DIR", help="The folder to write, or to resume.")
    ],
    quick: Annotated[bool, Option("--quick", help="Small ensembles, in a few minutes.")] = False,
    seed: Annotated[int, Option(metavar="S", help="Another seed gives an independent study.")] = 1,
    workers: studies.Workers = None,
    scheduler: studies.Scheduler = None,
) -> None:
    """Repeat Powell and Boland's study: every figure and table, and a report on each claim."""
    try:
        verdicts = _paper.paper(output, quick=quick, seed=seed, workers=workers, client=scheduler)
    except KeyboardInterrupt:
        kept = f"The finished runs are in {Path(output, 'data')}. Repeat the command to resume."
        raise KeyboardInterrupt(kept) from None
    for number, (statement, verdict) in enumerate(verdicts.items(), 1):
        print(f"{number}. {verdict:<14}", textwrap.shorten(statement, 80, placeholder=" …"))
    print(f"See {Path(output, 'report.html')}.")
