"""`rdkf init` on bags whose sources are many, or faulty."""

import re

import numpy as np
import pytest
from drafts import WALKS as LONG_WALKS
from drafts import drafted, noisy, scored
from made_up_bags import SECOND, START, detection, fix, header, link, make, message, record, tf

from rdkf_ros.drafting.targets import settle_source
from rdkf_ros.drafting.topics import draft_from
from rdkf_ros.sensors.geodetic import Origin
from rdkf_ros.sensors.survey import Survey

WALKS, PATH = LONG_WALKS[:80], LONG_WALKS[:80, 0]
TICK = SECOND // 10
STAMPS = [START + k * TICK for k in range(len(PATH))]
CAMERAS = {"cam1": (-3, 0, 0), "cam2": (14, 1, 0), "cam3": (5, 15, 0)}
MOUNTS = {"/tf_static": [tf(*(link(0, "map", *camera) for camera in CAMERAS.items()))]}


def seen_by(camera, places):
    places = np.concatenate([places, np.zeros((*places.shape[:-1], 1))], axis=-1)
    return places - CAMERAS[camera] + noisy(0 * places, 0.03, ord(camera[-1])) * [1, 1, 0]


def tags(places, scales=(1, 1, 1), name="tag_{1}"):
    seen = [scale * seen_by(camera, places) for camera, scale in zip(CAMERAS, scales, strict=True)]
    messages = [
        (stamp, tf(*(link(stamp, c, name.format(c, n), p) for n, p in enumerate(own[k]))))
        for k, stamp in enumerate(STAMPS)
        for c, own in zip(CAMERAS, seen, strict=True)
    ]
    return MOUNTS | {"/tf": messages}


def scans(camera, places, names=("", "", "")):
    return [
        make(
            "vision_msgs/Detection3DArray", header(stamp, camera), list(map(detection, scan, names))
        )
        for stamp, scan in zip(STAMPS, places, strict=True)
    ]


def draft(capsys, folder, topics):
    return drafted(capsys, folder, record(folder, topics, gap=TICK))


def test_each_camera_of_a_tag_is_a_node_and_the_wrong_one_is_named(tmp_path, capsys):
    network, text, replay = draft(capsys, tmp_path, tags(PATH[:, None], (1.4, 1, 1)))
    assert [(s.tf, s.frame_id) for s in network.sensors.values()] == [
        (("tag_0",), c) for c in CAMERAS
    ]
    assert re.search(r"TO DO: cam1 is [\d.]+ m from the others, which agree", text)
    summary = scored(replay, PATH)
    assert summary["rms_error"] < 0.05
    assert summary["warnings"][0].startswith("cam1 is outvoted")


@pytest.mark.parametrize("name", ["tag_{1}", "{0}/tag_{1}"])
def test_several_tags_are_several_targets(tmp_path, capsys, name):
    _, text, replay = draft(capsys, tmp_path, tags(WALKS, name=name))
    assert (scored(replay, WALKS)["mota"] > 0.9, "TO DO" in text) == (True, False)


def test_robots_that_share_a_topic_of_odometry_are_named(tmp_path, capsys):
    messages = []
    for stamp, scan in zip(STAMPS, seen_by("cam1", WALKS) + CAMERAS["cam1"], strict=True):
        for k, place in enumerate(scan):
            messages.append((stamp, message("Odometry", stamp + k * TICK // 3, place)))
            messages[-1][1].child_frame_id = f"robot{k}"
    _, text, replay = draft(capsys, tmp_path, {"/odom": messages})
    assert (scored(replay, WALKS)["mota"] > 0.9, "TO DO" in text) == (True, False)


@pytest.mark.parametrize(("kind", "topics"), [("PointStamped", "a"), ("Range", "ab")])
def test_frames_that_may_be_names_are_asked_about(tmp_path, capsys, kind, topics):
    messages = [message(kind, stamp, frame=f"tag{k % 2}") for k, stamp in enumerate(STAMPS[:20])]
    text = draft(capsys, tmp_path, {f"/{topic}": messages for topic in topics})[1]
    assert "with `target: header.frame_id`" in text


def test_wheels_are_no_targets(tmp_path, capsys):
    links = [
        tf(link(stamp, "odom", "base", (*place, 0)), link(stamp, "base", "wheel", (0, 0.2, 0)))
        for stamp, place in zip(STAMPS, noisy(PATH, 0.01), strict=True)
    ]
    network, _, _ = draft(capsys, tmp_path, {"/tf": links})
    assert (network.frame, [s.tf for s in network.sensors.values()]) == ("odom", [("base",)])


def test_an_id_that_repeats_within_a_scan_is_a_class(tmp_path, capsys):
    topics = {f"/{c}/seen": scans(c, seen_by(c, WALKS), ["person"] * 3) for c in ("cam1", "cam2")}
    network, _, replay = draft(capsys, tmp_path, MOUNTS | topics)
    assert not any(sensor.has_ids for sensor in network.sensors.values())
    assert scored(replay, WALKS)["mota"] > 0.9


@pytest.mark.parametrize("numbering", ["serial", "shuffled", "sorted", "true"])
def test_ids_that_only_count_detections_are_no_names(numbering):
    random, survey = np.random.default_rng(0), Survey()
    places = seen_by("cam1", WALKS)
    for k, (stamp, scan) in enumerate(zip(STAMPS, places, strict=True)):
        orders = {
            "shuffled": random.permutation(3),
            "sorted": np.roll(range(3), k // 25),
        }
        ids = orders.get(numbering, np.arange(3)) + 3 * k * (numbering == "serial")
        found = list(map(detection, scan, map(str, ids)))
        array = make("vision_msgs/Detection3DArray", header(stamp, "map"), found)
        survey.add("/seen", "Detection3DArray", array, stamp)
    (source,) = draft_from(survey).sources
    settle_source(source)
    assert (len(source.names), source.questions) == (3 * (numbering == "true"), [])


def test_the_trial_names_a_camera_whose_y_is_flipped(tmp_path, capsys):
    signs = {"cam1": 1, "cam2": np.array([1, -1, 1]), "cam3": 1}
    topics = {f"/{c}": scans(c, seen_by(c, WALKS) * sign) for c, sign in signs.items()}
    text = draft(capsys, tmp_path, MOUNTS | topics)[1]
    assert [line.split()[6] for line in text.splitlines() if "TO DO: in a trial" in line] == [
        "cam2"
    ]


def test_a_second_target_beyond_the_surveyed_messages_is_found(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("rdkf_ros.sensors.survey.SAMPLES", 50)
    places = [scan[: 1 + (k > 65)] for k, scan in enumerate(seen_by("cam1", WALKS))]
    assert draft(capsys, tmp_path, MOUNTS | {"/seen": scans("cam1", places)})[0].has_many_targets


def test_of_receivers_that_differ_in_height_the_worse_gives_x_and_y(tmp_path, capsys):
    def receiver(sigma, height):
        places = noisy(np.c_[PATH, 0 * PATH[:, 0] + height], sigma)
        fixes = zip(STAMPS, map(Origin(48, 11, 500).to_geodetic, places), strict=True)
        return [fix(stamp, place, [sigma**2] * 3) for stamp, place in fixes]

    network, text, _ = draft(
        capsys, tmp_path, {"/phone": receiver(2, -47), "/rtk": receiver(0.03, 0)}
    )
    assert [sensor.axes for sensor in network.sensors.values()] == ["xy", "xyz"]
    assert re.search("it differs from rtk only in height, by 4[67]", text)


def test_each_robot_s_sensor_gets_its_own_tf(tmp_path, capsys):
    topics = {}
    for camera, place in CAMERAS.items():
        points = zip(STAMPS, seen_by(camera, PATH), strict=True)
        topics[f"/{camera}/tf_static"] = [tf(link(0, "map", "lens", place))]
        topics[f"/{camera}/seen"] = [message("PointStamped", *one, frame="lens") for one in points]
    network, text, replay = draft(capsys, tmp_path, topics)
    assert [sensor.tf_namespace for sensor in network.sensors.values()] == [
        "/cam1",
        "/cam2",
        "/cam3",
    ]
    assert (scored(replay, PATH)["rms_error"] < 0.05, "TO DO" in text) == (True, False)
