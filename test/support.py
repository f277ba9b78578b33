"""Networks and runs that several tests use."""

import csv
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from rdkf_ros import InfoPair, NodeFilter
from rdkf_ros.cli import main
from rdkf_ros.filtering.model import constant_velocity
from rdkf_ros.network.network import Network, Node
from rdkf_ros.offline.inputs.recording import RefusalLog
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.replay.several_targets import tracks_by_node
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


def tower(*position, sigma=0.005, yaw=None):
    """A bearing sensor, which gives the elevation too if it has a height."""
    axes, place = "xyz"[: len(position)], np.array([*position, 0.0][:3], float)
    return Sensor("bearing", axes, sigma**2 * np.eye(len(axes) - 1), place, yaw)


def radar(*position, yaw=0.0):
    place = np.array([*position, 0.0], float)
    return Sensor("range_bearing", "xy", np.diag([0.1, 0.01]) ** 2, place, yaw)


def ring(*sensors, axes="xy", noise=0.5, period=0.1, **settings):
    """Nodes n0, n1, …, each hearing the two beside it. None makes a relay."""
    count = len(sensors)
    nodes = tuple(
        Node(f"n{k}", tuple(sorted({f"n{(k + d) % count}" for d in (-1, 1)} - {f"n{k}"})), sensor)
        for k, sensor in enumerate(sensors)
    )
    return Network(constant_velocity(axes, noise, period), nodes, filter_keys=settings)


def chain(*sensors, **options):
    """A ring that is cut between its last node and its first."""
    network, ends = ring(*sensors, **options), {"n0", f"n{len(sensors) - 1}"}
    nodes = (
        replace(node, hears=tuple(name for name in node.hears if {name, node.name} != ends))
        for node in network.nodes
    )
    return replace(network, nodes=tuple(nodes)) if len(sensors) > 2 else network


def all_hear_all(network):
    nodes = (
        replace(node, hears=tuple(name for name in network.names if name != node.name))
        for node in network.nodes
    )
    return replace(network, nodes=tuple(nodes))


def many(network):
    return replace(network, has_many_targets=True)


def seconds(start, end, rate=10):
    return np.arange(round(start * rate), round(end * rate)) / rate


def sense(network, path, times, seed=0, only=None):
    """Noisy measurements of `path(time)` by every sensor, as (time, name, values)."""
    random, rows = np.random.default_rng(seed), []
    for time in times:
        position = np.array([*path(time), 0.0, 0.0][:3], float)
        for name, sensor in network.sensors.items():
            exact = _exact(sensor, position)
            noise = np.sqrt(sensor.covariance.diagonal()) * random.standard_normal(len(exact))
            if only is None or name in only:
                rows.append((time, name, exact + noise))
    return rows


def _exact(sensor, position):
    if sensor.kind == "position":
        return position[["xyz".index(axis) for axis in sensor.axes]]
    x, y, z = offset = position - sensor.position
    distance, bearing = np.linalg.norm(offset), np.arctan2(y, x) - (sensor.yaw or 0.0)
    return {
        "range": [distance],
        "range_bearing": [distance, bearing],
        "bearing": [bearing, np.arctan2(z, np.hypot(x, y))][: len(sensor.axes) - 1],
    }[sensor.kind]


def spoil(rows, sensor, start, end, offset):
    return [(t, n, v + offset * (n == sensor and start <= t < end)) for t, n, v in rows]


def run(network, rows, path=None, places=None, **options):
    """Replay (time, name, values) rows, which may end in a target. Arrays are (step, node, …)."""
    measurements = []
    for time, name, values, *target in sorted(rows, key=lambda row: round(row[0] * 1e9)):
        stamp, place = round(time * 1e9), places and places[name]
        measurement = Measurement(stamp, np.asarray(values, float), None, place, None, *target)
        measurements.append((stamp, (name, measurement)))
    refused, reports = RefusalLog(), SensorReports()
    frames = list(play(network, measurements, refused=refused, reports=reports, **options))
    result = SimpleNamespace(frames=frames, refused=refused.counts, **reports.summary())
    for name in ("means", "covariances", "sent", "lost", "risk"):
        setattr(result, name, np.array([getattr(frame, name) for frame in frames]))
    if network.has_many_targets:
        result.tracks = [tracks_by_node(network, frame) for frame in frames]
    return _scored(result, network, [frame.time_ns / 1e9 for frame in frames], path)


def run_apart(network, rows, path=None, *, until=None, reaches=None, starts=(), late=0):
    """As `run`, but a `NodeFilter` for each node, with bytes between them.

    `reaches(time, sender, listener)` says whether a message arrives, `late` steps after it was
    sent. At each (time, name) of `starts`, that node's process starts again.
    """
    nodes, due = {name: NodeFilter(network, name) for name in network.names}, defaultdict(list)
    for row in rows:
        due[round(row[0] / network.period)].append(row)
    last = max(due) if until is None else round(until / network.period)
    times = [round(step * network.period, 9) for step in range(last + 1)]
    result = SimpleNamespace(
        nodes=nodes, pairs=[], tracks=[], estimates=[], warned=defaultdict(set)
    )
    result.means = np.full((len(times), len(nodes), network.model.size), np.nan)
    for step, now in enumerate(times):
        nodes |= {name: NodeFilter(network, name) for time, name in starts if time == now}
        for time, name, values, *target in due[step]:
            nodes[name].add_measurement(time, values, target=target[0] if target else None)
        sent = {name: pair for name, node in nodes.items() if (pair := node.begin_step(now))}
        result.pairs.append({name: InfoPair.from_bytes(p.to_bytes()) for name, p in sent.items()})
        arriving = result.pairs[step - late] if step >= late else {}
        for row, (name, node) in enumerate(nodes.items()):
            for sender in node.hears:
                if sender in arriving and (reaches is None or reaches(now, sender, name)):
                    node.add_pair(arriving[sender])
            if estimate := node.finish_step():
                result.means[step, row] = estimate.mean
            result.warned[name].update(node.warnings())
        result.estimates.append([next(iter(node.tracks()), None) for node in nodes.values()])
        result.tracks.append([positions_of(node, network) for node in nodes.values()])
    result.sent = np.array([[name in pairs for name in nodes] for pairs in result.pairs])
    return _scored(result, network, times, path)


def positions_of(node, network):
    return {track.name: track.mean[network.model.positions] for track in node.tracks()}


def _scored(result, network, times, path):
    result.times, result.positions = np.array(times), result.means[..., network.model.positions]
    if path:
        truth = np.array([path(time) for time in times], float)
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
