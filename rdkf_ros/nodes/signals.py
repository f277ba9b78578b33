"""What every live process sets up first. It imports the standard library only."""

import os
import signal

ENDING = (signal.SIGINT, signal.SIGTERM)


class StopFlag:
    """Turns Ctrl-C and SIGTERM into a flag, so that a process ends between two steps."""

    def __init__(self) -> None:
        self.is_set = False
        for number in ENDING:
            signal.signal(number, self._set)

    def _set(self, *_: object) -> None:
        self.is_set = True


def use_one_thread() -> None:
    """On small matrices more BLAS threads only spin. Call it before NumPy is imported."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
