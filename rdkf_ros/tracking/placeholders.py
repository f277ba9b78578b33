"""Exact zeros, which many drivers report when they see nothing."""

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.rules import CONFIRMED
from rdkf_ros.tracking.sensor_monitor import FEWEST, Monitors
from rdkf_ros.tracking.tracks import SCORE, Tracks
from rdkf_ros.tracking.updater import Updater

PLACEHOLDER = Refusal("placeholder", "a measurement is exactly zero, and the target was not there")
# A vague track reaches anywhere, so it must also lie within this many of the sensor's σ.
NEAR_SIGMAS = 15.0


class ZeroRuns:
    """A run of zeros is real if a confirmed track had led there. That holds for the whole run."""

    def __init__(self) -> None:
        self._verdicts: dict[int, bool] = {}
        self._unjudged: dict[int, int] = {}

    def end(self, row: int) -> None:
        self._verdicts.pop(row, None)
        self._unjudged.pop(row, None)

    def is_placeholder(
        self,
        row: int,
        updater: Updater,
        sensor: Sensor,
        seen: Observation,
        step: int,
        track: Tracks,
    ) -> bool:
        if row in self._verdicts:
            return self._verdicts[row]
        if track.records[0, SCORE] <= 0:  # Nothing better is known.
            self._unjudged[row] = self._unjudged.get(row, 0) + 1
            return False
        trial = updater.attempt(
            sensor, seen, step, track.means, track.information, may_be_vague=False
        )
        is_near = trial is not None and trial.miss @ trial.weights @ trial.miss <= NEAR_SIGMAS**2
        verdict = not (trial and is_near and trial.excess <= 1)
        self._unjudged.pop(row, None)
        if track.records[0, SCORE] >= CONFIRMED:
            self._verdicts[row] = verdict
        return verdict

    def warnings(self, row: int, monitors: Monitors) -> dict[str, str]:
        if self._unjudged.get(row, 0) < FEWEST:
            return {}
        name = monitors[row].name
        return {
            f"zeros {name}": f"{name} gives only exact zeros. They are used while nothing better "
            "is known, but they may mean that it sees nothing"
        }
