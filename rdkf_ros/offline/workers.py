"""Spread jobs over processes, with the results in order."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Generic, TypeVar

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.process_control import accept_signals, signals_held, starting_children, use_one_thread

Job = TypeVar("Job")
Result = TypeVar("Result")

_work: Any = None


class Workers(Generic[Job, Result]):
    """Each process gets `work` once, since it may be large. One job at a time needs no process."""

    def __init__(self, work: Callable[[Job], Result], count: int) -> None:
        self._work, self._count, self._pool = work, count, None
        if count > 1:
            use_one_thread()  # The workers inherit it.
            context = multiprocessing.get_context("spawn")
            # As bytes, or starting each worker would wait for its imports.
            self._pool = ProcessPoolExecutor(count, context, _start, (pickle.dumps(work),))

    def __enter__(self) -> "Workers[Job, Result]":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._pool:
            with signals_held():
                for process in multiprocessing.active_children() if kind else ():
                    process.kill()
                self._pool.shutdown(cancel_futures=True)
        if kind is BrokenProcessPool:
            raise RdkfError("a worker process was killed; if memory ran out, lower --jobs")

    def map(self, jobs: Iterable[Job]) -> Iterator[Result]:
        if self._pool is None:
            yield from map(self._work, jobs)
            return
        # Few at a time, so that finished results do not pile up.
        running: deque[Future[Result]] = deque()
        for job in jobs:
            with starting_children():
                running.append(self._pool.submit(_run, job))
            if len(running) > 2 * self._count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _start(work: bytes) -> None:
    global _work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends the workers.
    accept_signals()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _work = pickle.loads(work)


def _end_with_parent() -> None:
    """A pool's worker would wait for ever on a parent that was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(job: Any) -> Any:
    return _work(job)
