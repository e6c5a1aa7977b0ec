"""The names of a matrix's two sides, in its corner or in the header rows of a pandas pivot."""

import copy
import re

from webworld._formats.edges import CONSUMER, RESOURCE
from webworld._formats.table import SEVERAL_LEVELS, Table, is_number


def side_in_corner(corner: str) -> str | None:
    """The side that eats, by a corner such as `prey \\ predator`. A title does not say."""
    words = re.findall(r"[a-z]+", corner.casefold())
    roles = [word for word in words if word in CONSUMER or word in RESOURCE]
    if roles and (len(words) <= 2 * len(roles) or {"row", "rows"} & {*words} or "\\" in corner):
        names_rows = roles[0] in re.findall(r"[a-z]+", corner.casefold().partition("\\")[0])
        return "rows" if (roles[0] in CONSUMER) == names_rows else "columns"
    return None


def with_one_header(table: Table, consumers: str | None) -> Table:
    """Under several header rows, pandas gives the name of the rows a line of its own.

    The first cell of the header above that line then names the columns, and not the rows.
    """
    rows = table.rows
    top = next((k for k, row in enumerate(rows) if len(row.cells) > 1), 0)
    at = next((k for k in range(top, len(rows) - 1) if len(rows[k].cells) == 1), 0)
    if table.labelled or not top < at <= top + 4:
        return table
    *levels, header, below = rows[top : at + 1]
    name, (corner, *columns) = below.cells[0], header.cells
    # A species has a column of its own, or lies below the entries of another.
    is_in_body = levels and any(map(is_number, columns)) and not side_in_corner(corner)
    if is_in_body or any(name in row.cells[1:] for row in [*levels, header]):
        return table
    if not side_in_corner(name):
        is_under_values = levels and not side_in_corner(" ".join(levels[-1].cells[:2]))
        if is_under_values and side_in_corner(corner) and consumers is None:
            raise table.error(
                f"'{corner}' may name the rows, or the columns of a pivot whose rows are '{name}'."
                " Say which eat, with --consumers rows or --consumers columns (consumers=).",
                header,
            )
        return table
    has_species_above = any(side_in_corner(level.cells[0]) for level in levels)
    if has_species_above or (levels and len({*columns}) < len(columns)):
        raise table.error(SEVERAL_LEVELS, header)
    table = copy.copy(table)
    table.rows = [header.holding([f"{name} \\ {corner}", *columns]), *rows[at + 1 :]]
    table.labelled = True
    return table
