"""The message that nodes exchange, free of any transport."""

import struct
from dataclasses import dataclass
from functools import cache

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.common.errors import RdkfError

# Below this, q is the paper's Ω x. Above it, Ω x would lose digits that the estimate needs.
LARGE_COORDINATE = 1000.0

# The most that `unconfirmed` counts to, which stands for "never" too.
LONG_AGO = 2**16 - 1

_FORMAT = 1
_HEAD = struct.Struct("<BBB??qqIIId3H")


@dataclass(frozen=True, eq=False, slots=True)
class InfoPair:
    """One node's information pair at one step: q = omega (x - origin).

    The fields are those of `rdkf_ros/msg/InfoPair`, but `omega` is the whole matrix and `origin`
    is None for zero.
    """

    sender: str
    step: int
    sequence: int
    session: int
    model_id: int
    tolerance: float
    hold: bool
    restart_step: int
    unconfirmed: tuple[int, ...]
    origin: Floats | None
    q: Floats
    omega: Floats

    def to_bytes(self) -> bytes:
        """A compact form that does not depend on the machine."""
        name, has_origin = self.sender.encode(), self.origin is not None
        head = _HEAD.pack(
            *(_FORMAT, len(name), len(self.q), self.hold, has_origin, self.step, self.restart_step),
            *(self.sequence, self.session, self.model_id, self.tolerance, *self.unconfirmed),
        )
        origin = () if self.origin is None else self.origin
        return (
            head + name + np.concatenate((self.q, pack(self.omega), origin), dtype="<f8").tobytes()
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> "InfoPair":
        """Read what `to_bytes` wrote. Anything else raises an `RdkfError`."""
        if len(data) < _HEAD.size or data[0] != _FORMAT:
            raise RdkfError(f"these {len(data)} bytes are not an InfoPair of format {_FORMAT}")
        _, length, size, hold, has_origin, step, restart, *rest = _HEAD.unpack_from(data)
        sequence, session, model_id, tolerance, *unconfirmed = rest
        start, end = _HEAD.size + length, size + size * (size + 1) // 2
        expected = start + 8 * (end + size * has_origin)
        if len(data) != expected:
            raise RdkfError(f"this InfoPair has {len(data)} bytes, and its header says {expected}")
        numbers = np.frombuffer(data, "<f8", offset=start).astype(float)
        return cls(
            sender=bytes(data[_HEAD.size : start]).decode(errors="replace"),
            step=step,
            sequence=sequence,
            session=session,
            model_id=model_id,
            tolerance=tolerance,
            hold=hold,
            restart_step=restart,
            unconfirmed=tuple(unconfirmed),
            origin=numbers[end:] if has_origin else None,
            q=numbers[:size],
            omega=unpack(numbers[size:end], size),
        )


def to_information_vector(mean: Floats, information: Floats) -> tuple[Floats | None, Floats]:
    """The origin and q of a pair (x, Ω)."""
    if max(map(abs, mean.tolist())) < LARGE_COORDINATE:
        return None, information @ mean
    origin = np.round(mean)
    return origin, information @ (mean - origin)


def pack(matrix: Floats) -> Floats:
    """The upper triangle, row by row."""
    return matrix.take(_triangle(len(matrix))[0])


def unpack(triangle: Floats, size: int) -> Floats:
    """The symmetric matrix. A triangle of the wrong length stays as it is, to be refused."""
    return triangle.take(_triangle(size)[1]) if 2 * len(triangle) == size**2 + size else triangle


@cache
def _triangle(size: int) -> tuple[Ints, Ints]:
    rows, columns = np.triu_indices(size)
    places = np.empty((size, size), np.int64)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return (rows * size + columns).astype(np.int64), places
