"""What commands say on standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.config.text import InputError


def note(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        note(f"rdkf: warning: {line}")


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name the file in errors of the core, which knows no files."""
    try:
        yield
    except InputError:
        raise
    except RdkfError as error:
        raise InputError(path, None, str(error)) from None
