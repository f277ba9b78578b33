"""Hands each neighbour's pair to the track that it fits. Pairs that disagree are never fused."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Ints, largest, smallest
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking import fuser
from rdkf_ros.tracking.management.manager import Manager
from rdkf_ros.tracking.messages import Messages
from rdkf_ros.tracking.predictor import Predictor
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Births, Table
from rdkf_ros.tracking.tracks import ANONYMOUS, CONFIRMED, SCORE, SOURCES, Tracks, joined


class _Heard(NamedTuple):
    """Pairs, each with its link, the step at which it was sent, and whether it is to be held."""

    pairs: Tracks
    links: Ints
    sent: Ints
    holds: Flags

    def take(self, places: Ints) -> "_Heard":
        return _Heard(
            self.pairs.take(places), self.links[places], self.sent[places], self.holds[places]
        )


class PairAssociator:
    def __init__(
        self, network: Network, wiring: Wiring, table: Table, predictor: Predictor, manager: Manager
    ) -> None:
        self._network, self._table, self._rules = network, table, rules_of(network)
        self._wiring, self._predictor = wiring, predictor
        self._leases, self._room = manager.leases, manager.room

    def hear(self, messages: Messages, step: int) -> tuple[Ints, Ints, Ints] | None:
        """Put the pairs in their tracks' links. Returns those tracks, the links' rows in the table,
        and the steps of sending, unless no pair has a track."""
        table, pairs, gate = self._table, messages.tracks, self._rules.pair_gate
        links, sent = messages.by_track(messages.ends), messages.by_track(messages.steps)
        if len(links) and smallest(sent) < step:
            pairs = self._predictor.carry(
                pairs, step - sent, messages.by_track(messages.tolerances)
            )
        heard, rows = _Heard(pairs, links, sent, messages.holds), self._wiring.link_owners[links]
        if self._network.has_many_targets and len(rows):
            heard, rows = _placed(heard, self._targets_of(pairs, rows, step))
        if not len(rows):
            return None
        # Within the gate by either matrix alone, a pair is within it by both, and near the others.
        places = table.link_rows(rows, heard.links)
        table.pairs.put(places, heard.pairs)
        gaps = linalg.joint_gaps(table.pairs.means, table.pairs.information, places, rows)
        if table.rivals or messages.counts is not None or largest(gaps) > gate:
            is_doubtful = gaps > gate
            is_doubtful[1:] |= places[1:] == places[:-1]  # A rival of the sender's.
            if len(doubtful := self._doubtful(rows, is_doubtful)):
                table.void(places[doubtful])
                some = heard.take(doubtful)
                rows[doubtful] = self._sort_out(some.pairs, rows[doubtful], some.links, step)
                heard, rows = _placed(heard, rows)
                places = table.link_rows(rows, heard.links)
                table.pairs.put(places, heard.pairs)
        table.steps[places], table.holds[places] = step, heard.holds
        traces = linalg.inverse_and_traces(heard.pairs.information)[1]
        table.merits[places] = fuser.merits(self._network, traces)
        return (rows, places, heard.sent) if len(rows) else None

    def _targets_of(self, pairs: Tracks, nodes: Ints, step: int) -> Ints:
        """Each pair's target by its name, or -1. A new name gets a row."""
        table, flags = self._table, pairs.records[:, ANONYMOUS].tolist()
        keys = list(zip(nodes.tolist(), pairs.names, flags, strict=True))
        pairs.names, found = [], list(map(table.rows.get, keys))
        if None in found:
            # A late message cannot bring a track back, since the lease that it carries has run out.
            is_alive = self._leases.is_running(pairs.records, nodes, step).tolist()
            new = {
                keys[k]: k
                for k, row in enumerate(found)
                if row is None and (is_alive[k] or not flags[k])
            }
            admitted = self._room.admit(list(new), step)
            if admitted:
                tracks = table.blank(len(admitted))
                if some := [k for k, key in enumerate(admitted) if key[2]]:
                    tracks.put(some, pairs.take([new[admitted[k]] for k in some]))
                table.add(tracks, admitted, step)
            found = [table.rows.get(key, -1) for key in keys]
        rows = np.array(found)
        table.wanted_at[rows[rows >= 0]] = step
        return rows

    def _doubtful(self, rows: Ints, is_doubtful: Flags) -> Ints:
        """The places of all pairs of the targets that have a doubtful one, or rivals."""
        is_contested = np.zeros(self._table.count, bool)
        is_contested[rows[is_doubtful]] = is_contested[list(self._table.rivals)] = True
        return is_contested[rows].nonzero()[0]

    def _sort_out(self, pairs: Tracks, targets: Ints, links: Ints, step: int) -> Ints:
        """For each pair its track's row, which may be that of a new rival, or -1."""
        table, rules = self._table, self._rules
        own = table.own.take(targets)
        gaps = fuser.separations(self._network, own, pairs)[0]
        rows = np.where(gaps <= rules.pair_gate, targets, -1)
        is_anonymous = table.is_anonymous[targets]
        self._settle_names(pairs, targets, rows, (is_anonymous & (rows < 0)).nonzero()[0])
        groups: dict[int, list[int]] = defaultdict(list)
        for place in (~is_anonymous).nonzero()[0].tolist():
            groups[targets.item(place)].append(place)
        # A pair is compared with its target's tracks, and with that target's earlier pairs.
        count, families, compared = table.count, {}, []
        for target, places in groups.items():
            family = [target, *table.living_rivals(target)]
            families[target] = family
            for k, place in enumerate(places):
                compared += [
                    (place, other) for other in (*family, *(count + p for p in places[:k]))
                ]
        if not compared:
            return rows
        first, second = np.array(compared).T
        both = joined([table.own, pairs])
        gaps, weights = fuser.separations(self._network, pairs.take(first), both.take(second))
        found = np.where(gaps <= rules.pair_gate, gaps - np.linalg.slogdet(weights)[1], np.inf)
        costs, births, born = dict(zip(compared, found.tolist(), strict=True)), Births(), count
        scores = both.records[:, SCORE].tolist()
        is_recent = pairs.records[:, SOURCES].max(axis=1) > step - rules.vote_steps
        for target, places in groups.items():
            members = {row: [row] for row in families[target]}
            taken: set[tuple[int, int]] = set()  # The sender keeps its tracks apart, and so do we.
            for place in places:
                link, row, least = links.item(place), -1, (True, math.inf)
                for track, others in members.items():
                    # It must fit the track, and all the pairs that this has been given.
                    its = [costs[place, other] for other in others]
                    # A vague pair fits any track, and must not lend its score to a tentative one.
                    cost = scores[others[0]] < CONFIRMED <= scores[count + place], min(its)
                    if cost < least and max(its) < math.inf and (track, link) not in taken:
                        row, least = track, cost
                if row < 0 and is_recent[place]:
                    row, members[born] = born, []
                    born += 1
                    births.add(pairs.take([place]), [table.keys[target]])
                rows[place] = row
                if row >= 0:
                    members[row].append(count + place)
                    taken.add((row, link))
        births.commit(table, step)
        return rows

    def _settle_names(self, pairs: Tracks, targets: Ints, rows: Ints, misfits: Ints) -> None:
        """Two nodes that have given one name to different targets settle on the better fed."""
        own = self._table.own
        for place in misfits.tolist():
            target = targets.item(place)
            if target not in rows and _standing(pairs, place) > _standing(own, target):
                own.put([target], pairs.take([place]))
                self._table.void(self._table.pair_rows(target)[2:])
                rows[place] = target


def _placed(heard: _Heard, rows: Ints) -> tuple[_Heard, Ints]:
    """Without the pairs whose row is -1."""
    kept = (rows >= 0).nonzero()[0]
    return (heard, rows) if len(kept) == len(rows) else (heard.take(kept), rows[kept])


def _standing(tracks: Tracks, row: int) -> tuple[list[int], list[float]]:
    return sorted(tracks.records[row, SOURCES].tolist(), reverse=True), tracks.means[row].tolist()
