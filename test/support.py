"""Networks and runs that several tests use."""

import csv
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from rdkf_ros.cli import main
from rdkf_ros.filtering.model import constant_velocity
from rdkf_ros.network.network import Network, Node
from rdkf_ros.offline.playback import play
from rdkf_ros.offline.recording import RefusalLog
from rdkf_ros.sensors.sensor import Measurement, Sensor

ROOT = Path(__file__).parent.parent
VECTORS = Path(__file__).parent / "vectors"
CASES = ("dkf", "rdkf", "rdkf_quiet", "rdkf_local")

PAIR = """\
period: 0.1
model: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}
nodes:
  camera:
    sensor: {axes: xy, sigma: 0.1}
    hears: [mast]
  mast:
    hears: [camera]
"""


def camera(axes="xy", sigma=0.1):
    return Sensor(axes=axes, covariance=sigma**2 * np.eye(len(axes)))


def anchor(*position, sigma=0.1):
    return Sensor(
        "range", covariance=sigma**2 * np.eye(1), position=np.array([*position, 0.0][:3], float)
    )


def ring(*sensors, axes="xy", noise=0.5, period=0.1, **settings):
    """Nodes n0, n1, …, each hearing the two beside it. None makes a relay."""
    count = len(sensors)
    nodes = tuple(
        Node(f"n{k}", tuple(sorted({f"n{(k + d) % count}" for d in (-1, 1)} - {f"n{k}"})), sensor)
        for k, sensor in enumerate(sensors)
    )
    return Network(constant_velocity(axes, noise, period), nodes, filter_keys=settings)


def sense(network, path, times, seed=0, only=None):
    """Noisy measurements of `path(time)` by every sensor, as (time, name, values)."""
    random, rows = np.random.default_rng(seed), []
    for time in times:
        position = np.array([*path(time), 0.0, 0.0][:3], float)
        for name, sensor in network.sensors.items():
            if sensor.kind == "range":
                exact = [np.linalg.norm(position - sensor.position)]
            else:
                exact = position[["xyz".index(axis) for axis in sensor.axes]]
            noise = np.sqrt(sensor.covariance.diagonal()) * random.standard_normal(len(exact))
            if only is None or name in only:
                rows.append((time, name, exact + noise))
    return rows


def run(network, rows, path=None, places=None, **options):
    """Replay (time, name, values) rows. Arrays are (step, node, …)."""
    stamped = sorted(((round(t * 1e9), name, v) for t, name, v in rows), key=lambda row: row[0])
    measurements = [
        (t, (name, Measurement(t, np.asarray(v, float), None, places and places[name])))
        for t, name, v in stamped
    ]
    refused = RefusalLog()
    frames = list(play(network, measurements, refused=refused, **options))
    result = SimpleNamespace(refused=refused.counts)
    result.times = np.array([frame.time_ns / 1e9 for frame in frames])
    for name in ("means", "covariances", "sent", "lost", "risk"):
        setattr(result, name, np.array([getattr(frame, name) for frame in frames]))
    result.positions = result.means[..., network.model.positions]
    if path:
        truth = np.array([path(time) for time in result.times], float)
        result.errors = np.linalg.norm(result.positions - truth[:, None], axis=2)
    return result


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def read_rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def vector_measurements():
    return [
        (float(row["time"]), row["sensor"], [float(row[axis]) for axis in "xyz" if row[axis]])
        for row in read_rows(VECTORS / "measurements.csv")
    ]


def rdkf(capsys, *words):
    """Run the command in this process: its status, standard output and standard error."""
    try:
        status = main([str(word) for word in words])
    except SystemExit as ending:
        status = ending.code
    return status, *capsys.readouterr()


def write(folder, text, name="network.yaml"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def living_in_group(group):
    """The processes of a group that have not ended, as {id: command line}."""
    living = {}
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            state, _, its_group = (folder / "stat").read_text().rpartition(")")[2].split()[:3]
            if int(its_group) == group and state != "Z":
                living[int(folder.name)] = (folder / "cmdline").read_text()
        except OSError:
            continue
    return living
