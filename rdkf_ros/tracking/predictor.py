"""The robust prediction, with each track's own agility, and when a track is lost."""

import math
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints, largest, smallest
from rdkf_ros.filtering import linalg, steps
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.filtering.settings import REFERENCE_PERIOD
from rdkf_ros.network.lost_sigma import horizon_of
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import bookkeeping, fuser
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.management.leases import Leases
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import CONFIRMED, LEASE, SCORE, Tracks

# A lost track coasts on, unseen, until its variance is this many times that at which it was lost.
# A tentative one may be far vaguer, as it is of a very fast target.
COASTING, TENTATIVE_COASTING = 100.0, 1e4
# A target at rest is predicted with at least this agility: a tenth of the starting acceleration.
RESTING = 0.01
# An agility under CALM that rises by this factor in a step has been too low for about a second.
CALM, SUDDEN = 0.1, 2.0


class Estimates(NamedTuple):
    """A row for each track. A lost axis is shown at rest, where it was lost."""

    means: Floats
    covariances: Floats
    lost: Flags | None  # None if no track is.
    risk: Floats


class Predictor:
    def __init__(
        self, network: Network, wiring: Wiring, tolerances: Floats, table: Table, leases: Leases
    ) -> None:
        """`tolerances` has one for each row of the wiring."""
        self._network, self._table, self._rules = network, table, rules_of(network)
        self._model, self._diffuse, self._leases = network.model, diffuse_prior_of(network), leases
        self._tolerances, self._link_tolerances = tolerances, tolerances[2 * wiring.count :]
        self._robust_steps = max(1, round(REFERENCE_PERIOD / network.period))
        # The share of `lost_sigma`² that the stated model's drift asks for.
        self._drift_share = 100 * self._model.drift(horizon_of(self._model)) / network.lost_sigma**2
        self._rates = np.delete(np.arange(self._model.size), self._model.positions)
        self._seconds_noise = self._model.coast(self._rules.second)[1]

    def pool(self, tracks: Tracks) -> tuple[Ints, Floats]:
        """Each track's newest source and its agility."""
        rules, axes = self._rules, len(self._model.axes)
        newest, agilities = bookkeeping.pool(
            tracks.records, tracks.levels, rules.sizes, axes, rules.refresh_steps
        )
        return newest, agilities if self._network.settings.learn else np.ones(len(tracks))

    def predict(self, means: Floats, covariances: Floats, traces: Floats, step: int) -> Estimates:
        """Carry the table to the next step, from the tracks' fused pairs."""
        table, own, settings = self._table, self._table.own, self._network.settings
        if not table.count:
            return Estimates(means, covariances, None, traces)
        before = table.agilities
        newest, table.agilities = self.pool(own)
        if largest(table.agilities - SUDDEN * before) > 0:
            rises = np.maximum(table.agilities - SUDDEN * np.maximum(before, RESTING), 0.0)
            rises *= before < CALM
            covariances = covariances + np.multiply.outer(rises, self._seconds_noise)
            traces = covariances.trace(axis1=1, axis2=2)
        np.putmask(table.news_at, newest > table.newest, step)
        table.newest = newest
        agilities = self._coasting_agilities(step) if settings.learn else table.agilities
        if smallest(agilities) < RESTING:
            agilities = np.maximum(agilities, RESTING * self._is_resting(means, covariances))
        # Only after news: compounded over a gap, the tolerance would open the gate to anything.
        tolerances = self._tolerances.take(table.nodes) * (
            table.news_at > step - self._robust_steps
        )
        table.may_be_vague, lost = not largest(traces) < self._network.lost_sigma**2, None
        if table.may_be_vague or settings.forget_after:
            is_kept = table.is_named | (own.records[:, SCORE] >= CONFIRMED)
            slack = np.where(is_kept, COASTING, TENTATIVE_COASTING)[:, None]
            predicted = self._coast(means, covariances, tolerances, agilities, slack)
            gone = self._diffuse.forget(means, covariances, self._slack(step))
            np.copyto(means, table.shown, where=gone & self._diffuse.is_position)
            lost = np.logical_or.reduce(gone, axis=1)
        else:
            predicted = steps.predict(self._model, means, covariances, tolerances, agilities)
        (own.means[...], own.information[...], risk), table.shown = predicted, means
        self._predict_others()
        return Estimates(means, covariances, lost, risk)

    def carry(self, tracks: Tracks, ages: Ints, tolerances: Floats) -> Tracks:
        """Late tracks, each predicted over its age in steps."""
        tracks, agilities = tracks.take(np.arange(len(tracks))), self.pool(tracks)[1]
        for age in range(max(ages.tolist(), default=0)):
            late = (ages > age).nonzero()[0]
            tracks.means[late], tracks.information[late], _ = self._coast(
                tracks.means[late],
                linalg.inverse(tracks.information[late]),
                tolerances[late] * (age < self._robust_steps),
                agilities[late],
            )
        return tracks

    def faults(self, row: int, step: int) -> list[Fault]:
        table, model, lost_sigma = self._table, self._model, self._network.lost_sigma
        if (
            not table.may_be_vague
            or self._network.settings.lost_sigma
            or not self._is_fixed(step)[row]
        ):
            return []
        variances = np.linalg.inv(table.own.information[row]).diagonal()
        if (sigma := math.sqrt(variances[model.positions].max())) <= lost_sigma:
            return []
        text = (
            f"the geometry hardly decides: the target's place has a σ of {sigma:.3g} m, since it "
            "is far away for sensors so close together"
        )
        return [Fault(Kind.WEAK_GEOMETRY, (), text)]

    def _is_fixed(self, step: int) -> Flags:
        """Whether two range or bearing sensors feed each track, which from afar leaves it wide."""
        is_recent = self._table.sources > step - self._rules.vote_steps
        return (is_recent.sum(axis=1) > 1) & self._rules.has_curved_sensors

    def _is_resting(self, means: Floats, covariances: Floats) -> Flags:
        """Whether each speed is within 3 σ of zero. Rest says nothing of how a target will move."""
        rates = self._rates
        return (means[:, rates] ** 2).sum(axis=1) < 9 * covariances[:, rates, rates].sum(axis=1)

    def _coasting_agilities(self, step: int) -> Floats:
        """What was learnt in a calm spell says little of a target that has gone unseen."""
        table, oldest = self._table, step - self._rules.vote_steps
        if smallest(table.newest) >= oldest:
            return table.agilities
        is_unseen = (table.newest < oldest) & (table.own.records[:, LEASE] < step)
        return np.maximum(table.agilities, is_unseen & ~table.is_anonymous)

    def _slack(self, step: int) -> Floats:
        """By what factor each track's variance may pass `lost_sigma`² before it is lost."""
        table, settings, slack = self._table, self._network.settings, np.ones(self._table.count)
        has_lease = self._leases.is_running(table.own.records, table.nodes, step)
        if not settings.lost_sigma:
            slack = np.clip(self._drift_share * table.agilities, 1.0, COASTING)
            slack[self._is_fixed(step) | has_lease] = COASTING
        if settings.forget_after:
            slack[~has_lease & (table.newest < step - self._rules.lease_steps(0))] = 0.0
        slack[table.is_anonymous] = np.inf
        return slack[:, None]

    def _coast(
        self,
        means: Floats,
        covariances: Floats,
        tolerances: Floats,
        agilities: Floats,
        slack: Floats | float = COASTING,
    ) -> tuple[Floats, Floats, Floats]:
        """`steps.predict`, after forgetting, in place, each axis that has coasted too long."""
        forgotten = self._diffuse.forget(means, covariances, slack)
        found = steps.predict(self._model, means, covariances, tolerances, agilities)
        # An unstable A would carry off even a position at rest.
        np.copyto(found[0], means, where=forgotten)
        return found

    def _predict_others(self) -> None:
        """The mirrors and the links."""
        table, others = self._table, self._table.others
        if self._network.settings.silence == "predicted":
            covariances, traces = linalg.inverse_and_traces(others.information)
            table.merits[table.count : -1] = fuser.merits(self._network, traces)
            tolerances = np.append(
                self._tolerances[table.nodes], self._link_tolerances[table.links]
            )
            others.means[...], others.information[...], _ = self._coast(
                others.means, covariances, tolerances, self.pool(others)[1]
            )
        else:
            others.means[...] = others.means.dot(self._model.transposed)
            if table.may_be_vague:  # An unstable A would overflow in a long silence.
                np.clip(others.means, -1e15, 1e15, out=others.means)
