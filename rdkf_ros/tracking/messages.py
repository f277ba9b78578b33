"""What batches of nodes say to each other, and what they estimate."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats, Ints, runs
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.reliability.faults import Fault
from rdkf_ros.tracking.reliability.sensor_monitor import Monitors
from rdkf_ros.tracking.tracks import Tracks

FOR_EVER = 2**32 - 1  # The promise of a node that has no heartbeat.

Scans = list[tuple[int, list[Measurement]]]  # A node, and its screened measurements of one stamp.
Refused = list[tuple[int, Measurement, Refusal]]  # A node, what it did not use, and why.


class Sighting(NamedTuple):
    """A raw measurement, passed on so that a fix can be made from several."""

    sensor: str
    observation: Observation
    is_request: bool  # Whether its sensor wants a fix, and so asks for the others' sightings.
    target: str = ""


class Note(NamedTuple):
    """What a few messages hold besides their tracks."""

    sightings: tuple[Sighting, ...] = ()
    unheard: tuple[str, ...] = ()  # In-neighbours whose heartbeat the sender has missed.


@dataclass(slots=True)
class Messages:
    """Messages, and their tracks one after the other. A target's rivals follow its estimate."""

    ends: Ints  # The senders or, once the messages have arrived, the links.
    steps: Ints
    tolerances: Floats
    promises: Ints  # Within so many steps the sender sends again.
    counts: Ints | None  # Of each message's tracks. None if each has one.
    tracks: Tracks
    holds: Flags  # For each track, whether silence will mean that its pair is still as good.
    notes: dict[int, Note]  # By message.
    scans: Ints | None = (
        None  # With several targets: each sensor's last scan that the sender knows.
    )

    sizes: Ints | None = None  # At least the bytes of each. None if each fits one packet.

    def by_track(self, column: np.ndarray) -> np.ndarray:
        """A column of the messages, with an entry for each of their tracks."""
        return column if self.counts is None else column.repeat(self.counts)

    def routed(self, places: Ints, links: Ints) -> "Messages":
        """The messages at `places`, each as it arrives over one of `links`."""
        notes, rows, counts = {}, places, None
        if self.notes:
            notes = {k: self.notes[p] for k, p in enumerate(places.tolist()) if p in self.notes}
        if self.counts is not None:
            counts = self.counts[places]
            rows = runs(self.counts.cumsum()[places] - counts, counts)
        columns = self.steps[places], self.tolerances[places], self.promises[places], counts
        scans = None if self.scans is None else self.scans[places]
        return Messages(links, *columns, self.tracks.take(rows), self.holds[rows], notes, scans)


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
    agilities: Floats | None = None  # The learnt factors on Q, for each node or each of `targets`.


class Filters(Protocol):
    """A batch of nodes. A step is `correct`, `trigger`, `messages`, `hear` and `fuse`."""

    monitors: Monitors

    @property
    def step(self) -> int: ...

    @property
    def means(self) -> Floats:
        """Each node's present mean of the one target."""

    def correct(self, scans: Scans) -> Refused:
        """Use a step's scans, of which each node's are in time order."""

    def correct_all(self, nodes: Ints, values: Floats, matrices: Floats, weights: Floats) -> None:
        """Use one on-time position of the one target at each of `nodes`, given its C and R⁻¹."""

    def trigger(self) -> Ints:
        """The nodes that send at this step."""

    def messages(self, senders: Ints) -> Messages: ...

    def hear(self, messages: Messages) -> None:
        """Take at most one message of each link, in the links' order."""

    def fuse(self) -> Fused:
        """Fuse at every node, and predict to the next step."""

    def reset(self, node: int, *, to_prior: bool) -> None: ...

    def faults(self, node: int) -> list[Fault]:
        """What a node's user should know now."""

    def strictness(self, node: int) -> float:
        """The factor by which a node has raised its thresholds to keep `max_rate`."""
