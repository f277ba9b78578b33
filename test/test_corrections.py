"""`offset`, `turn` and `lag`: offline, in the API, and beside nodes that have the old file."""

from dataclasses import replace

import numpy as np
import pytest
from support import anchor, rdkf, read_rows, ring, rms, seconds, sense, write

from rdkf_ros import InfoPair, NodeFilter, load_network
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.sensors.corrections import corrected
from rdkf_ros.sensors.sensor import Measurement


def network_of(folder, sensor, axes="xy"):
    model = f"{{type: constant_velocity, axes: {axes}, acceleration_noise: 0.5}}"
    return write(folder, f"period: 0.1\nmodel: {model}\nnodes:\n  a: {{sensor: {{{sensor}}}}}\n")


@pytest.mark.parametrize(
    ("keys", "axes", "given", "wanted"),
    [
        ("type: range, position: [0, 0], offset: 0.2", "xy", [3], [2.8]),
        ("type: range, position: [0, 0], offset: 0.2", "xy", [0.1], [0]),
        ("type: range_bearing, position: [0, 0], yaw: 1, offset: [1, 0.1]", "xy", [3, 1], [2, 0.9]),
        ("offset: [1, 0], turn: 1.5707963", "xy", [3, 1], [-1, 2]),
        ("turn: [1.5707963, 0, 0]", "xyz", [1, 2, 3], [1, -3, 2]),
        ("type: bearing, position: [0, 0], yaw: 1, turn: 0.25", "xy", [0.5], [0.75]),
        # Its bearing 0 looks along y, so a roll about x raises it.
        (
            "type: bearing, position: [0, 0, 0], yaw: 1.5707963, turn: [0.2, 0, 0]",
            "xyz",
            [0, 0],
            [0, 0.2],
        ),
    ],
)
def test_the_offset_is_taken_off_and_then_comes_the_turn(tmp_path, keys, axes, given, wanted):
    sensor = load_network(network_of(tmp_path, f"{keys}, lag: 0.25", axes)).sensors["a"]
    found = corrected(sensor, Measurement(10**9, np.array(given, float)))
    assert found.values == pytest.approx(wanted, abs=1e-6)
    assert found.time_ns == 750_000_000


def test_a_zero_that_means_nothing_seen_stays_one(tmp_path):
    sensor = load_network(network_of(tmp_path, "offset: [1, 2]")).sensors["a"]
    assert corrected(sensor, Measurement(0, np.zeros(2))).is_zero
    assert not corrected(sensor, Measurement(0, np.array([1.0, 2.0]))).is_zero


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("offset: [1, 2, 3]", "has 3 values, and takes 2"),
        ("type: range_bearing, offset: 1", "two values"),
        ("type: range, turn: 0.1", "has no `turn`"),
        ("turn: [0, 0, 0.1]", "three angles"),
    ],
)
def test_a_correction_that_does_not_fit_its_sensor_is_refused(tmp_path, keys, cause):
    with pytest.raises(RdkfError, match=cause):
        load_network(network_of(tmp_path, keys))


def test_replay_and_the_api_correct_alike(tmp_path, capsys):
    file = network_of(tmp_path, "sigma: 0.01, offset: [0.5, -1], lag: 0.3")
    rows = [(time + 0.3, 2 * time + 0.5, 0.0) for time in seconds(0, 4).tolist()]
    table = write(
        tmp_path, "time,x,y\n" + "".join("{},{},{}\n".format(*row) for row in rows), "a.csv"
    )
    assert rdkf(capsys, "replay", file, table, "--out", tmp_path / "out")[0] == 0
    last, node = read_rows(tmp_path / "out/estimates.csv")[-1], NodeFilter(load_network(file), "a")
    for stamp, *values in rows:
        node.add_measurement(stamp, values)
        node.begin_step(stamp - 0.3)
        estimate = node.finish_step()
    assert [float(last[key]) for key in ("time", "x", "y")] == pytest.approx(
        [3.9, 7.8, 1], abs=0.01
    )
    assert estimate.mean[:2] == pytest.approx([float(last["x"]), float(last["y"])], abs=1e-9)


def test_robots_can_get_the_calibrated_file_one_at_a_time():
    places = [(-4, -4), (4, -4), (4, 4), (-4, 4), (0, 6)]
    true = ring(*(anchor(*place, sigma=0.04) for place in places))
    old = ring(*(anchor(x + 0.05, y - 0.05 * (x > 0), sigma=0.15) for x, y in places))
    sensors = (replace(node.sensor, offset=np.array([0.2]), lag=0.02) for node in true.nodes)
    new = ring(*sensors)

    def path(time):
        return 3 * np.array([np.cos(time / 3), np.sin(time / 3)])

    def error_with(updated):
        nodes = {
            name: NodeFilter(new if k < updated else old, name) for k, name in enumerate(old.names)
        }
        errors = []
        for step, now in enumerate(seconds(0, 7).tolist()):
            for _, name, values in sense(true, path, [now], seed=step):
                nodes[name].add_measurement(now + 0.02, values + 0.2)
            sent = {name: node.begin_step(now) for name, node in nodes.items()}
            for node in nodes.values():
                for pair in filter(None, map(sent.get, node.hears)):
                    node.add_pair(InfoPair.from_bytes(pair.to_bytes()))
                estimate = node.finish_step()
                errors += [np.linalg.norm(estimate.mean[:2] - path(now))] if now > 2 else []
        reasons = {refusal.reason for node in nodes.values() for refusal in node.take_refusals()}
        assert reasons <= {"no_fix", "outlier"}
        return rms(errors)

    none, some, every = map(error_with, (0, 3, 5))
    assert every < 0.6 * none
    assert some < 1.1 * none
