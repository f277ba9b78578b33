"""The memory of `rdkf replay` on bags of two lengths, from a camera that /tf carries.

./run python benchmarks/bags.py [SECONDS]
"""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "test"))

from made_up_bags import SECOND, START, TOPIC, link, message, network_file, record, tf, yawed
from rosbags.rosbag2 import StoragePlugin

TF_RATE, CAMERA_RATE = 100, 10
# The kernel's count for a child starts from its parent's size, so the child reports its own.
# Reading is measured first and alone, since the peak of drawing could hide its growth.
REPLAY = """
import sys
from pathlib import Path
from rdkf_ros import load_network
from rdkf_ros.cli import main
from rdkf_ros.offline.inputs.sources import load_recording
def peak():
    return next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line)
assert not load_recording(Path(sys.argv[3]), load_network(sys.argv[2])).refused.counts
reading = peak()
assert not main(sys.argv[1:])
print(reading / 1024, peak() / 1024)
"""


def moves(seconds):
    """The robot drives round the target, which stands at (1, 1), and keeps it 5 m behind."""
    for k in range(seconds * TF_RATE + 1):
        stamp, angle = START + k * SECOND // TF_RATE, 0.2 * k / TF_RATE
        place = 1 + 5 * math.cos(angle), 1 + 5 * math.sin(angle), 0
        wheel = link(stamp, "base", "wheel", turn=yawed(10 * angle))
        yield stamp, tf(link(stamp, "map", "base", place, yawed(angle)), wheel)


def sightings(seconds):
    for k in range(seconds * CAMERA_RATE):
        stamp = START + k * SECOND // CAMERA_RATE + 3_000_000
        yield stamp, message("PointStamped", stamp, (-5, 0, -1), frame="cam")


def bags(folder, seconds):
    for storage in StoragePlugin:
        fixed = [tf(link(START, "base", "cam", (0, 0, 1)))]
        topics = {"/tf": moves(seconds), "/tf_static": fixed, TOPIC: sightings(seconds)}
        (place := folder / f"{storage.name}_{seconds}").mkdir()
        yield storage.name, (bag := record(place, topics, storage))
    old = folder / f"{seconds}.bag"
    convert = "-m", "rosbags.convert", "--src", bag, "--dst", old
    subprocess.run([sys.executable, *map(str, convert)], check=True)
    yield "ROS 1", old


def replay(folder, bag):
    """The peak size in MB after reading the bag, and after replaying it."""
    words = "replay", network_file(folder, camera="sigma: 0.05"), bag, "--out", folder / "out"
    run = subprocess.run([sys.executable, "-c", REPLAY, *map(str, words)], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    return tuple(map(float, run.stdout.split()[-2:]))


def main(folder, seconds):
    short = {name: replay(folder, bag) for name, bag in bags(folder, seconds)}
    print(f"peak memory for {seconds} s of bag, and for ten times that")
    for name, bag in bags(folder, 10 * seconds):
        sizes = zip(("reading", "replay"), short[name], replay(folder, bag), strict=True)
        parts = (f"{part} {a:.0f} and {b:.0f} MB, {b / a:.2f} ×" for part, a, b in sizes)
        print(f"{name}: {'; '.join(parts)}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 120)
