"""Start a plan's processes without `ros2 launch`, and end them all together."""

import math
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.process_control import StopFlag, starting_children
from rdkf_ros.ros.hosting.process import ros_session
from rdkf_ros.ros.starting.plan import Plan
from rdkf_ros.ros.watching.monitor import Monitor, Score

GRACE_SECONDS = 2.0
POLL_SECONDS = 0.1
# A duration counts from the simulator's first message, or from here if none comes.
START_LIMIT = 60.0


class Hosts:
    def __init__(self) -> None:
        self.stop = StopFlag()
        self.running: list[subprocess.Popen[bytes]] = []

    def should_go_on(self) -> bool:
        """False once told to stop, or once a host has ended. A failed one is an error."""
        statuses = [status for host in self.running if (status := host.poll()) is not None]
        if any(statuses) and not self.stop.is_set:
            raise RdkfError(f"a process of the network ended with status {max(statuses, key=abs)}")
        return not (self.stop.is_set or statuses)

    def interrupt(self) -> None:
        for host in self.running:
            host.send_signal(signal.SIGINT)


@contextmanager
def started(plan: Plan, ros_arguments: Sequence[str]) -> Iterator[Hosts]:
    hosts = Hosts()
    try:
        with starting_children():
            for process in plan.processes:
                command = [sys.executable, "-m", "rdkf_ros.ros.hosting.host", *process.arguments()]
                hosts.running.append(
                    subprocess.Popen([*command, *ros_arguments], stdout=sys.stderr)
                )
        yield hosts
    finally:
        hosts.interrupt()
        deadline = time.monotonic() + GRACE_SECONDS
        for host in hosts.running:
            try:
                host.wait(max(deadline - time.monotonic(), 0.0))
            except subprocess.TimeoutExpired:
                host.kill()
                host.wait()


def wait(hosts: Hosts, seconds: float) -> None:
    end = time.monotonic() + seconds
    while hosts.should_go_on() and time.monotonic() < end:
        time.sleep(POLL_SECONDS)


def watch(
    hosts: Hosts,
    plan: Plan,
    score: Score,
    seconds: float,
    ros_arguments: Sequence[str],
    show: Callable[[str], None],
) -> Monitor:
    """Wait while a simulated run goes on, and show its status."""
    with ros_session(["rdkf", *ros_arguments]) as executor:
        monitor = Monitor(plan, score)
        executor.add_node(monitor)
        limit, end = time.monotonic() + START_LIMIT, math.inf
        while hosts.should_go_on() and (now := time.monotonic()) < end:
            if end == math.inf and (monitor.has_begun or now > limit):
                end = now + seconds
            show(monitor.status())
            while (pause := now + POLL_SECONDS - time.monotonic()) > 0:
                executor.spin_once(timeout_sec=pause)
        hosts.interrupt()
    return monitor
