"""The commands that run networks on ROS 2."""

import gc
import math
import os
import sys
import time
from argparse import Namespace
from pathlib import Path

from rdkf_ros.bootstrap import paper_network_file, require_ros
from rdkf_ros.bootstrap.isolation import stay_on_this_machine
from rdkf_ros.cli.output import about, note, warn
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.nodes.plan import Plan, Process, make_plan
from rdkf_ros.offline.output import staged

DEMO_SECONDS = 30.0
LOGGED_EVERY = 2.0  # Seconds between status lines, where they cannot overwrite each other.


def demo(arguments: Namespace) -> None:
    # A hundred made-up nodes must not reach the robots on the user's network, or another demo.
    stay_on_this_machine()
    domain = os.environ.get("ROS_DOMAIN_ID") or str(1 + os.getpid() % 101)
    os.environ["ROS_DOMAIN_ID"] = domain
    require_ros()
    network = paper_network_file()
    template = Process(network=network, preset=arguments.preset, seed=arguments.seed, audience=1)
    plan = make_plan(template, simulate_target=True, processes=arguments.processes)
    seconds = DEMO_SECONDS if arguments.duration is None else arguments.duration
    note(f"{len(plan.nodes)} nodes on ROS_DOMAIN_ID={domain} for {seconds:g} s; Ctrl-C ends sooner")
    _start(plan, arguments, seconds)


def run(arguments: Namespace) -> None:
    for name in ("trajectory", "motion", "picture"):
        if getattr(arguments, name) and not arguments.simulate:
            raise RdkfError(f"--{name} needs --simulate")
    if arguments.trajectory and arguments.motion:
        raise RdkfError("give --trajectory or --motion, not both")
    require_ros()
    template = Process(
        network=arguments.network,
        preset=arguments.preset,
        nodes=tuple(arguments.node),
        seed=arguments.seed,
        motion=arguments.motion or Process.motion,
        trajectory=arguments.trajectory,
        audience=1,  # The status line, which would miss a path that is over before discovery is.
    )
    with about(arguments.network):
        plan = make_plan(
            template, simulate_target=arguments.simulate, processes=arguments.processes
        )
    limits = [limit for limit in (arguments.duration, plan.seconds) if limit is not None]
    _start(plan, arguments, min(limits, default=math.inf))


def _start(plan: Plan, arguments: Namespace, seconds: float) -> None:
    from rdkf_ros.nodes import launcher

    picture: Path | None = arguments.picture
    with launcher.started(plan, arguments.ros_arguments) as hosts:
        warn(plan.notices())
        if not plan.has_simulator:
            launcher.wait(hosts, seconds)
            return
        if picture:  # Imported now, so that drawing does not hold up the end.
            from rdkf_ros.offline.track_picture import draw_track
        status = _StatusLine()
        try:
            monitor = launcher.watch(hosts, plan, seconds, arguments.ros_arguments, status.show)
        finally:
            status.close()
        print(monitor.summary(), flush=True)
        if picture and monitor.history.samples:
            with staged(picture.parent) as folder:
                draw_track(monitor.history, folder / picture.name)
            print(f"picture: {picture}")
    gc.freeze()  # Spares Python a last, slow search for garbage.


class _StatusLine:
    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._next = 0.0

    def show(self, line: str) -> None:
        if self._is_terminal:
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
        elif time.monotonic() >= self._next:
            self._next = time.monotonic() + LOGGED_EVERY
            note(line)

    def close(self) -> None:
        if self._is_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
