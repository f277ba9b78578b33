"""Several targets at a batch of nodes, named or anonymous, in one message a step."""

from collections import defaultdict

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.tracking import fusion
from rdkf_ros.tracking.anonymous import SCANS_IN_VAIN, AnonymousTracks
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.messages import Fused, Messages, Note, Targets
from rdkf_ros.tracking.named_targets import NamedTargets
from rdkf_ros.tracking.one_target import OneTarget
from rdkf_ros.tracking.placeholders import PLACEHOLDER
from rdkf_ros.tracking.reliability.sensor_monitor import Monitors
from rdkf_ros.tracking.rules import MOST_TRACKS, rules_of
from rdkf_ros.tracking.tracks import Tracks, blank_records
from rdkf_ros.tracking.transmitter import Transmitter

LONGEST_NAME = 255
NO_ROOM = Refusal(
    "too_many", f"a node keeps at most {MOST_TRACKS} tracks, and has no room for more"
)
LONG_NAME = Refusal("long_name", f"a target's name has over {LONGEST_NAME} characters")
ONE_AXIS = Refusal(
    "anonymous",
    "with `targets: many`, a sensor of one axis must name its target: alone it cannot tell "
    "targets apart",
)


class ManyTargets:
    def __init__(
        self,
        network: Network,
        wiring: Wiring,
        tolerances: Floats,
        radio: Transmitter,
        monitors: Monitors,
    ) -> None:
        self._network, self._wiring, self._tolerances = network, wiring, tolerances
        self._radio, self._monitors, self._rules = radio, monitors, rules_of(network)
        self._named = NamedTargets(
            network,
            wiring.count,
            lambda: OneTarget(network, wiring, tolerances, radio, monitors, to_prior=False),
        )
        self._anonymous = [self._no_tracks(row) for row in range(wiring.count)]
        self._wanted: dict[int, Ints] = {}
        self._is_busy: Flags = np.zeros(wiring.count, bool)

    def correct(self, row: int, scan: list[Measurement], step: int) -> list[Refusal | None]:
        refusals: list[Refusal | None] = [None] * len(scan)
        groups: dict[str, list[int]] = defaultdict(list)
        for place, measurement in enumerate(scan):
            groups[measurement.target or ""].append(place)
        for name, places in groups.items():
            part = [scan[place] for place in places]
            if not name:
                found = self._correct_anonymous(row, part, step)
            elif len(name) > LONGEST_NAME:
                found = [LONG_NAME] * len(part)
            elif target := self._named.get(name, step):
                found = target.correct(row, part, step)
            else:
                found = [NO_ROOM] * len(part)
            for place, refusal in zip(places, found, strict=True):
                refusals[place] = refusal
        return refusals

    def wanted(self, step: int) -> Flags:
        wanted, budget, self._wanted = self._named.wanted(step), self._radio.budget, {}
        for row, tracks in enumerate(self._anonymous):
            tracks.score(step)
            if len(tracks.tracks):
                strictness = budget.strictness.item(row) if budget else 1.0
                self._wanted[row] = rows = tracks.wanted(step, strictness).nonzero()[0]
                wanted[row] |= bool(len(rows))
        return wanted

    def is_busy(self, step: int) -> Flags:
        return self._is_busy

    def tell(self, senders: Ints, step: int) -> tuple[Tracks, Flags, dict[int, Note]]:
        notes = self._named.tell(senders, step)
        for place, row in enumerate(senders.tolist()):
            if len(rows := self._wanted.get(row, ())):
                tracks = self._anonymous[row].tell(np.asarray(rows))
                notes[place] = notes.get(place, Note())._replace(anonymous=tracks)
        return self._blank(len(senders)), np.zeros(len(senders), bool), notes

    def hear(self, messages: Messages, step: int) -> None:
        self._named.hear(messages, step)
        for place, note in messages.notes.items():
            if tracks := note.anonymous:
                if messages.steps[place] < step:
                    tracks = fusion.carry_note(self._network, tracks, messages, place, step)
                link = messages.ends[place]
                node = self._anonymous[self._wiring.link_owners[link]]
                node.hear(tracks, covers=bool(self._radio.covers[link]))

    def fuse(self, step: int) -> Fused:
        count, blank = self._wiring.count, self._blank(0)
        parts = [Targets(np.empty(0, np.int64), [], blank.means, blank.information)]
        parts += self._named.fuse(step)
        for row, node in enumerate(self._anonymous):
            if not node.is_empty and len(shown := node.fuse(step)):
                covariances = linalg.inverse(shown.information)
                parts.append(
                    Targets(np.full(len(shown), row), shown.names, shown.means, covariances)
                )
        nodes, names = np.concatenate([p.nodes for p in parts]), [n for p in parts for n in p.names]
        order = nodes.argsort(kind="stable")
        targets = Targets(
            nodes[order],
            [names[row] for row in order.tolist()],
            np.concatenate([part.means for part in parts])[order],
            np.concatenate([part.covariances for part in parts])[order],
        )
        self._is_busy = np.bincount(targets.nodes, minlength=count) > 0
        nobody, blank = np.zeros(count, bool), self._blank(count)
        variances = np.diag(diffuse_prior_of(self._network).variances)[None].repeat(count, 0)
        return Fused(blank.means, variances, nobody, ~self._is_busy, np.zeros(count), targets)

    def reset(self, row: int, *, to_prior: bool) -> None:
        self._anonymous[row] = self._no_tracks(row)
        for target in self._named.targets.values():
            target.reset(row, to_prior=False)

    def warnings(self, row: int, step: int) -> dict[str, str]:
        found = {
            f"{key} {name}": f"target {name!r}: {text}"
            for name, target in self._named.targets.items()
            for key, text in target.warnings(row, step).items()
        }
        node = self._network.names[self._wiring.subjects[row]]
        if self._anonymous[row].in_vain >= SCANS_IN_VAIN:
            found[f"in vain {node}"] = (
                f"{node} keeps detecting, and no track is confirmed: are these false alarms, is "
                "its `sigma` too small, or the model's `acceleration_noise` for so fast a target?"
            )
        overflowed = max(self._named.overflowed, self._anonymous[row].overflowed)
        if overflowed > step - self._rules.vote_steps:
            found[f"flood {node}"] = (
                f"{node} has reached the limit of {MOST_TRACKS} tracks, and starts no new ones; "
                "does a detector give a flood of false alarms?"
            )
        return found

    def _correct_anonymous(
        self, row: int, scan: list[Measurement], step: int
    ) -> list[Refusal | None]:
        monitor, time_ns = self._monitors[row], scan[0].time_ns
        sensor = self._network.sensors[monitor.name]
        if len(sensor.axes) < min(2, len(self._network.model.axes)):
            return [None if item.is_empty else ONE_AXIS for item in scan]
        refusals: list[Refusal | None] = [
            PLACEHOLDER if not item.is_empty and item.is_zero else None for item in scan
        ]
        places = [k for k, item in enumerate(scan) if not (item.is_empty or refusals[k])]
        for place in places[2 * MOST_TRACKS :]:
            refusals[place] = NO_ROOM
        seen = [sensor.model.observation(sensor, scan[k]) for k in places[: 2 * MOST_TRACKS]]
        misses, surprises = self._anonymous[row].correct(seen, time_ns, step)
        for miss, surprise in zip(misses, surprises.tolist(), strict=True):
            monitor.add(time_ns, None, miss, surprise)
        monitor.used += len(seen) - len(misses)  # They have started tracks.
        return refusals

    def _no_tracks(self, row: int) -> AnonymousTracks:
        name = self._network.names[self._wiring.subjects[row]]
        return AnonymousTracks(self._network, name, self._tolerances.item(row))

    def _blank(self, count: int) -> Tracks:
        information = diffuse_prior_of(self._network).blank()[None].repeat(count, 0)
        records = blank_records(count, self._rules.slot_count)
        return Tracks(np.zeros(information.shape[:2]), information, records)
