"""`rdkf init` on tables of several targets, under strangers' headers."""

import numpy as np
import pytest
from drafts import PATH, TIMES, UNIX, WALKS, drafted, noisy, scored, table
from made_up_bags import network_file
from support import rdkf, write

from rdkf_ros.drafting.draft import Draft
from rdkf_ros.drafting.tables import add_table
from rdkf_ros.offline.inputs.hopping import hops
from rdkf_ros.simulation.random_logs import random_log

SEEN = noisy(WALKS.reshape(-1, 2), 0.05)
ANCHORS = np.array([[0, 0], [14, 0], [14, 12], [0, 12]])


def draft(capsys, folder, header, *columns):
    return drafted(capsys, folder, write(folder, table(header, *columns), "log.csv"))


def headers(network):
    sensor = next(iter(network.sensors.values()))
    return sensor.shared_headers | sensor.headers


def test_hops_are_told_from_noise_wild_values_and_fast_loops():
    random = np.random.default_rng(0)
    for seed in range(48):
        count, size, samples = (1, 2, 1, 5, 1, 40)[seed % 6], random.integers(1, 4), 1200
        rate, reach = random.choice([0, 0.003, 0.03, 0.3 / count]), random.uniform(20, 200)
        who = random.integers(count, size=samples)
        phases = (
            rate * np.arange(samples)[:, None] / count + random.uniform(0, 6, (count, size))[who]
        )
        points = random.uniform(0, 100 * reach, (count, size))[who] + reach * np.sin(phases)
        is_wild = random.random((samples, 1)) < random.choice([0, 0.1])
        points += random.normal(size=points.shape) * np.where(is_wild, 300, 1)
        points[random.random(samples) < random.choice([0, 0.1])] = 65535
        assert hops(points.round(random.choice([0, 3]))) == (count > 1), seed


def test_a_log_of_many_ships_is_split_by_the_column_that_tells_them_apart(tmp_path, capsys):
    random, ships = np.random.default_rng(1), np.tile(np.arange(79), 14)
    times = 30 * np.arange(14).repeat(79) + random.uniform(0, 30, 79)[ships]
    places = (
        random.uniform(0, 2e4, (79, 2))[ships]
        + random.normal(0, 3, (79, 2))[ships] * times[:, None]
    )
    dates = np.datetime64("2024-05-17") + (times * 1e3).astype("timedelta64[ms]")
    columns = ships % 7, dates, 2 * 10**8 + 977 * ships, *(50 + noisy(places, 5) / 111e3).T
    network, text, _ = draft(capsys, tmp_path, "Cargo,When,Qx,LAT,LON", *columns)
    assert (headers(network), network.period) == ({"time": "When", "target": "Qx"}, 30)
    assert network.sensor_sigma == pytest.approx(4.2, rel=0.4)
    assert "TO DO" not in text


def test_two_tags_are_two_named_tracks_once_the_anchors_are_placed(tmp_path, capsys):
    ranges = noisy(np.linalg.norm(WALKS[:, :2, None] - ANCHORS, axis=3).ravel(), 0.05)
    columns = UNIX + np.arange(1200) / 80, [*"77778888"] * 150, [*"ABCD"] * 300, 1000 * ranges
    _, text, replay = draft(capsys, tmp_path, "ts,kept,from,dist_mm", *columns)
    assert "'from' is taken to name the sensor, and 'kept' the target" in text
    for place in ANCHORS.tolist():
        text = text.replace("# TO DO: add `position", f"position: {place} #", 1)
    write(tmp_path, text)
    summary = scored(replay, WALKS[:, :2])
    assert (summary["mota"] > 0.95, summary["names"]) == (True, {"7", "8"})
    assert summary["rms_error"] < 0.1


def test_a_flag_of_blocked_ranges_is_no_target(tmp_path, capsys):
    is_blocked = np.random.default_rng(0).random(600) < 0.2
    ranges = noisy(np.linalg.norm(PATH[:, None] - ANCHORS, axis=2).ravel(), 0.05) + 0.7 * is_blocked
    columns = TIMES.repeat(4), [*"ABCD"] * 150, ranges, 1 * is_blocked
    network, text, _ = draft(capsys, tmp_path, "t,anchor,range,k", *columns)
    assert (network.has_many_targets, "TO DO: 'k' is taken to name nothing" in text) == (
        False,
        True,
    )


def test_a_sensor_whose_error_drifts_is_widened_and_a_wild_one_is_not(tmp_path, capsys):
    random = np.random.default_rng(0)
    steps = (random.random((150, 1)) < 0.2) * random.normal(0, 0.012, (150, 2))
    wild = (random.random((150, 1)) < 0.2) * random.normal(0, 3, (150, 2))
    sigmas = []
    for errors in (steps.cumsum(axis=0), noisy(wild, 0.001)):
        network = draft(capsys, tmp_path, "time,x,y", TIMES, *(0.02 * PATH + errors).T)[0]
        sigmas.append(network.sensor_sigma)
    assert sigmas[0] > 0.002 > sigmas[1]


def test_a_column_of_sensors_is_no_column_of_targets(tmp_path, capsys):
    seen, flags = (
        noisy(PATH.repeat(2, axis=0), 0.05),
        np.random.default_rng(0).integers(2, size=300),
    )
    columns = TIMES.repeat(2), flags, np.arange(300) // 60, ["l", "r"] * 150, *seen.T
    network, text, _ = draft(capsys, tmp_path, "t,k,battery,q,East,North", *columns)
    assert (network.names, network.has_many_targets, "TO DO" in text) == (("l", "r"), False, False)


def test_a_detection_s_place_in_its_scan_is_no_name(tmp_path, capsys):
    is_kept = np.random.default_rng(0).random((150, 3)) > 0.04
    places, kept = is_kept.cumsum(axis=1).ravel(), is_kept.ravel()
    columns = (UNIX + TIMES).repeat(3)[kept], places[kept], *SEEN[kept].T
    network, _, replay = draft(capsys, tmp_path, "time,k,x,y", *columns)
    assert headers(network) == {}
    assert scored(replay, WALKS)["switches"] == 0


def test_targets_that_follow_one_another_are_named(tmp_path, capsys):
    seen = noisy(WALKS.transpose(1, 0, 2).reshape(-1, 2), 0.02)
    columns = np.arange(450) / 10, np.repeat([*"pqr"], 150), *seen.T
    network, text, _ = draft(capsys, tmp_path, "time,who,x,y", *columns)
    assert (headers(network), "the values leap where it changes" in text) == (
        {"target": "who"},
        True,
    )


@pytest.mark.parametrize("sigma", [0.002, 0.5])
def test_rounded_times_do_not_make_several_targets(tmp_path, capsys, sigma):
    network, text, _ = draft(capsys, tmp_path, "time,x,y", TIMES // 1, *noisy(PATH, sigma).T)
    assert (network.has_many_targets, "If the times are rounded" in text) == (False, True)


def test_a_flag_does_not_split_a_crowd_into_sensors(tmp_path, capsys):
    random = np.random.default_rng(0)
    seen = noisy((random.uniform(0, 60, (20, 2)) + PATH[:30, None]).reshape(-1, 2), 0.05)
    columns = TIMES[:30].repeat(20), random.integers(2, size=600), *seen.T
    assert draft(capsys, tmp_path, "time,k,x,y", *columns)[0].names == ("log",)


def test_scans_that_have_each_target_twice_are_asked_about(tmp_path, capsys):
    seen = noisy(np.tile(WALKS, (1, 2, 1)).reshape(-1, 2), 0.05)
    text = draft(capsys, tmp_path, "time,x,y", TIMES.repeat(6), *seen.T)[1]
    assert "a scan has each more than once" in text


def test_two_who_walk_side_by_side_are_two(tmp_path, capsys):
    seen = noisy(np.stack([PATH, np.add(PATH, [0.5, 0])], axis=1).reshape(-1, 2), 0.08)
    assert draft(capsys, tmp_path, "time,x,y", TIMES.repeat(2), *seen.T)[0].has_many_targets


def test_rows_that_repeat_do_not_make_several_targets(tmp_path, capsys):
    seen = noisy(PATH, 0.05).repeat(2, axis=0)
    assert not draft(capsys, tmp_path, "time,x,y", TIMES.repeat(2), *seen.T)[0].has_many_targets


def test_messages_in_bursts_become_scans(tmp_path, capsys):
    times = UNIX + TIMES.repeat(3) + np.tile([0, 0.002, 0.005], 150)
    network, text, replay = draft(capsys, tmp_path, "time,x,y", times, *SEEN.T)
    assert (0.005 < network.sensors["log"].burst < 0.09, "TO DO" in text) == (True, False)
    assert network.sensor_sigma == pytest.approx(0.05, rel=0.3)
    assert scored(replay, WALKS)["mota"] > 0.95


@pytest.mark.parametrize(
    ("delays", "seen", "words"),
    [
        ([0, 0.033, 0.066], SEEN, "hop between places"),
        (
            [0, 0.01, 0.025],
            noisy(WALKS.reshape(-1, 2), 0.002),
            "more than its `sigma` within a burst",
        ),
        ([0, 0.033, 0.066], noisy(0 * SEEN, 900), "as large as the scene"),
    ],
)
def test_targets_that_nothing_tells_apart_are_asked_about(tmp_path, capsys, delays, seen, words):
    text = draft(capsys, tmp_path, "time,x,y", TIMES.repeat(3) + np.tile(delays, 150), *seen.T)[1]
    assert any(words in line for line in text.splitlines() if "TO DO:" in line)


def test_replay_warns_of_hops_and_suggests_no_unit(tmp_path, capsys):
    ranges = noisy(np.linalg.norm(WALKS[:, :2], axis=2).ravel(), 0.05)
    log = write(tmp_path, table("time,range", np.arange(300) / 20, ranges), "log.csv")
    network = network_file(tmp_path, a="type: range, position: [0, 0], sigma: 0.05")
    err = rdkf(capsys, "replay", network, log, "--out", tmp_path / "out")[2]
    assert ("a hop between places" in err, "centimetres" in err) == (True, False)


def test_each_sensor_s_own_ids_are_no_names(tmp_path, capsys):
    seen, names = noisy(np.tile(WALKS, (1, 2, 1)).reshape(-1, 2), 0.05), [*"123312"] * 150
    columns = (UNIX + TIMES).repeat(6), [*"aaabbb"] * 150, names, *seen.T
    network, _, replay = draft(capsys, tmp_path, "time,camera,track_id,x,y", *columns)
    assert [sensor.has_ids for sensor in network.sensors.values()] == [False, False]
    assert scored(replay, WALKS)["mota"] > 0.95


def test_a_pose_in_the_rows_goes_into_the_file(tmp_path, capsys):
    offsets, same = noisy(PATH, 0.02) - [1, 2], np.ones(150)
    angles = np.degrees(np.arctan2(offsets[:, 1], offsets[:, 0]) - 0.5)
    columns = UNIX + TIMES, np.hypot(*offsets.T), angles, same, 2 * same, 0.5 * same
    network, text, replay = draft(capsys, tmp_path, "t,rng,AoA,baseX,baseY,yaw_rad", *columns)
    sensor = network.sensors["log"]
    assert (sensor.position.tolist(), sensor.yaw, "TO DO" in text) == ([1, 2, 0], 0.5, False)
    assert scored(replay, PATH)["rms_error"] < 0.05


def test_headers_that_say_nothing_are_asked_about(tmp_path, capsys):
    columns = (1000 * (UNIX + TIMES)).round().astype(int), *noisy(PATH, 0.05).T
    network, text, replay = draft(capsys, tmp_path, "007,a: b,#é", *columns)
    assert headers(network) == {"time": "007 (ms)", "x": "a: b", "y": "#é"}
    assert "TO DO: check `columns`: the header does not say" in text
    assert scored(replay, PATH)["rms_error"] < 0.08


def test_sigma_allows_for_an_error_that_jitter_hides(tmp_path, capsys):
    path, wander = 60 * PATH, 2.8 * np.sin(TIMES[:, None] * [0.5, 0.7] + [0, 2])
    seen = noisy(path + wander, 0.17, 1), noisy(path, 0.5, 2), noisy(path, 0.5, 3)
    header = "time,lidar.x,lidar.y,a.x,a.y,b.x,b.y"
    network, text, _ = draft(capsys, tmp_path, header, TIMES, *np.hstack(seen).T)
    sigmas = [sensor.covariance[0, 0] ** 0.5 for sensor in network.sensors.values()]
    assert (sigmas, "TO DO" in text) == (pytest.approx([2, 0.5, 0.5], rel=0.25), False)


@pytest.mark.parametrize(
    ("names", "how"), [(["Tag", "tag"], "case"), (["é", "e\u0301"], "Unicode form")]
)
def test_names_that_look_alike_are_pointed_out(tmp_path, capsys, names, how):
    columns = UNIX + TIMES, np.repeat(names, 75), *noisy(PATH, 0.05).T
    _, text, replay = draft(capsys, tmp_path, "time,target,x,y", *columns)
    assert text.count(f"differ only in {how}") == 1
    assert f"differ only in {how}" in rdkf(capsys, *replay)[2]


def test_random_logs_get_their_sensors_and_their_targets(tmp_path):
    logs = [log for log in map(random_log, range(16)) if log.unknowable <= {"pose"}]
    for log in logs:
        found = Draft()
        add_table(found, write(tmp_path, "\n".join(map(",".join, log.table)), "log.csv"))
        nodes = set(log.network["nodes"]) if len(log.network["nodes"]) > 1 else {"log"}
        assert {source.name for source in found.sources} == nodes
        assert bool(found.sources[0].names) == (log.naming == "named")
    assert len({log.kind for log in logs}) == 6
