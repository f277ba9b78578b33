"""What a node publishes for its users. Nothing is converted for a topic that nobody hears."""

import math
from collections.abc import Sequence
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus

from rdkf_ros.common.arrays import Floats
from rdkf_ros.msg import Tracks
from rdkf_ros.network.network import Network
from rdkf_ros.ros.filter.tf import FrameBroadcaster
from rdkf_ros.ros.serialisation.conversions import set_stamp
from rdkf_ros.ros.serialisation.estimate_messages import position_in, write_odometry, write_tracks
from rdkf_ros.sensors.position import UNKNOWN_VARIANCE
from rdkf_ros.tracking.rules import MOST_TRACKS

try:
    from vision_msgs import msg as vision
except ImportError:
    vision = None

QUEUE = 16


def estimate_topics(network: Network) -> tuple[Any, str, str]:
    """The type of the estimates, the topic of a simulator's truth, and the end of a node's."""
    if network.has_many_targets:
        return Tracks, "target/true_tracks", "tracks"
    return Odometry, "target/truth", "estimate"


class EstimateTopics:
    """A row holds an estimate's numbers, in the layout `ODOMETRY` or, of several, `TRACK`."""

    def __init__(
        self, node: Node, network: Network, name: str, child_frame: str, *, publish_tf: bool
    ) -> None:
        self._network, self._child_frame = network, child_frame
        kind, _, topic = estimate_topics(network)
        self._estimates = node.create_publisher(kind, f"{name}/{topic}", QUEUE)
        self._fixes = self._detections = None
        if network.origin:
            depth = MOST_TRACKS if network.has_many_targets else QUEUE
            self._fixes = node.create_publisher(NavSatFix, f"{name}/fix", depth)
        if network.has_many_targets and vision:
            topic = f"{name}/tracks_3d"
            self._detections = node.create_publisher(vision.Detection3DArray, topic, QUEUE)
        self._broadcaster = FrameBroadcaster(node, network.frame) if publish_tf else None

    @property
    def listeners(self) -> int:
        return self._estimates.get_subscription_count()

    def publish_estimate(self, time_ns: int, row: Floats, *, is_lost: bool) -> None:
        frame, child_frame = self._network.frame, self._child_frame
        if self.listeners:
            self._estimates.publish(write_odometry(time_ns, frame, child_frame, row))
        if self._broadcaster:
            self._broadcaster.send(time_ns, {child_frame: row[:3].tolist()})
        if self._fixes and self._fixes.get_subscription_count():
            self._fixes.publish(self._fix(time_ns, child_frame, row, is_lost=is_lost))

    def publish_tracks(self, time_ns: int, names: Sequence[str], rows: Floats) -> None:
        frame = self._network.frame
        if self.listeners:
            self._estimates.publish(write_tracks(time_ns, frame, names, rows))
        if self._detections and self._detections.get_subscription_count():
            message = vision.Detection3DArray()
            message.header.frame_id = frame
            set_stamp(message.header, time_ns)
            message.detections = [
                _detection(message.header, name, row) for name, row in zip(names, rows, strict=True)
            ]
            self._detections.publish(message)
        by_frame = {f"{self._child_frame}/{n}": row for n, row in zip(names, rows, strict=True)}
        if self._broadcaster and by_frame:
            self._broadcaster.send(time_ns, dict(zip(by_frame, rows[:, :3].tolist(), strict=True)))
        if self._fixes and self._fixes.get_subscription_count():
            for child_frame, row in by_frame.items():
                self._fixes.publish(self._fix(time_ns, child_frame, row, is_lost=False))

    def _fix(self, time_ns: int, child_frame: str, row: Floats, *, is_lost: bool) -> NavSatFix:
        assert self._network.origin is not None
        position, covariance = position_in(row)
        fix = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        fix.header.frame_id = child_frame
        set_stamp(fix.header, time_ns)
        fix.status.status = NavSatStatus.STATUS_NO_FIX if is_lost else NavSatStatus.STATUS_FIX
        fix.latitude, fix.longitude, altitude = self._network.origin.to_geodetic(position).tolist()
        fix.altitude = altitude if "z" in self._network.model.axes else math.nan
        fix.position_covariance[:] = covariance.ravel()
        return fix


def _detection(header: Any, name: str, row: Floats) -> Any:
    """A box of no size, whose one hypothesis holds the covariance."""
    position, covariance = position_in(row)
    result = vision.ObjectHypothesisWithPose()
    result.hypothesis.score = 1.0
    point = result.pose.pose.position
    point.x, point.y, point.z = position.tolist()
    result.pose.covariance[::7] = UNKNOWN_VARIANCE
    result.pose.covariance.reshape(6, 6)[:3, :3] = covariance
    box = vision.BoundingBox3D(center=result.pose.pose)
    return vision.Detection3D(header=header, id=name, results=[result], bbox=box)
