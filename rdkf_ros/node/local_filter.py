"""One node: its inboxes, its counts and its state. A `NodeBatch` steps it."""

import secrets
from typing import Literal

from rdkf_ros.common.refusals import Refusals
from rdkf_ros.network.network import Network
from rdkf_ros.node.measurement_inbox import MeasurementInbox
from rdkf_ros.node.pair_inbox import PairInbox

TrackState = Literal["waiting", "tracking", "lost"]
SESSION_BITS = 20  # They fit three bytes, and tell a restart but for one in a million.


class LocalFilter:
    def __init__(self, network: Network, name: str, tolerance: float) -> None:
        self.network, self.node, self.tolerance = network, network.node(name), tolerance
        self.refusals = Refusals()
        sensor = self.node.sensor
        self.measurements = MeasurementInbox(network, sensor, self.refusals) if sensor else None
        self.pairs = PairInbox(network, name, self.refusals)
        self.sent = self.used = 0
        self.begin_session(0)

    def begin_session(self, step: int) -> None:
        self.state: TrackState = "waiting"
        self.first_step, self.is_informed = step, False
        self._session, self._sequence = secrets.randbits(SESSION_BITS), 0

    def clear(self) -> None:
        """Forget all that waits."""
        self.state = "waiting"
        self.pairs.clear()
        if self.measurements is not None:
            self.measurements.clear()

    def next_message(self) -> tuple[str, int, int]:
        """Count a message. Returns its sender, sequence number and session."""
        sequence, self._sequence = self._sequence, (self._sequence + 1) % 2**32
        self.sent += 1
        return self.node.name, sequence, self._session

    def may_trust_prior(self, step: int) -> bool:
        """A node that restarts in a running network has a stale prior, so it first listens."""
        network = self.network
        has_waited = step - self.first_step > network.timeout_steps
        return has_waited or not self.node.hears or not network.settings.heartbeat
