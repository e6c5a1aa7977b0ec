"""A result as CSV: `run,time,<names>`, with a row for each run and time."""

import math
from typing import BinaryIO

import numpy as np

from crn._limits import EXACT_COUNT
from crn._literal import spreadsheet_text
from crn._results.grid import Grid

_BLOCK_CELLS = 100_000


def write(grid: Grid, file: BinaryIO) -> None:
    dimensions, labels = grid.labels(with_counts=False)
    header = [_cell(label) for label in (*dimensions, *labels)]
    file.write(f"{','.join(header)}\n".encode())

    # Formatting a block of rows in one operation is several times faster than row by row.
    line = ",".join(["%s"] * len(header)) + "\n"
    keys = [np.array(list(map(str, axis.tolist())), object) for axis in grid.coordinates()]
    rows = math.prod(grid.data.shape[:-1])
    step = max(1, _BLOCK_CELLS // len(header))
    for start in range(0, rows, step):
        places = np.unravel_index(np.arange(start, min(start + step, rows)), grid.data.shape[:-1])
        values = grid.data[places]
        whole = ((values == np.rint(values)) & (np.abs(values) <= EXACT_COUNT)).all()
        cells = np.empty((len(values), len(header)), object)
        for column, (key, place) in enumerate(zip(keys, places, strict=True)):
            cells[:, column] = key[place]
        # Adding 0 turns -0 into 0.
        cells[:, len(keys) :] = values.astype(np.int64) if whole else values + 0.0
        text = (line * len(values)) % tuple(cells.ravel().tolist())
        file.write(text.replace(".0,", ",").replace(".0\n", "\n").encode())


def _cell(name: str) -> str:
    text = spreadsheet_text(name)
    # Spreadsheets in some countries split on semicolons or tabs, so those are quoted too.
    if any(character in text for character in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
