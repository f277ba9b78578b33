"""The user's network file: read although some places are missing, and written back corrected."""

import re
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path

from rdkf_ros.config.document import Document
from rdkf_ros.config.editor import edited
from rdkf_ros.config.reader import build_network
from rdkf_ros.config.text import InputError, open_text
from rdkf_ros.offline.calibration.keys import Keys
from rdkf_ros.offline.inputs.bag_reader import is_bag
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.offline.inputs.sources import load_recording, split_input

# The lines of `rdkf init` that a found place settles.
_QUESTION = r"(?m)^ *# TO DO: add `position: \[x, y, z\]`, where it stands, in metres(?!.*`yaw).*\n"
_NOT_READY = r"(?m)^# NOT READY: .*\n(# It could not be tried.*\n)?"


class NetworkFile:
    def __init__(self, path: Path) -> None:
        self._document = Document(path)
        self.network = build_network(self._document)
        with open_text(path) as stream:
            self._text = stream.read()
        nodes = self._document.data["nodes"]
        self.stated: dict[str, Keys] = {
            n: deepcopy(nodes[n]["sensor"]) for n in self.network.sensors
        }
        self.unplaced: list[str] = []

    def read(self, inputs: Sequence[Path], truth: str | None) -> Recording:
        """A sensor is unplaced if neither the file nor the recording gives its position."""
        lacking = [
            name
            for name, sensor in self.network.sensors.items()
            if sensor.model.needs and sensor.position is None and not sensor.camera
        ]
        has_messages = is_bag(split_input(inputs[0])[1])
        while True:
            try:
                recording = load_recording(inputs, self.network, truth)
            except InputError as error:
                some = [
                    n for n in lacking if has_messages or f"gives {n} no `position`" in str(error)
                ]
                if not some:
                    raise
            else:
                heard = {name for _, (name, _) in recording.measurements} if lacking else ()
                if not (some := [name for name in lacking if has_messages and name not in heard]):
                    return recording
            lacking = [name for name in lacking if name not in some]
            self._stand_in_for(some)

    def corrected(self, changed: dict[str, Keys], frame: str | None) -> str:
        nodes = {name: {"sensor": keys} for name, keys in changed.items()}
        text = edited(self._text, {"nodes": nodes} if nodes else {})
        for name in set(self.unplaced) & set(changed):
            own = rf"(?m)^  {name}:.*\n(?:    .*\n)*"
            text = re.sub(own, lambda found: re.sub(_QUESTION, "", found[0]), text)
        if self.unplaced and "# TO DO" not in text:
            text = re.sub(_NOT_READY, "", text)
        return f"{text.rstrip()}\n# {frame}\n" if frame else text

    def _stand_in_for(self, names: list[str]) -> None:
        self.unplaced += names
        for name in names:
            self._document.data["nodes"][name]["sensor"]["position"] = [0.0, 0.0, 0.0]
        self.network = build_network(self._document)
