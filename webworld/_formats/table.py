"""Tables of text cells, and delimited files as spreadsheets and people write them."""

import csv
import io
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from crn import ModelError
from crn.files import read_text

MOST_CELLS = 5_000_000

_DELIMITERS = ("\t", ";", ",", "|", " ")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?")
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,' ]*|[.,]\d+)([eE][+\-−]?\d+)? ?%?")
_GROUPED = re.compile(r"([+-]?(?!0)\d{1,3}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_COMMENT = re.compile(r"(?m)^(#+|%)( [^\n]*)?$|^##[^\n]*")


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


@dataclass
class Table:
    """The rows of a file, sheet or DataFrame that hold anything but a comment."""

    source: str
    rows: list[Row]
    delimiter: str = ","
    labelled: bool = False  # the first row is known to be the header, and a matrix has row labels
    lenient: bool | None = None  # None where the user has no such option
    remarks: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    @property
    def name(self) -> str:
        return Path(self.source).stem

    def error(self, message: str, row: Row | None = None) -> ModelError:
        return ModelError(f"{self.source}{f':{row.line}' if row and row.line else ''}: {message}")

    def doubt(self, problem: str, row: Row, remedy: str, what: str = "") -> None:
        """Refuse what could be read in two ways, or if `lenient`, report the `remedy`."""
        if not self.lenient:
            offer = f" To {remedy}, give --lenient (lenient=True)."
            raise self.error(problem if self.lenient is None else problem + offer, row)
        self.remarks[f"Chose to {remedy}"].append(what or f"line {row.line}")

    def body(self, header: Row) -> list[Row]:
        """The rows below a header, without any repeats of it."""
        rows = self.rows[self.rows.index(header) + 1 :]
        rows = [row for row in rows if self.labelled or row.cells != header.cells]
        for row in rows:
            if len(row.cells) > len(header.cells):
                raise self.error(
                    f"this row has {len(row.cells)} cells and the header {len(header.cells)}. Put"
                    f" quotes round a name or a number that holds {self.delimiter!r}.",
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
        if is_missing(cell):
            return None
        if cell.casefold() in ("true", "false"):
            return float(cell.casefold() == "true")
        text = cell.removeprefix("<").strip() if bounded else cell
        try:
            if not is_number(text):
                raise ValueError
            value = float(self._plain(text, row)) / (100 if cell.endswith("%") else 1)
        except ValueError:
            raise self.error(
                f"'{cell[:40]}' in column {column + 1} is not a number.", row
            ) from None
        if not abs(value) < 1e100 or (value < 0 and not signed):
            raise self.error(f"'{cell[:40]}' must be a finite number of 0 or more.", row)
        return value

    def numbers(self, rows: list[Row], column: int) -> list[float | None]:
        """The values of a column. They are all None if it holds anything but numbers."""
        try:
            return [self.number(row, column, signed=True) for row in rows]
        except ModelError:
            return [None] * len(rows)

    def _plain(self, cell: str, row: Row) -> str:
        digits = re.sub(r"(?<=\d)[' ](?=\d{3})| ?%", "", cell).replace("−", "-")
        marks = re.findall("[.,]", digits)
        if grouped := _GROUPED.fullmatch(digits):
            if len(marks) > 1:
                return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
            # One mark before three digits may part thousands, unless the file shows otherwise.
            usual = "," if self.delimiter == ";" and marks == [","] else "."
            if set(marks) != (self._decimal_marks or {usual}):
                raise self.error(
                    f"'{cell}' may have a decimal mark or a thousands separator. Write numbers"
                    " with a decimal point and no separator.",
                    row,
                )
        return digits.replace(",", ".")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks of those numbers that can be read in only one way."""
        clear = re.compile(r"[\d.,' ]*([.,])(\d{1,2}|\d{4,}) ?%?|0([.,])\d+")
        matches = (clear.fullmatch(cell.lstrip("+-−")) for row in self.rows for cell in row.cells)
        return {match[1] or match[3] for match in matches if match}


def read_table(path: str | os.PathLike[str]) -> Table:
    table, text = Table(os.fspath(path), []), _COMMENT.sub("", read_text(path))
    if sum(map(text.count, "\n\t;,| ")) > MOST_CELLS:
        raise table.error(f"the table is larger than the limit of {MOST_CELLS:,} cells.")
    declared = re.match(r'\s*"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    table.delimiter = declared[1] if declared and declared[1] != '"' else _likely_delimiter(text)
    try:
        table.rows = _split(text, table.delimiter)
    except csv.Error as error:
        raise table.error(f"this is not a table: {error}. Check its quotes.") from None
    if not table.rows:
        raise table.error("the file is empty.")
    return table


def table_of(source: str, values: Sequence[Sequence[Any]], *, numbered: bool = True) -> Table:
    """A table of Python values. Messages give a row's number if it is `numbered`."""
    width = max(map(len, values))
    rows = [_row(line * numbered, row, width) for line, row in enumerate(values, 1)]
    rows = [row for row in rows if row.cells]
    if not rows:
        raise ModelError(f"{source}: the table is empty.")
    # A sheet's table need not start in its first column.
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    return Table(source, [Row(row.line, row.cells[margin:], width - margin) for row in rows])


def _row(line: int, values: Sequence[Any], width: int) -> Row:
    cells = [cell_text(value) for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells, width)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or cell.casefold() in ("true", "false")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def folded(label: str) -> str:
    """A label without its case, spaces and punctuation, which programs change freely."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).casefold())


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter != " ":  # in strict mode, a space after a closing quote is an error
        text = re.sub(rf'"[ \xa0]+(?={re.escape(delimiter)}|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = [_row(reader.line_num, raw, len(raw)) for raw in reader]
    return [row for row in rows if row.cells]


def cell_text(value: Any) -> str:
    cell = "" if value is None else str(value)
    cell = cell.removesuffix(".0") if isinstance(value, float) else cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell))
    return " ".join(cell.split())


def _likely_delimiter(text: str) -> str:
    """The one that splits the most lines into equally many cells. Spaces are the last resort."""
    sample = "\n".join(text[:1_000_000].strip().split("\n")[:200])

    def agreement(delimiter: str) -> int:
        try:
            lines = list(
                csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
            )
        except csv.Error:
            return 0
        widths = Counter(len(cells) for cells in lines if len(cells) > 1)
        return max(widths.values(), default=0)

    best = max(_DELIMITERS[:-1], key=agreement)
    return best if agreement(best) > 1 or best in sample else " "
