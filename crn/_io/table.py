"""A table of text cells, and the numbers that they spell in any country's style."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Literal

from crn._errors import ModelError, located

_MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", "?")
_TRUTHS = {"true": 1.0, "false": 0.0}
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,' ]*|[.,]\d+)([eE][+\-−]?\d+)? ?%?")
_PLAIN = re.compile(r"-?\d+(\.(\d{4,}|\d\d?))?(e[+-]?\d+)?")
_INFINITY = re.compile(r"[+\-−]?inf(inity)?", re.IGNORECASE)
_GROUPED = re.compile(r"([+-]?(?!0)\d{1,3}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


class Table:
    """The cells of a delimited file, of a sheet, or of rows of Python values.

    Args:
        source: the name with which messages begin, such as the file's path.
        rows: the values of each row, in a list or by line number. Messages give only the latter.
        delimiter: what separated the cells, which is evidence of the style of numbers.
        comment: the cells of a comment that may be the header.

    Attributes:
        rows: each row's cells by its line number, from 1. Cells are text without spare spaces.
            Empty rows and cells are kept, and comments are not.
        comment: the cells of the comment above the first row, if they are as many as that row's.
            numpy writes its header so, but a remark can look the same.
    """

    def __init__(
        self,
        source: str,
        rows: Mapping[int, Iterable[object]] | Sequence[Iterable[object]],
        *,
        delimiter: str = ",",
        comment: Sequence[str] = (),
    ) -> None:
        numbered = rows.items() if isinstance(rows, Mapping) else enumerate(rows, 1)
        self.source = source
        self.rows = {line: [*map(_text, values)] for line, values in numbered}
        self.comment = [*map(_text, comment)]
        self._delimiter = delimiter
        self._has_lines = isinstance(rows, Mapping)

    def error(self, message: str, line: int | None = None) -> ModelError:
        """Make an error that begins with its place.

        Args:
            message: what is wrong.
            line: the row in which it is wrong, if there is one.

        Returns:
            The error, for the caller to raise.
        """
        place = f"{self.source}:{line}" if line and self._has_lines else self.source
        return located(place, message)

    def number(self, cell: str, line: int | None = None) -> float | None:
        """Read a cell as a number. Text is a `ModelError`, and so is a number with two readings.

        A mark before three digits, as in 1,250, is a decimal mark only where the table's other
        numbers show it to be one. `TRUE` is 1, `5%` is 0.05, and `Inf` is infinite.

        Args:
            cell: the text of one of the table's cells.
            line: its row, for messages.

        Returns:
            The value, or None if the cell is empty or marked as missing.
        """
        if _PLAIN.fullmatch(cell):  # most cells, and much the quickest
            return float(cell)
        if cell.casefold() in _MISSING:
            return None
        if cell.casefold() in _TRUTHS:
            return _TRUTHS[cell.casefold()]
        digits = _digits(cell)
        if grouped := _GROUPED.fullmatch(digits):
            if digits.count(".") + digits.count(",") > 1:
                digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
            else:
                self._check_decimal_mark(grouped[2], cell, line)
        try:
            if _NUMBER.fullmatch(cell) or _INFINITY.fullmatch(cell):
                return float(digits.replace(",", ".")) / (100 if cell.endswith("%") else 1)
        except ValueError:
            pass
        raise self.error(f"'{cell[:40]}' in this row is not a number.", line)

    def _check_decimal_mark(self, mark: str, cell: str, line: int | None) -> None:
        if self._decimal_marks == {mark}:
            return
        if not self._decimal_marks and mark == "." and not self._points_may_group:
            return
        both = "both '.' and ',' stand in numbers, so " if self._decimal_marks else ""
        raise self.error(
            f"{both}the {'comma' if mark == ',' else 'point'} in '{cell}' may mark decimals or"
            " thousands. Write numbers as in 1250 or 1.2500, with no marks of thousands.",
            line,
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks that are shown by numbers with only one reading."""
        found = set()
        for cell in (cell for row in self.rows.values() for cell in row):
            if not ("." in cell or "," in cell) or not _NUMBER.fullmatch(cell):
                continue
            marks, grouped = re.findall("[.,]", cell), _GROUPED.fullmatch(_digits(cell))
            if grouped and len(marks) > 1:
                found.add("," if grouped[2] == "." else ".")
            elif not grouped and len(marks) == 1:
                found.add(marks[0])
        return found

    @cached_property
    def _points_may_group(self) -> bool:
        """Semicolons go with points in thousands. Tabs may, in a column such as 950 and 1.250."""
        if self._delimiter != "\t":
            return self._delimiter == ";"
        cells = [place for row in self.rows.values() for place in enumerate(row)]
        hundreds = {column for column, cell in cells if len(cell) == 3 and cell.isdecimal()}
        return any(column in hundreds and _GROUPED.fullmatch(cell) for column, cell in cells)


def cell_kind(cell: str) -> Literal["number", "missing", "text"]:
    """Tell what a cell looks like, so as to find a table's headings and labels.

    Args:
        cell: the text of a cell.

    Returns:
        "missing" for an empty cell or a mark such as `NA`, "number" for digits in any style and for
        `TRUE` or `FALSE`, and otherwise "text". `Inf` is text, since it may be a heading.
    """
    if cell.casefold() in _MISSING:
        return "missing"
    return "number" if _NUMBER.fullmatch(cell) or cell.casefold() in _TRUTHS else "text"


def _digits(cell: str) -> str:
    return re.sub(r"(?<=\d)[' ](?=\d{3})| ?%", "", cell).replace("−", "-")


def _text(value: object) -> str:
    cell = "" if value is None else str(value)
    cell = cell.removesuffix(".0") if isinstance(value, float) else cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell))
    return " ".join(cell.split())
