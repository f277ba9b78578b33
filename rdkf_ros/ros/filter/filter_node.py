"""One sensor or relay, as a ROS 2 node. `NodeGroups` steps it."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from rclpy.parameter_service import ParameterService
from std_srvs.srv import Trigger

from rdkf_ros.common.errors import CollapseError, RdkfError
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.reader import override_filter
from rdkf_ros.filtering.settings import PAPER_KEYS
from rdkf_ros.network.network import Network
from rdkf_ros.node.batch import NodeBatch
from rdkf_ros.node.health import Level, counters
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.node.local_filter import LocalFilter
from rdkf_ros.node.schedule import Schedule
from rdkf_ros.ros.filter.estimate_topics import EstimateTopics
from rdkf_ros.ros.filter.guest_topics import GuestTopics
from rdkf_ros.ros.filter.pair_topics import PairPublisher, PairSubscription
from rdkf_ros.ros.filter.reporter import Reporter
from rdkf_ros.ros.filter.sensor_input import SensorInput
from rdkf_ros.ros.filter.tf import HAS_TF2
from rdkf_ros.ros.filter.tolerances import ToleranceClient
from rdkf_ros.ros.hosting.base import Deliveries, HostedNode
from rdkf_ros.ros.starting.plan import CROWDED, CROWDED_DIAGNOSTICS_PERIOD, Process

# Seconds between looks for a sensor's publisher, guests or the tolerance service, and for the rest.
SEARCH_PERIOD, LOOK_PERIOD = 0.1, 1.0
UNREADABLE = Refusal("pair_unreadable", "a pair could not be decoded")

_networks: dict[tuple[Network, str], Network] = {}


class FilterNode(HostedNode):
    def __init__(self, process: Process, network: Network, name: str) -> None:
        spec = network.node(name)
        super().__init__(name, process, has_services=False)
        keys = sorted(self.given.keys() & vars(network.settings).keys())
        network = _overridden(network, {key: self.given[key] for key in keys})
        options = self._read_options(process, network, name)
        if options["parameter_services"]:
            self._parameter_service = ParameterService(self)
        settings = network.settings
        stored = network.stored_tolerances if settings.local_tolerances else {}
        self.local = LocalFilter(network, name, stored.get(name, settings.tolerance))
        self._place: tuple[NodeBatch, int] | None = None
        must_ask = settings.local_tolerances and spec.sensor is not None and name not in stored
        self._asking = ToleranceClient(self, network, name) if must_ask else None

        self.pairs = PairPublisher(self, network, name)
        self._links = [PairSubscription(self, network, sender, self._hear) for sender in spec.hears]
        self._guests = (
            GuestTopics(self, network, self._hear) if network.hears_guests(name) else None
        )
        self.estimates = EstimateTopics(
            self, network, name, options["child_frame"], publish_tf=options["publish_tf"]
        )
        self.create_service(Trigger, f"{name}/reset", self._on_reset)
        self._reporter = Reporter(self)
        self._report_period, self._reported = options["diagnostics_period"], 0.0
        self._missed = self._unstamped = 0

    @property
    def is_ready(self) -> bool:
        """Whether it has its tolerance, and so can step."""
        return self._asking is None

    def attach(self, schedule: Schedule, now_ns: Callable[[], int]) -> None:
        """Take the process's schedule and clock."""
        self._schedule, self._now_ns = schedule, now_ns
        self.input = SensorInput(self, self.local, now_ns) if self.local.node.sensor else None

    def join(self, batch: NodeBatch, row: int) -> None:
        self._place = batch, row

    def restart(self) -> None:
        self.local.clear()
        if self.input:
            self.input.restart()

    def do_chores(self, now: float) -> float:
        if self._asking:
            answer = self._asking.poll(now)
            if isinstance(answer, Refusal):
                self._reporter.complain(now, answer, Level.ERROR)
            elif answer is not None:
                self.local.tolerance, self._asking = answer, None
        if self.input and (fault := self.input.look_for_publisher(now)):
            level = Level.ERROR if fault.reason == "wrong_type" else Level.WARN
            self._reporter.complain(now, fault, level)
        for link in self._links:
            link.choose_topic()
        if self._guests:
            self._guests.look()
        is_searching = self._asking or self._guests or (self.input and not self.input.is_subscribed)
        pause = min(SEARCH_PERIOD if is_searching else LOOK_PERIOD, self._report_period)
        if pause == self._report_period or now > self._reported + self._report_period - pause / 2:
            self._reported = now
            self._report(now)
        return pause

    def report_collapse(self, error: CollapseError) -> None:
        refusal = Refusal("collapse", f"{error}. Starting afresh")
        self._reporter.complain(time.monotonic(), refusal, Level.ERROR)

    def _read_options(self, process: Process, network: Network, name: str) -> dict[str, Any]:
        is_crowded = len(process.nodes) > CROWDED
        report_period = CROWDED_DIAGNOSTICS_PERIOD if is_crowded else 1.0
        options = {
            "publish_tf": self.option("publish_tf", False),
            "child_frame": self.option("child_frame", f"{name}/target").lstrip("/"),
            "diagnostics_period": self.option("diagnostics_period", report_period),
            "parameter_services": self.option("parameter_services", not is_crowded),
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

    def _batch_and_row(self) -> tuple[NodeBatch, int]:
        """Until its first step, a node is a batch of its own."""
        self._place = self._place or (NodeBatch([self.local]), 0)
        return self._place

    def _hear(self, pair: InfoPair | None) -> None:
        Deliveries.count += 1
        if pair is None:
            self.local.refusals.add(UNREADABLE)
        else:
            self.local.pairs.add(pair, self._now_ns() or None)

    def _on_reset(self, _: Any, response: Any) -> Any:
        batch, row = self._batch_and_row()
        batch.reset(row)
        response.success, response.message = True, "the node has forgotten its track"
        return response

    def _report(self, now: float) -> None:
        sensor, reporter, (batch, row) = self.input, self._reporter, self._batch_and_row()
        for refusal in self.local.refusals.take():
            reporter.complain(now, refusal)
        faults = batch.filters.faults(row) if batch.filters else []
        reporter.log_new(now, {fault.key: str(fault) for fault in faults})
        if self._schedule.missed > self._missed:  # The loop logs it, once for all its nodes.
            reporter.health.note(now, Refusal("deadline", "steps are late or skipped"))
        self._missed = self._schedule.missed
        if sensor and sensor.unstamped > self._unstamped:
            detail = f"{sensor.topic} has zero stamps; the time of arrival is used"
            reporter.complain(now, Refusal("zero_stamp", detail), Level.OK)
            self._unstamped = sensor.unstamped
        if reporter.is_heard:
            time_ns = self._now_ns()
            waiting_for = ["the tolerance service"] if self._asking else []
            waiting_for += [] if time_ns else ["/clock, as use_sim_time is set"]
            verdict = reporter.health.verdict(now, batch, row, waiting_for)
            reporter.publish(time_ns, *verdict, self._values(batch, row))

    def _values(self, batch: NodeBatch, row: int) -> dict[str, str]:
        local, sensor = self.local, self.input
        guests = self._guests.links.values() if self._guests else ()
        values = counters(batch, row, sensor.clock_offset if sensor else None) | {
            "missed deadlines": str(self._missed),
            "preset": local.network.settings.preset,
            "tolerance": repr(local.tolerance),
            "neighbours connected": str(sum(link.is_connected for link in (*self._links, *guests))),
            "listeners": str(self.pairs.listeners),
            "estimate listeners": str(self.estimates.listeners),
        }
        if sensor:
            values["sensor publishers"] = str(sensor.publishers)
            values["measurements received"] = str(sensor.received)
            values["zero stamps"] = str(sensor.unstamped)
        return values


def _overridden(network: Network, keys: dict[str, Any]) -> Network:
    """Nodes that are given the same settings get the same object, and so can share a batch."""
    key = network, repr(keys)
    if key not in _networks:
        try:
            _networks[key] = override_filter(network, keys)
        except RdkfError as error:
            raise RdkfError(f"the parameter {error}") from None
    return _networks[key]
