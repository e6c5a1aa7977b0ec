"""Which kernels made a run, for tests that compare two ways to the same answer."""

from crn._solvers.worker import KernelWorker


def noted_workers(monkeypatch):
    """A list that gains each worker as it takes up a batch. Its `record` shows what it did."""
    workers, take_up = [], KernelWorker.take_up

    def noting(worker, *arguments):
        workers.append(worker)
        take_up(worker, *arguments)

    monkeypatch.setattr(KernelWorker, "take_up", noting)
    return workers
