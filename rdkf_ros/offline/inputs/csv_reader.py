"""Measurements from a table: a row for each, a column for each sensor, or one sensor's alone."""

import math
from pathlib import Path

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.columns import parse_column
from rdkf_ros.config.places import FixColumns
from rdkf_ros.config.table import Table
from rdkf_ros.config.text import InputError, quote, suggest
from rdkf_ros.network.network import Network
from rdkf_ros.offline.inputs.box_edges import find_edges
from rdkf_ros.offline.inputs.recording import Recording
from rdkf_ros.sensors.boxes import Boxes
from rdkf_ros.sensors.detections import leaves_a_scan, unwanted
from rdkf_ros.sensors.sensor import Measurement

_TABLE_ROLES = ("time", "nanosec", "sensor", "frame_id", "target", "status")


def read_csv(recording: Recording, path: Path, node: str | None = None) -> Table:
    """With `node`, the file holds that node's measurements."""
    network = recording.network
    owner = node or (next(iter(network.sensors)) if len(network.sensors) == 1 else path.stem)
    own = network.sensors[owner].headers if owner in network.sensors else {}
    headers = {role: own[role] for role in _TABLE_ROLES if role in own}
    table = Table(path, ("time",), shared_headers(network) | headers)
    if node is None and not table.has("sensor"):
        if readers := _column_readers(table, network):
            _read_columns(recording, table, readers)
            return table
        node = owner if owner in network.sensors else None
        if node is None and not table.has("frame_id"):
            first = next(iter(network.sensors), "NODE")
            raise table.error(
                "no column says which sensor measured. Name it, as in `columns: {sensor: HEADER}`, "
                "add a column `sensor`, name the columns "
                f"for the nodes, as in `{first}` or `{first}.x`, or write {first}={path}"
            )
    if node is None:
        _read_rows(recording, table)
    else:
        _read_one_sensor(recording, table, node)
    return table


def shared_headers(network: Network) -> dict[str, str | None]:
    return next((sensor.shared_headers for sensor in network.sensors.values()), {})


def check_headers(tables: list[Table], owner: str, headers: dict[str, str | None]) -> None:
    for role, header in headers.items():
        if tables and all(table.lacks(header) for table in tables):
            cause = (
                f"there is no column {quote(header)}, which {owner} `columns` name as the {role}"
            )
            raise InputError(
                tables[0].path, None, f"{cause}; {suggest(header or '', tables[0].header)}"
            )


class _SensorReader:
    """One sensor's part of the current row. Its columns' names begin with `prefix`."""

    def __init__(self, table: Table, network: Network, name: str, prefix: str = "") -> None:
        self.name, self._table, self._network, self._prefix = name, table, network, prefix
        self._sensor = sensor = network.sensors[name]
        check_headers([table], f"{name}'s", sensor.headers)
        self._own = {role: f"{name}'s.{role}" for role in sensor.headers}
        for role, header in sensor.headers.items():
            table.name_column(self._own[role], header)
        self._values = [self._own.get(role, prefix + role) for role in sensor.table_columns]
        self._boxes = Boxes(sensor) if sensor.camera else None
        headers = sensor.shared_headers | sensor.headers
        lacks_centre = sensor.camera and (
            "left" in headers or not all(map(table.has, self._values))
        )
        self._edges = find_edges(table, headers) if lacks_centre and not prefix else None
        if self._edges:
            self._values = self._edges.names_in(table)
        self._scanned: int | None = None
        if prefix and sensor.kind == "range" and not table.has(self._values[0]):
            self._values = [prefix[:-1]]
        fix = FixColumns(table, prefix, self._own) if sensor.kind == "position" else None
        self._fix = fix if fix and fix.exist else None
        if self._fix is None:
            for column in self._values:
                table.require(column, f", which {name} measures")
        self._has_values = all(map(table.has, self._values))
        self._require_the_rest()

    def is_blank(self) -> bool:
        return not self._uses_fix() and all(map(self._table.is_blank, self._values))

    def add_to(self, recording: Recording) -> None:
        table, many = self._table, self._network.has_many_targets
        time = table.time_ns()
        empty = Measurement(time, np.empty(0))
        item = empty if many and self.is_blank() else self._unwanted() or self._measurement(time)
        recording.add(self.name, time, item, table.line)
        if isinstance(item, Measurement):
            self._scanned = time
        elif many and leaves_a_scan(item) and self._scanned != time:
            self._scanned = time
            recording.add(self.name, time, empty, table.line)
        if self._boxes:
            recording.cameras[self.name] = self._boxes.camera

    def _unwanted(self) -> Refusal | None:
        table, sensor = self._table, self._sensor
        score = table.number(self._column("score")) if sensor.min_score > -math.inf else None
        return unwanted(
            sensor, score, table.text(self._column("class")) if sensor.classes else None
        )

    def _box(self, boxes: Boxes, time: int) -> Measurement | Refusal:
        table, sizes = self._table, list(map(self._column, ("width", "height")))
        box = [table.number(name) for name in self._values]
        if self._edges:
            return boxes.measure(time, np.array(self._edges.box(box)), self._target())
        box += [table.number(n) if table.has(n) and not table.is_blank(n) else 0.0 for n in sizes]
        return boxes.measure(time, np.array(box), self._target())

    def _target(self) -> str | None:
        column = self._own.get("target", "target")
        return (self._table.target(column) or None) if self._sensor.has_ids else None

    def _uses_fix(self) -> bool:
        """A table may hold receivers' rows beside cameras', or both forms of one position."""
        if self._fix is None or not self._has_values:
            return self._fix is not None
        blank = self._table.is_blank
        return all(map(blank, self._values)) and not all(map(blank, self._fix.names))

    def _column(self, name: str) -> str:
        usual = self._prefix + name if self._table.has(self._prefix + name) else name
        return self._own.get(name, usual)

    def _require_the_rest(self) -> None:
        sensor, lacking = self._sensor, {}
        for column, key, is_given in (
            ("score", "`min_score`", sensor.min_score > -math.inf),
            ("class", "`classes`", sensor.classes),
            (
                "height",
                "`point: bottom`",
                sensor.camera and sensor.camera.at_foot and not self._edges,
            ),
        ):
            if is_given:
                self._table.require(self._column(column), f", which the {key} of {self.name} needs")
        if self._boxes:
            if fault := self._boxes.fault:
                raise self._table.error(f"{self.name}: {fault}, which a table cannot bring")
            return
        if sensor.covariance is None and not (self._fix and self._fix.has_covariance):
            if "bearing" in sensor.columns:
                form = "[range, bearing]" if sensor.kind == "range_bearing" else "RADIANS"
                raise self._table.error(f"give {self.name} a `sigma: {form}` in the network file")
            lacking["sigma"] = "sigma"
        if sensor.model.needs and sensor.position is None:
            is_spatial = "z" in (sensor.axes or self._network.model.axes)
            lacking |= {f"sensor_{axis}": "position" for axis in "xyz"[: 2 + is_spatial]}
        if "yaw" in sensor.model.needs and sensor.yaw is None:
            lacking["sensor_yaw"] = "yaw"
        for column, key in lacking.items():
            why = f", and the network file gives {self.name} no `{key}`"
            self._table.require(self._column(column), why)

    def _measurement(self, time: int) -> Measurement | Refusal:
        if self._boxes:
            return self._box(self._boxes, time)
        table, sensor, column = self._table, self._sensor, self._column
        covariance = position = yaw = None
        if self._fix and self._uses_fix():
            values = self._fix.point(self._network.origin, sensor.axes)
            if isinstance(values, Refusal):
                return values
            covariance = self._fix.covariance(sensor.axes) if sensor.covariance is None else None
        else:
            values = np.array([table.number(name) for name in self._values])
            if sensor.is_clockwise:
                values[sensor.columns.index("bearing")] *= -1
        if sensor.covariance is None and covariance is None and table.has(column("sigma")):
            sigma = table.number(column("sigma"))
            covariance = np.diag(np.full(len(values), sigma * abs(sigma)))
        if sensor.model.needs and sensor.position is None:
            has_height = table.has(column("sensor_z")) and table.text(column("sensor_z"))
            axes = "xyz" if has_height else "xy"
            position = np.array([*(table.number(column(f"sensor_{a}")) for a in axes), 0.0][:3])
        if "yaw" in sensor.model.keys and sensor.yaw is None and table.has(column("sensor_yaw")):
            is_optional = sensor.kind == "bearing" and not table.text(column("sensor_yaw"))
            yaw = None if is_optional else table.number(column("sensor_yaw"))
        was_zero = False if self._uses_fix() else None  # A fix at the origin is a real one.
        return Measurement(time, values, covariance, position, yaw, self._target(), was_zero)


def _read_rows(recording: Recording, table: Table) -> None:
    network, column = recording.network, "sensor" if table.has("sensor") else "frame_id"
    known = {s.frame_id: name for name, s in network.sensors.items() if s.frame_id is not None}
    known |= {name: name for name in network.sensors}
    readers: dict[str, _SensorReader] = {}
    for _ in table.rows(has_one_target=not network.has_many_targets):
        name = table.text(column).lstrip("/")
        if name not in known:
            if name in network.indices:
                raise table.error(f"{name} is a relay: the network file gives it no `sensor`")
            cure = f"{suggest(name, network.sensors)} A sensor also answers to its `frame_id`"
            raise table.error(f"unknown sensor {quote(name)}; {cure}")
        if name not in readers:
            readers[name] = _SensorReader(table, network, known[name])
        readers[name].add_to(recording)


def _column_readers(table: Table, network: Network) -> list[_SensorReader]:
    readers: dict[str, _SensorReader] = {}

    def add(name: str, columns: str, prefix: str) -> None:
        if columns in readers:
            both = f"{readers[columns].name} and {name}"
            raise table.error(f"{both} would read the same columns; rename one")
        readers[columns] = _SensorReader(table, network, name, prefix)

    for name, sensor in network.sensors.items():
        own = list(filter(None, map(sensor.headers.get, (*sensor.table_columns, "latitude"))))
        is_wide = len(network.sensors) > 1 and table.path.stem not in network.sensors
        if own and is_wide and not (table.has("frame_id") or all(map(table.lacks, own))):
            add(name, repr(own), "")
            continue
        for label in filter(None, (name, sensor.frame_id)):
            stem = parse_column(label).name
            names = [f"{stem}.{column}" for column in (*sensor.table_columns, "latitude")]
            if any(map(table.has, names)) or (sensor.kind == "range" and table.has(stem)):
                add(name, stem, f"{stem}.")
                break
    return list(readers.values())


def _read_columns(recording: Recording, table: Table, readers: list[_SensorReader]) -> None:
    for _ in table.rows(has_one_target=not recording.network.has_many_targets):
        for reader in readers:
            if not reader.is_blank():
                reader.add_to(recording)


def _read_one_sensor(recording: Recording, table: Table, name: str) -> None:
    network = recording.network
    reader, wanted = _SensorReader(table, network, name), network.sensors[name].frame_id
    column, first = table.source_column(), None
    for _ in table.rows(has_one_target=not network.has_many_targets):
        source = table.text(column).lstrip("/") if column else ""
        if column and wanted is not None and source not in (wanted, name):
            continue
        first = first or source
        if wanted is None and source and source != first:
            raise table.error(
                f"{column} is {quote(source)} here and {quote(first)} above, so the file holds "
                f"several sensors. Give {name} the `frame_id` of its own rows"
            )
        reader.add_to(recording)
