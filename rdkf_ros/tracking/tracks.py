"""Tracks: information pairs, with the sensors that fed them and what they have earned."""

from dataclasses import dataclass, field

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints, Levels
from rdkf_ros.filtering.pairs import NEVER

# The columns of a track's record. Two records merge by taking the larger of each entry, so
# loops, repeats and losses do them no harm.
SOURCES = slice(-5)  # For each sensor, the step of the newest measurement that fed the track.
SENIORITY = -5  # Minus the step at which it began.
LEAD = -4  # The last step at which it outvoted another track.
LEASE = -3  # The step up to which it is shown without a further measurement.
ANONYMOUS = -2  # 1 if a node made its name up, and else 0.
SCORE = -1  # The evidence for it, up to `CONFIRMED`.

CONFIRMED = 600_000_000  # The unit is that of the messages' `score`.


@dataclass(slots=True)
class Tracks:
    """A track in each row. `names` is empty where there is one target.

    `levels` has, for each source, the agility that this sensor reads in the target, or 0.
    """

    means: Floats
    information: Floats
    records: Ints
    levels: Levels
    names: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.means)

    def take(self, rows: Ints | list[int]) -> "Tracks":
        return Tracks(
            self.means.take(rows, 0),
            self.information.take(rows, 0),
            self.records.take(rows, 0),
            self.levels.take(rows, 0),
            [self.names[row] for row in np.asarray(rows).tolist()] if self.names else [],
        )

    def view(self, rows: slice) -> "Tracks":
        arrays = self.means, self.information, self.records, self.levels
        return Tracks(*(array[rows] for array in arrays))  # type: ignore[arg-type]

    def put(self, rows: Ints | list[int] | slice, tracks: "Tracks") -> None:
        if not isinstance(rows, slice) and len(rows) == 1:  # A slice is several times as quick.
            rows = slice(row := int(rows[0]), row + 1)
        self.means[rows], self.information[rows] = tracks.means, tracks.information
        self.records[rows], self.levels[rows] = tracks.records, tracks.levels


def joined(parts: list[Tracks]) -> Tracks:
    return Tracks(
        np.concatenate([part.means for part in parts]),
        np.concatenate([part.information for part in parts]),
        np.concatenate([part.records for part in parts]),
        np.concatenate([part.levels for part in parts]),
        [name for part in parts for name in part.names],
    )


def unfed(means: Floats, information: Floats, slots: int) -> Tracks:
    """Tracks that no sensor has fed."""
    records = np.full((len(means), slots - SOURCES.stop), NEVER)
    records[:, ANONYMOUS:] = 0
    return Tracks(means, information, records, np.zeros((len(means), slots), np.uint8))


def without_records(means: Floats, information: Floats) -> Tracks:
    """Pairs of the paper's filter, which knows no sources."""
    shape = len(means), 0
    return Tracks(means, information, np.empty(shape, np.int64), np.empty(shape, np.uint8))
