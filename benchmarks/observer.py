"""A ROS node that records what a running network reports, and the cost of its processes."""

import os
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.experimental import EventsExecutor
from rclpy.serialization import deserialize_message
from rdkf_ros.msg import Tracks

from rdkf_ros.bootstrap.isolation import stay_on_this_machine
from rdkf_ros.offline.scoring.track_scores import TrackScore, mean_over_nodes
from rdkf_ros.ros.filter.reporter import read_reports
from rdkf_ros.ros.hosting.base import best_effort
from rdkf_ros.sensors.messages import point_of, stamp_ns, vector_of


class Observer:
    def __init__(self, watched):
        rclpy.init(args=[])
        self.node, self.executor = rclpy.create_node("observer"), EventsExecutor()
        self.executor.add_node(self.node)
        self.reports = {}
        self.estimates = defaultdict(list)  # (arrival, stamp, position), in seconds
        self.node.create_subscription(
            DiagnosticArray, "/diagnostics", self._report, best_effort(1000), raw=True
        )
        for name in watched:
            heard = partial(self._estimate, name)
            self.node.create_subscription(Odometry, f"/{name}/estimate", heard, best_effort(100))

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown()

    def wait(self, seconds, until=lambda: False):
        """Returns whether `until` came true in that time."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            if until():
                return True
            self.executor.spin_once(timeout_sec=0.01)
        return False

    def total(self, key):
        return sum(int(report.get(key, 0)) for report in self.reports.values())

    def _report(self, message):
        for name, verdict, values in read_reports(message):
            self.reports[name] = values | {"message": verdict}

    def _estimate(self, name, message):
        self.estimates[name].append((time.time(), stamp_ns(message) / 1e9, point_of(message)[0]))


class TrackLog:
    """Each node's tracks by their stamp. They are decoded afterwards, to leave the nodes time."""

    def __init__(self, observer, network):
        self._axes, self.messages = network.model.coordinates, {name: [] for name in network.names}
        for name, heard in self.messages.items():
            topic = f"/{name}/tracks"
            observer.node.create_subscription(
                Tracks, topic, heard.append, best_effort(100), raw=True
            )

    def scores(self, truth_at, gate):
        """A step of which a node's message is missing counts as one with no track."""
        steps, scores = defaultdict(dict), {name: TrackScore(gate) for name in self.messages}
        for name, heard in self.messages.items():
            for message in (deserialize_message(data, Tracks) for data in heard):
                points = {t.name: vector_of(t.position)[self._axes] for t in message.tracks}
                steps[stamp_ns(message)][name] = points
        for stamp in sorted(steps):
            if (truth := truth_at(stamp)) is not None:
                for name, score in scores.items():
                    score.add(truth, steps[stamp].get(name, {}))
        return mean_over_nodes(list(scores.values()))


def use_a_private_domain():
    stay_on_this_machine()
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 101)


def cost(pid):
    """A process's CPU seconds, and its resident size in MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20
