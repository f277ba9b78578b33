"""A YAML file as plain data that remembers the line of every value."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from rdkf_ros.config.text import InputError, open_text, quote

Place = tuple[str | int, ...]

MAX_CHARACTERS = 8_000_000
MAX_VALUES = 2_000_000  # Aliases can multiply a small file.
MAX_DEPTH = 12
MAX_NODES = 10_000  # As in the schema.

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
# What word processors and web pages put in place of plain characters.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2212\u2018\u2019\u201c\u201d", "  -''\"\"")


def _count_nodes(text: str) -> int:
    """The entries under `nodes`, or fewer, in a hundredth of the time that parsing takes."""
    text = re.sub(r"(?m)(^|[ \t])#.*", "", text)
    start = re.search(r"""(?m)(?:^|[{,])\s{0,80}["']?nodes["']? *:\s*?(\{|^ +(?=\S))""", text)
    if start is None:
        return 0
    body = text[start.start(1) :]
    if start[1] != "{":
        block = re.split(r"(?m)^\S", body, maxsplit=1)[0]
        return len(re.findall(rf"""(?m)^{start[1]}["']?\w+["']? *:""", block))
    count = depth = 0
    for mark in re.findall(r"[][{}:]", body):
        depth += (mark in "[{") - (mark in "]}")
        count += mark == ":" and depth == 1
        if not depth:
            break
    return count


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Place, int] = {}
        self._values = 0
        self._spellings: dict[Place, str] = {}
        with open_text(path) as stream:
            text = stream.read(MAX_CHARACTERS + 1)
        if len(text) > MAX_CHARACTERS:
            raise InputError(path, None, f"is longer than {MAX_CHARACTERS:,} characters")
        if (count := _count_nodes(text)) > MAX_NODES:
            raise InputError(
                path, None, f"nodes: has {count} entries, and takes at most {MAX_NODES}"
            )
        root = self._parse(text)
        if root is None:
            raise InputError(path, None, "is empty; a network needs `period`, `model` and `nodes`")
        self.data = self._convert(root, ())

    def error(self, place: Place, cause: str) -> InputError:
        """An error at the line of `place`, or of the nearest thing around it."""
        name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in place)
        while place and place not in self._lines:
            place = place[:-1]
        prefix = f"{name.removeprefix('.')}: " if name else ""
        return InputError(self.path, self._lines.get(place, 1), prefix + cause)

    def at(self, place: Place) -> Any:
        value = self.data
        for key in place:
            value = value[key]
        return value

    def spelling(self, place: Place) -> str:
        """A name as it was typed, also where it looks like a number, as 007 does."""
        value = self.at(place)
        return self._spellings.get(place, f"{value:.17g}") if isinstance(value, float) else value

    def _parse(self, text: str) -> Node | None:
        text = re.sub(r"(?m)[ \t]+$", "", text.translate(_TYPOGRAPHY).rstrip("\x1a"))
        # A tab after the indentation can only be a space.
        text = re.sub(r"(?<=\S) *\t[ \t]*", " ", text)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return YAML(typ="safe", pure=True).compose(text)
        except MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            cause = f"is not valid YAML: {error.problem}"
            if "\\t" in cause:
                cause = "a tab indents this line; YAML indents with spaces"
            elif error.context and error.context_mark:
                cause += f" ({error.context}, from line {error.context_mark.line + 1})"
            raise InputError(self.path, mark.line + 1, cause) from None
        except (YAMLError, AssertionError) as error:
            line = text.count("\n", 0, getattr(error, "position", 0)) + 1
            cause = str(error).splitlines()[0]
            raise InputError(self.path, line, f"is not valid YAML: {cause}") from None
        except RecursionError:
            raise InputError(self.path, None, "is nested too deeply") from None

    def _convert(self, node: Node, place: Place) -> Any:
        self._lines.setdefault(place, node.start_mark.line + 1)
        self._values += 1
        if len(place) > MAX_DEPTH or self._values > MAX_VALUES:
            raise self.error(place[:3], "is nested too deeply, or its aliases repeat too much")
        if isinstance(node, SequenceNode):
            return [self._convert(item, (*place, k)) for k, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            return self._mapping(node, place)
        assert isinstance(node, ScalarNode)
        text = node.value
        if node.style is not None:
            return text
        if _NUMBER.fullmatch(text):
            if not math.isfinite(float(text)):
                raise self.error(place, f"{quote(text)} is too large a number")
            if "frame_id" in place[-1:] or "classes" in place[-2:] or "columns" in place[-2:]:
                self._spellings[place] = text
            return float(text)
        return _WORDS.get(text.lower(), text)

    def _mapping(self, node: MappingNode, place: Place) -> dict[str, Any]:
        result: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, ScalarNode):
                raise InputError(self.path, line, "a key must be a plain name")
            inner = (*place, key.value)
            if key.value in result:
                cause = f"duplicate key {quote(key.value)}, first on line {self._lines[inner]}"
                raise InputError(self.path, line, f"{cause}; remove or rename one")
            self._lines[inner] = line
            result[key.value] = self._convert(value, inner)
        bases = result.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise self.error((*place, "<<"), "only a mapping can be merged")
            merged = base | merged
        return merged | result
