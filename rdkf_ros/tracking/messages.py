"""What batches of nodes say to each other, and what they estimate."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rdkf_ros.common.arrays import Flags, Floats, Ints
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.reliability.sensor_monitor import Monitors
from rdkf_ros.tracking.tracks import Tracks

FOR_EVER = 2**32 - 1  # The promise of a node that has no heartbeat.


class Sighting(NamedTuple):
    """A raw measurement, passed on so that a fix can be made from several."""

    sensor: str
    observation: Observation
    is_request: bool  # Whether its sensor wants a fix, and so asks for the others' sightings.
    target: str = ""


class Note(NamedTuple):
    """What a message holds besides its first track. Most messages of one target have none."""

    rivals: Tracks | None = None  # The sender's other tracks of the one target.
    named: Tracks | None = None  # Named targets; further rows of one name are its rivals.
    anonymous: Tracks | None = None
    sightings: tuple[Sighting, ...] = ()
    unheard: tuple[str, ...] = ()  # In-neighbours whose heartbeat the sender has missed.


@dataclass(slots=True)
class Messages:
    """A message in each row. `ends` are the senders or, once they have arrived, the links."""

    ends: Ints
    steps: Ints
    tolerances: Floats
    holds: Flags  # Whether the sender's silence will mean that its pair is still as good.
    promises: Ints  # Within so many steps the sender sends again.
    heads: Tracks  # Each sender's estimate of the one target.
    notes: dict[int, Note]  # By row.

    def routed(self, rows: Ints, links: Ints) -> "Messages":
        """The messages of `rows`, each as it arrives over one of `links`."""
        notes = {}
        if self.notes:
            notes = {k: self.notes[row] for k, row in enumerate(rows.tolist()) if row in self.notes}
        columns = self.steps[rows], self.tolerances[rows], self.holds[rows], self.promises[rows]
        return Messages(links, *columns, self.heads.take(rows), notes)


class Targets(NamedTuple):
    """The confirmed tracks of one step, with a row for each track at each node."""

    nodes: Ints
    names: list[str]
    means: Floats
    covariances: Floats


class Fused(NamedTuple):
    """The estimates of one step, a row for each node. With several targets, see `targets`."""

    means: Floats
    covariances: Floats
    located: Flags  # Whether the node has ever had an estimate.
    lost: Flags
    risk: Floats  # θ of the prediction that follows.
    targets: Targets | None = None


class Filters(Protocol):
    """A batch of nodes. A step is any corrections, `trigger`, `messages`, `hear` and `fuse`."""

    monitors: Monitors

    @property
    def step(self) -> int: ...

    @property
    def means(self) -> Floats:
        """Each node's present mean of the one target."""

    def correct(self, row: int, scan: list[Measurement]) -> list[Refusal | None]:
        """Use a node's screened measurements of one stamp. Says why not, for each."""

    def correct_all(self, rows: Ints, values: Floats, matrices: Floats, weights: Floats) -> Ints:
        """Use one on-time position measurement at each row. A size has the same rows always.

        Returns the places in `rows` of those that were left for `correct`.
        """

    def trigger(self) -> Ints:
        """The nodes that send at this step."""

    def messages(self, senders: Ints) -> Messages: ...

    def hear(self, messages: Messages) -> None:
        """Take at most one message of each link, in the links' order."""

    def fuse(self) -> Fused:
        """Fuse at every node, and predict to the next step."""

    def reset(self, row: int, *, to_prior: bool) -> None: ...

    def warnings(self, row: int) -> dict[str, str]:
        """What a node's user should know now, by a key that stays while the cause does."""

    def strictness(self, row: int) -> float:
        """The factor by which a node has raised its thresholds to keep `max_rate`."""
