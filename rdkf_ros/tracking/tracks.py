"""Tracks: information pairs, with the sensors that fed them and what they have earned."""

from dataclasses import dataclass, field

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.pairs import NEVER

# The columns of a track's record. Two records merge by taking the larger of each entry, so
# loops, repeats and losses do them no harm.
SOURCES = slice(-3)  # For each sensor, the step of the newest measurement that fed the track.
SENIORITY = -3  # Minus the step at which it began.
LEAD = -2  # The last step at which it outvoted another track.
SCORE = -1  # The evidence for it, in nanoseconds; see `Rules.evidence`.


@dataclass(slots=True)
class Tracks:
    """A track in each row. `names` is empty where there is one target."""

    means: Floats
    information: Floats
    records: Ints
    names: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.means)

    def take(self, rows: Ints | list[int]) -> "Tracks":
        names = [self.names[row] for row in rows] if self.names else []
        arrays = self.means.take(rows, 0), self.information.take(rows, 0)
        return Tracks(*arrays, self.records.take(rows, 0), names)

    def view(self, rows: slice) -> "Tracks":
        return Tracks(self.means[rows], self.information[rows], self.records[rows])

    def put(self, rows: Ints | list[int] | slice, tracks: "Tracks") -> None:
        if not isinstance(rows, slice) and len(rows) == 1:  # A slice is several times as quick.
            rows = slice(row := int(rows[0]), row + 1)
        self.means[rows], self.information[rows] = tracks.means, tracks.information
        self.records[rows] = tracks.records


def joined(parts: list[Tracks]) -> Tracks:
    return Tracks(
        np.concatenate([part.means for part in parts]),
        np.concatenate([part.information for part in parts]),
        np.concatenate([part.records for part in parts]),
        [name for part in parts for name in part.names],
    )


def blank_records(count: int, slots: int) -> Ints:
    """The records of tracks that no sensor has fed."""
    records = np.full((count, slots + 3), NEVER)
    records[:, SCORE] = 0
    return records
