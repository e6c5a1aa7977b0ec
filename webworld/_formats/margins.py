"""What surrounds the entries of a matrix: titles, labels, numbering and footnotes."""

import re

from webworld._formats.matrix_traits import without_text
from webworld._formats.table import Row, Table, is_missing, is_number

# Signs that stand in place of numbers. In a table of diets, + is a trace.
PRESENT = ("+", "*", "x", "×", "✓", "•", "yes", "tr", "trace")
ABSENT = ("", "0", ".", "no")


def split_matrix(table: Table) -> tuple[Row, list[Row]]:
    """The header and the rows below it. Each starts with a label, which may have been supplied."""
    lines = without_text(table, _without_numbering(table.rows), (*PRESENT, *ABSENT))
    header, body = (lines[0], lines[1:]) if table.labelled else _find_body(table, lines)
    labelled = table.labelled or _has_row_labels(header, body)
    corner, columns = _column_labels(table, header, body, labelled)
    if not labelled:
        if len(columns) != len(body):
            problem = "a matrix without row labels must be square. Label its rows."
            raise table.error(problem, body[0])
        body = [row.holding([name, *row.cells]) for name, row in zip(columns, body, strict=True)]
    return (header or body[0]).holding([corner, *columns]), body


def is_labelled_matrix(table: Table) -> bool:
    """Whether some species heads a column of entries, and also has a row."""
    for k, header in enumerate(rows := _without_numbering(table.rows)):
        if k < 20 and _is_header(header):
            firsts = {row.cells[0] for row in rows[k + 1 :] if any(map(_is_value, row.cells[1:]))}
            if any(cell in firsts and not _is_value(cell) for cell in header.cells[1:]):
                return True
    return False


def _is_value(cell: str) -> bool:
    return is_number(cell.removeprefix("<").strip()) or is_missing(cell) or _is_sign(cell)


def _is_sign(cell: str) -> bool:
    return cell.casefold() in (*PRESENT, *ABSENT)


def _is_header(row: Row) -> bool:
    return 2 * sum(not _is_value(cell) for cell in row.cells[1:]) >= max(len(row.cells) - 1, 1)


def _numbers(row: Row) -> list[int]:
    """The cells after the first, if they are several whole numbers that rise from 1 or more."""
    cells = row.cells[1:]
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 9]
    rising = 1 < len(cells) == len(numbers) and [0, *numbers] == sorted({0, *numbers})
    return numbers if rising else []


def _without_numbering(rows: list[Row]) -> list[Row]:
    """Ecopath and many printed tables number their rows, and head each column with a number."""
    numbered = [r for r in rows if r.cells[0].isdecimal() and not _is_value(r.cell(1))]
    if 2 * len(numbered) > len(rows):
        names = {row.cells[0]: row.cells[1] for row in numbered}
        rows = [Row(r.line, r.cells[1:], r.width - 1) if r.cells[1:] else r for r in rows]
    else:
        leading = (re.match(r"(\d+)[.):]? +\D", row.cells[0]) for row in rows)
        names = {match[1]: match.string for match in leading if match}
    for k, row in enumerate(rows[:20]):
        if not _numbers(row) or row.cells[0] in names.values():
            continue
        beside = [other for other in rows[max(k - 1, 0) : k + 2] if _is_header(other)]
        if not row.cells[0] and any(len(other.cells) == len(row.cells) for other in beside):
            return [*rows[:k], *rows[k + 1 :]]
        if set(row.cells[1:]) <= names.keys():
            header = row.holding([row.cells[0], *(names[n] for n in row.cells[1:])])
            return [*rows[:k], header, *rows[k + 1 :]]
    return rows


def _find_body(table: Table, rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows below it, without titles and footnotes."""
    while len(rows) > 1 and len(rows[0].cells) == 1:
        rows = rows[1:]
    while len(rows) > 1 and rows[-1].width == 1 and not _is_value(rows[-1].cells[0]):
        table.remarks["Dropped footnotes"].append(rows[-1].cells[0][:40])
        rows = rows[:-1]
    for k, row in enumerate(rows[:20]):
        numbering = k == 0 and _numbers(row)[-1:] == [len(row.cells) - 1]
        # A header may have the species x, or one that is called No.
        signs = k == 0 and not row.cells[0] and any(map(str.isalpha, row.cells))
        if all(map(_is_value, row.cells[1:])) and not (numbering or signs):
            cells = (cell for row in rows[k:] for cell in row.cells[1:])
            if any(is_number(cell) or cell.casefold() in PRESENT for cell in cells):
                # A first row with a mistyped entry must not pass for the header.
                while (
                    k > 1
                    and len(rows[k - 2].cells) >= max(len(rows[k - 1].cells) - 1, 3)
                    and any(map(is_number, rows[k - 1].cells[1:]))
                ):
                    k -= 1
                return (rows[k - 1] if k else None), rows[k:]
            break
    raise table.error(
        "this is neither an edge list, with columns headed 'consumer' and 'resource', nor a"
        " matrix of numbers. For other headings, give --columns CONSUMER,RESOURCE (columns=).",
        rows[0],
    )


def _has_row_labels(header: Row | None, body: list[Row]) -> bool:
    firsts = [row.cells[0] for row in body]
    width = max(len(row.cells) for row in [*body, header or body[0]])
    numbered = firsts == [str(n + 1) for n in range(len(body))] and width > len(body)
    return numbered or not all(map(_is_value, firsts))


def _column_labels(
    table: Table, header: Row | None, body: list[Row], labelled: bool
) -> tuple[str, list[str]]:
    """The corner cell and the labels of the columns."""
    width = max(len(row.cells) for row in body)
    if header is None:
        if width - labelled != len(body):
            raise table.error(
                "a matrix without a header must be square. Add a header, or for a list of links"
                " give --columns CONSUMER,RESOURCE (columns=).",
                body[0],
            )
        return "", [row.cells[0] if labelled else str(k + 1) for k, row in enumerate(body)]
    # R leaves out the corner cell, so that every row is one cell longer than the header.
    cornerless = (
        header.cells[0]
        and all(len(row.cells) == len(header.cells) + 1 for row in body)
        and (header.width < width or any(row.cells[0] == header.cells[0] for row in body))
    )
    cells = ["", *header.cells] if cornerless or not labelled else header.cells
    corner, *names = cells + [""] * (min(header.width, width) - len(cells))
    for row in body:
        if len(row.cells) - labelled > len(names):
            problem = f"this row has more entries than the {len(names)} labels."
            table.doubt(problem, row, "drop the entries beyond the last label")
        if row.width < len(names) + labelled:
            problem = f"this row has fewer entries than the {len(names)} labels."
            table.doubt(problem, row, "fill short rows with 0")
    return corner, names
