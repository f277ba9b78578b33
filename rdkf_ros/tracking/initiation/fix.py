"""A first fix from ranges or bearings: robust least squares, from many starting points at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.messages import Sighting
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.updater import WIDEST_ANGLE

STARTING_SENSORS, STARTS_EACH, ITERATIONS = 4, 16, 20
# The target may be this many times as fast as a new track expects, and is likely as much slower.
SPEED_ALLOWANCE = 3.0


class Fix(NamedTuple):
    mean: Floats
    information: Floats
    inliers: Flags  # For each sighting.
    cost: float  # The sum of the sightings' χ², each cut off at the gate.


class Initiator:
    """Gauss-Newton steps on the whole state, with Cauchy weights.

    All starts advance as one array, which `scipy.optimize` cannot do, so that a fix fits in a step.
    """

    def __init__(
        self, network: Network, sightings: Sequence[Sighting], step: int, agility: float
    ) -> None:
        """`agility` is a factor on the model's noise."""
        self._network, self._sightings, model = network, sightings, network.model
        self._gates, diffuse = rules_of(network).wide_gates, diffuse_prior_of(network)
        self._is_position = diffuse.is_position
        self._prior = np.where(diffuse.is_position, 1.0, SPEED_ALLOWANCE**-2) / diffuse.variances
        points = np.zeros((3, model.size))
        points[model.coordinates] = model.selector(model.axes)
        seen = [sighting.observation for sighting in sightings]
        rewinds = [model.rewind(step - item.time_ns / model.period_ns) for item in seen]
        self._points = np.array([points @ back for back, _ in rewinds])
        self._drifts = agility * np.array(
            [np.abs(points @ drift @ points.T).max() for _, drift in rewinds]
        )
        self._origins = np.array([item.origin for item in seen])
        # A row for each measured value. Correlations between one sighting's values are ignored.
        self._owners = np.array([k for k, item in enumerate(seen) for _ in item.values])
        self._variances = np.concatenate([item.noise.diagonal() for item in seen])
        self._firsts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        self._limits = np.array([self._gates[len(item.values)] for item in seen])
        groups: dict[tuple[str, str], list[int]] = {}
        for place, sighting in enumerate(sightings):
            sensor = network.sensors[sighting.sensor]
            groups.setdefault((sensor.kind, sensor.axes), []).append(place)
        self._groups = [
            (
                network.sensors[sightings[places[0]].sensor],
                np.array(places),
                np.array([seen[place].values for place in places]),
                np.flatnonzero(np.isin(self._owners, places)),
            )
            for places in groups.values()
        ]
        self._curved = [
            k
            for k, item in enumerate(sightings)
            if not network.sensors[item.sensor].model.is_linear
        ]

    def fixes(self, guess: Floats | None) -> list[Fix]:
        """The best fix, then any elsewhere that fit about as well, as a mirror image does."""
        with np.errstate(all="ignore"):
            states = self._starts(guess)
            names = np.unique([s.sensor for s in self._sightings], return_inverse=True)[1]
            counts = np.bincount(names)
            # At first each start does without one sensor, so that a faulty one misleads not all.
            left_out = np.arange(len(states))[:, None] % (names.max() + 2) == names
            for iteration in range(ITERATIONS):
                is_early = iteration < ITERATIONS // 2 and names.max() >= len(
                    self._network.model.axes
                )
                states = self._improve(states, left_out & is_early, iteration >= ITERATIONS - 4)
            squares, jacobians, _ = self._linearise(states)
            # A sensor has the same say however many sightings it has sent.
            costs = np.minimum(squares, self._limits) @ (counts.mean() / counts[names])
            # Speed can explain away a fault, so a high one costs as much as two faults.
            speeds = np.where(self._is_position, 0.0, states**2) @ self._prior * SPEED_ALLOWANCE**4
            costs += np.minimum(speeds, 2 * self._gates[1] * counts.mean())
        found: list[Fix] = []
        is_new = np.ones(len(states), bool)
        for place in np.argsort(costs, kind="stable").tolist():
            if not costs[place] < (found[0].cost + self._gates[1] if found else np.inf):
                break
            if is_new[place]:
                inliers = squares[place] <= self._limits
                used = jacobians[place][inliers[self._owners]]
                # Along a direction of which the tangents say nothing, the curvature still does.
                reach = WIDEST_ANGLE / 2 * self._distances(states[place : place + 1]).item()
                floor = self._prior * SPEED_ALLOWANCE**2 + self._is_position / reach**2
                found.append(
                    Fix(states[place], used.T @ used + np.diag(floor), inliers, costs[place])
                )
                is_new &= ~self._are_same(found[-1], states)
        return found

    def look_alike(self, first: Fix, second: Fix) -> bool:
        """Whether every sensor would measure about the same of both, as of a mirror image."""
        with np.errstate(all="ignore"):
            misses = self._linearise(np.array([first.mean, second.mean]))[2]
        gaps = np.add.reduceat((misses[0] - misses[1]) ** 2, self._firsts)
        return bool(np.all((gaps <= self._limits) | (first.inliers & second.inliers)))

    def deciders(self, first: Fix, second: Fix) -> list[str]:
        """The fixed sensors whose fresh measurement would tell the two apart."""
        model = self._network.model
        points, found = np.zeros((2, 3)), []
        points[:, model.coordinates] = np.array([first.mean, second.mean])[:, model.positions]
        for name, sensor in self._network.sensors.items():
            if sensor.position is None or sensor.model.is_linear:
                continue
            values = np.zeros(len(sensor.columns))
            gap = np.subtract(*sensor.model.misses(sensor, values, points - sensor.position)[0])
            variance = sensor.angle_variance or self._network.sensor_sigma**2
            found += [name] * bool(gap @ gap > variance * self._gates[len(gap)])
        return found

    def _are_same(self, fix: Fix, states: Floats) -> Flags:
        positions = self._network.model.positions
        covariance = np.linalg.inv(fix.information)[np.ix_(positions, positions)]
        offsets = (states - fix.mean)[:, positions]
        with np.errstate(all="ignore"):
            squares = (offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1)
        return squares <= 2 * self._gates[len(positions)]

    def _starts(self, guess: Floats | None) -> Floats:
        model = self._network.model
        newest = {self._sightings[k].sensor: self._sightings[k].observation for k in self._curved}
        extent = np.ptp(self._origins[self._curved], axis=0).max() or 1.0
        distances = extent * np.geomspace(0.05, 50, STARTS_EACH)
        chosen, points = list(newest.items())[:: -(-len(newest) // STARTING_SENSORS)], []
        for turn, (name, observation) in enumerate(chosen):
            directions = np.zeros((STARTS_EACH, 3))
            directions[:, model.coordinates] = _spread(len(model.axes), turn / len(chosen))
            points.append(
                self._network.sensors[name].model.locus(observation, directions, distances)
            )
        states = np.concatenate(points)[:, model.coordinates] @ model.selector(model.axes)
        return states if guess is None else np.vstack((guess, states))

    def _linearise(self, states: Floats) -> tuple[Floats, Floats, Floats]:
        """For each state: each sighting's χ², and each value's Jacobian and miss, in units of σ."""
        offsets = np.einsum("kij,sj->ski", self._points, states) - self._origins
        misses = np.empty((len(states), len(self._owners)))
        gradients = np.empty((*misses.shape, 3))
        for sensor, places, values, rows in self._groups:
            miss, gradient = sensor.model.misses(sensor, values, offsets[:, places])
            misses[:, rows] = miss.reshape(len(states), -1)
            gradients[:, rows] = gradient.reshape(len(states), -1, 3)
        sigmas = np.sqrt(self._variances + (gradients**2).sum(axis=2) * self._drifts[self._owners])
        misses /= sigmas
        jacobians = (
            (gradients / sigmas[..., None]).transpose(1, 0, 2) @ self._points[self._owners]
        ).transpose(1, 0, 2)
        return np.add.reduceat(misses**2, self._firsts, axis=1), jacobians, misses

    def _improve(self, states: Floats, left_out: Flags, is_final: bool) -> Floats:
        squares, jacobians, misses = self._linearise(states)
        if is_final:
            weights = (squares <= self._limits).astype(float)
        else:  # The scale follows the typical miss, so that far starts move too.
            typical = np.sort(np.where(left_out, 0.0, squares), axis=1)[
                :, squares.shape[1] * 2 // 3
            ]
            weights = (
                ~left_out / (1 + squares / np.maximum(typical[:, None], self._limits / 2)) ** 2
            )
        weighted = (jacobians * weights[:, self._owners, None]).transpose(0, 2, 1)
        reach = self._distances(states)
        # Damped as if the target were within its present distance, which keeps the matrix sound.
        damping = self._prior + self._is_position / reach[:, None] ** 2
        normal = np.nan_to_num(weighted @ jacobians + damping[:, None] * np.eye(len(self._prior)))
        normal += 1e-12 * normal * np.eye(len(self._prior))
        pulls = (weighted @ misses[..., None])[..., 0] - ~self._is_position * self._prior * states
        moves = np.linalg.solve(normal, np.nan_to_num(pulls)[..., None])[..., 0]
        lengths = np.sqrt(moves**2 @ self._is_position)
        return states + moves * np.minimum(1.0, reach / 2 / (lengths + 1e-300))[:, None]

    def _distances(self, states: Floats) -> Floats:
        """The typical distance of each state from the sensors."""
        offsets = (states @ self._points[0].T)[:, None] - self._origins[self._curved]
        return np.sqrt((offsets**2).sum(axis=2).mean(axis=1)) + 1e-6


def _spread(dimensions: int, turn: float) -> Floats:
    """Unit vectors that are evenly spread: on a circle, or on a sphere by the golden angle."""
    shares = (np.arange(STARTS_EACH) + turn + 0.1) / STARTS_EACH
    if dimensions < 3:
        return np.c_[np.cos(2 * np.pi * shares), np.sin(2 * np.pi * shares)][:, :dimensions]
    heights, angles = 1 - 2 * shares, np.pi * (3 - 5**0.5) * np.arange(STARTS_EACH) + 6.28 * turn
    return np.c_[np.sqrt(1 - heights**2)[:, None] * np.c_[np.cos(angles), np.sin(angles)], heights]
