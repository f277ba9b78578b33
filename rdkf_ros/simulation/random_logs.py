"""Seeded logs as strangers write them, each with the network file that is right for it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.sensors.geodetic import Origin
from rdkf_ros.sensors.sensor import OPTICAL
from rdkf_ros.simulation.random_problems import log_uniform

KINDS = ("position", "gps", "range", "range_bearing", "bearing", "camera")
SCANS, START, ORIGIN = 150, 1_700_000_000, Origin(55.5, 12.5, 0.0)
LENS = {"width": 1280, "height": 720, "fx": 500, "fy": 500, "cx": 640, "cy": 360}
# A header's unit, if it has one, is the factor that follows it.
HEADERS: dict[str, list[Any]] = {
    "time": ["time", "Timestamp", "ts", "GPS Time", "t_sec", ("epoch", 1e3), ("time_us", 1e6)],
    "sensor": ["sensor", "src", "Receiver", "unit", "device", "station_no"],
    "target": ["target", "tag_id", "MMSI", "name", "id", "objectId", "uid"],
    "x": ["x", "pos_x", "East", "X (m)", "locX", ("x_mm", 1e3)],
    "y": ["y", "pos_y", "North", "Y (m)", "locY", ("y_mm", 1e3)],
    "z": ["z", "pos_z", "Up", "Z (m)", "locZ", ("z_mm", 1e3)],
    "latitude": ["latitude", "LAT", "gps_lat", "Lat (deg)"],
    "longitude": ["longitude", "LON", "gps_lon", "Lon (deg)"],
    "range": ["range", "Distance", "rng", "dist_m", ("rangeCm", 100)],
    "bearing": ["bearing", "azimuth", "AoA", ("angle_deg", 180 / math.pi), ("az", 180 / math.pi)],
    "u": ["u", "cx", "u_px", "pixel_u"],
    "v": ["v", "cy", "v_px", "pixel_v"],
    "sensor_x": ["sensor_x", "base_x", "originX"],
    "sensor_y": ["sensor_y", "base_y", "originY"],
    "sensor_yaw": ["sensor_yaw", "heading", "yaw_rad"],
}
_VALUES = {"position": "xy", "gps": ("latitude", "longitude"), "camera": "uv"}


@dataclass
class Log:
    """`table` is the stranger's, and `plain` the same under the usual headers, for `network`."""

    kind: str
    naming: str  # How targets are told apart: "one", "named", "scans", "bursts" or "nothing".
    network: dict[str, Any]
    sigma: float  # About its error, in metres.
    plain: list[list[str]] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    truth: list[tuple[int, Floats]] = field(default_factory=list)  # A row for each target.
    unknowable: set[str] = field(default_factory=set)  # Of "pose", "columns" and "targets".


def random_log(seed: int) -> Log:
    random, kind = np.random.default_rng([seed, 22]), KINDS[seed % len(KINDS)]
    is_alone = kind in ("position", "gps", "range_bearing", "camera") and random.random() < 0.5
    sensors = (
        1
        if is_alone
        else int(
            random.integers(4, 7)
            if kind == "range"
            else random.integers(2, 4) + (kind == "bearing")
        )
    )
    namings = ["named"] * 3 + ["nothing"] + ["scans", "scans", "bursts"] * (kind != "range")
    naming = str(random.choice(namings)) if random.random() < 0.65 else "one"
    is_crowd = naming == "named" and is_alone and random.random() < 0.4
    count = (
        1
        if naming == "one"
        else int(random.integers(20, 80) if is_crowd else random.integers(2, 5))
    )
    size = log_uniform(random, 200, 5000) if kind == "gps" else log_uniform(random, 8, 100)
    period = float(random.choice([1, 2] if kind == "gps" else [0.05, 0.1, 0.2, 0.5]))
    axes = "xyz" if kind == "position" and random.random() < 0.4 else "xy"
    sigma = size * log_uniform(random, 0.002, 0.008)
    nodes = {
        f"{random.choice(['s', 'A', 'n_'])}{k}": _sensor(random, kind, k / sensors, size, sigma)
        for k in range(sensors)
    }
    network = {"period": period, "model": {"type": "constant_velocity", "axes": axes}}
    network |= {"targets": "one" if count == 1 else "many"}
    network |= {"origin": {"latitude": 55.5, "longitude": 12.5}} if kind == "gps" else {}
    network["nodes"] = {name: {"hears": "all", "sensor": keys} for name, keys in nodes.items()}
    log = Log(kind, naming, network, sigma)
    rows = _measure(random, log, _Paths(random, count, size, period, axes), nodes)
    _write(random, log, rows)
    return log


def _sensor(
    random: np.random.Generator, kind: str, share: float, size: float, sigma: float
) -> dict[str, Any]:
    angle = math.tau * (share + random.uniform(0, 0.1))
    place = np.round([0.8 * size * math.cos(angle), 0.8 * size * math.sin(angle)], 2).tolist()
    yaw = round(math.remainder(angle + math.pi + random.uniform(-0.2, 0.2), math.tau), 3)
    sigma *= log_uniform(random, 0.7, 1.4)
    if kind in ("position", "gps"):
        return {"type": "position", "sigma": sigma}
    if kind == "camera":
        from scipy.spatial.transform import Rotation

        turn = Rotation.from_euler("yz", [0.7, yaw]) * Rotation.from_matrix(OPTICAL)
        mount = {
            "frame": "lens",
            "translation": [*place, 0.7 * size],
            "rotation": turn.as_quat().tolist(),
        }
        return {"type": kind, "sigma": 300 * sigma / size + 1, "intrinsics": LENS, "mount": mount}
    if kind == "range":
        return {"type": kind, "sigma": sigma, "position": place}
    noise = sigma / size if kind == "bearing" else [sigma, sigma / size]
    return {"type": kind, "sigma": noise, "position": place, "yaw": yaw}


class _Paths:
    """Each target swings about a centre of its own."""

    def __init__(
        self, random: np.random.Generator, count: int, size: float, period: float, axes: str
    ) -> None:
        self.count, shape = count, (count, len(axes))
        self._centres = random.uniform(-0.3, 0.3, shape) * size
        self._reach = random.uniform(0.05, 0.2, shape) * size * log_uniform(random, 0.3, 1)
        self._rates = random.uniform(0.3, 1.5, shape) * math.tau / (SCANS * period)
        self._phases = random.uniform(0, math.tau, shape)

    def at(self, time: float) -> Floats:
        return self._centres + self._reach * np.sin(self._rates * time + self._phases)


def _values(
    random: np.random.Generator, kind: str, keys: dict[str, Any], point: Floats
) -> dict[str, float]:
    noise = random.normal(size=3) * (30 if random.random() < 0.005 else 1)
    if kind in ("position", "gps"):
        found = point + keys["sigma"] * noise[: len(point)]
        if kind == "gps":
            return dict(zip(_VALUES[kind], ORIGIN.to_geodetic(np.append(found, 0)), strict=False))
        return dict(zip("xyz", found, strict=False))
    if kind == "camera":
        from scipy.spatial.transform import Rotation

        mount = keys["mount"]
        x, y, z = (
            Rotation.from_quat(mount["rotation"])
            .inv()
            .apply([*point, 0] - np.array(mount["translation"]))
        )
        return {
            "u": 640 + 500 * x / z + keys["sigma"] * noise[0],
            "v": 360 + 500 * y / z + keys["sigma"] * noise[1],
        }
    x, y = point - keys["position"]
    exact = {
        "range": math.hypot(x, y),
        "bearing": math.remainder(math.atan2(y, x) - keys.get("yaw", 0), math.tau),
    }
    names = kind.split("_")
    return {
        n: exact[n] + s * e
        for n, s, e in zip(names, np.atleast_1d(keys["sigma"]), noise, strict=False)
    }


def _measure(
    random: np.random.Generator, log: Log, paths: _Paths, nodes: dict[str, Any]
) -> list[dict[str, Any]]:
    period, missed = log.network["period"], random.choice([0, 0.05, 0.15])
    names = random.choice(10**6, paths.count, replace=False)
    form = str(random.choice(["{}", "T{}", "{:x}-é"]))
    is_spread = log.naming == "nothing" or (log.naming == "named" and random.random() < 0.6)
    delays = random.uniform(0, period, (len(nodes), paths.count)) * is_spread
    delays += random.uniform(0, period, (len(nodes), 1)) * (random.random() < 0.5 and not is_spread)
    rows = []
    for scan in range(SCANS):
        log.truth.append((round((START + scan * period) * 1e3) * 10**6, paths.at(scan * period)))
        for k, (sensor, keys) in enumerate(nodes.items()):
            for place, target in enumerate(random.permutation(paths.count)):
                if random.random() < missed:
                    continue
                time = round(scan * period + delays[k, target], 3)
                row = {"time": time, "sensor": sensor, "target": form.format(names[target])}
                row |= _values(random, log.kind, keys, paths.at(time)[target])
                row |= dict(zip(("sensor_x", "sensor_y"), keys.get("position", ()), strict=False))
                row |= {"sensor_yaw": keys["yaw"]} if "yaw" in keys else {}
                rows.append(row | {"late": place * period / 50 * (log.naming == "bursts")})
    return sorted(rows, key=lambda row: row["time"] + row["late"])


def _write(random: np.random.Generator, log: Log, rows: list[dict[str, Any]]) -> None:
    def gibberish() -> str:
        return "".join(random.choice(list("bcfghjkmnpqw"), 5))

    def cell(role: str, value: Any, factor: float = 1.0) -> str:
        if role == "time":
            return f"{(START + value) * factor:.{3 if factor == 1 else 0}f}"
        return (
            value if isinstance(value, str) else f"{value * factor:.{8 if 'itude' in role else 4}f}"
        )

    roles = [role for role in rows[0] if role != "late"]
    plain = [r for r in roles if r != "target" or log.naming in ("named", "nothing")]
    log.plain = [plain, *([cell(role, row[role]) for role in plain] for row in rows)]
    has_pose, style = random.random() < 0.6, random.integers(100)
    shown = [
        role
        for role in roles
        if (role != "target" or log.naming == "named")
        and (role != "sensor" or len(log.network["nodes"]) > 1)
        and (has_pose or not role.startswith("sensor_"))
    ]
    is_mute = random.random() < 0.08
    log.unknowable |= (
        {"pose"} if log.kind == "camera" or ("sensor_x" in roles and not has_pose) else set()
    )
    log.unknowable |= {"columns"} if is_mute else set()
    log.unknowable |= {"targets"} if log.naming == "nothing" else set()
    columns = []
    for role in shown:
        is_label = role in ("time", "sensor", "target")
        choice = HEADERS[role][(random.integers(100) if is_label else style) % len(HEADERS[role])]
        header, factor = choice if isinstance(choice, tuple) else (choice, 1.0)
        header = gibberish() if is_mute or (is_label and random.random() < 0.4) else header
        cells = (
            cell(role, row[role] + row["late"] if role == "time" else row[role], factor)
            for row in rows
        )
        columns.append([header, *cells])
    others = {
        "seq": np.arange(len(rows)),
        "rssi": random.integers(-90, -60, len(rows)),
        "status": random.choice(["ok", "weak"], len(rows)),
        gibberish(): random.integers(0, 3, len(rows)),
        "battery": np.linspace(100, 90, len(rows)).round().astype(int),
    }
    columns += [
        [header, *map(str, cells)] for header, cells in others.items() if random.random() < 0.4
    ]
    log.table = [
        list(row)
        for row in zip(*(columns[k] for k in random.permutation(len(columns))), strict=True)
    ]
