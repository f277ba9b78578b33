"""The loop of a process: it delivers messages, and steps its nodes by the ROS clock."""

import heapq
import math
import time
from collections.abc import Callable
from typing import Any

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.node.health import REPEAT
from rdkf_ros.node.schedule import Schedule
from rdkf_ros.ros.filter.filter_node import FilterNode
from rdkf_ros.ros.filter.node_groups import NodeGroups
from rdkf_ros.ros.hosting.base import Deliveries, HostedNode, process_node
from rdkf_ros.ros.simulator.simulator_node import Simulator

# The longest wait, so that a signal or a jump of the system clock is noticed.
PATIENCE = 0.1
# Chores that are due within this many seconds share one wake-up.
CHORE_SLACK = 0.05
MISSED_TO_WARN = 10
OVERLOAD_CURE = "install numba, spread the nodes over more processes, or lengthen `period`"


class Loop:
    """Timers would not do: they keep a period, and steps must keep the clock's phase."""

    def __init__(self, executor: Any, network: Network, nodes: list[HostedNode]) -> None:
        self._executor, self._nodes = executor, nodes
        self._speaker = nodes[0] if len(nodes) == 1 else process_node()
        self._period = network.model.period
        self._filters = [node for node in nodes if isinstance(node, FilterNode)]
        self._simulators = [node for node in nodes if isinstance(node, Simulator)]
        clocks = {bool(node.get_parameter("use_sim_time").value) for node in nodes}
        if len(clocks) > 1:
            raise RdkfError("the nodes of one process must have the same `use_sim_time`")
        self._is_simulated = clocks.pop()
        clock = nodes[0].get_clock()
        self._now_ns = (lambda: clock.now().nanoseconds) if self._is_simulated else time.time_ns
        self._schedule, self._missed_before = Schedule(network), 0
        for node in self._filters:
            node.attach(self._schedule, self._now_ns)
        self._groups = NodeGroups(self._filters)
        self._chores = [(0.0, place) for place in range(len(nodes))]
        for node in nodes:
            executor.add_node(node)

    def run(self, is_over: Callable[[], bool]) -> None:
        spin_once = self._executor.spin_once
        while not is_over():
            chores_due = self._do_chores()
            now = self._now_ns()
            steps_due = self._advance(now) if now else math.inf  # 0 until /clock is heard.
            start = time.monotonic()
            wait = min(PATIENCE, chores_due - start)
            if self._is_simulated:  # Any message may be /clock.
                spin_once(timeout_sec=max(wait, 0.0))
                continue
            wake = start + min(wait, (steps_due - self._now_ns()) / NANOSECONDS)
            spin_once(timeout_sec=max(wake - start, 0.0))
            # Not spin_until_future_complete, which leaks 32 bytes a call in rclpy 7.1.6.
            while (wait := wake - time.monotonic()) > 0:
                spin_once(timeout_sec=wait)

    def _advance(self, now: int) -> float:
        """Do what is due, and return the ROS time at which more is."""
        schedule = self._schedule
        if schedule.went_back(now):
            self._speaker.get_logger().warning("the clock jumped back; starting afresh")
            self._groups.restart()
            for hosted in self._nodes:
                hosted.restart()
        due = min((simulator.advance(now) for simulator in self._simulators), default=math.inf)
        if not self._filters:
            return due
        if now >= schedule.due_ns:
            self._deliver_queued()
            if schedule.finish(now):
                assert schedule.step is not None
                self._groups.finish_step(schedule.step)
                schedule.finished(self._now_ns())
                self._report_lateness()
            if (step := schedule.begin(now)) is not None:
                self._groups.begin_step(step)
        return min(due, schedule.due_ns)

    def _report_lateness(self) -> None:
        missed = self._schedule.missed
        if missed >= self._missed_before + MISSED_TO_WARN:
            self._missed_before = missed
            cure = (
                "publish /clock more often, or run it slower"
                if self._is_simulated
                else OVERLOAD_CURE
            )
            self._speaker.get_logger().warning(
                f"this process has missed {missed} deadlines; {cure}", throttle_duration_sec=REPEAT
            )

    def _deliver_queued(self) -> None:
        """A busy process must not miss what has arrived. A flood cannot hold it for long."""
        limit, idle = time.monotonic() + self._period / 2, 0
        while idle < 3 and time.monotonic() < limit:
            before = Deliveries.count
            self._executor.spin_once(timeout_sec=0.0)
            idle = idle + 1 if Deliveries.count == before else 0

    def _do_chores(self) -> float:
        now = time.monotonic()
        for _ in self._nodes:
            due, place = self._chores[0]
            if due > now:
                break
            pause = self._nodes[place].do_chores(now)
            # Each node keeps its own phase, so that a large network's chores are spread out.
            if pause > CHORE_SLACK and math.isfinite(pause):
                phase = round(place / len(self._nodes) * pause / CHORE_SLACK) * CHORE_SLACK
                pause -= (now - phase) % pause
            heapq.heapreplace(self._chores, (now + pause, place))
        return self._chores[0][0]
