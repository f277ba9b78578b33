"""The simulated target, as a ROS 2 node."""

import math
from itertools import islice
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.filtering.model import AXES
from rdkf_ros.network.network import Network
from rdkf_ros.node.batch import CATCH_UP_STEPS
from rdkf_ros.nodes.base import HostedNode
from rdkf_ros.nodes.conversions import UNKNOWN_VARIANCE, OdometryWriter, set_stamp
from rdkf_ros.nodes.plan import Process
from rdkf_ros.nodes.sensor_input import message_class
from rdkf_ros.sensors.messages import MESSAGE_TYPES
from rdkf_ros.simulation.scenes import simulate, simulated_noise

TRUTH_TOPIC = "target/truth"
QUEUE = 16


class Simulator(HostedNode):
    def __init__(self, process: Process, network: Network) -> None:
        super().__init__("rdkf_simulator", process)
        self.show_parameters(
            {
                "network": str(process.network),
                "preset": network.settings.preset,
                "seed": process.seed,
                "motion": process.motion,
                "trajectory": str(process.trajectory or ""),
            }
        )
        self._process, self._network, model = process, network, network.model
        path = process.trajectory
        self._trajectory = load_trajectory(path, model.axes) if path else None
        self.restart()
        self._truth = self.create_publisher(Odometry, TRUTH_TOPIC, QUEUE)
        self._odometry = OdometryWriter(model, network.frame, "target")
        self._certain = np.zeros((model.size, model.size))
        self._outputs = {name: _SensorOutput(self, network, name) for name in network.sensors}

    def restart(self) -> None:
        process = self._process
        self._scenes = simulate(self._network, process.seed, process.motion, self._trajectory)
        self._step: int | None = None
        self._has_ended = False

    def advance(self, now_ns: int) -> float:
        """Publish the step that has begun, if it is new. Returns the time of the next."""
        period = self._network.model.period_ns
        step = now_ns // period
        if self._has_ended:
            return math.inf
        if self._step is None and self._truth.get_subscription_count() < self._process.audience:
            return (step + 1) * period
        if self._step is None or step > self._step:
            # The target moves on through steps that a busy machine skips.
            skipped = 0 if self._step is None else min(step - self._step - 1, CATCH_UP_STEPS)
            self._step = step
            scene = next(islice(self._scenes, skipped, None), None)
            if scene is None:
                self._has_ended = True
                self.get_logger().info("the recorded path has ended")
                return math.inf
            self._truth.publish(self._odometry.fill(step * period, scene[0], self._certain))
            for name, values in scene[1].items():
                self._outputs[name].publish(step * period, values)
        return (self._step + 1) * period


class _SensorOutput:
    def __init__(self, node: HostedNode, network: Network, name: str) -> None:
        self._sensor = sensor = network.sensors[name]
        default = "Range" if sensor.kind == "range" else "PoseWithCovarianceStamped"
        kind = message_class(MESSAGE_TYPES[sensor.message_type or default])
        self._publisher = node.create_publisher(kind, network.measurement_topic(name), QUEUE)
        self._message = message = kind()
        message.header.frame_id = network.frame if sensor.kind == "position" else name
        noise = simulated_noise(sensor)
        if sensor.kind == "range":
            message.max_range, message.variance = math.inf, noise.item()
            return
        holder: Any = getattr(message, "pose", None)
        if hasattr(holder, "covariance"):
            holder.covariance[::7] = UNKNOWN_VARIANCE
            if sensor.kind == "position":
                places = [AXES.index(axis) for axis in sensor.axes]
                holder.covariance.reshape(6, 6)[np.ix_(places, places)] = noise
            holder = holder.pose
        self._point = message.point if holder is None else holder.position

    def publish(self, time_ns: int, values: Floats) -> None:
        set_stamp(self._message.header, time_ns)
        numbers = values.tolist()
        if self._sensor.kind == "range":
            self._message.range = max(numbers[0], 0.0)
        else:
            if self._sensor.kind == "range_bearing":
                numbers = [numbers[0] * math.cos(numbers[1]), numbers[0] * math.sin(numbers[1])]
            for axis, number in zip(self._sensor.axes, numbers, strict=True):
                setattr(self._point, axis, number)
        self._publisher.publish(self._message)
