"""The tf trees of a survey, one for each namespace."""

import re

from rdkf_ros.config.schema import schema
from rdkf_ros.sensors.frames import IDENTITY, compose
from rdkf_ros.sensors.sensor import Mount
from rdkf_ros.sensors.survey import Survey, TfLink
from rdkf_ros.sensors.tf_topics import own_namespace

FRAME = re.compile(schema()["definitions"]["frame"]["pattern"])  # What the file takes as one.


class Tree:
    def __init__(self, namespace: str, links: list[TfLink]) -> None:
        self.namespace, self.links = namespace, links
        self._parents = {link.child: link.parent for link in links}

    def knows(self, frame: str) -> bool:
        return frame in self._parents or frame in self._parents.values()

    def chain(self, frame: str) -> list[str]:
        """The frame, and those above it up to the root."""
        chain = [frame]
        while chain[-1] in self._parents and self._parents[chain[-1]] not in chain:
            chain.append(self._parents[chain[-1]])
        return chain

    def fixed_pose(self, frame: str) -> Mount | None:
        """The frame's pose in the root, if that never changes."""
        pose = Mount(frame, IDENTITY.rotation, IDENTITY.translation)
        for child in self.chain(frame)[:-1]:
            link, *others = (link for link in self.links if link.child == child)
            if others or len(link.poses) != 1:
                return None
            pose = compose(next(iter(link.poses.values())), pose)
        return pose

    @property
    def keys(self) -> dict[str, str]:
        """What a sensor needs to read this tree."""
        return {"tf_namespace": self.namespace} if self.namespace else {}


class Trees:
    def __init__(self, survey: Survey) -> None:
        links = survey.tf_links
        names = dict.fromkeys(link.namespace for link in links)
        self.all = [Tree(name, [k for k in links if k.namespace == name]) for name in names]

    def rivals(self, topic: str, frame: str) -> list[Tree]:
        """The trees that may place a topic's frame. Robots' frames often have the same names."""
        knowing = {tree.namespace: tree for tree in self.all if tree.knows(frame)}
        own = own_namespace(topic, knowing)
        return list(knowing.values()) if own is None else [knowing[own]]

    def of(self, topic: str, frame: str) -> Tree:
        return next(iter(self.rivals(topic, frame)), Tree("", []))
