"""How far a node believes its own sensor's measurements of a named target, or of the one target."""

from dataclasses import dataclass

from rdkf_ros.filtering.pairs import NEVER
from rdkf_ros.network.network import Network
from rdkf_ros.tracking.reliability.faults import Fault, Kind
from rdkf_ros.tracking.reliability.sensor_monitor import FEWEST
from rdkf_ros.tracking.rules import rules_of
from rdkf_ros.tracking.table import Key, Table
from rdkf_ros.tracking.tracks import CONFIRMED, SCORE
from rdkf_ros.tracking.updater import Trials

# A close fit has at most this χ² for each value, as five in six of a sound sensor's have.
CLOSE = 2.0


@dataclass(slots=True)
class Standing:
    reliability: float = 0.5  # From 0 to 1. It rises and falls as a track's score does.
    tried: int = NEVER  # The step of the last measurement that was judged.
    gap: int = 0  # The steps before that one.
    pace: int = 0  # The same if the gap before was much like it, and else 0.
    has_paused: bool = False  # Whether that gap was long, for a sensor that measures often.
    zeros: int = 0  # How many exact zeros in a row were used because nothing better was known.


class Standings:
    def __init__(self, network: Network, table: Table) -> None:
        self._table, self._rules, self._axes = table, rules_of(network), len(network.model.axes)
        self._standings: dict[Key, Standing] = {}

    def update(self, row: int, trial: Trials, step: int, *, is_zero: bool) -> Standing:
        """A miss lowers the reliability. Only a close fit raises it, since a track is wide just
        where a missing sensor would sharpen it, so that its gate proves little."""
        table, standing, size = self._table, self._of(row), trial.misses.shape[1]
        last = max(standing.tried, table.sources.item(row, table.slots.item(row)))
        gap, before = step - last, standing.gap if standing.tried == last else 0
        if gap:
            standing.has_paused = gap > self._rules.second >= before
            standing.pace = min(gap, before) if max(gap, before) <= 1.5 * min(gap, before) else 0
        standing.tried, standing.gap, standing.zeros = step, gap, standing.zeros * is_zero
        surprise = trial.surprises.item()
        sign = -1 if surprise > self._rules.gates[size] else surprise <= CLOSE * size
        change = sign * self._rules.evidence(gap) / CONFIRMED
        standing.reliability = min(max(standing.reliability + change, 0.0), 1.0)
        return standing

    def has_others(self, row: int, step: int) -> bool:
        """Whether other sensors keep the track, so that it can do without a doubtful one."""
        is_recent = self._table.sources[row] > step - self._rules.vote_steps
        is_recent[self._table.slots[row]] = False
        return bool(self._rules.sizes @ is_recent >= self._axes)

    def is_placeholder(self, row: int, trial: Trials, step: int) -> bool:
        """Many drivers report zeros when they see nothing. A zero is real if the sensor's own
        measurements have led the track there, and is used too while nothing better is known."""
        table, standing, record = self._table, self._of(row), self._table.own.records[row]
        if record[SCORE] <= 0:
            standing.zeros += 1
            return False
        has_led = record[table.slots[row]] >= max(standing.tried, step - self._rules.vote_steps)
        gate = self._rules.wide_gates[trial.misses.shape[1]]
        if has_led and trial.surprises.item() <= gate and trial.squares.item() < 10 * gate:
            return False
        standing.tried, standing.zeros, table.usual_until[row] = step, 0, NEVER
        return True

    def renew(self, row: int, step: int) -> None:
        """A rival has become the estimate, so what the sensor has missed no longer counts."""
        is_source = self._table.sources[row, self._table.slots[row]] > step - self._rules.vote_steps
        if standing := self._standings.get(self._table.keys[row]):
            standing.reliability = 1.0 if is_source else 0.5

    def forget(self, key: Key) -> None:
        self._standings.pop(key, None)

    def faults(self, row: int, name: str) -> list[Fault]:
        standing = self._standings.get(self._table.keys[row])
        if not standing or standing.zeros < FEWEST:
            return []
        text = (
            f"{name} gives only exact zeros. They are used while nothing better is known, but "
            "they may mean that it sees nothing"
        )
        return [Fault(Kind.ZEROS, (name,), text)]

    def _of(self, row: int) -> Standing:
        return self._standings.setdefault(self._table.keys[row], Standing())
