"""A recording of ranges, played in real time over DDS to one process for each node.

RDKF_DATA=FOLDER ./run python benchmarks/live_ranges.py [RECORDING]

It prints the live error beside the replay's, and takes as long as the recording lasts.
"""

import argparse
import math
import os
import subprocess
import sys
import time

import numpy as np
from observer import Observer, use_a_private_domain
from recordings import data_folder
from sensor_msgs.msg import Range

from rdkf_ros.config.reader import load_network
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.scoring.score import Score
from rdkf_ros.ros.serialisation.conversions import set_stamp
from rdkf_ros.ros.starting.plan import Process


def play_live(path, network, rows):
    """Gives each node's positions by the recording's step, and the share of steps sent."""
    observer, period = Observer(network.names), network.model.period_ns
    publishers = {
        name: observer.node.create_publisher(Range, network.measurement_topic(name), 100)
        for name in network.sensors
    }
    hosts = [
        subprocess.Popen([sys.executable, "-m", "rdkf_ros.ros.hosting.host", *process.arguments()])
        for name in network.names
        for process in [Process(network=path, nodes=(name,), parent=os.getpid())]
    ]
    wanted = {
        "neighbours connected": sum(len(node.hears) for node in network.nodes),
        "sensor publishers": len(publishers),
        "estimate listeners": len(network.nodes),
    }

    def counts():
        return np.array([observer.total(k) for k in ("pairs sent", "missed deadlines", "steps")])

    try:
        assert observer.wait(120, lambda: all(observer.total(k) >= n for k, n in wanted.items()))
        shift = (time.time_ns() - rows[0][0]) // period + 2  # In whole steps.
        before = counts()
        for stamp, (name, measurement) in rows:
            message = Range(range=measurement.values.item(), max_range=math.inf)
            set_stamp(message.header, stamp + shift * period)
            while (pause := (stamp + shift * period - time.time_ns()) / 1e9) > 0:
                observer.executor.spin_once(timeout_sec=pause)
            publishers[name].publish(message)
        observer.wait(3 * network.period)
        sent, missed, steps = counts() - before
    finally:
        for host in hosts:
            host.terminate()
            host.wait()
        observer.close()
    positions = [
        {round(stamp / network.period) - shift: point for _, stamp, point in observer.estimates[n]}
        for n in network.names
    ]
    return positions, sent / steps, missed / steps


def main(folder):
    network = load_network(folder / "network.yaml")
    recording = load_recording(folder / "measurements.csv", network, str(folder / "truth.csv"))
    rows, model = list(recording.measurements), network.model
    positions, sent, missed = play_live(folder / "network.yaml", network, rows)
    replayed, live = Score(model), Score(model)
    for frame in play(network, rows, recording.truth):
        replayed.add(frame)
        step, means = frame.time_ns // model.period_ns, np.full_like(frame.means, np.nan)
        for mean, heard in zip(means, positions, strict=True):
            if step in heard:
                mean[model.positions] = heard[step][model.coordinates]
        live.add(frame._replace(means=means))
    print("| run | error from 3 s on | estimates scored | share sent | on time |")
    for name, score, rest in (
        ("replay", replayed, f"{replayed.rate.value:.2f} |"),
        ("live", live, f"{sent:.2f} | {1 - missed:.1%}"),
    ):
        error = score.error_settled
        print(f"| {name} | {error.root:.3f} m | {error.count:,} | {rest} |")


if __name__ == "__main__":
    use_a_private_domain()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", default="uwb_far")
    main(data_folder() / parser.parse_args().recording)
