"""What the benchmarks on real recordings share."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rdkf_ros import load_network
from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.filtering.model import constant_velocity
from rdkf_ros.network.network import Network
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.scoring.score import Score
from rdkf_ros.offline.scoring.yardstick import beside_central
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.simulation.radio_network import Radio
from rdkf_ros.simulation.scenes import simulate

RECORDINGS = (
    "robots_gaps",
    "robots_outliers",
    "drone",
    "racing",
    "uwb",
    "uwb_far",
    "uwb_walled",
    "uwb_drone",
    "drone_bearings",
)

WRONG_VALUES = {
    "no acceleration_noise": {"motion": None},
    "a tenth of it": {"motion": 0.1},
    "ten times it": {"motion": 10},
    "a fifth of sigma": {"sigma": 0.2},
    "five times sigma": {"sigma": 5},
}


class Case(NamedTuple):
    network: Network
    rows: list
    truth: list
    is_scored_in_view: bool = False


class Outcome(NamedTuple):
    error: float
    central_error: float
    score: Score
    sent: object  # (step, node)
    size: int


def data_folder():
    if "RDKF_DATA" not in os.environ:
        print("Skipped the recordings: RDKF_DATA is not set to their folder.")
        sys.exit()
    return Path(os.environ["RDKF_DATA"])


def rows_of(network, scenes):
    """The measurements and the truth of (state, values) scenes, one per step."""
    rows, truth = [], []
    for step, (state, values) in enumerate(scenes):
        time = step * network.model.period_ns
        rows += [(time, (name, Measurement(time, value))) for name, value in values.items()]
        truth.append((time, state[network.model.positions].tolist()))
    return rows, truth


def load_case(folder, file=None):
    network = load_network(folder / "network.yaml")
    if folder.name == "drone":
        path = load_trajectory(folder / "flight.tum", "xyz")
        return Case(network, *rows_of(network, simulate(network, 0, "nominal", path)))
    file = file or ("ranges.csv" if folder.name == "uwb" else "measurements.csv")
    recording = load_recording(folder / file, network, str(folder / "truth.csv"))
    return Case(
        network,
        list(recording.measurements),
        list(recording.truth),
        folder.name.startswith("robots"),
    )


def misstated(network, motion=1.0, sigma=1.0):
    """With factors on `acceleration_noise` and on every σ. A `motion` of None leaves that out."""
    model = network.model
    stated = motion and motion * model.acceleration_noise
    nodes = (
        replace(n, sensor=replace(n.sensor, covariance=n.sensor.covariance * sigma**2))
        if n.sensor
        else n
        for n in network.nodes
    )
    model = constant_velocity(model.axes, stated, model.period)
    return replace(network, model=model, nodes=tuple(nodes))


def all_hear_all(network):
    nodes = (
        replace(n, hears=tuple(o for o in network.names if o != n.name)) for n in network.nodes
    )
    return replace(network, nodes=tuple(nodes))


def run(case, loss=0.0, counts_bytes=False, **keys):
    network = case.network.with_filter(**keys)
    ours, central, sent, size = Score(network.model), Score(network.model), [], 0
    frames = play(network, case.rows, case.truth, radio=Radio(loss), counts_bytes=counts_bytes)
    for frame, central_frame in beside_central(network, case.rows, frames):
        ours.add(frame)
        central.add(central_frame)
        sent.append(frame.sent)
        size += frame.sent_bytes
    error, central_error = (
        (score.error_in_view if case.is_scored_in_view else score.error_settled).root
        or float("nan")
        for score in (ours, central)
    )
    return Outcome(error, central_error, ours, sent, size)
