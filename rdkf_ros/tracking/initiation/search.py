"""The exchange of raw measurements by which ranges or bearings find a target.

One such sensor cannot start a track. So a sensor whose measurements fit no track sends them as a
request, every sensor answers with its own, and the one that asked makes a fix from them all.
"""

import math
from collections import Counter, deque
from itertools import compress

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking import fuser
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.initiation.fix import Fix, Initiator
from rdkf_ros.tracking.messages import Sighting
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import LEAD, SCORE, SENIORITY, SOURCES, Tracks, unfed

# A fix is made from at most so many sensors, and so many sightings of each.
MOST_SENSORS, KEPT = 12, 4
# A search that stays in vain pauses for half as long as it has lasted, up to this many seconds.
LONGEST_PAUSE = 8.0
# A fast sensor is thinned to this spacing, so that the sightings span enough time to give a speed.
SPACING_NS = 150_000_000
# A mirror image that some sensor would rule out is no fault until it has lasted so many seconds.
PATIENCE = 5.0


class Search:
    """The part of the node `name` in finding one target."""

    def __init__(self, network: Network, name: str, target: str) -> None:
        self._network, self._name, self._rules = network, name, rules_of(network)
        self._target = target
        self._own: deque[tuple[Observation, float]] = deque(maxlen=KEPT)
        self._pool: dict[str, deque[Sighting]] = {}
        self.outbox: deque[Sighting] = deque(maxlen=MOST_SENSORS * KEPT)
        self._began = self._asked = self._tried = self.fixed_at = NEVER
        self._is_asked = self._has_news = self._is_vague = False
        self._mirrors = 0  # The fixes in a row that had a mirror image.
        self._mirror_began = self._mirror_seen = NEVER
        self._deciders: list[str] = []  # The sensors that would tell it from the estimate.
        self.agility = 0.0  # What the node's own sensor reads, which it does without a track too.
        self.mirror_distance = 0.0  # From the estimate to another place that fits as well.

    @property
    def is_under_way(self) -> bool:
        return self._began != NEVER or self._is_asked or bool(self.mirror_distance)

    @property
    def lasting_mirror(self) -> float:
        """`mirror_distance`, once a second fix has had the time to decide and has not."""
        seconds = (self.fixed_at - self._mirror_began) * self._network.period
        is_lasting = self._mirrors > 1 and (not self._deciders or seconds > PATIENCE)
        return self.mirror_distance if is_lasting else 0.0

    @property
    def mirror_cure(self) -> str:
        if self._deciders:
            return f"Too little is heard from {', '.join(self._deciders[:8])}, which would decide"
        return "Add a sensor off the others' line or plane"

    def remember(self, seen: Observation, noise_factor: float) -> None:
        own = self._own
        if len(own) > 1 and own[-1][0].time_ns - own[-2][0].time_ns < SPACING_NS:
            own.pop()
        own.append((seen, noise_factor))

    def measured(self, step: int, *, wants_fix: bool, is_vague: bool) -> None:
        """After `remember`. `is_vague` says that no track could be tried on the measurement."""
        self._tried, self._is_vague = step, is_vague
        if self.mirror_distance or (
            wants_fix and not self._network.sensors[self._name].model.is_linear
        ):
            self._began = step if self._began == NEVER else self._began
            pause = min((self._asked - self._began) // 2, LONGEST_PAUSE / self._network.period)
            if step > self._asked + pause:
                self._asked = step
                self._offer(is_request=True)
        elif (
            step > self._asked + self._rules.vote_steps
            or self._asked - self._began < self._rules.confirming_steps
        ):
            self._began = NEVER
        if self._is_asked:
            self._offer(is_request=False)

    def withdraw(self) -> None:
        """The node's sensor sees nothing, so it no longer wants a fix."""
        self._began, self.mirror_distance = NEVER, 0.0

    def hear(self, sighting: Sighting, step: int, *, pass_on: bool) -> None:
        if sighting.sensor == self._name or not self._keep(sighting):
            return
        self._has_news = True
        if pass_on:
            self.outbox.append(sighting)
        self._is_asked |= sighting.is_request and self._name in self._network.sensors
        oldest = (step - self._rules.vote_steps) * self._rules.period_ns
        if self._is_asked and self._own and self._own[-1][0].time_ns > oldest:
            self._offer(is_request=False)

    def take_outbox(self) -> tuple[Sighting, ...]:
        sightings = tuple(self.outbox)
        self.outbox.clear()
        return sightings

    @property
    def is_ready(self) -> bool:
        """Whether this node has asked, and has sightings that it has not tried."""
        return self._has_news and self._began != NEVER

    def fix(self, present: Tracks, agility: float, step: int) -> Tracks | None:
        """A track from the sightings, unless `present` is that track already."""
        self._has_news, network, rules = False, self._network, self._rules
        self.fixed_at = step
        # A neighbour's track may have come since the node's own measurement.
        self._is_vague &= present.records[0, SOURCES].max() < self._tried
        sightings, loyal = self._round(present, step)
        # A bare pair brings no sightings, but its sensors have taken a side. So has a sensor that
        # tells the two apart and has since fed the estimate.
        fed = present.records[0, SOURCES][[rules.slots[name] for name in self._deciders]]
        if loyal[-1] != NEVER or (fed > self._mirror_seen).any():
            self.mirror_distance, self._deciders = 0.0, []
        needed = np.count_nonzero(loyal != NEVER) + 1
        if len({s.sensor for s in sightings}) < needed or not self._can_fix(sightings):
            return None
        is_blank = diffuse_prior_of(network).unknown(present.information).any()
        initiator = Initiator(network, sightings, step, max(agility, self.agility))
        fixes = initiator.fixes(None if is_blank else present.means)
        fixes = [fix for fix in fixes if self._can_fix(list(compress(sightings, fix.inliers)))]
        tracks = [self._track(fix, sightings, step) for fix in fixes]
        gaps = [fuser.separations(network, present, track)[0].item() for track in tracks]
        matches = [k for k, gap in enumerate(gaps) if gap <= rules.pair_gate]
        is_decided = len(fixes) == 1 or (len(matches) == 1 and not self.mirror_distance)
        # At first, further answers may still be on their way.
        if not fixes or (not is_decided and step < self._began + rules.confirming_steps):
            return None
        chosen = 0 if is_blank else min(matches, key=gaps.__getitem__, default=0)
        distances = [self._distance(fix.mean, fixes[chosen].mean) for fix in fixes]
        # Sensors that disagree leave several fixes too, and are warned of by their names.
        others = [fix for fix in fixes if fix is not fixes[chosen]]
        images = [fix for fix in others if initiator.look_alike(fixes[chosen], fix)]
        self._mirrors = (self._mirrors + 1 if self.mirror_distance else 1) * bool(images)
        self._mirror_began = self._mirror_began if self._mirrors > 1 else step
        self._mirror_seen = step
        self._deciders = initiator.deciders(fixes[chosen], images[0]) if images else []
        self.mirror_distance = 0.0 if is_decided else max(distances)
        track = tracks[chosen]
        sources = track.records[0, SOURCES]
        if matches and not self._is_vague:
            return None
        if np.count_nonzero(sources != NEVER) < needed:
            return None
        np.minimum(sources, loyal, out=sources, where=loyal != NEVER)
        track.records[0, SCORE] = present.records[0, SCORE]
        track.levels[...] = present.levels * (sources != NEVER)
        if not matches and is_decided and fixes[chosen].inliers.all():
            track.records[0, LEAD] = step  # It wins even where the same sensors fit both.
        self._began = self._asked  # It was not in vain.
        return track

    def _round(self, present: Tracks, step: int) -> tuple[list[Sighting], Ints]:
        """The sightings to use, and the sources that stand by `present`."""
        rules, sightings = self._rules, self._recent(step)
        askers = [
            name for name, asks in {s.sensor: s.is_request for s in sightings}.items() if asks
        ]
        loyal = present.records[0, SOURCES].copy()
        loyal[[rules.slots[name] for name in askers]] = NEVER
        # A track may be too wide for one sensor while others feed it well.
        window = rules.confirming_steps if self._is_vague else rules.vote_steps
        loyal[loyal <= step - window] = NEVER
        # An answer to an earlier request cannot show that its sensor fits another track, if that
        # has fed `present` since: some speed would lead from there to almost anywhere.
        fed = np.minimum(present.records[0, SOURCES], self._asked - rules.hops).tolist()
        to_step = self._network.model.nearest_step
        newest = {s.sensor: to_step(s.observation.time_ns) for s in sightings}
        kept = [s for s in sightings if newest[s.sensor] >= fed[rules.slots[s.sensor]]]
        return kept, loyal

    def _offer(self, *, is_request: bool) -> None:
        own = [seen._replace(noise=seen.noise * factor) for seen, factor in self._own]
        fresh = [Sighting(self._name, seen, is_request, self._target) for seen in own]
        fresh = [sighting for sighting in fresh if self._keep(sighting)]
        self.outbox.extend(fresh)
        self._has_news |= bool(fresh) and is_request
        self._is_asked &= not fresh

    def _keep(self, sighting: Sighting) -> bool:
        """Whether it is news."""
        kept = self._pool.setdefault(sighting.sensor, deque(maxlen=KEPT))
        if is_news := not kept or sighting.observation.time_ns > kept[-1].observation.time_ns:
            kept.append(sighting)
        return is_news

    def _recent(self, step: int) -> list[Sighting]:
        """Of the sensors heard last, the sightings that are no older than a vote."""
        oldest = (step - self._rules.vote_steps) * self._rules.period_ns
        chosen = sorted(self._pool.values(), key=lambda kept: kept[-1].observation.time_ns)
        return [
            s for kept in chosen[-MOST_SENSORS:] for s in kept if s.observation.time_ns > oldest
        ]

    def _can_fix(self, sightings: list[Sighting]) -> bool:
        """Whether they hold as many values as there are axes, counting one for each place."""
        sensors, sizes = self._network.sensors, {}
        for name, seen, *_ in sightings:
            # A sensor that has moved by more than a range's σ sees from a new place.
            place = np.round(seen.origin / (10 * (self._network.sensor_sigma or 0.1))).tobytes()
            sizes[name, place] = len(seen.values)
        is_curved = any(not sensors[name].model.is_linear for name, _ in sizes)
        return is_curved and len(sizes) > 1 and sum(sizes.values()) >= len(self._network.model.axes)

    def _track(self, fix: Fix, sightings: list[Sighting], step: int) -> Tracks:
        track = unfed(fix.mean[None].copy(), fix.information[None], self._rules.slot_count)
        # A sensor supports it if most of its sightings do.
        balance: Counter[int] = Counter()
        for sighting, fits in zip(sightings, fix.inliers.tolist(), strict=True):
            balance[self._rules.slots[sighting.sensor]] += 1 if fits else -1
        track.records[0, list(+balance)], track.records[0, SENIORITY] = step, -step
        return track

    def _distance(self, first: Floats, second: Floats) -> float:
        positions = self._network.model.positions
        return math.dist(first[positions], second[positions])
