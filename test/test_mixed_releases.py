"""A node of release 0.2.0, taken from this clone's history, tracks beside a present one."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, write

from rdkf_ros import InfoPair, NodeFilter, load_network

NETWORK = """\
period: 0.1
model: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}
nodes:
  old: {sensor: {sigma: 0.1}, hears: all}
  new: {sensor: {sigma: 0.1}, hears: all}
"""
# For each line of a time, measurements and a message, it answers with its message and its tracks.
OLD_NODE = """
import json, sys
from rdkf_ros import InfoPair, NodeFilter, load_network
assert not hasattr(InfoPair, "appendix")
node = NodeFilter(load_network(sys.argv[1]), "old")
for time, seen, heard in map(json.loads, sys.stdin):
    for values, name in seen:
        node.add_measurement(time, values, target=name)
    pair = node.begin_step(time)
    if heard:
        node.add_pair(InfoPair.from_bytes(bytes.fromhex(heard)))
    estimate = node.finish_step()
    shown = [estimate] if estimate else node.tracks()
    tracks = {track.name or "": track.mean[:2].tolist() for track in shown}
    reasons = [refusal.reason for refusal in node.take_refusals()]
    print(json.dumps([pair and pair.to_bytes().hex(), tracks, reasons]), flush=True)
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    command = ["git", "archive", "2c55a16", "rdkf_ros", "package.xml"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip("this copy has no history")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    arrays = folder / "rdkf_ros" / "common" / "arrays.py"  # NumPy 1.21 cannot read this annotation.
    arrays.write_bytes(arrays.read_bytes().replace(b"np.floating[Any]", b"np.floating"))
    return folder


@pytest.mark.parametrize("mode", ["one", "named", "anonymous"])
def test_each_follows_what_the_other_sees(release, tmp_path, mode):
    file = write(tmp_path, NETWORK + "targets: many\n" * (mode != "one"))
    new, random = NodeFilter(load_network(file), "new"), np.random.default_rng(0)
    name, names, refused = "tag" if mode == "named" else None, set(), set()
    with subprocess.Popen(
        [sys.executable, "-c", OLD_NODE, file],
        cwd=release,
        env=os.environ | {"PYTHONPATH": str(release), "RDKF_NUMBA": "0"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as old:
        for step in range(180):  # The new one sees the target, then both, then the old one.
            place = 4 * np.array([np.cos(step / 40), np.sin(step / 40)])
            ours, theirs = random.normal(place, 0.1, (2, 2)).tolist()
            if step < 120:
                new.add_measurement(step / 10, ours, target=name)
            pair = new.begin_step(step / 10)
            # Once it has heard the old one, it writes what that can read.
            data = pair and pair.to_bytes(None if step else 2)
            line = step / 10, [(theirs, name)] * (step >= 60), data and data.hex()
            print(json.dumps(line), file=old.stdin, flush=True)
            heard, tracks, reasons = json.loads(old.stdout.readline())
            if heard:
                new.add_pair(InfoPair.from_bytes(bytes.fromhex(heard)))
            estimate = new.finish_step()
            refused |= {*reasons, *(refusal.reason for refusal in new.take_refusals())}
            if step >= 15:
                (track,), (other,) = [estimate] if estimate else new.tracks(), tracks.values()
                assert np.abs([track.mean[:2] - place, other - place]).max() < 0.5
                names |= {track.name or "", *tracks}
    assert len(names) == 1
    assert not [reason for reason in refused if reason.startswith("pair_")]
