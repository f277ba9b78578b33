"""Slow sensors, fast targets, overload, and the settings that all kinds of target share."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import PAIR, camera, chain, many, rdkf, ring, run, seconds, sense, spoil, write

from rdkf_ros import NodeFilter
from rdkf_ros.simulation.random_scenes import random_scene


def east(t):
    return t, 1.0


def shown(result, node=0):
    return result.times[[bool(step[node]) for step in result.tracks]]


def names(result):
    return {name for step in result.tracks for tracks in step for name in tracks}


@pytest.mark.parametrize("period", [0.1, 1.0, 3.0])
def test_a_slow_radar_shows_a_track_at_its_third_scan(period):
    network = many(ring(camera(sigma=1.0), None, period=period, noise=None))
    result = run(network, sense(network, lambda t: (5 * t, 0.0), np.arange(0, 60, 3.0)))
    assert shown(result)[0] == pytest.approx(6.0)
    assert len(shown(result)) == np.count_nonzero(result.times >= 6.0 - 1e-9)
    assert len(names(result)) == 1


@pytest.mark.parametrize("speed", [15, 250, 3000])
def test_no_target_is_too_fast(speed):
    network = many(ring(camera(), None))
    result = run(network, sense(network, lambda t: (speed * t, 1.0), seconds(0, 3)))
    assert shown(result, 1)[0] <= 1.5
    ((_, place),) = result.tracks[-1][1].items()
    assert np.hypot(*(place - (speed * 2.9, 1.0))) < 0.5


def test_a_track_does_not_leap_to_a_new_target_between_slow_scans():
    network = many(ring(camera(sigma=0.3), None, period=5.0, noise=0.05))
    rows = sense(network, east, np.arange(0, 150, 5.0))
    rows += sense(network, lambda t: (t, 1000.0), np.arange(160, 300, 5.0), 1)
    rows += sense(network, lambda t: (t, -50.0), np.arange(0, 300, 5.0), 2)
    assert len(names(run(network, rows))) == 3


def test_the_tolerance_does_not_compound_between_scans():
    def widest(tolerance):
        network = ring(camera(), None, tolerance=tolerance, learn=False)
        return run(network, sense(network, east, np.arange(0, 20, 2.0))).covariances[-2, 0, 0, 0]

    assert widest(0) < widest(0.05) < 2 * widest(0)


@pytest.mark.parametrize("name", [None, "tag"])
def test_the_user_sets_how_long_forgetting_takes(name):
    network = many(ring(camera(), None, forget_after=2.0))
    rows = [(*row, name) for row in sense(network, east, seconds(0, 4))]
    result = run(network, rows + [(t, "n0", []) for t in seconds(4, 9)])
    assert [shown(result, node)[-1] for node in (0, 1)] == pytest.approx([5.9, 5.9], abs=0.11)


@pytest.mark.parametrize("wait", [0.2, 2.0])
def test_the_user_sets_how_long_confirming_takes(wait):
    network = many(ring(camera(), None, confirm_after=wait))
    assert shown(run(network, sense(network, east, seconds(0, 4))))[0] == pytest.approx(wait)
    network = replace(network, has_many_targets=False)
    rows = spoil(sense(network, east, seconds(0, 9)), "n0", 5, 9, np.array([0, 9.0]))
    result = run(network, rows)
    assert result.times[result.positions[:, 0, 1] > 5][0] == pytest.approx(5 + wait)


def test_a_node_that_has_fallen_behind_sheds_its_backlog_and_recovers():
    node, reasons = NodeFilter(many(ring(camera(), None)), "n0"), set()
    for step in range(40):
        for k in range(50):
            node.add_measurement(step / 10, [step / 10, 5.0 * k + 1])
        if not 15 <= step < 22:
            node.begin_step(step / 10)
            node.finish_step()
        if step == 14:
            before = {track.name for track in node.tracks()}
        reasons |= {refusal.reason for refusal in node.take_refusals()}
    assert "overload" in reasons
    assert {track.name for track in node.tracks()} == before
    assert len(before) == 50


def test_renaming_the_sensors_changes_nothing():
    network = chain(camera(), None, None, camera(), None, None, camera())
    rows = spoil(sense(network, east, seconds(0, 12)), "n0", 4, 8, np.array([0, 3.0]))
    new = {name: "a" if name == "n3" else name for name in network.names}
    nodes = (
        replace(n, name=new[n.name], hears=tuple(map(new.get, n.hears))) for n in network.nodes
    )
    first = run(network, rows)
    second = run(replace(network, nodes=tuple(nodes)), [(t, new[n], v) for t, n, v in rows])
    assert (first.sent == second.sent).all()
    assert second.means[5:] == pytest.approx(first.means[5:])


@pytest.mark.parametrize("name", [None, "tag"])
def test_a_gate_of_zero_refuses_no_outlier(name):
    network = replace(ring(camera(), camera(), camera(), gate=0), has_many_targets=bool(name))
    rows = spoil(sense(network, east, seconds(0, 6)), "n0", 3, 3.3, np.array([0, 50.0]))
    assert not run(network, [(*row, name) for row in rows]).refused


@pytest.mark.parametrize("name", [None, "tag"])
def test_held_silence_works_with_several_targets(name):
    network = many(ring(camera(), camera(), None))
    rows = [(*row, name) for row in sense(network, east, seconds(0, 6))]
    adaptive, held = (run(network.with_filter(silence=s), rows) for s in ("adaptive", "held"))
    assert (adaptive.sent != held.sent).any()
    ((_, place),) = held.tracks[-1][2].items()
    assert np.hypot(*(place - east(5.9))) < 0.3


def test_an_anonymous_target_that_stops_at_exactly_zero_stays():
    rows = [(t, "n0", [max(2 - t / 2, 0.0), 0.0]) for t in seconds(0, 10)]
    result = run(many(ring(camera(), None)), rows)
    assert all(len(step[1]) == 1 for step in result.tracks[60:])
    assert np.abs([*result.tracks[-1][1].values()]).max() < 0.05


def test_replay_scores_by_its_gate_beside_a_central_tracker(tmp_path, capsys):
    file = write(tmp_path, PAIR + "targets: many\n")
    rows = "".join(f"{t},camera,{t},{y}\n" for t in seconds(0, 10) for y in (1, 9))
    points = "".join(f"{t},p{y},{t},{y + 0.7}\n" for t in seconds(0, 10) for y in (1, 9))
    words = file, write(tmp_path, "time,sensor,x,y\n" + rows, "rows.csv"), "--out", tmp_path / "out"
    words += "--truth", write(tmp_path, "time,target,x,y\n" + points, "truth.csv")
    for gate, mota in ((1, 0.94), (0.5, -0.94)):
        assert "central tracker" in rdkf(capsys, "replay", *words, "--gate", gate)[1]
        summary = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert [summary["mota"], summary["central"]["mota"]] == pytest.approx([mota] * 2, abs=0.02)
    status, _, error = rdkf(capsys, "replay", *words, "--gate", 0)
    assert status == 2
    assert "--gate" in error


def test_a_scene_follows_from_its_seed_and_odd_ones_have_a_culprit():
    first, again, sound = random_scene(3), random_scene(3), random_scene(4)
    assert first.truth == again.truth
    assert {name for _, (name, _) in first.clean_rows} == {*first.network.names} - {first.culprit}
    assert len(sound.clean_rows) == len(sound.rows)


def test_a_lone_wild_position_after_a_pause_moves_no_estimate():
    network = ring(camera(), None, None, noise=0.03, heartbeat=1.5)
    rows = sense(network, lambda t: (1.0, 1.0), seconds(0, 10))
    result = run(network, [*rows, (40.0, "n0", [5.0, 1.0]), (45.0, "n0", [1.0, 1.0])])
    assert np.abs(result.positions[400:450] - 1).max() < 1.5


def test_tracks_that_may_be_mixed_up_are_sent_at_once():
    network, shares = many(ring(camera(), None)), []
    for gap in (0.4, 5.0):
        rows = sense(network, east, seconds(0, 15))
        rows += sense(network, lambda t, gap=gap: (t, 1 + gap), seconds(0, 15), 1)
        shares.append(run(network, rows).sent[50:, 0].mean())
    assert shares[0] > 0.85 > 0.6 > shares[1]
