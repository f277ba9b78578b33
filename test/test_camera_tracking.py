"""Tracks from anonymous rays, and what cameras can see."""

import numpy as np
import pytest
from made_up_cameras import PLACES, box_of, cameras
from support import all_hear_all, camera, chain, many, ring, rms, run, run_apart, seconds, tower

from rdkf_ros import NodeFilter, load_network
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.offline.inputs.target_truth import TargetPaths, read_target_truth
from rdkf_ros.offline.replay.playback import play
from rdkf_ros.offline.replay.sensor_reports import SensorReports
from rdkf_ros.offline.replay.several_targets import tracks_by_node
from rdkf_ros.offline.scoring.track_scores import TrackScore, mean_over_nodes
from rdkf_ros.simulation.random_cameras import camera_at, random_camera_scene


def team(*sensors, axes="xyz"):
    return many(all_hear_all(ring(*sensors, axes=axes)))


def drones(time):
    return [(2 * np.cos(time / 2 + k), 2 * np.sin(time / 2 + 2 * k), 1 + k / 2) for k in range(3)]


def look(network, targets, times, sees=lambda name, time, k: True, false_alarms=0):
    random, rows = np.random.default_rng(0), []
    for time in times:
        for name, sensor in network.sensors.items():
            points = [point for k, point in enumerate(targets(time)) if sees(name, time, k)]
            points += list(random.uniform(-3, 3, (false_alarms, 3)))
            sigma = 2 if sensor.camera else 0.005
            found = [sensor.model.exact(sensor, np.r_[p, 0][:3] - sensor.position) for p in points]
            found = [random.normal(values, sigma) for values in found if np.isfinite(values).all()]
            rows += [(time, name, values) for values in found or [[]]]
    return rows


def assert_tracked(tracks, points, within=0.3):
    for own in tracks:
        assert len(own) == len(points)
        for point in points:
            assert min(np.linalg.norm(place - point) for place in own.values()) < within
    assert len({frozenset(own) for own in tracks}) == 1


def scores(network, rows, truth, gate):
    paths, found = TargetPaths(truth), [TrackScore(gate) for _ in network.nodes]
    for frame in play(network, rows):
        if (present := paths.at(frame.time_ns)) is not None:
            for score, tracks in zip(found, tracks_by_node(network, frame), strict=True):
                score.add(present, tracks)
    return mean_over_nodes(found)


@pytest.mark.parametrize(
    "network",
    [
        team(*cameras("xyz")),
        team(*cameras("xyz", PLACES[:2])),
        team(*(tower(*place) for place in PLACES)),
        many(chain(cameras("xyz")[0], None, None, cameras("xyz")[1], axes="xyz")),
    ],
    ids=["three cameras", "two cameras", "bearings", "through relays"],
)
def test_rays_become_tracks(network):
    result = run_apart(network, look(network, drones, seconds(0, 5), false_alarms=1))
    for step in range(25, 50):
        assert_tracked(result.tracks[step], drones(step / 10))
    assert set(result.tracks[25][0]) == set(result.tracks[-1][0])


def test_a_target_passes_straight_over_a_camera():
    def ball(time):
        return [(time - 3, 0, 4)]

    above = camera_at(np.zeros(3), np.array([0, 0, 1.0]), "xyz", 2)
    network = team(above, camera_at(np.array([0, -9.0, 1]), np.array([0, 0, 4.0]), "xyz", 2))
    result = run_apart(network, look(network, ball, seconds(0, 6)))
    assert len({name for tracks in result.tracks[12:] for name in tracks[0]}) == 1
    assert_tracked(result.tracks[31], ball(3.1), 0.1)


def test_false_alarms_are_not_sent():
    network = team(*cameras("xyz"))
    result = run_apart(network, look(network, lambda _: [], seconds(0, 8), false_alarms=2))
    assert result.sent.mean() < 0.05
    assert not any(map(any, result.tracks))


def test_what_one_camera_alone_sees_is_no_track_and_is_seldom_sent():
    network = team(*cameras("xyz"))
    rows = look(network, drones, seconds(0, 10), lambda name, time, _: name == "n0" or time < 3)
    result = run_apart(network, rows)
    assert len(result.tracks[29][0]) == 3
    assert not any(map(any, result.tracks[45:]))
    assert result.sent[75:, 0].mean() < 0.2
    assert "its rays meet no other sensor's" in result.nodes["n0"].warnings()[0]


def walkers(time):
    return [(-3 + 0.2 * time, 0), (3, 0.2 * time)]


def test_two_sensors_in_a_plane_cannot_tell_two_targets_from_their_ghosts():
    network = team(tower(-10, -10), tower(10, -10), axes="xy")
    result = run_apart(network, look(network, walkers, seconds(0, 5)))
    assert not any(map(any, result.tracks))
    assert "in too many places" in result.nodes["n0"].warnings()[0]
    one_by_one = look(network, walkers, seconds(0, 5), lambda _, time, k: time > 2 * k)
    assert_tracked(run_apart(network, one_by_one).tracks[-1], walkers(4.9))


def test_in_a_plane_a_third_sensor_must_agree_while_it_lives():
    network = team(tower(-10, -10), tower(10, -10), tower(2, 12), axes="xy")
    assert_tracked(
        run_apart(network, look(network, walkers, seconds(0, 3))).tracks[-1], walkers(2.9)
    )
    apart = look(network, walkers, seconds(0, 4), lambda name, _, k: name == f"n{k}")
    assert not any(map(any, run_apart(network, apart).tracks))
    rows = look(network, lambda time: walkers(time)[:1], seconds(0, 9))
    result = run_apart(network, [row for row in rows if row[1] != "n2" or row[0] < 2])
    assert_tracked(result.tracks[-1], walkers(8.9)[:1])


@pytest.mark.parametrize(("seed", "least"), [(3, 0.9), (4, 0.9), (13, 0.9), (14, 0.9)])
def test_random_scenes(seed, least):
    scene = random_camera_scene(seed)
    assert scores(scene.network, scene.rows, scene.truth, scene.gate)["mota"] > least


def test_the_first_tracks_of_many_targets_are_not_taken_to_break_off():
    def swarm(time):
        return [(-6.0 + 3 * k, 2.0 * (k % 3) + 0.3 * time, 1.0 + 1.5 * k) for k in range(5)]

    towers = (tower(x, y, 0) for x, y in ((-15, -15), (15, -15), (0, 20)))
    network = team(*towers)
    result = run(network, look(network, swarm, seconds(0, 4)))
    assert_tracked(result.tracks[-1], swarm(3.9))
    assert not result.warnings


@pytest.mark.parametrize(
    ("seed", "stated", "words"),
    [(2, 1, "fit more than one track"), (4, 1 / 3, "keep breaking off")],
)
def test_scenes_that_it_cannot_follow_get_a_warning(seed, stated, words):
    scene, reports = random_camera_scene(seed, stated=stated), SensorReports()
    assert list(play(scene.network, scene.rows, reports=reports))
    assert any(words in warning for warning in reports.warnings())


@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_detections_that_come_half_a_second_late(axes):
    def targets(time):
        return [(time - 3, 1, 2)[: len(axes)], (0, 2 - time, 1)[: len(axes)]]

    network = team(*cameras(axes), axes=axes)
    nodes, rows = (
        {n: NodeFilter(network, n) for n in network.names},
        look(network, targets, seconds(0, 6)),
    )
    errors = []
    for step in range(60):
        for time, name, values in rows:
            if round(10 * time) + 5 == step:
                nodes[name].add_measurement(time, values)
        pairs = list(filter(None, (node.begin_step(step / 10) for node in nodes.values())))
        for name, node in nodes.items():
            for pair in pairs:
                if pair.sender != name:
                    node.add_pair(pair)
            node.finish_step()
        if step > 25:  # Half a second's travel is 0.5 m.
            shown = [
                {t.name: t.mean[: len(axes)] for t in node.tracks()} for node in nodes.values()
            ]
            assert_tracked(shown, targets(step / 10), 0.3)
            errors += [
                min(np.linalg.norm(p - t) for p in shown[0].values()) for t in targets(step / 10)
            ]
    assert rms(errors) < 0.1


def test_late_measurements_give_what_prompt_ones_would_have_predicted():
    network = ring(camera(sigma=0.02), camera(), learn=False, tolerance=0.0, gate=0.0)
    late, prompt = NodeFilter(network, "n0"), NodeFilter(network, "n0")
    random, (transition, noise) = np.random.default_rng(0), network.model.coast(5)
    for step in range(60):
        values = random.normal([np.sin(step / 10), np.cos(step / 10)], 0.02)
        for node, now in ((late, step + 5), (prompt, step)):
            node.add_measurement(step / 10, values)
            node.begin_step(now / 10)
        ours, best = late.finish_step(), prompt.finish_step()
        if step > 20:
            assert ours.mean[:2] == pytest.approx(transition[:2] @ best.mean, abs=0.1)
            assert ours.covariance[0, 0] > noise[0, 0]


def test_the_ellipsoid_allows_for_what_one_camera_cannot_tell():
    def path(time):
        return np.array([0, 0, 1.5]) + 6 * np.sin(max(time - 3, 0) / 4) ** 2 * np.array(
            [1, 0.7, 0.1]
        )

    network = ring(*cameras("xyz", PLACES[:2]), axes="xyz")
    rows = look(network, lambda t: [path(t)], seconds(0, 12), lambda n, t, _: n == "n0" or t < 3)
    result = run_apart(network, [row for row in rows if len(row[2])], path)
    for step in range(50, 100):
        estimate = result.estimates[step][0]
        error = estimate.mean[:3] - path(step / 10)
        assert error @ np.linalg.solve(estimate.covariance[:3, :3], error) < 11


def people_rows(network, people, times):
    return [
        (time, name, box)
        for time in times
        for name, sensor in network.sensors.items()
        for box in [box_of(sensor, *place) for place in people(name, time)] or [[]]
    ]


def test_a_poster_that_other_cameras_should_see_is_outvoted_with_no_view():
    def people(name, time):
        return [(np.cos(time), np.sin(time))] + [(3.0, 3.0)] * int(name == "n0" and time > 5)

    network = team(*cameras(), axes="xy")
    result = run_apart(network, people_rows(network, people, seconds(0, 10)))
    assert_tracked(result.tracks[-1], people("n1", 9.9))


def test_cameras_that_look_at_a_wall_deny_nothing_behind_it():
    def people(name, time):
        return [(np.cos(time) + (3 if name == "n2" else -3), np.sin(time))]

    network = team(*cameras(), axes="xy")
    result = run_apart(network, people_rows(network, people, seconds(0, 30)))
    assert {len(tracks[0]) for tracks in result.tracks[15:]} == {2}


def test_a_track_is_hidden_once_it_leaves_every_field_of_view():
    (sensor,) = cameras(places=[(0, -5, 3)])
    network = team(sensor, axes="xy")
    rows = look(network, lambda time: [(2 * time, 0)], seconds(0, 6))
    last = round(10 * max(time for time, _, values in rows if len(values)))
    result = run_apart(network, rows)
    assert [len(result.tracks[step][0]) for step in (last, last + 2)] == [1, 0]


@pytest.mark.parametrize(
    ("name", "gate", "least"), [("room_3_boxes", 1, 0.93), ("swarm", 0.5, 0.85)]
)
def test_recordings(data_dir, name, gate, least):
    network = load_network(data_dir / name / "network.yaml")
    rows = load_recording(data_dir / name / "measurements.csv", network).measurements
    truth = read_target_truth(data_dir / name / "truth.csv", network.model.axes)
    found = scores(network, rows, truth, gate)
    assert min(found["mota"], found["idf1"]) > least
