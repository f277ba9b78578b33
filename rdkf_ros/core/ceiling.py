"""The ceiling on a pair's uncertainty: how a track is lost, and how it begins without a prior."""

from functools import lru_cache

import numpy as np

from rdkf_ros.core.arrays import Flags, Floats
from rdkf_ros.core.network import Network
from rdkf_ros.core.steps import diagonals

# Metres, about the reach of UWB. It stands for anchors whose places come with each measurement.
UNSTATED_EXTENT = 100.0


class Ceiling:
    """An axis whose σ passes `lost_sigma` is forgotten, with the states that move it.

    A forgotten axis keeps its last position, stops, and has a variance so large that it reads as
    "unknown". Its mean is then left out of every fusion, so it may be anywhere.
    """

    def __init__(self, network: Network) -> None:
        model, anchors = network.model, network.anchors
        transition, drift = model.coast(max(10, round(1 / model.period)))
        self.drift_sigma = float(drift.diagonal()[model.positions].max(initial=0.0)) ** 0.5
        extent = float(np.ptp(anchors, axis=0).max()) if len(anchors) else 0.0
        if any(s.kind == "range" and s.position is None for s in network.sensors.values()):
            extent = max(extent, UNSTATED_EXTENT)
        self.lost_sigma = network.settings.lost_sigma or max(
            100 * network.sensor_sigma, 10 * self.drift_sigma, 3 * extent
        )
        self.is_position = np.isin(np.arange(model.size), model.positions)

        # After one sighting, rates this vague take five times that horizon to lose the track.
        leverage = np.abs(transition[model.positions]).max(axis=0, initial=0.0)
        moving = leverage > 1e-6
        self.variances = 1e4 * drift.diagonal()
        self.variances[moving] = (self.lost_sigma / 5 / leverage[moving]) ** 2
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


@lru_cache(maxsize=16)
def ceiling_of(network: Network) -> Ceiling:
    """One for all the nodes of a process."""
    return Ceiling(network)
