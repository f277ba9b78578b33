"""Named and anonymous targets, with the same names at every node."""

from dataclasses import replace

import numpy as np
import pytest
from support import (
    anchor,
    camera,
    chain,
    many,
    positions_of,
    radar,
    ring,
    run,
    run_apart,
    seconds,
    sense,
    tower,
)

from rdkf_ros import NodeFilter, RdkfError
from rdkf_ros.simulation.radio_network import Radio
from rdkf_ros.tracking.rules import MOST_TRACKS

PAIR = many(ring(camera(), None))


def east(t):
    return t, 1.0


def north(t):
    return -3.0, 0.5 * t - 2


def viewing(west, east):
    return replace(camera(), view=np.array([[west, -9], [east, -9], [east, 9], [west, 9]], float))


def in_view(network, path, times, seed=0):
    """Each sensor's scans of one target, which are empty while that is out of its view."""
    return [
        (t, n, v if (view := network.sensors[n].view)[0, 0] <= path(t)[0] <= view[1, 0] else [])
        for t, n, v in sense(network, path, times, seed)
    ]


def tagged(network, paths, times):
    return [
        (*row, name)
        for seed, (name, path) in enumerate(paths.items())
        for row in sense(network, path, times, seed)
    ]


def names(result, start=0, end=None):
    return {name for step in result.tracks[start:end] for tracks in step for name in tracks}


def counts(result):
    return np.array([[len(tracks) for tracks in step] for step in result.tracks])


def assert_follows(result, paths, start, limit=0.5):
    for time, step in zip(result.times[start:], result.tracks[start:], strict=True):
        for tracks in step:
            assert tracks.keys() == paths.keys()
            for name, path in paths.items():
                assert np.linalg.norm(tracks[name] - path(time)) < limit


def name_near(tracks, place):
    return min(tracks, key=lambda name: np.linalg.norm(tracks[name] - place))


@pytest.mark.parametrize(
    "sensors",
    [
        (camera("x"), None, camera("y")),
        (radar(-9, -9), None),
        (anchor(-8, -8), anchor(8, -8), anchor(0, 9)),
        (tower(-8, -12), tower(8, -12)),
    ],
    ids=["position", "range_bearing", "range", "bearing"],
)
def test_named_targets_of_every_kind_of_sensor(sensors):
    network, paths = many(ring(*sensors)), {"007": east, '=Zoë, "b"\n/../*': north}
    assert_follows(run_apart(network, tagged(network, paths, seconds(0, 3))), paths, 15)


def test_a_named_target_is_tracked_as_the_one_target_is():
    network = ring(camera(), None, camera(), None)
    alone = run(network, sense(network, east, seconds(0, 5)))
    result = run(many(network), tagged(network, {"a": east, "b": east}, seconds(0, 5)))
    found = [[tracks["a"] for tracks in step] for step in result.tracks[5:]]
    np.testing.assert_allclose(found, alone.positions[5:], atol=0.1)


def test_a_named_target_that_is_lost_is_not_shown_and_comes_back():
    result = run(PAIR, tagged(PAIR, {"a": east}, [*seconds(0, 2), *seconds(20, 22)]))
    assert names(result, 150, 200) == set()
    assert_follows(result, {"a": east}, 210)


def test_a_warning_names_the_target():
    network = many(ring(camera(), camera(), camera()))
    rows = tagged(network, {"a": east, "b": north}, seconds(0, 5))
    result = run(network, [(t, n, v + 4 * ((n, k) == ("n1", "b")), k) for t, n, v, k in rows])
    assert_follows(result, {"a": east, "b": north}, 25)
    assert any(text.startswith("target 'b': n1 is outvoted") for text in result.warnings)
    assert not any("'a'" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("sensor", "target", "reason"),
    [
        (anchor(0, 0), None, "anonymous"),
        (camera("x"), None, "anonymous"),
        (camera("x"), 256 * "x", "long_name"),
    ],
)
def test_measurements_that_several_targets_cannot_use(sensor, target, reason):
    node = NodeFilter(many(ring(sensor, camera())), "n0")
    node.add_measurement(0.0, [1.0], target=target)
    node.begin_step(0.0)
    assert [refusal.reason for refusal in node.take_refusals()] == [reason]


def test_a_name_needs_several_targets():
    with pytest.raises(RdkfError, match="targets: many"):
        NodeFilter(ring(camera()), "n0").add_measurement(0.0, [1, 2], target="a")


@pytest.mark.parametrize("sensor", [camera(), radar(-5, -5)], ids=["position", "range_bearing"])
def test_a_track_is_confirmed_after_six_tenths_of_a_second_and_ends_as_soon(sensor):
    network = many(ring(sensor, None))
    rows = sense(network, east, seconds(0, 3)) + [(t, "n0", []) for t in seconds(3, 5)]
    result = run(network, rows)
    assert counts(result).T.tolist() == [[0] * 6 + [1] * 30 + [0] * 14] * 2
    assert len(names(result)) == 1


def test_false_alarms_and_misses_neither_make_nor_break_tracks():
    network, random = many(ring(camera(), None, camera())), np.random.default_rng(0)
    times = seconds(0, 8)
    rows = sense(network, east, times) + sense(network, north, times, 1)
    rows = [row for row in rows if random.random() > 0.2]
    rows += [(t, n, random.uniform(-10, 10, 2)) for t in times for n in network.sensors]
    result = run(network, rows)
    paths = {name_near(result.tracks[-1][0], path(7.9)): path for path in (east, north)}
    assert_follows(result, paths, 25)
    assert result.warnings == []


def test_detections_of_one_step_may_have_stamps_of_their_own():
    times = seconds(0, 2)
    result = run(PAIR, sense(PAIR, east, times) + sense(PAIR, north, times + 0.001, 1))
    paths = {name_near(result.tracks[-1][0], path(1.9)): path for path in (east, north)}
    assert len(paths) == 2
    assert_follows(result, paths, 6)


def test_detections_that_never_make_a_track_are_warned_of_and_count_as_refused():
    random = np.random.default_rng(0)
    result = run(PAIR, [(t, "n0", random.uniform(-50, 50, 2)) for t in seconds(0, 4)])
    (warning,) = result.warnings
    assert warning.startswith("n0 keeps detecting")
    assert result.refused == {"unconfirmed": 40}
    assert (result.sensors["n0"]["used"], result.sensors["n0"]["refused"]) == (0, 40)


def test_targets_that_cross_keep_their_names():
    network, paths = many(ring(camera(), camera())), [lambda t: (t - 3, 0), lambda t: (0, t - 3)]
    rows = [row for k in (0, 1) for row in sense(network, paths[k], seconds(0, 6), k)]
    result = run(network, rows)
    assert_follows(result, {name_near(result.tracks[15][0], p(1.5)): p for p in paths}, 15)


def test_a_scan_is_assigned_as_a_whole():
    """The nearest pairing would give the right track the left detection, and the left none."""
    rows = [(t, "n0", [x + 0.3 * (t >= 2), 1.0]) for t in seconds(0, 2.1) for x in (1.0, 1.5)]
    before, after = (step[0] for step in run(PAIR.with_filter(learn=False), rows).tracks[-2:])
    assert [after[name][0] - before[name][0] > 0.08 for name in before] == [True, True]


def test_tracks_that_two_nodes_began_merge_under_the_older_name():
    network = many(chain(camera(), None, None, camera()))
    rows = [row for row in sense(network, east, seconds(0, 6)) if row[1] == "n3" or row[0] >= 1]
    result = run_apart(network, rows, reaches=lambda t, a, b: t >= 3 or {a, b} != {"n1", "n2"})
    (younger,), (older,) = result.tracks[29][0], result.tracks[29][3]
    assert (younger[:2], older[:2]) == ("n0", "n3")
    assert_follows(result, {older: east}, 40)


@pytest.mark.parametrize(("gap", "loss"), [(-1.0, 0.0), (-1.0, 0.2), (1.0, 0.0)])
def test_a_name_survives_a_hand_over(gap, loss):
    network = many(chain(viewing(-1, 4), None, viewing(4 + gap, 10), noise=0.1))
    result = run(network, in_view(network, east, seconds(0, 9)), radio=Radio(loss))
    (name,) = result.tracks[20][0]
    assert_follows(result, {name: east}, 70)
    assert gap > 0 or names(result) == {name}


def test_a_sensor_that_cannot_see_a_place_does_not_count_misses_there():
    network = many(ring(viewing(-1, 10), viewing(20, 30), viewing(40, 50)))
    result = run(network, in_view(network, east, seconds(0, 4)))
    assert_follows(result, dict.fromkeys(names(result), east), 7)
    assert len(names(result)) == 1


def test_a_target_that_leaves_all_views_is_not_shown():
    network = many(ring(viewing(-1, 3), None))
    shown = counts(run(network, in_view(network, east, seconds(0, 5))))
    assert shown[10:29].all()
    assert not shown[33:].any()


@pytest.mark.parametrize("restarted", ["n0", "n1"])
def test_a_name_survives_a_restart(restarted):
    network = many(ring(camera(), None))
    result = run_apart(network, sense(network, east, seconds(0, 6)), starts=[(3.0, restarted)])
    assert_follows(result, dict.fromkeys(result.tracks[29][1], east), 45)


@pytest.mark.parametrize("delay", [8, 10, 40])
def test_a_late_message_does_not_bring_a_track_back(delay):
    sent = run_apart(PAIR, sense(PAIR, east, seconds(0, 2))).pairs
    last = [pairs["n0"] for pairs in sent if "n0" in pairs][-1]
    for lateness, is_shown in ((1, True), (delay, False)):
        node = NodeFilter(PAIR, "n1")
        node.add_pair(last)
        node.begin_step((last.step + lateness) / 10)
        node.finish_step()
        assert bool(node.tracks()) == is_shown


def test_a_message_holds_only_the_tracks_that_have_news():
    paths = {"still": lambda t: (5.0, 5.0), "agile": lambda t: (np.sin(3 * t), 0.0)}
    rows = [(t, "n0", path(t), name) for name, path in paths.items() for t in seconds(0, 6)]
    for target in (slice(None), slice(3)):  # Named, and anonymous.
        sent = [pairs.get("n0") for pairs in run_apart(PAIR, [r[target] for r in rows]).pairs[20:]]
        sizes = [pair.track_count for pair in sent if pair]
        assert max(sizes) == 2
        assert sizes.count(1) > sizes.count(2)


@pytest.mark.parametrize("is_named", [False, True])
def test_a_flood_is_bounded_and_reported_and_spares_a_known_target(is_named):
    node, random = NodeFilter(PAIR, "n0"), np.random.default_rng(0)
    for time in seconds(0, 1.2):
        node.add_measurement(time, east(time), target="a" if is_named else None)
        for k in range(MOST_TRACKS + 50 if time > 1 else 0):
            place = random.uniform(50, 500, 2)
            node.add_measurement(time, place, target=f"{time} {k}" if is_named else None)
        pair = node.begin_step(time)
        node.finish_step()
    tracks = positions_of(node, PAIR)
    assert len(tracks) == (MOST_TRACKS if is_named else 1)
    assert tracks[name_near(tracks, (0, 0))] == pytest.approx(east(1.1), abs=0.05)
    assert pair is None or pair.track_count <= MOST_TRACKS
    (warning,) = node.warnings()
    assert f"limit of {MOST_TRACKS} tracks" in warning
