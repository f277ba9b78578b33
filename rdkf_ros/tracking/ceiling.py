"""The ceiling on a pair's uncertainty: how a track is lost, and how it begins without a prior."""

import math
from functools import lru_cache

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.filtering.settings import fading_of
from rdkf_ros.filtering.steps import diagonals
from rdkf_ros.network.network import Network

# Metres, about the reach of UWB. It stands for distances that the network file does not give.
UNSTATED_EXTENT = 100.0
# A wider ceiling would leave a sensor's own pair too few digits.
MOST_HOPS, MOST_FADING = 100, 1000.0


class Ceiling:
    """An axis whose σ passes `lost_sigma` is forgotten, with the states that move it.

    A forgotten axis keeps its last position, stops, and has a variance so large that it reads as
    "unknown". Its mean is then left out of every fusion, so it may be anywhere.
    """

    def __init__(self, network: Network) -> None:
        model = network.model
        horizon = max(10, round(1 / model.period))
        transition, drift = model.coast(horizon)
        self.drift_sigma = math.sqrt(model.drift(horizon))
        derived = max(
            100 * network.sensor_sigma,
            10 * self.drift_sigma,
            _geometry_sigma(network),
            10 * _farthest_relays_sigma(network),
        )
        self.lost_sigma = network.settings.lost_sigma or derived
        self.is_position = np.isin(np.arange(model.size), model.positions)

        # After one sighting, rates this vague take five times that horizon to lose the track.
        leverage = np.abs(transition[model.positions]).max(axis=0, initial=0.0)
        moving = leverage > 1e-6
        self.variances = 1e4 * drift.diagonal()
        # They do not grow with the user's `lost_sigma`, or that could not make a track last.
        spread = min(self.lost_sigma, derived) / 5
        self.variances[moving] = (spread / leverage[moving]) ** 2
        self.blank_speed = spread / horizon  # In metres per step.
        self.variances[self.is_position] = (100 * self.lost_sigma) ** 2

        self.limits = np.where(self.is_position, self.lost_sigma**2, 1e8 * self.variances)
        self._unknown_below = np.where(self.is_position, (10 * self.lost_sigma) ** -2.0, 0.0)
        coupled = (
            (model.transition != 0) | (model.transition.T != 0) | np.eye(model.size, dtype=bool)
        )
        self._same_block = np.linalg.matrix_power(coupled, model.size)

    def blank(self, widening: float = 1.0) -> Floats:
        """The information of a node that knows nothing. `widening` scales the rates' variance."""
        return np.diag(1 / (self.variances * np.where(self.is_position, 1.0, widening)))

    def unknown(self, information: Floats) -> Flags:
        """For each pair and state, whether it is a position of which the pair says nothing."""
        return diagonals(information) < self._unknown_below

    def exceeded(self, covariances: Floats) -> Flags:
        return diagonals(covariances) > self.limits

    def forget(self, means: Floats, covariances: Floats) -> Flags:
        """Forget, in place, the blocks of states that hold an exceeded one. Returns which."""
        lost = self.exceeded(covariances) @ self._same_block
        means[lost & ~self.is_position] = 0.0
        covariances[lost[:, :, None] | lost[:, None, :]] = 0.0
        np.copyto(diagonals(covariances), self.variances, where=lost)
        return lost


def _geometry_sigma(network: Network) -> float:
    """Room for a first guess from one range, and for the sideways error of a distant bearing."""
    sigmas = [3 * np.ptp(network.anchors, axis=0).max() if len(network.anchors) else 0.0]
    for sensor in network.sensors.values():
        if sensor.kind == "range" and sensor.position is None:
            sigmas.append(3 * UNSTATED_EXTENT)
        elif sensor.kind == "range_bearing" and sensor.covariance is not None:
            sigmas.append(10 * UNSTATED_EXTENT * math.sqrt(sensor.covariance[1, 1]))
    return float(max(sigmas))


def _farthest_relays_sigma(network: Network) -> float:
    """What is left of a measurement at the node farthest from any sensor: each hop fades it."""
    reached, hops = set(network.sensors), 0
    waiting = [node for node in network.nodes if node.name not in reached]
    while hops < MOST_HOPS and (
        found := {n.name for n in waiting if reached.intersection(n.hears)}
    ):
        reached, hops = found, hops + 1
        waiting = [node for node in waiting if node.name not in found]
    settings, model = network.settings, network.model
    fading = hops * (fading_of(settings.tolerance) + math.log1p(settings.delta))
    sigma = max(network.sensor_sigma, math.sqrt(model.drift(hops)))
    return sigma * math.exp(min(fading / 2, math.log(MOST_FADING)))


@lru_cache(maxsize=16)
def ceiling_of(network: Network) -> Ceiling:
    """One for all the nodes of a process."""
    return Ceiling(network)
