"""A result as NetCDF-4, with all that is needed to repeat it."""

from __future__ import annotations

import io
import json
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from crn._errors import located
from crn._results.formats import NETCDF_PACKAGES, require
from crn._results.grid import STATISTICS, Grid
from crn._version import VERSION

# The version of each kind of file, which its attribute `crn_<kind>_format` holds.
FORMATS = {"result": 2, "summary": 2, "sweep": 2}


def stamp(kind: str) -> dict[str, int]:
    return {f"crn_{kind}_format": FORMATS[kind]}


def versions() -> str:
    from importlib.metadata import version

    libraries = [f"{name} {version(name)}" for name in ("numpy", "scipy", "llvmlite", "numba")]
    return ", ".join([f"crn {VERSION}", f"Python {sys.version.split()[0]}", *libraries])


def write(grid: Grid, attributes: dict[str, Any], groups: dict[str, Any], path: Path) -> None:
    import h5netcdf
    import h5py

    dimensions, labels = grid.labels(with_counts=True, legal=_legal)
    # HDF5 can crash when a disk fills under it, so the file is assembled in memory.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        file.attrs.update(attributes)
        file.dimensions = dict(zip(dimensions, grid.data.shape, strict=False))
        for label, axis in zip(dimensions, grid.coordinates(), strict=True):
            stored = axis.astype(h5py.string_dtype()) if axis.dtype.kind == "U" else axis
            file.create_variable(label, (label,), stored.dtype, data=stored)
        for label, name in zip(dimensions, grid.swept, strict=False):
            file[label].attrs["long_name"] = name
        for name, counts in grid.counts.items():
            file.create_variable(name, dimensions[: counts.ndim], data=counts)
        for column, (label, name) in enumerate(zip(labels, grid.names, strict=True)):
            variable = file.create_variable(label, dimensions, data=grid.data[..., column])
            variable.attrs.update(long_name=name, coordinates=" ".join(grid.counts))
        for name, fields in groups.items():
            _write_group(file.create_group(name), fields)
    path.write_bytes(image.getbuffer())


def _write_group(group: Any, fields: dict[str, Any]) -> None:
    """Arrays are flat variables. Their shapes, and all else, are JSON in the attribute `fields`."""
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    group.attrs["fields"] = json.dumps(
        fields | {name: {"shape": a.shape} for name, a in arrays.items()}
    )
    for name, array in arrays.items():
        if array.size:
            group.dimensions[f"{name}_entry"] = array.size
            group.create_variable(name, (f"{name}_entry",), data=array.ravel())


def _read_group(group: Any) -> dict[str, Any]:
    fields = json.loads(group.attrs["fields"])
    for name, value in fields.items():
        if isinstance(value, dict):
            fields[name] = np.reshape(
                group[name][:] if name in group.variables else [], value["shape"]
            )
    return fields


def _legal(name: str) -> str:
    """NetCDF names hold no slash, start with a letter or digit, and fit in 256 bytes."""
    text = unicodedata.normalize("NFC", name).encode()[:200].decode(errors="ignore")
    text = re.sub(r"[/\x00-\x1f\x7f]|\s$", "_", text)
    return text if re.match(r"[^\W_]", text) else f"x{text}"


@contextmanager
def opened(source: str) -> Iterator[tuple[str, Grid, dict[str, str], dict[str, Any]]]:
    """The kind of file, its grid, attributes and groups. A fault in using them is the file's."""
    require("NetCDF", *NETCDF_PACKAGES)
    import h5netcdf
    import h5py

    if not os.path.isfile(source):
        raise located(source, "there is no such file.")
    try:
        # If h5netcdf fails on these as it opens, it prints a traceback when it is collected.
        with h5py.File(source, "r") as probe:
            dict(probe.attrs)
        with h5netcdf.File(source, "r") as file:
            attributes = {key: str(value) for key, value in file.attrs.items()}
            yield (
                _kind(attributes, source),
                _grid(file),
                attributes,
                {name: _read_group(g) for name, g in file.groups.items()},
            )
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        message = "this is not a whole result saved by crn as NetCDF (.nc)."
        raise located(source, f"{message} For CSV, use pandas.read_csv.") from error


def _kind(attributes: dict[str, str], source: str) -> str:
    (kind,) = (kind for kind in FORMATS if f"crn_{kind}_format" in attributes)
    found, known = int(attributes.pop(f"crn_{kind}_format")), FORMATS[kind]
    if found > known:
        raise located(source, f"this {kind} has format {found}, newer than {known}. Upgrade crn.")
    return kind


def _grid(file: Any) -> Grid:
    # A summary has no dimension `run`, and only our own dimensions lack a long name.
    summary = "run" not in file.dimensions or "long_name" in file["run"].attrs
    counts = {name: np.asarray(file[name][...]) for name in ("firings", "runs")[: 1 + summary]}
    if "stopped" in file.variables and "long_name" not in file["stopped"].attrs:
        counts["stopped"] = np.asarray(file["stopped"][...])
    first = "statistic" if summary else "run"
    swept = file["firings"].dimensions[: None if summary else -1]
    dimensions = (*swept, first, "time")
    variables = [v for label, v in file.variables.items() if label not in (*dimensions, *counts)]
    data = np.empty([*(file.dimensions[label].size for label in dimensions), len(variables)])
    for column, variable in enumerate(variables):
        if variable.dimensions != dimensions:
            raise ValueError(f"{variable.name} is not over {dimensions}")
        data[..., column] = variable[:]
    return Grid(
        {str(file[label].attrs["long_name"]): file[label][:] for label in swept},
        {first: np.array(STATISTICS) if summary else file[first][:], "time": file["time"][:]},
        [str(variable.attrs["long_name"]) for variable in variables],
        data,
        counts,
    )
