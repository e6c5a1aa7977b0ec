"""A result as a few lines of text, or as a table in a notebook."""

from collections.abc import Iterator, Sequence

import numpy as np

from crn._io.table_output import html_table, table_lines

ROWS = 40

Column = tuple[str, np.ndarray | Sequence[float]]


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


class Report(str):
    """Text that a notebook shows as a table."""

    html = ""

    def _repr_html_(self) -> str:
        return self.html


def report(heading: str, rows: Sequence[str], columns: Sequence[Column]) -> Report:
    """A heading, and under it a row for each name."""
    text = Report("\n".join([heading, *table(rows, columns)]))
    text.html = html_table(heading, _cells(rows, columns), "".join(left_out(len(rows))))
    return text


def table(rows: Sequence[str], columns: Sequence[Column]) -> list[str]:
    return table_lines(_cells(rows, columns)) + left_out(len(rows))


def _cells(rows: Sequence[str], columns: Sequence[Column]) -> Iterator[Sequence[str]]:
    cells = ([title, *map(_number, values[:ROWS])] for title, values in columns)
    return zip(["", *rows[:ROWS]], *cells, strict=True)


def left_out(rows: int) -> list[str]:
    return [f"... and {rows - ROWS:,} more"] if rows > ROWS else []


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value + 0:.6g}"
