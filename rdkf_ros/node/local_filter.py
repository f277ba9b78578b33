"""One node's filter. It is handed step numbers, measurements and pairs, and keeps no clock."""

import secrets
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.errors import CollapseError, RdkfError
from rdkf_ros.common.refusals import Refusals
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.model import NANOSECONDS
from rdkf_ros.network.network import Network
from rdkf_ros.network.wiring import wire
from rdkf_ros.node.info_pair import LONG_AGO, InfoPair, to_information_vector
from rdkf_ros.node.measurement_inbox import MeasurementInbox
from rdkf_ros.node.pair_inbox import PairInbox
from rdkf_ros.tracking.bank import FilterBank
from rdkf_ros.tracking.corrector import Corrector

# After a longer jump ahead the node starts afresh, so that catching up takes bounded time.
CATCH_UP_STEPS = 50

TrackState = Literal["waiting", "tracking", "lost"]


@dataclass(frozen=True, eq=False, slots=True)
class Estimate:
    """A node's fused estimate at `time`, in seconds. `states` names the entries of `mean`.

    While `lost`, the mean is where the target was last believed to be.
    """

    step: int
    time: float
    states: tuple[str, ...]
    mean: Floats
    covariance: Floats
    lost: bool


class LocalFilter:
    """A step is `begin_step`, a wait for the neighbours' pairs, then `finish_step`."""

    def __init__(self, network: Network, name: str, tolerance: float) -> None:
        self.network, self.node, self.tolerance = network, network.node(name), tolerance
        self.refusals = Refusals()
        sensor = self.node.sensor
        self.measurements = MeasurementInbox(network, sensor, self.refusals) if sensor else None
        self.pairs = PairInbox(network, self.node.hears, self.refusals)
        self.steps = self.sent = self.used = self.first_step = 0
        self.refusing_steps = 0  # Those with outliers, since a measurement was last used.
        self.state: TrackState = "waiting"
        self._wiring = wire(network, [network.indices[name]], links=True)
        self._corrector: Corrector | None = None
        self._is_open, self._uses_prior, self._is_informed = False, True, False
        self._session = self._sequence = 0
        linalg.warm_up(network.model.size)

    @property
    def step(self) -> int | None:
        """The step that is under way, or else the next one."""
        return self._corrector.bank.step if self._corrector else None

    def reset(self, *, to_prior: bool = True) -> None:
        """Forget the track and all that waits. The prior holds only if time begins again."""
        self._uses_prior, self.refusing_steps = to_prior, 0
        self._corrector, self._is_open, self.state = None, False, "waiting"
        self.pairs.clear()
        if self.measurements is not None:
            self.measurements.clear()

    def begin_step(self, step: int) -> InfoPair | None:
        """Correct. Returns the pair to send, on a trigger event."""
        if self._is_open:
            raise RdkfError("a step is under way: call finish_step() before the next begin_step()")
        corrector = self._advance_to(step)
        if self.measurements and self.node.sensor:
            due = self.measurements.take(step)
            self.refusing_steps += bool(due)
            for measurement in due:
                refusal = corrector.correct(0, self.node.sensor, measurement)
                if refusal:
                    self.refusals.add(refusal)
                else:
                    self.used += 1
                    self._is_informed, self.refusing_steps = True, 0
        self._is_open = True
        self.steps += 1
        return self._own_pair(corrector.bank) if len(corrector.bank.trigger()) else None

    def finish_step(self) -> Estimate | None:
        """Fuse and predict. Returns None until the node has located the target once."""
        if not self._is_open or self._corrector is None:
            raise RdkfError("no step is under way: call begin_step() first")
        self._is_open = False
        return self._fuse(self._corrector)

    def _advance_to(self, step: int) -> Corrector:
        corrector = self._corrector
        if corrector and step < corrector.bank.step:
            raise RdkfError(
                f"step {step} is not after step {corrector.bank.step - 1}: time must advance by a "
                "period between steps. Call reset() to go back"
            )
        if corrector is None or step - corrector.bank.step > CATCH_UP_STEPS:
            tolerances = np.full(len(self.network.nodes), float(self.tolerance))
            blank, self._is_informed = bool(corrector) or not self._uses_prior, False
            bank = FilterBank(self.network, self._wiring, tolerances, step, blank=blank)
            corrector = self._corrector = Corrector(bank)
            self._session, self._sequence, self.first_step = secrets.randbits(32), 0, step
        while corrector.bank.step < step:
            self._fuse(corrector, listen=False)
        return corrector

    def _fuse(self, corrector: Corrector, *, listen: bool = True) -> Estimate | None:
        bank, model = corrector.bank, self.network.model
        step = bank.step
        if listen and (heard := self.pairs.take(step)):
            bank.hear(*heard)
            self._is_informed = True
        try:
            fused = bank.fuse()
        except CollapseError:
            self.reset()
            raise
        corrector.observe(fused)
        if not bank.located[0] or not (self._is_informed or self._may_trust_prior(step)):
            self.state = "waiting"
            return None
        lost = bool(bank.lost[0])
        self.state = "lost" if lost else "tracking"
        time = step * model.period_ns / NANOSECONDS
        return Estimate(step, time, model.states, fused.means[0], fused.covariances[0], lost)

    def _may_trust_prior(self, step: int) -> bool:
        """A node that restarts in a running network has a stale prior, so it first listens."""
        network = self.network
        has_waited = step - self.first_step > network.timeout_steps
        return has_waited or not self.node.hears or not network.settings.heartbeat

    def _own_pair(self, bank: FilterBank) -> InfoPair:
        pairs, mirror = bank.pairs, 1
        information = pairs.information[mirror].copy()
        origin, vector = to_information_vector(pairs.means[mirror], information)
        sequence, self._sequence = self._sequence, (self._sequence + 1) % 2**32
        self.sent += 1
        confirmations = pairs.confirmations[mirror].tolist()
        return InfoPair(
            sender=self.node.name,
            step=bank.step,
            sequence=sequence,
            session=self._session,
            model_id=self.network.model_id,
            tolerance=self.tolerance,
            hold=pairs.holds.item(mirror),
            restart_step=pairs.restarts.item(mirror),
            unconfirmed=tuple(min(bank.step - step, LONG_AGO) for step in confirmations),
            origin=origin,
            q=vector,
            omega=information,
        )
