"""Targets that the sensors name: each is tracked as if it were the one target."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from rdkf_ros.common.arrays import Flags, Ints
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.messages import Messages, Note, Sighting, Targets
from rdkf_ros.tracking.one_target import OneTarget
from rdkf_ros.tracking.rules import MOST_TRACKS, rules_of
from rdkf_ros.tracking.tracks import Tracks, joined

# A target that has been lost at every node for this many votes is deleted.
ABSENT_VOTES = 20


class NamedTargets:
    def __init__(self, network: Network, count: int, make: Callable[[], OneTarget]) -> None:
        self._network, self._count, self._make, self._rules = (
            network,
            count,
            make,
            rules_of(network),
        )
        self.targets: dict[str, OneTarget] = {}
        self._active: dict[str, int] = {}  # The last step at which each was tracked or mentioned.
        self._wanted: dict[str, Flags] = {}
        self.overflowed = NEVER  # The last step at which there was no room for a name.

    def get(self, name: str, step: int) -> OneTarget | None:
        """None if there is no room. A target that has long been lost makes way."""
        if name not in self.targets:
            if len(self.targets) == MOST_TRACKS:
                oldest = min(self._active, key=self._active.__getitem__)
                if self._active[oldest] > step - self._rules.vote_steps:
                    self.overflowed = step
                    return None
                del self.targets[oldest], self._active[oldest]
            self.targets[name] = self._make()
        self._active[name] = step
        return self.targets[name]

    def wanted(self, step: int) -> Flags:
        self._wanted, anything = {}, np.zeros(self._count, bool)
        for name, target in self.targets.items():
            # Each target has a heartbeat of its own, which mends a lost message.
            is_due = target.is_busy(step) & (
                target.last_told() <= step - self._network.heartbeat_steps
            )
            self._wanted[name] = wanted = target.wanted(step) | is_due
            anything |= wanted
        return anything

    def tell(self, senders: Ints, step: int) -> dict[int, Note]:
        parts: dict[int, list[Tracks]] = defaultdict(list)
        sightings: dict[int, list[Sighting]] = defaultdict(list)
        for name, wanted in self._wanted.items():
            if not (places := wanted[senders].nonzero()[0]).size:
                continue
            heads, _, notes = self.targets[name].tell(senders[places], step, may_hold=False)
            for k, place in enumerate(places.tolist()):
                note = notes.get(k, Note())
                for tracks in filter(None, (heads.take([k]), note.rivals)):
                    tracks.names = [name] * len(tracks)
                    parts[place].append(tracks)
                sightings[place] += [sighting._replace(target=name) for sighting in note.sightings]
        return {
            place: Note(named=joined(tracks), sightings=tuple(sightings[place]))
            for place, tracks in parts.items()
        }

    def hear(self, messages: Messages, step: int) -> None:
        """Hand each target the messages that name it, as if they were of it alone."""
        notes = {place: note for place, note in messages.notes.items() if note.named}
        if not notes:
            return
        heard = joined([note.named for note in notes.values() if note.named])
        places = [place for place, note in notes.items() for _ in range(len(note.named or ()))]
        found: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, (name, place) in enumerate(zip(heard.names, places, strict=True)):
            found[name][place].append(row)
        heard.names = []
        for name, rows in found.items():
            if (target := self.get(name, step)) is None:
                continue
            chosen = np.array(list(rows))
            part = messages.routed(chosen, messages.ends[chosen])
            part.heads, part.notes = heard.take([its[0] for its in rows.values()]), {}
            for k, (place, its) in enumerate(rows.items()):
                sightings = tuple(s for s in notes[place].sightings if s.target == name)
                if sightings or len(its) > 1:
                    part.notes[k] = Note(
                        heard.take(its[1:]) if its[1:] else None, sightings=sightings
                    )
            target.hear(part, step)

    def fuse(self, step: int) -> list[Targets]:
        shown = []
        for name, target in list(self.targets.items()):
            fused = target.fuse(step)
            if (rows := (~fused.lost).nonzero()[0]).size:
                self._active[name] = step
                shown.append(
                    Targets(rows, [name] * len(rows), fused.means[rows], fused.covariances[rows])
                )
            elif self._active[name] < step - ABSENT_VOTES * self._rules.vote_steps:
                del self.targets[name], self._active[name]
        return shown
