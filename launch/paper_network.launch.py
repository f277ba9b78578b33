"""A whole network and a simulated target. By default it is the paper's, with the paper's filter."""

from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument

from rdkf_ros.bootstrap import paper_network_file
from rdkf_ros.bootstrap.layout import several_targets_file
from rdkf_ros.ros.starting.launch_scope import scoped_description
from rdkf_ros.ros.starting.launching import Arguments, actions, common_arguments
from rdkf_ros.ros.starting.plan import Process, make_plan


def start(context: LaunchContext) -> list[Any]:
    arguments = Arguments(context)
    preset, trajectory = arguments.text("preset"), arguments.text("trajectory")
    network = Path(arguments.text("network")).expanduser()
    targets = arguments.whole_number("targets") if arguments.text("targets") else None
    if targets is not None:  # Neither the paper's network nor its filter has room for several.
        network = several_targets_file() if network == paper_network_file() else network
        preset = "file"
    template = Process(
        network=network,
        targets=targets,
        preset=None if preset == "file" else preset,
        seed=arguments.whole_number("seed"),
        motion=arguments.text("motion"),
        trajectory=Path(trajectory).expanduser() if trajectory else None,
    )
    is_auto, rviz = arguments.text("processes") == "auto", arguments.flag("rviz")
    processes = None if is_auto else arguments.whole_number("processes")
    return actions(
        make_plan(template, simulate_target=True, processes=processes, rviz=rviz), arguments
    )


def generate_launch_description() -> LaunchDescription:
    network = str(paper_network_file())
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in (
            ("network", network, "The network file."),
            ("seed", "0", "Seed of the simulated target."),
            ("processes", "auto", "Processes over which to spread the nodes, or auto."),
            ("motion", "least_favorable", "least_favorable or nominal."),
            ("trajectory", "", "A TUM or CSV path for the target to follow."),
            ("targets", "", "Simulate so many targets, with the default filter."),
        )
    ]
    preset = DeclareLaunchArgument(
        "preset",
        default_value="paper",
        choices=["paper", "default", "file"],
        description="The filter; file is the network file's own.",
    )
    return scoped_description([*declared, preset, *common_arguments()], start)
