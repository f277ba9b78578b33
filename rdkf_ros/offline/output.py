"""Write results so that a failed run leaves the earlier ones whole."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.process_control import signals_held


@contextmanager
def staged(folder: Path, inputs: tuple[Path, ...] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` on success. Other files there stay."""
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".rdkf-", dir=folder) as scratch:
            yield Path(scratch)
            files = sorted(path.relative_to(scratch) for path in Path(scratch).rglob("*.*"))
            kept = {path.resolve() for path in inputs}
            for file in files:
                target = folder / file
                if target.resolve() in kept or target.is_dir():
                    what = "a folder" if target.is_dir() else "an input"
                    raise RdkfError(
                        f"{target} is {what}, and would be overwritten; write elsewhere"
                    )
                target.parent.mkdir(exist_ok=True)
            with signals_held():  # Or the folder would hold parts of two runs.
                for file in files:
                    (scratch / file).replace(folder / file)
    except OSError as error:
        raise RdkfError(f"cannot write to {folder}: {error.strerror or error}") from None
    finally:
        if is_new:
            with suppress(OSError):  # It is not empty after a success.
                folder.rmdir()
