"""Tables of data: their grammar, and their points from Python or from a CSV file."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crn._errors import located, suggestion
from crn._formats.text.expressions import Expressions
from crn._io.columns import read_columns
from crn._model.declarations import Table


class TableStatement(NamedTuple):
    name: str
    points: Any  # pairs; or a file's name; or None, for `data` to give
    stepwise: bool
    where: str


def parse_table(parser: Expressions) -> list[TableStatement]:
    s = parser.s

    def point() -> list[float]:
        pair = parser.arguments()
        if [node.op for node in pair] != ["num", "num"]:
            raise s.error("each point of a table is a pair of plain numbers, as in (0, 1.5).")
        return [node.value for node in pair]

    name, points = s.name("the table's name"), None
    if s.accept("="):
        points = parser.listed(point) if s.peek() == "{" else s.name("{ or a CSV file's name")
    if stepwise := s.accept("with"):
        s.expect("steps", "A table is interpolated, unless it ends in 'with steps'.")
    s.finish()
    return [TableStatement(name, points, stepwise, s.where)]


def table(declared: TableStatement, points: Any) -> Table:
    """`points` are pairs, a dictionary, a pandas series or table, or the path of a CSV file."""
    name, _, stepwise, where = declared
    if isinstance(points, str | Path):
        # `where` is a file and a line, or only a line.
        path = (
            Path(where.rpartition(":")[0]).parent / points if points is declared.points else points
        )
        columns, where = read_columns(str(path)), str(path)
        points = np.transpose([columns.numbers(k) for k in _columns(name, columns.headings, where)])
    elif hasattr(points, "columns"):
        points = points.iloc[:, list(_columns(name, [*map(str, points.columns)], where))]
    elif hasattr(points, "items"):
        points = list(points.items())
    try:
        xs, ys = np.array(points, float, ndmin=2).T
    except (TypeError, ValueError):
        raise located(where, f"the table '{name}' must be one or more pairs of numbers.") from None
    if xs.ndim != 1 or not np.isfinite([xs, ys]).all():
        raise located(where, f"the table '{name}' must hold pairs of finite numbers.")
    for at in np.flatnonzero(np.diff(xs) <= 0).tolist():
        raise located(
            where,
            f"in the table '{name}', {xs[at + 1]:g} follows {xs[at]:g}. Put the points in rising "
            "order, each once.",
        )
    return Table(tuple(xs.tolist()), tuple(ys.tolist()), stepwise)


def _columns(name: str, headings: list[str], where: str) -> tuple[int, int]:
    """y is the column that has the table's name, or the second of two. x is the first other one.

    A first column without a heading, among several with one, only numbers the rows.
    """
    columns = list(range(len(headings) > 2 and not headings[0], len(headings)))
    named = [at for at in columns if headings[at] == name]
    if len(columns) < 2 or not (named or len(columns) == 2):
        hint = suggestion(name, headings[1:])
        raise located(where, f"expected two columns, or one that is headed '{name}'.{hint}")
    y = (named or columns)[-1]
    return next(at for at in columns if at != y), y
