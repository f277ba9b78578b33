"""Estimates as serialised `Odometry` and `Tracks` messages."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import Model
from rdkf_ros.ros.serialisation.cdr import Writer
from rdkf_ros.sensors.position import UNKNOWN_VARIANCE

# One of a message's numbers: a state, the covariance of two, or a constant.
Field = str | tuple[str, ...] | float

_POSITION, _VELOCITY = ("x", "y", "z"), ("vx", "vy", "vz")
_ANGLES = ("about x", "about y", "about z")  # No state has such a name.
# The child frame has the network's orientation, so the twist is right in both frames.
ODOMETRY: tuple[Field, ...] = (
    *(*_POSITION, 0.0, 0.0, 0.0, 1.0),
    *product(_POSITION + _ANGLES, repeat=2),
    *(*_VELOCITY, 0.0, 0.0, 0.0),
    *product(_VELOCITY + _ANGLES, repeat=2),
)
TRACK: tuple[Field, ...] = (*_POSITION, *_VELOCITY, *product(_POSITION + _VELOCITY, repeat=2))


class Layout:
    """Puts many estimates at once in the order of a message's numbers."""

    def __init__(self, model: Model, fields: Sequence[Field]) -> None:
        given: list[Field] = [*model.states, *product(model.states, repeat=2)]
        self._blank = np.array([[_blank(field) for field in fields]])
        known = [(place, given.index(f)) for place, f in enumerate(fields) if f in given]
        self._places, self._sources = np.array(known).T

    def rows(self, means: Floats, covariances: Floats) -> Floats:
        count, size = means.shape
        numbers = np.concatenate((means, covariances.reshape(count, size * size)), axis=1)
        rows = self._blank.repeat(count, axis=0)
        rows[:, self._places] = numbers[:, self._sources]
        return rows


def position_in(row: Floats) -> tuple[Floats, Floats]:
    """The position and its covariance, from a row of either layout."""
    start = (ODOMETRY if len(row) == len(ODOMETRY) else TRACK).index(("x", "x"))
    return row[:3], row[start : start + 36].reshape(6, 6)[:3, :3]


def write_odometry(time_ns: int, frame: str, child_frame: str, row: Floats) -> bytes:
    writer = Writer()
    writer.header(time_ns, frame)
    writer.text(child_frame)
    writer.array(row)
    return writer.finish()


def write_tracks(time_ns: int, frame: str, names: Sequence[str], rows: Floats) -> bytes:
    writer = Writer()
    writer.header(time_ns, frame)
    writer.fields("I", len(names))
    for name, row in zip(names, rows, strict=True):
        writer.text(name)
        writer.array(row)
    return writer.finish()


def _blank(field: Field) -> float:
    """What stands for a field that the model does not give."""
    if isinstance(field, tuple):
        return UNKNOWN_VARIANCE if field[0] == field[1] else 0.0
    return 0.0 if isinstance(field, str) else field
