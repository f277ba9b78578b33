"""Made-up networks with wrong values, and a way to run `rdkf calibrate` on them."""

import csv
from dataclasses import replace
from types import SimpleNamespace

from support import rdkf, write

from rdkf_ros import load_network
from rdkf_ros.cli import calibrate as command
from rdkf_ros.config.writer import to_yaml
from rdkf_ros.simulation.miscalibration import miscalibration


def made_up(seed, kind, axes="xy", walk="good", seconds=30, **options):
    return miscalibration(seed, kind=kind, axes=axes, walk=walk, seconds=seconds, **options)


def table_of(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def keys_of(data):
    return [node["sensor"] for node in data["nodes"].values()]


def rewritten(problem, sensors, change):
    """With `change(row)` laid over the rows of these sensors."""
    rows = [row | change(row) if row["sensor"] in sensors else row for row in problem.rows]
    return replace(problem, rows=rows)


def changed_sensors(result):
    stated = load_network(result.stated).sensors

    def pose(sensor):
        mount = sensor.mount and (sensor.mount.rotation, sensor.mount.translation)
        return repr((sensor.position, sensor.yaw, sensor.offset, sensor.turn, sensor.lag, mount))

    return [name for name, sensor in result.sensors.items() if pose(sensor) != pose(stated[name])]


def calibrator(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(command, "draw_calibration", lambda *_: None)  # It takes most of the time.
    monkeypatch.chdir(tmp_path)

    def run(problem, *options, places=None, inputs=None):
        stated = write(tmp_path, to_yaml(problem.stated, inline_leaves=True), "stated.yaml")
        table = inputs or table_of(tmp_path / "table.csv", problem.rows)
        words = "calibrate", stated, table, "--places", places or problem.places, *options
        status, text, report = rdkf(capsys, *words)
        assert status == 0, report
        found = SimpleNamespace(stated=stated, table=table, text=text, report=report)
        found.file = write(tmp_path, text, "new.yaml")
        found.sensors = load_network(found.file).sensors
        return found

    return run
