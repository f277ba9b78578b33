"""`rdkf init` on recordings."""

import json
from dataclasses import make_dataclass
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from drafts import PATH, TIMES, WALKS, drafted, noisy, table
from support import rdkf, write

from rdkf_ros import load_network
from rdkf_ros.config.noise import estimate_acceleration, estimate_sigma
from rdkf_ros.drafting.draft import Draft, Source
from rdkf_ros.drafting.text import network_text
from rdkf_ros.drafting.topics import draft_from
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.sensors.survey import Survey


def test_the_noise_is_found_at_any_rate_and_speed():
    random, ratios = np.random.default_rng(0), []
    for _ in range(200):
        rate, speed, sigma = np.exp(random.uniform(np.log([1, 0.1, 0.005]), np.log([100, 10, 2])))
        times = np.cumsum(random.choice([1, 1, 1, 2], 300) + random.uniform(-0.1, 0.1, 300)) / rate
        turn = random.uniform(0.05, 0.4)
        values = speed / turn * np.sin(turn * times) + random.normal(0, sigma, 300)
        values[random.choice(300, 3)] += 100 * sigma
        ratios.append(estimate_sigma(times + 1.7e9, values) / sigma)
    assert 0.7 < min(ratios) < max(ratios) < 1.4


def test_the_noise_is_found_among_many_wild_values():
    for seed in range(20):
        random = np.random.default_rng(seed)
        errors = random.normal(0, np.where(random.random(600) < 0.2, 5, 0.05))
        assert estimate_sigma(np.arange(600.0), errors) == pytest.approx(0.05, rel=0.6)


def test_from_a_table_to_a_track_whatever_the_sensors_are_called(tmp_path, capsys):
    names = ["cam", "all", "007", "a: [b] #c", "caméra\u2028“1”", "true"]
    seen = noisy(np.repeat(PATH, len(names), axis=0), 0.05)
    content = table("time,sensor,x,y", TIMES.repeat(len(names)), names * len(TIMES), *seen.T)
    network, text, replay = drafted(capsys, tmp_path, write(tmp_path, content, "log.csv"))
    assert [sensor.frame_id for sensor in network.sensors.values()] == [None, *names[1:]]
    assert (network.period, len(network.nodes[0].hears), "TO DO" in text) == (0.1, 5, False)
    assert network.sensor_sigma == pytest.approx(0.05, rel=0.3)
    truth = write(tmp_path, table("time,x,y", TIMES, *PATH.T), "truth.csv")
    assert rdkf(capsys, *replay, "--truth", truth)[0] == 0
    assert json.loads((replay[-1] / "summary.json").read_text())["rms_error"] < 0.05


def test_unknown_anchors_are_asked_for_and_never_made_up(tmp_path, capsys):
    ranges = [noisy(np.linalg.norm(PATH - place, axis=1), 0.1) for place in ([0, 0], [9, 0])]
    content = table("t,A1,A 2,rssi,note", TIMES, *ranges, TIMES - 70, ["ok"] * len(TIMES))
    network, text, replay = drafted(capsys, tmp_path, write(tmp_path, content, "log.csv"))
    assert network.names == ("A1", "A_2")
    assert text.count("TO DO: add `position") == 2
    status, _, err = rdkf(capsys, *replay)
    assert (status, "gives A1 no `position`" in err) == (2, True)


def ranges_to(path, count):
    places = 6 * np.c_[np.cos(np.arange(count)), np.sin(np.arange(count))] + 4
    return noisy(np.linalg.norm(path[:, None] - places, axis=2), 0.03)


@pytest.mark.parametrize("names", ["A,B,C,D,E,F,G,H", "ancP,ancQ,ancR", "north,east,south,west"])
def test_letters_and_points_of_the_compass_may_name_anchors(tmp_path, capsys, names):
    ranges = ranges_to(PATH, len(names.split(",")))
    path = write(tmp_path, table(f"time,{names}", TIMES, *ranges.T), "log.csv")
    network, text, _ = drafted(capsys, tmp_path, path)
    assert (",".join(network.names), "taken as anchors' ranges" in text) == (names, True)


@pytest.mark.parametrize(("stem", "count"), [("dist_", 4), ("", 0)])
def test_lettered_fields_are_not_taken_for_one_range(stem, count):
    survey, ranges = Survey(), make_dataclass("Ranges", [stem + letter for letter in "abcd"])
    for k, row in enumerate(ranges_to(PATH, 4).tolist()):
        survey.add("/uwb", "my_msgs/msg/Ranges", ranges(*row), k * 10**8)
    assert len(draft_from(survey).sources) == count


def test_tags_beside_lettered_anchors_are_targets(tmp_path, capsys):
    ranges = ranges_to(WALKS[:, :2].reshape(-1, 2), 4)
    content = table("time,dev,A,B,C,D", np.arange(300) / 20, [17, 18] * 150, *ranges.T)
    network, text, _ = drafted(capsys, tmp_path, write(tmp_path, content, "log.csv"))
    assert (network.names, 'columns: {target: "dev"}' in text) == (tuple("ABCD"), True)


@pytest.mark.parametrize(
    ("names", "words"),
    [("L,R", "'R' is taken as the range, and 'L' is left out"), ("x1,y1,x2,y2", "does not say")],
)
def test_columns_that_may_be_anchors_or_not_are_asked_about(tmp_path, capsys, names, words):
    content = table(f"time,{names}", TIMES, *ranges_to(PATH, len(names.split(","))).T)
    assert words in drafted(capsys, tmp_path, write(tmp_path, content, "log.csv"))[1]


@pytest.mark.parametrize(
    ("header", "offers"),
    [
        ("a1,a2,a3", 3),
        ("a1,a2", 0),
        ("a.bearing,b.bearing,c.bearing,d.bearing", 0),
        ("a.bearing,b.range,c.x,c.y", 2),
    ],
)
def test_calibrate_is_offered_only_where_a_walk_can_fix_a_place(tmp_path, capsys, header, offers):
    content = table(f"time,{header}", TIMES, *ranges_to(PATH, len(header.split(","))).T / 2)
    text = drafted(capsys, tmp_path, write(tmp_path, content, "log.csv"))[1]
    assert ("TO DO: add `position" in text, text.count("calibrate` can find")) == (True, offers)


@pytest.mark.parametrize(
    ("header", "places", "words"),
    [
        ("x,y", (80 * noisy(PATH, 0.02)).round(), "are large whole numbers"),
        ("x,y", 1000 * noisy(PATH, 0.02), "If they are in mm"),
        ("x,y", noisy(PATH, 0.1) / 1e4 + [11, 48], "If they are degrees"),
        ("x (mm),y (mm)", 1e6 * noisy(PATH, 0.02), None),
        ("px,py", 30 * noisy(PATH, 0.02), None),
        ("x,y", (30 * noisy(PATH, 0.02)).round() + 5e5, None),
    ],
)
def test_positions_that_may_not_be_metres_are_asked_about(tmp_path, capsys, header, places, words):
    path = write(tmp_path, table(f"time,{header}", TIMES[:60], *places[:60].T), "log.csv")
    asked = [line for line in drafted(capsys, tmp_path, path)[1].splitlines() if "TO DO:" in line]
    assert [words in line for line in asked] == [True] * bool(words)


def test_comments_can_be_read_and_no_text_leaves_them(tmp_path):
    draft = Draft([Source("cam", "'caméra'", ("x", "y"), [(0, [1.0, 2.0], None)])])
    draft.questions = ["390 × 310", *(f"a{end}period: 9" for end in "\n\r\x85\u2028\u202e\udcff")]
    text = network_text(draft)
    assert all(words in text for words in ("TO DO: 390 × 310", "# 'caméra'", r"a\u202eperiod"))
    assert load_network(write(tmp_path, text)).period == 0.1


def test_a_file_for_each_anchor_that_states_its_place(tmp_path, capsys):
    files, places = [], [[0, 0, 1], [9, 0, 1], [0, 9, 2]]
    for k, place in enumerate(places):
        ranges = np.linalg.norm(np.c_[PATH, 0 * TIMES] - place, axis=1)
        columns = (
            (TIMES * 1e9).astype(int),
            *np.tile(place, (len(TIMES), 1)).T,
            noisy(ranges, 0.05, k),
        )
        content = table("%time,field.x,field.y,field.z,field.distance", *columns)
        files.append(write(tmp_path, content, f"A{k}.csv"))
    network, text, replay = drafted(capsys, tmp_path, *files)
    assert "TO DO: take the target's height" in text
    assert network.anchors.tolist() == places
    assert len(load_recording(list(map(type(tmp_path), replay[2:5])), network).measurements) == 450


def test_gps_gets_an_origin(tmp_path, capsys):
    path = write(tmp_path, table("time,lat,lon", TIMES, *(noisy(PATH, 1) / 111e3 + 1).T), "gps.csv")
    network, _, _ = drafted(capsys, tmp_path, path)
    assert network.origin.latitude == pytest.approx(1, abs=1e-3)
    assert network.sensor_sigma == pytest.approx(1, rel=0.3)


def test_sources_that_follow_different_things_are_pointed_out(tmp_path, capsys):
    content = table(
        "time,a.x,a.y,b_x,b_y", TIMES, *noisy(PATH, 0.02).T, *noisy(np.add(PATH, [3, 4]), 0.02).T
    )
    assert (
        "a and b are 5 m apart" in drafted(capsys, tmp_path, write(tmp_path, content, "log.csv"))[1]
    )


def test_several_places_at_once_are_several_targets(tmp_path, capsys):
    seen = noisy(np.stack([PATH, PATH + 9], axis=1).reshape(-1, 2), 0.05)
    path = write(tmp_path, table("time,x,y", TIMES.repeat(2), *seen.T), "lidar.csv")
    network, _, _ = drafted(capsys, tmp_path, path)
    assert network.has_many_targets
    assert network.sensor_sigma == pytest.approx(0.05, rel=0.3)


def header(time, frame):
    return Fields(stamp=Fields(sec=1, nanosec=round(time * 1e9)), frame_id=frame)


def test_topics_are_told_apart_by_frame_and_the_rest_is_listed(tmp_path):
    survey = Survey()
    survey.other_topics["/image\nperiod: 9"] = "sensor_msgs/msg/Image"
    for time, (x, y) in zip(TIMES, noisy(PATH, 0.2), strict=True):
        for topic, frame in (("/cam", "map"), ("/truth", "map"), ("/lost", "lens")):
            message = Fields(header=header(time, frame), point=Fields(x=x, y=y, z=0))
            survey.add(topic, "PointStamped", message, 0)
        for frame in ("0x5A: #1", "7"):
            message = Fields(header=header(time, frame), range=x, min_range=0, max_range=50)
            survey.add("/uwb", "Range", message, 0)
    text = network_text(draft_from(survey))
    network = load_network(write(tmp_path, text))
    found = [(sensor.topic, sensor.frame_id) for sensor in network.sensors.values()]
    assert found == [("/cam", None), ("/uwb", "0x5A: #1"), ("/uwb", "7")]
    assert (network.period, text.count("TO DO: add `position")) == (0.1, 2)
    assert all(topic in text.partition("Left out")[2] for topic in ("/truth", "/lost", "/image"))


def test_the_target_is_the_frame_that_a_moving_camera_sees(tmp_path):
    survey = Survey()
    for time, (x, y) in zip(TIMES, PATH, strict=True):
        shift = Fields(translation=Fields(x=x, y=y, z=0))
        links = [
            Fields(header=header(time, parent), child_frame_id=child, transform=shift)
            for parent, child in (("odom", "camera"), ("camera", "tag36h11:3"))
        ]
        survey.add_tf(Fields(transforms=links), is_static=False)
    network = load_network(write(tmp_path, network_text(draft_from(survey))))
    assert (network.frame, [s.tf for s in network.sensors.values()]) == ("odom", [("tag36h11:3",)])


def test_a_bag_of_a_tf_frame(tmp_path, capsys, data_dir):
    network, _, replay = drafted(capsys, tmp_path, data_dir / "raw_logs" / "tf_example")
    assert all(sensor.tf for sensor in network.sensors.values())
    assert len(load_recording(type(tmp_path)(replay[2]), network).measurements) > 50


@pytest.mark.parametrize("gaps", [[0.5], [0.83, 0.17], [3.0]])
@pytest.mark.parametrize(("acceleration", "sigma"), [(1.0, 0.05), (1.0, 7.0), (0.1, 1.0)])
def test_uneven_stamps_and_noise_do_not_pass_for_acceleration(gaps, acceleration, sigma):
    random, times = np.random.default_rng(0), np.resize(gaps, 600).cumsum()
    fine = np.arange(0, times[-1] + 1, 0.01)
    path = random.normal(0, 0.1 * acceleration, len(fine)).cumsum().cumsum() * 0.01
    values = np.interp(times, fine, path) + random.normal(0, sigma, len(times))
    assert estimate_acceleration(times, values, sigma) == pytest.approx(acceleration, rel=0.4)
