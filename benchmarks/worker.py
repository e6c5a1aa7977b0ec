"""One simulator with one model in a process of its own, under limits of CPU time."""

import itertools
import multiprocessing
import os
import pickle
import resource
import tempfile
import threading
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import psutil

from benchmarks.same_work import fingerprints
from benchmarks.simulators import POINTS, SIMULATORS

MOST_MEMORY = 6e9
MOST_WAIT = 30  # times the CPU limit, for a process that hangs without working
_SEEDS = itertools.count(1, 10_000)  # a job takes fewer consecutive seeds than that
_PICKLING = threading.Lock()  # Python 3.11 can crash when two threads pickle the same objects


class Failed(Exception):
    """A simulator could not load or finish. The message says why."""


class OverLimit(Failed):
    """It was stopped."""


@dataclass
class Sample:
    cpu: float
    wall: float
    runs: int
    prints: np.ndarray  # a fingerprint of each run, or the ODE's trajectory
    firings: np.ndarray | None
    method: str | None  # the one that crn used


def _cpu_time():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)  # GillesPy2 simulates in a child
    return time.process_time() + children.ru_utime + children.ru_stime


def _sample(simulator, ode, setting, t_end, runs, calls, seed, options):
    wall, cpu = time.perf_counter(), _cpu_time()
    outputs = [simulator.run(setting, t_end, runs, seed + i, **options) for i in range(calls)]
    cpu, wall = _cpu_time() - cpu, time.perf_counter() - wall
    amounts, firings = zip(*map(simulator.unpack, outputs[:128]), strict=True)
    amounts = np.concatenate(amounts)
    if amounts.shape[:2] != (runs * len(firings), POINTS):
        raise ValueError(f"returned amounts of shape {amounts.shape}")
    prints = amounts[0] if ode else fingerprints(amounts)
    firings = None if firings[0] is None else np.concatenate(firings)
    return Sample(cpu, wall, runs * calls, prints, firings, getattr(outputs[0], "method", None))


def _serve(pipe, folder):
    os.chdir(folder)
    os.environ["TMPDIR"] = tempfile.tempdir = folder
    warnings.simplefilter("ignore")
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    name, model, ode = pipe.recv()
    simulator = None
    while True:
        job = pipe.recv()
        try:
            simulator = simulator or SIMULATORS[name](model, ode)
            pipe.send(_sample(simulator, ode, *job))
        except Exception as error:
            first_line = str(error).strip().partition("\n")[0]
            pipe.send(f"{type(error).__name__}: {first_line[:120]}")


class Worker:
    def __init__(self, name, model, ode=False, load_limit=600):
        self.name, self.model, self.ode, self.load_limit = name, model, ode, load_limit
        self.process, self.warm = None, set()
        self.set_up = {}  # the CPU seconds that each setting took to get ready

    def prepare(self, setting, runs=1):
        """Load and compile, by a very short run. A worker that was stopped starts again."""
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            self.pipe, far_end = context.Pipe()
            self.process = context.Process(target=_serve, args=(far_end, self.folder.name))
            self.process.start()
            far_end.close()
            with _PICKLING:
                message = pickle.dumps((self.name, self.model, self.ode))
            self.pipe.send_bytes(message)
        if (setting, runs) not in self.warm:
            job = (setting, self.model.t_end * 1e-6, runs, 1, 1, {})
            before = self._usage()[0]
            self._ask(job, self.load_limit, "not ready in")
            self.set_up.setdefault(setting, self._usage()[0] - before)
            self.warm.add((setting, runs))

    def run(self, setting, t_end, runs=1, calls=1, limit=600, **options):
        """Time `calls` calls of `runs` runs each, all with fresh seeds."""
        self.prepare(setting, runs if self.name == "crn" else 1)  # an ensemble has its own kernel
        return self._ask((setting, t_end, runs, calls, next(_SEEDS), options), limit, "over")

    def _family(self):
        with suppress(psutil.Error):
            process = psutil.Process(self.process.pid)
            return [process, *process.children(recursive=True)]
        return []

    def _usage(self):
        cpu = memory = 0
        for process in self._family():
            with suppress(psutil.Error):
                cpu, memory = cpu + sum(process.cpu_times()[:4]), memory + process.memory_info().rss
        return cpu, memory

    def _ask(self, job, limit, complaint):
        before, deadline = self._usage()[0], time.monotonic() + MOST_WAIT * limit
        try:
            self.pipe.send(job)
            while not self.pipe.poll(0.5):
                cpu, memory = self._usage()
                if cpu - before > limit or time.monotonic() > deadline:
                    raise OverLimit(f"{complaint} {limit:.3g} s")
                if memory > MOST_MEMORY:
                    raise OverLimit(f"over {MOST_MEMORY / 1e9:g} GB")
            answer = self.pipe.recv()
        except (EOFError, OSError):
            self.close()
            raise Failed("crashed") from None
        except OverLimit:
            self.close()
            raise
        if isinstance(answer, str):
            raise Failed(answer)
        return answer

    def close(self):
        if self.process is not None:
            for process in self._family():
                with suppress(psutil.Error):
                    process.kill()
            self.process.join()
            self.folder.cleanup()
            self.process, self.warm = None, set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
