"""Rewrite the table of keys in network-file.md from the schema.

./run python docs/make_reference.py
"""

from pathlib import Path

from rdkf_ros.config.schema import schema
from rdkf_ros.filtering.settings import ALPHA_FOR_ALL, DEFAULT, LEAST_ALPHA, PAPER, PAPER_KEYS
from rdkf_ros.network.network import Timing

PAGE = Path(__file__).with_name("network-file.md")
START, END = "<!-- keys: written by make_reference.py -->\n", "<!-- end of keys -->\n"


def shown(value):
    return f"{value:g}" if isinstance(value, float) else f"`{str(value).lower()}`"


def default_of(section, key, rules):
    if section == "filter." and getattr(DEFAULT, key) is not None:
        ours, papers = getattr(DEFAULT, key), getattr(PAPER, key)
        differs = key in PAPER_KEYS - {"preset"} and ours != papers
        text = shown(ours)
        if key == "alpha":
            text = f"{ALPHA_FOR_ALL:g} / sensors, between {LEAST_ALPHA:g} and {ours:g}"
        return text + (f" (paper: {shown(papers)})" if differs else "")
    if section == "timing.":
        return shown(getattr(Timing(), key))
    return shown(rules["default"]) if "default" in rules else ""


def rows(rules, section=""):
    for key, inner in rules.get("properties", {}).items():
        default = (
            "required" if key in rules.get("required", ()) else default_of(section, key, inner)
        )
        choices = ", ".join(f"`{choice}`" for choice in inner.get("enum", ()))
        text = inner["description"] + (f" One of {choices}." if "," in choices else "")
        yield f"| `{section}{key}` | {default} | {text} |\n"
        if key == "nodes":
            yield from rows(inner["additionalProperties"], "NODE.")
        else:
            yield from rows(inner, f"{section}{key}.")


def page():
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(START)
    table = "| key | default | meaning |\n|---|---|---|\n" + "".join(rows(schema()))
    return before + START + table + END + rest.partition(END)[2]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
