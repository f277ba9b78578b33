"""Which columns hold the time and the measured values: by their headers, or their content."""

import math
import re
from collections import defaultdict
from itertools import combinations

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.config.cells import CellParser
from rdkf_ros.config.columns import ANGLES, FACTORS, GEODETIC, parse_column, units_of
from rdkf_ros.config.text import quote
from rdkf_ros.drafting.sheet import Roles, Sheet
from rdkf_ros.offline.inputs.hopping import as_points

# What a sensor's columns may be. The first that a row fills counts.
FORMS = (
    ("range", "bearing"),
    ("bearing", "elevation"),
    ("bearing",),
    ("range",),
    ("x", "y", "z"),
    ("x", "y"),
    (*GEODETIC, "altitude"),
    GEODETIC,
    ("u", "v"),
    ("x",),
    ("y",),
    ("z",),
)
_WORDS = {
    "range": "ranges?|rng|dis|dists?|distances?|rho|r|d",
    "bearing": "bearings?|brg|azimuth|azi?|angle|aoa|doa|theta",
    "elevation": "elevation|elev?|el",
    "x": "x|xpos|east(ing)?",
    "y": "y|ypos|north(ing)?",
    "z": "z|zpos|up",
    "latitude": "lat|latitude",
    "longitude": "lon|lng|long|longitude",
    "altitude": "alt|altitude",
    "u": "u",
    "v": "v",
    "sensor_yaw": "yaw|heading",
}
# A column with one of these words is about a value, and is not that value.
_ASIDE = (
    "vel(ocity)?|speed|acc(el(eration)?|uracy)?|cov(ariance)?|std(d?ev)?|sd|var(iance)?|sigma|rms"
    "|err(or)?|eop|quat(ernion)?|q|orientation|rot(ation)?|angular|gyro|mag|imu|twist|min|max|true"
    "|truth|gt|rate|size|scale|rssi|snr|offset|valid|count|num|ids?|quality|roll|pitch|euler"
)
_TIME = "time(stamp)?|stamp|ts|t|date(time)?|epoch|utc|unix|sec(ond)?s?|millis|micros|clock|elapsed"
_COMPASS = {"north", "east", "south", "west"}
_OTHER_UNITS = {"millis": "ms", "msec": "ms", "micros": "us", "usec": "us", "nanos": "ns"}
_UNIX = {"": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def has_word(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def suggests(words: list[str], role: str) -> bool:
    # In `pos_3d` the d is no distance, and in `anchor_d_x` neither.
    words = re.sub(r"\b[23] d\b", "", " ".join(words)).split()
    is_other = has_word(words, _ASIDE) or (role not in "xyz" and has_word(words, "x|y|z"))
    return has_word(words, _WORDS[role]) and not is_other


def matches(sheet: Sheet, role: str, columns: list[int]) -> list[int]:
    return [k for k in columns if suggests(sheet.words[k], role) and sheet.is_numeric(k)]


def mute_labels(sheet: Sheet, roles: Roles) -> None:
    """Among A, B and C, a D is no distance, and beside a south and a west an east is no x."""
    varying = [k for k in roles.free(sheet) if sheet.is_numeric(k) and not sheet.is_discrete(k)]
    series: dict[tuple[str, ...], list[tuple[int, int]]] = defaultdict(list)
    for k in varying:
        for place, word in enumerate(words := sheet.words[k]):
            if word in _COMPASS or re.fullmatch("[a-s]", word):
                series[(*words[:place], "?" * (word in _COMPASS), *words[place + 1 :])].append(
                    (k, place)
                )
    for found in series.values():
        for k, place in found if len(found) > 2 else ():
            sheet.words[k][place] = ""


def find_time(sheet: Sheet, roles: Roles) -> None:
    """Dates, or numbers that seldom fall. Of those, Unix time or a telling header is sure."""
    ranks: dict[int, tuple[bool, bool, bool]] = {}
    for k in [roles.columns["time"]] if roles.has("time") else roles.free(sheet):
        values, is_named = sheet.finite(k), has_word(sheet.words[k], _TIME)
        if not sheet.is_numeric(k):
            ranks |= {k: (True, is_named, True)} if _is_date(sheet.cells[k][:1]) else {}
        elif is_named or (len(set(values)) > 1 and np.mean(np.diff(values) < 0) < 0.05):
            steps = np.diff(np.unique(values))
            is_count = not len(steps) or (sheet.is_whole(k) and np.median(steps) == 1)
            is_unix = (
                _unix_unit(values) is not None
                and len(steps) > 0
                and (is_named or np.ptp(values) < np.median(values) / 100)
            )
            if is_named or is_unix or not sheet.is_discrete(k):
                ranks[k] = bool(is_unix), is_named, not is_count
    if not ranks:
        return
    column = max(ranks, key=ranks.__getitem__)
    if not (roles.has("time") or any(ranks[column][:2])):
        header = quote(sheet.header[column])
        roles.questions.append(f"check `columns`: {header} is taken as the time, in seconds")
    roles.columns["time"] = column
    if sheet.is_numeric(column) and not parse_column(sheet.header[column]).unit:
        unit = _unix_unit(sheet.finite(column))
        unit = _unit_word(sheet.words[column], "time") if unit is None else unit
        is_plain = unit == "ns" and _unix_unit(
            sheet.finite(column)
        )  # A table reads those as they are.
        roles.units |= {"time": unit} if unit and not is_plain else {}


def _is_date(cells: list[str]) -> bool:
    try:
        return bool([CellParser().time_ns(cell) for cell in cells])
    except ValueError:
        return False


def _unix_unit(values: Floats) -> str | None:
    """That in which they are times from the years 2001 to 2096."""
    middle = np.median(values)
    return next((unit for unit, scale in _UNIX.items() if 1e9 < middle / scale < 4e9), None)


def _unit_word(words: list[str], role: str) -> str:
    units = (_OTHER_UNITS.get(word, word) for word in reversed(words))
    return next((unit for unit in units if unit in units_of(role)), "")


def form_of(roles: Roles) -> tuple[str, ...]:
    return next((form for form in FORMS if roles.has(*form)), ())


def values_of(sheet: Sheet, roles: Roles, role: str) -> Floats:
    """In metres or radians."""
    column = roles.columns[role]
    unit = roles.units.get(role) or _unit_word(sheet.words[column], role)
    return sheet.numbers(column) * (1.0 if role in GEODETIC else FACTORS.get(unit, 1.0))


def points_of(sheet: Sheet, roles: Roles) -> Floats:
    """A point for each row. A table may hold rows of several forms, each with its own columns."""
    forms, covered = [], set[str]()
    for form in FORMS:
        if roles.has(*form) and not covered & set(form):
            values = np.transpose([values_of(sheet, roles, role) for role in form])
            forms.append(as_points(form, values))
            covered |= set(form)
    for later, earlier in combinations(forms[::-1], 2):
        later[np.isfinite(earlier).any(axis=1)] = np.nan
    return np.hstack(forms)


def find_values(sheet: Sheet, roles: Roles) -> None:
    """Fill each role that only one column suggests. A position that moves is the surest form."""
    moving = [k for k in range(len(sheet.header)) if not sheet.is_discrete(k)]
    for group in ("xyz", (*GEODETIC, "altitude"), "uv"):
        found = {role: matches(sheet, role, roles.free(sheet)) for role in group}
        pair = [[roles.columns[role]] if roles.has(role) else found[role] for role in group[:2]]
        is_open = len(form_of(roles)) < 2 or group[0] in form_of(roles)
        if is_open and all(len(own) == 1 for own in pair) and not _is_relative(roles):
            is_fixed = not {*pair[0], *pair[1]} & set(moving)
            if is_fixed and any(matches(sheet, role, moving) for role in ("range", "bearing")):
                break
            for role in group:
                take(sheet, roles, role, found[role])
            return
    for role in ("range", "bearing"):
        take(sheet, roles, role, matches(sheet, role, roles.free(sheet)))
    # Beside ranges or bearings, a place that hardly changes is the sensor's.
    fixed = [k for k in roles.free(sheet) if k not in moving]
    for axis in "xyz" if _is_relative(roles) else "":
        take(sheet, roles, f"sensor_{axis}", matches(sheet, axis, fixed))
    if roles.has("bearing"):
        take(sheet, roles, "elevation", matches(sheet, "elevation", roles.free(sheet)))
        take(sheet, roles, "sensor_yaw", matches(sheet, "sensor_yaw", fixed))
        _find_degrees(sheet, roles)


def _is_relative(roles: Roles) -> bool:
    return roles.has("range") or roles.has("bearing")


def take(sheet: Sheet, roles: Roles, role: str, found: list[int]) -> None:
    if len(found) == 1 and not roles.has(role) and found[0] in roles.free(sheet):
        roles.columns[role], unit = found[0], _unit_word(sheet.words[found[0]], role)
        if unit and parse_column(sheet.header[found[0]]).unit not in units_of(role):
            roles.units[role] = unit


def _find_degrees(sheet: Sheet, roles: Roles) -> None:
    bare = [
        role
        for role in ANGLES
        if roles.has(role)
        and not parse_column(sheet.header[roles.columns[role]]).unit
        and not _unit_word(sheet.words[roles.columns[role]], role)
    ]
    sizes = {role: np.abs(sheet.finite(roles.columns[role])) for role in bare}
    found = {role for role, own in sizes.items() if np.sum(own > 1.01 * math.tau) > len(own) / 20}
    # A driver gives both its angles in one unit, but the yaw may be from somebody else.
    found |= set(bare) - {"sensor_yaw"} if found - {"sensor_yaw"} else set()
    roles.units |= dict.fromkeys(found, "deg")
