"""Follows a simulated run from outside: its error against the truth, and the share sent."""

import math
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.nodes.base import best_effort
from rdkf_ros.nodes.plan import Plan, some_of
from rdkf_ros.nodes.reporter import STATUS_PREFIX
from rdkf_ros.nodes.simulator import TRUTH_TOPIC
from rdkf_ros.sensors.messages import point_of, stamp_ns
from rdkf_ros.simulation.history import History

WATCHED = 12  # Hearing every estimate of a large network would cost more than running it.
SETTLING_SECONDS = 3


class Monitor(Node):
    def __init__(self, plan: Plan) -> None:
        super().__init__("rdkf_monitor", start_parameter_services=False)
        names, model = tuple(plan.nodes), plan.network.model
        self._network, self._watched = plan.network, some_of(names, WATCHED)
        self._axes = model.coordinates
        self.history = History(names, model.axes)
        self._first_stamp: int | None = None
        self._step = 0
        self._preset: str = plan.network.settings.preset
        self._error = math.nan
        self._truths: dict[int, Floats] = {}
        self._estimates: dict[int, Floats] = {}
        self._squares, self._counts = np.zeros(len(self._watched)), np.zeros(len(self._watched))
        prefix = STATUS_PREFIX + f"{self.get_namespace()}/".lstrip("/")
        self._places = {prefix + name: place for place, name in enumerate(names)}
        self._reports: list[Counter[str]] = [Counter() for _ in names]
        self._shares = np.zeros(len(names))
        self.create_subscription(Odometry, TRUTH_TOPIC, self._on_truth, best_effort(32))
        for place, name in enumerate(self._watched):
            heard = partial(self._on_estimate, place)
            self.create_subscription(Odometry, f"{name}/estimate", heard, best_effort(32))
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, best_effort(256))

    @property
    def has_begun(self) -> bool:
        return self._first_stamp is not None

    @property
    def _tracking(self) -> int:
        return sum(report["tracking"] for report in self._reports)

    def status(self) -> str:
        if not self.has_begun:
            return "starting the nodes"
        error = "no estimate" if math.isnan(self._error) else f"error {self._error:5.2f} m"
        return (
            f"step {self._step:5d}   {self._tracking} of {len(self._reports)} tracking   {error}"
            f"   share sent {self._shares.mean():4.0%}"
        )

    def summary(self) -> str:
        totals, nodes = sum(self._reports, Counter[str]()), len(self._reports)
        tracking, preset = self._tracking, self._preset
        lines = [
            f"{tracking} of {nodes} nodes are tracking after {self._step} steps ({preset} filter)"
        ]
        if self._counts.any():
            errors = np.sqrt(self._squares / np.maximum(self._counts, 1))
            scored = np.count_nonzero(self._counts)
            lines.append(
                f"position error after the first {SETTLING_SECONDS} s: "
                f"{math.sqrt(self._squares.sum() / self._counts.sum()):.3f} m RMS over "
                f"{'all ' if scored == nodes else 'a sample of '}{scored} nodes; the worst is "
                f"{self._watched[errors.argmax()]} with {errors.max():.3f} m"
            )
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
        self._truths[stamp] = point_of(message)[0][self._axes]
        # Three steps on, every estimate of a step has had its time to arrive.
        done = stamp - 3 * period - round(self._network.timing.measurement_wait * period)
        for old in sorted(time for time in self._truths if time <= done):
            self._score(old - self._first_stamp, self._truths.pop(old), self._positions_at(old))
        self._estimates = {time: row for time, row in self._estimates.items() if time > done}

    def _score(self, elapsed_ns: int, truth: Floats, positions: Floats) -> None:
        self.history.add(elapsed_ns / NANOSECONDS, positions, truth, self._shares)
        squares = ((positions - truth) ** 2).sum(axis=1)
        known = np.isfinite(squares)
        self._error = math.sqrt(squares[known].mean()) if known.any() else math.nan
        if elapsed_ns >= SETTLING_SECONDS * NANOSECONDS:
            self._squares[known] += squares[known]
            self._counts += known

    def _positions_at(self, stamp: int) -> Floats:
        if stamp not in self._estimates:
            self._estimates[stamp] = np.full((len(self._watched), len(self._axes)), np.nan)
        return self._estimates[stamp]

    def _on_estimate(self, place: int, message: Any) -> None:
        if self.has_begun:
            self._positions_at(stamp_ns(message))[place] = point_of(message)[0][self._axes]

    def _on_report(self, message: Any) -> None:
        for status in message.status:
            if (place := self._places.get(status.name)) is None:
                continue
            values = {item.key: item.value for item in status.values}
            report = Counter(
                {key: int(values[key]) for key in ("steps", "pairs sent", "missed deadlines")}
            )
            self._preset = values["preset"]  # A parameter may have replaced the file's.
            report["tracking"] = values["track"] == "tracking"
            change, self._reports[place] = report - self._reports[place], report
            if change["steps"]:
                self._shares[place] = change["pairs sent"] / change["steps"]
