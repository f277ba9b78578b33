"""A young track from ranges, which may lie on a mirror image and so cannot judge them yet."""

import numpy as np

from rdkf_ros.sensors.sensor import Measurement, Sensor
from rdkf_ros.tracking.bank import FilterBank
from rdkf_ros.tracking.gate import Gate, Trial

# A node uses every range of a smooth series until this many in a row fit.
SETTLING_RANGES = 10
# A track that is still closing in misses too, so a reflection must not come sooner than this.
REFLECTING_RANGES = 20
# More in a row than this that leave their series are no accident: the target is that agile.
WILD_RANGES = 10


class Settling:
    def __init__(self, bank: FilterBank, gate: Gate) -> None:
        self._bank, self._gate = bank, gate
        # A node's track, how many of its ranges fit, and the step of the last.
        self._fitting: dict[int, tuple[int, int, int]] = {}
        self._misfits: dict[int, int] = {}
        self._rough: dict[int, int] = {}

    def is_settled(self, row: int) -> bool:
        return self._fitted(row) >= SETTLING_RANGES

    def accept(self, row: int) -> None:
        """Note a range that passed the gate."""
        self._misfits.pop(row, None)
        self._rough.pop(row, None)
        bank = self._bank
        self._fitting[row] = int(bank.pairs.restarts[row]), self._fitted(row) + 1, bank.step

    def unsettle(self, row: int) -> None:
        self._fitting.pop(row, None)

    def overrule(
        self, row: int, sensor: Sensor, measurement: Measurement, trial: Trial, *, is_smooth: bool
    ) -> Trial | None:
        """The pair to take for a range that the gate refused, unless that range is wild."""
        self._rough[row] = 0 if is_smooth else self._rough.get(row, 0) + 1
        if 0 < self._rough[row] <= WILD_RANGES:
            return None
        self.unsettle(row)
        return self._reflected(row, sensor, measurement, trial) or trial

    def _reflected(
        self, row: int, sensor: Sensor, measurement: Measurement, trial: Trial
    ) -> Trial | None:
        """Outside the anchors, ranges that never fit have settled on the wrong side of them."""
        bank, model = self._bank, self._bank.model
        self._misfits[row] = self._misfits.get(row, 0) + 1
        anchors = bank.network.anchors[:, model.coordinates]
        if self._misfits[row] < REFLECTING_RANGES or not len(anchors):
            return None
        del self._misfits[row]
        centre = anchors.mean(axis=0)
        offset = trial.means[0, model.positions] - centre
        if np.linalg.norm(offset) < np.linalg.norm(anchors - centre, axis=1).max():
            return None
        means = np.zeros_like(trial.means)
        means[0, model.positions] = centre - offset
        sigma = min(float(np.linalg.norm(offset)), bank.ceiling.lost_sigma) / 3
        information = bank.ceiling.blank() + np.diag(bank.ceiling.is_position / sigma**2)
        reflected = self._gate.attempt(sensor, measurement, means, information[None], False)
        return reflected._replace(is_new_track=True)

    def _fitted(self, row: int) -> int:
        """How many ranges in a row have fitted the node's present track, while it was sharp."""
        track, count, step = self._fitting.get(row, (None, 0, 0))
        is_sharp = self._gate.last_sharp[row] >= step
        is_same = track == self._bank.pairs.restarts[row] and not self._bank.lost[row]
        return count if is_same and (is_sharp or count >= SETTLING_RANGES) else 0
