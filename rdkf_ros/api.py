"""The public Python interface, for programs with a transport of their own."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.reader import load_network
from rdkf_ros.filtering.model import LARGEST_SECONDS, NANOSECONDS
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import MISSED_HEARTBEATS, Network
from rdkf_ros.node.batch import NodeBatch
from rdkf_ros.node.estimates import Estimate
from rdkf_ros.node.info_pair import InfoPair
from rdkf_ros.node.local_filter import LocalFilter
from rdkf_ros.sensors.boxes import Boxes
from rdkf_ros.sensors.bursts import Bursts
from rdkf_ros.sensors.detections import leaves_a_scan
from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.simulation.linear_network import node_tolerances

__all__ = ["Estimate", "InfoPair", "Network", "NodeFilter", "RdkfError", "Refusal", "load_network"]


class NodeFilter:
    """The filter of the node `name` in a network.

    Once a period, call `begin_step` and deliver its pair to the nodes that hear this one. Give
    them a moment, then call `finish_step`. Measurements and pairs may be added at any time, from
    the same thread. Times are in seconds, on a clock that all nodes share.
    """

    def __init__(self, network: Network, name: str) -> None:
        _require(network, Network, "the result of load_network()")
        _require(name, str, "a node's name")
        network.node(name)
        tolerance = node_tolerances(network).item(network.indices[name])
        self._filter = LocalFilter(network, name, tolerance)
        self._batch, self._model = NodeBatch([self._filter]), network.model
        sensor, self._older_heard_at = self._filter.node.sensor, NEVER
        self._boxes = Boxes(sensor) if sensor and sensor.camera else None
        self._bursts = Bursts(sensor or Sensor())

    @property
    def name(self) -> str:
        return self._filter.node.name

    @property
    def hears(self) -> tuple[str, ...]:
        """The nodes whose pairs this one needs. With `members: open`, its guests are among them."""
        return tuple(self._filter.pairs.links)

    def add_measurement(
        self,
        time: float,
        values: ArrayLike,
        *,
        covariance: ArrayLike | None = None,
        sensor_position: Sequence[float] | None = None,
        sensor_yaw: float | None = None,
        target: str | None = None,
    ) -> None:
        """Queue what the sensor measured: its `axes` in order, or its range, bearing or elevation.

        A camera's values are u and v, and for a box also its width and height.
        The keywords supply what the network file leaves out. `covariance` is a matrix, its
        diagonal, or one variance for all values. With `targets: many`, `target` names what was
        seen, the measurements of one `time` are one scan, and no values are an empty scan.
        """
        if target is not None:
            _require(target, str, "a target's name")
            if not self._filter.network.has_many_targets:
                raise RdkfError(
                    "a measurement names its `target`, but the file lacks `targets: many`"
                )
        sensor = self._filter.node.sensor
        if sensor is None or self._filter.measurements is None:
            raise RdkfError(f"{self.name} is a relay: the network file gives it no `sensor`")
        position = None
        if sensor_position is not None:
            position = np.append(_numbers(sensor_position), 0.0)[:3]
        measured, time_ns = _numbers(values), self._bursts.stamp(_nanoseconds(time))
        if self._boxes:
            self._add_box(self._boxes, time_ns, measured, target or None)
            return
        matrix = None if covariance is None else _numbers(covariance)
        if matrix is not None and matrix.shape in ((1,), (measured.size,)):
            matrix = np.diag(np.broadcast_to(matrix, measured.size))
        if sensor.is_clockwise and measured.shape == (len(sensor.columns),):
            signs = np.where(np.array(sensor.columns) == "bearing", -1.0, 1.0)
            measured = measured * signs
            if matrix is not None and matrix.shape == (len(signs),) * 2:
                matrix = matrix * np.outer(signs, signs)
        self._filter.measurements.add(
            Measurement(
                time_ns,
                measured,
                matrix,
                position,
                None if sensor_yaw is None else _number(sensor_yaw),
                target or None,
            )
        )

    def add_pair(self, pair: InfoPair) -> None:
        """Queue a neighbour's pair. It may be late, early, repeated or out of order."""
        _require(pair, InfoPair, "an InfoPair, as from InfoPair.from_bytes()")
        self._filter.pairs.add(pair)
        if pair.byte_format == 2 and not pair.appendix and pair.sender in self._filter.pairs.links:
            self._older_heard_at = pair.step

    def begin_step(self, time: float) -> InfoPair | None:
        """Use the measurements up to the step nearest `time`. Returns the pair to send, if any."""
        pairs = self._batch.begin_step(self._model.nearest_step(_nanoseconds(time)))
        self._raise_collapse()
        network, pair = self._filter.network, pairs.get(0)
        if pair and self._older_heard_at != NEVER and not network.settings.max_bytes:
            # A neighbour of release 0.2.0 cannot read format 3.
            silence = (MISSED_HEARTBEATS + 0.5) * network.idle_heartbeat_steps
            return (
                replace(pair, byte_format=2) if pair.step < self._older_heard_at + silence else pair
            )
        return pair

    def finish_step(self) -> Estimate | None:
        """Fuse with the neighbours. Returns None until the target has been located once.

        With `targets: many` it always returns None; see `tracks`.
        """
        self._batch.finish_step()
        self._raise_collapse()
        return self._batch.estimate(0)

    def tracks(self) -> list[Estimate]:
        """The confirmed tracks of the last step that was finished, each with its `name`."""
        return self._batch.tracks(0)

    def warnings(self) -> list[str]:
        """What is wrong now: a sensor that is outvoted, refused or off, a tie, a mirror image."""
        return self._batch.warnings(0)

    def take_refusals(self) -> list[Refusal]:
        """The measurements and pairs not used since the last call, up to the latest 256."""
        return self._filter.refusals.take()

    def reset(self) -> None:
        """Start over, from the file's prior if it has one. The next step may be at any time."""
        self._batch.restart()

    def _add_box(self, boxes: Boxes, time_ns: int, box: Floats, target: str | None) -> None:
        local = self._filter
        assert local.measurements is not None
        if boxes.fault:
            raise RdkfError(f"{self.name}: {boxes.fault}")
        if isinstance(item := boxes.measure(time_ns, box, target), Measurement):
            local.measurements.add(item)
            return
        local.refusals.add(item)
        if local.network.has_many_targets and leaves_a_scan(item):
            local.measurements.add(Measurement(time_ns, np.empty(0)))

    def _raise_collapse(self) -> None:
        if self._batch.collapses:
            self.reset()
            raise self._batch.collapses.pop(0)


def _require(value: object, kind: type, wanted: str) -> None:
    if not isinstance(value, kind):
        raise RdkfError(f"expected {wanted}, and got a {type(value).__name__}")


def _number(value: float) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise RdkfError(f"{value!r} is not a number") from None


def _nanoseconds(time: float) -> int:
    time = _number(time)
    if not abs(time) < LARGEST_SECONDS:
        raise RdkfError(f"{time!r} is not a time in seconds")
    seconds = math.floor(time)
    return seconds * NANOSECONDS + round((time - seconds) * NANOSECONDS)


def _numbers(values: ArrayLike) -> Floats:
    try:
        return np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        raise RdkfError(f"{values!r} is not an array of numbers") from None
