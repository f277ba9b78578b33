"""Whole numbers in as few bytes as each needs: zigzag and LEB128, as in Protocol Buffers."""

import numpy as np

from rdkf_ros.common.arrays import Ints

LARGEST = 2**62 - 1
_SHIFTS = 7 * np.arange(9)
_LIMITS = 1 << _SHIFTS[1:]


def sizes_of(numbers: Ints) -> Ints:
    return _LIMITS.searchsorted(_zigzag(numbers), "right") + 1


def size_of(*numbers: int) -> int:
    return sum([max(-(-(2 * max(n, ~n) + 1).bit_length() // 7), 1) for n in numbers])


def to_varints(numbers: Ints) -> bytes:
    rests = _zigzag(numbers)[:, None] >> _SHIFTS
    is_kept = rests > 0
    is_kept[:, 0] = True
    rests = rests[is_kept]
    return (np.minimum(rests, 128) & 128 | rests & 127).astype(np.uint8).tobytes()


def from_varints(data: bytes) -> Ints:
    """Raises ValueError unless the bytes are whole numbers."""
    if not data or data[-1] > 127:
        raise ValueError("its last number does not end")
    octets = np.frombuffer(data, np.uint8).astype(np.int64)
    ends = (octets < 128).nonzero()[0] + 1
    starts = np.concatenate(((0,), ends[:-1]))
    places = np.arange(len(octets)) - starts.repeat(ends - starts)
    if places.max() >= len(_SHIFTS):
        raise ValueError("one of its numbers is too long")
    folded = np.add.reduceat((octets & 127) << 7 * places, starts)
    return folded >> 1 ^ -(folded & 1)


def _zigzag(numbers: Ints) -> Ints:
    return numbers << 1 ^ numbers >> 63


class Unpacker:
    """Hands out numbers and texts in order. Asking for more than there is raises ValueError."""

    def __init__(self, numbers: Ints, text: bytes) -> None:
        self._numbers, self._text, self._place, self._letter = numbers, text, 0, 0

    @property
    def is_done(self) -> bool:
        return (self._place, self._letter) == (len(self._numbers), len(self._text))

    def numbers(self, count: int) -> Ints:
        start, self._place = self._place, self._place + count
        if not start <= self._place <= len(self._numbers):
            raise ValueError("it counts more numbers than it holds")
        return self._numbers[start : self._place]

    def number(self) -> int:
        return self.numbers(1).item()

    def text(self, length: int | None = None) -> str:
        start = self._letter
        self._letter += self.number() if length is None else length
        if not start <= self._letter <= len(self._text):
            raise ValueError("its names are longer than its text")
        return self._text[start : self._letter].decode(errors="replace")
