"""A result as a pandas or an xarray object."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from crn._results.formats import require
from crn._results.labels import distinct_labels

if TYPE_CHECKING:
    import pandas
    import xarray

    from crn._results.result import Result

COORDINATES = ("run", "time", "firings")


def to_pandas(result: Result) -> pandas.DataFrame:
    require("to_pandas", "pandas")
    import pandas

    runs, points, width = result._data.shape
    labels = distinct_labels(result.names, ("run", "time"))
    frame = pandas.DataFrame(result._data.reshape(runs * points, width), columns=labels, copy=True)
    frame.insert(0, "time", np.tile(result.time, runs))
    frame.insert(0, "run", np.repeat(result.run_ids, points))
    return frame


def to_xarray(result: Result) -> xarray.Dataset:
    require("to_xarray", "xarray")
    import xarray

    labels = distinct_labels(result.names, COORDINATES)
    variables = {
        label: (("run", "time"), result._data[:, :, column], {"long_name": name})
        for column, (label, name) in enumerate(zip(labels, result.names, strict=True))
    }
    coordinates = {"run": result.run_ids, "time": result.time, "firings": ("run", result.firings)}
    return xarray.Dataset(variables, coordinates, settings(result))


def settings(result: Result) -> dict[str, str]:
    # A seed has up to 128 bits, which no numeric attribute holds.
    return {"method": result.method} | ({} if result.seed is None else {"seed": str(result.seed)})
