"""Targets that are tf frames. Each frame that publishes some of them is a sensor."""

import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from rdkf_ros.config.text import quote
from rdkf_ros.drafting.draft import Draft, Source
from rdkf_ros.drafting.frames import Tree
from rdkf_ros.sensors.survey import TfLink


def seen_links(tree: Tree, sensor_frames: Collection[str]) -> list[TfLink]:
    """A moving frame is a target if neither a sensor nor another moving frame rides on it."""
    moving = [link for link in tree.links if not link.is_static]
    riders = [*(link.parent for link in moving if shifts(link)), *sensor_frames]
    carriers = {frame for rider in riders for frame in tree.chain(rider)}
    leaves = [link for link in moving if link.child not in carriers]
    return list(filter(shifts, leaves)) or leaves


def shifts(link: TfLink) -> bool:
    """A wheel or a joint only turns."""
    return bool(np.ptp([point for _, point in link.samples], axis=0).any())


def add_tf_targets(draft: Draft, links: list[tuple[Tree, TfLink]]) -> None:
    """They are taken only where no topic is usable, since tf often repeats a topic."""
    observers: dict[tuple[Tree, str], list[TfLink]] = defaultdict(list)
    for tree, link in links:
        is_placed = tree.chain(link.parent)[-1] == draft.frame
        if draft.sources or not is_placed or set(link.child) & set("*?["):
            cure = "if it is a target, give a sensor `tf:` its name"
            draft.left_out.append(f"the tf frame {quote(link.child)}: {cure}")
        else:
            observers[tree, link.parent].append(link)
    for (tree, parent), own in observers.items():
        names = [link.child for link in own]
        is_alone = len(observers) == len(own) == 1
        stem = f"{tree.namespace}/{names[0] if is_alone else parent}"
        source = Source(draft.new_name(stem), f"tf from the frame {quote(parent)}", ("x", "y", "z"))
        source.keys = {"tf": names if len(names) > 1 else names[0], **tree.keys}
        if len(observers) > 1:
            source.keys["frame_id"] = parent
        source.samples = [(t, at.tolist(), link.child) for link in own for t, at in link.samples]
        source.is_in_frame = parent == draft.frame
        draft.sources.append(source)
    # Tags differ by their numbers. Other frames that move may be a robot's limbs.
    children = {link.child for own in observers.values() for link in own}
    if len({re.sub(r"\d+", "", child) for child in children}) > 1:
        shown = ", ".join(map(quote, sorted(children)[:8]))
        draft.questions.append(f"the tf frames {shown} are all taken as targets; delete any other")
