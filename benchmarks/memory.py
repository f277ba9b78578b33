"""The memory of a live process over a long run on the system clock, with every topic heard.

./run python benchmarks/memory.py [--seconds S] [--period S]

A short period packs more steps into the run. It fails if the memory grows.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from observer import Observer, cost, use_a_private_domain

from rdkf_ros.bootstrap import share_directory
from rdkf_ros.config.reader import load_network
from rdkf_ros.ros.starting.plan import Process

SAMPLES = 60
# Half of the smallest object that Python can leak.
BYTES_PER_STEP = 8
OBJECTS_PER_STEP = 0.1
# A small leak fills Python's free pools for hours before the resident size shows it. So the host
# also tells how many objects it holds, whenever it is sent a line.
HOST = """
import gc, sys, threading
from rdkf_ros.ros.hosting.host import main

def answer():
    for _ in open(0, closefd=False):
        gc.collect()
        print(sys.getallocatedblocks(), flush=True)

threading.Thread(target=answer, daemon=True).start()
sys.exit(main("host"))
"""


def measure(arguments, folder):
    text = (share_directory() / "config" / "small_network.yaml").read_text()
    path = folder / "network.yaml"
    path.write_text(text.replace("period: 0.1", f"period: {arguments.period}"))
    names = tuple(load_network(path).names)
    process = Process(
        network=path, nodes=names, roles=("simulator",), motion="nominal", parent=os.getpid()
    )
    command = [sys.executable, "-c", HOST, *process.arguments()]
    observer, rows = Observer(names), []
    host = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    try:
        assert observer.wait(120, lambda: len(observer.estimates) == len(names)), "no estimates"
        for _ in range(SAMPLES):
            observer.wait(arguments.seconds / SAMPLES)
            assert host.poll() is None, "the process ended"
            observer.estimates.clear()
            print(file=host.stdin, flush=True)
            objects = int(host.stdout.readline())
            rows.append((observer.total("steps") / len(names), cost(host.pid)[1], objects))
    finally:
        host.terminate()
        host.wait()
        observer.close()
    # Queues and caches fill in the first half.
    steps, megabytes, objects = np.array(rows[SAMPLES // 2 :]).T
    growth = np.polyfit(steps, megabytes * 2**20, 1)[0]
    kept = np.polyfit(steps, objects, 1)[0]
    print("| steps | memory at half time | at the end | growth a step, in the second half |")
    print(
        f"| {steps[-1]:.0f} | {megabytes[0]:.2f} MB | {megabytes[-1]:.2f} MB "
        f"| {growth:.1f} bytes, {kept:.2f} objects |"
    )
    return growth <= BYTES_PER_STEP and kept <= OBJECTS_PER_STEP


if __name__ == "__main__":
    use_a_private_domain()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--period", type=float, default=0.02)
    with tempfile.TemporaryDirectory() as scratch:
        if not measure(parser.parse_args(), Path(scratch)):
            sys.exit("the memory grows")
