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
from rdkf_ros.bootstrap.layout import several_targets_file
from rdkf_ros.cli.output import about, note, warn
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.offline.output import staged
from rdkf_ros.ros.starting.plan import Plan, Process, make_plan

DEMO_SECONDS = 30.0
LOGGED_EVERY = 2.0  # Seconds between status lines, where they cannot overwrite each other.


def demo(arguments: Namespace) -> None:
    # A hundred made-up nodes must not reach the robots on the user's network, or another demo.
    stay_on_this_machine()
    domain = os.environ.get("ROS_DOMAIN_ID") or str(1 + os.getpid() % 101)
    os.environ["ROS_DOMAIN_ID"] = domain
    require_ros()
    template = Process(
        network=several_targets_file() if arguments.targets else paper_network_file(),
        preset=arguments.preset,
        seed=arguments.seed,
        targets=arguments.targets,
        audience=1,
    )
    plan = make_plan(template, simulate_target=True, processes=arguments.processes)
    seconds = DEMO_SECONDS if arguments.duration is None else arguments.duration
    note(f"{len(plan.nodes)} nodes on ROS_DOMAIN_ID={domain} for {seconds:g} s; Ctrl-C ends sooner")
    _start(plan, arguments, seconds)


def run(arguments: Namespace) -> None:
    for name in ("trajectory", "motion", "picture", "targets"):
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
        targets=arguments.targets,
        audience=1,  # The status line, which would miss a path that is over before discovery is.
    )
    with about(arguments.network):
        plan = make_plan(
            template, simulate_target=arguments.simulate, processes=arguments.processes
        )
    if arguments.motion and plan.network.has_many_targets:
        raise RdkfError("--motion is for one target, and the file has `targets: many`")
    limits = [limit for limit in (arguments.duration, plan.seconds) if limit is not None]
    _start(plan, arguments, min(limits, default=math.inf))


def _start(plan: Plan, arguments: Namespace, seconds: float) -> None:
    from rdkf_ros.ros.starting import launcher

    picture: Path | None = arguments.picture
    with launcher.started(plan, arguments.ros_arguments) as hosts:
        warn(plan.notices())
        if not plan.has_simulator:
            launcher.wait(hosts, seconds)
            return
        # Slow to import, so it is done while the hosts start.
        from rdkf_ros.cli.live_scores import ManyTargetsScore, OneTargetScore

        score = ManyTargetsScore(plan) if plan.network.has_many_targets else OneTargetScore(plan)
        status = _StatusLine()
        try:
            monitor = launcher.watch(
                hosts, plan, score, seconds, arguments.ros_arguments, status.show
            )
        finally:
            status.close()
        print(monitor.summary(), flush=True)
        if picture and score.has_picture:
            with staged(picture.parent) as folder:
                score.draw(folder / picture.name)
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
