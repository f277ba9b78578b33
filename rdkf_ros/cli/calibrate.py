"""`rdkf calibrate`: the network file, corrected from a recording."""

from argparse import Namespace
from itertools import islice
from pathlib import Path

from tqdm import tqdm

from rdkf_ros.cli.output import about, note, warn
from rdkf_ros.config.trajectory import split_choices
from rdkf_ros.offline.calibration import calibration
from rdkf_ros.offline.calibration.advice import frame_text, warnings_of
from rdkf_ros.offline.calibration.keys import changed_keys
from rdkf_ros.offline.calibration.network_file import NetworkFile
from rdkf_ros.offline.calibration.picture import draw_calibration
from rdkf_ros.offline.calibration.report import report
from rdkf_ros.offline.inputs.bag_reader import is_bag
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.inputs.sources import split_input
from rdkf_ros.offline.inputs.target_truth import read_target_truth
from rdkf_ros.offline.inputs.unit_check import SAMPLES, unit_warnings
from rdkf_ros.offline.output import staged


def calibrate(arguments: Namespace) -> None:
    file, picture = NetworkFile(arguments.network), arguments.picture
    files = [split_input(given)[1] for given in arguments.input]
    truths = [split_choices(Path(arguments.truth))[0]] if arguments.truth else []
    progress = tqdm(total=1 + calibration.STAGES, desc="calibrating", leave=False, disable=None)
    with staged(picture.parent, (arguments.network, *files, *truths)) as folder, progress:
        recording = file.read(arguments.input, arguments.truth)
        progress.update()
        with about(arguments.network):
            result = calibration.calibrate(
                file.network,
                recording.measurements,
                _truth(recording, arguments.truth),
                places=arguments.places,
                unplaced=file.unplaced,
                advance=progress.update,
            )
        changed = changed_keys(result, file.stated, is_bag=is_bag(files[0]))
        text = file.corrected(changed, frame_text(result))
        if result.outcome:
            draw_calibration(result, result.outcome, folder / picture.name)
    print(text, end="")
    for line in report(result, file.stated, changed):
        note(line)
    warn(_input_warnings(recording, result))
    warn(f"refused: {line}" for line in recording.refused.lines())
    warn(warnings_of(result))
    if result.outcome:
        note(f"wrote {picture}")


def _input_warnings(recording: Recording, result: calibration.Calibration) -> list[str]:
    """The loader's check of units trusts the stated poses, which are wrong or missing here.

    The calibration has its own. Where that could not judge, a sensor is checked alone.
    """
    if not (recording.doubts and (of_units := unit_warnings(recording))):
        return recording.warnings
    found = [text for text in recording.warnings if text not in of_units]
    for index, name in enumerate(result.names):
        if result.unplaced[index] or result.left_out.get(index, "mixed") != "mixed":
            alone = Recording(recording.path, recording.network)
            alone.hopping = recording.hopping
            for time, row in islice(recording.measurements, SAMPLES):
                if row[0] == name:
                    alone.measurements.add(time, row)
            found += unit_warnings(alone)
    return found


def _truth(recording: Recording, path: str | None) -> calibration.Truth:
    network = recording.network
    if path and network.has_many_targets:
        return read_target_truth(Path(path), network.model.axes, network.origin)
    return ((time, (None, point)) for time, point in recording.truth)
