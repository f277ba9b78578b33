"""Set keys in a user's YAML file, and leave every other character as it is."""

import json
import re
import tempfile
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.config.document import _TYPOGRAPHY, Document
from rdkf_ros.config.text import InputError

Edit = tuple[int, int, str]  # The text from a start to an end becomes this.
REWRITTEN = "# The layout and the comments of the original could not be kept."


@dataclass(eq=False)
class _Span:
    """A value, with where it stands. A mapping's items are its keys and values in turn."""

    event: Any
    end: int
    items: list["_Span"] = field(default_factory=list)
    source: "_Span | None" = None  # What an alias stands for.

    @property
    def start(self) -> int:
        return self.event.start_mark.index

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.event, events.MappingStartEvent)

    @property
    def is_open(self) -> bool:
        """Whether it ends in a block scalar or an empty value, which reach into the next line."""
        if self.items and not self.event.flow_style:
            return self.items[-1].is_open
        return getattr(self.event, "style", None) in ("|", ">") or self.start == self.end

    @property
    def pairs(self) -> list[tuple["_Span", "_Span"]]:
        return list(zip(self.items[::2], self.items[1::2], strict=True))

    def find(self, key: str, *, merged: bool = True) -> "_Span | None":
        own = {getattr(name.event, "value", None): value for name, value in self.pairs}
        if key in own or not merged or "<<" not in own:
            return own.get(key)
        bases = own["<<"].source or own["<<"]
        found = (
            (base.source or base).find(key)
            for base in ([bases] if bases.is_mapping else bases.items)
        )
        return next(filter(None, found), None)


def edited(text: str, changes: dict[str, Any]) -> str:
    """`changes` is laid over the file's mappings. A missing key is added after the others.

    The result is loaded to check it. If a layout defeats the edit, the values matter more.
    """
    if not changes:
        return text
    wanted = _overlaid(_loaded(text), changes)
    for layout in (text, f"{REWRITTEN}\n{_flow(_parse(text))}\n"):
        with suppress(InputError, YAMLError):
            if _loaded(found := _edited(layout, changes)) == wanted:
                return found
    raise RdkfError("the corrected values cannot be written into this YAML; simplify its layout")


def _loaded(text: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edited.yaml")
        path.write_text(text, encoding="utf-8")
        return Document(path).data


def _overlaid(data: Any, changes: Any) -> Any:
    if isinstance(changes, dict):
        old = data or {}
        return old | {key: _overlaid(old.get(key), value) for key, value in changes.items()}
    return json.loads(_text(changes))


def _edited(text: str, changes: dict[str, Any]) -> str:
    root = _parse(text)
    # A value that others share through an alias must first become their own.
    touched = _touched(root, changes)
    text = _applied(text, [(s.start, s.end, _flow(s)) for s in _walk(root) if _shares(s, touched)])
    return _applied(text, _edits(text, _parse(text), changes))


def _parse(text: str) -> _Span:
    """It reads what `Document` reads, but with each character in its place."""
    text = re.sub(
        r"(?<=\S)[ \t]+|[ \t]+$|\x1a",
        lambda m: " " * len(m[0]),
        text.translate(_TYPOGRAPHY),
        flags=re.MULTILINE,
    )
    stack, anchors = [_Span(None, 0)], dict[str, _Span]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for event in YAML(typ="safe", pure=True).parse(text):
            if isinstance(event, events.CollectionEndEvent):
                span = stack.pop()  # A block ends with its last value, before any comments.
                span.end = event.end_mark.index if span.event.flow_style else span.items[-1].end
            elif isinstance(event, events.NodeEvent):
                stack[-1].items.append(span := _Span(event, event.end_mark.index))
                if isinstance(event, events.AliasEvent):
                    span.source = anchors[event.anchor]
                elif event.anchor:
                    anchors[event.anchor] = span
                if isinstance(event, events.CollectionStartEvent):
                    stack.append(span)
    return stack[0].items[0]


def _walk(span: _Span) -> list[_Span]:
    return [span, *(inner for item in span.items for inner in _walk(item))]


def _touched(span: _Span, changes: Any) -> set[_Span]:
    span = span.source or span
    if not isinstance(changes, dict):
        return {inner.source or inner for inner in _walk(span)}
    inner = ((span.find(key), value) for key, value in changes.items())
    return {span}.union(*(_touched(found, value) for found, value in inner if found))


def _shares(span: _Span, touched: set[_Span]) -> bool:
    source = span.source
    return source is not None and any(s in touched or _shares(s, touched) for s in _walk(source))


def _flow(span: _Span) -> str:
    span = span.source or span
    if span.is_mapping:
        return f"{{{', '.join(f'{_flow(key)}: {_flow(value)}' for key, value in span.pairs)}}}"
    if not isinstance(span.event, events.ScalarEvent):
        return f"[{', '.join(map(_flow, span.items))}]"
    value = span.event.value
    is_plain = not span.event.style and not set(value) & set(",[]{}\n")
    return (value or "null") if is_plain else json.dumps(value, ensure_ascii=False)


def _edits(text: str, mapping: _Span, changes: dict[str, Any]) -> list[Edit]:
    edits, added = [], []
    for key, value in changes.items():
        if (old := mapping.find(key, merged=isinstance(value, dict))) is None:
            added.append(f"{key}: {_text(value)}")
        elif isinstance(value, dict):
            edits += _edits(text, old, value)
        else:
            name = mapping.items[mapping.items.index(old) - 1]
            edits += _replaced(old, value, name.end)
    if not added:
        return edits
    if mapping.event.flow_style:
        end = mapping.items[-1].end if mapping.items else mapping.end - 1
        return [*edits, (end, end, ", " * bool(mapping.items) + ", ".join(added))]
    indent = " " * mapping.items[0].event.start_mark.column
    if mapping.is_open:
        start = mapping.items[-2].start
        return [*edits, (start, start, "".join(f"{line}\n{indent}" for line in added))]
    end = f"{text}\n".index("\n", mapping.end)
    return [*edits, (end, end, "".join(f"\n{indent}{line}" for line in added))]


def _replaced(old: _Span, value: Any, key_end: int) -> list[Edit]:
    """A list changes item by item where it can, which keeps the comments within it."""
    if isinstance(value, list) and len(value) == len(old.items):
        pairs = zip(old.items, value, strict=True)
        return [edit for item, new in pairs for edit in _replaced(item, new, key_end)]
    if old.items and not old.event.flow_style:
        return [(key_end, old.end, f": {_text(value)}")]
    return [(old.start, old.end, _text(value))]


def _text(value: Any) -> str:
    return f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else f"{value:.15g}"


def _applied(text: str, edits: list[Edit]) -> str:
    pieces, done = list[str](), 0
    for start, end, new in sorted(edits, key=lambda edit: edit[0]):
        pieces += text[done:start], new
        done = end
    return "".join([*pieces, text[done:]])
