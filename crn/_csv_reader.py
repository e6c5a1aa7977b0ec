"""Reads columns of numbers from a CSV file, as spreadsheets in any country save it."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from crn._errors import located
from crn._io.files import read_text

# A spreadsheet's #N/A or #DIV/0! is no comment.
_NO_DATA = re.compile(r"sep=|#(?![A-Z][A-Z/0]*[!?A]\s*([,;\t]|$))")
_THOUSANDS = re.compile(r"[-+−]?(?!0)\d{1,3},\d{3}")

Line = tuple[str, list[str]]  # its place, and its cells up to the last that holds anything


def read_columns(
    path: str, choose: Callable[[list[str], str], Sequence[int]]
) -> tuple[list[str], np.ndarray]:
    """The headings of some columns, which are empty if the file has none, and their rows.

    `choose` gives their positions, from the headings and the place of the first line.
    """
    lines = list(_lines(path))
    while lines and not lines[-1][1]:
        lines.pop()
    start = next((at for at, (_, cells) in enumerate(lines) if cells), None)
    if start is None:
        raise located(path, "the file has no rows of numbers.")
    first = lines[start][1]
    for where, cells in lines:
        if len(cells) > len(first):
            raise located(
                where,
                f"expected no more cells than the first line's {len(first)}, but found "
                f"{len(cells)}. If that line is a title, start it with #.",
            )
    has_header = all(_number(cell) is None for cell in first)
    headings = first if has_header else [""] * len(first)
    columns = choose(headings, lines[start][0])
    rows = [
        (where, [cells[at] if at < len(cells) else "" for at in columns])
        for where, cells in lines[start + has_header :]
        if cells or len(first) == 1  # in a file of one column, an empty line is an empty cell
    ]
    if not rows:
        raise located(path, "the file has no rows of numbers.")
    return [headings[at] for at in columns], np.array(_numbers(rows), float)


def _numbers(rows: list[Line]) -> list[list[float | None]]:
    """A comma is a decimal mark, unless all the commas could be marks of thousands."""
    commas = [(where, cell) for where, cells in rows for cell in cells if "," in cell]
    numbers, marks = [], set()
    for where, cells in rows:
        numbers.append([*map(_number, cells)])
        if None in numbers[-1]:
            cell = cells[numbers[-1].index(None)]
            found = f"{cell!r:.40}" if cell else "an empty cell"
            raise located(where, f"expected a plain number, but found {found}.")
        marks |= {mark for cell in cells for mark in ",." if mark in cell}
        if len(marks) > 1:
            raise located(
                where, "both '.' and ',' stand in numbers. Remove the marks of thousands."
            )
    if commas and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        where, cell = commas[0]
        raise located(
            where,
            f"the comma in '{cell}' may mark decimals or thousands. Write numbers as in 1234.5.",
        )
    return numbers


def _lines(path: str) -> Iterator[Line]:
    """All but the comments."""
    text = read_text(path)
    first = next((x for x in text.split("\n") if x.strip() and not _NO_DATA.match(x)), "")
    separator = next((each for each in "\t;" if each in first), ",")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if not (cells and _NO_DATA.match(cells[0])):
                yield f"{path}:{reader.line_num}", cells
    except csv.Error as error:
        raise located(path, f"this is not a CSV file: {error}.") from None


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace("\N{MINUS SIGN}", "-").replace(",", "."))
    except ValueError:
        return None
