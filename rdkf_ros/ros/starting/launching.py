"""Turn a plan into the actions of a launch file."""

from typing import Any

from launch.actions import DeclareLaunchArgument, LogInfo, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from rdkf_ros.bootstrap import share_directory
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.ros.starting.plan import Plan, namespace_to_add


class Arguments:
    """The values of a launch file's arguments."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def text(self, name: str) -> str:
        return LaunchConfiguration(name).perform(self._context)

    def flag(self, name: str) -> bool:
        word = self.text(name).lower()
        if word not in ("true", "false", "1", "0"):
            raise RdkfError(f"{name} must be true or false, not {self.text(name)!r}")
        return word in ("true", "1")

    def namespace(self) -> str | None:
        pushed = self._context.launch_configurations.get("ros_namespace") or ""
        return namespace_to_add(self.text("namespace"), pushed)

    def whole_number(self, name: str) -> int:
        try:
            return int(self.text(name))
        except ValueError:
            raise RdkfError(f"{name} must be a whole number, not {self.text(name)!r}") from None


def common_arguments() -> list[Any]:
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in (
            ("rviz", "false", "Open rviz."),
            ("namespace", "", "Namespace of all nodes and their topics."),
            ("use_sim_time", "false", "Step by /clock."),
        )
    ]


def actions(plan: Plan, arguments: Arguments, flags: tuple[str, ...] = ()) -> list[Any]:
    """`flags` names the launch arguments that become parameters of the nodes."""
    # Only those that are set, so that an including launch file's own parameters still count.
    parameters = [{name: True} for name in ("use_sim_time", *flags) if arguments.flag(name)]
    shared = {"namespace": arguments.namespace(), "parameters": parameters}
    result = [LogInfo(msg=notice) for notice in plan.notices()]
    result += [
        Node(
            package="rdkf_ros",
            executable="host",
            arguments=process.arguments(),
            output="screen",
            # On a robot this file may be included, and Shutdown would stop the drivers too.
            on_exit=Shutdown() if plan.has_simulator else None,
            **shared,
        )
        for process in plan.processes
    ]
    if arguments.flag("rviz"):
        view = ["-d", str(share_directory() / "config" / "network.rviz"), "-f", plan.network.frame]
        result.append(Node(package="rviz2", executable="rviz2", arguments=view, **shared))
    return result
