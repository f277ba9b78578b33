"""What a batch of nodes keeps of one target node by node: its sensor, its rivals, its search."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Ints
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.tracking import fusion
from rdkf_ros.tracking.initiation.search import Search
from rdkf_ros.tracking.messages import Messages, Note, Sighting
from rdkf_ros.tracking.reliability.sensor_monitor import Monitors
from rdkf_ros.tracking.rivals import Contest
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.sensor_feed import SensorFeed
from rdkf_ros.tracking.tracks import SCORE, Tracks


class Disputes:
    """It changes the nodes' present tracks, which are the first of `rows`, in place."""

    def __init__(self, network: Network, wiring: Wiring, rows: Tracks, monitors: Monitors) -> None:
        self._network, self._wiring, self._rows = network, wiring, rows
        self._rules, self._monitors = rules_of(network), monitors
        self.contested: set[int] = set()  # The nodes that have rivals.
        self._presents: dict[int, Tracks] = {}
        self._feeds: dict[int, SensorFeed] = {}
        self._contests: dict[int, Contest] = {}
        self._searches: dict[int, Search] = {}
        # The factor on the model's noise that a target has proved to need, and when it last did.
        self._agile: dict[int, tuple[float, int]] = {}

    def feed(self, row: int) -> SensorFeed:
        if row not in self._feeds:
            self._feeds[row] = SensorFeed(self._network, self._monitors[row])
        return self._feeds[row]

    def unsettled(self) -> list[int]:
        """The nodes that have rivals, or whose sensor doubts their track."""
        return [*self.contested, *(row for row, feed in self._feeds.items() if feed.doubt)]

    def correct(
        self, row: int, scan: list[Measurement], step: int, *, is_vague: bool
    ) -> list[Refusal | None]:
        feed, present, contest = self.feed(row), self._present(row), self._contest(row)
        refusals = feed.take(scan, step, present, contest, is_vague=is_vague)
        if contest.rivals:
            self.contested.add(row)
        if row in self._agile and feed.has_turned:
            self._agile[row] = self._agile[row][0], step
        if self._rules.has_curved_sensors and feed.latest:
            seen, fits = feed.latest
            is_refuted = not fits and feed.doubt >= present.records[0, SCORE]
            # A track that a sensor misses steadily may lie on a near mirror image.
            wants_fix = fits is None or is_refuted or bool(self._monitors[row].steady_offset)
            self._search(row).measured(seen, step, wants_fix=wants_fix, is_vague=fits is None)
        elif row in self._searches:
            self._searches[row].withdraw()
        return refusals

    def add_wishes(self, wanted: Flags) -> None:
        """Mark the nodes that have a rival or a sighting to tell of."""
        for row in self.contested:
            wanted[row] |= self._contests[row].has_news()
        for row, search in self._searches.items():
            if search.outbox:
                wanted[row] = True

    def tell(self, senders: Ints) -> dict[int, Note]:
        notes = {}
        for place, row in enumerate(senders.tolist() if self.contested or self._searches else ()):
            rivals = self._contests[row].tell() if row in self.contested else None
            sightings = self._searches[row].take_outbox() if row in self._searches else ()
            if rivals or sightings:
                notes[place] = Note(rivals=rivals, sightings=sightings)
        return notes

    def sort_out(self, row: int, messages: Messages, places: range, step: int) -> list[bool]:
        """Hand each pair that a node has heard to its track.

        Returns for each message whether its link's row now holds a pair of the present track.
        """
        agreed, found = [self._present(row)], []
        for place in places:
            link = int(messages.ends[place]) + 2 * self._wiring.count
            pairs, note = [self._rows.take([link])], messages.notes.get(place)
            if note and note.rivals:
                rivals = fusion.carry_note(self._network, note.rivals, messages, place, step)
                pairs += [rivals.take([k]) for k in range(len(rivals))]
            fits = False
            for pair in pairs:  # The sender keeps them apart, so at most one is the present track.
                if self._place(row, pair, [] if fits else agreed, step):
                    self._rows.put([link], pair)
                    agreed.append(pair)
                    fits = True
            found.append(fits)
        return found

    def hear_sighting(self, row: int, sighting: Sighting, step: int, *, pass_on: bool) -> None:
        self._search(row).hear(sighting, step, pass_on=pass_on)

    def settle(self, step: int) -> list[int]:
        """Make the fixes that are due, and count votes. Returns the nodes that changed track."""
        for row, search in self._searches.items():
            if search.is_ready:
                self._take_fix(row, search, step)
        changed = []
        for row in list(self.contested):
            contest, present = self._contests[row], self._rows.take([row])
            winner = contest.decide(present, step)
            self._rows.put([row], winner)
            if winner is not present:
                changed.append(row)
                if row in self._feeds:
                    self._feeds[row].doubt = 0
            if not contest.rivals:
                self.contested.remove(row)
        return changed

    def predict(self, tolerances: list[float], step: int) -> None:
        """Predict the rivals, and widen the present tracks of agile targets."""
        information = self._rows.information
        for row in self.contested:
            self._contests[row].predict(tolerances[row], step)
        for row, (agility, since) in list(self._agile.items()):
            covariance = np.linalg.inv(information[row]) + (agility - 1) * self._network.model.noise
            information[row] = linalg.inverse(covariance[None])[0]
            if step > since + self._rules.vote_steps:
                del self._agile[row]

    def reset(self, row: int) -> None:
        for by_row in (self._contests, self._searches, self._feeds, self._agile):
            by_row.pop(row, None)
        self.contested.discard(row)

    def warnings(self, row: int, step: int) -> dict[str, str]:
        found = self._contests[row].warnings(step) if row in self.contested else {}
        if row in self._searches and (distance := self._searches[row].mirror_distance):
            found["mirror"] = (
                f"the geometry cannot decide: the measurements also fit a mirror image "
                f"{distance:.3g} m from the estimate. Add a sensor off the others' line or plane"
            )
        if row in self._feeds:
            found |= self._feeds[row].zeros.warnings(self._monitors[row].name)
        return found

    def _present(self, row: int) -> Tracks:
        """A view of one row."""
        if row not in self._presents:
            self._presents[row] = self._rows.view(slice(row, row + 1))
        return self._presents[row]

    def _contest(self, row: int) -> Contest:
        if row not in self._contests:
            self._contests[row] = Contest(self._network)
        return self._contests[row]

    def _search(self, row: int) -> Search:
        if row not in self._searches:
            name = self._network.names[self._wiring.subjects[row]]
            self._searches[row] = Search(self._network, name)
        return self._searches[row]

    def _place(self, row: int, pair: Tracks, agreed: list[Tracks], step: int) -> bool:
        is_present = self._contest(row).place(pair, agreed, step)
        if self._contests[row].rivals:
            self.contested.add(row)
        return is_present

    def _take_fix(self, row: int, search: Search, step: int) -> None:
        track = search.fix(present := self._present(row), step)
        if track and self._place(row, track, [present], step):
            self._rows.put([row], fusion.fuse_two(self._network, present, track))
        if search.agility > 1:
            self._agile[row] = search.agility, step
