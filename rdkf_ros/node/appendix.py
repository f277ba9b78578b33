"""What a message says beyond the fields of release 0.2.0, as bytes.

First come each track's levels of agility, a byte for each sensor. Unless all are zero, each
track's terms follow in two bytes: twice the steps left of its lease, plus 1 if it is held. With
several targets the terms are always there, and then for each sensor the steps since its last scan.
"""

from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Ints, Levels
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.node.info_pair import LONG_AGO


class Appendix(NamedTuple):
    levels: Levels  # These two lack the last slot, which is no sensor's.
    scans: Ints | None
    leases: Ints
    holds: Flags


def write_appendix(appendix: Appendix, step: int) -> bytes:
    levels, scans, leases, holds = appendix
    terms = 2 * np.minimum(np.maximum(leases, step) - step, LONG_AGO // 2) + holds
    parts = [levels.tobytes()]
    if scans is not None or terms.any():
        parts.append(terms.astype("<u2").tobytes())
    if scans is not None:
        parts.append(np.minimum(step - scans, LONG_AGO).astype("<u2").tobytes())
    return b"".join(parts)


def has_right_length(data: bytes, tracks: int, sensors: int) -> bool:
    return len(data) - tracks * sensors in (0, 2 * tracks, 2 * (tracks + sensors)) or not data


def read_appendix(data: bytes, tracks: int, sensors: int, step: int) -> Appendix:
    levels = np.frombuffer(data, np.uint8, tracks * sensors).reshape(tracks, sensors)
    numbers = np.frombuffer(data[tracks * sensors :], "<u2").astype(np.int64)
    terms, ages = numbers[:tracks] if len(numbers) else np.zeros(tracks, np.int64), numbers[tracks:]
    scans = np.where(ages == LONG_AGO, NEVER, step - ages) if len(ages) else None
    return Appendix(levels, scans, np.where(terms > 1, step + terms // 2, NEVER), terms % 2 == 1)
