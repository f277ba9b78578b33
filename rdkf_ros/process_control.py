"""How a process takes signals, and what it sets up first. It imports the standard library only."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NoReturn

ENDING = (signal.SIGINT, signal.SIGTERM)
ENDING_OR_HANGUP = (*ENDING, signal.SIGHUP) if hasattr(signal, "SIGHUP") else ENDING
_FIRST_PARENT = os.getppid()


class StopFlag:
    """Turns Ctrl-C and SIGTERM into a flag, so that a process ends between two steps."""

    def __init__(self) -> None:
        self.is_set = False
        for number in ENDING:
            signal.signal(number, self._set)

    def _set(self, *_: object) -> None:
        self.is_set = True


def unwind(number: int, _frame: object) -> NoReturn:
    """A handler that ends the process by an exception, so that unfinished work is cleared away."""
    sys.exit(128 + number)


@contextmanager
def signals_held() -> Iterator[list[int]]:
    """Put off the signals that end a process until the block is over. Gives those that came.

    A handler's exception can arise between any two lines, even before a new child has a name.
    """
    arrived: list[int] = []

    def deliver() -> None:
        for number in arrived:
            signal.raise_signal(number)

    with ExitStack() as stack:
        stack.callback(deliver)
        is_main = threading.current_thread() is threading.main_thread()
        for number in ENDING_OR_HANGUP if is_main else ():
            if (handler := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                stack.callback(signal.signal, number, handler)
                signal.signal(number, lambda number, _: arrived.append(number))
        yield arrived


@contextmanager
def starting_children() -> Iterator[None]:
    """Children started here get no Ctrl-C or SIGTERM until they call `accept_signals`."""
    with signals_held(), ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, ENDING)
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def accept_signals() -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING)


def has_ended(ancestor: int) -> bool:
    """Whether the process that started this one is gone. A debugger may stand between them."""
    if ancestor == _FIRST_PARENT or os.name != "posix":
        return os.getppid() != _FIRST_PARENT
    try:
        os.kill(ancestor, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def all_cores() -> int:
    """The cores that this process may use, which taskset or a container can narrow."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def use_one_thread() -> None:
    """On small matrices more BLAS threads only spin. Call it before NumPy is imported."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
