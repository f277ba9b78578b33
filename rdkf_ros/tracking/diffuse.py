"""The diffuse prior: how a track begins with no knowledge, and what a lost one falls back to."""

from functools import lru_cache

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Groups
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.steps import diagonals
from rdkf_ros.network.lost_sigma import horizon_of
from rdkf_ros.network.network import Network


class DiffusePrior:
    """An axis whose σ passes `lost_sigma` is forgotten, with the states that move it.

    A forgotten axis keeps its last position, stops, and has a variance so large that it reads as
    "unknown". Its mean is then left out of every fusion, so it may be anywhere.
    """

    def __init__(self, network: Network) -> None:
        model = network.model
        horizon = horizon_of(model)
        transition, drift = model.coast(horizon)
        self.lost_sigma, self._prior = network.lost_sigma, network.prior
        self.is_position = np.isin(np.arange(model.size), model.positions)

        # After one sighting, rates this vague take five times that horizon to lose the track.
        leverage = np.abs(transition[model.positions]).max(axis=0, initial=0.0)
        moving = leverage > 1e-6
        self.variances = 1e4 * drift.diagonal()
        # They do not grow with the user's `lost_sigma`, or that could not make a track last.
        spread = min(self.lost_sigma, network.derived_lost_sigma) / 5
        self.variances[moving] = (spread / leverage[moving]) ** 2
        self.variances[self.is_position] = (100 * self.lost_sigma) ** 2

        self.limits = np.where(self.is_position, self.lost_sigma**2, 1e8 * self.variances)
        self._unknown_below = np.where(self.is_position, (10 * self.lost_sigma) ** -2.0, 0.0)
        coupled = (
            (model.transition != 0) | (model.transition.T != 0) | np.eye(model.size, dtype=bool)
        )
        self._same_block = np.linalg.matrix_power(coupled, model.size)

    def blank(self) -> Floats:
        """The information of a node that knows nothing."""
        return np.diag(1 / self.variances)

    def start(self, *, to_prior: bool) -> tuple[Floats, Floats]:
        """The mean and the information with which a node begins."""
        if to_prior and self._prior:
            return self._prior.mean, linalg.inverse(self._prior.covariance[None])[0]
        return np.zeros(len(self.variances)), self.blank()

    def unknown(self, information: Floats) -> Flags:
        """For each pair and state, whether it is a position of which the pair says nothing."""
        return diagonals(information) < self._unknown_below

    def exceeded(self, covariances: Floats) -> Flags:
        return diagonals(covariances) > self.limits

    def forget(self, means: Floats, covariances: Floats, slack: Floats | float = 1.0) -> Flags:
        """Forget, in place, the blocks of states that hold one over `slack` times its limit.

        Returns which.
        """
        lost = ~(diagonals(covariances) <= slack * self.limits) @ self._same_block
        means[lost & ~self.is_position] = 0.0
        covariances[lost[:, :, None] | lost[:, None, :]] = 0.0
        np.copyto(diagonals(covariances), self.variances, where=lost)
        return lost

    def fuse(
        self, means: Floats, information: Floats, shrinks: Floats, weights: Floats, groups: Groups
    ) -> tuple[Floats, Floats, Floats]:
        """`steps.fuse`, with each unknown position at the centre of its group's known ones.

        Where none is known, the group's first pair fills the gap.
        """
        members, starts, owners = groups
        means, information = means.take(members, 0), information.take(members, 0)
        known, centres = ~self.unknown(information) * weights[:, None], means[starts]
        totals = np.add.reduceat(known, starts)
        pull = np.add.reduceat(known * (means - centres[owners]), starts)
        centres += pull / np.where(totals > 0, totals, 1.0)
        means, in_order = np.where(known > 0, means, centres[owners]), np.arange(len(members))
        return steps.fuse(
            means, information, shrinks[members], weights, Groups(in_order, starts, owners)
        )


@lru_cache(maxsize=16)
def diffuse_prior_of(network: Network) -> DiffusePrior:
    """One for all the nodes of a process."""
    return DiffusePrior(network)
