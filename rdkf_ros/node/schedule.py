"""When a live node begins and finishes its steps. It is handed the time."""

from rdkf_ros.network.network import Network
from rdkf_ros.node.batch import CATCH_UP_STEPS

# A clock that goes back by less is only being corrected, and the node waits for it.
REWIND_PERIODS = 2


class Schedule:
    """Step k has the stamp k·T on every node, so the nodes need no coordinator."""

    def __init__(self, network: Network) -> None:
        self._period = period = network.model.period_ns
        self._measurement_wait = round(network.timing.measurement_wait * period)
        self._neighbour_wait = round(network.timing.neighbour_wait * period)
        self.missed = 0
        self.reset()

    def reset(self) -> None:
        self.step: int | None = None
        self._deadline: int | None = None
        self._latest = 0
        self._is_late = self._is_first = False

    @property
    def due_ns(self) -> int:
        """The next time at which `begin` or `finish` will act."""
        if self.step is None:
            return 0
        return self._start_of(self.step + 1) if self._deadline is None else self._deadline

    def went_back(self, now_ns: int) -> bool:
        """Whether the clock has jumped back, as when a bag loops. The schedule then starts over."""
        jumped = now_ns < self._latest - REWIND_PERIODS * self._period
        if jumped:
            self.reset()
        self._latest = max(self._latest, now_ns)
        return jumped

    def begin(self, now_ns: int) -> int | None:
        """The step to begin now, if any. Steps whose time has passed are skipped and counted."""
        step = (now_ns - self._measurement_wait) // self._period
        if self._deadline is not None or step < 0 or (self.step is not None and step <= self.step):
            return None
        # The first step begins whenever the node does, which is no lateness.
        self._is_first = self.step is None
        if self.step is not None:
            self.missed += min(step - self.step - 1, CATCH_UP_STEPS)
            self._is_late = now_ns > self._start_of(step) + self._neighbour_wait
        self.step = step
        self._deadline = min(now_ns + self._neighbour_wait, self._start_of(step + 1))
        return step

    def finish(self, now_ns: int) -> bool:
        """Whether to finish the step now."""
        if self.step is None or self._deadline is None or now_ns < self._deadline:
            return False
        self._deadline = None
        return True

    def finished(self, now_ns: int) -> None:
        """Count the step as missed if its pair left after the deadline, or its estimate is late."""
        if self.step is not None and not self._is_first:
            limit = self._start_of(self.step + 1) + self._period // 10
            self.missed += self._is_late or now_ns > limit

    def _start_of(self, step: int) -> int:
        return step * self._period + self._measurement_wait
