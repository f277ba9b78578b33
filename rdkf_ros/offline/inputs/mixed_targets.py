"""Notice sensors whose one series holds several targets."""

from collections import defaultdict

import numpy as np

from rdkf_ros.offline.inputs.hopping import WINDOW, as_points, hops
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.sensors.sensor import Measurement

LOOKS = 10  # At so many windows of each sensor, spread over the recording.


def hopping_sensors(recording: Recording) -> list[str]:
    """Of a network with one target. A scan of several is left to the filter to pick from."""
    network, found = recording.network, dict[str, None]()
    stride = len(recording.measurements) // (LOOKS * WINDOW * len(network.sensors) or 1) + 1
    counts: dict[str, int] = defaultdict(int)
    windows: dict[str, dict[int, Measurement | None]] = defaultdict(dict)

    def judge(name: str) -> None:
        items = list(filter(None, windows.pop(name).values()))
        rows = [item.values.tolist() for item in items]
        columns = network.sensors[name].columns
        # Degrees that are taken as radians hop too, and have a warning of their own.
        if "bearing" in columns and any(abs(row[columns.index("bearing")]) > 7 for row in rows):
            return
        if rows and hops(as_points(columns, np.array(rows))):
            # One node may also stand for several anchors, whose places come with their rows.
            places = [item.sensor_position for item in items if item.sensor_position is not None]
            found.update({} if places and hops(np.array(places)) else {name: None})

    for time, (name, item) in recording.measurements if not network.has_many_targets else ():
        counts[name] += 1
        if not item.is_zero and name not in found and counts[name] // WINDOW % stride == 0:
            window = windows[name]
            window[time] = None if time in window else item
            if len(window) == WINDOW - 1:
                judge(name)
    for name in list(windows):
        judge(name)
    return [name for name in network.sensors if name in found]


def hopping_warning(names: list[str]) -> str:
    return (
        f"the measurements of {', '.join(names[:8])} hop between places, as those of several "
        "targets or sensors do, and the file has one. `rdkf init` looks for what tells them apart"
    )
