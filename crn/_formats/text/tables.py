"""Tables of data: their grammar, and their points from Python or from a CSV file."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crn._errors import ModelError, located, suggestion
from crn._formats.text.expressions import Expressions
from crn._io.columns import Columns, read_columns
from crn._model.declarations import Table

_TIME = re.compile(r"(t|time|(day|hour|minute|second|week|month|year)s?)([\W_].*)?", re.IGNORECASE)
_ROW_NUMBER = re.compile(r"|id|index|row|no\.?|#|unnamed: 0(\.\d+)?|\.{3}1", re.IGNORECASE)
# R's read.csv heads the row names so, but a user may head an argument so too.
_R_ROW_NAMES = re.compile(r"X(\.\d+)?")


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
        points, where = _from_file(name, read_columns(str(path))), str(path)
    elif hasattr(points, "columns"):
        points = _from_frame(name, points, where)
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


def _from_file(name: str, columns: Columns) -> np.ndarray:
    def values(column: int) -> Sequence[float]:
        try:
            return columns.numbers(column)
        except ModelError:
            return []

    where, headings = columns.table.source, columns.headings
    x, y = _columns(name, headings, values, where)
    is_unnamed_rival = x > 0 and not headings[0] and not _TIME.fullmatch(headings[x])
    if is_unnamed_rival and _rises(values(0)) and (np.diff(columns.numbers(0)) != 1).any():
        raise located(where, "the first column has no heading. Head it 'time', or remove it.")
    # A remark such as "# rain data" has as many words as there are columns.
    if columns.is_commented and y < x and not _TIME.fullmatch(headings[x]):
        raise located(where, "the comment may or may not be a header. Remove it, or its #.")
    return np.transpose([columns.numbers(x), columns.numbers(y)])


def _from_frame(name: str, frame: Any, where: str) -> Any:
    def values(column: int) -> Sequence[float]:
        cells = frame.iloc[:, column]
        return cells.tolist() if cells.dtype.kind in "iuf" and cells.notna().all() else []

    if _TIME.fullmatch(str(frame.index.name)) and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    return frame.iloc[:, list(_columns(name, [*map(str, frame.columns)], values, where))]


def _rises(values: Sequence[float]) -> bool:
    return len(values) > 0 and bool((np.diff(values) > 0).all())


def _counts(values: Sequence[float]) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _columns(
    name: str, headings: Sequence[str], values: Callable[[int], Sequence[float]], where: str
) -> tuple[int, int]:
    """The positions of x and y.

    y has the table's name, or is the second of two. x is the time, or else the first other
    column. Columns that number the rows count only where there is nothing else.
    """
    columns = [at for at, heading in enumerate(headings) if not _ROW_NUMBER.fullmatch(heading)]
    if len(columns) < 2 or _ROW_NUMBER.fullmatch(name):
        columns = list(range(len(headings) > 2 and not headings[0], len(headings)))
    named = [at for at in columns if headings[at] == name]
    named = named or [at for at in columns if headings[at].casefold() == name.casefold()]
    if len(columns) < 2 or not (named or len(columns) == 2):
        hint = suggestion(name, headings[1:])
        raise located(where, f"expected two columns, or one that is headed '{name}'.{hint}")
    if len(named) > 1:
        raise located(where, f"several columns are headed '{name}'. Keep one.")
    times = [at for at in columns if at not in named and _TIME.fullmatch(headings[at])]
    times.sort(key=lambda at: headings[at].casefold() != "time")
    y = (named or [at for at in columns if at not in times[:1]])[-1]
    x = next(at for at in [*times, *columns] if at != y)
    for rival in (at for at in columns if at < x and at != y and _rises(values(at))):
        raise located(
            where,
            f"'{name}' may be a function of '{headings[rival]}' or of '{headings[x]}'. Remove the "
            "other column, or put the right one first and head it 'time'.",
        )
    signs = [_counts(values(x)), _R_ROW_NAMES.fullmatch(headings[x])]
    for rival in (at for at in columns if at > x and at != y and not times and any(signs)):
        if _rises(values(rival)) or (all(signs) and values(rival)):
            raise located(
                where,
                f"'{headings[x]}' may only number the rows, so that '{name}' is a function of "
                f"'{headings[rival]}'. If so, remove '{headings[x]}'. If not, head it 'time'.",
            )
    return x, y
