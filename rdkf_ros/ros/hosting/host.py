"""The entry point of every process that runs nodes."""

import os
import signal
import sys

from rdkf_ros.bootstrap import require_ros
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.process_control import ENDING, accept_signals, use_one_thread


def main(kind: str) -> int:
    """`kind` is "host", which takes a plan's arguments, or one kind of node, with parameters."""
    # Nothing needs tidying while the libraries load, and an exception in there is a traceback.
    for number in ENDING:
        signal.signal(number, lambda *_: os._exit(0))
    accept_signals()
    use_one_thread()
    try:
        require_ros()
        from rdkf_ros.ros.hosting.process import run_process

        run_process(kind, sys.argv)
    except RdkfError as error:
        print(f"rdkf: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main("host"))
