"""Paths into a message of any type, such as `nodes[].distance` or `ranges[2]`."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

PATH = re.compile(r"[A-Za-z]\w*(\[\d{0,6}\])?(\.[A-Za-z]\w*(\[\d{0,6}\])?)*", re.ASCII)
Index = tuple[int, ...]  # The places in the lists that a path runs through.


class Field(NamedTuple):
    path: str
    factor: float = 1.0  # To metres, radians or seconds.


def members(message: Any) -> list[str]:
    """The fields of a live message, or of one from a bag, without its constants."""
    live = getattr(message, "get_fields_and_field_types", None)
    names = live() if live else getattr(message, "__dict__", ())
    return [name for name in names if name[0] != "_" and not name.isupper()]


def is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)


def is_time(value: Any) -> bool:
    return hasattr(value, "sec") and hasattr(value, "nanosec")


def text_of(value: Any) -> str:
    """A name, which drivers also send as a number or as bytes."""
    if isinstance(value, bytes):
        return str(int.from_bytes(value, "big"))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return ":".join(map(text_of, value)) if is_list(value) else str(value)


def rows_of(message: Any, paths: Mapping[str, str]) -> list[dict[str, Any]]:
    """A row for each item of the paths' lists. Raises ValueError if the message does not fit."""
    found = {key: dict(_values(message, _steps(path), ())) for key, path in paths.items()}
    depths = {key: path.count("[]") for key, path in paths.items()}
    deepest = max(depths, key=depths.__getitem__)
    for key, values in found.items():
        is_short = any(index[: depths[key]] not in values for index in found[deepest])
        if is_short or (depths[key] == depths[deepest] and len(values) != len(found[deepest])):
            raise ValueError(f"the lists {paths[key]} and {paths[deepest]} differ in length")
    return [
        {key: values[index[: depths[key]]] for key, values in found.items()}
        for index in found[deepest]
    ]


def _steps(path: str) -> list[str]:
    return re.findall(r"\w+|\[\d*\]", path)


def _values(item: Any, steps: list[str], index: Index) -> Iterator[tuple[Index, Any]]:
    if not steps:
        yield index, item
    elif (step := steps[0])[0] != "[":
        if is_list(item):
            raise ValueError(f"{step!r} is asked of a list; write [] after the list's name")
        if not hasattr(item, step):
            raise ValueError(f"there is no field {step!r} among {', '.join(members(item)[:20])}")
        yield from _values(getattr(item, step), steps[1:], index)
    elif not is_list(item):
        raise ValueError(f"the field before {step} is no list")
    elif step == "[]":
        for place, each in enumerate(item):
            yield from _values(each, steps[1:], (*index, place))
    elif int(step[1:-1]) >= len(item):
        raise ValueError(f"{step} is asked of a list of {len(item)}")
    else:
        yield from _values(item[int(step[1:-1])], steps[1:], index)
