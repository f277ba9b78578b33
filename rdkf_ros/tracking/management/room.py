"""The limit on a node's tracks, which bounds its work and its messages in a flood."""

from collections import defaultdict

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.rules import MOST_TRACKS, rules_of
from rdkf_ros.tracking.table import Key, Table
from rdkf_ros.tracking.tracks import CONFIRMED, SCORE

NO_ROOM = Refusal(
    "too_many", f"a node keeps at most {MOST_TRACKS} tracks, and has no room for more"
)


class Room:
    """A node has room for `MOST_TRACKS` names, and for as many anonymous tracks."""

    def __init__(self, network: Network, table: Table) -> None:
        self._table, self._vote_steps = table, rules_of(network).vote_steps
        self._overflowed: dict[int, int] = {}  # By node, the last step at which it had no room.

    def for_anonymous(self, node: int, wanted: int, step: int) -> int:
        """How many of so many tentative tracks a node may start."""
        free = max(MOST_TRACKS - len(self._rows(node, 1)), 0)
        if wanted > free:
            self._overflowed[node] = step
        return min(wanted, free)

    def admit(self, keys: list[Key], step: int) -> list[Key]:
        """Those of some new targets that fit. Tentative tracks and long lost names make way."""
        table, groups, admitted = self._table, defaultdict(list), []
        if table.count + len(keys) <= MOST_TRACKS:
            return keys
        for key in keys:
            groups[key[0], key[2]].append(key)
        for (node, is_anonymous), some in groups.items():
            rows = self._rows(node, is_anonymous)
            if (lacking := len(rows) + len(some) - MOST_TRACKS) > 0:
                is_tentative = table.own.records[rows, SCORE] < CONFIRMED
                is_absent = table.wanted_at[rows] <= step - self._vote_steps
                spare = rows[is_tentative if is_anonymous else is_absent][:lacking]
                table.delete(spare)
                if lacking > len(spare):
                    some, self._overflowed[node] = some[: len(spare) - lacking], step
            admitted += some
        return admitted

    def faults(self, node: int, name: str, step: int) -> list[Fault]:
        text = (
            f"{name} has reached the limit of {MOST_TRACKS} tracks, and starts no new ones; "
            "does a detector give a flood of false alarms?"
        )
        is_full = self._overflowed.get(node, NEVER) > step - self._vote_steps
        return [Fault(Kind.FLOOD, (name,), text)] if is_full else []

    def _rows(self, node: int, is_anonymous: int) -> np.ndarray:
        table = self._table
        is_kept = (table.nodes == node) & table.is_target & ~table.is_deleted
        return (is_kept & (table.is_anonymous == is_anonymous)).nonzero()[0]
