"""Opens any NetCDF file that crn wrote."""

import json
from functools import partial
from typing import Any

from crn._io.files import PathLike, checked_path
from crn._results import netcdf_file
from crn._results.ends import Ends
from crn._results.outcome import Provenance
from crn._results.result import Result
from crn._results.summary import Summary
from crn._results.sweep import Sweep


def load_result(path: PathLike) -> Any:
    """Open a result that was saved as NetCDF.

    Args:
        path: the `.nc` file.

    Returns:
        What was saved: a `Result`, a `Summary` or a sweep's dataset.
    """
    with netcdf_file.opened(checked_path(path)) as (kind, grid, attributes, groups):
        text, method = attributes.pop("seed", None), attributes.pop("method")
        seed = None if text is None else int(text)
        messages = json.loads(attributes.pop("failures", "{}"))
        failures = {int(run): str(message) for run, message in dict(messages).items()}
        provenance: Provenance = partial(dict, attributes)
        if kind == "sweep":
            return Sweep(grid, seed, method, provenance, failures).to_xarray()
        if grid.swept:
            raise ValueError("only a sweep has more dimensions")
        shared = (grid.axes["time"], grid.names, grid.data, grid.counts["firings"])
        if kind == "summary":
            return Summary(*shared, seed, method, int(grid.counts["runs"]), provenance, failures)
        ends = partial(Ends, *Ends(**groups["ends"])) if "ends" in groups else None
        stopped = grid.counts.get("stopped")
        return Result(*shared, seed, method, grid.axes["run"], provenance, stopped, ends, failures)
