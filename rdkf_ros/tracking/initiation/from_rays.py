"""Anonymous tracks from directions. Nodes tell each other their tracklets, as two sightings each,
and a node starts a track where one of its own meets those of others."""

import math
from dataclasses import dataclass, field

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.bearing import Bearing, angles_of
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.corrector import Corrector
from rdkf_ros.tracking.initiation.crossings import Crossings, RayMatcher
from rdkf_ros.tracking.initiation.tentative import Pace, TentativeTracks
from rdkf_ros.tracking.initiation.tracklets import (
    DIRECTION,
    ORIGIN,
    RAY_WIDTH,
    TIME,
    VARIANCE,
    Tracklets,
    rays_at,
)
from rdkf_ros.tracking.messages import Sighting
from rdkf_ros.tracking.observations import Observations, variances_of
from rdkf_ros.tracking.reliability.views import views_of
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.tracks import CONFIRMED, LEASE, SCORE

# A node offers so many tracklets at once, and matches those of so many other sensors.
MOST_OFFERED, MOST_SENSORS = 16, 7
REFUSED = 0.001  # The share of true matches that the gates refuse.
_POSITION = Sensor()


@dataclass
class _Node:
    tracklets: Tracklets = field(default_factory=Tracklets)
    heard: dict[str, tuple[int, Floats]] = field(default_factory=dict)  # A step, and pairs of rays.
    outbox: dict[str, list[Sighting]] = field(default_factory=dict)  # By sensor.
    offered_at: int = NEVER
    scanned_at: int = NEVER


class RayInitiator:
    def __init__(
        self, network: Network, table: Table, corrector: Corrector, tentative: TentativeTracks
    ) -> None:
        self._network, self._table, self._rules = network, table, rules_of(network)
        self._corrector, self._tentative, self._views = corrector, tentative, views_of(network)
        self._nodes: dict[int, _Node] = {}

    def begin(self, node: int, left: Observations | None, pace: Pace, step: int) -> None:
        """Take the rays of a scan that no track has taken."""
        own, rules = self._nodes.setdefault(node, _Node()), self._rules
        own.scanned_at = step
        rays: Floats = np.empty((0, RAY_WIDTH))
        if left is not None and len(left.values):
            times = (step - left.ages) * self._network.period
            noises = left.noises * max(self._corrector.learner.factors[node], 1.0)
            rays = _rays(left.sensor, times, left.values, noises, left.geometry)
        tracklets, gate = own.tracklets, rules.wide_gates[len(self._network.model.axes) - 1]
        tracklets.add_scan(rays, rules.evidence(pace.gap), gate, step)
        # One that has missed twice has most likely been taken by a track.
        is_ripe = tracklets.scores >= CONFIRMED - rules.evidence(pace.gap)
        ripe = (is_ripe & (tracklets.confirmed_at != NEVER)).nonzero()[0][-MOST_OFFERED:]
        if len(ripe):
            self._offer(own, ripe, pace, step)
            self._match(node, ripe, pace, step)

    def hear(self, node: int, sightings: list[Sighting], step: int, *, pass_on: bool) -> None:
        """Those of one sensor in one message."""
        name, own = sightings[0].sensor, self._nodes.setdefault(node, _Node())
        sensor, seen = self._network.sensors[name], [s.observation for s in sightings]
        if not sensor.model.is_angular or len(seen) % 2:
            return
        stamps, values, noises, origins = map(np.array, zip(*seen[: 2 * MOST_OFFERED], strict=True))
        ends = _rays(sensor, stamps / NANOSECONDS, values, noises, origins).reshape(
            -1, 2, RAY_WIDTH
        )
        if name not in own.heard or ends[..., TIME].max() > own.heard[name][1][..., TIME].max():
            own.heard[name] = step, ends
            if pass_on:
                own.outbox[name] = sightings
        if own.scanned_at > own.offered_at and step >= own.offered_at + self._rules.second:
            # Even with nothing to offer, a message shows that this sensor is looking.
            own.offered_at, own.outbox[""] = step, []

    def waiting(self) -> list[int]:
        """The nodes that have sightings to send."""
        return [node for node, own in self._nodes.items() if own.outbox]

    def take_outbox(self, node: int) -> tuple[Sighting, ...]:
        if (own := self._nodes.get(node)) is None:
            return ()
        outbox, own.outbox = own.outbox, {}
        return tuple(sighting for some in outbox.values() for sighting in some)

    def take_over(self, old: "RayInitiator") -> None:
        self._nodes = {node: _Node(own.tracklets) for node, own in old._nodes.items()}

    def reset(self, node: int) -> None:
        self._nodes.pop(node, None)

    def _offer(self, own: _Node, ripe: Ints, pace: Pace, step: int) -> None:
        """What nobody has matched for a while, such as a lamp in one image, goes once a second."""
        rules, size = self._rules, len(self._network.model.axes) - 1
        is_fresh = own.tracklets.confirmed_at[ripe].max() > step - 2 * rules.confirming_steps
        if not (is_fresh or step >= own.offered_at + rules.second):
            return
        own.offered_at, own.outbox[pace.name] = step, []
        for ray in own.tracklets.rays[ripe][:, [0, -1]].reshape(-1, RAY_WIDTH):
            stamp, noise = round(ray[TIME] * NANOSECONDS), ray[VARIANCE] * np.eye(size)
            seen = Observation(stamp, angles_of(ray[DIRECTION])[:size], noise, ray[ORIGIN])
            own.outbox[pace.name].append(Sighting(pace.name, seen, is_request=False))

    def _match(self, node: int, ripe: Ints, pace: Pace, step: int) -> None:
        own, rules, model = self._nodes[node], self._rules, self._network.model
        oldest = step - rules.lease_steps(pace.interval)
        heard = [its for name, its in own.heard.items() if its[0] > oldest and name != pace.name]
        if not heard:
            return
        groups = [own.tracklets.rays[ripe][:, [0, -1]]]
        groups += [ends for _, ends in sorted(heard, key=lambda its: -its[0])[:MOST_SENSORS]]
        ends, owners = np.concatenate(groups), np.arange(len(groups)).repeat(list(map(len, groups)))
        times = np.median(ends[..., TIME], axis=0)
        rays = np.stack([rays_at(ends, time) for time in times], axis=1)
        found = RayMatcher(rays, owners, model.coordinates, REFUSED).targets()
        if not len(found.costs):
            return
        found = found.take(found.members[:, 0] >= 0)
        states, sizes = (
            found.points[:, -1] @ model.selector(model.axes),
            (found.members >= 0).sum(1),
        )
        # Two rays may cross by chance, so they wait for any other sensor that could tell.
        waited = step - own.tracklets.confirmed_at[ripe[found.members[:, 0]]]
        seeing = self._views.count_seeing(states, self._table.scans[node] > NEVER)
        is_sure = (sizes > 2) | (sizes >= seeing) | (waited >= rules.confirming_steps + rules.hops)
        found = found.take(is_sure & (sizes >= self._tentative.rays_needed(node, states, step)))
        if len(found.costs):
            self._start(node, found, times, pace, step)
            rows = np.arange(len(own.tracklets.scores))
            own.tracklets.keep(np.delete(rows, ripe[found.members[:, 0]]))

    def _start(self, node: int, found: Crossings, times: Floats, pace: Pace, step: int) -> None:
        model, count = self._network.model, len(found.costs)
        selectors, nodes = model.selector(model.axes)[None].repeat(count, 0), np.full(count, node)

        def positions(moment: int) -> Observations:
            ages = np.full(count, step - times[moment] / model.period)
            points, noises = (np.ascontiguousarray(array[:, moment]) for array in found[1:3])
            arrays = nodes, ages, points, noises, variances_of(noises), selectors
            return Observations(_POSITION, *arrays, [])

        blank, ones = self._table.blank(count).information, np.ones(count)
        means = found.points[:, 0] @ selectors[0]
        earlier = self._corrector.updater.attempt(positions(0), means, blank, ones, ones)
        slot = self._rules.slots[pace.name]
        tracks = self._corrector.begin(positions(1), *earlier[:2], slot, step)
        tracks.records[:, SCORE] = CONFIRMED
        tracks.records[:, LEASE] = step + self._rules.lease_steps(pace.interval)
        self._tentative.add(node, tracks, pace, step)


def _rays(sensor: Sensor, times: Floats, values: Floats, noises: Floats, origins: Floats) -> Floats:
    assert isinstance(sensor.model, Bearing)
    variances = np.maximum(noises[:, -1, -1], math.ulp(1.0))  # The bearing's grows near the zenith.
    return np.c_[times, variances, sensor.model.rays(values, noises)[0], origins]
