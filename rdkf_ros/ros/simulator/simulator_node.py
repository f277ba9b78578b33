"""The simulated targets, as a ROS 2 node."""

import math
from itertools import islice

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.network.network import Network
from rdkf_ros.node.batch import CATCH_UP_STEPS
from rdkf_ros.ros.filter.estimate_topics import estimate_topics
from rdkf_ros.ros.hosting.base import HostedNode
from rdkf_ros.ros.serialisation.estimate_messages import (
    ODOMETRY,
    TRACK,
    Layout,
    write_odometry,
    write_tracks,
)
from rdkf_ros.ros.simulator.sensor_output import SensorOutput
from rdkf_ros.ros.starting.plan import USUAL_TARGETS, Process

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
            | ({"targets": process.targets or USUAL_TARGETS} if network.has_many_targets else {})
        )
        self._process, self._network, model = process, network, network.model
        path = process.trajectory
        self._trajectory = load_trajectory(path, model.axes, network.origin) if path else None
        self.restart()
        kind, truth, _ = estimate_topics(network)
        self._truth = self.create_publisher(kind, truth, QUEUE)
        self._layout = Layout(model, TRACK if network.has_many_targets else ODOMETRY)
        self._outputs = {name: SensorOutput(self, network, name) for name in network.sensors}

    def restart(self) -> None:
        self._scenes = self._process.scenes(self._network, self._trajectory)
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
            self._publish_truth(step * period, scene[0])
            for name, scan in scene[1].items():
                self._outputs[name].publish(step * period, [(tag, values) for values, tag in scan])
        return (self._step + 1) * period

    def _publish_truth(self, time_ns: int, states: dict[str, Floats]) -> None:
        frame, size = self._network.frame, self._network.model.size
        certain = np.zeros((len(states), size, size))
        rows = self._layout.rows(np.array(list(states.values())), certain)
        if self._network.has_many_targets:
            self._truth.publish(write_tracks(time_ns, frame, list(states), rows))
        else:
            self._truth.publish(write_odometry(time_ns, frame, "target", rows[0]))
