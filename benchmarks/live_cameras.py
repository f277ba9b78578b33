"""A recording of pixels, played in real time over DDS to one process for each camera.

RDKF_DATA=FOLDER ./run python benchmarks/live_cameras.py [RECORDING] [--late SECONDS]

It needs `vision_msgs`, and takes as long as the recording lasts.
"""

import argparse
import csv
import os
import subprocess
import sys
import time
from itertools import groupby

import numpy as np
from observer import Observer, TrackLog, cost, use_a_private_domain
from recordings import data_folder
from vision_msgs.msg import Detection2D, Detection2DArray

from rdkf_ros import load_network
from rdkf_ros.offline.inputs.target_truth import TargetPaths, read_target_truth
from rdkf_ros.ros.serialisation.conversions import set_stamp
from rdkf_ros.ros.starting.plan import Process


def scans(path):
    with path.open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: (float(row["time"]), row["sensor"]))
    for (seconds, name), some in groupby(rows, lambda row: (float(row["time"]), row["sensor"])):
        message = Detection2DArray()
        for row in filter(lambda row: row["u"], some):
            message.detections.append(found := Detection2D())
            found.bbox.center.position.x = float(row["u"])
            found.bbox.center.position.y = float(row["v"])
        yield round(seconds * 1e9), name, message


def main(folder, late):
    path, observer = folder / "network.yaml", Observer(())
    network, rows = load_network(path), list(scans(folder / "measurements.csv"))
    log, period = TrackLog(observer, network), network.model.period_ns
    publishers = {
        name: observer.node.create_publisher(Detection2DArray, network.measurement_topic(name), 100)
        for name in network.sensors
    }
    hosts = [
        subprocess.Popen([sys.executable, "-m", "rdkf_ros.ros.hosting.host", *process.arguments()])
        for name in network.names
        for process in [Process(network=path, nodes=(name,), parent=os.getpid())]
    ]
    links = sum(len(node.hears) for node in network.nodes)
    wanted = {"neighbours connected": links, "sensor publishers": len(publishers)}

    def counts():
        seconds = sum(cost(host.pid)[0] for host in hosts)
        return np.array([observer.total("missed deadlines"), observer.total("steps"), seconds])

    try:
        assert observer.wait(180, lambda: all(observer.total(k) >= n for k, n in wanted.items()))
        observer.wait(3)
        shift, before = ((time.time_ns() - rows[0][0]) // period + 2) * period, counts()
        for stamp, name, message in rows:
            set_stamp(message.header, stamp + shift)
            while (pause := (stamp + shift - time.time_ns()) / 1e9 + late) > 0:
                observer.executor.spin_once(timeout_sec=pause)
            publishers[name].publish(message)
        observer.wait(1)
        missed, steps, seconds = counts() - before
    finally:
        for host in hosts:
            host.terminate()
            host.wait()
        observer.close()
    paths = TargetPaths(read_target_truth(folder / "truth.csv", network.model.axes))
    found = log.scores(lambda stamp: paths.at(stamp - shift), 0.5)
    print(
        f"MOTA {found['mota']:.3f}, IDF1 {found['idf1']:.3f}, {1 - missed / steps:.1%} of the "
        f"steps on time, {seconds / steps / network.period:.3f} cores for each node"
    )


if __name__ == "__main__":
    use_a_private_domain()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", default="swarm")
    parser.add_argument("--late", type=float, default=0.0)
    arguments = parser.parse_args()
    main(data_folder() / arguments.recording, arguments.late)
