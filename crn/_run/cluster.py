"""Runs tasks on a dask.distributed cluster.

A task carries all that it needs and has one result, so dask can simply repeat the tasks of a
worker that dies: nothing is lost, and nothing is counted twice.
"""

from __future__ import annotations

import io
import pickle
import pkgutil
import sys
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import cloudpickle
import distributed

from crn._errors import Error, ModelError, SimulationError
from crn._network import Network
from crn._run.team import Work
from crn._version import VERSION

_SECONDS_BETWEEN_HEADCOUNTS = 2
_SECONDS_BEFORE_WARNING = 10


class Abandoned(Exception):
    """Nobody waits for this task any more."""


class Cluster:
    def __init__(self, work: Work, client: distributed.Client) -> None:
        self._client = client
        self._parcel = _packed(work)
        self._under_way: set[distributed.Future] = set()
        self._threads, self._counted = 0, -float("inf")
        self._warn_at = time.monotonic() + _SECONDS_BEFORE_WARNING

    def threads(self) -> int:
        """Workers may come and go."""
        now = time.monotonic()
        if now - self._counted > _SECONDS_BETWEEN_HEADCOUNTS:
            with self._faults():
                self._threads, self._counted = sum(self._client.nthreads().values()), now
        if self._threads:
            self._warn_at = now + _SECONDS_BEFORE_WARNING
        elif now > self._warn_at:
            self._warn_at = float("inf")
            warnings.warn("The cluster has no workers. Waiting for `dask worker`.", stacklevel=1)
        return max(self._threads, 1)

    def submit(self, task: Any) -> distributed.Future:
        with self._faults(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A tuple would be taken for part of a task graph.
            future = self._client.submit(
                crn_runs, VERSION, self._parcel, pickle.dumps(task), pure=False
            )
        self._under_way.add(future)
        return future

    def collect(self, future: distributed.Future) -> Any:
        with self._faults():
            outcome = future.result()
        self._under_way.discard(future)
        if isinstance(outcome, Error):
            raise outcome
        return pickle.loads(outcome)

    def cancel(self) -> None:
        if self._under_way and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(list(self._under_way))

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker as error:
            raise SimulationError(
                "The same runs were under way each time that a worker died. Give the workers "
                "more memory, or record fewer names or points."
            ) from error
        except (Exception, distributed.CancelledError) as error:
            raise SimulationError(
                f"The cluster failed: {error!r}. Check that it is running, and that its scheduler "
                f"and workers have crn {VERSION} and any module that the model's functions are in."
            ) from error


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """numba sends a function's code, which each worker would compile again. Sent by name, it
        comes from the worker's own module and cache. A network is a parcel that workers keep."""
        if isinstance(value, Network):
            return _network, (_packed(value._model),)
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            module, name = value.py_func.__module__, value.py_func.__qualname__
            if module != "__main__" and getattr(sys.modules.get(module), name, None) is value:
                return pkgutil.resolve_name, (f"{module}:{name}",)
        return super().reducer_override(value)


def _packed(value: Any) -> bytes:
    file = io.BytesIO()
    try:
        _Pickler(file).dump(value)
    except (pickle.PicklingError, TypeError) as error:
        raise ModelError(
            f"The model cannot be sent to the cluster: {error}. Define its functions at the top "
            "level of a module that the workers can import."
        ) from error
    return zlib.compress(file.getvalue(), 1)


@lru_cache(maxsize=2)
def _network(parcel: bytes) -> Network:
    """Kept on a worker, with all that is compiled for it."""
    return Network._from_model(pickle.loads(zlib.decompress(parcel)))


def crn_runs(version: str, work: bytes, task: bytes) -> bytes | Error:
    """The task, named for dask's dashboard. Our errors are results, to keep them out of its log."""
    if version != VERSION:
        return ModelError(
            f"A worker has crn {VERSION}, not {version}, so its runs could differ. "
            "Install the same release everywhere."
        )
    worker = distributed.get_worker()
    record = worker.state.tasks[worker.get_current_task()]

    def check() -> None:
        # dask cannot stop a thread. It only marks the task, or the worker.
        if record.state == "cancelled" or worker.status.name in ("closing", "closed"):
            raise Abandoned

    try:
        done = pickle.loads(zlib.decompress(work))(pickle.loads(task), check)
    except Abandoned:
        raise distributed.Reschedule from None
    except Error as error:
        return error
    return pickle.dumps(done)
