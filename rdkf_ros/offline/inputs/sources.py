"""Open a recording of any kind."""

import os
from collections.abc import Sequence
from pathlib import Path

from rdkf_ros.config.motion_capture import capture_system
from rdkf_ros.config.text import InputError, quote, suggest
from rdkf_ros.config.trajectory import Y_UP, read_points, split_choices
from rdkf_ros.network.network import Network
from rdkf_ros.offline.bags.storage import AnyBag
from rdkf_ros.offline.inputs.bag_reader import is_bag, read_bag
from rdkf_ros.offline.inputs.csv_reader import check_headers, read_csv, shared_headers
from rdkf_ros.offline.inputs.image_check import image_warnings
from rdkf_ros.offline.inputs.mixed_targets import hopping_sensors, hopping_warning
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.inputs.unit_check import unit_warnings


def split_input(given: Path) -> tuple[str | None, Path]:
    """The node and the file of `NODE=FILE`. A file that has such a name is itself."""
    node, _, file = str(given).partition("=")
    is_named = file and node.isidentifier() and not os.path.exists(given)
    return (node, Path(file).expanduser()) if is_named else (None, given)


def load_recording(
    inputs: Path | Sequence[Path], network: Network, truth: str | None = None
) -> Recording:
    """`inputs` are a bag, or tables. `truth` is a file or, for a bag, a topic or a tf frame."""
    files = [split_input(given) for given in ([inputs] if isinstance(inputs, Path) else inputs)]
    recording = Recording(files[0][1], network)
    is_in_bag, tables = False, []
    for node, path in files:
        if is_bag(path):
            if node or len(files) > 1:
                raise InputError(path, None, "a bag is replayed alone, and without `NODE=`")
            is_in_bag = truth is not None and not split_choices(Path(truth))[0].exists()
            read_bag(recording, truth if is_in_bag else None)
        elif node is None or node in network.sensors:
            tables.append(read_csv(recording, path, node))
        else:
            cause = f"the network has no sensor {quote(node)}; {suggest(node, network.sensors)}"
            raise InputError(path, None, cause)
    check_headers(tables, "the file's", shared_headers(network))
    if truth and not is_in_bag:
        _read_truth(recording, Path(truth))
    return _checked(recording)


def load_bag(bag: AnyBag, network: Network) -> Recording:
    recording = Recording(bag.path, network)
    read_bag(recording, None, bag)
    return _checked(recording)


def _checked(recording: Recording) -> Recording:
    recording.check()
    recording.hopping = hopping_sensors(recording)
    recording.doubts += [hopping_warning(recording.hopping)] * bool(recording.hopping)
    recording.doubts += [*unit_warnings(recording), *image_warnings(recording)]
    recording.warnings += recording.doubts
    return recording


def _read_truth(recording: Recording, truth: Path) -> None:
    network = recording.network
    for time, point in read_points(
        truth, network.model.axes, network.origin, has_one_target=not network.has_many_targets
    ):
        recording.truth.add(time, point)
    path, _, is_y_up = split_choices(truth)
    if not is_y_up and capture_system(path) == "Motive":
        recording.warnings.append(
            f"the axes of {path} are used as they stand. Motive usually has y up; if the sensors "
            f"have z up, write '{truth}#{Y_UP}'"
        )
