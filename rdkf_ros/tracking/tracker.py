"""The default filter for a batch of nodes: their tracks, and one message a step at most."""

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.tracking import bookkeeping
from rdkf_ros.tracking.many_targets import ManyTargets
from rdkf_ros.tracking.messages import Filters, Fused, Messages, Note
from rdkf_ros.tracking.one_target import OneTarget
from rdkf_ros.tracking.paper.filters import PaperFilters
from rdkf_ros.tracking.reliability.sensor_monitor import Monitors
from rdkf_ros.tracking.transmitter import Transmitter


def make_filters(
    network: Network, wiring: Wiring, tolerances: Floats, step: int, *, to_prior: bool = True
) -> Filters:
    """`tolerances` has one per node of the network. Only the paper's can do without links."""
    kind = PaperFilters if network.settings.is_paper else Tracker
    return kind(network, wiring, tolerances, step, to_prior=to_prior)


def warm_up(network: Network) -> None:
    """Compile or load the kernels, so that no step has to."""
    linalg.warm_up(network.model.size)
    bookkeeping.warm_up()


class Tracker:
    def __init__(
        self, network: Network, wiring: Wiring, tolerances: Floats, step: int, *, to_prior: bool
    ) -> None:
        self.step, self._tolerances = step, tolerances[wiring.subjects]
        self._radio, self.monitors = Transmitter(network, wiring, step), Monitors(network, wiring)
        shared = network, wiring, self._tolerances, self._radio, self.monitors
        self._targets = (
            ManyTargets(*shared)
            if network.has_many_targets
            else OneTarget(*shared, to_prior=to_prior)
        )

    @property
    def means(self) -> Floats:
        assert isinstance(self._targets, OneTarget)
        return self._targets.ledger.own.means

    def correct(self, row: int, scan: list[Measurement]) -> list[Refusal | None]:
        return self._targets.correct(row, scan, self.step)

    def correct_all(self, rows: Ints, values: Floats, matrices: Floats, weights: Floats) -> Ints:
        if isinstance(self._targets, ManyTargets):
            return np.arange(len(rows))
        return self._targets.correct_all(rows, values, matrices, weights, self.step)

    def trigger(self) -> Ints:
        radio, wanted = self._radio, self._targets.wanted(self.step)
        if (due := radio.due(self.step, self._targets.is_busy)) is not None:
            wanted = wanted | due
        return (radio.budget.grant(wanted) if radio.budget else wanted).nonzero()[0]

    def messages(self, senders: Ints) -> Messages:
        heads, holds, notes = self._targets.tell(senders, self.step)
        promises = self._radio.promise(senders, self._targets.is_busy(self.step), self.step)
        for place, names in self._radio.unheard(senders, self.step).items():
            notes[place] = notes.get(place, Note())._replace(unheard=names)
        steps = np.full(len(senders), self.step)
        return Messages(senders, steps, self._tolerances[senders], holds, promises, heads, notes)

    def hear(self, messages: Messages) -> None:
        self._radio.hear(messages, self.step)
        self._targets.hear(messages, self.step)

    def fuse(self) -> Fused:
        self.step += 1
        return self._targets.fuse(self.step - 1)

    def reset(self, row: int, *, to_prior: bool) -> None:
        self._radio.reset(row)
        self._targets.reset(row, to_prior=to_prior)

    def warnings(self, row: int) -> dict[str, str]:
        found = self._targets.warnings(row, self.step)
        # In a tie one side is refused, which does not show that it is the one at fault.
        is_tied = any(key.startswith("tie ") for key in found)
        return found if is_tied else self.monitors.warnings(row) | found

    def strictness(self, row: int) -> float:
        return self._radio.budget.strictness.item(row) if self._radio.budget else 1.0
