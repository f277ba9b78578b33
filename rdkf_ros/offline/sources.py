"""Open a recording of any kind."""

from pathlib import Path

from rdkf_ros.config.trajectory import read_points
from rdkf_ros.network.network import Network
from rdkf_ros.offline.bag_reader import is_bag, read_bag
from rdkf_ros.offline.csv_reader import read_csv
from rdkf_ros.offline.recording import Recording


def load_recording(path: Path, network: Network, truth: str | None = None) -> Recording:
    """`truth` is a file or, for a bag, one of its topics."""
    recording = Recording(path, network)
    is_topic = is_bag(path) and truth is not None and not Path(truth).exists()
    if is_bag(path):
        read_bag(recording, truth if is_topic else None)
    else:
        read_csv(recording)
    if truth and not is_topic:
        for time, point in read_points(Path(truth), network.model.axes):
            recording.truth.add(time, point)
    recording.check()
    return recording
