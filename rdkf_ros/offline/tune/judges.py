"""What `rdkf tune` scores settings on: simulated paths, or a recording with its truth."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.network.network import Network
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.replay.playback import Frame, play
from rdkf_ros.offline.scoring.score import Score
from rdkf_ros.offline.scoring.yardstick import beside_central
from rdkf_ros.offline.study.trials import Paths, batches, run_distributed
from rdkf_ros.simulation.linear_network import global_model, simulated_prior
from rdkf_ros.simulation.radio_network import Radio

STEPS, SETTLED_FROM = 200, 80
TUNING_ROWS, CHECKING_ROWS = 1000, 3000  # nodes × runs
STRETCHES = 10


class SimulatedJudge:
    """Tunes on some least-favorable paths, and holds others back."""

    error_name = "mean squared error"
    may_be_idle = False

    def __init__(self, network: Network, radio: Radio, seed: int) -> None:
        system = global_model(network, network.target_tolerance)
        self._prior, self._radio = simulated_prior(network), radio
        self._paths = [Paths(system, self._prior, STEPS, 2 * seed + k) for k in (0, 1)]

    def __call__(self, network: Network, *, held_back: bool) -> tuple[float, float]:
        network = replace(network, prior=self._prior)
        runs = _runs(network, held_back=held_back)
        outcomes = [
            run_distributed(network, self._paths[held_back], batch, self._radio).by_run
            for batch in batches(network, runs, rows=TUNING_ROWS)
        ]
        _, error, rate = np.concatenate(outcomes)[:, SETTLED_FROM:].mean(axis=(0, 1)).tolist()
        return error, rate

    def yardstick(self, network: Network) -> tuple[float, float]:
        """A central Kalman filter's error on the paths held back, and the measurements a step."""
        model, sensors = network.model, network.sensors.values()
        selector = np.vstack([model.selector(sensor.axes) for sensor in sensors])
        noise = block_diag(*(sensor.covariance for sensor in sensors))
        means, covariance, errors = self._prior.mean, self._prior.covariance, []
        for states, values in self._paths[True].sample(range(_runs(network, held_back=True))):
            cross = selector @ covariance
            gain = np.linalg.solve(cross @ selector.T + noise, cross).T
            means = means + (values - means @ selector.T) @ gain.T
            errors.append(((means - states) ** 2).sum(axis=1).mean())
            means = means @ model.transposed
            covariance = model.transition @ (covariance - gain @ cross) @ model.transposed
            covariance = (covariance + covariance.T) / 2 + model.noise
        return float(np.mean(errors[SETTLED_FROM:])), len(sensors)


def _runs(network: Network, *, held_back: bool) -> int:
    rows, least = (CHECKING_ROWS, 8) if held_back else (TUNING_ROWS, 2)
    return min(max(rows // len(network.nodes), least), 200)


class RecordedJudge:
    """Cuts a recording into stretches, and holds every other one back."""

    error_name = "RMS position error (m)"
    may_be_idle = True

    def __init__(self, recording: Recording, radio: Radio, seed: int) -> None:
        self._measurements, self._truth = list(recording.measurements), list(recording.truth)
        self._steps, self._radio, self._seed = len(recording.steps), radio, seed

    def __call__(self, network: Network, *, held_back: bool) -> tuple[float, float]:
        return self._score(network, self._play(network), held_back=held_back)

    def yardstick(self, network: Network) -> tuple[float, float]:
        """A central filter's error on the data held back, and the raw measurements a step."""
        pairs = beside_central(network, self._measurements, self._play(network))
        error, _ = self._score(network, (central for _, central in pairs), held_back=True)
        return error, len(self._measurements) / self._steps

    def _play(self, network: Network) -> Iterable[Frame]:
        return play(network, self._measurements, self._truth, radio=self._radio, seed=self._seed)

    def _score(
        self, network: Network, frames: Iterable[Frame], *, held_back: bool
    ) -> tuple[float, float]:
        score = Score(network.model)
        for step, frame in enumerate(frames):
            if step * STRETCHES // self._steps % 2 == held_back:
                score.add(frame)
        error = score.error_in_view.root if score.error_in_view.count else score.error.root
        if error is None or score.rate.value is None:
            raise RdkfError(
                "too little of the recording has both an estimate and a truth to tune on"
            )
        return error, score.rate.value
