"""Reads tables from the sheets of an Excel workbook."""

import re
import warnings
from contextlib import closing
from typing import Any

from crn import _limits
from crn._errors import ModelError, located
from crn._io.table import Table


def read_workbook(source: str, title: str | None) -> dict[str, Table]:
    """The sheet of that title, or else the visible sheets that hold anything."""
    import zipfile

    import openpyxl

    try:
        with zipfile.ZipFile(source) as archive:
            if sum(member.file_size for member in archive.infolist()) > _limits.FILE_BYTES:
                raise located(source, "the workbook is too large. Save the one sheet alone.")
        with (
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(source, read_only=True, data_only=True)) as values,
            closing(openpyxl.load_workbook(source, read_only=True)) as formulas,
        ):
            sheets = _chosen(source, values.worksheets, title)
            tables = {s.title: _table(source, s, formulas[s.title]) for s in sheets}
    except ModelError:
        raise
    except Exception as error:  # openpyxl lets every kind through for a damaged file
        reason = getattr(error, "strerror", None) or str(error)[:200]
        raise located(source, f"cannot read this as an .xlsx workbook: {reason}.") from None
    filled = {name: table for name, table in tables.items() if any(map(any, table.rows.values()))}
    if not filled:
        raise located(source, f"the {'workbook' if title is None else 'sheet'} is empty.")
    return filled


def _chosen(source: str, sheets: list[Any], title: str | None) -> list[Any]:
    if title is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if named := [sheet for sheet in sheets if sheet.title.casefold() == str(title).casefold()]:
        return named
    titles = ", ".join(f"'{sheet.title}'" for sheet in sheets)
    raise located(source, f"there is no sheet '{title}'. The sheets are {titles}.")


def _table(source: str, values: Any, formulas: Any) -> Table:
    rows: dict[int, list[Any]] = {}
    width = 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs write them wrongly
    for line, (row, written) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        rows[line], width = list(row), max(width, len(row))
        if line * (width + 1) > _limits.TABLE_CELLS:
            raise located(source, f"the sheet exceeds the limit of {_limits.TABLE_CELLS:,} cells.")
        # Excel stores no value for a formula whose result is "", so those pass.
        for value, formula in zip(row, written, strict=True):
            if value is None and formula is not None and '""' not in str(formula):
                raise located(
                    f"{source}:{line}",
                    "a formula has no stored value. Open the workbook in a spreadsheet program,"
                    " and save it again.",
                )
    for cells in rows.values():
        cells += [None] * (width - len(cells))
    for column, top, _, bottom in _merged_ranges(values):
        for line in range(top + 1, min(bottom, len(rows)) + 1) if column <= width else ():
            rows[line][column - 1] = rows[top][column - 1]
    return Table(source, rows)


def _merged_ranges(sheet: Any) -> list[Any]:
    """openpyxl gives these only when it builds every cell, which is slow and has no limit."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as xml:
        ranges = re.findall(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml.read())
    return [range_boundaries(each.decode()) for each in ranges]
