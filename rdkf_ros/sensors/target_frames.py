"""Targets that are tf frames: which transforms measure them, and what those say."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

from rdkf_ros.sensors.frames import IDENTITY, compose, inverse, link_of, mount_of
from rdkf_ros.sensors.messages import Reading, Scan, stamp_ns, vector_of
from rdkf_ros.sensors.sensor import Mount


class TargetFrames:
    """A frame is measured by the first moving link on its way to the frame `home`.

    So a tag is measured when its camera sees it, and not whenever the camera's robot moves.
    """

    def __init__(self, patterns: tuple[str, ...], home: str) -> None:
        self._patterns, self._home = patterns, home
        self.parents: dict[str, str] = {}
        self._static: dict[str, Mount] = {}
        self._carried: dict[str, list[Mount]] = {}

    def add_static(self, message: Any) -> None:
        for transform in message.transforms:
            parent, child = link_of(transform)
            self.parents[child], self._static[child] = parent, mount_of(transform)
        self._carried.clear()

    def scans(self, message: Any) -> list[Scan]:
        found: dict[tuple[int, str], list[Reading]] = {}
        self.parents.update(link_of(transform)[::-1] for transform in message.transforms)
        for transform in message.transforms:  # As in tf2, the latest kind of a link wins.
            if self._static.pop(link_of(transform)[1], None):
                self._carried.clear()
        above_home = set(self._lineage(self._home))
        for transform in message.transforms:
            parent, child = link_of(transform)
            is_reversed = child in above_home  # As when a camera is published as its tag's child.
            near, far = (child, parent) if is_reversed else (parent, child)
            for target in self._targets_on(far):
                if target.frame == child:
                    point = vector_of(transform.transform.translation)
                else:
                    link = inverse(mount_of(transform)) if is_reversed else mount_of(transform)
                    point = compose(link, target).translation
                reading = Reading(point, target=target.frame)
                found.setdefault((stamp_ns(transform), near), []).append(reading)
        return [Scan(*key, readings) for key, readings in found.items()]

    def _targets_on(self, frame: str) -> list[Mount]:
        """The poses in `frame` of the targets that static links tie to it."""
        if frame not in self._carried:
            root, pose = self._root(frame)
            known = dict.fromkeys([frame, root, *self._static])
            poses = (self._root(name) for name in known if self._is_target(name))
            self._carried[frame] = [
                compose(inverse(pose), own) for own_root, own in poses if own_root == root
            ]
        return self._carried[frame]

    def _is_target(self, frame: str) -> bool:
        return any(frame == pattern or fnmatchcase(frame, pattern) for pattern in self._patterns)

    def _root(self, frame: str) -> tuple[str, Mount]:
        """The highest frame that static links tie this one to, and this one's pose there."""
        pose = Mount(frame, IDENTITY.rotation, IDENTITY.translation)
        for root in self._lineage(frame):
            if root not in self._static:
                break
            pose = compose(self._static[root], pose)
        return root, pose

    def _lineage(self, frame: str) -> Iterator[str]:
        """The frame and those above it. A faulty tree may have a loop."""
        seen = set()
        while frame not in seen:
            yield frame
            seen.add(frame)
            frame = self.parents.get(frame, frame)
