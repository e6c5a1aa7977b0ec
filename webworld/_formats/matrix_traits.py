"""The rows and columns of a matrix that describe its species, and are no species themselves."""

import re
from collections.abc import Sequence

from webworld._formats.table import Row, Table, folded, is_missing, is_number

_TRAIT = re.compile(
    r"(is)?(alive|living)|is(basal|producer|plant)|(log\d*|ln)?(mean|average|adult)?(body|dry|wet)?"
    r"((bio)?mass|size|weight|length)(in)?([kmuμ]?g|[cm]?m)?|(trophic)?(level|position|height)|tl"
    r"|density|(functional|trophic)?(group|guild)|category|type|id|habitat|kingdom|phylum|class|order|family"
)
_BINARY, _SHARES, _ANY = range(3)
# A line's label, and its cell for each species
Line = tuple[str, list[str]]


def is_trait(label: str) -> bool:
    name = re.sub(r" ?[(\[].*", "", label)  # without its unit
    return name in ("P/B", "Q/B") or bool(_TRAIT.fullmatch(folded(name)))


def without_text(table: Table, rows: list[Row], signs: Sequence[str]) -> list[Row]:
    """The matrix without its rows and columns of text, and with its labels first.

    The labels are the column and the row of text that have the most names in common. `signs`
    are the words that stand for entries.
    """

    def is_text(cells: list[str]) -> bool:
        given = [cell for cell in cells if not is_missing(cell)]
        are_words = all(x[0].isalpha() and not is_number(x) for x in given)
        are_signs = any(cell.casefold() in signs for cell in given)
        return are_words and not are_signs and len(given) > max(1, len(cells) / 3)

    width = max(len(row.cells) for row in rows)
    columns = {k: [row.cell(k) for row in rows] for k in range(width)}
    texts = {
        k: {x for x in cells if x and not is_number(x)}
        for k, cells in columns.items()
        if not k or is_text(cells[1:])
    }

    def common(place: tuple[int, Row]) -> int:
        column, header = place
        return len(texts[column] & {x for k, x in enumerate(header.cells) if k not in texts})

    labels, header = max(((k, row) for k in texts for row in rows[:20]), key=common)
    dropped = {k for k in texts if k != labels and header.cell(k) not in texts[labels]}
    if header.cell(0) and not is_text(columns[0]):
        dropped.discard(0)
    if not common((labels, header)):  # as when plants and animals have a side each
        header = next((row for row in rows if len(row.cells) == width), header)
        dropped = {k for k in texts if k and is_trait(header.cell(k))}
    table.remarks["Ignored columns of text"] += [header.cell(k) for k in sorted(dropped)]
    kept, order = [], [labels, *(k for k in range(width) if k != labels and k not in dropped)]
    for row in rows:
        cells = [row.cell(k) for k in order]
        if row is not header and is_trait(cells[0]) and is_text(cells[1:]):
            table.remarks["Ignored rows of text"].append(cells[0])
        elif any(cells):
            while not cells[-1]:
                cells.pop()
            kept.append(Row(row.line, cells, row.width - sum(k < row.width for k in dropped)))
    return kept


def split_traits(
    table: Table, header: Row, body: list[Row]
) -> tuple[Row, list[Row], list[dict[str, list[float | None]]]]:
    """The matrix of links; and the traits of its rows' species, and of its columns'."""
    rows, columns = [row.cells[0] for row in body], header.cells[1:]
    grid = [row.cells[1:] for row in body]
    in_rows = {r for r, label in enumerate(rows) if is_trait(label) and label not in columns}
    in_columns = {k for k, label in enumerate(columns, 1) if is_trait(label) and label not in rows}
    for label in (label for label in rows if label in columns and label[2:] and is_trait(label)):
        problem = f"'{label}' has a row and a column, but may be a trait. If so, remove one."
        table.doubt(problem, header, "take it for a species", label)
    places = [k for k in range(1, len(header.cells)) if k not in in_columns]
    species = [row for r, row in enumerate(body) if r not in in_rows]
    if not places or not species:
        names = ", ".join([*(rows[r] for r in in_rows), *(header.cells[k] for k in in_columns)])
        raise table.error(f"this table holds no links{names and ', only the traits '}{names}.")
    of_rows = {header.cells[k]: table.numbers(species, k) for k in sorted(in_columns)}
    of_columns = {
        rows[r]: table.numbers([body[r].holding([grid[r][k - 1]]) for k in places], 0)
        for r in sorted(in_rows)
    }
    header, *body = (
        row.holding([row.cells[k] for k in (0, *places)]) for row in [header, *species]
    )
    _check_for_other_traits(table, header, body)
    return header, body, [of_rows, of_columns]


def _check_for_other_traits(table: Table, header: Row, body: list[Row]) -> None:
    """A label on one side only is in doubt if its line is unlike those of the species."""
    grid = [row.cells for row in [header, *body]]
    rows: list[Line] = [(cells[0], cells[1:]) for cells in grid[1:]]
    columns: list[Line] = [(cells[0], list(cells[1:])) for cells in zip(*grid, strict=True)][1:]
    for kind, lines, across in (("column", columns, rows), ("row", rows, columns)):
        own, others = ({folded(label) for label, _ in side} for side in (lines, across))
        usual = {cell for label, cells in lines if folded(label) in others for cell in cells}
        scale = max(map(_scale, usual), default=_ANY)
        is_square = len(others) > 2 and others <= own
        # Where even plants have columns, every species should have a row as well.
        idle = [label for label, cells in lines if all(map(_is_zero, cells))]
        lacks_row = is_square and kind == "column" and any(folded(x) in others for x in idle)
        for at, (label, cells) in enumerate(lines):
            if folded(label) in others or label in ("", *idle) or not all(map(is_number, cells)):
                continue
            unusual = sum(_scale(cell) > scale for cell in cells)
            is_measure = scale == _BINARY and unusual > (0 if is_square else 2)
            # Detritus may feed every species, but hardly anything eats them all.
            is_full = is_square and not any(map(_is_zero, cells))
            if lacks_row or is_measure or (is_full and (kind == "column" or unusual)):
                problem = f"the {kind} '{label}' may be a trait and no species. If so, remove it."
                where = header if kind == "column" else body[at]
                table.doubt(problem, where, "take it for a species", label)


def _is_zero(cell: str) -> bool:
    return cell.strip("0.,").casefold() in ("", "false")


def _scale(cell: str) -> int:
    """The narrowest kind of matrix that has such entries. -1 and -2 are ECOWeB's codes."""
    if not is_number(cell) or re.fullmatch(r"[01]([.,]0*)?|-[12]|true|false", cell.casefold()):
        return _BINARY
    return _SHARES if re.fullmatch(r"0?[.,]\d+|.*[eE]-\d+", cell) else _ANY
