"""A node's other tracks of one target, and the vote that decides which track is the estimate."""

import math
from dataclasses import dataclass

import numpy as np

from rdkf_ros.common.arrays import Flags, Ints
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import fusion
from rdkf_ros.tracking.rules import CONFIRMED, MOST_RIVALS, PREFERENCE, rules_of
from rdkf_ros.tracking.tracks import LEAD, SCORE, SENIORITY, SOURCES, Tracks, joined

# A tentative track waits this many times as long as a vote for its own, perhaps slow, sensor.
PATIENCE = 10
# It may also be far vaguer than others before it is forgotten, as it is of a very fast target.
TENTATIVE_COASTING = 1e4


@dataclass(eq=False)
class Rival:
    track: Tracks  # One row.
    backed: int  # The last step at which it had a vote that the present track lacked.
    told: Ints | int = NEVER  # Its sources, as the node last sent them.
    tried: int = NEVER  # The step of the last measurement of this node that it was tried on.

    @property
    def score(self) -> int:
        return self.track.records.item(0, SCORE)


class Contest:
    """The rivals of one node's present track."""

    def __init__(self, network: Network) -> None:
        self._network, self._rules = network, rules_of(network)
        self._axes = network.model.positions
        self.rivals: list[Rival] = []
        self._votes: Flags = np.zeros((1, self._rules.slot_count), bool)
        self._contenders: list[Tracks] = []

    def add(self, track: Tracks, step: int, tried: int = NEVER) -> None:
        if len(self.rivals) == MOST_RIVALS:
            self.rivals.remove(min(self.rivals, key=lambda rival: (rival.score, rival.backed)))
        self.rivals.append(Rival(track, step, tried=tried))

    def place(self, pair: Tracks, agreed: list[Tracks], step: int) -> bool:
        """Whether a pair fits the present track and all of `agreed`, of which that is the first.

        If not, it feeds a rival or becomes one.
        """
        count, tracks = len(agreed), [*agreed, *(rival.track for rival in self.rivals)]
        if tracks:
            gaps, weights = fusion.separations(self._network, joined(tracks), pair)
            fits = gaps <= self._rules.pair_gate
            is_present = bool(agreed) and bool(fits[:count].all())
            if fits[count:].any():
                costs = np.where(fits, gaps - np.linalg.slogdet(weights)[1], np.inf)
                rival = self.rivals[int(costs[count:].argmin())]
                # One pair is seldom proof enough, so it stays with the track that its sensors fed.
                odds = 1.0 if is_present and _is_kin(pair, rival, agreed[0]) else PREFERENCE
                if not is_present or costs[0] > costs[count:].min() + 2 * math.log(odds):
                    rival.track = fusion.fuse_two(self._network, rival.track, pair)
                    return False
            if is_present:
                return True
        if pair.records[0, SOURCES].max() > step - self._rules.vote_steps:
            self.add(pair.take([0]), step)
        return False

    def is_on_trial(self, rival: Rival, step: int) -> bool:
        """Whether it is tentative, has just been confirmed, or has just won at some node."""
        record, rules = rival.track.records[0], self._rules
        since = max(record[LEAD], rules.confirming_steps - record[SENIORITY])
        return rival.score < CONFIRMED or since >= step - rules.confirming_steps - rules.hops

    def has_news(self) -> bool:
        """Whether a confirmed rival has a source that the listeners have not heard of lately."""
        return any(
            (rival.track.records[0, SOURCES] - rival.told).max() > self._rules.refresh_steps
            for rival in self.rivals
            if rival.score >= CONFIRMED
        )

    def tell(self) -> Tracks | None:
        """The confirmed rivals, to be sent."""
        confirmed = [rival for rival in self.rivals if rival.score >= CONFIRMED]
        for rival in confirmed:
            rival.told = rival.track.records[0, SOURCES].copy()
        return joined([rival.track for rival in confirmed]) if confirmed else None

    def decide(self, present: Tracks, step: int) -> Tracks:
        """Count the votes, delete the rivals that nobody needs, and return the estimate.

        That is `present` itself, unless a rival takes its place.
        """
        rules, needed = self._rules, min(present.records.item(0, SCORE), CONFIRMED)
        contenders = [rival for rival in self.rivals if rival.score >= needed]
        tracks = [present, *(rival.track for rival in contenders)]
        records = np.concatenate([track.records for track in tracks])
        sources = records[:, SOURCES]
        # A sensor votes for the tracks that it fed last, until its vote is too old.
        votes = sources > np.maximum(
            sources.max(axis=0) - rules.confirming_steps, step - rules.vote_steps
        )
        counts = votes.sum(axis=1).tolist()
        # Every node ranks alike, so that a tie has the same end everywhere.
        ranks = [
            (
                record[SCORE] if count else -1,
                count,
                *(record[LEAD], record[SENIORITY], voters, track.means[0, self._axes].sum()),
            )
            for count, record, voters, track in zip(
                counts, records.tolist(), votes.tolist(), tracks, strict=True
            )
        ]
        best = max(range(len(ranks)), key=ranks.__getitem__) if any(counts) else 0
        winner = tracks[best]
        if contenders and counts[best] > sorted(counts)[-2] and ranks[best][0] >= CONFIRMED:
            winner.records[0, LEAD] = step
        if best:
            contenders[best - 1].track, contenders[best - 1].backed = present, step
            contenders[best - 1].told = NEVER
            votes[[0, best]], tracks[0], tracks[best] = votes[[best, 0]], winner, present
        backed = (votes & ~votes[0]).any(axis=1).tolist()
        for rival, is_backed in zip(contenders, backed[1:], strict=True):
            if is_backed:
                rival.backed = step
            elif fusion.separations(self._network, winner, rival.track)[0][0] <= rules.pair_gate:
                rival.backed = NEVER
        self.rivals = [rival for rival in self.rivals if self._lives(rival, step)]
        self._votes, self._contenders = votes, tracks
        return winner

    def predict(self, tolerance: float, step: int) -> None:
        for rival in self.rivals:
            track = rival.track
            is_fed = track.records[0, SOURCES].max() > step - self._rules.robust_steps
            track.means, track.information, _ = fusion.predict(
                self._network,
                track.means,
                linalg.inverse(track.information),
                np.array([tolerance * is_fed]),
                fusion.COASTING if rival.score >= CONFIRMED else TENTATIVE_COASTING,
            )

    def warnings(self, step: int) -> dict[str, str]:
        """The sensors that steadily feed another track, while some feed the estimate."""
        rules, found = self._rules, {}
        votes, positions = self._votes, self._network.model.positions
        for track, its_votes in zip(self._contenders[1:], votes[1:], strict=True):
            present, record = self._contenders[0], track.records[0]
            against, loyal = its_votes & ~votes[0], votes[0] & ~its_votes
            # After a jump each side has votes for a while. In a dispute both go on being fed.
            overlap = min(
                record[SOURCES].max(), present.records[0, SOURCES][loyal].max(initial=NEVER)
            )
            began = -min(record[SENIORITY], present.records[0, SENIORITY])
            if (
                not against.any()
                or record[SCORE] < CONFIRMED
                or overlap < began + rules.refresh_steps
            ):
                continue
            names, others = (
                rules.names_of(side.nonzero()[0].tolist()) for side in (against, loyal)
            )
            distance = math.dist(track.means[0, positions], present.means[0, positions])
            if against.sum() < loyal.sum():
                found[f"outvoted {names}"] = (
                    f"{names} {'is' if against.sum() == 1 else 'are'} outvoted by {others}, and "
                    f"puts the target {distance:.3g} m from the estimate"
                )
            else:
                found[f"tie {' '.join(sorted((names, others)))}"] = (
                    f"{others} and {names} disagree by {distance:.3g} m, and no other sensor "
                    f"decides; the estimate stays with {others}"
                )
        return found

    def _lives(self, rival: Rival, step: int) -> bool:
        window, newest = self._rules.vote_steps, rival.track.records[0, SOURCES].max()
        if rival.score < CONFIRMED and rival.tried == newest:
            window *= PATIENCE
        return rival.score >= 0 and min(rival.backed, newest) > step - window


def _is_kin(pair: Tracks, rival: Rival, present: Tracks) -> bool:
    """Whether a pair's newest source has fed a confirmed rival more lately than `present`."""
    slot = int(pair.records[0, SOURCES].argmax())
    is_later = rival.track.records.item(0, slot) > present.records.item(0, slot)
    return is_later and rival.score >= CONFIRMED
