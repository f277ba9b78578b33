"""Anonymous tracks from their first detection until they are confirmed."""

from dataclasses import dataclass

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.field_of_view import FieldOfView
from rdkf_ros.tracking.association.assignment import pair_up
from rdkf_ros.tracking.corrector import Corrector
from rdkf_ros.tracking.management.room import Room
from rdkf_ros.tracking.observations import Observations
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.reliability.views import views_of
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Births, Table
from rdkf_ros.tracking.tracks import CONFIRMED, LEASE, SCORE, SENIORITY, Tracks
from rdkf_ros.tracking.updater import Trials

# A node warns after so many scans whose detections no confirmed track took.
SCANS_IN_VAIN = 30
# It also warns if its rays start this many tracks for each hit.
BREAKING = 0.1


@dataclass(slots=True)
class Pace:
    """Of one sensor's scans."""

    name: str
    step: int = NEVER  # Of the last one.
    gap: int = 0  # The steps before that one.
    interval: float = 0.0  # The usual steps between two.
    births: int = 0  # In that step.
    in_vain: int = 0  # The scans with detections, less the empty ones, since a confirmed hit.
    is_at_zero: bool = False  # Whether its run of exact zeros began where a track was.
    gives_rays: bool = False
    starts: float = 0.0  # Of its tracks, and the hits on those, in sums that fade.
    hits: float = 0.0
    detections: int = 0  # In the last scan that had any.
    unclear: float = 0.0  # The share of its recent hits that might have been another track's.
    field_of_view: FieldOfView | None = None  # In the last scan, if the network file lacks it.

    def note(self, step: int, *, is_empty: bool) -> None:
        if step > self.step:
            self.gap = step - self.step if self.step != NEVER else 0
            self.step, self.births = step, 0
            self.starts, self.hits = 0.99 * self.starts, 0.99 * self.hits
            # A driver may skip empty scans, so the interval follows the shorter gaps.
            self.interval = min(self.gap, 2 * self.interval or self.gap)
            self.in_vain = min(max(self.in_vain + (-1 if is_empty else 1), 0), 2 * SCANS_IN_VAIN)

    def faults(self) -> list[Fault]:
        if self.gives_rays and self.unclear > 0.5:
            text = (
                f"most rays of {self.name} fit more than one track, so tracks may be ghosts or "
                "swap targets. Faster scans, more sensors or elevations would tell them apart"
            )
            return [Fault(Kind.WEAK_GEOMETRY, (self.name,), text)]
        # Each target needs one start.
        if self.gives_rays and self.starts - self.detections > BREAKING * max(
            self.hits, SCANS_IN_VAIN
        ):
            text = (
                f"the tracks of {self.name} keep breaking off after a few scans; is its `sigma` "
                "too small, or a pose wrong? `rdkf calibrate` finds both from a recording"
            )
            return [Fault(Kind.IN_VAIN, (self.name,), text)]
        cause = "are these false alarms, or is its `sigma` far too small?"
        if self.gives_rays:
            cause = (
                "its rays meet no other sensor's, or meet them in too many places. It takes two "
                "sensors that see the target, with the right poses and `sigma`"
            )
        text = f"{self.name} keeps detecting, and no track is confirmed: {cause}"
        return [Fault(Kind.IN_VAIN, (self.name,), text)] if self.in_vain >= SCANS_IN_VAIN else []


class TentativeTracks:
    def __init__(self, network: Network, table: Table, corrector: Corrector, room: Room) -> None:
        self._table, self._corrector, self._room = table, corrector, room
        self._rules, self._views = rules_of(network), views_of(network)
        self._axes = len(network.model.axes)
        self._rates = np.delete(np.arange(network.model.size), network.model.positions)
        self._unproven: list[int] = []  # The tracks whose hit of this step only gave them a speed.
        self.births = Births()

    def feed(
        self,
        seen: Observations,
        rows: Ints,
        pace: Pace,
        is_proven: Flags,
        is_clear: Flags,
        step: int,
    ) -> Trials:
        """Correct anonymous tracks of any score, and renew their leases."""
        corrector, records = self._corrector, self._table.own.records
        trials = corrector.attempt(seen, rows)
        levels = corrector.learner.learn_anonymous(seen, rows, trials, is_proven, is_clear, step)
        corrector.feed(rows, trials, levels, step)
        pace.hits += len(rows)
        length = self._rules.lease_steps(pace.interval)
        if seen.sensor.model.is_angular:
            is_recent = self._table.sources[rows] > step - length - self._rules.hops
            means, node = self._table.own.means[rows], seen.nodes.item(0)
            rows = rows[is_recent.sum(axis=1) >= self.rays_needed(node, means, step)]
        records[rows, LEASE] = np.maximum(records[rows, LEASE], step + length)
        return trials

    def rays_needed(self, node: int, means: Floats, step: int) -> Ints | int:
        """One ray gives no distance. In a plane any two cross, so a third sensor must agree
        wherever a third could see."""
        if self._axes > 2:
            return 2
        is_scanning = self._table.scans[node] > step - self._rules.vote_steps
        return np.clip(self._views.count_seeing(means, is_scanning), 2, 3)

    def begin(self, left: Observations, is_awake: Flags, pace: Pace, step: int) -> None:
        """Start a track from each detection of a scan that no track has taken."""
        self._give_speeds(left, is_awake, pace, step)
        node, learner = left.nodes.item(0), self._corrector.learner
        if not (count := self._room.for_anonymous(node, len(left.values), step)):
            return
        left, slot = left.take(np.arange(count)), self._rules.slots[pace.name]
        # The speed that the diffuse prior expects follows the stated σ, which may be wrong.
        information = self._table.blank(count).information / learner.factors[node]
        tracks = self._corrector.begin(
            left, left.values @ left.geometry[0], information, slot, step
        )
        self.add(node, tracks, pace, step)

    def add(self, node: int, tracks: Tracks, pace: Pace, step: int) -> None:
        """Name new tracks of a node's own sensor."""
        count = self._room.for_anonymous(node, len(tracks), step)
        tracks, slot = tracks.view(slice(count)), self._rules.slots[pace.name]
        tracks.levels[:, slot] = self._corrector.learner.typical_level(node)
        # The step makes a name unique, also after a restart.
        stem = f"{pace.name}.{np.base_repr(step % 36**5, 36).lower()}"
        pace.starts += count
        numbers, pace.births = range(pace.births, pace.births + count), pace.births + count
        self.births.add(tracks, [(node, f"{stem}.{k}" if k else stem, 1) for k in numbers])

    def score(self, paces: dict[int, Pace], step: int) -> None:
        """Of the nodes that have had scans in this step. Those count as one, since a driver may
        stamp each detection apart."""
        table, records = self._table, self._table.own.records
        is_on_trial = table.is_anonymous & (records[:, SCORE] < CONFIRMED)
        is_on_trial &= records[:, SENIORITY] != -step
        is_on_trial[self._unproven], self._unproven = False, []
        for node, pace in paces.items():
            if len(rows := (is_on_trial & (table.nodes == node)).nonzero()[0]):
                sees = self._views.sees(pace.name, table.own.means[rows], pace.field_of_view)
                signs = np.where(records[rows, table.slots[rows]] == step, 1, -1 * sees)
                self._corrector.add_score(rows, signs * self._rules.evidence(pace.gap))

    def _give_speeds(self, left: Observations, is_awake: Flags, pace: Pace, step: int) -> None:
        """A track of one detection takes the nearest that is left, at whatever speed that needs.

        So no target is too fast. The detection also starts a track, and this hit earns no score.
        """
        table, born = self._table, step - pace.gap
        rows = (is_awake & (table.own.records[:, SENIORITY] == -born)).nonzero()[0]
        rows = rows[table.sources[rows].max(axis=1) == born]
        if not (len(rows) and pace.gap and len(self._rates)):
            return
        tracks, places = pair_up(table.own.means[rows] @ left.geometry[0].T, left.values)
        rows, left = rows[tracks], left.take(places)
        widening = np.minimum(100 * self._corrector.attempt(left, rows).surprises, 1e8)
        covariances = linalg.inverse(table.own.information[rows])
        cross = covariances[:, :, self._rates]
        by_rates = cross @ np.linalg.solve(cross[:, self._rates], cross.transpose(0, 2, 1))
        table.own.information[rows] = linalg.inverse(
            covariances + widening[:, None, None] * by_rates
        )
        self.feed(left, rows, pace, np.zeros(len(rows), bool), np.ones(len(rows), bool), step)
        self._unproven += rows.tolist()
