"""Careful input and output, for packages built on `crn`."""

from crn._errors import suggestion
from crn._io.files import atomic_path, check_writable, read_text
from crn._io.table import Table, cell_kind
from crn._io.table_input import read_tables
from crn._io.table_output import html_table, table_lines, write_csv
from crn._literal import plot_text, spreadsheet_text

__all__ = [
    "Table",
    "atomic_path",
    "cell_kind",
    "check_writable",
    "html_table",
    "plot_text",
    "read_tables",
    "read_text",
    "spreadsheet_text",
    "suggestion",
    "table_lines",
    "write_csv",
]
