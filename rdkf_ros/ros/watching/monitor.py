"""Follows a simulated run from outside: its estimates beside the truth, and the share sent."""

from collections import Counter, defaultdict
from functools import partial
from typing import Any, Protocol

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.ros.filter.estimate_topics import estimate_topics
from rdkf_ros.ros.filter.reporter import read_reports
from rdkf_ros.ros.hosting.base import best_effort
from rdkf_ros.ros.starting.plan import Plan
from rdkf_ros.sensors.messages import stamp_ns, vector_of

Points = dict[str, Floats]  # By name. The one target's is empty.


class Score(Protocol):
    watched: list[str]  # The nodes whose estimates it wants.

    def add(self, seconds: float, truth: Points, heard: dict[str, Points], shares: Floats) -> None:
        """One step. `heard` has the watched nodes that published; `shares` is of all nodes."""

    def status(self) -> str: ...

    def summary(self) -> list[str]: ...


class Monitor(Node):
    def __init__(self, plan: Plan, score: Score) -> None:
        super().__init__("rdkf_monitor", start_parameter_services=False)
        names, self._network, self._score = plan.nodes, plan.network, score
        self._first_stamp: int | None = None
        self._step = 0
        self._preset: str = plan.network.settings.preset
        self._truths: dict[int, Points] = {}
        self._estimates: dict[int, dict[str, Points]] = defaultdict(dict)
        prefix = f"{self.get_namespace()}/".lstrip("/")
        self._places = {prefix + name: place for place, name in enumerate(names)}
        self._reports: list[Counter[str]] = [Counter() for _ in names]
        self._shares = np.zeros(len(names))
        kind, truth, estimate = estimate_topics(plan.network)
        self.create_subscription(kind, truth, self._on_truth, best_effort(32))
        for name in score.watched:
            heard = partial(self._on_estimate, name)
            self.create_subscription(kind, f"{name}/{estimate}", heard, best_effort(32))
        self.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_report, best_effort(256), raw=True
        )

    @property
    def has_begun(self) -> bool:
        return self._first_stamp is not None

    @property
    def _tracking(self) -> int:
        return sum(report["tracking"] for report in self._reports)

    def status(self) -> str:
        if not self.has_begun:
            return "starting the nodes"
        return (
            f"step {self._step:5d}   {self._tracking} of {len(self._reports)} tracking   "
            f"{self._score.status()}   share sent {self._shares.mean():4.0%}"
        )

    def summary(self) -> str:
        totals, nodes = sum(self._reports, Counter[str]()), len(self._reports)
        tracking, preset = self._tracking, self._preset
        lines = [
            f"{tracking} of {nodes} nodes are tracking after {self._step} steps ({preset} filter)"
        ]
        lines += self._score.summary()
        if totals["steps"]:
            lines.append(f"share of steps sent: {totals['pairs sent'] / totals['steps']:.1%}")
            on_time = max(1 - totals["missed deadlines"] / totals["steps"], 0.0)
            lines.append(f"steps on time: {on_time:.1%}")
        return "\n".join(lines)

    def _on_truth(self, message: Any) -> None:
        stamp, period = stamp_ns(message), self._network.model.period_ns
        if self._first_stamp is None:
            self._first_stamp = stamp
        self._step = (stamp - self._first_stamp) // period + 1
        self._truths[stamp] = self._points(message)
        # Three steps on, every estimate of a step has had its time to arrive.
        done = stamp - 3 * period - round(self._network.timing.measurement_wait * period)
        for old in sorted(time for time in self._truths if time <= done):
            seconds = (old - self._first_stamp) / NANOSECONDS
            self._score.add(seconds, self._truths.pop(old), self._estimates[old], self._shares)
        for old in [time for time in self._estimates if time <= done]:
            del self._estimates[old]

    def _on_estimate(self, name: str, message: Any) -> None:
        if self.has_begun:
            self._estimates[stamp_ns(message)][name] = self._points(message)

    def _points(self, message: Any) -> Points:
        axes = self._network.model.coordinates
        if self._network.has_many_targets:
            return {track.name: vector_of(track.position)[axes] for track in message.tracks}
        return {"": vector_of(message.pose.pose.position)[axes]}

    def _on_report(self, message: bytes) -> None:
        for name, _, values in read_reports(message):
            if (place := self._places.get(name)) is None:
                continue
            report = Counter(
                {key: int(values[key]) for key in ("steps", "pairs sent", "missed deadlines")}
            )
            self._preset = values["preset"]  # A parameter may have replaced the file's.
            report["tracking"] = values["track"] == "tracking"
            change, self._reports[place] = report - self._reports[place], report
            if change["steps"]:
                self._shares[place] = change["pairs sent"] / change["steps"]
