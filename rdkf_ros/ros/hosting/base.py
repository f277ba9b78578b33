"""What the package's nodes share: honest parameters, and chores on the steady clock."""

import math
import os
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.config.schema import schema
from rdkf_ros.network.network import Timing
from rdkf_ros.ros.starting.plan import Process

RCLPY_PARAMETERS = ("use_sim_time", "start_type_description_service")
# Parameters of a node that runs alone. In a host, the plan decides them.
PLANNED = frozenset(("network", "node", "seed", "motion", "trajectory", "targets"))
FILE_KEYS = frozenset((*schema()["properties"], *vars(Timing())))


def best_effort(depth: int) -> QoSProfile:
    """A subscription like this matches every publisher, and sends it no acknowledgements."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def latched(depth: int) -> QoSProfile:
    """A subscription like this also gets what was published before it began."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def publisher_count(node: Node, subscription: Any) -> int:
    """The publishers that DDS has matched. Humble tells only how many it has discovered."""
    if hasattr(subscription, "get_publisher_count"):
        return subscription.get_publisher_count()
    return node.count_publishers(subscription.topic_name)


def parameters_of(node: Node) -> dict[str, Any]:
    return {name: item.value for name, item in node.get_parameters_by_prefix("").items()}


class HostedNode(Node):
    """A node that `Loop` drives."""

    def __init__(self, name: str, process: Process, *, has_services: bool = True) -> None:
        # Every service slows discovery, and a hundred nodes start noticeably sooner without this.
        overrides = {"start_type_description_service": False} | dict(process.parameters)
        super().__init__(
            name,
            start_parameter_services=has_services,
            parameter_overrides=[Parameter(key, value=value) for key, value in overrides.items()],
            automatically_declare_parameters_from_overrides=True,
        )
        self.given = {k: v for k, v in parameters_of(self).items() if k not in RCLPY_PARAMETERS}
        for given in self.given:
            self.undeclare_parameter(given)
        self._is_alone = bool(process.parameters)
        if not self._is_alone and (planned := self.given.keys() & PLANNED):
            raise RdkfError(
                f"the parameter {planned.pop()!r} would do nothing; here it is an argument"
            )

    def show_parameters(self, values: dict[str, Any], also_known: Collection[str] = ()) -> None:
        """Declare the values in force. A given name that is nearly a known one is an error."""
        # In a shared process, the filter nodes answer for the parameters that all are given.
        for name in self.given.keys() - values.keys() if self._is_alone or also_known else ():
            if name.split(".")[0] in FILE_KEYS:
                raise RdkfError(
                    f"the parameter {name!r} would do nothing; set it in the network file"
                )
            if guesses := get_close_matches(name, [*values, *also_known], n=1, cutoff=0.75):
                hint = f"did you mean {guesses[0]!r}?" if guesses[0] != name else "leave it out"
                raise RdkfError(f"the parameter {name!r} would do nothing; {hint}")
            self.get_logger().warning(f"the parameter {name!r} is not one of this node's")
        declared = [
            (name, value, ParameterDescriptor(read_only=True)) for name, value in values.items()
        ]
        self.declare_parameters("", declared, ignore_override=True)
        self.add_on_set_parameters_callback(_refuse_changes)

    def option(self, name: str, default: Any) -> Any:
        """A given parameter, which must be of its default's type."""
        value = self.given.get(name, default)
        if type(value) is int and type(default) is float:
            value = float(value)
        if type(value) is not type(default):
            raise RdkfError(f"the parameter {name!r} must be like {default!r}, not {value!r}")
        return value

    def do_chores(self, now: float) -> float:
        """Work that goes on while the ROS clock stands still. Returns the seconds until more."""
        return math.inf

    def restart(self) -> None:
        """The ROS clock has jumped back."""


def process_node() -> Node:
    """It logs what concerns all the nodes of a process. Only a node's logger reaches /rosout."""
    unused = "start_type_description_service", "use_sim_time"
    return Node(
        f"rdkf_host_{os.getpid()}",
        start_parameter_services=False,
        parameter_overrides=[Parameter(name, value=False) for name in unused],
    )


class Deliveries:
    """Counts the messages that steps wait for, so that the loop sees when none is queued."""

    count = 0


def _refuse_changes(_: list[Parameter]) -> SetParametersResult:
    return SetParametersResult(successful=False, reason="parameters are set at start-up only")
