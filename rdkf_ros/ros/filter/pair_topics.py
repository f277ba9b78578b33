"""The two topics over which a node's pairs travel, of which each listener takes one.

`NODE/track_pairs` has all that the default filter says. `NODE/info_pair` has only the pair of the
one target: all that the paper's filter says, and all that release 0.1.0 knows.
"""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from rdkf_ros import msg
from rdkf_ros.network.network import Network
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.ros.hosting.base import best_effort, publisher_count
from rdkf_ros.ros.serialisation.pair_messages import write_info_pair, write_track_pairs

QUEUE = 16


class PairPublisher:
    """Reliable, so that any subscriber matches. Neighbours subscribe best effort."""

    def __init__(self, node: Node, network: Network, name: str) -> None:
        self._frame, self._period_ns = network.frame, network.model.period_ns
        self._topics: list[tuple[Any, Callable[[InfoPair, int, str], bytes]]] = []
        # In this order, so that a neighbour that discovers the second has seen the first.
        if not network.settings.is_paper:
            publisher = node.create_publisher(msg.TrackPairs, f"{name}/track_pairs", QUEUE)
            self._topics.append((publisher, write_track_pairs))
        if not network.has_many_targets:
            publisher = node.create_publisher(msg.InfoPair, f"{name}/info_pair", QUEUE)
            self._topics.append((publisher, write_info_pair))

    @property
    def listeners(self) -> int:
        return sum(publisher.get_subscription_count() for publisher, _ in self._topics)

    def publish(self, pair: InfoPair) -> None:
        for publisher, write in self._topics:
            if publisher.get_subscription_count():
                publisher.publish(write(pair, pair.step * self._period_ns, self._frame))


class PairSubscription:
    """To one sender. The callbacks get its serialised `TrackPairs` or `InfoPair` messages."""

    def __init__(
        self,
        node: Node,
        network: Network,
        sender: str,
        on_tracks: Callable[[bytes], None],
        on_pair: Callable[[bytes], None],
    ) -> None:
        self._node, self._pair_topic, self._on_pair = node, f"{sender}/info_pair", on_pair
        self._tracks = self._pairs = None
        if network.settings.is_paper:
            self._pairs = self._subscribe(msg.InfoPair, self._pair_topic, on_pair)
        else:
            self._tracks = self._subscribe(msg.TrackPairs, f"{sender}/track_pairs", on_tracks)

    @property
    def is_connected(self) -> bool:
        return any(publisher_count(self._node, s) for s in (self._tracks, self._pairs) if s)

    def choose_topic(self) -> None:
        """Listen to bare pairs while there are some, and nothing better."""
        node = self._node
        if self._tracks is None:
            return
        wants_pairs = not publisher_count(node, self._tracks) and (
            node.count_publishers(node.resolve_topic_name(self._pair_topic)) > 0
        )
        if wants_pairs and self._pairs is None:
            self._pairs = self._subscribe(msg.InfoPair, self._pair_topic, self._on_pair)
        elif self._pairs is not None and not wants_pairs:
            node.destroy_subscription(self._pairs)
            self._pairs = None

    def close(self) -> None:
        for subscription in filter(None, (self._tracks, self._pairs)):
            self._node.destroy_subscription(subscription)

    def _subscribe(self, kind: Any, topic: str, callback: Callable[[bytes], None]) -> Any:
        return self._node.create_subscription(kind, topic, callback, best_effort(QUEUE), raw=True)
