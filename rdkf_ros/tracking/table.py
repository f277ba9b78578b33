"""All the tracks of a batch of nodes, as arrays."""

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Groups, Ints, runs
from rdkf_ros.filtering.pairs import NEVER, Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.learning import series
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.tracks import ANONYMOUS, SOURCES, Tracks, joined, unfed

Key = tuple[int, str, int]  # Of a target: the node, the name, and whether that is made up.
_OWN_COLUMNS = (
    *("wanted_at", "newest", "news_at", "agilities", "series", "hit_rates", "shown"),
    *("usual_until", "is_shown", "is_ghost"),
)


class Table:
    """A row for each track at each node. A *target's* row has its estimate, and is the parent of
    its rivals' rows. With one target, row k is that of node k.

    `pairs` has the tracks, then what each node's listeners have of them (the *mirrors*), then for
    each track what each neighbour last sent (the *links*), and last a blank pair.
    Adding leaves the tracks in their rows. Only `sweep` moves them.
    """

    def __init__(self, network: Network, wiring: Wiring, *, to_prior: bool) -> None:
        self._network, self._has_names = network, network.has_many_targets
        self._slots = rules_of(network).slots_by_index[wiring.subjects[: wiring.count]]
        self._degrees = np.bincount(wiring.link_owners, minlength=wiring.count)
        self._first_links = self._degrees.cumsum() - self._degrees
        self.count = self.version = 0
        # For each node and slot, the step of that sensor's last anonymous scan.
        self.scans: Ints = np.full((wiring.count, rules_of(network).slot_count), NEVER)
        self.pairs = self.blank(1)
        # For each pair: the step at which it was sent or heard, whether its sender holds it, and
        # its weight in a fusion.
        self.steps: Ints = np.full(1, NEVER)
        self.holds: Flags = np.zeros(1, bool)
        self.merits: Floats = np.zeros(1)

        self.keys: list[Key] = []
        self.nodes: Ints = np.empty(0, np.int64)
        self.parents: Ints = np.empty(0, np.int64)
        self.told: Ints = np.empty(0, np.int64)  # When the listeners last learnt of it.
        self.wanted_at: Ints = np.empty(0, np.int64)  # When it was last shown, named or voted for.
        self.newest: Ints = np.empty(0, np.int64)  # Its newest source, at the last prediction.
        self.waits: Ints = np.empty(0, np.int64)  # The messages in a row that had no room for it.
        self.news_at: Ints = np.empty(0, np.int64)  # When that source became known here.
        self.agilities: Floats = np.empty(0)  # The factor on Q of that prediction.
        self.series: Floats = np.empty((0, series.WIDTH))  # Of the node's own sensor.
        self.hit_rates: Floats = np.empty(0)  # The share of recent own scans with a hit.
        self.shown: Floats = np.empty((0, network.model.size))  # Its last estimate.
        # Up to this step it takes its own sensor's next fitting value with no further question.
        self.usual_until: Ints = np.empty(0, np.int64)
        self.is_urgent: Flags = np.empty(0, bool)  # To be sent whatever the trigger says.
        self.is_shown: Flags = np.empty(0, bool)  # With several targets, at the last step.
        self.is_ghost: Flags = np.empty(0, bool)
        self.is_deleted: Flags = np.empty(0, bool)
        self._link_rows: Ints = np.empty(0, np.int64)
        self._has_deleted = False
        # False only while no track is lost, which spares the search for unknown axes.
        self.may_be_vague = True
        self._rebuild(self.nodes, [])
        if not self._has_names:
            keys = [(node, "", 0) for node in range(wiring.count)]
            self.add(self.blank(wiring.count, to_prior=to_prior), keys)

    def blank(self, count: int, *, to_prior: bool = False) -> Tracks:
        mean, information = diffuse_prior_of(self._network).start(to_prior=to_prior)
        means, matrices = mean[None].repeat(count, 0), information[None].repeat(count, 0)
        return unfed(means, matrices, rules_of(self._network).slot_count)

    def add(self, tracks: Tracks, keys: list[Key], step: int = NEVER) -> Ints:
        """Returns the new rows. A track of a target that has a row becomes its rival."""
        count = self.count
        self._rebuild(np.arange(count), keys)
        rows = np.arange(count, self.count)
        self.own.put(rows, tracks)
        self.own.records[rows, ANONYMOUS] = [key[2] for key in keys]
        self.wanted_at[rows], self.shown[rows] = step, tracks.means
        self.agilities[rows] = self.agilities[self.parents[rows]]
        self.usual_until[self.parents[rows]], self.may_be_vague = NEVER, True
        return rows

    def delete(self, rows: Ints | list[int]) -> None:
        """They stay in their rows until `sweep`."""
        if len(rows):
            self.is_deleted[rows] = self._has_deleted = True

    def sweep(self) -> list[Key]:
        """Remove what was deleted, with its rivals. Returns the targets that have gone."""
        if not self._has_deleted:
            return []
        self._has_deleted, is_gone = False, self.is_deleted | self.is_deleted[self.parents]
        gone = [self.keys[row] for row in (is_gone & self.is_target).nonzero()[0].tolist()]
        self._rebuild((~is_gone).nonzero()[0], [])
        return gone

    def living_rivals(self, row: int) -> list[int]:
        return [rival for rival in self.rivals.get(row, ()) if not self.is_deleted[rival]]

    def link_rows(self, rows: Ints, links: Ints) -> Ints:
        """Where in `pairs` these tracks keep what came over these links of the batch."""
        return self._link_offsets[rows] + links

    def pair_rows(self, row: int) -> Ints:
        """A track's own row, its mirror and its links."""
        first = self._link_rows.item(row)
        links = range(first, first + self._degrees.item(self.nodes.item(row)))
        return np.array([row, row + self.count, *links])

    def track(self, row: int) -> Tracks:
        """A view of one row, until tracks are added."""
        return self.pairs.view(slice(row, row + 1))

    def void(self, rows: Ints) -> None:
        """These mirrors and links are not of their track."""
        self.pairs.records[rows], self.pairs.levels[rows] = self.pairs.records[-1], 0
        self.steps[rows], self.merits[rows] = NEVER, 0.0
        # A node's own promise stands until it sends again.
        self.holds[rows[rows >= 2 * self.count]] = False

    def swap(self, first: int, second: int) -> None:
        """Exchange two tracks of one target, so that a rival becomes the estimate."""
        one, other = self.pair_rows(first), self.pair_rows(second)
        rows, swapped = np.r_[one, other], np.r_[other, one]
        self.pairs.put(rows, self.pairs.take(swapped))
        for column in (self.steps, self.holds, self.merits):
            column[rows] = column[swapped]
        self.void(np.array([first, second]) + self.count)

    def reset(self, node: int, *, to_prior: bool) -> None:
        """Delete a node's tracks. The one target begins again in its row."""
        self.delete(((self.nodes == node) & (self._has_names | ~self.is_target)).nonzero()[0])
        if not self._has_names:
            rows = self.pair_rows(node)
            self.pairs.put(rows, self.blank(len(rows), to_prior=to_prior))
            self.steps[rows], self.holds[rows] = NEVER, False
            self.series[node], self.newest[node], self.usual_until[node] = 0.0, NEVER, NEVER
            self.may_be_vague = True

    def take_over(self, old: "Table", before: Ints, after: Ints) -> None:
        """Fill a new table with the tracks of one whose slots `before` are now `after`.

        What the neighbours have and sent is forgotten, so all tracks are sent again.
        """
        tracks, marks = self.blank(old.count), slice(SOURCES.stop, None)
        tracks.means, tracks.information = old.own.means, old.own.information
        tracks.records[:, after], tracks.records[:, marks] = (
            old.sources[:, before],
            old.own.records[:, marks],
        )
        tracks.levels[:, after], self.scans[:, after] = (
            old.own.levels[:, before],
            old.scans[:, before],
        )
        # Sensors that have left join the last slot, since a track's age counts from its sources.
        tracks.records[:, after[-1]] = np.delete(old.sources, before[:-1], axis=1).max(axis=1)
        self._rebuild(np.arange(self.count), old.keys[self.count :])
        self.own.put(slice(None), tracks)
        for name in _OWN_COLUMNS:
            setattr(self, name, getattr(old, name))
        self.delete(old.is_deleted.nonzero()[0])

    def _rebuild(self, kept: Ints, added: list[Key]) -> None:
        old_count, count = self.count, len(kept) + len(added)
        if len(kept) == old_count:
            self.keys = self.keys + added
        else:
            self.keys = [self.keys[row] for row in kept.tolist()] + added

        def extended(column: np.ndarray, value: object) -> np.ndarray:
            more = np.full((len(added), *column.shape[1:]), value, column.dtype)
            return np.concatenate((column if len(kept) == old_count else column[kept], more))

        self.nodes = extended(self.nodes, [key[0] for key in added])
        self.told, self.wanted_at = extended(self.told, NEVER), extended(self.wanted_at, NEVER)
        self.newest, self.news_at = extended(self.newest, NEVER), extended(self.news_at, NEVER)
        self.waits = extended(self.waits, 0)
        self.agilities, self.series = extended(self.agilities, 1), extended(self.series, 0)
        self.shown, self.usual_until = extended(self.shown, 0), extended(self.usual_until, NEVER)
        self.is_urgent, self.is_shown = (
            extended(self.is_urgent, False),
            extended(self.is_shown, False),
        )
        self.is_ghost, self.hit_rates = (
            extended(self.is_ghost, False),
            extended(self.hit_rates, 0.5),
        )
        self.is_deleted = extended(self.is_deleted, False)

        degrees = self._degrees[self.nodes]
        links = runs(self._link_rows[kept], degrees[: len(kept)])
        origins = np.full(2 * count + degrees.sum() + 1, -1)  # What is new starts blank.
        origins[: len(kept)], origins[count : count + len(kept)] = kept, kept + old_count
        origins[2 * count : 2 * count + len(links)] = links
        self.pairs, self.steps = self.pairs.take(origins), self.steps[origins]
        self.holds, self.merits = self.holds[origins], self.merits[origins]
        self.count, self.version = count, self.version + 1
        self._index(degrees)

    def _index(self, degrees: Ints) -> None:
        """All that follows from the keys."""
        count, rows = self.count, np.arange(self.count)
        self.own, self.others = self.pairs.view(slice(count)), self.pairs.view(slice(count, -1))
        self.sources: Ints = self.own.records[:, SOURCES]
        self.slots: Ints = self._slots[self.nodes]  # Of each row's own sensor.
        self.is_holding = self.holds[count : 2 * count]
        self.is_anonymous: Flags = np.array([key[2] for key in self.keys], bool)
        self.has_anonymous = bool(self.is_anonymous.any())

        # A key's first row is its target's.
        self.rows: dict[Key, int] = dict(zip(self.keys[::-1], rows[::-1].tolist(), strict=True))
        self.parents, self.rivals = rows, dict[int, list[int]]()
        if len(self.rows) < count:
            self.parents = np.array([self.rows[key] for key in self.keys])
        self.is_target: Flags = self.parents == rows
        self.is_named: Flags = self.is_target & ~self.is_anonymous  # Or the one target.
        for row in (~self.is_target).nonzero()[0].tolist():
            self.rivals.setdefault(self.parents.item(row), []).append(row)

        firsts = self._first_links[self.nodes]
        self._link_rows = 2 * count + degrees.cumsum() - degrees
        self._link_offsets = self._link_rows - firsts
        self.links: Ints = runs(firsts, degrees)  # For each link row, the link of the batch.
        starts, owners = self._link_rows - 2 * count + rows, rows.repeat(degrees + 1)
        members = 2 * count + np.arange(len(owners)) - owners - 1
        members[starts] = rows
        self.fused = Groups(members, starts, owners)  # Each track, then its links.


class Births:
    """Tracks that are added together, since adding copies the table."""

    def __init__(self) -> None:
        self._tracks: list[Tracks] = []
        self._keys: list[Key] = []

    def add(self, tracks: Tracks, keys: list[Key]) -> None:
        self._tracks.append(tracks)
        self._keys += keys

    def commit(self, table: Table, step: int) -> None:
        if self._keys:
            table.add(joined(self._tracks), self._keys, step)
            self._tracks, self._keys = [], []
