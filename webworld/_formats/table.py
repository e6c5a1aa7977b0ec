"""A table's rows as the readers of webs need them, and what was chosen while reading it."""

import copy
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from crn import ModelError, files

_LARGEST_FRAME = 20_000_000  # cells
SEVERAL_LEVELS = (
    "the columns have several levels of headings. Keep one column for each species, as"
    " pivot(index='prey', columns='predator', values='flow') does."
)


class Options(NamedTuple):
    """What the user has said about a table, as in the arguments of `load`."""

    columns: Sequence[str | int] | None = None
    weights: str | int | None = None
    lenient: bool = False


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without the empty ones at the end
    width: int  # with those

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def holding(self, cells: list[str]) -> "Row":
        return Row(self.line, cells, self.width)

    def find(self, headings: Iterable[str]) -> int | None:
        """The column of the first of these folded headings that the row has."""
        cells = [folded(cell) for cell in self.cells]
        return next((cells.index(heading) for heading in headings if heading in cells), None)


class Table:
    """The rows of a file, sheet or DataFrame that hold anything."""

    def __init__(self, cells: files.Table, options: Options, *, labelled: bool = False) -> None:
        self.cells = cells
        self.source = cells.source
        self.name = Path(cells.source).stem
        self.labelled = labelled  # the first row is the header, and a matrix has row labels
        self.options = options
        self.remarks: dict[str, list[str]] = defaultdict(list)
        filled = {line: [k for k, x in enumerate(row) if x] for line, row in cells.rows.items()}
        if not any(filled.values()):
            raise self.error("the table is empty.")
        # A sheet's table need not start in its first column.
        margin = min(columns[0] for columns in filled.values() if columns)
        self.rows = [
            Row(line, row[margin : filled[line][-1] + 1], len(row) - margin)
            for line, row in cells.rows.items()
            if filled[line]
        ]

    def with_comment_as_header(self) -> "Table":
        """The table under its last comment, which is where numpy writes a header."""
        table = copy.copy(self)
        header = Row(self.rows[0].line - 1, self.cells.comment, len(self.cells.comment))
        table.rows = [header, *self.rows]
        return table

    def error(self, message: str, row: Row | None = None) -> ModelError:
        return self.cells.error(message, row.line if row else None)

    def doubt(self, problem: str, row: Row, remedy: str, what: str = "") -> None:
        """Refuse what could be read in two ways, or if `lenient`, report the `remedy`."""
        if not self.options.lenient:
            raise self.error(f"{problem} To {remedy}, give --lenient (lenient=True).", row)
        self.remarks[f"Chose to {remedy}"].append(what or f"line {row.line}")

    def body(self, header: Row) -> list[Row]:
        """The rows below a header, without any repeats of it."""
        rows = self.rows[self.rows.index(header) + 1 :]
        rows = [row for row in rows if self.labelled or row.cells != header.cells]
        for row in rows:
            if len(row.cells) > len(header.cells):
                raise self.error(
                    f"this row has {len(row.cells)} cells and the header {len(header.cells)}. Put"
                    " quotes round a name or a number that holds the delimiter.",
                    row,
                )
        return rows

    def number(
        self, row: Row, column: int, *, signed: bool = False, bounded: bool = False
    ) -> float | None:
        """A cell's value, or None where it is marked as missing.

        It may be negative if `signed`, and a bound such as <0.01 counts as a value if `bounded`.
        """
        cell = row.cell(column)
        value = self.cells.number(cell.removeprefix("<").strip() if bounded else cell, row.line)
        if value is not None and (not abs(value) < 1e100 or (value < 0 and not signed)):
            raise self.error(f"'{cell[:40]}' must be a finite number of 0 or more.", row)
        return value

    def numbers(self, rows: list[Row], column: int) -> list[float | None]:
        """The values of a column. They are all None if it holds anything but numbers."""
        try:
            return [self.number(row, column, signed=True) for row in rows]
        except ModelError:
            return [None] * len(rows)


def read_table(path: Path, options: Options) -> Table:
    return Table(files.read_tables(path)[""], options)


def frame_table(frame: Any, options: Options) -> Table:
    """A DataFrame under its header. Its index is the first column, unless it only counts rows.

    Where it is known to be a list of links, its columns keep their positions, and the index
    follows them if it has a name.
    """
    if frame.size > _LARGEST_FRAME:
        raise ModelError(f"the DataFrame is larger than the limit of {_LARGEST_FRAME:,} cells.")
    if frame.empty:
        raise ModelError("the DataFrame is empty.")
    is_list = options.columns is not None
    if frame.columns.nlevels > 1:
        frame = _with_one_level(frame)
    if frame.index.nlevels > 1:  # as groupby leaves the two ends of a link
        frame = frame.reset_index(allow_duplicates=True)
    header, numeric = list(frame.columns), [kind.kind in "biuf" for kind in frame.dtypes]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    index, is_counter = list(frame.index), frame.index.dtype.kind in "iu"
    if is_list and frame.index.name is not None:
        header = [*header, frame.index.name]
        rows = [[*row, label] for label, row in zip(index, rows, strict=True)]
    elif not is_list and (all(numeric) or not is_counter):
        if is_counter and index == list(range(len(header))):
            index = header  # a square matrix with labels on its columns alone
        corner = frame.index.name
        if frame.columns.name is not None and all(numeric):
            corner = f"{corner or ''} \\ {frame.columns.name}"
        header = [corner, *header]
        rows = [[label, *row] for label, row in zip(index, rows, strict=True)]
    return Table(files.Table("DataFrame", [header, *rows]), options, labelled=True)


def _with_one_level(frame: Any) -> Any:
    """A pivot without the name of its values, which pandas puts above the species."""
    named = [k for k, name in enumerate(frame.columns.names) if name is not None]
    labels = [label for label in frame.columns if label[-1] != ""]  # the rest were an index
    if not named and (frame.index.nlevels > 1 or len(labels) < len(frame.columns)):
        return frame  # a list of links, as groupby and agg leave it
    level = max(named, default=frame.columns.nlevels - 1)
    if len({label[:level] + label[level + 1 :] for label in labels}) > 1:
        raise ModelError(f"DataFrame: {SEVERAL_LEVELS}")
    header = [label[0 if label[-1] == "" else level] for label in frame.columns]
    return frame.set_axis(header, axis=1).rename_axis(columns=frame.columns.names[level])


def is_number(cell: str) -> bool:
    return files.cell_kind(cell) == "number"


def is_missing(cell: str) -> bool:
    return files.cell_kind(cell) == "missing"


def folded(label: str) -> str:
    """A label without its case, spaces and punctuation, which programs change freely."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).casefold())
