"""Play the central filter over a recording, in frames that are scored as a network's are."""

from collections.abc import Iterable, Iterator

import numpy as np

from rdkf_ros.network.network import Network
from rdkf_ros.offline.replay.playback import Frame
from rdkf_ros.offline.scoring.central_filter import CentralFilter
from rdkf_ros.sensors.sensor import Measurement

Rows = Iterable[tuple[int, tuple[str, Measurement]]]


def beside_central(
    network: Network, measurements: Rows, frames: Iterable[Frame]
) -> Iterator[tuple[Frame, Frame]]:
    """Each of the network's frames, and the central filter's, as of one node that never sends."""
    model, stream = network.model, iter(measurements)
    waiting, central = next(stream, None), None
    for frame in frames:
        step = model.nearest_step(frame.time_ns)
        central = central or CentralFilter(network, step)
        due = []
        while waiting and model.nearest_step(waiting[0]) <= step:
            name, measurement = waiting[1]
            due.append((network.sensors[name], measurement))
            waiting = next(stream, None)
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
        central.predict()
