"""What the published covariance adds for the errors that do not average out.

The filter takes each measurement's error as new. Most of a real sensor's error stays for seconds.
"""

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.steps import diagonals
from rdkf_ros.network.network import UNSTATED_SIGMA, Network
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.tracking import bookkeeping
from rdkf_ros.tracking.rules import MOST_SOURCES, rules_of
from rdkf_ros.tracking.table import Table

# In units of the stated σ: each sensor's own slow error, and an offset that all ranges share, as
# the tag's antenna delay is.
OWN, SHARED = 0.7, 1.5
# Where the sources leave a direction open, the track's own information stands in, at this share.
DAMPING = 0.01
CONE = 0.01  # Radians.
LONGEST_DRIFT = 20  # Seconds. By then the distance is as good as unknown.


class SlowErrors:
    def __init__(self, network: Network, table: Table) -> None:
        self._table, self._rules, model = table, rules_of(network), network.model
        self._positions, self._coordinates = model.positions, model.coordinates
        sensors = [network.sensors[name] for name in self._rules.sensors[:MOST_SOURCES]]
        # For each slot: a position's information along each state, and the variance of a range
        # whose anchor moves, so that no other node knows the geometry.
        self._weights = np.zeros((self._rules.slot_count, model.size))
        self._unplaced = np.zeros(self._rules.slot_count)
        groups: dict[tuple[str, str], list[int]] = {}
        for slot, sensor in enumerate(sensors):
            if sensor.kind == "position" and sensor.covariance is not None:
                self._weights[slot] = 1 / sensor.covariance.diagonal() @ model.selector(sensor.axes)
            elif sensor.kind == "range_bearing" and sensor.covariance is not None:
                self._weights[slot] = (
                    model.selector(sensor.axes).sum(axis=0) / sensor.covariance[0, 0]
                )
            elif sensor.kind == "range" and sensor.position is None:
                self._unplaced[slot] = _variances(sensor.covariance, 1)[0]
            elif sensor.field_of_view and sensor.angle_variance:  # It errs in angles.
                noise = sensor.angle_variance * np.eye(2)
                sensors[slot] = Sensor("bearing", "xyz", noise, sensor.position)
                groups.setdefault(("bearing", "xyz"), []).append(slot)
            elif sensor.position is not None and (
                sensor.kind == "range" or sensor.covariance is not None
            ):
                groups.setdefault((sensor.kind, sensor.axes), []).append(slot)
        self._groups = [
            (
                sensors[slots[0]],
                np.array(slots),
                np.array([sensors[slot].position for slot in slots]),
                np.array([_variances(sensors[k].covariance, 1) for k in slots]) ** -0.5,
            )
            for slots in groups.values()
        ]
        self._has_unplaced = bool(self._unplaced.any())
        # For each slot, the place of a fixed sensor of directions.
        self._model, self._ray_origins = model, np.full((self._rules.slot_count, 3), np.nan)
        for slot, name in enumerate(self._rules.sensors[:MOST_SOURCES]):
            if network.sensors[name].model.is_angular and sensors[slot].position is not None:
                self._ray_origins[slot] = sensors[slot].position
        self._has_rays = bool(np.isfinite(self._ray_origins).any())

    def added(self, rows: Ints | slice, means: Floats, covariances: Floats) -> Floats:
        """The covariances of these rows of the table, as they are published."""
        table, recent = self._table, self._rules.refresh_steps
        if self._groups:
            found = covariances[rows].copy()
        else:  # Of the σ of one position from each source, `OWN` stays however many are averaged.
            records = table.own.records[rows]
            found = bookkeeping.floored(covariances[rows], records, self._weights, recent, OWN**2)
        if not (self._groups or self._has_unplaced):
            return found
        is_source = table.sources[rows] > table.newest[rows, None] - recent
        if self._groups:
            block, weights = (
                (slice(None), self._positions[:, None], self._positions),
                is_source @ self._weights,
            )
            found[block] += self._through_geometry(means[rows], found[block], is_source, weights)
            if self._has_rays:
                found[block] += self._along_lone_rays(rows, means[rows], found[block])
        diagonals(found)[:, self._positions] += (is_source * self._unplaced).max(
            axis=1, keepdims=True
        )
        return found

    def _along_lone_rays(self, rows: Ints | slice, means: Floats, covariances: Floats) -> Floats:
        """A filter that gets one sensor's directions comes to believe a distance that they do not
        tell. So the target may have drifted along the ray since another sensor saw it."""
        table, rules, axes = self._table, self._rules, len(self._positions)
        sources, found = table.sources[rows], np.zeros((len(means), axes, axes))
        gaps = table.newest[rows] - np.partition(sources, -2, axis=1)[:, -2]
        for row in (gaps > rules.refresh_steps + rules.hops).nonzero()[0].tolist():
            origin = self._ray_origins[sources[row].argmax(), self._coordinates]
            if (length := np.linalg.norm(ray := means[row, self._positions] - origin)) > 0:
                drift = self._model.drift(min(gaps.item(row), LONGEST_DRIFT * rules.second))
                variance = min(drift, 1e12) * max(table.agilities[rows][row], 1.0)
                found[row] = variance * np.outer(ray, ray) / length**2
                # Where the distance is open, the target lies in a cone, and not on a line.
                variance += covariances[row].trace()
                found[row] += variance * CONE**2 * np.eye(axes)
        return found

    def _through_geometry(
        self, means: Floats, covariances: Floats, is_source: np.ndarray, weights: Floats
    ) -> Floats:
        """How the offsets move a least-squares fit of one measurement from each source."""
        points = np.zeros((len(means), 1, 3))
        points[:, 0, self._coordinates] = means[:, self._positions]
        information, shared = np.zeros(covariances.shape), np.zeros(covariances.shape[:2])
        diagonals(information)[...] = weights[:, self._positions]
        for sensor, slots, places, scales in self._groups:
            slopes = sensor.model.misses(sensor, 0.0 * scales, points - places)[1]
            slopes = (
                slopes[..., self._coordinates] * (is_source[:, slots, None] * scales)[..., None]
            )
            slopes = slopes.reshape(len(means), scales.size, len(self._positions))
            information += slopes.transpose(0, 2, 1) @ slopes
            if sensor.kind == "range":
                shared = slopes.sum(axis=1)
        pulls = OWN**2 * information + SHARED**2 * shared[:, :, None] * shared[:, None]
        gains = linalg.inverse(
            information + DAMPING * linalg.inverse(np.ascontiguousarray(covariances))
        )
        added = gains @ pulls @ gains
        return np.nan_to_num(added + added.transpose(0, 2, 1)) / 2


def _variances(covariance: Floats | None, size: int) -> Floats:
    return np.full(size, UNSTATED_SIGMA**2) if covariance is None else covariance.diagonal()
