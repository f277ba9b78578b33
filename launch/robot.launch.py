"""One robot's share of a network."""

from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument

from rdkf_ros.ros.starting.launch_scope import scoped_description
from rdkf_ros.ros.starting.launching import Arguments, actions, common_arguments
from rdkf_ros.ros.starting.plan import Process, make_plan


def start(context: LaunchContext) -> list[Any]:
    arguments = Arguments(context)
    names = tuple(arguments.text("node").replace(",", " ").split()) or ("",)
    template = Process(network=Path(arguments.text("network")).expanduser(), nodes=names)
    return actions(make_plan(template, rviz=arguments.flag("rviz")), arguments, ("publish_tf",))


def generate_launch_description() -> LaunchDescription:
    return scoped_description(
        [
            DeclareLaunchArgument("network", description="The network file."),
            DeclareLaunchArgument("node", description="This robot's node, or several with commas."),
            DeclareLaunchArgument(
                "publish_tf", default_value="false", description="Broadcast the estimate with tf2."
            ),
            *common_arguments(),
        ],
        start,
    )
