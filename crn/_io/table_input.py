"""Reads tables from delimited text, as spreadsheets, programs and people write it."""

import csv
import io
import re
from collections import Counter

from crn import _limits
from crn._errors import located
from crn._io.files import PathLike, checked_path, read_text
from crn._io.table import Table, cell_kind
from crn._io.workbook import read_workbook

_DELIMITERS = "\t;,| "
_COMMENT = re.compile(r" *(##|[#%]( |$))")
# Neither a spreadsheet's #N/A or #DIV/0! nor a column headed # is a comment.
_POSSIBLE_COMMENT = re.compile(r' *"?#(?!([A-Z][A-Z/0]*[!?A])?"? *[,;\t|]|[A-Z][A-Z/0]*[!?A]$)')


def read_tables(path: PathLike, sheet: str | None = None) -> dict[str, Table]:
    """Read a workbook (`.xlsx`), or a text file with commas, semicolons, tabs, bars or spaces.

    Where R has left out the heading of its row names, an empty one is supplied. Cells of a sheet
    that are merged down a column each get the value.

    Args:
        path: the file.
        sheet: the title of the one sheet to read. By default, all that are visible and not empty.

    Returns:
        The tables by the titles of their sheets. A text file has one, whose title is "".
    """
    source = checked_path(path)
    if source.lower().endswith(".xlsx"):
        return read_workbook(source, sheet)
    if sheet is not None:
        raise located(source, "only a workbook (.xlsx) has sheets.")
    return {"": _read_delimited(source)}


def _read_delimited(source: str) -> Table:
    text = read_text(source)
    if sum(map(text.count, "\n" + _DELIMITERS)) > _limits.TABLE_CELLS:
        raise located(source, f"the table exceeds the limit of {_limits.TABLE_CELLS:,} cells.")
    lines = dict(enumerate(text.split("\n"), 1))
    if declared := re.match(r'\s*"?sep=([^"\n])"?\n', text, re.IGNORECASE):
        del lines[declared[0].count("\n")]
    plain = [x for x in lines.values() if x.strip() and not _may_be_comment(x)]
    delimiter = declared[1] if declared else _likely_delimiter(plain[:200])
    comments = _comments(lines, plain, delimiter)
    rows = _split(source, {k: x for k, x in lines.items() if k not in comments}, delimiter)
    filled = [line for line, cells in rows.items() if any(map(str.strip, cells))]
    if not filled:
        raise located(source, "the file is empty.")
    header, *body = (rows[line] for line in filled)
    if _has_row_names(header, body, delimiter, all(x.startswith('"') for x in plain)):
        header.insert(0, "")
    above = [lines[line].lstrip("#% ") for line in sorted(comments) if line < filled[0]]
    splits = (_cells(x, each) for x in above[-1:] for each in delimiter + _DELIMITERS)
    comment = next((cells for cells in splits if len(cells) == len(header)), [])
    return Table(source, rows, delimiter=delimiter, comment=comment)


def _may_be_comment(line: str) -> bool:
    return bool(_COMMENT.match(line) or _POSSIBLE_COMMENT.match(line))


def _comments(lines: dict[int, str], plain: list[str], delimiter: str) -> set[int]:
    """A # with no space after it may start a name, if the first column holds names."""
    firsts = (x.strip().partition(delimiter)[0].strip('" ') for x in plain[1:200])
    has_names = any(cell_kind(first) == "text" for first in firsts)
    return {
        number
        for number, x in lines.items()
        if _COMMENT.match(x) or (_may_be_comment(x) and not (has_names and delimiter in x))
    }


def _likely_delimiter(lines: list[str]) -> str:
    """The one that splits the most lines into equally many cells. Spaces are the last resort."""

    def agreement(delimiter: str) -> int:
        widths = Counter(len(_cells(line, delimiter)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(_DELIMITERS[:-1], key=agreement)
    if best == "," and lines and re.fullmatch(r'"[^"]*"( "[^"]*")+', lines[0]):
        return " "  # R's header, above numbers that may have decimal commas
    has_spaces = any(" " in line.strip() for line in lines[1:] or lines)
    return " " if has_spaces and not agreement(best) else best


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _split(source: str, lines: dict[int, str], delimiter: str) -> dict[int, list[str]]:
    text, numbers = "\n".join(line.strip(" ") for line in lines.values()), list(lines)
    if delimiter != " ":  # in strict mode, a space after a closing quote is an error
        text = re.sub(rf'"[ \xa0]+(?={re.escape(delimiter)}|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise located(source, f"this is not a table: {error}. Check its quotes.") from None
    return {numbers[count - 1]: cells for count, cells in rows}


def _has_row_names(header: list[str], body: list[list[str]], delimiter: str, quoted: bool) -> bool:
    """R's rows are one cell longer than its header, and start with a quoted name or a count."""
    if not all(header) or {len(row) for row in body} != {len(header) + 1}:
        return False
    if not any(row[-1] for row in body):
        return False
    # Between commas, the extra cell could as well come from a decimal comma.
    counted = delimiter != "," and all(row[0] == str(k) for k, row in enumerate(body, 1))
    return counted or (quoted and len({row[0] for row in body}) == len(body) and len(header) > 1)
