"""Predation matrices, with or without labels."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from webworld._formats import labels
from webworld._formats.direction import orient
from webworld._formats.margins import ABSENT, PRESENT, split_matrix
from webworld._formats.matrix_traits import split_traits
from webworld._formats.pivot import side_in_corner, with_one_header
from webworld._formats.survey import Link, Survey
from webworld._formats.table import Row, Table, is_missing, is_number
from webworld._populations import listed

# The weight of each (row, column) that is a link. None is a link of unknown weight.
Entries = dict[tuple[int, int], float | None]

_READINGS = {
    side: (f"each {one} eats its {others}", f"--consumers {side} (consumers='{side}')")
    for side, one, others in (("columns", "column", "rows"), ("rows", "row", "columns"))
}


def read_matrix(table: Table, consumers: str | None) -> Survey:
    """`consumers` is "rows" or "columns", or None to go by the corner cell or by custom."""
    table = with_one_header(table, consumers)
    header, body, traits = split_traits(table, *_without_sums(table, *split_matrix(table)))
    corner, survey = header.cells[0], Survey(table.name, [], [])
    entries = _entries(table, header, body, consumers)
    rows, columns = _species(table, header, body, entries, survey)
    survey.nodes = [name for name in dict.fromkeys([*rows, *columns]) if name]
    survey.links = [Link(columns[k], rows[r], weight) for (r, k), weight in entries.items()]
    for owners, side_traits in zip((rows, columns), traits, strict=True):
        for label, values in side_traits.items():
            if not survey.add_trait(label, owners, values):
                table.remarks["Ignored traits that are not numbers"].append(label)
    survey.note_all(table.remarks)
    if any(link.weight not in (1, None) for link in survey.links):
        survey.weights = "the entries of the matrix"
    if side := consumers or side_in_corner(corner):
        survey.notes.insert(0, f"In the matrix, {_READINGS[side][0]}.")
        if side == "rows":
            survey.turn()
    else:
        by_row = _are_diets(entries, 0) and not _are_diets(entries, 1)
        why = "the rows sum as diets do" if by_row else ""
        orient(survey, _READINGS["columns"], _READINGS["rows"], why)
    return survey


def _without_sums(table: Table, header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """A last row or column with a vaguer label than Total is a sum only if it adds up."""
    lines = [header, *body]
    grid = [[row.cell(k) for k in range(len(header.cells))] for row in lines]
    dropped = []
    for side in (grid, list(zip(*grid, strict=True))):
        sums = {k for k, line in enumerate(side) if k and labels.is_sum(line[0])}
        if labels.may_be_sum(side[-1][0]) and _last_adds_up([line[1:] for line in side[1:]]):
            sums.add(len(side) - 1)
        table.remarks["Dropped sums"] += [side[k][0] or "(blank)" for k in sorted(sums)]
        dropped.append(sums)
    # Among 0s and 1s, a sum that is itself all 0s and 1s could as well be a species.
    if dropped[0] and {cell for line in grid[1:] for cell in line[1:]} <= {"", "0", "1"}:
        row = lines[min(dropped[0])]
        problem = f"'{row.cells[0]}' looks like a sum, not a species. If it is one, rename it."
        table.doubt(problem, row, "drop it as a sum", row.cells[0])
    header, *body = (
        row.holding([cell for k, cell in enumerate(grid[r]) if k not in dropped[1]])
        for r, row in enumerate(lines)
        if r not in dropped[0]
    )
    return header, body


def _last_adds_up(lines: list[Sequence[str]]) -> bool:
    """Whether the last line holds the sum of the others at each place, and not just a copy."""
    try:
        values = [
            [float(cell.replace(",", ".").strip("<%") or 0) for cell in line] for line in lines
        ]
    except ValueError:
        return False
    places = list(zip(*values, strict=True))
    adds_up = all(math.isclose(sum(parts), total, rel_tol=0.02) for *parts, total in places)
    return adds_up and any(sum(map(bool, place)) > 2 for place in places)


def _entries(table: Table, header: Row, body: list[Row], consumers: str | None) -> Entries:
    """The links. Negative entries follow the README of ECOWeB, the source of GlobalWeb 1–213:

    Cohen, J. E. (compiler) (2010). Ecologists' Co-Operative Web Bank, version 1.1. The
    Rockefeller University, New York.
    """
    cells = {
        (r, k): cell
        for r, row in enumerate(body)
        for k, cell in enumerate(row.cells[1:])
        if cell.casefold() not in ABSENT
    }
    names = {(r, k): (body[r].cells[0], header.cells[k + 1]) for r, k in cells}
    if _are_effects({names[place]: cell for place, cell in cells.items()}, body):
        if consumers is None:
            raise table.error(
                "this is a matrix of effects, + and -, whose positive entries are the links. Give"
                f" {_READINGS['rows'][1]} if such an entry is the row's gain, as in a community"
                " matrix, or --consumers columns if it is the column's."
            )
        losses = [place for place, cell in cells.items() if cell[0] in "-−"]
        table.remarks["Took negative effects for no link"] += [" / ".join(names[k]) for k in losses]
        cells = {place: cells[place] for place in sorted(cells.keys() - losses)}
    entries: Entries = {}
    marked, has_numbers = [], any(map(is_number, cells.values()))
    for (r, k), cell in cells.items():
        remark, place, row = "", " / ".join(names[r, k]), body[r]
        # Among numbers, a letter may be a slip of the hand.
        if cell.casefold() in PRESENT and not (has_numbers and cell in "xX"):
            marked.append((r, k))
            remark = "Took marks such as + for links, of the least weight in the matrix"
        elif not (is_number(cell.removeprefix("<").strip()) or is_missing(cell)):
            problem = f"'{cell[:40]}' in the column '{names[r, k][1]}' is not a number."
            problem += f" If the row '{names[r, k][0]}' is no species, remove it."
            remedy = "take text for a link if it has a digit from 1 to 9, and else for none"
            table.doubt(problem, row, remedy, f"{place} ({cell[:20]})")
            if re.search("[1-9]", cell):
                entries[r, k] = None
        elif (value := table.number(row, k + 1, signed=True, bounded=True)) is None:
            remark = "Took entries marked as missing for 0"
        elif value == -1:
            remark, entries[r, k] = "Took -1 for a link inferred from a text, as ECOWeB does", None
        elif value == -2:
            remark = "Took -2 for no link, as ECOWeB does"
        elif value < 0:
            problem = f"'{cell[:40]}' must be 0 or more, or ECOWeB's -1 or -2."
            table.doubt(problem, row, "take other negative entries for no link", place)
        elif value:
            remark, entries[r, k] = "Took < x for x" if cell[0] == "<" else "", value
        if remark:
            table.remarks[remark].append(place)
    return entries | dict.fromkeys(marked, min(filter(None, entries.values()), default=1))


def _are_effects(cells: dict[tuple[str, str], str], body: list[Row]) -> bool:
    """Whether most gains face a loss. Without any 0, a bare - is only an absent link."""
    zeros = any(cell in ABSENT for row in body for cell in row.cells[1:])
    losses = {k for k, cell in cells.items() if cell[0] in "-−" and (zeros or len(cell) > 1)}
    gains = [k for k, cell in cells.items() if cell[0] not in "-−" and re.search("[+1-9]", cell)]
    return 2 * sum((b, a) in losses for a, b in gains) > len(gains)


def _species(
    table: Table, header: Row, body: list[Row], entries: Entries, survey: Survey
) -> tuple[list[str], list[str]]:
    """The species of each row and of each column."""
    rows, columns = _without_repeats(table, header, body, survey)
    links = {(columns[k], rows[r]) for r, k in entries}
    same, doubts = labels.same_species(rows, columns, links, ordered=True)
    named = [same.get(column, column) for column in columns]
    has_idle_column = len({k for _, k in entries}) < len(columns)
    if _are_in_order(rows, named, has_idle_column):
        pairs = [f"{r} = {c}" for r, c in zip(rows, named, strict=True) if r != c]
        survey.note("Matched columns to rows by position, as labels differ", pairs)
        named, doubts = rows, []
    survey.note_spellings(same, doubts)
    differing = [(row, column) for row, column in zip(rows, named, strict=False) if row != column]
    is_square = 0 < len(differing) < len(rows) == len(named)
    # A pivot has no empty row or column, and is square only by chance.
    is_full = not has_idle_column and len({r for r, _ in entries}) == len(rows)
    is_pivot = is_full and side_in_corner(header.cells[0])
    if is_square and not is_pivot and all(c not in rows for _, c in differing):
        problem = (
            f"the row '{differing[0][0]}' and the column '{differing[0][1]}' lie at the same"
            " position. If they are one species, give them one label."
        )
        pairs = [" / ".join(pair) for pair in differing]
        table.doubt(problem, header, "match rows and columns by label alone", listed(pairs))
    for side, (names, kind) in enumerate(((rows, "row"), (named, "column"))):
        for k in sorted({place[side] for place in entries if not names[place[side]]}):
            names[k] = f"{kind} {k + 1}"
            problem = f"a label is missing, that of {names[k]}. Fill it in."
            where = header if side else body[k]
            table.doubt(problem, where, "name such a species by its position", names[k])
    survey.note(
        "Took columns without a row as more species", [c for c in named if c and c not in rows]
    )
    return rows, named


def _without_repeats(
    table: Table, header: Row, body: list[Row], survey: Survey
) -> tuple[list[str], list[str]]:
    """A label that has as many rows as columns stands for that many species. Any other is one."""
    rows, columns = [row.cells[0] for row in body], header.cells[1:]
    in_rows, in_columns = Counter(rows), Counter(columns)
    repeated = [label for label, count in (in_rows | in_columns).items() if label and count > 1]
    apart = [label for label in repeated if in_rows[label] == in_columns[label]]
    if len(rows) == len(columns) and all(
        a == b or a in repeated for a, b in zip(rows, columns, strict=True)
    ):
        for label, column, row in zip(rows, columns, body, strict=True):
            if label != column and in_columns[label] and not in_rows[column]:
                problem = (
                    f"the label '{label}' appears twice, once where '{column}' belongs. If that"
                    " is a slip, correct it."
                )
                table.doubt(problem, row, "merge the rows of one label", label)
    survey.note("Numbered labels that several species share, each with a row and a column", apart)
    survey.note("Merged repeated labels", [label for label in repeated if label not in apart])
    return labels.numbered(rows, apart), labels.numbered(columns, apart)


def _are_in_order(rows: list[str], columns: list[str], has_idle_column: bool) -> bool:
    """Whether this is a square matrix whose columns seem to be the species of its rows."""
    if len(rows) != len(columns):
        return False
    differing = [(r, c, k) for k, (r, c) in enumerate(zip(rows, columns, strict=True)) if r != c]
    if any(column in rows for _, column, _ in differing):
        return False
    # A matrix with a column for a species that eats nothing lists every species on both sides.
    if has_idle_column and 10 * len(differing) <= len(rows):
        return True
    return 2 * sum(labels.resemble(*place) for place in differing) >= len(differing)


def _are_diets(entries: Entries, side: int) -> bool:
    """Whether nearly all the rows (0) or columns (1) are shares that sum to 1 or to 100."""
    lines = defaultdict(list)
    for place, weight in entries.items():
        lines[place[side]].append(weight or 1)
    sums = [sum(line) for line in lines.values() if len(line) > 1]
    whole = max(sum(math.isclose(x, total, rel_tol=0.02) for x in sums) for total in (1, 100))
    return whole >= max(3, 0.8 * len(sums))
