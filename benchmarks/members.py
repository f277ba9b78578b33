"""Cameras that join an open network and leave it again.

./run python benchmarks/members.py [memory] [live] [--joins N]

`memory` does so through the Python API. `live` times joins over DDS, and follows a host's memory
while nodes' topics come and go.
"""

import argparse
import gc
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseArray
from observer import Observer, TrackLog, cost, use_a_private_domain
from rclpy.serialization import deserialize_message
from rdkf_ros.msg import Packet, Tracks

from rdkf_ros import InfoPair, NodeFilter, load_network
from rdkf_ros.ros.serialisation.conversions import set_stamp
from rdkf_ros.ros.serialisation.pair_messages import write_packet
from rdkf_ros.ros.starting.plan import Process

HEAD = "period: 0.1\ntargets: many\nmembers: open\nmodel: {axes: xy}\n"
SOON_FORGOTTEN = "filter: {heartbeat: 0.1}\n"


def network_file(folder, names, head=""):
    nodes = "".join(f"  {name}: {{hears: all, sensor: {{sigma: 0.05}}}}\n" for name in names)
    (path := folder / f"{names[0]}.yaml").write_text(f"{HEAD}{head}nodes:\n{nodes}")
    return path


def guest(folder, number, like):
    """It shares the model and a sensor of `like`, or its own caches would count as the hosts'."""
    network = load_network(network_file(folder, [f"g{number}"], SOON_FORGOTTEN))
    node = replace(network.nodes[0], sensor=like.nodes[0].sensor)
    return NodeFilter(replace(network, model=like.model, nodes=(node,)), node.name)


def memory(folder, joins):
    """Each guest stays for a second, and the next comes when it leaves."""
    network = load_network(network_file(folder, "ab", SOON_FORGOTTEN))
    hosts, random, shown = [NodeFilter(network, name) for name in "ab"], np.random.default_rng(0), 0
    for number in range(joins):
        nodes = [*hosts, guest(folder, number, network)]
        for step in range(10 * number, 10 * number + 10):
            for node, x in zip(nodes, (0, 0, 10 + 5 * (number % 9)), strict=True):
                node.add_measurement(step / 10, random.normal((x, 1), 0.05))
            air = [pair.to_bytes() for node in nodes if (pair := node.begin_step(step / 10))]
            for node in nodes:
                for pair in map(InfoPair.from_bytes, air):
                    if pair.sender != node.name:
                        node.add_pair(pair)
                node.finish_step()
        shown += any(track.name.startswith(f"g{number}.") for track in hosts[0].tracks())
        if (number + 1) % (joins // 4) == 0:
            gc.collect()
            size, objects = cost(os.getpid())[1], len(gc.get_objects())
            print(
                f"{number + 1} joins, {shown} with their track: {size:.1f} MB, {objects:,} objects"
            )


def host(path, names):
    plan = Process(network=path, nodes=tuple(names), parent=os.getpid())
    command = [sys.executable, "-m", "rdkf_ros.ros.hosting.host", *plan.arguments()]
    options = ["--ros-args", "-p", "diagnostics_period:=0.1"]
    return subprocess.Popen(command + options, stderr=subprocess.DEVNULL)


def live(folder, joins):
    observer, places = Observer(()), {"a": 0.0, "b": 0.0, "new": 9.0}
    log = TrackLog(observer, load_network(network_file(folder, list(places))))
    cameras = {n: observer.node.create_publisher(PoseArray, f"/{n}/measurement", 5) for n in places}

    def measure():
        for name, publisher in cameras.items():
            scan = PoseArray(poses=[Pose(position=Point(x=places[name], y=np.sin(time.time())))])
            set_stamp(scan.header, time.time_ns())
            publisher.publish(scan)

    def names():
        newest = (
            deserialize_message(heard[-1], Tracks) for heard in log.messages.values() if heard
        )
        return [frozenset(track.name for track in message.tracks) for message in newest]

    observer.node.create_timer(0.1, measure)
    hosts = [host(network_file(folder, "ab"), name) for name in "ab"]
    try:
        assert observer.wait(60, lambda: list(map(len, names())) == [1, 1])
        for _ in range(3):
            hosts.append(host(network_file(folder, ["new"]), ["new"]))
            assert observer.wait(60, lambda: observer.node.count_publishers("/new/packets"))
            found = time.monotonic()
            assert observer.wait(
                60, lambda: list(map(len, names())) == [2] * 3 and len(set(names())) == 1
            )
            print(f"all have the same two names {time.monotonic() - found:.1f} s after discovery")
            hosts[-1].terminate()
            hosts.pop().wait()
            observer.wait(25)
            log.messages["new"].clear()
            counts, guests = list(map(len, names())), observer.reports["a"]["guests"]
            print(f"25 s after it left: {counts} tracks, and the guests are {guests!r}")
        churn(folder, observer, hosts, joins)
    finally:
        for process in hosts:
            process.terminate()
            process.wait()
        observer.close()


def churn(folder, observer, hosts, joins, together=10):
    while hosts:
        hosts[-1].terminate()
        hosts.pop().wait()
    network = load_network(path := network_file(folder, "ab", SOON_FORGOTTEN))
    hosts.append(host(path, "ab"))
    for first in range(0, joins, together):
        nodes = [guest(folder, number, network) for number in range(first, first + together)]
        topics = [observer.node.create_publisher(Packet, f"/{n.name}/packets", 5) for n in nodes]
        assert observer.wait(60, lambda: all(t.get_subscription_count() == 2 for t in topics))  # noqa: B023
        while nodes[-1].name not in observer.reports.get("a", {}).get("guests", ""):
            for node, topic in zip(nodes, topics, strict=True):
                node.reset()
                topic.publish(write_packet(node.begin_step(time.time()), 0, ""))
            observer.wait(0.2)
        for topic in topics:
            observer.node.destroy_publisher(topic)
        if (first + together) % (joins // 4) == 0:
            print(f"{first + together} live joins: {cost(hosts[0].pid)[1]:.1f} MB", flush=True)


if __name__ == "__main__":
    use_a_private_domain()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=("memory", "live"))
    parser.add_argument("--joins", type=int, default=1000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in (memory, live):
            if part.__name__ in arguments.parts:
                part(Path(scratch), arguments.joins)
