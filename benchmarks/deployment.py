"""Five hosts with one process each, in network namespaces, with real packet loss between them.

sudo -E ./run python benchmarks/deployment.py [traffic|crowd|links|clocks|memory…]

It needs iproute2, nftables and faketime, and takes about 12 minutes.
"""

import glob
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Point, PointStamped, Pose, PoseArray
from namespaces import BASE, Hosts
from observer import Observer, TrackLog, cost

from rdkf_ros import load_network
from rdkf_ros.ros.serialisation.conversions import set_stamp

NETWORK = """\
period: {period}
model: {{type: constant_velocity, axes: xyz, acceleration_noise: 0.5}}
nodes:
  a: {{sensor: {{axes: xy, sigma: 0.1}}, hears: [e, b]}}
  b: {{hears: [a, c]}}
  c: {{sensor: {{axes: xz, sigma: 0.1}}, hears: [b, d]}}
  d: {{sensor: {{axes: yz, sigma: 0.1}}, hears: [c, e]}}
  e: {{hears: [d, a]}}
"""
CROWD = """\
period: {period}
targets: many
model: {{axes: xy}}
nodes:
  a: {{sensor: {{sigma: 0.1, topic: /a/scan}}, hears: [e, b]}}
  b: {{hears: [a, c]}}
  c: {{sensor: {{sigma: 0.1, topic: /c/scan}}, hears: [b, d]}}
  d: {{sensor: {{sigma: 0.1, topic: /d/scan}}, hears: [c, e]}}
  e: {{hears: [d, a]}}
"""
NAMES, SENSORS, RELAY = "abcde", "acd", "b"
HEADER = "| run | error | share sent | pairs seen to be lost | bytes per host and second |"
LAP, TRACKING = 20.0, 0.5  # Seconds around the path; metres within which a node tracks.


def path(seconds):
    angle = 2 * np.pi * (seconds % LAP) / LAP
    return np.array([3 * np.sin(angle), 1.5 * np.sin(2 * angle), 1 + 0.5 * np.cos(angle)])


class Team:
    """The five processes, their sensors, and an observer. The last two run on the base."""

    def __init__(self, hosts, folder):
        self.hosts, self.file = hosts, folder / "network.yaml"
        self.observer, self.processes = Observer(NAMES), {}
        self.offsets, self.random = {}, np.random.default_rng(0)
        self.is_seen = True
        node = self.observer.node
        self.sensors = {
            n: node.create_publisher(PointStamped, f"/{n}/measurement", 5) for n in SENSORS
        }
        node.create_timer(0.1, self.measure)

    def measure(self):
        for name, publisher in self.sensors.items() if self.is_seen else ():
            now, message = time.time(), PointStamped()
            place = message.point
            place.x, place.y, place.z = path(now) + 0.1 * self.random.standard_normal(3)
            # A sensor stamps by the clock of its own host.
            set_stamp(message.header, round((now + self.offsets.get(name, 0.0)) * 1e9))
            publisher.publish(message)

    def start(self, name, *parameters):
        environment = dict(os.environ)
        if offset := self.offsets.get(name):
            (library,) = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
            environment |= {
                "LD_PRELOAD": library,
                "FAKETIME": f"{offset:+}",
                "DONT_FAKE_MONOTONIC": "1",
            }
        host = (
            sys.executable,
            "-m",
            "rdkf_ros.ros.hosting.host",
            f"--network={self.file}",
            f"--nodes={name}",
        )
        options = [word for p in ("diagnostics_period:=0.1", *parameters) for word in ("-p", p)]
        command = [
            *self.hosts.command(name),
            *host,
            f"--parent={os.getpid()}",
            "--ros-args",
            *options,
        ]
        self.observer.reports.pop(name, None)
        self.processes[name] = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)

    def restart_all(self, *parameters, period=0.1, offsets=None, is_seen=True, text=NETWORK):
        self.stop()
        self.is_seen = is_seen
        self.offsets = offsets or {}
        self.file.write_text(text.format(period=period))
        self.hosts.set_radio()
        for name in NAMES:
            self.start(name, *parameters)
        assert self.observer.wait(60, lambda: all(self.connected(name) == 2 for name in NAMES))
        self.observer.wait(5)

    def stop(self):
        for process in self.processes.values():
            process.terminate()
            process.wait()
        self.observer.wait(0.5)

    def connected(self, name):
        return int(self.observer.reports.get(name, {}).get("neighbours connected", 0))

    def errors(self, name, since):
        rows = [row for row in self.observer.estimates[name][-1000:] if row[0] > since]
        return [np.linalg.norm(position - path(stamp)) for _, stamp, position in rows]

    def run_laps(self, label, laps, loss=0):
        self.hosts.set_radio(loss)
        observer, start = self.observer, time.time()

        def counts():
            lost = sum(observer.total(f"neighbour {name}: lost") for name in NAMES)
            return np.array([observer.total("steps"), observer.total("pairs sent"), lost])

        before = counts()
        observer.wait(laps * LAP)
        steps, sent, lost = counts() - before
        rate = self.hosts.bytes_sent() / (time.time() - start) / len(NAMES)
        error = np.sqrt(np.mean(np.square([e for name in NAMES for e in self.errors(name, start)])))
        print(
            f"| {label} | {error:.3f} m | {sent / steps:.2f} | {lost / (2 * sent):.1%} "
            f"| {rate:,.0f} |",
            flush=True,
        )
        return rate

    def time_recovery(self, label):
        start = time.time()
        assert self.observer.wait(90, lambda: self.connected(RELAY) > 0), "it was never discovered"
        found = time.time()
        assert self.observer.wait(
            60, lambda: (self.errors(RELAY, start) or [np.inf])[-1] < TRACKING
        )
        print(
            f"{label}: discovery after {found - start:.1f} s, "
            f"tracking {time.time() - found:.1f} s later",
            flush=True,
        )


def traffic(team):
    """The observer hears no pairs, and what the hosts send to the base is not counted."""
    print(HEADER)
    team.restart_all("alpha:=0")
    always = team.run_laps("always sending", 1)
    team.restart_all()
    default = team.run_laps("default", 2)
    team.restart_all("heartbeat:=0", is_seen=False)
    team.hosts.set_radio()
    team.observer.wait(LAP)
    silent = team.hosts.bytes_sent() / LAP / len(NAMES)
    print(
        f"The default takes {default / always:.0%} of the bytes of always sending. With no pair to "
        f"send, DDS takes {silent:,.0f} bytes per host and second.",
        flush=True,
    )


def links(team):
    print(HEADER)
    team.restart_all("alpha:=0")
    team.run_laps("always sending, 20% loss", 1, loss=20)
    team.restart_all()
    team.run_laps("default, 20% loss", 2, loss=20)
    for loss in (0, 20, 20):
        team.hosts.set_radio(loss)
        team.processes[RELAY].kill()
        team.processes[RELAY].wait()
        team.observer.wait(3)
        team.start(RELAY)
        team.time_recovery(f"a relay killed and restarted, {loss}% loss")
    team.hosts.set_radio(cut_off=RELAY)
    team.observer.wait(30)
    print(f"after 30 s cut off, it says: {team.observer.reports[RELAY]['message']}")
    team.hosts.set_radio()
    team.time_recovery("the partition healed")


def crowd(team, count=30):
    """Anonymous targets on circles of their own, all of which each sensor sees."""

    def truth(stamp):
        return {
            k: path(stamp / 1e9 + k)[:2] + np.array([8 * (k % 6), 6 * (k // 6)])
            for k in range(count)
        }

    def measure():
        for publisher in cameras:
            scan, stamp = PoseArray(), time.time_ns()
            for x, y in team.random.normal(list(truth(stamp).values()), 0.1).tolist():
                scan.poses.append(Pose(position=Point(x=x, y=y)))
            set_stamp(scan.header, stamp)
            publisher.publish(scan)

    node = team.observer.node
    cameras = [node.create_publisher(PoseArray, f"/{name}/scan", 5) for name in SENSORS]
    timer = node.create_timer(0.1, measure)
    team.restart_all(is_seen=False, text=CROWD)
    log = TrackLog(team.observer, load_network(team.file))
    for loss in (0, 20):
        team.hosts.set_radio(loss)
        for heard in log.messages.values():
            heard.clear()
        team.observer.wait(1.5 * LAP)
        rate, found = team.hosts.bytes_sent() / 1.5 / LAP / len(NAMES), log.scores(truth, 1.0)
        print(
            f"{count} targets, {loss}% loss: MOTA {found['mota']:.3f}, {rate:,.0f} bytes a second"
        )
    node.destroy_timer(timer)


def clocks(team):
    team.restart_all(offsets={"a": 0.03, "d": 0.03})
    team.run_laps("default, two clocks 30 ms ahead", 2)
    team.restart_all(offsets={"a": 2.0})
    team.run_laps("default, one clock 2 s ahead, its own node included", 0.25)
    for name in "ab":
        report = team.observer.reports[name]
        print(
            f"{name}: clock offset {report['clock offset (s)']} s; {report['message']}", flush=True
        )


def memory(team):
    team.restart_all("diagnostics_period:=1.0", period=0.0025)
    team.hosts.set_radio(20)
    for steps in (10_000, 60_000, 110_000):
        while min(int(report["steps"]) for report in team.observer.reports.values()) < steps:
            assert all(process.poll() is None for process in team.processes.values())
            team.observer.wait(1)
            team.observer.estimates.clear()
        sizes = ", ".join(f"{cost(process.pid)[1]:.1f}" for process in team.processes.values())
        print(f"after {steps:,} steps: {sizes} MB", flush=True)


def main():
    if "RDKF_NAMESPACES" not in os.environ:
        prefix = f"rdkf{os.getpid()}"
        # UDP only, since shared memory would carry messages past the lossy links.
        settings = {
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        }
        with Hosts(prefix, NAMES).created() as hosts:
            command = [*hosts.command(BASE), sys.executable, *sys.argv]
            return subprocess.call(command, env=os.environ | settings | {"RDKF_NAMESPACES": prefix})
    with tempfile.TemporaryDirectory() as scratch:
        team = Team(Hosts(os.environ["RDKF_NAMESPACES"], NAMES), Path(scratch))
        try:
            parts = {part.__name__: part for part in (traffic, crowd, links, clocks, memory)}
            for name in sys.argv[1:] or parts:
                parts[name](team)
        finally:
            team.stop()
            team.observer.close()
    return 0


if __name__ == "__main__":
    sys.exit(main())
