"""A result as NetCDF-4, with all that is needed to repeat it."""

from __future__ import annotations

import io
import os
import re
import sys
import unicodedata
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from crn._errors import located
from crn._results import frames
from crn._results.formats import NETCDF_PACKAGES, require
from crn._results.labels import distinct_labels
from crn._version import VERSION

if TYPE_CHECKING:
    from crn._results.result import Result

FORMAT = 1
_FORMAT_KEY = "crn_result_format"


def versions() -> str:
    from importlib.metadata import version

    libraries = [f"{name} {version(name)}" for name in ("numpy", "scipy", "llvmlite", "numba")]
    return ", ".join([f"crn {VERSION}", f"Python {sys.version.split()[0]}", *libraries])


def write(result: Result, path: Path) -> None:
    import h5netcdf

    # HDF5 can crash when a disk fills under it, so the file is assembled in memory.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        file.attrs.update({**result.provenance, **frames.settings(result), _FORMAT_KEY: FORMAT})
        file.dimensions = {"run": len(result.run_ids), "time": len(result.time)}
        file.create_variable("run", ("run",), data=result.run_ids)
        file.create_variable("time", ("time",), data=result.time)
        file.create_variable("firings", ("run",), data=result.firings)
        labels = distinct_labels(result.names, frames.COORDINATES, _legal)
        for column, (label, name) in enumerate(zip(labels, result.names, strict=True)):
            variable = file.create_variable(label, ("run", "time"), data=result._data[:, :, column])
            variable.attrs.update(long_name=name, coordinates="firings")
    path.write_bytes(image.getbuffer())


def _legal(name: str) -> str:
    """NetCDF names hold no slash, start with a letter or digit, and fit in 256 bytes."""
    text = unicodedata.normalize("NFC", name).encode()[:200].decode(errors="ignore")
    text = re.sub(r"[/\x00-\x1f\x7f]|\s$", "_", text)
    return text if re.match(r"[^\W_]", text) else f"x{text}"


def read(source: str) -> dict[str, Any]:
    """The arguments of `Result`."""
    require("NetCDF", *NETCDF_PACKAGES)
    import h5netcdf

    if not os.path.isfile(source):
        raise located(source, "there is no such file.")
    try:
        with h5netcdf.File(source, "r") as file:
            return _fields(file, source)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        message = "this is not a whole result saved by crn as NetCDF (.nc)."
        raise located(source, f"{message} For CSV, use pandas.read_csv.") from error


def _fields(file: Any, source: str) -> dict[str, Any]:
    attributes = {key: str(value) for key, value in file.attrs.items()}
    found = int(attributes.pop(_FORMAT_KEY))
    if found > FORMAT:
        raise located(source, f"this result has format {found}, newer than {FORMAT}. Upgrade crn.")
    variables = [v for label, v in file.variables.items() if label not in frames.COORDINATES]
    run_ids, time, firings = (file[label][:] for label in frames.COORDINATES)
    data = np.empty((len(run_ids), len(time), len(variables)))
    for column, variable in enumerate(variables):
        if variable.dimensions != ("run", "time"):
            raise ValueError(f"{variable.name} is not over run and time")
        data[:, :, column] = variable[:]
    seed = attributes.pop("seed", None)
    return {
        "time": time,
        "names": [str(variable.attrs["long_name"]) for variable in variables],
        "data": data,
        "firings": firings,
        "seed": None if seed is None else int(seed),
        "method": attributes.pop("method"),
        "run_ids": run_ids,
        "provenance": partial(dict, attributes),
    }
