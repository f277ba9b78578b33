"""The study's speed, growth with the number of nodes, and memory on long runs.

./run python benchmarks/offline.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from rdkf_ros.filtering import linalg
from rdkf_ros.offline.study.comparison import Study
from rdkf_ros.simulation.paper_network import random_network
from rdkf_ros.simulation.radio_network import Radio

SMALL = Path(__file__).parent.parent / "config" / "small_network.yaml"


def study_once(nodes, runs):
    """Seconds for all six filters on one core, and the peak of allocated bytes."""
    linalg.warm_up(6)
    network = random_network(1, nodes, nodes // 5)
    start = time.perf_counter()
    Study(network, steps=250, seed=0, radio=Radio()).run(runs, jobs=1)
    seconds = time.perf_counter() - start
    tracemalloc.start()
    Study(network, steps=50, seed=0, radio=Radio()).run(runs, jobs=1)
    return seconds, tracemalloc.get_traced_memory()[1]


def study_in_process(nodes, runs, **environment):
    command = [sys.executable, __file__, str(nodes), str(runs)]
    environment = os.environ | environment | {"TQDM_DISABLE": "1"}
    return json.loads(subprocess.check_output(command, env=environment))


def rdkf(*words):
    """Seconds, and the largest resident size of any of its processes in MB."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    command = [sys.executable, "-m", "rdkf_ros", *map(str, words)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=quiet, stderr=quiet).pid, 0)
    assert status == 0, words
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def growth():
    """Interleaved, with the best of three, since the machine's speed drifts."""
    rounds = [[study_in_process(nodes, 5) for nodes in (100, 1000)] for _ in range(3)]
    small, large = np.min(rounds, axis=0)
    seconds, size = large / small
    print(f"1,000 nodes against 100: {seconds:.1f} × time, {size:.1f} × memory", flush=True)


def main(folder):
    per_step = 1e6 / (10 * 250 * 100 * 5)
    compiled, plain = (study_in_process(100, 10, RDKF_NUMBA=flag)[0] * per_step for flag in "10")
    print(
        f"study, per node, step and filter: {compiled:.2f} µs compiled, {plain:.2f} µs NumPy alone"
    )
    print(f"  ratio {plain / compiled:.1f}", flush=True)

    growth()

    for runs in (50, 500):
        seconds, size = rdkf("study", "--runs", runs, "--out", folder / "study")
        print(f"rdkf study --runs {runs}: {seconds:.0f} s, {size:.0f} MB", flush=True)

    for steps in (9_000, 90_000):
        times = [step / 10 for step in range(steps)]
        rows = "".join(f"{time},door,{time},0\n" for time in reversed(times))
        (folder / "m.csv").write_text("time,sensor,x,y\n" + rows)
        (folder / "t.csv").write_text("time,x,y\n" + rows.replace("door,", ""))
        options = "--truth", folder / "t.csv", "--out", folder / "replay"
        seconds, size = rdkf("replay", SMALL, folder / "m.csv", *options)
        print(f"rdkf replay, {steps:,} steps: {seconds:.0f} s, {size:.0f} MB", flush=True)

    paper, picture = SMALL.with_name("paper_network.yaml"), folder / "tune.png"
    print(f"rdkf tune: {rdkf('tune', paper, '--rate', 0.2, '--picture', picture)[0]:.0f} s")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(study_once(*map(int, sys.argv[1:]))))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
