"""Votes and warnings with several targets."""

from dataclasses import replace

import numpy as np
import pytest
from support import all_hear_all, camera, many, ring, run, seconds, sense, spoil

PATHS = (
    lambda t: (4 * np.cos(t / 3), 4 * np.sin(t / 3)),
    lambda t: (-2 * np.sin(t / 2), 1.5 + 0.5 * np.cos(t / 2)),
    lambda t: (3 * np.sin(t / 4), -3 + 0.2 * np.cos(t)),
)
TIMES = seconds(0, 25)
ROOM = np.array([[-9, -9], [9, -9], [9, 9], [-9, 9]], float)


def cameras(count, view=None):
    return many(all_hear_all(ring(*[replace(camera(sigma=0.05), view=view)] * count)))


def people(network, paths=PATHS, only=None):
    return [
        row for seed, path in enumerate(paths) for row in sense(network, path, TIMES, seed, only)
    ]


def counts(result, start=150):
    return np.array([[len(tracks) for tracks in step] for step in result.tracks[start:]])


@pytest.mark.parametrize("view", [None, ROOM], ids=["no views", "views"])
@pytest.mark.parametrize("fault", ["upside down", "shifted"])
def test_a_camera_that_the_others_deny_is_outvoted_and_named_once(view, fault):
    network = cameras(3, view)
    rows = spoil(people(network), "n1", 0, 99, np.array([2.0, 1.0]) * (fault == "shifted"))
    if fault == "upside down":
        rows = [(t, n, v * (1, -1) if n == "n1" else v) for t, n, v in rows]
    result = run(network, rows)
    assert (counts(result) == 3).all()
    assert sum(text.startswith("n1 is outvoted") for text in result.warnings) == 1
    assert result.refused["outvoted"] > 400
    assert result.sensors["n1"]["used"] < result.sensors["n0"]["used"] / 2


def test_one_ghost_of_a_sound_camera_is_not_shown():
    network = cameras(3)
    result = run(network, people(network) + people(network, [lambda t: (0.5, -1.0)], ["n2"]))
    assert (counts(result) == 3).all()


def test_three_sensors_outvote_a_ghost_that_two_share():
    network = cameras(5)
    rows = people(network) + people(network, [lambda t: (0.5, -1.0)], ["n0", "n1"])
    assert (counts(run(network, rows)) == 3).all()


def test_a_target_where_only_one_camera_looks_is_shown():
    network = cameras(3)
    result = run(network, people(network) + people(network, [lambda t: (20.0, t / 5)], ["n2"]))
    assert (counts(result) == 4).all()
    assert not result.warnings


def test_dead_cameras_deny_nothing():
    network = cameras(3, ROOM)
    rows = [row for row in people(network) if row[1] == "n0" or row[0] < 8]
    assert (counts(run(network, rows)) == 3).all()


def test_two_cameras_that_disagree_are_both_shown_and_both_named():
    network = cameras(2, ROOM)
    result = run(network, spoil(people(network), "n1", 0, 99, np.array([2.0, 1.0])))
    assert np.median(counts(result)) == 6
    assert result.warnings[0].startswith("n0 and n1 keep detecting different targets")


def test_two_tracks_that_keep_moving_as_one_name_their_sensors():
    network = cameras(2)
    result = run(network, spoil(people(network, PATHS[:1]), "n1", 0, 99, np.array([20.0, 0.0])))
    assert any(" of n1 keep moving as one, 20 m apart" in text for text in result.warnings)


def test_a_camera_that_shares_no_track_is_named():
    network = cameras(3)
    result = run(network, spoil(people(network), "n1", 0, 99, np.array([100.0, 0.0])))
    assert any(text.startswith("n1 shares no track") for text in result.warnings)


def test_one_target_under_two_names_is_warned_of():
    network = cameras(2)
    rows = [(*row, f"tag of {row[1]}") for row in people(network, PATHS[:1])]
    (warning,) = run(network, rows).warnings
    assert "'tag of n0' of n0 and 'tag of n1' of n1 keep moving as one" in warning


def test_people_who_walk_side_by_side_are_not_warned_of():
    network = cameras(2)
    result = run(network, people(network, [lambda t: (t, 0.0), lambda t: (t, 1.0)]))
    assert (counts(result) == 2).all()
    assert not result.warnings


def test_a_fault_is_given_once_with_its_span_however_many_targets_it_touches():
    network, random = cameras(3), np.random.default_rng(0)
    rows = [
        (t, n, v + random.normal(0, 0.3, 2) * (n == "n2"), f"tag{k}")
        for k in range(8)
        for t, n, v in sense(network, lambda t, k=k: (np.sin(t / 4 + k), 3.0 * k), TIMES, k)
    ]
    (warning,) = run(network, rows).warnings
    assert warning.startswith("n2 is noisier than stated")
    assert warning.endswith(" to 24.9 s)")


def test_cameras_that_are_often_blind_deny_nothing():
    network = cameras(3)
    rows = [
        (t, n, [] if n == f"n{int(t // 6) % 2}" else v) for t, n, v in people(network, PATHS[:1])
    ]
    result = run(network, rows + people(network, [lambda t: (0.5, -1.0)], ["n2"]))
    assert (counts(result, 220) == 2).all()
