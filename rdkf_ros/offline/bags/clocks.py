"""The clocks behind a bag's stamps, judged against the recorder's."""

import statistics

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.filtering.model import NANOSECONDS

SAMPLES = 256
# A stamp up to this much older than its arrival is taken as true, and the message as late.
LONGEST_DELAY_NS = 10 * NANOSECONDS
FASTEST_CLOCK = 20  # Times real time, for a simulator.


class Leads:
    """How far one source's stamps are ahead of their arrival, sampled evenly over the bag."""

    def __init__(self) -> None:
        self.samples: list[tuple[int, int]] = []
        self._count, self._stride = 0, 1

    def add(self, arrival_ns: int, stamp_ns: int) -> None:
        if not stamp_ns:
            return
        if self._count % self._stride == 0:
            self.samples.append((arrival_ns, stamp_ns - arrival_ns))
            if len(self.samples) > SAMPLES:
                self.samples, self._stride = self.samples[::2], 2 * self._stride
        self._count += 1


class Clocks:
    """Chooses the bag's clock, and the shift that puts each source on it.

    That is the recorder's if any source agrees with it, and otherwise the one that most share.
    """

    def __init__(self, sources: dict[str, Leads], max_age_ns: int) -> None:
        self._max_age = max_age_ns
        sampled = {name: leads.samples for name, leads in sources.items() if leads.samples}
        # Simulated time drifts against the recorder's, so leads are compared at equal times.
        longest = max(sampled.values(), key=lambda item: item[-1][0] - item[0][0], default=[])
        self._drift = _drift(longest)
        leads = {name: self._steady(samples) for name, samples in sampled.items()}
        base = 0
        if leads and not any(self._agree(lead, 0) for lead in leads.values()):
            base = max(
                leads.values(),
                key=lambda one: (sum(self._agree(lead, one) for lead in leads.values()), -abs(one)),
            )
        prompt = [lead for lead in leads.values() if abs(lead - base) <= max_age_ns]
        self._lead = statistics.median_high(prompt or [base])
        self.shifts: dict[str, int] = {}
        self.warnings: list[str] = []
        self._clocks = [self._lead]
        for name, lead in sorted(leads.items(), key=lambda item: -item[1]):
            if not self._agree(lead, base) and abs(lead - self._lead) > max_age_ns:
                self.shifts[name] = self._shift(name, lead, max_age_ns)
            elif base - lead > max_age_ns:
                self.warnings.append(
                    f"the messages of {name} arrive {(base - lead) / NANOSECONDS:.2f} s late, or "
                    "its clock is that far behind. Their stamps were kept; a live node would "
                    "refuse them unless `timing.max_age` is raised from "
                    f"{max_age_ns / NANOSECONDS:g} s"
                )

    def time_at(self, arrival_ns: int) -> int:
        """The bag's time when the recorder's clock showed this."""
        return arrival_ns + self._lead + self._drift_at(arrival_ns)

    def is_near(self, time_ns: int, expected_ns: int) -> bool:
        """Whether delay and drift can explain the difference."""
        return abs(time_ns - expected_ns) <= 2 * max(LONGEST_DELAY_NS, self._max_age)

    def shift_of_link(self, name: str, leads: Leads) -> int:
        """Transforms have no vote, and more room: localisers date theirs ahead on purpose."""
        if not leads.samples:
            return 0
        return self._shift(name, self._steady(leads.samples), LONGEST_DELAY_NS)

    def _shift(self, name: str, lead: int, tolerance: int) -> int:
        """Sources on one clock move together, which keeps a sensor in step with its robot's tf."""
        clock = min(self._clocks, key=lambda clock: abs(clock - lead))
        if abs(clock - lead) > tolerance:
            self._clocks.append(clock := lead)
        if shift := self._lead - clock:
            self.warnings.append(
                f"the stamps of {name} are from another clock than the other topics'; "
                f"they were moved by {shift / NANOSECONDS:+,.3f} s"
            )
        return shift

    def _agree(self, lead: int, clock: int) -> bool:
        return -max(LONGEST_DELAY_NS, self._max_age) <= lead - clock <= self._max_age

    def _steady(self, samples: list[tuple[int, int]]) -> int:
        return statistics.median_low(lead - self._drift_at(time) for time, lead in samples)

    def _drift_at(self, arrival_ns: int) -> int:
        return 0 if self._drift is None else int(np.interp(arrival_ns, *self._drift))


def _drift(samples: list[tuple[int, int]]) -> tuple[Floats, Floats] | None:
    """Times of arrival, and how much a clock has gained by then, not counting its jumps."""
    if not samples:
        return None
    times, leads = np.array([(time, lead - samples[0][1]) for time, lead in samples], float).T
    gains = np.diff(leads)
    gains[np.abs(gains) > LONGEST_DELAY_NS + FASTEST_CLOCK * np.diff(times)] = 0
    gained = np.append(0, gains.cumsum())
    # Less may be a changing delay.
    return (times, gained) if np.ptp(gained) > LONGEST_DELAY_NS else None
