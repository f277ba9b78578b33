"""A bag's /tf and /tf_static, kept on disk and interpolated as tf2 does."""

import math
from bisect import bisect_right
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.offline.bags.clocks import Clocks, Leads
from rdkf_ros.offline.inputs.spool import private_database
from rdkf_ros.sensors.frames import (
    IDENTITY,
    compose,
    inverse,
    is_rotation,
    link_of,
    quaternion_of,
    rotation_of,
)
from rdkf_ros.sensors.messages import stamp_ns
from rdkf_ros.sensors.sensor import Mount

LONGEST_GAP_NS = 10 * NANOSECONDS  # What tf2 remembers.
WIDE_GAP_NS = 2 * NANOSECONDS
_NEIGHBOUR = (
    "SELECT time, parent, x, y, z, qx, qy, qz, qw FROM poses WHERE link = ? AND time {} ? "
    "ORDER BY time {} LIMIT 1"
)


class _Sample(NamedTuple):
    time_ns: int
    parent: str
    pose: tuple[float, ...]  # The translation, then the quaternion.


@dataclass
class _Link:
    """What ties a frame to its parent. A static link holds until it is published anew."""

    number: int
    is_static: bool
    leads: Leads = field(default_factory=Leads)
    shift_ns: int | None = None
    latest: tuple[Any, ...] = ()
    fixed: tuple[str, Mount] | None = None  # Of a static link that never changes.


class TransformTree:
    """Add all transforms, in the order of their arrival, before the first question."""

    def __init__(self, frame: str, clocks: Clocks) -> None:
        self._frame, self._clocks = frame, clocks
        self._links: dict[tuple[str, bool], _Link] = {}
        # For each frame, the times from which its link is static, or moving again.
        self._kinds: dict[str, list[tuple[int, bool]]] = {}
        self._database = private_database(
            self,
            "CREATE TABLE poses (link INTEGER, time INTEGER, parent TEXT, x, y, z, qx, qy, qz, qw,"
            " PRIMARY KEY (link, time)) WITHOUT ROWID",
        )
        self._widest_gap = WIDE_GAP_NS, ""

    def add(self, message: Any, arrival_ns: int, *, is_static: bool) -> None:
        for transform in message.transforms:
            (parent, child), shift = link_of(transform), transform.transform.translation
            row = parent, shift.x, shift.y, shift.z, *quaternion_of(transform)
            if (
                parent in ("", child)
                or not is_rotation(row[4:])
                or not math.isfinite(sum(row[1:4]))
            ):
                continue
            link = self._links.get((child, is_static))
            if link is None:
                link = self._links[child, is_static] = _Link(len(self._links), is_static)
            stamp = 0 if is_static else stamp_ns(transform)
            self._note_kind(child, stamp, arrival_ns, is_static=is_static)
            if is_static:
                if row == link.latest:
                    continue
                link.fixed = None if link.latest else (parent, _mount(child, row[1:]))
                link.latest = row
            link.leads.add(arrival_ns, stamp)
            time = stamp or self._clocks.time_at(arrival_ns)
            self._database.execute(
                "INSERT OR IGNORE INTO poses VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (link.number, time, *row),
            )

    def find(self, source: str, time_ns: int) -> Mount | str:
        """The pose of `source` in the network's frame, or why it is not known."""
        above_source, fault = self._climb(source, time_ns, {self._frame})
        above_frame, other_fault = self._climb(self._frame, time_ns, above_source)
        top, pose = above_frame.popitem()
        if top in above_source:
            return compose(inverse(pose), above_source[top])
        return fault or other_fault or f"in the bag's tf, {source!r} is not tied to {self._frame!r}"

    def warnings(self) -> list[str]:
        gap, child = self._widest_gap
        across = f"across a gap of {gap / NANOSECONDS:.1f} s, in which it moved"
        return [f"the tf frame {child!r} was interpolated {across}"] if child else []

    def _note_kind(self, child: str, stamp: int, arrival_ns: int, *, is_static: bool) -> None:
        kinds = self._kinds.setdefault(child, [])
        if not kinds or kinds[-1][1] != is_static:
            expected = self._clocks.time_at(arrival_ns)
            time = stamp if stamp and self._clocks.is_near(stamp, expected) else expected
            kinds.append((max(time, kinds[-1][0] + 1) if kinds else time, is_static))

    def _link(self, frame: str, time_ns: int) -> _Link | None:
        """As in tf2, the kind that was published last."""
        if not (kinds := self._kinds.get(frame)):
            return None
        return self._links[frame, kinds[max(bisect_right(kinds, (time_ns, True)) - 1, 0)][1]]

    def _climb(
        self, frame: str, time_ns: int, goals: Container[str]
    ) -> tuple[dict[str, Mount], str]:
        """The pose of `frame` in each frame above it up to a goal, and any fault on the way."""
        poses = {frame: IDENTITY}
        while frame not in goals:
            link = self._link(frame, time_ns)
            found = "" if link is None else link.fixed or self._pose(frame, link, time_ns)
            if isinstance(found, str):
                return poses, found
            parent, mount = found
            if parent in poses:
                return poses, f"the bag's tf has a loop through {parent!r}"
            poses[parent], frame = compose(mount, poses[frame]), parent
        return poses, ""

    def _pose(self, child: str, link: _Link, time_ns: int) -> tuple[str, Mount] | str:
        if link.shift_ns is None:
            link.shift_ns = self._clocks.shift_of_link(f"the tf frame {child!r}", link.leads)
        time = time_ns - link.shift_ns
        before, after = self._sample(link, time, "<=", "DESC"), self._sample(link, time, ">", "ASC")
        held = before or after
        assert held is not None
        if link.is_static or held.time_ns == time:
            return held.parent, _mount(child, held.pose)
        if before is None or after is None:
            side, seconds = "end" if before else "begin", abs(held.time_ns - time) / NANOSECONDS
            return f"the transforms of {child!r} {side} {seconds:,.3f} s from its stamp"
        gap = after.time_ns - before.time_ns
        if gap > LONGEST_GAP_NS:
            return f"the transforms of {child!r} have a gap of {gap / NANOSECONDS:,.1f} s there"
        if before.parent != after.parent or before.pose == after.pose:
            return before.parent, _mount(child, before.pose)
        if gap > self._widest_gap[0]:
            self._widest_gap = gap, child
        share = (time - before.time_ns) / gap
        return before.parent, _mount(child, _between(before.pose, after.pose, share))

    def _sample(self, link: _Link, time_ns: int, side: str, order: str) -> _Sample | None:
        query = _NEIGHBOUR.format(side, order)
        row = self._database.execute(query, (link.number, time_ns)).fetchone()
        return _Sample(row[0], row[1], row[2:]) if row else None


def _mount(child: str, pose: tuple[float, ...]) -> Mount:
    return Mount(child, rotation_of(pose[3:]), np.array(pose[:3], float))


def _between(start: tuple[float, ...], end: tuple[float, ...], share: float) -> tuple[float, ...]:
    """A straight line, and the shorter turn at a steady rate."""
    first, last = np.array(start), np.array(end)
    one, other = (pose[3:] / np.linalg.norm(pose[3:]) for pose in (first, last))
    cosine = one @ other
    angle = math.acos(min(abs(cosine), 1.0)) / math.pi
    weights = np.array([1 - share, share])
    weights *= np.sinc(weights * angle) / np.sinc(angle)  # sin(wθ) / sin θ, also at θ = 0.
    turn = weights[0] * one + math.copysign(weights[1], cosine) * other
    return *(first + share * (last - first))[:3].tolist(), *turn.tolist()
