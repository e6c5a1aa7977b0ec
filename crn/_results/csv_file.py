"""A result as CSV: `run,time,<names>`, with a row for each run and time."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from crn._io.files import PathLike
from crn._io.table_output import text_cell, write_blocks
from crn._results.grid import Grid

_BLOCK_CELLS = 100_000


def write(grid: Grid, path: PathLike) -> None:
    dimensions, labels = grid.labels(with_counts=False)
    write_blocks(path, [*dimensions, *grid.extras(), *labels], _blocks(grid))


def _blocks(grid: Grid) -> Iterator[list[object]]:
    keys = [np.array([str(v).removesuffix(".0") for v in a], object) for a in grid.coordinates()]
    cell = cache(text_cell)
    extras = [np.vectorize(cell, otypes=[object])(each) for each in grid.extras().values()]
    rows = math.prod(grid.data.shape[:-1])
    step = max(1, _BLOCK_CELLS // (len(keys) + len(grid.names)))
    for start in range(0, rows, step):
        places = np.unravel_index(np.arange(start, min(start + step, rows)), grid.data.shape[:-1])
        values = grid.data[places]
        whole = (values == np.rint(values)) & (np.abs(values) < 1e16)  # as far as floats end in .0
        cells = np.where(whole, values, 0).astype(np.int64).astype(object)
        cells[~whole] = values[~whole]
        leading = [*map(np.take, keys, places), *(each[places[: each.ndim]] for each in extras)]
        yield np.column_stack([*leading, cells]).ravel().tolist()
