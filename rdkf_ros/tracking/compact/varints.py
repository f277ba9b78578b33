"""Whole numbers in as few bytes as each needs: zigzag and LEB128, as in Protocol Buffers."""

from itertools import accumulate, pairwise

import numpy as np

from rdkf_ros.common.arrays import Ints
from rdkf_ros.tracking.compact.backend import compiled

LARGEST = 2**62 - 1
_SHIFTS = 7 * np.arange(9)
_LIMITS = 1 << _SHIFTS[1:]


def sizes_of(numbers: Ints) -> Ints:
    return _LIMITS.searchsorted(_zigzag(numbers), "right") + 1


def size_of(*numbers: int) -> int:
    return sum([max(-(-(2 * max(n, ~n) + 1).bit_length() // 7), 1) for n in numbers])


def to_varints(numbers: Ints) -> bytes:
    if compiled:
        octets = np.empty(len(_SHIFTS) * len(numbers) + 1, np.uint8)
        return octets[: compiled.to_varints(numbers, octets)].tobytes()
    rests = _zigzag(numbers)[:, None] >> _SHIFTS
    is_kept = rests > 0
    is_kept[:, 0] = True
    rests = rests[is_kept]
    return (np.minimum(rests, 128) & 128 | rests & 127).astype(np.uint8).tobytes()


def from_varints(data: bytes) -> Ints:
    """Raises ValueError unless the bytes are whole numbers."""
    if not data or data[-1] > 127:
        raise ValueError("its last number does not end")
    if compiled:
        numbers = np.empty(len(data), np.int64)
        if (count := compiled.from_varints(np.frombuffer(data, np.uint8), numbers)) < 0:
            raise ValueError("one of its numbers is too long")
        return numbers[:count]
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
        if self._place >= len(self._numbers):
            raise ValueError("it counts more numbers than it holds")
        self._place += 1
        return self._numbers.item(self._place - 1)

    def text(self, length: int | None = None) -> str:
        """Without a length, that is the next number."""
        return self.texts([self.number() if length is None else length])[0]

    def texts(self, lengths: list[int]) -> list[str]:
        ends, text = list(accumulate(lengths, initial=self._letter)), self._text
        if min(lengths, default=0) < 0 or ends[-1] > len(text):
            raise ValueError("its names are longer than its text")
        self._letter = ends[-1]
        return [text[start:end].decode("utf-8", "replace") for start, end in pairwise(ends)]
