"""The simulated target, as a ROS 2 node."""

import math
from itertools import islice

import numpy as np
from nav_msgs.msg import Odometry

from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.network.network import Network
from rdkf_ros.node.batch import CATCH_UP_STEPS
from rdkf_ros.nodes.base import HostedNode
from rdkf_ros.nodes.conversions import OdometryWriter
from rdkf_ros.nodes.plan import Process
from rdkf_ros.nodes.sensor_output import SensorOutput
from rdkf_ros.simulation.scenes import simulate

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
        self._outputs = {name: SensorOutput(self, network, name) for name in network.sensors}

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
                self._outputs[name].publish(step * period, [(None, values)])
        return (self._step + 1) * period
