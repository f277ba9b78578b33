"""Messages as the bytes that DDS carries: little-endian CDR.

rclpy takes longer to convert a message than a filter takes to step, so the busy topics are written
and read here. A test holds every one of them against rclpy's own conversion.
"""

import struct
from functools import cache
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS

LITTLE_ENDIAN = b"\0\1"
START = 4  # The format comes first. Each field is aligned to its size, counted from here.
_COUNT = struct.Struct("<I")
_DOUBLE = np.dtype("<f8")


@cache
def _layout(codes: str, place: int) -> struct.Struct:
    """Fields of `struct`'s codes, with the padding that they need from `place` on."""
    padded = "<"
    for code in codes:
        padded += "x" * ((START - place - struct.calcsize(padded)) % struct.calcsize(code)) + code
    return struct.Struct(padded)


class Writer:
    def __init__(self) -> None:
        self._data = bytearray(LITTLE_ENDIAN + b"\0\0")

    def fields(self, codes: str, *values: Any) -> None:
        self._data += _layout(codes, len(self._data) % 8).pack(*values)

    def text(self, text: str) -> None:
        data = text.encode(errors="replace").replace(b"\0", b"?")  # A zero would end it.
        self._data += bytes(-len(self._data) % 4) + _COUNT.pack(len(data) + 1) + data + b"\0"

    def octets(self, data: bytes) -> None:
        """A `uint8[]`."""
        self.fields("I", len(data))
        self._data += data

    def header(self, time_ns: int, frame: str) -> None:
        self.fields("iI", *divmod(time_ns, NANOSECONDS))
        self.text(frame)

    def array(self, values: Floats) -> None:
        """A `float64[N]`, or as many `float64` in a row."""
        self._data += bytes((START - len(self._data)) % 8) + np.asarray(values, _DOUBLE).tobytes()

    def sequence(self, values: Floats | None) -> None:
        """A `float64[]`. None is an empty one."""
        self.fields("I", 0 if values is None else len(values))
        if values is not None and len(values):
            self.array(values)

    def finish(self) -> bytes:
        return bytes(self._data + bytes(-len(self._data) % 4))


class Reader:
    """Bytes that end too soon raise a `ValueError` or a `struct.error`."""

    def __init__(self, data: bytes, kind: Any) -> None:
        if not data.startswith(LITTLE_ENDIAN):  # From another kind of machine.
            data = serialize_message(deserialize_message(data, kind))
        self._data, self._place = data, START

    def fields(self, codes: str) -> tuple[Any, ...]:
        layout = _layout(codes, self._place % 8)
        self._place += layout.size
        return layout.unpack_from(self._data, self._place - layout.size)

    def count(self) -> int:
        """The length of the sequence that follows."""
        self._place += -self._place % 4 + 4
        (count,) = _COUNT.unpack_from(self._data, self._place - 4)
        if self._place + count > len(self._data):
            raise ValueError("a sequence is longer than its message")
        return count

    def text(self) -> str:
        length = self.count()
        self._place += length
        return self._data[self._place - length : self._place - 1].decode("utf-8", "replace")

    def octets(self) -> bytes:
        count = self.count()
        self._place += count
        return self._data[self._place - count : self._place]

    def array(self, count: int) -> Floats:
        start = self._place + ((START - self._place) % 8 if count else 0)
        self._place = start + 8 * count
        return np.frombuffer(self._data, _DOUBLE, count, start)

    def sequence(self) -> Floats:
        return self.array(self.count())

    def shorts(self) -> tuple[int, ...]:
        """A `uint16[]`."""
        count = self.count()
        self._place += 2 * count
        return struct.unpack_from(f"<{count}H", self._data, self._place - 2 * count)
