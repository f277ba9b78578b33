"""The launch files, included from a file that has arguments of the same names."""

import pytest
from support import PAIR, ROOT, write

pytest.importorskip("launch_ros")

from launch import LaunchContext, LaunchDescription, LaunchDescriptionSource
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.utilities import visit_all_entities_and_collect_futures
from launch_ros.actions import Node, PushRosNamespace


@pytest.fixture
def include(tmp_path, monkeypatch):
    """Gives each node that would start, as its command line, and the parent's arguments."""
    started = []

    def record(node, context):
        node._perform_substitutions(context)
        words = [word[0].perform(context) for word in node.cmd[1:] if hasattr(word[0], "text")]
        started.append((node.node_package, node.expanded_node_namespace, " ".join(words)))

    monkeypatch.setattr(Node, "execute", record)

    def visit(file, *, declares=None, pushes=None, passes=None, command_line=None):
        passes = {"network": str(write(tmp_path, PAIR)), "node": "mast"} | (passes or {})
        source = PythonLaunchDescriptionSource(str(ROOT / "launch" / f"{file}.launch.py"))
        child = IncludeLaunchDescription(source, launch_arguments=passes.items())
        own = [DeclareLaunchArgument(k, default_value=v) for k, v in (declares or {}).items()]
        body = GroupAction([PushRosNamespace(pushes), child]) if pushes else child
        parent = IncludeLaunchDescription(
            LaunchDescriptionSource(LaunchDescription([*own, body])),
            launch_arguments=(command_line or {}).items(),
        )
        context = LaunchContext()
        visit_all_entities_and_collect_futures(parent, context)
        return started, context.launch_configurations

    return visit


FILES = pytest.mark.parametrize("file", ["robot", "paper_network"])


@FILES
@pytest.mark.parametrize(
    ("parent", "expected"),
    [
        ({"declares": {"namespace": "robot1"}, "pushes": "robot1"}, "/robot1"),
        ({"declares": {"namespace": "robot1"}}, "/robot1"),
        ({"pushes": "fleet", "passes": {"namespace": "robot1"}}, "/fleet/robot1"),
    ],
)
def test_a_namespace_is_applied_once(include, file, parent, expected):
    assert {namespace for _, namespace, _ in include(file, **parent)[0]} == {expected}


@FILES
@pytest.mark.parametrize(
    ("parent", "opens"),
    [
        ({"declares": {"rviz": "true"}}, False),
        ({"declares": {"rviz": "false"}, "command_line": {"rviz": "true"}}, False),
        ({"declares": {"rviz": "false"}, "passes": {"rviz": "true"}}, True),
        ({"command_line": {"rviz": "true"}}, True),
    ],
)
def test_rviz_opens_only_when_it_is_meant_for_this_file(include, file, parent, opens):
    assert ("rviz2" in [package for package, _, _ in include(file, **parent)[0]]) == opens


@FILES
def test_no_default_reaches_the_parent_and_its_own_values_stay(include, file):
    own = {"rviz": "true", "preset": "indoor", "seed": "7"}
    started, after = include(file, declares=own)
    assert {k: v for k, v in after.items() if k not in ("network", "node")} == own
    assert "--seed=0" in started[0][2]
