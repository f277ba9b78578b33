"""Hold a document against the network file's schema, and say plainly what is wrong."""

import json
import re
from functools import cache
from importlib.resources import files
from typing import Any

from jsonschema import Draft7Validator, ValidationError

from rdkf_ros.common.errors import RdkfError
from rdkf_ros.config.document import Document, Place
from rdkf_ros.config.text import quote, suggest

_KINDS = {
    "object": "a mapping of `key: value`",
    "array": "a list such as [a, b]",
    "number": "a number",
    "integer": "a whole number",
    "string": "a name",
    "boolean": "true or false",
}
_BOUNDS = {
    "minimum": "must be at least {:g}",
    "exclusiveMinimum": "must be more than {:g}",
    "maximum": "must be at most {:g}",
}
_COUNTS = {
    "minItems": "least",
    "maxItems": "most",
    "minProperties": "least",
    "maxProperties": "most",
}


@cache
def schema() -> dict[str, Any]:
    return json.loads((files(__package__) / "network.schema.json").read_text(encoding="utf-8"))


def validate(document: Document) -> None:
    errors = list(Draft7Validator(schema()).iter_errors(document.data))
    if errors:
        # A misspelt key is also a missing one; the spelling is the cause.
        first = min(errors, key=lambda error: error.validator != "additionalProperties")
        raise document.error(*_explain(first))


def validate_filter(keys: dict[str, Any]) -> None:
    """Hold settings that come from elsewhere to the rules of the file's `filter`."""
    rules = schema()["properties"]["filter"] | {"definitions": schema()["definitions"]}
    for error in Draft7Validator(rules).iter_errors(keys):
        place, cause = _explain(error)
        raise RdkfError(f"{place[0]}: {cause}")


def _explain(error: ValidationError) -> tuple[Place, str]:
    place: Place = tuple(error.absolute_path)
    rule = str(error.validator)
    limit: Any = error.validator_value
    value: Any = error.instance
    rules: Any = error.schema
    if rule == "additionalProperties":
        key = next(key for key in value if key not in rules["properties"])
        cure = "write decimals with a point" if key.isdigit() else suggest(key, rules["properties"])
        return (*place, key), f"unknown key {quote(key)}; {cure}"
    if rule == "required":
        return place, f"`{next(key for key in limit if key not in value)}` is missing"
    if place == ("version",):
        return place, f"format version {quote(value)} is not known here; update rdkf_ros"
    if rule == "enum":
        return place, f"{quote(value)} is not known; {suggest(str(value), limit)}"
    if rule == "type":
        kinds = [limit] if isinstance(limit, str) else limit
        wanted = " or ".join(_KINDS[kind] for kind in kinds if kind in _KINDS)
        found = "nothing" if value is None else quote(value)
        return place, f"must be {wanted}, not {found}{_number_hint(value, kinds)}"
    if rule == "pattern":
        if "propertyNames" in error.absolute_schema_path:
            place = (*place, value)
        return place, f"{quote(value)} is not {rules['title']}"
    if rule in _BOUNDS:
        return place, f"{_BOUNDS[rule].format(limit)}, not {value:g}"
    if rule in _COUNTS:
        return place, f"has {len(value)} entries, and takes at {_COUNTS[rule]} {limit}"
    if rule == "uniqueItems":
        repeated = next(item for item in value if value.count(item) > 1)
        return place, f"{quote(repeated)} stands twice"
    return place, error.message


def _number_hint(value: object, kinds: list[str]) -> str:
    if "number" in kinds and isinstance(value, str) and re.match(r"[-+.\d]", value):
        return "; write it with a decimal point, and without quotes or units"
    return ""
