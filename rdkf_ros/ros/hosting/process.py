"""Build the nodes of one process, and run them until it is told to end."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from rdkf_ros.bootstrap.steps import announced_if_slow
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.network.network import Network
from rdkf_ros.process_control import StopFlag, has_ended
from rdkf_ros.ros.display.visualiser import Visualiser
from rdkf_ros.ros.filter.filter_node import FilterNode
from rdkf_ros.ros.filter.tolerances import ToleranceService
from rdkf_ros.ros.hosting.base import HostedNode, parameters_of
from rdkf_ros.ros.hosting.loop import Loop
from rdkf_ros.ros.simulator.simulator_node import Simulator
from rdkf_ros.ros.starting.plan import Process, warm_up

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
            warm_up(network)
        stop, nodes = StopFlag(), []

        def is_over() -> bool:
            return stop.is_set or (process.parent is not None and has_ended(process.parent))

        with announced_if_slow(f"creating {len(process.nodes) + len(process.roles)} ROS nodes"):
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
    try:
        for role in process.roles:
            yield _ROLES[role](process, network)
        for name in process.nodes:
            yield FilterNode(process, network, name)
    except RuntimeError as error:  # What rclpy raises when DDS refuses.
        raise RdkfError(
            f"{process.network}: ROS 2 refused a topic. Is a sensor's `topic` also used with "
            f"another type? {error}"
        ) from error


def _from_parameters(kind: str, arguments: list[str]) -> Process:
    """The process of `ros2 run rdkf_ros KIND --ros-args -p network:=FILE …`."""
    is_filter = kind == "filter_node"
    name, given = _parameters_for(f"rdkf_{kind}")
    if is_filter and (name != f"rdkf_{kind}" or "node" in given):
        # A parameter file may have a section under either name.
        name = str(given.get("node", name))
        given |= _parameters_for(name)[1] if name.isascii() and name.isidentifier() else {}
    if arguments or "network" not in given or (is_filter and name == f"rdkf_{kind}"):
        usage = f"usage: ros2 run rdkf_ros {kind} --ros-args -p network:=FILE"
        raise RdkfError(usage + (" -p node:=NAME" if is_filter else ""))
    process = Process(network=Path(str(given["network"])), parameters=tuple(given.items()))
    if is_filter:
        return replace(process, nodes=(name,))
    options = {key: given[key] for key in given.keys() & {"preset", "seed", "motion", "targets"}}
    for key, what in (("seed", "the seed"), ("targets", "targets")):
        if type(options.get(key, 0)) is not int:
            raise RdkfError(f"{what} must be a whole number, not {options[key]!r}")
    trajectory = Path(str(given["trajectory"])) if given.get("trajectory") else None
    return replace(process, roles=(kind,), trajectory=trajectory, **options)


def _parameters_for(name: str) -> tuple[str, dict[str, Any]]:
    """What a node of this name is called after remapping, and the parameters that it is given."""
    reader = Node(
        name,
        enable_rosout=False,
        start_parameter_services=False,
        automatically_declare_parameters_from_overrides=True,
    )
    given, name = parameters_of(reader), reader.get_name()
    reader.destroy_node()
    # rclpy declares these itself, and its defaults must not hide another section's values.
    given.pop("start_type_description_service", None)
    return name, {key: value for key, value in given.items() if key != "use_sim_time" or value}
