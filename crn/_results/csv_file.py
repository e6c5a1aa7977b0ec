"""A result as CSV: `run,time,<names>`, with a row for each run and time."""

from __future__ import annotations

from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from crn._limits import EXACT_COUNT
from crn._literal import spreadsheet_text
from crn._results.labels import distinct_labels

if TYPE_CHECKING:
    from crn._results.result import Result

_BLOCK_CELLS = 100_000


def write(result: Result, file: BinaryIO) -> None:
    labels = distinct_labels(result.names, ("run", "time"))
    header = ["run", "time", *(_cell(label) for label in labels)]
    file.write(f"{','.join(header)}\n".encode())

    # Formatting a block of rows in one operation is several times faster than row by row.
    line = ",".join(["%s"] * len(header)) + "\n"
    times = np.array([repr(time) for time in result.time.tolist()], object)
    rows = len(result.run_ids) * len(times)
    step = max(1, _BLOCK_CELLS // len(header))
    for start in range(0, rows, step):
        runs, points = np.divmod(np.arange(start, min(start + step, rows)), len(times))
        values = result._data[runs, points]
        whole = ((values == np.rint(values)) & (np.abs(values) <= EXACT_COUNT)).all()
        cells = np.empty((len(runs), len(header)), object)
        cells[:, 0] = result.run_ids[runs]
        cells[:, 1] = times[points]
        cells[:, 2:] = values.astype(np.int64) if whole else values + 0.0  # turns -0 into 0
        text = (line * len(runs)) % tuple(cells.ravel().tolist())
        file.write(text.replace(".0,", ",").replace(".0\n", "\n").encode())


def _cell(name: str) -> str:
    text = spreadsheet_text(name)
    # Spreadsheets in some countries split on semicolons or tabs, so those are quoted too.
    if any(character in text for character in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
