"""Whether columns hold boxes in an image, or places in metres: both may be called x and y."""

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.columns import BOX, METRES, PIXELS
from rdkf_ros.config.text import quote
from rdkf_ros.drafting.sheet import Roles, Sheet
from rdkf_ros.drafting.value_roles import has_word, suggests, take
from rdkf_ros.offline.inputs.box_edges import Edges

# Few targets are so many metres both wide and high, and few boxes have fewer pixels.
SMALLEST_BOX = 4.0
SMALLEST_IMAGE, LARGEST_IMAGE = 30.0, 10_000.0  # How far pixels reach, at least and at most.
_CENTRE = "[cuv]|c[xy]|[xy]c|[xy]?(cent(er|re)|centroid|ctr|mid)[xy]?"
_IMAGE = "|".join([*PIXELS, "img", "image"])
_SIZES = {"x": "w|b?width|bw", "y": "h|b?height|bh", "z": "l|len(gth)?"}


def find_box(sheet: Sheet, roles: Roles, edges: Edges | None = None) -> bool:
    """If its boxes are in pixels, they get a camera's roles. With `edges`, those stand for them."""
    if roles.has("bearing") or roles.has("latitude"):
        return False
    places = {axis: _places(sheet, roles, axis) for axis in "xyz"}
    if not (len(places["x"]) == len(places["y"]) == 1):
        has_place = roles.has("x", "y") and not sheet.is_constant(roles.columns["x"])
        return edges is not None and not has_place and _take_edges(sheet, roles, edges)
    pair, sizes = places["x"] + places["y"], {axis: _sizes(sheet, axis) for axis in "xyz"}
    box = pair + (sizes["x"] + sizes["y"] if len(sizes["x"]) == len(sizes["y"]) == 1 else [])
    words = [word for k in box for word in sheet.words[k]]
    values = _rows(sheet, box)
    may_be_pixels = not (sizes["z"] or has_word(words, "|".join(METRES))) and _fit_an_image(values)
    # With edges of their own, the sizes say nothing of x and y.
    has_size = len(box) == len(BOX) and edges is None
    is_usual = [roles.columns.get(role) for role in "uv"] == pair
    # Alone, `px` is the x of a position.
    says_pixels = all(
        has_word(own, _IMAGE) and len(own) > 1 for own in (sheet.words[k] for k in pair)
    )
    if (
        says_pixels
        or "u" in words
        or (may_be_pixels and not places["z"] and (_are_boxes(values) if has_size else is_usual))
    ):
        _take(roles, box)
        if has_size and not has_word(sheet.words[pair[0]], _CENTRE):
            roles.questions.append(
                f"check `columns`: {_names(sheet, pair)} are taken as the centre of a box in "
                "pixels. If they are its top left corner, as in COCO and OpenCV, name a table's "
                "`left` and `top` there, in place of `u` and `v`; "
                "if they are metres, the sensor has `type: position`"
            )
        return True
    if has_size and may_be_pixels and _may_be_boxes(values):
        roles.questions.append(
            f"check `columns`: {_names(sheet, pair)} are taken as metres. If they are the pixels "
            "of a box's centre, name them `u` and `v` there, and write `type: camera`"
        )
    if is_usual:
        del roles.columns["u"], roles.columns["v"]
    if not (roles.has("x") or roles.has("range")) and (is_usual or has_size):
        for axis in "xyz":
            take(sheet, roles, axis, places[axis])
    return False


def _places(sheet: Sheet, roles: Roles, axis: str) -> list[int]:
    """The columns that may hold a centre's coordinate. MOT's files have an x that is always -1."""
    named = [
        roles.columns[role] for role in {"x": "xu", "y": "yv", "z": "z"}[axis] if roles.has(role)
    ]
    joined = f"c{axis}|{axis}c|{axis}cent(er|re)|cent(er|re){axis}"
    others = [
        k
        for k in roles.free(sheet)
        if has_word(sheet.words[k], joined)
        or (suggests(sheet.words[k], axis) and not has_word(sheet.words[k], r"\d|[tb][lr]|top"))
    ]
    found = ([k for k in own if sheet.is_numeric(k)] for own in (named, others))
    return next(filter(None, ([k for k in own if not sheet.is_constant(k)] for own in found)), [])


def _sizes(sheet: Sheet, axis: str) -> list[int]:
    return [
        k
        for k, words in enumerate(sheet.words)
        if (has_word(words, _SIZES[axis]) or {"size", axis} <= set(words))
        and not has_word(words, "img|image|frame|q|quat(ernion)?|orientation|rot(ation)?")
        and sheet.is_numeric(k)
    ]


def _take_edges(sheet: Sheet, roles: Roles, edges: Edges) -> bool:
    values = np.reshape([edges.box(row) for row in _rows(sheet, edges.columns).tolist()], (-1, 4))
    has_depth = any(has_word(words, "z(min|max)|(min|max)z") for words in sheet.words)
    is_metric = any(has_word(sheet.words[k], "|".join(METRES)) for k in edges.columns)
    if has_depth or is_metric or not len(values) or np.mean(values[:, 2:] < 0) > 0.01:
        return False
    if is_found := _fit_an_image(values) and _are_boxes(values):
        _take(roles, edges.columns)
        roles.edges = edges
    return is_found


def _take(roles: Roles, columns: list[int]) -> None:
    for role in ("x", "y", "z", "range", *BOX):
        roles.columns.pop(role, None)
    roles.columns |= dict(zip(BOX, columns, strict=False))


def _rows(sheet: Sheet, columns: list[int]) -> Floats:
    values = np.transpose([sheet.numbers(k) for k in columns])
    return values[
        np.isfinite(values).all(axis=1) & (values != 0).any(axis=1) & (values != -1).any(axis=1)
    ]


def _fit_an_image(values: Floats) -> bool:
    if not len(values) or np.mean(values[:, :2] < 0) > 0.1:
        return False
    reach = np.quantile(values[:, :2], 0.99)
    return bool(reach <= 1 or SMALLEST_IMAGE < reach < LARGEST_IMAGE)


def _are_boxes(values: Floats) -> bool:
    """In pixels, or in shares of the image as YOLO writes them."""
    return bool(
        np.median(values[:, 2:].min(axis=1)) >= SMALLEST_BOX or np.quantile(values, 0.99) <= 1
    )


def _may_be_boxes(values: Floats) -> bool:
    """Of something far away, such as a drone. Cars in metres are narrower."""
    is_large = np.median(values[:, 2:].min(axis=1)) >= SMALLEST_BOX / 2
    return bool(is_large and values[:, :2].max() > 3 * SMALLEST_IMAGE)


def _names(sheet: Sheet, columns: list[int]) -> str:
    return " and ".join(quote(sheet.header[k]) for k in columns)
