"""What `rdkf tune` scores settings on: simulated paths, or a recording with its truth."""

from dataclasses import replace

import numpy as np

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.network.network import Network
from rdkf_ros.offline.playback import play
from rdkf_ros.offline.recording import Recording
from rdkf_ros.offline.score import Score
from rdkf_ros.offline.trials import Paths, batches, run_distributed
from rdkf_ros.simulation.linear_network import global_model, simulated_prior
from rdkf_ros.simulation.radio_network import Radio

STEPS, SETTLED_FROM = 200, 80
TUNING_ROWS, CHECKING_ROWS = 1000, 3000  # nodes × runs
STRETCHES = 10


class SimulatedJudge:
    """Tunes on some least-favorable paths, and holds others back."""

    error_name = "mean squared error"

    def __init__(self, network: Network, radio: Radio, seed: int) -> None:
        system = global_model(network, network.target_tolerance)
        self._prior, self._radio = simulated_prior(network), radio
        self._paths = [Paths(system, self._prior, STEPS, 2 * seed + k) for k in (0, 1)]

    def __call__(self, network: Network, *, held_back: bool) -> tuple[float, float]:
        network = replace(network, prior=self._prior)
        rows, least = (CHECKING_ROWS, 8) if held_back else (TUNING_ROWS, 2)
        runs = min(max(rows // len(network.nodes), least), 200)
        outcomes = [
            run_distributed(network, self._paths[held_back], batch, self._radio).by_run
            for batch in batches(network, runs, rows=TUNING_ROWS)
        ]
        _, error, rate = np.concatenate(outcomes)[:, SETTLED_FROM:].mean(axis=(0, 1)).tolist()
        return error, rate


class RecordedJudge:
    """Cuts a recording into stretches, and holds every other one back."""

    error_name = "RMS position error (m)"

    def __init__(self, recording: Recording, radio: Radio, seed: int) -> None:
        self._measurements, self._truth = list(recording.measurements), list(recording.truth)
        self._steps, self._radio, self._seed = len(recording.steps), radio, seed

    def __call__(self, network: Network, *, held_back: bool) -> tuple[float, float]:
        score = Score(network.model)
        frames = play(network, self._measurements, self._truth, radio=self._radio, seed=self._seed)
        for step, frame in enumerate(frames):
            if step * STRETCHES // self._steps % 2 == held_back:
                score.add(frame)
        error = score.error_in_view.root if score.error_in_view.count else score.error.root
        if error is None or score.rate.value is None:
            raise RdkfError(
                "too little of the recording has both an estimate and a truth to tune on"
            )
        return error, score.rate.value
