"""The node that publishes markers for rviz."""

from collections import deque
from functools import partial
from typing import Any

from visualization_msgs.msg import MarkerArray

from rdkf_ros.network.network import Network
from rdkf_ros.ros.display.scene import Scene
from rdkf_ros.ros.filter.estimate_topics import estimate_topics
from rdkf_ros.ros.filter.pair_topics import PairSubscription
from rdkf_ros.ros.filter.tf import HAS_TF2, FrameBroadcaster
from rdkf_ros.ros.hosting.base import Deliveries, HostedNode, best_effort
from rdkf_ros.ros.starting.plan import Process, some_of

VIEW_FRAME = "rdkf_view"
WATCHED = 5
FRAME_SECONDS, RATE_FRAMES = 0.1, 50


class Visualiser(HostedNode):
    """It listens to the network only while someone listens to it, to spare the radio."""

    def __init__(self, process: Process, network: Network) -> None:
        super().__init__("rdkf_visualiser", process)
        self.show_parameters({"network": str(process.network)})
        self._network, self._watched = network, some_of(network.names, WATCHED)
        self._scene = Scene(network, self._watched)
        self._markers = self.create_publisher(MarkerArray, "markers", 2)
        self._view = FrameBroadcaster(self, network.frame) if HAS_TF2 else None
        self._listening: list[Any] = []
        self._links: list[PairSubscription] = []
        self._senders: set[str] = set()
        self._pairs = 0
        self._counts: deque[tuple[int, int]] = deque(maxlen=RATE_FRAMES)  # (time, pairs so far)

    def restart(self) -> None:
        self._scene.targets.clear()
        self._counts.clear()

    def do_chores(self, now: float) -> float:
        if not self._markers.get_subscription_count():
            while self._listening:
                self.destroy_subscription(self._listening.pop())
            while self._links:
                self._links.pop().close()
            return 5 * FRAME_SECONDS
        if not self._listening:
            self._listen()
        for link in self._links:
            link.choose_topic()
        network, time_ns = self._network, self.get_clock().now().nanoseconds
        self._counts.append((time_ns, self._pairs))
        start, pairs_before = self._counts[0]
        chances = len(network.nodes) * max((time_ns - start) / network.model.period_ns, 1.0)
        rate = min((self._pairs - pairs_before) / chances, 1.0)
        self._markers.publish(self._scene.draw(self._senders, rate))
        self._senders = set()
        if self._view:
            self._view.send(time_ns, {VIEW_FRAME: self._scene.centre.tolist()})
        return max(FRAME_SECONDS, min(network.model.period, 1.0))

    def _listen(self) -> None:
        self.restart()
        subscribe, quality = self.create_subscription, best_effort(8)
        kind, truth, estimate = estimate_topics(self._network)
        self._listening = [subscribe(kind, truth, self._scene.targets.add_truth, quality)]
        for name in self._watched:
            heard = partial(self._scene.targets.add_estimate, name)
            self._listening.append(subscribe(kind, f"{name}/{estimate}", heard, quality))
        for name in self._network.names:
            count = partial(self._count, name)
            self._links.append(PairSubscription(self, self._network, name, count))

    def _count(self, name: str, _: object) -> None:
        Deliveries.count += 1
        self._senders.add(name)
        self._pairs += 1
