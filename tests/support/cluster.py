"""A real dask scheduler and worker processes, on the loopback interface alone."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)


class Cluster:
    def __init__(self, folder):
        self._folder = folder
        self.processes = {}

    def _start(self, *arguments):
        with open(self._folder / "log", "ab") as log:
            command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
            process = subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)
        self.processes[process.pid] = process

    def start_scheduler(self):
        file = self._folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self):
        folder = ["--local-directory", str(self._folder)]
        self._start("worker", self.address, "--nthreads", "1", "--no-nanny", *folder)

    @contextmanager
    def at_work(self):
        """Fails unless the block gives the scheduler a task, so that `client=` was not ignored."""

        def tasks():
            return self.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

        before = tasks()
        yield
        assert tasks() > before, "the cluster was given no work"

    def kill(self, pid):
        process = self.processes.pop(pid)
        process.kill()
        process.wait()

    def stop(self):
        for pid in list(self.processes):
            self.kill(pid)


@contextmanager
def loopback_cluster(folder):
    """Gives a `Cluster` of two workers, with its `address` and a `client`."""
    distributed = pytest.importorskip("distributed")
    cluster = Cluster(folder)
    try:
        cluster.start_scheduler()
        cluster.start_worker()
        cluster.start_worker()
        with distributed.Client(cluster.address, set_as_default=False) as cluster.client:
            cluster.client.wait_for_workers(2, timeout=120)
            yield cluster
    finally:
        cluster.stop()
