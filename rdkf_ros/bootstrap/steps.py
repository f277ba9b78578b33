"""Set-up steps that two processes may attempt at once, and that may be interrupted."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.process_control import signals_held

_QUOTED_LINES = 25
_POLL_SECONDS = 0.02
_SLOW_SECONDS = 1.0


def announce(message: str) -> None:
    """Report progress on standard error, so that a command's output stays its own."""
    print(f"rdkf: {message}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def announced_if_slow(message: str) -> Iterator[None]:
    """Say what the block is doing once it has taken long enough for a user to wonder."""
    timer = threading.Timer(_SLOW_SECONDS, announce, [message])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextlib.contextmanager
def exclusive(lock: Path) -> Iterator[None]:
    """Hold a lock against other processes. It is released however its holder ends."""
    import fcntl  # Windows has none, and must still import this package.

    lock.parent.mkdir(parents=True, exist_ok=True)
    with lock.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            announce("waiting for another process to finish setting up")
            fcntl.flock(file, fcntl.LOCK_EX)
        # The tools inherit it, so one that outlives a killed set-up still keeps the next out.
        os.set_inheritable(file.fileno(), True)
        yield


def run_tool(
    command: Sequence[str | Path], *, log: Path, environment: Mapping[str, str] | None = None
) -> None:
    """Run a tool with its output in `log`. If it fails, the error quotes the end of that."""
    words = [str(word) for word in command]
    with log.open("w") as output, signals_held() as signals:
        tool = subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=environment,
            close_fds=False,
            start_new_session=True,
        )
        while (status := tool.poll()) is None:
            if signals:
                # The whole group, so that an interruption leaves no compiler running.
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(tool.pid, signal.SIGTERM)
                tool.wait()
            time.sleep(_POLL_SECONDS)
    if status != 0:
        ending = "\n".join(log.read_text(errors="replace").splitlines()[-_QUOTED_LINES:])
        raise RdkfError(f"{shlex.join(words)} failed:\n{ending}\nThe whole output is in {log}")
