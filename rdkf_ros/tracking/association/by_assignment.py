"""Anonymous detections: each scan is assigned to a node's tracks, and what is left starts more."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.association.assignment import assign
from rdkf_ros.tracking.association.by_name import PLACEHOLDER
from rdkf_ros.tracking.association.projection import Projector
from rdkf_ros.tracking.corrector import Corrector
from rdkf_ros.tracking.initiation.from_rays import RayInitiator
from rdkf_ros.tracking.initiation.tentative import SCANS_IN_VAIN, Pace, TentativeTracks
from rdkf_ros.tracking.management.leases import Leases
from rdkf_ros.tracking.observations import Observations
from rdkf_ros.tracking.reliability import sensor_monitor as outcome
from rdkf_ros.tracking.reliability.views import views_of
from rdkf_ros.tracking.rules import DECISIVE, rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import CONFIRMED, SCORE

# The share of a target's detections that its track's gate takes. A wider one steals in a crowd.
ASSIGNED = 0.997
# A detection within this many gates, in χ², of a track that got none is a near miss.
NEAR_GATES = 2.0
RECENT_SCANS = 5

_REFUSALS = {
    outcome.PLACEHOLDER: PLACEHOLDER,
    outcome.OUTVOTED: Refusal("outvoted", "other sensors should see this detection, and do not"),
    outcome.UNCONFIRMED: Refusal("unconfirmed", "no confirmed track takes a detection yet"),
}


class AnonymousAssociator:
    def __init__(
        self,
        network: Network,
        table: Table,
        corrector: Corrector,
        leases: Leases,
        tentative: TentativeTracks,
        rays: RayInitiator,
    ) -> None:
        self._rays, self._projector = rays, Projector(network, table, corrector)
        self._table, self._rules, self._views = table, rules_of(network), views_of(network)
        self._corrector, self._leases, self._tentative = corrector, leases, tentative
        self._gates = np.minimum(self._rules.gates[:4], chdtri(range(4), 1 - ASSIGNED))

    def correct(self, seen: Observations, pace: Pace, step: int) -> list[tuple[int, Refusal]]:
        """Take one scan of one node. Returns the places of the detections refused, and why."""
        table, corrector, node = self._table, self._corrector, seen.nodes.item(0)
        offset = corrector.learner.offsets.of(node, seen.values.shape[1])
        seen = seen._replace(values=seen.values - offset)
        is_zero = np.array([measurement.is_zero for measurement, _ in seen.items])
        if pace.is_at_zero:  # A target that has stopped there may have left its track behind.
            pace.is_at_zero, is_zero = bool(is_zero.any()), np.zeros_like(is_zero)
        # A dormant track is vague, and would take any false alarm. It returns by a merger.
        is_awake = table.is_anonymous & (table.nodes == node) & ~self._leases.is_dormant(step)
        rows, places, margins = self._assign(seen, is_awake.nonzero()[0])
        if is_zero.any():  # A zero is real if this sensor has led a confirmed track there.
            has_led = table.sources[rows, table.slots[rows]] >= step - pace.gap
            kept = ~is_zero[places] | has_led & (table.own.records[rows, SCORE] >= CONFIRMED)
            rows, places, margins = rows[kept], places[kept], margins[kept]
            pace.is_at_zero = bool(is_zero[places].any())
        # False alarms seldom give three hits, so such a track's misses tell of the sensor.
        is_proven = table.own.records[:, SCORE] >= max(2 * self._rules.evidence(pace.gap), 1)
        self._learn_from_near_misses(seen, is_awake & is_proven, rows, places, pace, step)

        outcomes = np.where(is_zero, outcome.PLACEHOLDER, outcome.UNCONFIRMED)
        misses, surprises = np.zeros(seen.values.shape), np.full(len(is_zero), np.nan)
        is_left = ~is_zero
        is_left[places] = False
        kept = self._is_steady(is_awake, rows, pace)
        if not (pace.gives_rays or kept.all()):  # A track may need this position.
            is_other = table.sources[rows] > step - self._rules.lease_steps(pace.interval)
            is_other[:, self._rules.slots[pace.name]] = False
            kept |= ~is_other.any(axis=1) | (table.own.records[rows, SCORE] < CONFIRMED)
        rows, places, margins = rows[kept], places[kept], margins[kept]
        if len(rows):
            is_clear = margins > DECISIVE
            pace.unclear += (1 - is_clear.mean() - pace.unclear) / SCANS_IN_VAIN
            trials = self._tentative.feed(
                seen.take(places), rows, pace, is_proven[rows], is_clear, step
            )
            # Nodes that assign a crowd by different estimates swap its names.
            table.is_urgent[rows[~is_clear]] = True
            is_confirmed = table.own.records[rows, SCORE] >= CONFIRMED
            codes = np.where(table.is_ghost[rows], outcome.OUTVOTED, outcome.USED)
            outcomes[places] = np.where(is_confirmed, codes, outcome.UNCONFIRMED)
            misses[places] = trials.misses + offset
            surprises[places[is_confirmed]] = trials.surprises[is_confirmed]
            pace.in_vain *= not is_confirmed.any()
        left = is_left.nonzero()[0]
        if pace.gives_rays:
            self._rays.begin(node, seen.take(left), pace, step)
        elif len(left):
            self._tentative.begin(seen.take(left), is_awake, pace, step)
        found = misses, surprises, seen.variances, seen.ages
        corrector.monitors.note(seen.nodes, outcomes, *found, step)
        return [(k, _REFUSALS[code]) for k, code in enumerate(outcomes.tolist()) if code]

    def _is_steady(self, is_awake: Flags, hits: Ints, pace: Pace) -> Flags:
        """Whether most recent scans have hit each of these tracks. Otherwise the chance hits
        of false alarms would keep a ghost alive, and vote for it."""
        table, rows = self._table, is_awake.nonzero()[0]
        rows = rows[self._views.sees(pace.name, table.own.means[rows], pace.field_of_view)]
        table.hit_rates[np.union1d(rows, hits)] *= 1 - 1 / RECENT_SCANS
        table.hit_rates[hits] += 1 / RECENT_SCANS
        return table.hit_rates[hits] > 0.5

    def _assign(self, seen: Observations, rows: Ints) -> tuple[Ints, Ints, Floats]:
        if not len(rows):
            return rows, rows, np.empty(0)
        rows, expected, spreads, values, noises = self._projector.project(seen, rows)
        if not len(rows):
            return rows, rows, np.empty(0)
        is_confirmed = self._table.own.records[rows, SCORE] >= CONFIRMED
        gate = self._gates[seen.values.shape[1]]
        tracks, places, margins = assign(expected, spreads, values, noises, gate, is_confirmed)
        return rows[tracks], places, margins

    def _learn_from_near_misses(
        self,
        seen: Observations,
        is_candidate: Flags,
        rows: Ints,
        places: Ints,
        pace: Pace,
        step: int,
    ) -> None:
        """With too small a σ each sensor has its own track of a target, and the misses inside the
        gates do not show it. So a track that got no detection learns from the nearest one."""
        table, corrector = self._table, self._corrector
        is_recent = table.sources > step - self._rules.second - pace.gap
        is_missed = is_candidate & is_recent.any(axis=1) & ~table.is_ghost
        is_missed[rows] = False
        if not len(missed := is_missed.nonzero()[0]):
            return
        missed = missed[self._views.sees(pace.name, table.own.means[missed], pace.field_of_view)]
        if not len(missed):
            return
        missed, expected, _, values, _ = self._projector.project(seen, missed)
        nearest = KDTree(values).query(expected)[1]
        sources = np.zeros((len(seen.values), is_recent.shape[1]), bool)
        sources[places] = is_recent[rows]
        # A sensor that has fed both tracks has seen two targets.
        is_double = ~(sources[nearest] & is_recent[missed]).any(axis=1)
        if len(missed := missed[is_double]):
            some = seen.take(nearest[is_double])
            trials = corrector.attempt(some, missed)
            is_near = trials.surprises <= NEAR_GATES * self._gates[seen.values.shape[1]]
            is_clear = np.zeros(len(missed), bool)
            corrector.learner.learn_anonymous(some, missed, trials, is_near, is_clear, step)
