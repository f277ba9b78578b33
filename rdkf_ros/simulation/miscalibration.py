"""Seeded random networks whose files state wrong places, headings, offsets and clocks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.simulation.random_problems import LAYOUTS, log_uniform, random_links

KINDS = ("range", "bearing", "position", "range_bearing", "camera")
POOR_WALKS = ("still", "line", "far")
# Who is off: every sensor; only s1, in some of its values; or all but a far more precise s0.
FLAWS = ("all", "one", "uneven")
LENS = {"width": 1280, "height": 960, "fx": 600, "fy": 600, "cx": 640, "cy": 480}

Keys = dict[str, Any]
Walk = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Miscalibration:
    """`stated` and `true` are network files as data. Rows are those of a table."""

    stated: Keys
    true: Keys
    rows: list[dict[str, Any]]
    walks: list[Walk]  # For each target, its points (x, y, z) at some times.
    places: float  # How good the stated ones are.
    kind: str
    walk: str


def miscalibration(
    seed: int,
    *,
    kind: str | None = None,
    axes: str | None = None,
    walk: str | None = None,
    seconds: float = 45.0,
    targets: int = 1,
    error: float = 1.0,
    flaw: str = "all",
    count: int | None = None,
) -> Miscalibration:
    """What is not given is drawn. A quarter of the walks are poor. Half of the problems have wild
    values, and half have slow errors. `error` scales the made-up errors."""
    random = np.random.default_rng([seed, 2])
    drawn = random.choice(KINDS), random.choice(["xy", "xyz"]), random.choice(POOR_WALKS)
    is_poor, has_wild, drifts = random.random(3) < (0.25, 0.5, 0.5)
    kind, walk = kind or str(drawn[0]), walk or (str(drawn[2]) if is_poor else "good")
    axes = "xy" if kind == "range_bearing" else axes or str(drawn[1])
    sensors = int(random.integers(len(axes) + 2 if kind == "range" else 3, 9))
    count = count or sensors
    size, free = log_uniform(random, 3, 20), np.arange(3) < len(axes)
    places = size * log_uniform(random, 0.005, 0.08)
    walks = [_walk(random, walk, size, free) for _ in range(targets)]
    rate, noise = log_uniform(random, 4, 12), log_uniform(random, 0.4, 2.5)
    links = random_links(random, str(random.choice(LAYOUTS)), count)
    # Of each sensor: its place, its turn, its offset and its lag.
    made_up = error * random.standard_normal((count, 8)) * [*[places] * 3, *[0.02] * 3, 0.08, 0.04]
    made_up[:, 6] += error * random.normal(0, 0.2)
    made_up[:, 7] -= made_up[:, 7].mean()  # A lag of all shows only against a truth.
    noises = noise * _flawed(made_up, flaw, np.random.default_rng([seed, 3]))
    stated, true, rows = {}, {}, []
    for index, (heard, errors) in enumerate(zip(links, made_up, strict=True)):
        name, angle = f"s{index}", (index + random.uniform(-0.3, 0.3)) * 2 * np.pi / count
        height = size * (0.4 if kind == "camera" else free[2] * (-1) ** index * 0.4)
        place = np.array([size * np.cos(angle), size * np.sin(angle), height])
        place *= random.uniform(0.8, 1.3, 3)
        wrong, right = _files(kind, axes, place, errors, noises[index] * random.uniform(0.7, 1.4))
        hears = [f"s{other}" for other in heard]
        stated[name], true[name] = ({"hears": hears, "sensor": keys} for keys in (wrong, right))
        times = np.arange(1 + random.random() / rate, seconds, random.uniform(0.8, 1.2) / rate)
        for path in walks:
            columns, values = _exact(right, axes, path(times))
            values = values + right["sigma"] * _noise(random, times, values.shape[1], drifts=drifts)
            is_wild = has_wild & (random.random(len(times)) < 0.04)
            values[is_wild] += np.multiply(
                right["sigma"], random.uniform(-60, 60, values[is_wild].shape)
            )
            is_seen = (
                (np.abs(values / [640, 480] - 1) < 1).all(axis=1) if kind == "camera" else times > 0
            )
            rows += [
                {
                    "time": round(time + right["lag"], 6),
                    "sensor": name,
                    **dict(zip(columns, row, strict=True)),
                }
                for time, row in zip(times[is_seen].tolist(), values[is_seen].tolist(), strict=True)
            ]
    head: Keys = {"period": 0.1, "model": {"type": "constant_velocity", "axes": axes}}
    head |= {"targets": "many"} if targets > 1 else {}
    rows.sort(key=lambda row: row["time"])
    files = head | {"nodes": stated}, head | {"nodes": true}
    return Miscalibration(*files, rows, walks, places, kind, walk)


def _flawed(errors: Floats, flaw: str, random: np.random.Generator) -> Floats:
    """Edit the `errors` to suit the flaw, and return a factor for each sensor's noise."""
    factors = np.ones(len(errors))
    if flaw == "one":
        is_off = random.random(4) < 0.5  # Its place, turn, offset and lag.
        is_off[random.choice([0, 3])] = True
        own = errors[1] * log_uniform(random, 1.5, 6) * is_off.repeat([3, 3, 1, 1])
        own[2] = abs(own[2])  # No camera is stated below the floor.
        errors[:] = 0
        errors[1] = own
    elif flaw == "uneven":
        errors[0] = 0
        factors[0], factors[1:] = 0.4, log_uniform(random, 2, 10)
    return factors


def _walk(random: np.random.Generator, walk: str, size: float, free: Flags) -> Walk:
    """A sum of waves at about 1 m/s."""
    paces = random.uniform(0.5, 1.5, (4, 3)) * [[1], [1.7], [3], [6]] / np.sqrt(size) / 2
    phases, lengths = random.uniform(0, 7, (4, 3)), size * np.array([[0.4], [0.25], [0.08], [0.02]])
    spans = {"still": [0, 0, 0], "line": [1, 0, 0]}.get(walk, [1, 1, 0.5]) * free
    middle = size * np.array([8.0 if walk == "far" else 0.1, 0.15, 0.0])
    return lambda times: (
        middle + spans * (lengths * np.sin(times[:, None, None] * paces + phases)).sum(axis=1)
    )


def _files(kind: str, axes: str, place: Floats, errors: Floats, noise: float) -> tuple[Keys, Keys]:
    """A sensor's keys as stated, and as they truly are."""
    size = len(axes)
    shift, turn, (offset, lag) = errors[:3], errors[3:6].tolist(), errors[6:].tolist()
    sigmas: Keys = {"bearing": 0.005, "camera": 3.0, "range_bearing": [0.05, 0.005]}
    wrong: Keys = {
        "type": kind,
        "sigma": np.multiply(noise, sigmas.get(kind, 0.05)).round(4).tolist(),
    }
    right = wrong | {"lag": lag}
    if kind == "position":
        return wrong, right | {
            "offset": shift[:size].tolist(),
            "turn": turn if size == 3 else turn[2],
        }
    if kind == "camera":
        down, around = np.arctan2(place[2], np.hypot(*place[:2])), np.arctan2(-place[1], -place[0])
        aim = Rotation.from_euler("xyz", [-np.pi / 2 - down, 0, around - np.pi / 2])
        poses = (place + shift, Rotation.from_rotvec(turn) * aim), (place, aim)
        for keys, (point, rotation) in zip((wrong, right), poses, strict=True):
            pose = {"translation": point.tolist(), "rotation": rotation.as_quat().tolist()}
            keys |= {
                "intrinsics": dict(LENS),
                "mount": {"frame": "optical_frame", **pose},
                "optical": True,
            }
        return wrong, right
    wrong["position"], right["position"] = (place + shift)[:size].tolist(), place[:size].tolist()
    if kind == "bearing":
        return wrong, right | {"turn": turn if size == 3 else turn[2]}
    if kind == "range":
        return wrong, right | {"offset": offset}
    return wrong | {"yaw": 1.0}, right | {"yaw": 1.0 + turn[2], "offset": [offset / 2, 0.0]}


def _exact(keys: Keys, axes: str, points: Floats) -> tuple[list[str], Floats]:
    """The columns and the values that a sensor with these true keys reports."""
    kind, size, turn = keys["type"], len(axes), keys.get("turn", 0.0)
    if kind == "camera":
        mount = keys["mount"]
        seen = Rotation.from_quat(mount["rotation"]).inv().apply(points - mount["translation"])
        return ["u", "v"], 600 * seen[:, :2] / seen[:, 2:].clip(1e-6) + [640, 480]
    back = Rotation.from_euler("xyz", turn if isinstance(turn, list) else [0, 0, turn]).inv()
    x, y, z = levers = back.apply(points - [*keys.get("position", [0, 0]), 0][:3]).T
    ranges, bearings = np.linalg.norm(levers, axis=0), np.arctan2(y, x) - keys.get("yaw", 0)
    found = {
        "position": dict(zip(axes, levers, strict=False)),
        "range": {"range": ranges},
        "range_bearing": {"range": ranges, "bearing": bearings},
        "bearing": dict([("bearing", bearings), ("elevation", np.arcsin(z / ranges))][: size - 1]),
    }[kind]
    return list(found), np.transpose(list(found.values())) + keys.get("offset", 0)


def _noise(random: np.random.Generator, times: Floats, size: int, *, drifts: bool) -> Floats:
    """Of variance 1. If it drifts, half of that lasts about 3 s."""
    white, slow = random.standard_normal((2, len(times), size))
    for row, kept in enumerate(np.exp(-np.diff(times) / 3), 1):
        slow[row] = kept * slow[row - 1] + np.sqrt(1 - kept**2) * slow[row]
    return (white + slow) / np.sqrt(2) if drifts else white
