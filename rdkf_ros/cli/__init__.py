"""The `rdkf` command."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from rdkf_ros.cli.parser import make_parser
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.process_control import signals_held, unwind, use_one_thread


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    parser = make_parser()
    arguments = parser.parse_args(words[:split])
    arguments.ros_arguments = words[split:]
    if arguments.ros_arguments and arguments.module not in ("live", "init"):
        parser.error("--ros-args goes with `run`, `demo` and `init` only")
    use_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A legacy code page lacks ± and the like.
        sys.stdout.reconfigure(errors="replace")
    earlier = signal.signal(signal.SIGTERM, unwind)
    try:
        # Each command loads only the libraries that it needs.
        with signals_held():  # Or a Ctrl-C could come out as an ImportError.
            command = getattr(import_module(f"{__name__}.{arguments.module}"), arguments.command)
        status = command(arguments) or 0
        sys.stdout.flush()
    except RdkfError as error:
        print(f"rdkf: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:  # As in `rdkf generate | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        signal.signal(signal.SIGTERM, earlier)
    return status
