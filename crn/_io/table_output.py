"""Rows of cells as aligned text, as HTML and as CSV."""

import html
import sys
from collections.abc import Iterable, Sequence
from itertools import chain

from crn._io.files import PathLike, atomic_path
from crn._literal import spreadsheet_text

_WIDEST = 60  # a longer cell shifts the rest of its own row only


def table_lines(rows: Iterable[Iterable[object]], left: int = 1) -> list[str]:
    """Line up cells in columns.

    Args:
        rows: the cells, with the same number in each row.
        left: how many of the first columns are set to the left. The rest are set to the right.

    Returns:
        A line of text for each row.
    """
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [min(_WIDEST, max(map(len, column))) for column in zip(*cells, strict=True)]
    line = "   ".join(f"%{'-' * (k < left)}{width}s" for k, width in enumerate(widths))
    return [(line % tuple(row)).rstrip() for row in cells]


def html_table(heading: str, rows: Iterable[Sequence[object]], footer: str = "") -> str:
    """Make a table for a notebook. All text is escaped.

    Args:
        heading: the text above the table.
        rows: the cells. The first row, and the first cell of each other row, are headers.
        footer: the text below the table.

    Returns:
        The HTML.
    """

    def tagged(tag: str, cells: Iterable[object]) -> str:
        return "".join(f"<{tag}>{html.escape(printable(str(cell)))}</{tag}>" for cell in cells)

    titles, *others = rows
    body = "".join(f"<tr>{tagged('th', row[:1])}{tagged('td', row[1:])}</tr>" for row in others)
    # The classes keep a notebook from reading a name with $ in it as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{tagged("p", heading.splitlines())}'
        f"<table><thead><tr>{tagged('th', titles)}</tr></thead><tbody>{body}</tbody></table>"
        f"{tagged('p', footer.splitlines())}</div>"
    )


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a CSV file in UTF-8. A failure leaves any old file whole.

    Args:
        path: the file, or "-" for standard output.
        header: the names of the columns.
        rows: a cell for each column. A string stays text, as with `spreadsheet_text`.
    """
    cells = ([text_cell(cell) for cell, _ in zip(row, header, strict=True)] for row in rows)
    write_blocks(path, header, cells)


def write_blocks(path: PathLike, header: Sequence[str], blocks: Iterable[list[object]]) -> None:
    """Each block has the cells of whole rows, ready to print: many at once is much faster."""
    line = ",".join(["%s"] * len(header)) + "\n"
    blocks = chain([[*map(text_cell, header)]], blocks)
    parts = ((line * (len(cells) // len(header)) % tuple(cells)).encode() for cells in blocks)
    if path != "-":
        with atomic_path(path) as temporary, open(temporary, "wb") as file:
            file.writelines(parts)
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.writelines(parts)
    else:  # a notebook's output takes only text
        sys.stdout.writelines(map(bytes.decode, parts))


def text_cell(value: object) -> object:
    if not isinstance(value, str):
        return "" if value is None else value
    text = spreadsheet_text(value)
    # Spreadsheets in some countries split on semicolons or tabs, so those are quoted too.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text
