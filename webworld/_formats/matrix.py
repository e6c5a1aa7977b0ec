"""Predation matrices, with or without labels."""

import difflib
import re
from collections import Counter
from pathlib import Path

from webworld._formats.edges import CONSUMER, RESOURCE
from webworld._formats.survey import Link, Survey
from webworld._formats.table import Row, Table, folded, is_missing, is_number

_SUMS = ("total", "totals", "sum")


def read_matrix(table: Table, consumers: str | None) -> Survey:
    """`consumers` is "rows" or "columns", or None to go by the corner cell or by custom."""
    header, body = _find_body(table)
    labelled = not all(_is_value(row.cells[0]) for row in body) or _has_numbered_rows(header, body)
    corner, columns = _column_labels(table, header, body, labelled)
    rows = [row.cells[0] for row in body] if labelled else columns
    if len(rows) != len(body):
        raise table.error("a matrix without row labels must be square. Label its rows.", body[0])
    _check_labels(table, rows, body)
    survey = Survey(Path(table.source).stem, [], [])
    columns = _matched(table, header, rows, columns, survey)
    _check_labels(table, columns, [header or body[0]] * len(columns))
    side = consumers or _side_in_corner(corner)
    by_row = side == "rows"
    reading = "each row eats its columns" if by_row else "each column eats its rows"
    other = "columns" if by_row else "rows"
    survey.notes.insert(
        0,
        f"In the matrix, {reading}."
        if side
        else f"Assumed that {reading}. If not, give --consumers {other} (consumers='{other}').",
    )
    unknown = []
    for name, row in zip(rows, body, strict=True):
        for k, column in enumerate(columns):
            if row.cell(k + labelled) and is_missing(row.cell(k + labelled)):
                unknown.append(f"{name} / {column}")
            if weight := table.number(row, k + labelled):
                survey.links.append(
                    Link(name, column, weight) if by_row else Link(column, name, weight)
                )
    survey.note("Took entries marked as missing for 0", unknown)
    if any(link.weight != 1 for link in survey.links):
        survey.weights = "the entries of the matrix"
    survey.nodes = list(dict.fromkeys([*rows, *columns]))
    return survey


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _find_body(table: Table) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows below it. Titles have fewer cells."""
    rows = table.rows
    while len(rows) > 1 and len(rows[0].cells) == 1:
        rows = rows[1:]
    for k, row in enumerate(rows[:20]):
        numbering = row.cells[1:] == [str(n) for n in range(1, len(row.cells))]
        if all(map(_is_value, row.cells[1:])) and not (k == 0 and numbering and len(row.cells) > 2):
            if any(is_number(cell) for row in rows[k:] for cell in row.cells[1:]):
                # A first row with a mistyped entry must not pass for the header.
                while k > 1 and len(rows[k - 2].cells) >= max(len(rows[k - 1].cells) - 1, 3):
                    k -= 1
                return (rows[k - 1] if k else None), rows[k:]
            break
    raise table.error(
        "this is neither an edge list, with columns headed 'consumer' and 'resource', nor a"
        " matrix of numbers.",
        rows[0],
    )


def _has_numbered_rows(header: Row | None, body: list[Row]) -> bool:
    numbered = [row.cells[0] for row in body] == [str(n + 1) for n in range(len(body))]
    return numbered and max(len(row.cells) for row in [*body, header or body[0]]) > len(body)


def _column_labels(
    table: Table, header: Row | None, body: list[Row], labelled: bool
) -> tuple[str, list[str]]:
    """The corner cell and the labels of the columns."""
    width = max(len(row.cells) for row in body) - labelled
    if header is None:
        if width != len(body):
            raise table.error("a matrix without a header must be square. Add a header.", body[0])
        return "", [row.cells[0] if labelled else str(k + 1) for k, row in enumerate(body)]
    # R leaves out the corner cell, so that every row is one cell longer than the header.
    cornerless = header.cells[0] and all(len(row.cells) == len(header.cells) + 1 for row in body)
    corner, *labels = ["", *header.cells] if cornerless or not labelled else header.cells
    for row in body:
        if len(row.cells) - labelled > len(labels):
            raise table.error(f"this row has more entries than the {len(labels)} labels.", row)
        if row.width < len(labels) + labelled:
            raise table.error(f"this row has fewer entries than the {len(labels)} labels.", row)
    return corner, labels


def _check_labels(table: Table, labels: list[str], rows: list[Row]) -> None:
    counts = Counter(labels)
    for label, row in reversed(list(zip(labels, rows, strict=True))):
        if not label or counts[label] > 1:
            fault = f"the label '{label}' appears twice" if label else "a label is missing"
            raise table.error(f"{fault}. Give each row and column its own.", row)
        if folded(label) in _SUMS:
            raise table.error(f"'{label}' looks like a sum, not a species. Remove it.", row)


def _matched(
    table: Table, header: Row | None, rows: list[str], columns: list[str], survey: Survey
) -> list[str]:
    """The species of each column, by its row's name where it has a row."""
    counts = Counter(map(folded, rows))
    by_label = {folded(row): row for row in rows if counts[folded(row)] == 1}
    named = [c if c in rows else by_label.get(folded(c), c) for c in columns]
    if named == rows:
        return rows
    if len(rows) == len(columns):
        differing = [(r, c) for r, c in zip(rows, named, strict=True) if r != c]
        if not any(c in rows for _, c in differing):
            if sum(_resemble(r, c, rows.index(r)) for r, c in differing) * 2 >= len(differing):
                pairs = [f"{r} = {c}" for r, c in differing]
                survey.note("Matched columns to rows by position, as labels differ", pairs)
                return rows
            if len(differing) < len(rows):
                row, column = differing[0]
                raise table.error(
                    f"the row '{row}' and the column '{column}' lie at the same position. If they"
                    " are one species, give them one label. If not, give each a row and a column.",
                    header,
                )
    survey.note("Took columns without a row as more species", [c for c in named if c not in rows])
    return named


def _resemble(row: str, column: str, position: int) -> bool:
    if re.fullmatch(rf"[VX]?{position + 1}", column):
        return True
    a, b = folded(row), folded(column)
    if a.rstrip("0123456789") == b.rstrip("0123456789") and a[-1:].isdigit():
        return False  # P1 and P4 are different species
    return a.startswith(b) or b.startswith(a) or difflib.SequenceMatcher(None, a, b).ratio() > 0.7


def _side_in_corner(corner: str) -> str | None:
    """The first word of a corner such as `prey \\ predator` names the rows."""
    for word in re.findall(r"[a-z]+", corner.casefold()):
        if word in CONSUMER or word in RESOURCE:
            return "rows" if word in CONSUMER else "columns"
    return None
