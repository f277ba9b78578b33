"""The message that nodes exchange, free of any transport."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.tracking.compact.track_numbers import LONG_AGO as LONG_AGO
from rdkf_ros.tracking.messages import Sighting

# Below this, q is the paper's Ω x. Above it, Ω x would lose digits that the estimate needs.
LARGE_COORDINATE = 1000.0


class Member(NamedTuple):
    """One sensor of the sender's roster, for a listener whose file does not list it."""

    slot: int
    name: str
    kind: str
    axes: str
    sigmas: tuple[float, ...]  # Empty where the file states none, and so is the next.
    position: tuple[float, ...]


class TrackList(NamedTuple):
    """A message's further tracks, as arrays of the fields that an `InfoPair` has for its first."""

    names: list[str]
    origins: Floats  # Zero where an `InfoPair` has None.
    q: Floats
    omega: Floats
    source_ages: Ints
    marks: Ints  # `restart_step`, `birth_step`, `score` and `is_anonymous`.


@dataclass(frozen=True, eq=False, slots=True)
class InfoPair:
    """One node's information pair at one step: q = omega (x - origin).

    The fields up to `omega` are those of `rdkf_ros/msg/InfoPair`, but `omega` is the whole matrix
    and `origin` is None for zero. The rest are those of `TrackRecord` and `TrackPairs`.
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

    source_ages: tuple[int, ...] = ()
    birth_step: int = -NEVER
    score: int = 0
    name: str = ""
    is_anonymous: bool = False

    roster_id: int = 0  # Zero where the message is a bare pair.
    promise: int = 0
    others: TrackList | None = None
    sightings: tuple[Sighting, ...] = ()
    unheard: tuple[str, ...] = ()
    appendix: bytes = b""  # What no field of the released messages has room for; see `appendix`.
    members: tuple[Member, ...] = ()  # Only format 3 holds these two.
    unknown_rosters: tuple[int, ...] = ()  # Those whose members the sender asks for.
    byte_format: int = 3  # That which `to_bytes` writes unless told otherwise.

    @property
    def track_count(self) -> int:
        return 1 + (len(self.others.names) if self.others else 0)

    def to_bytes(self, byte_format: int | None = None) -> bytes:
        """A compact form that does not depend on the machine.

        Format 3 rounds. Format 2 is for release 0.2.0, and format 1 for 0.1.0.
        """
        from rdkf_ros.node.pair_bytes import write_pair  # It is written in terms of this class.

        return write_pair(self, byte_format)

    @classmethod
    def from_bytes(cls, data: bytes) -> "InfoPair":
        """Read what `to_bytes` of any release wrote. Anything else raises an `RdkfError`."""
        from rdkf_ros.node.pair_bytes import read_pair

        return read_pair(data)


def pack(matrix: Floats) -> Floats:
    """The upper triangle, row by row."""
    return matrix.take(_triangle(len(matrix))[0])


def pack_all(matrices: Floats) -> Floats:
    return matrices.reshape(len(matrices), -1).take(_triangle(matrices.shape[1])[0], 1)


def unpack_all(triangles: Floats, size: int) -> Floats:
    return triangles.take(_triangle(size)[1], 1)


def unpack(triangle: Floats, size: int) -> Floats:
    """The symmetric matrix. A triangle of the wrong length stays as it is, to be refused."""
    return triangle.take(_triangle(size)[1]) if 2 * len(triangle) == size**2 + size else triangle


@cache
def _triangle(size: int) -> tuple[Ints, Ints]:
    rows, columns = np.triu_indices(size)
    places = np.empty((size, size), np.int64)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return (rows * size + columns).astype(np.int64), places
