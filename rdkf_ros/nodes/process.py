"""Build the nodes of one process, and run them until it is told to end."""

import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from rdkf_ros.core import linalg
from rdkf_ros.core.errors import RdkfError
from rdkf_ros.core.network import Network
from rdkf_ros.nodes.base import HostedNode, given_parameters
from rdkf_ros.nodes.filter_node import FilterNode
from rdkf_ros.nodes.loop import Loop
from rdkf_ros.nodes.plan import Process
from rdkf_ros.nodes.signals import StopFlag
from rdkf_ros.nodes.simulator import Simulator
from rdkf_ros.nodes.tolerances import ToleranceService
from rdkf_ros.nodes.visualiser import Visualiser

_ROLES = {"simulator": Simulator, "tolerance_service": ToleranceService, "visualiser": Visualiser}


@contextmanager
def ros_session(arguments: Sequence[str]) -> Iterator[Any]:
    """Start rclpy, and give an executor."""
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy's argument errors share no base.
        raise RdkfError(f"ROS 2 did not start: {error}") from error
    try:
        from rclpy.experimental import EventsExecutor

        executor = EventsExecutor()
    except ImportError:  # Older rclpy. It costs several times the CPU for each message.
        executor = SingleThreadedExecutor()
    try:
        yield executor
    finally:
        executor.shutdown()
        rclpy.try_shutdown()


def run_process(kind: str, argv: Sequence[str]) -> None:
    with ros_session(argv) as executor:
        arguments = remove_ros_args(list(argv))[1:]
        process = Process.parse(arguments) if kind == "host" else _from_parameters(kind, arguments)
        network = process.load()
        if process.nodes:
            linalg.warm_up(network.model.size)
        stop, nodes = StopFlag(), []

        def is_over() -> bool:
            return stop.is_set or process.parent not in (None, os.getppid())

        for node in _build(process, network):
            nodes.append(node)
            if is_over():
                break
        if not nodes:
            raise RdkfError("there is nothing to run: give --nodes or --roles")
        # Scanning the nodes for garbage would stall a step now and then. At the end it would take
        # them apart one by one, for seconds, where DDS can sign them all off at once.
        gc.freeze()
        if not is_over():
            Loop(executor, network, nodes).run(is_over)


def _build(process: Process, network: Network) -> Iterator[HostedNode]:
    for role in process.roles:
        yield _ROLES[role](process, network)
    for name in process.nodes:
        yield FilterNode(process, network, name)


def _from_parameters(kind: str, arguments: list[str]) -> Process:
    """The process of `ros2 run rdkf_ros KIND --ros-args -p network:=FILE …`."""
    usage = f"ros2 run rdkf_ros {kind} --ros-args -p network:=FILE"
    usage += " -p node:=NAME" if kind == "filter_node" else ""
    reader = Node(
        f"rdkf_{kind}",
        enable_rosout=False,
        start_parameter_services=False,
        automatically_declare_parameters_from_overrides=True,
    )
    given, remapped_name = given_parameters(reader), reader.get_name()
    reader.destroy_node()
    if arguments or "network" not in given:
        raise RdkfError(f"usage: {usage}")
    network = Path(str(given["network"]))
    if kind == "filter_node":
        if "node" not in given and remapped_name == f"rdkf_{kind}":
            raise RdkfError(f"usage: {usage}")
        return Process(network=network, nodes=(str(given.get("node", remapped_name)),))
    options = {key: given[key] for key in ("preset", "seed", "motion") if key in given}
    if type(options.get("seed", 0)) is not int:
        raise RdkfError(f"the seed must be a whole number, not {options['seed']!r}")
    trajectory = Path(str(given["trajectory"])) if given.get("trajectory") else None
    return Process(network=network, roles=(kind,), trajectory=trajectory, **options)
