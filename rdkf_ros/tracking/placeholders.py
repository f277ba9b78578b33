"""Exact zeros, which many drivers report when they see nothing."""

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.reliability.sensor_monitor import FEWEST
from rdkf_ros.tracking.rules import CONFIRMED, FAR_SIGMAS
from rdkf_ros.tracking.tracks import SCORE, Tracks
from rdkf_ros.tracking.updater import Updater

PLACEHOLDER = Refusal("placeholder", "a measurement is exactly zero, and the target was not there")


class ZeroRun:
    """A sensor's run of zeros is real if a confirmed track led there. That holds for all of it."""

    def __init__(self, updater: Updater, sensor: Sensor) -> None:
        self._updater, self._sensor = updater, sensor
        self._verdict: bool | None = None
        self._unjudged = 0

    def is_placeholder(self, is_zero: bool, seen: Observation, step: int, track: Tracks) -> bool:
        if not is_zero:
            self._verdict, self._unjudged = None, 0
            return False
        if self._verdict is not None:
            return self._verdict
        if track.records[0, SCORE] <= 0:  # Nothing better is known.
            self._unjudged += 1
            return False
        pair = track.means, track.information
        trial = self._updater.attempt(self._sensor, seen, step, *pair, may_be_vague=False)
        verdict = trial is None or not (
            trial.excess <= 1 and trial.miss @ trial.weights @ trial.miss <= FAR_SIGMAS**2
        )
        self._verdict, self._unjudged = verdict if track.records[0, SCORE] >= CONFIRMED else None, 0
        return verdict

    def warnings(self, name: str) -> dict[str, str]:
        text = (
            f"{name} gives only exact zeros. They are used while nothing better is known, but "
            "they may mean that it sees nothing"
        )
        return {f"zeros {name}": text} if self._unjudged >= FEWEST else {}
