"""One sensor or relay, as a ROS 2 node."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from rdkf_ros.common.errors import CollapseError, RdkfError
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.reader import override_filter
from rdkf_ros.filtering.settings import PAPER_KEYS
from rdkf_ros.msg import InfoPair
from rdkf_ros.network.network import Network
from rdkf_ros.node.batch import NodeBatch
from rdkf_ros.node.health import Level, counters
from rdkf_ros.node.local_filter import LocalFilter
from rdkf_ros.node.schedule import Schedule
from rdkf_ros.nodes.base import Deliveries, HostedNode, best_effort, publisher_count
from rdkf_ros.nodes.conversions import OdometryWriter, fill_pair_message, read_pair
from rdkf_ros.nodes.plan import Process
from rdkf_ros.nodes.reporter import Reporter
from rdkf_ros.nodes.sensor_input import SensorInput
from rdkf_ros.nodes.tf import HAS_TF2, FrameBroadcaster
from rdkf_ros.nodes.tolerances import ToleranceClient

QUEUE = 16
# Seconds between looks for a sensor's publisher or the tolerance service.
SEARCH_PERIOD = 0.1


class FilterNode(HostedNode):
    def __init__(self, process: Process, network: Network, name: str) -> None:
        spec = network.node(name)
        super().__init__(name, process)
        keys = {key: self.given[key] for key in self.given.keys() & vars(network.settings).keys()}
        try:
            network = override_filter(network, keys)
        except RdkfError as error:
            raise RdkfError(f"the parameter {error}") from None
        options = self._read_options(process, network, name)
        settings = network.settings
        stored = network.stored_tolerances if settings.local_tolerances else {}
        self._local = LocalFilter(network, name, stored.get(name, settings.tolerance))
        self._batch = NodeBatch([self._local])
        must_ask = settings.local_tolerances and spec.sensor is not None and name not in stored
        self._asking = ToleranceClient(self, network, name) if must_ask else None

        # Reliable, so that any subscriber matches. Neighbours subscribe best effort.
        self._pairs = self.create_publisher(InfoPair, f"{name}/info_pair", QUEUE)
        self._pair_message = InfoPair()
        self._pair_message.header.frame_id = network.frame
        self._links = [
            self.create_subscription(
                InfoPair, f"{sender}/info_pair", self._hear, best_effort(QUEUE), raw=True
            )
            for sender in spec.hears
        ]
        self._estimates = self.create_publisher(Odometry, f"{name}/estimate", QUEUE)
        frames = network.frame, options["child_frame"]
        self._odometry = OdometryWriter(network.model, *frames)
        self._broadcaster = FrameBroadcaster(self, *frames) if options["publish_tf"] else None
        self.create_service(Trigger, f"{name}/reset", self._on_reset)
        self._reporter = Reporter(self)
        self._report_period, self._reported = options["diagnostics_period"], 0.0
        self._missed = self._unstamped = 0
        self._period_ns = network.model.period_ns
        self._step: int | None = None

    def attach(self, schedule: Schedule, now_ns: Callable[[], int]) -> None:
        """Take the process's schedule and clock."""
        self._schedule, self._now_ns = schedule, now_ns
        self._input = SensorInput(self, self._local, now_ns) if self._local.node.sensor else None

    def begin_step(self, step: int) -> None:
        if self._asking:
            return
        if self._input:
            self._input.retry_transforms()
        pair = self._batch.begin_step(step).get(0)
        self._step = step
        if pair:
            self._pairs.publish(fill_pair_message(self._pair_message, pair, step * self._period_ns))

    def finish_step(self) -> None:
        step, self._step = self._step, None
        if step is None:
            return
        self._batch.finish_step()
        if self._batch.collapses:
            self._report_collapse(self._batch.collapses.pop(0))
        estimate = self._batch.estimate(0)
        if estimate and (self._broadcaster or self._estimates.get_subscription_count()):
            stamp = estimate.step * self._period_ns
            message = self._odometry.fill(stamp, estimate.mean, estimate.covariance)
            self._estimates.publish(message)
            if self._broadcaster:
                point = message.pose.pose.position
                self._broadcaster.send(stamp, point.x, point.y, point.z)

    def restart(self) -> None:
        self._batch.restart()
        self._step = None
        if self._input:
            self._input.restart()

    def do_chores(self, now: float) -> float:
        if self._asking:
            answer = self._asking.poll(now)
            if isinstance(answer, Refusal):
                self._reporter.complain(now, answer, Level.ERROR)
            elif answer is not None:
                self._local.tolerance, self._asking = answer, None
        if self._input and (fault := self._input.look_for_publisher(now)):
            level = Level.WARN if fault.reason == "no_publisher" else Level.ERROR
            self._reporter.complain(now, fault, level)
        is_searching = self._asking or (self._input and not self._input.is_subscribed)
        if not is_searching or now >= self._reported + self._report_period:
            self._reported = now
            self._report(now)
        return min(SEARCH_PERIOD, self._report_period) if is_searching else self._report_period

    def _read_options(self, process: Process, network: Network, name: str) -> dict[str, Any]:
        options = {
            "publish_tf": self.option("publish_tf", False),
            "child_frame": self.option("child_frame", f"{name}/target").lstrip("/"),
            "diagnostics_period": self.option("diagnostics_period", 1.0),
        }
        if options["publish_tf"] and not HAS_TF2:
            raise RdkfError("publish_tf needs tf2_ros, which comes with a full ROS 2 installation")
        if options["child_frame"] in ("", network.frame):
            raise RdkfError(f"child_frame must name a frame other than {network.frame!r}")
        if not 0.01 <= options["diagnostics_period"] <= 60:
            raise RdkfError("diagnostics_period must be from 0.01 to 60 seconds")
        settings = asdict(network.settings) | {"lost_sigma": network.lost_sigma}
        shown = {
            k: v for k, v in settings.items() if k in PAPER_KEYS or not network.settings.is_paper
        }
        values = shown | options | {"network": str(process.network), "node": name}
        self.show_parameters(values, also_known=settings)
        return options

    def _hear(self, message: bytes) -> None:
        Deliveries.count += 1
        try:
            pair = read_pair(message)
        except (RuntimeError, ValueError):
            self._local.refusals.add(Refusal("pair_unreadable", "a pair could not be decoded"))
            return
        self._local.pairs.add(pair, self._now_ns() or None)

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._batch.reset(0)
        response.success, response.message = True, "the node has forgotten its track"
        return response

    def _report_collapse(self, error: CollapseError) -> None:
        refusal = Refusal("collapse", f"{error}. Starting afresh")
        self._reporter.complain(time.monotonic(), refusal, Level.ERROR)

    def _report(self, now: float) -> None:
        local, sensor, reporter = self._local, self._input, self._reporter
        for refusal in local.refusals.take():
            reporter.complain(now, refusal)
        missed = self._schedule.missed
        if missed > self._missed:  # The loop logs it, once for all its nodes.
            reporter.health.note(now, Refusal("deadline", "steps are late or skipped"))
        self._missed = missed
        values = counters(self._batch, 0, sensor.clock_offset if sensor else None) | {
            "missed deadlines": str(missed),
            "preset": local.network.settings.preset,
            "tolerance": repr(local.tolerance),
            "neighbours connected": str(
                sum(publisher_count(self, link) > 0 for link in self._links)
            ),
            "listeners": str(self._pairs.get_subscription_count()),
            "estimate listeners": str(self._estimates.get_subscription_count()),
        }
        if sensor:
            if sensor.unstamped > self._unstamped:
                detail = f"{sensor.topic} has zero stamps; the time of arrival is used"
                reporter.complain(now, Refusal("zero_stamp", detail), Level.OK)
            self._unstamped = sensor.unstamped
            values["sensor publishers"] = str(sensor.publishers)
            values["measurements received"] = str(sensor.received)
            values["zero stamps"] = str(sensor.unstamped)
        time_ns = self._now_ns()
        waiting_for = ["the tolerance service"] if self._asking else []
        waiting_for += [] if time_ns else ["/clock, as use_sim_time is set"]
        reporter.publish(
            time_ns, *reporter.health.verdict(now, self._batch, 0, waiting_for), values
        )
