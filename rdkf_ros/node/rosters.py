"""The rosters of neighbours whose files list other sensors, and their pairs in one's own terms."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.node.appendix import read_appendix, write_appendix
from rdkf_ros.node.info_pair import LONG_AGO, InfoPair, Member
from rdkf_ros.tracking.rules import MOST_SOURCES, roster_id_of, rules_of

MOST_ROSTERS = 64
# A roster that lacks up to so many of one's own sensors is found by trying, with no message.
MOST_LACKING = 2


@dataclass
class Roster:
    """`names` has one for each slot but the last, or None where that is not known yet."""

    names: list[str | None]
    members: dict[str, Member] = field(default_factory=dict)
    asked_at: int = NEVER
    asked: int = 0  # How often.

    @property
    def is_known(self) -> bool:
        return None not in self.names


class Rosters:
    def __init__(self) -> None:
        self._rosters: dict[tuple[int, int], Roster] = {}  # The one used last is last.

    def of(self, pair: InfoPair, own: list[str]) -> Roster:
        """The roster of a pair, with what the pair says of it."""
        key = pair.roster_id, len(pair.source_ages) - 1
        roster = self._rosters.pop(key, None) or Roster(_guess(own, *key))
        self._rosters[key] = roster
        if len(self._rosters) > MOST_ROSTERS:
            del self._rosters[next(iter(self._rosters))]
        for member in pair.members:
            if 0 <= member.slot < len(roster.names) and roster.names[member.slot] is None:
                roster.names[member.slot], roster.members[member.name] = member.name, member
        return roster


def _guess(own: list[str], roster_id: int, count: int) -> list[str | None]:
    if len(own) <= MOST_SOURCES and 0 <= len(own) - count <= MOST_LACKING:
        for names in combinations(own, count):
            if roster_id_of(names) == roster_id:
                return list(names)
    return [None] * count


def newest_steps(pair: InfoPair) -> Iterator[int]:
    """For each slot but the last, when the pair shows that its sensor last measured or scanned."""
    ages, slots = np.array(pair.source_ages[:-1], np.int64), len(pair.source_ages) - 1
    if pair.others:
        ages = np.minimum(ages, pair.others.source_ages[:, :-1].min(axis=0, initial=LONG_AGO))
    steps = np.where(ages < LONG_AGO, pair.step - ages, NEVER)
    if len(pair.appendix) > pair.track_count * (slots + 2):
        scans = read_appendix(pair.appendix, pair.track_count, slots, pair.step).scans
        steps = steps if scans is None else np.maximum(steps, scans)
    return iter(steps.tolist())


def translated(pair: InfoPair, roster: Roster, network: Network) -> InfoPair:
    """With the network's slots. Sensors that have none there count as one, in the last."""
    rules, theirs = rules_of(network), len(roster.names)
    last = rules.slot_count - 1
    slots = np.array([*(rules.slots.get(name or "", last) for name in roster.names), last])

    def moved(columns: np.ndarray, merge: np.ufunc, empty: int) -> np.ndarray:
        found = np.full((last + 1, len(columns)), empty, columns.dtype)
        merge.at(found, slots[: columns.shape[1]], columns.T)
        return found.T

    others, appendix = pair.others, pair.appendix
    if others:
        others = others._replace(source_ages=moved(others.source_ages, np.minimum, LONG_AGO))
    if appendix:
        old = read_appendix(appendix, pair.track_count, theirs, pair.step)
        scans = None if old.scans is None else moved(old.scans[None], np.maximum, NEVER)[0, :-1]
        levels = np.ascontiguousarray(moved(old.levels, np.maximum, 0)[:, :-1])
        appendix = write_appendix(old._replace(levels=levels, scans=scans), pair.step)
    # It cannot say that it has missed a node of which it does not know.
    strangers = [name for name in network.sensors if name not in roster.names]
    return replace(
        pair,
        roster_id=rules.roster_id,
        source_ages=tuple(moved(np.array([pair.source_ages]), np.minimum, LONG_AGO)[0].tolist()),
        others=others,
        appendix=appendix,
        sightings=tuple(s for s in pair.sightings if s.sensor in network.sensors),
        unheard=(*pair.unheard, *(strangers if roster.is_known else network.names)),
    )
