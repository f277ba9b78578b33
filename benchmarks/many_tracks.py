"""A node's step with many targets, through `NodeFilter` and bytes, in a network of six nodes.

./run python benchmarks/many_tracks.py

It uses the public interface alone, so `against_release.py` can run it on any release.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from rdkf_ros import InfoPair, NodeFilter, load_network

NODES, STEPS, SETTLED = 6, 80, 30
PLACES = 40 * np.array([[np.cos(k * np.pi / 3), np.sin(k * np.pi / 3)] for k in range(NODES)])
HEAD = """\
period: 0.1
targets: many
model: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}
nodes:
"""


def network_of(is_ranged):
    sensors = [f"type: range, position: {p.round(9).tolist()}, " * is_ranged for p in PLACES]
    lines = [f"  n{k}: {{hears: all, sensor: {{{s}sigma: 0.1}}}}\n" for k, s in enumerate(sensors)]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "network.yaml").write_text(HEAD + "".join(lines))
        return load_network(path)


def milliseconds(count, *, is_ranged):
    """Of one node's step once the tracks stand, and the number of tracks at the end."""
    network, random = network_of(is_ranged), np.random.default_rng(0)
    nodes = [NodeFilter(network, name) for name in network.names]
    points = random.uniform(-1, 1, (count, 2)) * (25 if is_ranged else 100)
    speeds, spent = random.normal(0, 0.7, (count, 2)), 0.0
    names = [f"tag{k}" if is_ranged else None for k in range(count)]
    for step in range(STEPS):
        speeds += random.normal(0, 0.5 * 0.1**0.5, speeds.shape)
        points += 0.1 * speeds
        exact = [np.hypot(*(points - p).T)[:, None] if is_ranged else points for p in PLACES]
        scans = np.array(exact) + random.normal(0, 0.1, np.shape(exact))
        start = time.process_time()
        for node, scan in zip(nodes, scans, strict=True):
            for name, values in zip(names, scan, strict=True):
                node.add_measurement(step / 10, values, target=name)
        sent = {n.name: pair.to_bytes() for n in nodes if (pair := n.begin_step(step / 10))}
        for node in nodes:
            for sender in node.hears:
                if sender in sent:
                    node.add_pair(InfoPair.from_bytes(sent[sender]))
            node.finish_step()
            tracks = node.tracks()
        spent += (time.process_time() - start) * (step >= SETTLED)
    return 1000 * spent / (STEPS - SETTLED) / NODES, len(tracks)


if __name__ == "__main__":
    for label, count, is_ranged in (("ranged tags", 100, True), ("anonymous targets", 300, False)):
        spent, tracks = milliseconds(count, is_ranged=is_ranged)
        print(f"{count} {label}: {spent:.1f} ms, {tracks} tracks", flush=True)
