"""The topics over which a node's pairs travel, of which each listener takes one.

`NODE/packets` has all that the default filter says. `NODE/track_pairs` lacks what was learnt, and
is all that release 0.2.0 knows. `NODE/info_pair` has only the pair of the one target: all that the
paper's filter says, and all that release 0.1.0 knows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node

from rdkf_ros import msg
from rdkf_ros.network.network import Network
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.ros.hosting.base import best_effort, publisher_count
from rdkf_ros.ros.serialisation import pair_messages

QUEUE = 16


class _Topic(NamedTuple):
    name: str
    kind: Any
    write: Callable[[InfoPair, int, str], bytes]
    read: Callable[[bytes], InfoPair | None]


def _topics(network: Network) -> list[_Topic]:
    """The best first."""
    packets, tracks, pairs = (
        _Topic("packets", msg.Packet, pair_messages.write_packet, pair_messages.read_packet),
        _Topic(
            "track_pairs",
            msg.TrackPairs,
            pair_messages.write_track_pairs,
            pair_messages.read_track_pairs,
        ),
        _Topic(
            "info_pair", msg.InfoPair, pair_messages.write_info_pair, pair_messages.read_info_pair
        ),
    )
    if network.settings.is_paper:
        return [pairs]
    return [packets, tracks] if network.has_many_targets else [packets, tracks, pairs]


class PairPublisher:
    """Reliable, so that any subscriber matches. Neighbours subscribe best effort."""

    def __init__(self, node: Node, network: Network, name: str) -> None:
        self._frame, self._period_ns = network.frame, network.model.period_ns
        # In this order, so that a neighbour that discovers one has seen the better ones.
        self._topics = [
            (node.create_publisher(topic.kind, f"{name}/{topic.name}", QUEUE), topic.write)
            for topic in _topics(network)
        ]

    @property
    def listeners(self) -> int:
        return sum(publisher.get_subscription_count() for publisher, _ in self._topics)

    def publish(self, pair: InfoPair) -> None:
        for publisher, write in self._topics:
            if publisher.get_subscription_count():
                publisher.publish(write(pair, pair.step * self._period_ns, self._frame))


class PairSubscription:
    """To one sender. `hear` gets its pairs, and None for a message that cannot be read."""

    def __init__(
        self, node: Node, network: Network, sender: str, hear: Callable[[InfoPair | None], None]
    ) -> None:
        self._node, self._sender, self._hear = node, sender, hear
        best, *self._lesser = _topics(network)
        self._best, self._fallback = self._subscribe(best), None
        self._chosen: _Topic | None = None

    @property
    def is_connected(self) -> bool:
        return any(publisher_count(self._node, s) for s in (self._best, self._fallback) if s)

    def choose_topic(self) -> None:
        """Listen to a lesser topic while it has a publisher, and no better one has."""
        node, wanted = self._node, None
        if self._lesser and not publisher_count(node, self._best):
            wanted = next(filter(self._is_published, self._lesser), None)
        if wanted != self._chosen:
            if self._fallback:
                node.destroy_subscription(self._fallback)
            self._chosen, self._fallback = wanted, wanted and self._subscribe(wanted)

    def close(self) -> None:
        for subscription in filter(None, (self._best, self._fallback)):
            self._node.destroy_subscription(subscription)

    def _is_published(self, topic: _Topic) -> bool:
        name = self._node.resolve_topic_name(f"{self._sender}/{topic.name}")
        return bool(self._node.count_publishers(name))

    def _subscribe(self, topic: _Topic) -> Any:
        return self._node.create_subscription(
            topic.kind,
            f"{self._sender}/{topic.name}",
            lambda data: self._hear(topic.read(data)),
            best_effort(QUEUE),
            raw=True,
        )
