"""`crn sweep`."""

import functools
from contextlib import suppress
from typing import Annotated

import numpy as np
from typer import Option

import crn
from crn._cli.arguments import Loader, ModelPath, joined
from crn._cli.program import Command
from crn._cli.simulate import simulate_and_deliver
from crn._errors import ModelError
from crn._limits import RANGE_ROWS

_FORMS = (
    "Write NAME=1,2,5 for a list, or NAME=FIRST:LAST:COUNT for even steps."
    " If both ends are positive, a further :log gives equal ratios."
)


def sweep_command(loader: Loader, *, observables_only: bool = False) -> Command:
    """Make a command like `crn sweep`. The arguments are as for `simulate_command`.

    Returns:
        A command for `run`.
    """
    action = functools.partial(simulate_and_deliver, observables_only, _grid)
    return joined(joined(loader, _with_vary), action)


def _with_vary(
    load: functools.partial[crn.Network],
    vary: Annotated[list[str], Option(metavar="NAME=VALUES", help=f"{_FORMS} Repeatable.")],
) -> crn.Network:
    return load()


def _grid(load: functools.partial[crn.Network]) -> dict[str, np.ndarray]:
    grid = {}
    for option in load.keywords["vary"]:
        name, _, text = (part.strip() for part in option.rpartition("="))
        if name in grid:
            raise ModelError(f"--vary gives '{name}' twice. Keep one.")
        values = _values(text.replace("\N{MINUS SIGN}", "-"))
        if not name or values is None:
            raise ModelError(f"Cannot read --vary {option}. {_FORMS}")
        grid[name] = values
    return grid


def _values(text: str) -> np.ndarray | None:
    with suppress(ValueError), np.errstate(all="ignore"):
        if ":" not in text:
            return np.array([float(number) for number in text.split(",")])
        first, last, count, *scale = (part.strip() for part in text.split(":"))
        ends = float(first), float(last)
        if not 2 <= int(count) <= RANGE_ROWS:
            raise ModelError(f"--vary: the count in {text} must be from 2 to {RANGE_ROWS:,}.")
        if not scale or (scale == ["log"] and min(ends) > 0):
            spaced = (np.geomspace if scale else np.linspace)(*ends, int(count))
            # Rounding gives 0.3 and 100, which can be selected by label and are whole where due.
            return np.array([float(f"{value:.14g}") for value in spaced])
    return None


@sweep_command
def sweep(model: ModelPath) -> crn.Network:
    """Simulate a model at every point of a grid of parameters or initial amounts."""
    return crn.load(model)
