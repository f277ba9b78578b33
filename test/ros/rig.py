"""Real host processes, driven over DDS by a simulated clock that waits for them."""

import itertools
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from support import write

from rdkf_ros import load_network
from rdkf_ros.ros.starting.plan import Process
from rdkf_ros.sensors.messages import stamp_ns

RDKF = sys.executable, "-m", "rdkf_ros"
MS = 1_000_000
# A neighbour gets a mean to a hundredth of its σ, which is 0.1 m in `PAIR`.
ROUNDING = 1e-3
PATIENCE = 120.0  # Only a failing test waits this long.
_domains = itertools.count(int(os.environ["ROS_DOMAIN_ID"]))


def stamp(milliseconds):
    return Time(sec=milliseconds // 1000, nanosec=milliseconds % 1000 * MS)


def point(milliseconds, x, y, z=0.0, frame="map", kind=PointStamped, variances=(0, 0, 0)):
    message = kind()
    message.header.stamp, message.header.frame_id = stamp(milliseconds), frame
    holder = getattr(message, "pose", None)
    if hasattr(holder, "covariance"):
        holder.covariance[:15:7], holder = variances, holder.pose
    place = message.point if holder is None else holder.position
    place.x, place.y, place.z = float(x), float(y), float(z)
    return message


class Rig:
    def __init__(self, folder):
        self.folder, self.domain = folder, 1 + next(_domains) % 101
        self.context = rclpy.Context()
        rclpy.init(context=self.context, domain_id=self.domain, args=[])
        self.node = rclpy.create_node("rig", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes, self.hosted = [], {}
        self.reports, self.estimates = {}, defaultdict(list)
        self.verdicts = defaultdict(set)
        self.now = 0
        self._repeats = defaultdict(int)
        self._clock = self.node.create_publisher(Clock, "/clock", 1)
        self.node.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_report, qos_profile_sensor_data
        )

    def close(self):
        for process in self.processes:
            process.send_signal(signal.SIGINT)
        for process in self.processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)
        assert "Traceback" not in self.log()

    def log(self):
        path = self.folder / "log"
        return path.read_text() if path.exists() else ""

    def spawn(self, *command, settings=(), **options):
        environment = os.environ | {
            "ROS_PYTHON_CHECK_FIELDS": "1",  # As Humble's messages always do.
            **dict(settings),
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_LOG_DIR": str(self.folder),
        }
        with (self.folder / "log").open("a") as log:
            process = subprocess.Popen(
                list(map(str, command)),
                env=environment,
                stdout=log,
                stderr=log,
                cwd=self.folder,
                **options,
            )
        self.processes.append(process)
        return process

    def host(self, network, *nodes, roles=(), ros=(), namespace="", **fields):
        """Start one process. `network` is a file, or the text of one."""
        path = write(self.folder, network) if isinstance(network, str) else network
        plan = Process(network=path, nodes=nodes, roles=roles, parent=os.getpid(), **fields)
        arguments = ["-p", "use_sim_time:=true", "-p", "diagnostics_period:=0.02", *ros]
        arguments += ["-r", f"__ns:=/{namespace}"] if namespace else []
        command = sys.executable, "-m", "rdkf_ros.ros.hosting.host", *plan.arguments()
        process = self.spawn(*command, "--ros-args", *arguments)
        self.watch(process, *(f"{namespace}/{name}".lstrip("/") for name in nodes))
        return process

    def live_draft(self, seconds, publish=lambda: None, every=0.05):
        """The network that `rdkf init` drafts from the live topics, and its text."""
        path = self.folder / "drafted.yaml"
        command = *RDKF, "init", "--duration", seconds
        process = self.spawn("sh", "-c", 'exec "$@" > "$0"', path, *command)
        timer = self.node.create_timer(every, publish)
        self.until(lambda: process.poll() is not None)
        timer.cancel()
        assert process.returncode == 0, self.log()
        return load_network(path), path.read_text()

    def watch(self, process, *names):
        for name in names:
            self.hosted[name] = process
            self.reports.pop(name, None)
            if name not in self.estimates:
                self.estimates[name] = self.listen(Odometry, f"/{name}/estimate")

    def kill(self, process):
        process.kill()
        process.wait()
        self.hosted = {name: host for name, host in self.hosted.items() if host is not process}

    def listen(self, kind, topic):
        received = []
        self.node.create_subscription(kind, topic, received.append, 1000)
        return received

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"{self.reports}\n{self.log()}"
            assert all(host.poll() is None for host in self.hosted.values()), self.log()
            meanwhile()
            self.executor.spin_once(timeout_sec=0.02)

    def value(self, name, key):
        return self.reports.get(name, {}).get(key, "0")

    def has_said(self, name, words, level=1):
        """Whether any report said so. The latest may not: problems expire by the wall clock."""
        return any(words in text and level == its for its, text in self.verdicts[name])

    def count(self, name, key):
        return int(self.value(name, key))

    def connect(self, links):
        """Wait until both ends of every link, and of every estimate's topic, have matched.

        `links` gives each node's (in-neighbours, listeners).
        """
        keys = "neighbours connected", "listeners"
        self.until(
            lambda: (
                all(
                    self.count(name, "estimate listeners")
                    and all(self.count(name, key) >= n for key, n in zip(keys, counts, strict=True))
                    for name, counts in links.items()
                )
                and all(
                    s.get_publisher_count()
                    for s in self.node.subscriptions
                    if s.topic_name.split("/")[-2] in links
                )
            )
        )

    def sensor(self, name, kind=PointStamped, topic=None, quality=10, readers=1):
        """A function that publishes a measurement and waits until it has arrived."""
        publisher = self.node.create_publisher(kind, topic or f"/{name}/measurement", quality)
        self.until(
            lambda: (
                publisher.get_subscription_count() >= readers
                and self.count(name, "sensor publishers")
            )
        )

        def publish(message):
            before = self.count(name, "measurements received")
            publisher.publish(message)
            self.until(lambda: self.count(name, "measurements received") > before)

        return publish

    def set_time(self, milliseconds):
        """Returns when every node has acted on the new time."""
        self.now = milliseconds
        self._repeats.clear()
        message, next_time = Clock(clock=stamp(milliseconds)), [0.0]

        def repeat():
            if time.monotonic() > next_time[0]:
                next_time[0] = time.monotonic() + 0.05
                self._clock.publish(message)

        repeat()
        self.until(lambda: all(self._repeats[name] >= 2 for name in self.hosted), repeat)

    def has_delivered(self, network):
        """Whether every pair that was sent has arrived."""
        return all(
            self.count(node.name, f"neighbour {sender}: received")
            == self.count(sender, "pairs sent")
            for node in network.nodes
            for sender in node.hears
        )

    def step(self, number, before_fusing=lambda: True):
        self.set_time(100 * number + 25)
        self.until(before_fusing)
        self.set_time(100 * number + 75)

    def estimate(self, name, number):
        self.until(
            lambda: self.estimates[name] and stamp_ns(self.estimates[name][-1]) == number * 100 * MS
        )
        return self.estimates[name][-1]

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        futures, next_time = [], [0.0]

        def ask():  # An answer is lost if the server has not yet found this client.
            if time.monotonic() > next_time[0]:
                next_time[0] = time.monotonic() + 2
                futures.append(client.call_async(kind.Request(**fields)))

        self.until(lambda: any(future.done() for future in futures), ask)
        return next(future for future in futures if future.done()).result()

    def _on_report(self, message):
        (status,) = message.status
        name = status.name.removeprefix("rdkf: ")
        values = {item.key: item.value for item in status.values}
        self.reports[name] = values | {"level": status.level[0], "message": status.message}
        self.verdicts[name].add((status.level[0], status.message))
        self._repeats[name] += stamp_ns(message) == self.now * MS
