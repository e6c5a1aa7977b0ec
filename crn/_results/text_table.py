"""A result as a few lines of text."""

from collections.abc import Sequence

import numpy as np

ROWS = 40

Column = tuple[str, np.ndarray]


def headline(runs: int, method: str, seed: int | None, firings: int) -> str:
    parts = [f"{runs:,} run{'' if runs == 1 else 's'}", f"method {method}"]
    if seed is not None:
        parts.append(f"seed {seed}")
    if firings:
        parts.append(f"{firings:,} firings")
    return ", ".join(parts)


def ends(
    time: np.ndarray, start: np.ndarray, end: np.ndarray, spread: np.ndarray | None
) -> list[Column]:
    """The columns for the first and last times. With a spread, the values are means."""
    first, last = (f"t = {_number(moment)}" for moment in time[[0, -1]])
    if spread is None:
        return [(first, start), (last, end)]
    return [(f"mean, {first}", start), (f"mean, {last}", end), (f"sd, {last}", spread)]


def table(heading: str, rows: Sequence[str], columns: list[Column]) -> str:
    names = ["", *map(_printable, rows[:ROWS])]
    width = max(map(len, names))
    lines = [name.ljust(width) for name in names]
    for title, values in columns:
        cells = [_printable(title), *map(_number, values[:ROWS])]
        width = max(map(len, cells)) + 3
        lines = [line + cell.rjust(width) for line, cell in zip(lines, cells, strict=True)]
    if len(rows) > ROWS:
        lines.append(f"... and {len(rows) - ROWS:,} more")
    return "\n".join([heading, *lines])


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.6g}"
