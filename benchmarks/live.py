"""A network of the paper's kind, live at 10 Hz on this machine: time, CPU, memory and latency.

./run python benchmarks/live.py [--nodes N] [--preset paper] [--processes N] [--watch N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from observer import Observer, cost

from rdkf_ros.config.writer import generated_network_text
from rdkf_ros.nodes.plan import some_of
from rdkf_ros.simulation.paper_network import random_network

SETTLING_SECONDS = 3


def measure(arguments, folder):
    network, path = (
        random_network(1, arguments.nodes, arguments.nodes // 5),
        folder / "network.yaml",
    )
    path.write_text(generated_network_text(network))
    watched = some_of(network.names, arguments.watch)
    observer, start = Observer(watched), time.time()
    options = "--simulate", "--preset", arguments.preset, "--processes", str(arguments.processes)
    command = [sys.executable, "-m", "rdkf_ros", "run", path, *options]
    run = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        assert observer.wait(120, lambda: len(observer.estimates) == len(watched)), "no estimates"
        first = time.time() - start
        observer.wait(SETTLING_SECONDS)
        hosts = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()

        def state():
            counts = [observer.total(key) for key in ("steps", "missed deadlines", "pairs sent")]
            return np.array(
                [time.time(), sum(cost(pid)[0] for pid in hosts), cost(run.pid)[0], *counts]
            )

        before = state()
        observer.wait(arguments.seconds)
        seconds, cpu, monitor_cpu, steps, missed, sent = state() - before
        memory = sum(cost(pid)[1] for pid in (*hosts, run.pid))
    finally:
        start = time.time()
        run.terminate()
        run.wait()
    ending = time.time() - start
    observer.close()
    latencies = [a - s for rows in observer.estimates.values() for a, s, _ in rows if s > before[0]]
    due = seconds * 10 * arguments.nodes
    print(
        f"| {arguments.nodes} | {arguments.preset} | {arguments.processes} | {len(watched)} "
        f"| {1 - missed / due:.1%} | {sent / steps:.2f} "
        f"| {cpu / seconds:.2f} + {monitor_cpu / seconds:.2f} "
        f"| {memory:.0f} MB | {first:.1f} s "
        f"| {1e3 * np.median(latencies):.0f} / {1e3 * np.percentile(latencies, 99):.0f} ms "
        f"| {ending:.1f} s |"
    )


if __name__ == "__main__":
    os.environ |= {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": str(1 + os.getpid() % 101),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100)
    parser.add_argument("--preset", default="default")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--watch", type=int, default=12, help="estimates to subscribe to")
    parser.add_argument("--seconds", type=float, default=60)
    print(
        "| nodes | filter | processes | estimates heard | on time | share sent "
        "| cores: nodes + status line "
        "| memory | first estimates | latency, median / 99% | ends in |"
    )
    with tempfile.TemporaryDirectory() as scratch:
        measure(parser.parse_args(), Path(scratch))
