"""A bag's transforms, with a tree for each namespace."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.offline.bags.clocks import Clocks
from rdkf_ros.offline.bags.storage import TF_TYPES, Channel, is_tf
from rdkf_ros.offline.bags.transform_tree import TransformTree
from rdkf_ros.sensors.sensor import Mount, Sensor
from rdkf_ros.sensors.tf_topics import elsewhere, is_static, namespace_of, own_namespace, tf_topics

Messages = Callable[[Collection[str]], Iterator[tuple[Channel, int, Any]]]


class BagFrames:
    clocks: Clocks  # Set before the first question.

    def __init__(self, frame: str, topics: dict[str, set[str]], messages: Messages) -> None:
        self._frame, self._messages = frame, messages
        found = (namespace_of(topic) for topic, kinds in topics.items() if kinds & set(TF_TYPES))
        self.namespaces = {name for name in found if name is not None}
        self._trees: dict[str, TransformTree] = {}
        self._guessed: set[str] = set()

    def namespace(self, sensor: Sensor, topic: str) -> str | None:
        """The stated one, the root, or the sensor's own. None if several would do."""
        if sensor.tf_namespace is not None:
            return sensor.tf_namespace
        if "" in self.namespaces or not self.namespaces:
            return ""
        if found := own_namespace(topic, self.namespaces):
            self._guessed.add(found)
        return found

    def find(self, namespace: str | None, source: str, time_ns: int) -> Mount | str:
        if namespace is not None and namespace in self.namespaces:
            found = self._tree(namespace).find(source, time_ns)
        elif self.namespaces:
            found = f"the bag has no {tf_topics(namespace)[0]}"
        else:
            found = "the bag has no transforms"
        return found + elsewhere(self.namespaces, namespace) if isinstance(found, str) else found

    def warnings(self, followed: Collection[str | None]) -> list[str]:
        """`followed` are the namespaces in which some sensor's target is a frame."""
        return [text for tree in self._trees.values() for text in tree.warnings()] + [
            f"tf was read from {name}/tf; a live node needs `tf_namespace: {name}` for that"
            for name in sorted(self._guessed & {*self._trees, *followed})
        ]

    def _tree(self, namespace: str) -> TransformTree:
        """Decoded only if a frame is asked for, since tf is often a bag's busiest topic."""
        if namespace not in self._trees:
            tree = self._trees[namespace] = TransformTree(self._frame, self.clocks)
            for channel, arrival, message in self._messages(tf_topics(namespace)):
                if is_tf(channel) and not isinstance(message, Refusal):
                    tree.add(message, arrival, is_static=is_static(channel.topic))
        return self._trees[namespace]
