"""With `members: open`, the topics of nodes that the file does not list."""

from collections.abc import Callable

from rclpy.node import Node

from rdkf_ros.network.network import Network
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.node.membership import MOST_GUESTS, NODE_NAME
from rdkf_ros.ros.filter.pair_topics import PairSubscription

PACKET_TYPE = "rdkf_ros/msg/Packet"


class GuestTopics:
    """It listens to each `NODE/packets` of the node's own namespace while that has a publisher."""

    def __init__(
        self, node: Node, network: Network, hear: Callable[[InfoPair | None], None]
    ) -> None:
        self._node, self._network, self._hear = node, network, hear
        self.links: dict[str, PairSubscription] = {}

    def look(self) -> None:
        node, found = self._node, []
        prefix = node.get_namespace().rstrip("/") + "/"
        for topic, types in node.get_topic_names_and_types():
            name = topic.removeprefix(prefix).removesuffix("/packets")
            is_node = PACKET_TYPE in types and NODE_NAME.fullmatch(name)
            if is_node and name not in self._network.indices and node.count_publishers(topic):
                found.append(name)
        for name in self.links.keys() - set(found):
            self.links.pop(name).close()
        # One more than there is room for, so that its refusal is reported.
        for name in [name for name in found if name not in self.links][
            : MOST_GUESTS + 1 - len(self.links)
        ]:
            self.links[name] = PairSubscription(node, self._network, name, self._hear)
