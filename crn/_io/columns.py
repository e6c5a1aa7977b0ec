"""A table as columns under their headings."""

from crn._errors import located
from crn._io.table import Table, cell_kind
from crn._io.table_input import read_tables


class Columns:
    """`headings` are empty where the table has none, and `rows` have a cell for each."""

    def __init__(self, table: Table) -> None:
        self.table = table
        filled = [line for line, cells in table.rows.items() if any(cells)]
        first = table.rows[filled[0]]
        width = max(k for k, cell in enumerate(first, 1) if cell)
        kinds = set(map(cell_kind, first))
        has_header = "text" in kinds and "number" not in kinds
        self.is_commented = not has_header and {*map(cell_kind, table.comment)} == {"text"}
        unnamed = table.comment if self.is_commented else [""] * width
        self.headings = first[:width] if has_header else unnamed
        width = len(self.headings)
        self.rows: dict[int, list[str]] = {}
        for line, cells in table.rows.items():
            if any(cells[width:]):
                raise table.error(
                    f"expected no more cells than the first line's {width}, but found "
                    f"{len(cells)}. If that line is a title, start it with #.",
                    line,
                )
            # In a table of one column, an empty line is an empty cell.
            if filled[0] + has_header <= line <= filled[-1] and (any(cells) or width == 1):
                self.rows[line] = cells[:width] + [""] * (width - len(cells))
        if not self.rows:
            raise table.error("the file has no rows of numbers.")

    def numbers(self, column: int) -> list[float]:
        """The values of a column in which none may be missing."""
        values = []
        for line, cells in self.rows.items():
            cell = cells[column]
            is_text = cell_kind(cell) == "text" and "inf" not in cell.casefold()
            if is_text or (value := self.table.number(cell, line)) is None:
                found = f"'{cell[:40]}'" if cell else "an empty cell"
                raise self.table.error(f"expected a number, but found {found}.", line)
            values.append(value)
        return values


def read_columns(path: str) -> Columns:
    """The columns of a text file, or of a workbook with one sheet."""
    tables = read_tables(path)
    if len(tables) > 1:
        raise located(path, f"expected one sheet, but found {', '.join(tables)}. Save one alone.")
    return Columns(*tables.values())
