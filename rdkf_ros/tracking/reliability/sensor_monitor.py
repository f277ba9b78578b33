"""How much of a sensor is used, by how much it misses the estimate, and when that is a fault."""

import math

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.filtering.pairs import Wiring
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Sensor

# "Lately" is about this many measurements, or this many seconds if those hold more.
MEMORY, MEMORY_SECONDS = 40, 10.0
# A sensor is steadily off when its mean miss is over this many σ of a miss, and no accident.
STEADY_SIGMAS, STANDARD_ERRORS = 0.8, 4.0
# A wide track hides an offset from that test, so this many σ of the sensor itself count too.
SENSOR_SIGMAS = 3.0
# Fewer measurements than this, or fewer seconds of them, prove nothing.
FEWEST, SHORTEST_SECONDS = 10, 2.0
# A sensor is often refused when this share of its recent measurements are outliers.
OFTEN = 0.25


class SensorMonitor:
    def __init__(self, name: str, sensor: Sensor) -> None:
        self.name = name
        self.columns = tuple(sensor.axes) if sensor.model.is_linear else sensor.columns
        self.unit = "rad" if sensor.kind == "bearing" else "m"
        self.used = self.refused = self._compared = 0
        self._total = [0.0] * len(self.columns)
        noise = sensor.covariance if sensor.kind in ("range", "bearing") else None
        self._limit = math.inf if noise is None else SENSOR_SIGMAS * math.sqrt(noise.trace())
        self._first_ns: int | None = None
        self._time_ns = 0
        # Sums in which the past fades: of each outcome, and of the misses of those that were used.
        self._outcomes: dict[str, float] = {"used": 0.0, "outlier": 0.0}
        self._count = self._squares = self._scales = 0.0
        self._recent = [0.0] * len(self.columns)

    @property
    def mean_miss(self) -> list[float] | None:
        """The measurement less the estimate, over all that had an estimate to miss."""
        return [total / self._compared for total in self._total] if self._compared else None

    def add(
        self,
        time_ns: int,
        refusal: Refusal | None,
        miss: Floats | None = None,
        surprise: float = 0.0,
    ) -> None:
        """`surprise` is the χ² of the miss."""
        if self._first_ns is None:
            self._first_ns = self._time_ns = time_ns
        seconds, self._time_ns = abs(time_ns - self._time_ns) / NANOSECONDS, time_ns
        kept = 1 - min(1 / MEMORY, seconds / MEMORY_SECONDS)
        outcomes, outcome = self._outcomes, refusal.reason if refusal else "used"
        for other in outcomes:
            outcomes[other] *= kept
        outcomes[outcome] = outcomes.get(outcome, 0.0) + 1
        self.used, self.refused = self.used + (not refusal), self.refused + bool(refusal)
        if miss is None:
            return
        values = miss.tolist()
        self._compared += 1
        for place, value in enumerate(values):
            self._total[place] += value
        if not refusal and surprise > 0:  # In units of σ, so that a vague track has little say.
            scale = math.sqrt(surprise) / (math.hypot(*values) or 1.0)
            self._count, self._scales = kept * self._count + 1, kept * self._scales + scale
            for place, value in enumerate(values):
                self._recent[place] = kept * self._recent[place] + scale * value
            self._squares = kept * self._squares + surprise

    @property
    def steady_offset(self) -> float:
        """The length of its recent mean miss if it is steadily off, else 0."""
        if self._count < FEWEST or self._is_new:
            return 0.0
        total = math.hypot(*self._recent)
        squared = (total / self._count) ** 2
        scatter = self._squares / self._count - squared
        offset = total / self._scales
        is_large = squared > STEADY_SIGMAS**2 or offset > self._limit
        return offset if is_large and squared > STANDARD_ERRORS**2 * scatter / self._count else 0.0

    @property
    def _is_new(self) -> bool:
        return self._time_ns - (self._first_ns or 0) < SHORTEST_SECONDS * NANOSECONDS

    def warnings(self) -> dict[str, str]:
        name, total = self.name, sum(self._outcomes.values())
        cure = "check the sensor, its pose and its `sigma`"
        if total < FEWEST or self._is_new:
            return {}
        if (share := 1 - self._outcomes["used"] / total) > 0.5:
            reason = max(self._outcomes.keys() - {"used"}, key=self._outcomes.__getitem__)
            cause = {
                "placeholder": "they are exact zeros, as a driver gives when it sees nothing",
                "no_fix": "alone they do not locate the target, and too few other sensors see it",
            }.get(reason, f"they miss the track; {cure}")
            text = f"{name} is mostly refused ({share:.0%} of its recent measurements): {cause}"
            return {f"refused {name}": text}
        if (share := self._outcomes["outlier"] / total) > OFTEN:
            text = f"{name} is often refused ({share:.0%} of its recent measurements); {cure}"
            return {f"refused {name}": text}
        if offset := self.steady_offset:
            text = f"{name} is steadily off, by {offset:.3g} {self.unit} from the estimate; {cure}"
            return {f"off {name}": text}
        return {}


class Monitors(dict[int, SensorMonitor]):
    """Those of a batch of nodes, by row. Each is made when its sensor first reports."""

    def __init__(self, network: Network, wiring: Wiring) -> None:
        self._network, self._wiring = network, wiring

    def __missing__(self, row: int) -> SensorMonitor:
        name = self._network.names[self._wiring.subjects[row]]
        monitor = self[row] = SensorMonitor(name, self._network.sensors[name])
        return monitor

    def warnings(self, row: int) -> dict[str, str]:
        return self[row].warnings() if row in self else {}
