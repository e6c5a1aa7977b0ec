"""Delimited text as spreadsheets and people write it."""

import csv
import io
import os
import re
import unicodedata
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from crn import ModelError
from crn.files import read_text

MOST_CELLS = 5_000_000

_DELIMITERS = ("\t", ";", ",", "|", " ")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?")
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,' ]*|[.,]\d+)([eE][+\-−]?\d+)? ?%?")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without the empty ones at the end
    width: int  # with those

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table:
    """The rows of a file that hold anything but a comment."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.source = os.fspath(path)
        text = read_text(path)
        if sum(map(text.count, "\n\t;,| ")) > MOST_CELLS:
            raise self.error(f"the table is larger than the limit of {MOST_CELLS:,} cells.")
        declared = re.match(r'\s*"?sep=(.)"?\n', text, re.IGNORECASE)
        if declared:
            text = "\n" * declared[0].count("\n") + text[declared.end() :]
        self.delimiter = declared[1] if declared and declared[1] != '"' else _likely_delimiter(text)
        try:
            self.rows = _split(text, self.delimiter)
        except csv.Error as error:
            raise self.error(f"this is not a table: {error}. Check its quotes.") from None
        if not self.rows:
            raise self.error("the file is empty.")

    def error(self, message: str, row: Row | None = None) -> ModelError:
        return ModelError(f"{self.source}{f':{row.line}' if row else ''}: {message}")

    def number(self, row: Row, column: int) -> float | None:
        """A cell's value, which may not be negative, or None where it is marked as missing."""
        cell = row.cell(column)
        if is_missing(cell):
            return None
        if cell.casefold() in ("true", "false"):
            return float(cell.casefold() == "true")
        try:
            if not is_number(cell):
                raise ValueError
            value = float(self._plain(cell, row)) / (100 if cell.endswith("%") else 1)
        except ValueError:
            raise self.error(
                f"'{cell[:40]}' in column {column + 1} is not a number.", row
            ) from None
        if not 0 <= value < 1e100:
            raise self.error(f"'{cell[:40]}' must be a finite number of 0 or more.", row)
        return value

    def _plain(self, cell: str, row: Row) -> str:
        digits = re.sub(r"(?<=\d)[' ](?=\d{3})| ?%", "", cell).replace("−", "-")
        marks = re.findall("[.,]", digits)
        if grouped := re.fullmatch(r"(\d{1,3}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", digits):
            if len(marks) > 1:
                return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
            # One mark before three digits may part thousands, unless the file shows otherwise.
            usual = "," if self.delimiter == ";" and marks == [","] else "."
            if digits[0] != "0" and set(marks) != (self._decimal_marks or {usual}):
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
        matches = (clear.fullmatch(cell) for row in self.rows for cell in row.cells)
        return {match[1] or match[3] for match in matches if match}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or cell.casefold() in ("true", "false")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def folded(label: str) -> str:
    """A label without its case, spaces and punctuation, which programs change freely."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).casefold())


def _split(text: str, delimiter: str) -> list[Row]:
    # In strict mode a space after a closing quote is an error too.
    text = (
        re.sub(rf'"[ \xa0]+(?={re.escape(delimiter)}|\n|$)', '"', text)
        if delimiter != " "
        else text
    )
    text = re.sub(r"(?m)^#(?!N/A)[^\n]*", lambda m: "" if m[0][1:2] in "# " else m[0], text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    for raw in reader:
        cells = [_trimmed(cell) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(reader.line_num, cells, len(raw)))
    return rows


def _trimmed(cell: str) -> str:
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
