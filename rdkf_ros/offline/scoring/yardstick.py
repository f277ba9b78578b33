"""Play a central filter or tracker over a recording, beside a network's frames."""

from collections.abc import Iterable, Iterator

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.network.network import Network
from rdkf_ros.offline.replay.playback import Frame
from rdkf_ros.offline.scoring.central_filter import CentralFilter
from rdkf_ros.offline.scoring.central_tracker import CentralTracker
from rdkf_ros.sensors.sensor import Measurement, Sensor

Rows = Iterable[tuple[int, tuple[str, Measurement]]]


def beside_central(
    network: Network, measurements: Rows, frames: Iterable[Frame]
) -> Iterator[tuple[Frame, Frame]]:
    """Each of the network's frames, and the central filter's, as of one node that never sends."""
    central = None
    for frame, due in _with_measurements(network, measurements, frames):
        central = central or CentralFilter(network, network.model.nearest_step(frame.time_ns))
        central.correct(due)
        yield (
            frame,
            frame._replace(
                sent=np.zeros(1, bool),
                means=central.mean[None],
                covariances=central.covariance[None],
                lost=np.isnan(central.mean[:1]),
                risk=np.zeros(1),
                sent_bytes=0,
            ),
        )
        central.predict(_agility(network, frame))


def beside_central_tracker(
    network: Network, measurements: Rows, frames: Iterable[Frame]
) -> Iterator[tuple[Frame, dict[str, Floats]]]:
    """Each frame of several targets, and the positions of the central tracker's tracks."""
    central = None
    for frame, due in _with_measurements(network, measurements, frames):
        central = central or CentralTracker(network, network.model.nearest_step(frame.time_ns))
        central.correct(due)
        yield frame, central.positions
        central.predict(_agility(network, frame))


def _with_measurements(
    network: Network, measurements: Rows, frames: Iterable[Frame]
) -> Iterator[tuple[Frame, list[tuple[Sensor, Measurement]]]]:
    to_step, stream = network.model.nearest_step, iter(measurements)
    waiting = next(stream, None)
    for frame in frames:
        step, due = to_step(frame.time_ns), []
        while waiting and to_step(waiting[0]) <= step:
            name, measurement = waiting[1]
            due.append((network.sensors[name], measurement))
            waiting = next(stream, None)
        yield frame, due


def _agility(network: Network, frame: Frame) -> float:
    """The stated motion, or where the file states none, what the nodes have learnt by now."""
    if network.model.is_noise_stated or frame.agilities is None or not len(frame.agilities):
        return 1.0
    return float(np.median(frame.agilities))
