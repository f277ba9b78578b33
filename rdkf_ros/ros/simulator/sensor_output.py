"""A simulated sensor's values, published as the messages that its node reads."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, TransformStamped
from rclpy.node import Node

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.model import AXES, NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.ros.filter.sensor_input import message_class
from rdkf_ros.ros.serialisation.conversions import set_stamp
from rdkf_ros.sensors.bearing import angles_of, ray_of
from rdkf_ros.sensors.frames import inverse, transformed
from rdkf_ros.sensors.messages import (
    COVARIANCE_KNOWN,
    MESSAGE_TYPES,
    STATUS_FIX,
    TF_TYPE,
    Reading,
)
from rdkf_ros.sensors.position import UNKNOWN_VARIANCE
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.sensors.sensor_reader import SensorReader
from rdkf_ros.sensors.tf_topics import tf_topics
from rdkf_ros.simulation.scenes import simulated_noise

QUEUE = 16

# The name of a target, if the sensor can tell, and the values measured of it.
Sighting = tuple[str | None, Floats]


class SensorOutput:
    def __init__(self, node: Node, network: Network, name: str) -> None:
        self._sensor = sensor = network.sensors[name]
        self._origin, self._noise = network.origin, simulated_noise(sensor)
        self._type = sensor.message_type or _usual_type(sensor, network)
        if self._type == "NavSatFix" and network.origin is None:
            raise RdkfError(f"to simulate the NavSatFix of {name}, give the file an `origin`")
        has_own_frame = not sensor.tf and (sensor.yaw is not None or self._type == "Range")
        self._frame = sensor.frame_id or (name if has_own_frame else network.frame)
        self._into_frame = None
        if sensor.camera and sensor.mount:
            self._frame = sensor.mount.frame
        elif self._type != "NavSatFix":
            reader = SensorReader(sensor, network.frame, lambda *_: "the simulator moves no frame")
            mount = reader.place(self._frame, 0)
            if isinstance(mount, Refusal):
                raise RdkfError(f"{name} cannot be simulated: {mount}")
            self._into_frame = inverse(mount) if mount else None
        kind = message_class(TF_TYPE if sensor.tf else MESSAGE_TYPES[self._type])
        topic = tf_topics(sensor.tf_namespace)[0] if sensor.tf else network.measurement_topic(name)
        self._publisher = node.create_publisher(kind, topic, QUEUE)
        self._message = kind()  # Refilled, since building one costs more than a filter's step.

    def publish(self, time_ns: int, sightings: list[Sighting]) -> None:
        """One message for all sightings where its type allows that, and otherwise one each."""
        message = self._message
        time_ns += round(self._sensor.lag * NANOSECONDS)
        readings = [self._reading(*sighting) for sighting in sightings]
        if self._sensor.tf:
            message.transforms = [TransformStamped() for _ in readings]
            for transform, reading in zip(message.transforms, readings, strict=True):
                self._stamp(transform, time_ns)
                self._fill(transform, reading)
            self._publisher.publish(message)
            return
        self._stamp(message, time_ns)
        if self._type == "PoseArray":
            message.poses = [_posed(Pose(), reading) for reading in readings]
        elif self._type.startswith("Detection"):
            message.detections = [_detection(message.header, r, self._sensor) for r in readings]
        else:
            for reading in readings:
                self._fill(message, reading)
                self._publisher.publish(message)
            return
        self._publisher.publish(message)

    def _reading(self, target: str | None, values: Floats) -> Reading:
        """In the frame of the messages."""
        sensor = self._sensor
        values = _uncorrected(sensor, values)
        reading = sensor.model.reading(sensor, values, self._noise)._replace(target=target)
        if reading.form in ("range", "box"):
            return reading
        if self._type != "Vector3Stamped" and sensor.position is not None:
            reading = reading._replace(values=reading.values + sensor.position, form="point")
        if self._into_frame:
            point, covariance = transformed(reading, self._into_frame, [0, 1, 2])
            reading = reading._replace(values=point, covariance=covariance)
        return reading

    def _stamp(self, message: Any, time_ns: int) -> None:
        message.header.frame_id = self._frame
        set_stamp(message.header, time_ns)

    def _fill(self, message: Any, reading: Reading) -> None:
        if self._type == "Range":
            message.range, message.max_range = reading.values.item(), math.inf
            if hasattr(message, "variance"):  # Humble has none.
                message.variance = self._noise.item()
        elif self._type == "NavSatFix":
            assert self._origin is not None
            place = self._origin.to_geodetic(reading.values).tolist()
            message.latitude, message.longitude, message.altitude = place
            message.status.status, message.position_covariance_type = STATUS_FIX, COVARIANCE_KNOWN
            message.position_covariance.reshape(3, 3)[:] = reading.covariance
        elif self._type == "TransformStamped":
            message.child_frame_id = reading.target or (*self._sensor.tf, "target")[0]
            message.transform.rotation.w = 1.0
            _set(message.transform.translation, reading)
        elif hasattr(message, "pose"):
            _posed(message.pose, reading)
        else:
            _set(message.point if self._type == "PointStamped" else message.vector, reading)


def _usual_type(sensor: Sensor, network: Network) -> str:
    """The plainest that holds all that the sensor's node needs."""
    if sensor.tf:
        return "TransformStamped"
    if sensor.camera:
        return "Detection2DArray"
    if network.has_many_targets and sensor.kind != "range":
        is_enough = sensor.model.is_linear and sensor.covariance is not None
        return "PoseArray" if is_enough else "Detection3DArray"
    if sensor.covariance is not None and "Vector3Stamped" in sensor.model.messages:
        return "Vector3Stamped"
    usual = "PoseWithCovarianceStamped"
    return usual if usual in sensor.model.messages else sensor.model.messages[0]


def _set(vector: Any, reading: Reading) -> None:
    vector.x, vector.y, vector.z = reading.values.tolist()


def _posed(pose: Any, reading: Reading) -> Any:
    """Fill a `Pose` or a `PoseWithCovariance`."""
    if hasattr(pose, "covariance"):
        pose.covariance[::7] = UNKNOWN_VARIANCE
        np.reshape(pose.covariance, (6, 6))[:3, :3] = reading.covariance
    _set(getattr(pose, "pose", pose).position, reading)
    return pose


def _uncorrected(sensor: Sensor, values: Floats) -> Floats:
    """What a sensor with the file's `turn` and `offset` would report."""
    if sensor.turn is not None and sensor.kind == "position":
        axes = [AXES.index(axis) for axis in sensor.axes]
        values = values @ sensor.turn[np.ix_(axes, axes)]
    elif sensor.turn is not None:
        yaw = np.array([sensor.yaw or 0.0, 0.0])[: len(values)]
        values = angles_of(ray_of(*values + yaw) @ sensor.turn)[: len(values)] - yaw
    offset = sensor.camera.offset if sensor.camera else sensor.offset
    return values if offset is None else values + offset


def _detection(header: Any, reading: Reading, sensor: Sensor) -> Any:
    """A camera's box has no size, so that its centre is its foot too."""
    kind = message_class(f"vision_msgs/msg/Detection{2 if sensor.camera else 3}D")
    detection = kind(header=header, id=reading.target or "")
    result = message_class("vision_msgs/msg/ObjectHypothesisWithPose")()
    result.hypothesis.class_id = (*sensor.classes, "")[0]
    result.hypothesis.score = max(sensor.min_score, 1.0)
    detection.results = [result]
    if sensor.camera:
        centre = detection.bbox.center.position
        centre.x, centre.y = reading.values[:2].tolist()
    else:
        _posed(result.pose, reading)
        _posed(detection.bbox.center, reading)
    return detection
