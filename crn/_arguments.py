"""Checks the arguments of a simulation, before any work is done."""

import copy
import math
import operator
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from crn._errors import ModelError
from crn._machine import usable_cores, usable_memory
from crn._network import Network
from crn._solvers.batch import NO_LIMIT
from crn._solvers.plan import APPROXIMATE_METHODS, ODE_METHODS

# Run numbers are multiplied to number random streams, and must not wrap around.
MOST_RUNS = 2**56
MOST_WORKERS = 1024
LOOSEST_STEPS = 0.5
_SURELY_FITS = 2**26


def network(net: Any) -> Network:
    if not isinstance(net, Network):
        raise ModelError(
            f"Expected a crn.Network, not {net!r:.60}. "
            "Make one with crn.load(path) or crn.parse(text)."
        )
    return net


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if type(value) is int and least <= value <= most:
        return value
    with suppress(TypeError):
        number = (
            int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
        )
        if number > most:
            raise ModelError(f"{name} must be at most {most:,}, not {value!r}.")
        if number >= least and not isinstance(value, bool):
            return number
    raise ModelError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def finite(name: str, value: Any) -> float:
    try:
        if not isinstance(value, (str, bool)) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModelError(f"{name} must be a finite number, not {value!r}.")


def tolerance(name: str, value: Any, method: str) -> float | None:
    if value is None:
        return None
    steps = name == "rtol" and method in APPROXIMATE_METHODS
    if method not in ODE_METHODS and not steps:
        users = (
            "'ode', 'hybrid', 'tau-leaping' and 'langevin'" if name == "rtol" else "method='ode'"
        )
        raise ModelError(f"{name} applies to {users} alone. Leave it out, or change the method.")
    number = finite(name, value)
    if steps and number > LOOSEST_STEPS:
        raise ModelError(f"rtol must be at most {LOOSEST_STEPS} for '{method}', not {value!r}.")
    if name == "rtol" and number >= 1:
        raise ModelError(f"rtol is a fraction, such as 1e-6. It must be below 1, not {value!r}.")
    if number <= 0:
        raise ModelError(f"{name} must be above 0, not {value!r}.")
    return number


@lru_cache(maxsize=1)
def _even_times(start: float, end: float, count: int) -> np.ndarray:
    if math.isinf(count * (end - start)):  # the product below would overflow
        grid = 2 * np.linspace(start / 2, end / 2, count)
    else:  # dividing last puts a point at exactly 0.3, on every grid that has one there
        grid = start + np.arange(count) * (end - start) / max(count - 1, 1)
    grid[-1] = end
    return grid


def output_times(t_start: float, t_end: Any, points: Any, times: Any) -> np.ndarray:
    if (t_end is None) == (times is None):
        raise ModelError("Give either t_end, for evenly spaced output times, or a list of times.")
    if times is None:
        end, count = finite("t_end", t_end), whole("points", points, 1)
        if end <= t_start:
            raise ModelError(f"t_end must be after the start at {t_start:g}, not {t_end!r}.")
        require_memory(1, count, 1)
        return _even_times(t_start, end, count).copy()
    if isinstance(times, range):
        require_memory(1, len(times[:MOST_RUNS]), 1)
    try:
        grid = np.array(times, float)
    except (TypeError, ValueError):
        raise ModelError("times must be a list of numbers.") from None
    if grid.ndim != 1 or not len(grid) or not np.isfinite(grid).all():
        raise ModelError("times must be a list of one or more finite numbers.")
    if grid[0] < t_start or (np.diff(grid) < 0).any():
        raise ModelError(f"times must be in rising order, from the start at {t_start:g} or later.")
    return grid


def run_numbers(runs: Any) -> range:
    if not isinstance(runs, range):
        return range(whole("runs", runs, 1, MOST_RUNS))
    if runs.step != 1 or not 0 <= runs.start < runs.stop <= MOST_RUNS:
        raise ModelError(f"A range of runs must be range(a, b) with 0 <= a < b, not {runs!r}.")
    return runs


def seed_or_fresh(seed: Any) -> int:
    return secrets.randbits(63) if seed is None else whole("seed", seed, 0)


def worker_count(workers: Any, client: Any) -> int:
    if client is not None and workers is not None:
        raise ModelError("Give workers, for threads on this machine, or a cluster, but not both.")
    return usable_cores() if workers is None else whole("workers", workers, 1, MOST_WORKERS)


def overrides(values: Any) -> dict[str, Any]:
    if values is not None and not isinstance(values, Mapping):
        raise ModelError("values must map names to numbers, as in {'beta': 0.1}.")
    return {str(name): _copied(value) for name, value in (values or {}).items()}


def _copied(value: Any) -> Any:
    """A result keeps the values that ran, whatever the caller does with them later."""
    try:
        return value if isinstance(value, float | int) else copy.deepcopy(value)
    except TypeError:
        return value  # which is refused later


def keeps_failures(errors: Any) -> bool:
    if not isinstance(errors, str) or errors not in ("raise", "keep"):
        raise ModelError(f"errors must be 'raise' or 'keep', not {errors!r}.")
    return errors == "keep"


def most_firings(given: Any) -> int:
    if given is None or (isinstance(given, float) and given == math.inf):
        return NO_LIMIT
    return min(whole("max_firings", given, 1), NO_LIMIT)


def values_by_run(per_run: Any, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    if per_run is None:
        return {}
    if not hasattr(per_run, "items") or not len(list(per_run.items())):
        raise ModelError("per_run must map names to lists of values, or be a pandas DataFrame.")
    columns: dict[str, np.ndarray] = {}
    for name, given in per_run.items():
        if str(name) in values or str(name) in columns:
            raise ModelError(f"'{name}' is given twice, in per_run or in values. Keep one.")
        with suppress(TypeError, ValueError, OverflowError):
            column = np.array(
                given.astype(float).filled(np.nan) if hasattr(given, "filled") else given, float
            )
            if column.ndim in (1, 2) and len(column) and not np.isnan(column).any():
                columns[str(name)] = column
                continue
        raise ModelError(f"per_run['{name}'] must be a list of numbers, one for each run.")
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{len(column):,} for '{name}'" for name, column in columns.items())
        raise ModelError(f"per_run must have lists of equal length, but has {lengths}.")
    return columns


def recorded_names(record: Any) -> tuple[str, ...] | None:
    if record is None:
        return None
    if isinstance(record, str) or not isinstance(record, Iterable):
        return (str(record),)
    return tuple(map(str, record))


def swept_values(grid: Any, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    if not isinstance(grid, Mapping) or not grid:
        raise ModelError("The grid must map names to lists of values, as in {'beta': [0.1, 0.2]}.")
    swept = {str(name): _axis(name, axis) for name, axis in grid.items()}
    for name in swept.keys() & values.keys():
        raise ModelError(f"'{name}' is both swept and set to one value. Keep one of the two.")
    return swept


def _axis(name: str, given: Any) -> np.ndarray:
    if isinstance(given, range):
        require_memory(len(given[:MOST_RUNS]), 1, 1)
    with suppress(TypeError, ValueError, OverflowError):
        axis = np.array(given, float)
        if axis.ndim == 1 and len(axis) and np.isfinite(axis).all():
            if len(np.unique(axis)) < len(axis):
                raise ModelError(f"A value of '{name}' is listed twice. List each once.")
            return axis
    raise ModelError(f"The values to sweep '{name}' over must be a list of finite numbers.")


def require_memory(
    runs: int, points: int, names: int, summary: bool = False, extra: int = 0
) -> None:
    needed = 8 * runs * (points * names + 3 + extra)
    if needed > _SURELY_FITS and needed > (limit := usable_memory() / 2):
        rows = "statistics" if summary else "runs"
        remedy = ", or keep only means and variances with crn.summarize (--summary)"
        raise ModelError(
            f"The result would take {needed / 1e9:,.1f} GB ({runs:,} {rows} × {points:,} points × "
            f"{names:,} quantities), over the limit of {limit / 1e9:,.1f} GB, half this machine's "
            f"memory. Record fewer names or points{'' if summary else remedy}."
        )
