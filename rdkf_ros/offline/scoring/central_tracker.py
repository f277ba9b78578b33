"""A textbook central tracker of several targets. It shares no tracking code.

Each name has a `CentralFilter`. Anonymous detections go, scan by scan, to the nearest tracks.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import chdtri

from rdkf_ros.common.arrays import Floats
from rdkf_ros.network.lost_sigma import horizon_of
from rdkf_ros.network.network import Network
from rdkf_ros.offline.scoring.central_filter import CentralFilter
from rdkf_ros.sensors.sensor import Measurement, Sensor

GATES = {size: chdtri(size, 0.001) for size in (1, 2, 3)}
FEWEST_HITS, LEASE_SCANS, SHORTEST_LEASE = 3, 2.5, 0.6


@dataclass(eq=False)
class _Track:
    name: str
    mean: Floats
    covariance: Floats
    born: float
    expires: float
    hit_steps: int = 1
    last_hit: float = 0.0


class CentralTracker:
    """Call `correct` with a step's measurements, read `positions`, then `predict`."""

    def __init__(self, network: Network, first_step: int) -> None:
        self._network, self._model, self._step = network, network.model, first_step
        self._named: dict[str, CentralFilter] = {}
        self._tracks: list[_Track] = []
        self._births, self._scans = 0, dict[int, tuple[float, float]]()
        # A new track's speed may carry it a fifth of `lost_sigma` in a second, or in ten steps.
        speed = network.lost_sigma / 5 / (horizon_of(self._model) * network.period)
        self._vague = np.full(self._model.size, speed**2)
        self._vague[self._model.positions] = (100 * network.lost_sigma) ** 2

    @property
    def positions(self) -> dict[str, Floats]:
        axes, settings, found = self._model.positions, self._network.settings, {}
        for name, one in self._named.items():
            is_known = one.covariance.diagonal()[axes].max() < self._network.lost_sigma**2
            if is_known and np.isfinite(one.mean).all():
                found[name] = one.mean[axes]
        for track in self._tracks:
            has_lasted = track.last_hit - track.born > settings.confirm_after - 1e-6
            if track.hit_steps >= FEWEST_HITS and has_lasted:
                found[track.name] = track.mean[axes]
        return found

    def correct(self, measurements: list[tuple[Sensor, Measurement]]) -> None:
        named: dict[str, list[tuple[Sensor, Measurement]]] = {}
        for sensor, seen in measurements:
            if seen.target and not seen.is_empty:
                named.setdefault(seen.target, []).append((sensor, seen))
        for name, some in named.items():
            if name not in self._named:
                self._named[name] = CentralFilter(self._network, self._step)
            self._named[name].correct(some)
        unnamed = [(sensor, seen) for sensor, seen in measurements if not seen.target]
        firsts = {id(sensor): place for place, (sensor, _) in reversed(list(enumerate(unnamed)))}
        unnamed.sort(key=lambda item: (item[1].time_ns, firsts[id(item[0])]))
        for (sensor, _), scan in groupby(unnamed, lambda item: (item[0], item[1].time_ns)):
            self._scan(sensor, [seen for _, seen in scan if not (seen.is_empty or seen.is_zero)])

    def predict(self, agility: float = 1.0) -> None:
        model, self._step = self._model, self._step + 1
        for one in self._named.values():
            one.predict(agility)
        self._tracks = [t for t in self._tracks if t.expires > self._step * model.period - 1e-6]
        for track in self._tracks:
            track.mean = model.transition @ track.mean
            track.covariance = model.transition @ track.covariance @ model.transposed
            track.covariance += agility * model.noise

    def _scan(self, sensor: Sensor, scan: list[Measurement]) -> None:
        model, now = self._model, self._step * self._model.period
        expires = now + self._lease(sensor, now)
        if not (scan and sensor.model.is_linear) or len(sensor.axes) < min(2, len(model.axes)):
            return
        seen = [sensor.model.observation(sensor, measurement) for measurement in scan]
        selector = model.selector(sensor.axes)
        matrix = selector @ model.rewind(self._step - seen[0].time_ns / model.period_ns)[0]
        values, noises = np.array([s.values for s in seen]), np.array([s.noise for s in seen])
        owners: dict[int, _Track] = {}
        # Tracks that are established choose first.
        for is_new in (False, True):
            tracks = [t for t in self._tracks if (t.hit_steps < FEWEST_HITS) == is_new]
            left = [place for place in range(len(seen)) if place not in owners]
            for row, place in _assign(tracks, matrix, values[left], noises[left]):
                owners[left[place]] = tracks[row]
        for place, (value, noise) in enumerate(zip(values, noises, strict=True)):
            if (track := owners.get(place)) is None:
                self._births += 1
                track = _Track(
                    f"\0{self._births}", value @ selector, np.diag(self._vague), now, now, 1, now
                )
                self._tracks.append(track)
            cross = track.covariance @ matrix.T
            gain = cross @ np.linalg.inv(matrix @ cross + noise)
            kept = np.eye(model.size) - gain @ matrix
            track.mean = track.mean + gain @ (value - matrix @ track.mean)
            track.covariance = kept @ track.covariance @ kept.T + gain @ noise @ gain.T
            track.hit_steps += now > track.last_hit
            track.last_hit, track.expires = now, max(track.expires, expires)

    def _lease(self, sensor: Sensor, now: float) -> float:
        last, interval = self._scans.get(id(sensor), (now, 0.0))
        if now > last:
            interval = min(now - last, 2 * interval or now - last)
        self._scans[id(sensor)] = now, interval
        usual = max(SHORTEST_LEASE, LEASE_SCANS * (interval or self._model.period))
        return self._network.settings.forget_after or usual


def _assign(
    tracks: list[_Track], matrix: Floats, values: Floats, noises: Floats
) -> list[tuple[int, int]]:
    """Global nearest neighbour: the most likely pairing within the gates."""
    if not (tracks and len(values)):
        return []
    misses = values - (np.array([track.mean for track in tracks]) @ matrix.T)[:, None]
    spreads = (matrix @ np.array([track.covariance for track in tracks]) @ matrix.T)[
        :, None
    ] + noises
    squares = (misses * np.linalg.solve(spreads, misses[..., None])[..., 0]).sum(axis=2)
    costs, gate = squares + np.linalg.slogdet(spreads)[1], GATES[values.shape[1]]
    gains = np.where(squares <= gate, np.maximum(costs.min() + gate - costs, 1e-3), 0.0)
    pairs = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
    return [(row, place) for row, place in pairs if gains[row, place]]
