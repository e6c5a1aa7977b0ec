"""Tables that are not text: Excel workbooks, and pandas DataFrames."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

from crn import ModelError
from webworld._formats.table import MOST_CELLS, Table, cell_text, table_of

_MOST_UNPACKED = 2**28  # bytes


def read_workbook(path: Path) -> dict[str, Table]:
    """The visible sheets that hold anything, by title."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
                raise ModelError(f"{path}: the workbook is too large. Save the web's sheet alone.")
        with (
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as values,
            closing(openpyxl.load_workbook(path, read_only=True)) as formulas,
        ):
            shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
            sheets = {s.title: list(_rows(path, s, formulas[s.title])) for s in shown}
    except ModelError:
        raise
    except Exception as error:  # openpyxl lets every kind through for a damaged file
        reason = getattr(error, "strerror", None) or str(error)[:200]
        raise ModelError(f"{path}: cannot read this as an .xlsx workbook: {reason}.") from None
    filled = {title: rows for title, rows in sheets.items() if any(map(cell_text, chain(*rows)))}
    if not filled:
        raise ModelError(f"{path}: the workbook is empty.")
    return {title: table_of(str(path), rows) for title, rows in filled.items()}


def _rows(path: Path, values: Any, formulas: Any) -> Iterator[tuple[Any, ...]]:
    cells = 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs write them wrongly
    for line, (row, written) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        if (cells := cells + len(row) + 1) > MOST_CELLS:
            raise ModelError(f"{path}: the sheet is larger than the limit of {MOST_CELLS:,} cells.")
        # Excel stores no value for a formula whose result is "", so those pass.
        for value, formula in zip(row, written, strict=True):
            if value is None and formula is not None and '""' not in str(formula):
                raise ModelError(
                    f"{path}:{line}: a formula has no stored value. Open the workbook in a"
                    " spreadsheet program, and save it again."
                )
        yield row


def frame_table(frame: Any, is_list: bool) -> Table:
    """A DataFrame under its header. Its index is the first column, unless it only counts rows.

    Where it is known to be a list of links, its columns keep their positions, and the index
    follows them if it has a name.
    """
    if frame.size > MOST_CELLS:
        raise ModelError(f"the DataFrame is larger than the limit of {MOST_CELLS:,} cells.")
    if frame.empty:
        raise ModelError("the DataFrame is empty.")
    if frame.index.nlevels > 1:  # as groupby leaves the two ends of a link
        frame = frame.reset_index(allow_duplicates=True)
    header, numeric = list(frame.columns), [kind.kind in "biuf" for kind in frame.dtypes]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    index, is_counter = list(frame.index), frame.index.dtype.kind in "iu"
    if is_list and frame.index.name is not None:
        header = [*header, frame.index.name]
        rows = [[*row, label] for label, row in zip(index, rows, strict=True)]
    elif not is_list and (all(numeric) or not is_counter):
        if is_counter and index == list(range(len(header))):
            index = header  # a square matrix with labels on its columns alone
        header = [frame.index.name, *header]
        rows = [[label, *row] for label, row in zip(index, rows, strict=True)]
    table = table_of("DataFrame", [header, *rows], numbered=False)
    table.labelled = True
    return table
