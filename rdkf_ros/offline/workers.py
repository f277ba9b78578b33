"""Spread jobs over processes, with the results in order."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

Job = TypeVar("Job")
Result = TypeVar("Result")

_work: Any = None


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers(Generic[Job, Result]):
    """Each process gets `work` once, since it may be large. One job at a time needs no process."""

    def __init__(self, work: Callable[[Job], Result], count: int) -> None:
        self._work, self._count, self._pool = work, count, None
        if count > 1:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(count, context, _start, (work,))

    def __enter__(self) -> "Workers[Job, Result]":
        self._limits = threadpool_limits(1)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._limits.restore_original_limits()
        if self._pool:
            for process in multiprocessing.active_children() if kind else ():
                process.terminate()
            self._pool.shutdown(cancel_futures=True)

    def map(self, jobs: Iterable[Job]) -> Iterator[Result]:
        if self._pool is None:
            yield from map(self._work, jobs)
            return
        # Few at a time, so that finished results do not pile up.
        running: deque[Future[Result]] = deque()
        for job in jobs:
            running.append(self._pool.submit(_run, job))
            if len(running) > 2 * self._count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _start(work: Any) -> None:
    global _work
    _work = work
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends the workers.


def _run(job: Any) -> Any:
    return _work(job)
