"""A result as a few lines of text."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from crn._results.result import Result

_ROWS = 40


def headline(result: Result) -> str:
    runs = len(result.run_ids)
    parts = [f"{runs:,} run{'' if runs == 1 else 's'}", f"method {result.method}"]
    if result.seed is not None:
        parts.append(f"seed {result.seed}")
    if result.firings.any():
        parts.append(f"{result.firings.sum():,} firings")
    return ", ".join(parts)


def table(result: Result) -> str:
    data = result._data[:, :, :_ROWS]
    first, last = (f"t = {_number(time)}" for time in result.time[[0, -1]])
    with np.errstate(all="ignore"):
        start, end = data[:, 0].mean(axis=0), data[:, -1].mean(axis=0)
        if len(data) == 1:
            columns = [(first, start), (last, end)]
        else:
            spread = data[:, -1].std(axis=0, ddof=1)
            columns = [(f"mean, {first}", start), (f"mean, {last}", end), (f"sd, {last}", spread)]
    columns += [("min", data.min(axis=(0, 1))), ("max", data.max(axis=(0, 1)))]

    names = ["", *(name if name.isprintable() else repr(name) for name in result.names[:_ROWS])]
    width = max(map(len, names))
    lines = [name.ljust(width) for name in names]
    for title, values in columns:
        cells = [title, *map(_number, values)]
        width = max(map(len, cells)) + 3
        lines = [line + cell.rjust(width) for line, cell in zip(lines, cells, strict=True)]
    if len(result.names) > _ROWS:
        lines.append(f"... and {len(result.names) - _ROWS:,} more")
    return "\n".join([headline(result), *lines])


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.6g}"
