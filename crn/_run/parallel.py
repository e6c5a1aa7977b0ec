"""Runs many separate tasks: in this thread, on several threads, or on a dask cluster."""

from __future__ import annotations

import queue
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, TypeVar

from crn import _arguments as checked
from crn._run.connection import connected
from crn._run.team import SECONDS_BETWEEN_LOOKS, Check, Team, Work

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# One task is under way on each thread, and the next is already waiting.
_TASKS_PER_THREAD = 2


def parallel(
    function: Callable[[Item], Answer],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    client: Any = None,
) -> Generator[Answer, None, None]:
    """Call a function on many items, on threads or a cluster.

    Args:
        function: what to call. It gains from threads only while it releases the GIL.
        items: taken as they are needed.
        workers: how many threads; by default one for each core.
        client: a dask.distributed `Client` or a scheduler's address, to run on in place of threads.

    Yields:
        `function(item)` for each item, in order. Closing the iterator abandons the rest.
    """
    early: dict[int, Answer] = {}
    wanted, threads = 0, checked.worker_count(workers, client)
    answers = completed(partial(_numbered, function), lambda _: enumerate(items), threads, client)
    with closing(answers):
        for number, answer in answers:
            early[number] = answer
            while wanted in early:
                yield early.pop(wanted)
                wanted += 1


def _numbered(function: Callable[[Any], Any], task: tuple[int, Any], check: Check) -> Any:
    return task[0], function(task[1])


def completed(
    work: Work,
    tasks: Callable[[Callable[[], int]], Iterator[Any]],
    threads: int,
    client: Any,
    look: Check = lambda: None,
) -> Generator[Any, None, None]:
    """Yield `work(task, check)` for each task, as they finish.

    `tasks` is given a function that counts the threads, which on a cluster come and go. Long work
    there calls `check()` often. `look` is called in this thread while work is under way.
    """
    if client is None and threads == 1:
        yield from (work(task, look) for task in tasks(lambda: 1))
        return
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _threads(work, threads) if client is None else _cluster(work, client) as team:
        waiting, under_way = tasks(team.threads), 0
        while True:
            while under_way < _TASKS_PER_THREAD * team.threads() and (task := next(waiting, None)):
                team.submit(task).add_done_callback(finished.put)
                under_way += 1
            if not under_way:
                return
            try:
                future = finished.get(timeout=SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                look()
                continue
            under_way -= 1
            yield team.collect(future)


@contextmanager
def _threads(work: Work, count: int) -> Iterator[Team]:
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(count)
    try:
        yield Team(lambda task: pool.submit(work, task, lambda: None), Future.result, lambda: count)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(work: Work, client: Any) -> Iterator[Team]:
    with connected(client) as connection:
        from crn._run.cluster import Cluster

        cluster = Cluster(work, connection)
        try:
            yield Team(cluster.submit, cluster.collect, cluster.threads)
        finally:
            cluster.cancel()
