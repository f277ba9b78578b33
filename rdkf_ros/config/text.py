"""Open the text files that people write, however they were saved."""

import codecs
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import TextIO

from rdkf_ros.common.errors import RdkfError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class InputError(RdkfError):
    """A mistake in a file, with its place."""

    def __init__(self, path: Path, line: int | None, cause: str) -> None:
        super().__init__(f"{path}:{line}: {cause}" if line else f"{path}: {cause}")


def open_text(path: Path) -> TextIO:
    """Only targets' names can be more than ASCII, so a legacy code page needs no guessing."""
    try:
        stream = path.open(encoding="utf-8-sig", errors="replace")
        head = stream.buffer.peek(256)[:256]  # type: ignore[attr-defined]
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if min(even, odd) > 2 or max(even, odd) < len(head) // 4:
            stream.close()
            raise InputError(path, None, "is not a text file; save it as CSV or plain text")
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding:
        stream.reconfigure(encoding=encoding, errors="replace")
    return stream


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    names = {name.lower(): name for name in known}
    guesses = get_close_matches(word.lower(), names, n=1)
    if guesses:
        return f"did you mean {names[guesses[0]]!r}?"
    shown = list(names.values())
    return f"choose from {', '.join(shown[:12])}{', …' if len(shown) > 12 else ''}"


def quote(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}…"
