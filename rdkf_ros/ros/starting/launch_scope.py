"""Keeps a launch file's arguments apart from those of a file that includes it.

launch holds all arguments in one table, where `rviz` or `seed` may be meant for another package.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
)
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

# These mean the same in an including file as here.
INHERITED = ("namespace", "use_sim_time", "network", "node")


def scoped_description(declared: list[Any], start: Callable[[Any], list[Any]]) -> Any:
    """A launch description that takes only what is meant for it, and leaves no default behind."""
    return LaunchDescription(
        [
            PushLaunchConfigurations(),
            OpaqueFunction(function=_drop_foreign, args=[declared]),
            *declared,
            OpaqueFunction(function=start),
            PopLaunchConfigurations(),
        ]
    )


def _drop_foreign(context: Any, declared: list[Any]) -> list[Any]:
    notices, values = [], context.launch_configurations
    for argument in declared:
        name = argument.name
        if name in values and name not in INHERITED and not _is_passed(context, name):
            value = values.pop(name)
            if str(value).lower() != _text(context, argument.default_value):
                words = f"{name}:={value} is another launch file's; pass it to rdkf_ros to use it"
                notices.append(LogInfo(msg=words))
    return notices


def _is_passed(context: Any, name: str) -> bool:
    """Whether an include or the command line hands `name` down, with no file between that has
    an argument of its own by that name.
    """
    is_included = False
    for entity in _enclosing_entities():
        if isinstance(entity, IncludeLaunchDescription):
            is_included = True
            if any(_text(context, key) == name for key, _ in entity.launch_arguments):
                return True
        elif is_included and isinstance(entity, LaunchDescription) and _declares(entity, name):
            return False
    return not is_included


def _declares(description: Any, name: str) -> bool:
    return any(
        isinstance(entity, DeclareLaunchArgument) and entity.name == name
        for entity in description.entities
    )


def _enclosing_entities() -> Iterator[Any]:
    """From the inside out. launch visits them by recursion, and keeps no other record of them."""
    frame = inspect.currentframe()
    while frame:
        if frame.f_globals.get("__name__", "").startswith("launch."):
            yield frame.f_locals.get("entity")
        frame = frame.f_back


def _text(context: Any, words: Any) -> str:
    return perform_substitutions(context, normalize_to_list_of_substitutions(words))
