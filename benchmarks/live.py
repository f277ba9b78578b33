"""A simulated network, live at 10 Hz on this machine: time, CPU, memory and latency.

./run python benchmarks/live.py [--nodes N] [--preset paper] [--processes N] [--watch N|all]
./run python benchmarks/live.py --nodes 10 --targets 30 --watch all
python3 benchmarks/live.py --launch --preset paper --watch all

The network is of the paper's kind, or with `--targets` a ring of cameras that all see them all.
`--launch` starts it by `ros2 launch`, from the colcon installation that is sourced.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from observer import Observer, cost, use_a_private_domain
from rdkf_ros.msg import InfoPair, Packet, Tracks

from rdkf_ros.bootstrap import paper_network_file
from rdkf_ros.config.reader import load_network
from rdkf_ros.config.writer import generated_network_text
from rdkf_ros.filtering import linalg
from rdkf_ros.ros.hosting.base import best_effort
from rdkf_ros.ros.serialisation.cdr import Reader
from rdkf_ros.ros.starting.plan import some_of
from rdkf_ros.simulation.paper_network import random_network

SETTLING_SECONDS = 5
COLUMNS = (
    *("nodes", "filter", "numba", "processes", "subscribed to", "on time", "estimates heard"),
    *("share sent", "cores: nodes + launcher", "memory", "first estimates"),
    *("latency, median / 99%", "ends in", "stolen by the machine's host"),
)


def network_file(arguments, folder):
    count, path = arguments.nodes, folder / "network.yaml"
    if arguments.targets:
        text = "period: 0.1\ntargets: many\n"
        text += "model: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}\nnodes:\n"
        for k in range(count):
            hears = f"[n{(k - 1) % count}, n{(k + 1) % count}]"
            text += f"  n{k}: {{sensor: {{axes: xy, sigma: 0.1}}, hears: {hears}}}\n"
    elif count == 100:
        return paper_network_file()
    else:
        text = generated_network_text(random_network(1, count, count // 5))
    path.write_text(text)
    return path


def command(arguments, path):
    options = {key: vars(arguments)[key] for key in ("preset", "processes", "targets")}
    options = {key: value for key, value in options.items() if value}
    if arguments.launch:
        words = [f"{key}:={value}" for key, value in (options | {"network": path}).items()]
        return ["ros2", "launch", "rdkf_ros", "paper_network.launch.py", *words]
    words = [f"--{key}={value}" for key, value in options.items()]
    return [sys.executable, "-m", "rdkf_ros", "run", path, "--simulate", *words]


class Listener:
    """It decodes only stamps, so that it leaves the cores to the network."""

    def __init__(self, node, arguments, names):
        self.estimates, self.pairs = defaultdict(list), set()  # (arrival, stamp) by name; senders
        is_all = arguments.watch == "all"
        self.watched = names if is_all else some_of(names, int(arguments.watch))
        listen = partial(node.create_subscription, qos_profile=best_effort(100), raw=True)
        kind, topic = (Tracks, "tracks") if arguments.targets else (Odometry, "estimate")
        for name in self.watched:
            listen(kind, f"/{name}/{topic}", partial(self._on_estimate, name, kind))
        is_paper = arguments.preset == "paper"
        kind, topic = (InfoPair, "info_pair") if is_paper else (Packet, "packets")
        self.senders = names if is_all else ()
        for name in self.senders:
            listen(kind, f"/{name}/{topic}", lambda _, name=name: self.pairs.add(name))

    def hears_all(self):
        return (len(self.estimates), len(self.pairs)) == (len(self.watched), len(self.senders))

    def _on_estimate(self, name, kind, data):
        seconds, nanoseconds = Reader(data, kind).fields("iI")
        self.estimates[name].append((time.time(), seconds + nanoseconds / 1e9))


def measure(arguments, folder):
    path = network_file(arguments, folder)
    names = load_network(path).names
    observer = Observer(())
    listener, start = Listener(observer.node, arguments, names), time.time()
    with (folder / "log").open("w") as log:
        run = subprocess.Popen(command(arguments, path), stdout=log, stderr=log)
    try:
        observer.wait(300, lambda: listener.hears_all() or run.poll() is not None)
        assert listener.hears_all(), f"not all nodes are heard\n{(folder / 'log').read_text()}"
        first = time.time() - start
        assert observer.wait(60, lambda: len(observer.reports) == len(names)), "no diagnostics"
        observer.wait(SETTLING_SECONDS)
        tasks = Path(f"/proc/{run.pid}/task").glob("*/children")
        hosts = [pid for children in tasks for pid in children.read_text().split()]

        def state():
            counts = [observer.total(key) for key in ("steps", "missed deadlines", "pairs sent")]
            stolen = int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")
            return np.array(
                [time.time(), sum(cost(pid)[0] for pid in hosts), cost(run.pid)[0], stolen, *counts]
            )

        print(f"measuring for {arguments.seconds:g} s", file=sys.stderr, flush=True)
        before = state()
        observer.wait(arguments.seconds)
        seconds, cpu, launcher_cpu, stolen, steps, missed, sent = state() - before
        memory = sum(cost(pid)[1] for pid in (*hosts, run.pid))
        tracks = observer.total("tracks") / len(names)
        observer.wait(1)  # For the last estimates.
    finally:
        start = time.time()
        run.send_signal(signal.SIGINT)
        run.wait()
    ending = time.time() - start
    observer.close()
    first_step, count = np.ceil(10 * before[0]), int(10 * seconds)
    latencies = [
        arrival - stamp
        for rows in listener.estimates.values()
        for arrival, stamp in rows
        if 0 <= round(10 * stamp) - first_step < count
    ]
    heard = f"{len(listener.watched)} estimates, {len(listener.senders)} pairs"
    cells = (
        f"{len(names)}" + (f", with {tracks:.1f} tracks each" if arguments.targets else ""),
        *(arguments.preset, "yes" if linalg.COMPILED else "no", len(hosts), heard),
        f"{max(1 - missed / max(steps, 1), 0):.1%}",
        f"{len(latencies) / (count * len(listener.watched)):.1%}",
        f"{sent / steps:.2f}",
        f"{cpu / seconds:.2f} + {launcher_cpu / seconds:.2f}",
        *(f"{memory:.0f} MB", f"{first:.1f} s"),
        f"{1e3 * np.median(latencies):.0f} / {1e3 * np.percentile(latencies, 99):.0f} ms",
        f"{ending:.1f} s",
        f"{stolen / seconds:.2f} cores",
    )
    for row in (COLUMNS, cells):
        print(f"| {' | '.join(map(str, row))} |")


if __name__ == "__main__":
    use_a_private_domain()
    # A shell's background job ignores Ctrl-C, and so would the network.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100)
    parser.add_argument("--preset", default="default")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--targets", type=int)
    parser.add_argument(
        "--watch", default="12", help="a number of estimates, or all with the pairs"
    )
    parser.add_argument("--launch", action="store_true")
    parser.add_argument("--seconds", type=float, default=60)
    with tempfile.TemporaryDirectory() as scratch:
        measure(parser.parse_args(), Path(scratch))
