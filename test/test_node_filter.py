"""One node through the public interface: untidy measurements, links and time."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, camera, ring, rms, run, sense, write

import rdkf_ros
from rdkf_ros import InfoPair, NodeFilter, RdkfError, load_network
from rdkf_ros.network.network import Prior
from rdkf_ros.node.health import Health
from rdkf_ros.node.measurement_inbox import CAPACITY
from rdkf_ros.sensors.sensor import Sensor
from rdkf_ros.simulation.radio_network import Radio

NETWORK = ring(camera(), None)
ALWAYS = NETWORK.with_filter(alpha=0.0)


def step(node, time, *pairs):
    sent = node.begin_step(time)
    for pair in pairs:
        node.add_pair(pair)
    return sent, node.finish_step()


def pairs_of(network, count, start=0.0):
    """What the sensor sends while it sees a target at (t, 1)."""
    node, pairs = NodeFilter(network, "n0"), []
    for time in start + np.arange(count) / 10:
        node.add_measurement(time, [time + 1e-3 * np.sin(50 * time), 1.0])
        pairs.append(step(node, time)[0])
    return pairs


def reasons(node):
    return [refusal.reason for refusal in node.take_refusals()]


def link(node):
    return node._filter.pairs.links["n0"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"q": np.array([np.nan, 0, 0, 0])}, "not_finite"),
        ({"q": np.full(4, 1e300)}, "not_finite"),
        ({"omega": np.full((4, 4), np.nan)}, "not_finite"),
        ({"omega": 1e300 * np.eye(4)}, "not_finite"),
        ({"origin": np.full(4, np.inf)}, "not_finite"),
        ({"omega": np.diag([1.0, 1, -1, 1])}, "not_positive_definite"),
        ({"omega": np.ones((4, 4))}, "not_positive_definite"),
        ({"omega": np.zeros((4, 4))}, "not_positive_definite"),
        ({"q": np.zeros(6), "omega": np.eye(6)}, "wrong_size"),
        ({"omega": np.ones(7)}, "wrong_size"),
        ({"origin": np.zeros(2)}, "wrong_size"),
        ({"step": 2**62}, "clock"),
        ({"step": -500}, "clock"),
        ({"restart_step": 10**9}, "bad_step"),
        ({"tolerance": np.nan}, "bad_tolerance"),
        ({"tolerance": -1.0}, "bad_tolerance"),
        ({"model_id": ring(camera(), None, noise=0.6).model_id}, "other_model"),
        ({"sender": "stranger"}, "unknown_sender"),
    ],
)
def test_a_bad_pair_is_refused_and_leaves_no_trace(change, reason):
    clean, attacked = NodeFilter(ALWAYS, "n1"), NodeFilter(ALWAYS, "n1")
    for k, pair in enumerate(pairs_of(ALWAYS, 3)):
        expected = step(clean, k / 10, pair)[1]
        estimate = step(attacked, k / 10, replace(pair, **change), pair)[1]
        # To rounding: without numba, one matrix and a stack take different LAPACK routines.
        np.testing.assert_allclose(estimate.mean, expected.mean, rtol=0, atol=1e-12)
        (refusal,) = attacked.take_refusals()
        assert refusal.reason == f"pair_{reason}"
        assert change.get("sender", "n0") in refusal.detail


def test_losses_duplicates_and_reordering_are_counted():
    node, pairs = NodeFilter(ALWAYS, "n1"), pairs_of(ALWAYS, 8)
    for k, arrivals in enumerate([[0, 0], [], [2], [1], [], [], [6, 5], [7]]):
        estimate = step(node, k / 10, *(pairs[i] for i in arrivals))[1]
    assert reasons(node) == ["pair_duplicate", "pair_overtaken"]
    assert (link(node).lost, link(node).late) == (2, 1)  # 3 and 4 never came; 5 came late.
    assert estimate.mean[0] == pytest.approx(0.7, abs=0.05)


def test_two_processes_that_run_one_node_are_noticed():
    node = NodeFilter(ALWAYS, "n1")
    for k, twins in enumerate(zip(pairs_of(ALWAYS, 3), pairs_of(ALWAYS, 3), strict=True)):
        step(node, k / 10, *twins)
    assert reasons(node) == ["pair_duplicate", "pair_twin", "pair_twin"]


def verdict(node):
    return Health().verdict(0.0, node._batch, 0, [])[1]


def test_twins_that_send_at_different_steps_are_reported_and_a_restart_is_not():
    node, first, second = NodeFilter(ALWAYS, "n1"), pairs_of(ALWAYS, 9), pairs_of(ALWAYS, 9)
    for k, pairs in enumerate([first, first, second, second]):
        step(node, k / 10, pairs[k])
    assert verdict(node) == "tracking"
    step(node, 0.4, first[4])
    assert verdict(node) == "two processes run the node n0"


def test_a_sensor_that_gives_only_outliers_is_reported():
    network = ring(camera(), camera(), alpha=0.0)
    node, verdicts = NodeFilter(network, "n1"), []
    for k, pair in enumerate(pairs_of(network, 150)):
        node.add_measurement(
            k / 10, [k / 10 + 5 * (10 <= k < 50), np.linalg.solve(pair.omega, pair.q)[1]]
        )
        step(node, k / 10, pair)
        verdicts.append(verdict(node))
    assert (verdicts[12], verdicts[-1]) == ("tracking", "tracking")
    assert "n0 and n1 disagree by 5" in verdicts[45]


@pytest.mark.parametrize("covariance", [4, [4, 4], [[4, 0], [0, 4]]])
def test_a_covariance_may_be_a_variance_or_a_diagonal(covariance):
    node = NodeFilter(ring(Sensor(axes="xy")), "n0")
    node.add_measurement(0.0, [1, 2], covariance=covariance)
    np.testing.assert_allclose(step(node, 0.0)[1].covariance[:2, :2], 4 * np.eye(2), atol=1e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda _: NodeFilter("network.yaml", "n0"),
        lambda _: NodeFilter(ALWAYS, 0),
        lambda node: node.add_pair(None),
        lambda node: node.add_pair(b"pair"),
        lambda node: node.begin_step(None),
        lambda node: node.add_measurement(0.0, [1, 2], sensor_yaw="north"),
    ],
)
def test_an_argument_of_the_wrong_type_is_an_rdkf_error(call):
    with pytest.raises(RdkfError, match=r"expected|is not a number"):
        call(NodeFilter(ALWAYS, "n0"))


def test_a_node_that_joins_late_does_not_publish_its_stale_prior():
    network = replace(ALWAYS, prior=Prior(np.zeros(4), np.eye(4)))
    node, pairs = NodeFilter(network, "n1"), pairs_of(network, 310)
    assert [step(node, k / 10)[1] for k in range(300, 305)] == [None] * 5
    assert step(node, 30.5, pairs[305])[1].mean[0] == pytest.approx(30.5, abs=0.01)


def test_a_restarted_neighbour_is_no_loss():
    node = NodeFilter(ALWAYS, "n1")
    for k, pair in enumerate(pairs_of(ALWAYS, 5) + pairs_of(ALWAYS, 5, start=0.5)):
        step(node, k / 10, pair)
    assert (link(node).lost, link(node).last_step, reasons(node)) == (0, 9, [])


@pytest.mark.parametrize("lag", [3, -3])
def test_late_and_early_pairs_are_used_for_their_own_step(lag):
    node, pairs = NodeFilter(ALWAYS, "n1"), pairs_of(ALWAYS, 40)
    for k in range(3, 36):
        estimate = step(node, k / 10, pairs[k - lag])[1]
    assert estimate.mean[0] == pytest.approx(3.5, abs=0.02)


def test_a_dead_neighbour_leaves_the_fusion_and_rejoins():
    network = NETWORK.with_filter(silence="held", beta=0.0)
    node, pairs = NodeFilter(network, "n1"), pairs_of(network, 300)
    # Its matrix would be trusted for ever, but for the heartbeat.
    assert all(pair.hold for pair in pairs[20:] if pair)
    lost = [
        step(node, k / 10, *filter(None, pairs[k : k + (not 50 <= k < 250)]))[1].lost
        for k in range(300)
    ]
    assert not any(lost[:100])
    assert all(lost[210:250])
    assert not any(lost[265:])


def test_the_heartbeat_bounds_silence_except_in_the_papers_filter():
    silent = {"alpha": 1e9, "beta": 1e9, "delta": 1000.0, "tolerance": 0.0}
    default, paper = (
        pairs_of(NETWORK.with_filter(**silent, preset=p), 100) for p in ("default", "paper")
    )
    assert np.diff([pair.step for pair in default if pair]).max() == 15
    assert not any(paper[20:])


def test_queues_are_bounded():
    node, pair = NodeFilter(ring(camera(), camera()), "n1"), pairs_of(NETWORK, 1)[0]
    for k in range(3 * CAPACITY):
        node.add_pair(pair)
        node.add_measurement(k * 1e-6, [0.0, 0.0])
    assert len(node._filter.measurements) == CAPACITY
    assert len(link(node).waiting) < 50
    assert node._filter.refusals.counts["overflow"] == 2 * CAPACITY
    assert len(node.take_refusals()) == 256


@pytest.mark.parametrize(
    ("time", "values", "reason", "words"),
    [
        (100.0, [np.nan, 0], "not_finite", "x is nan"),
        (100.0, [0, 1e308], "not_finite", "y is 1e+308"),
        (100.0, [0, 0, 0], "wrong_size", "3 values for x, y"),
        (90.0, [0, 0], "too_old", "10.00 s behind"),
        (1.7e9, [0, 0], "future", "use_sim_time"),
    ],
)
def test_a_bad_measurement_is_refused(time, values, reason, words):
    node = NodeFilter(NETWORK, "n0")
    node.add_measurement(time, values)
    assert step(node, 100.0)[1] is None
    (refusal,) = node.take_refusals()
    assert refusal.reason == reason
    assert words in refusal.detail


def test_a_repeated_measurement_counts_once_and_a_future_one_waits():
    node = NodeFilter(NETWORK, "n0")
    node.add_measurement(0.2, [1.0, 1.0])
    node.add_measurement(0.2, [1.0, 1.0])
    assert step(node, 0.1)[1] is None
    assert step(node, 0.2)[1].covariance[0, 0] == pytest.approx(0.01)
    assert reasons(node) == ["duplicate"]


def test_a_measurement_may_bring_its_covariance():
    node = NodeFilter(ring(Sensor(axes="xy")), "n0")
    node.add_measurement(0.0, [1, 2])
    node.add_measurement(0.0, [1, 2], covariance=np.zeros((2, 2)))
    node.add_measurement(0.0, [1, 2], covariance=np.diag([4.0, 9.0]))
    assert step(node, 0.0)[1].covariance.diagonal()[:2] == pytest.approx([4.0, 9.0], rel=1e-4)
    assert reasons(node) == ["no_covariance", "bad_covariance"]


def test_skipped_steps_are_predicted_and_a_long_jump_starts_afresh():
    node = NodeFilter(NETWORK, "n0")
    for k in range(30):
        node.add_measurement(k / 10, [k / 10, 0.0])
        step(node, k / 10)
    assert step(node, 3.9)[1].mean[0] == pytest.approx(3.9, abs=0.01)
    assert step(node, 1e9)[1] is None


def test_misuse_names_the_cure():
    node = NodeFilter(NETWORK, "n1")
    with pytest.raises(RdkfError, match="begin_step"):
        node.finish_step()
    with pytest.raises(RdkfError, match="is a relay"):
        node.add_measurement(0.0, [0, 0])
    with pytest.raises(RdkfError, match="not a time in seconds"):
        node.begin_step(1.7e18)
    with pytest.raises(RdkfError, match="did you mean 'n1'"):
        NodeFilter(NETWORK, "n11")
    step(node, 5.0)
    with pytest.raises(RdkfError, match="reset"):
        node.begin_step(5.0)
    node.reset()
    assert node.begin_step(1.0).sequence == 0
    with pytest.raises(RdkfError, match="finish_step"):
        node.begin_step(1.1)


def test_bytes_keep_large_coordinates_and_refuse_damage():
    sender, receiver = NodeFilter(NETWORK, "n0"), NodeFilter(NETWORK, "n1")
    sender.add_measurement(0.0, [512_345.678, 5_412_345.678])
    data = sender.begin_step(0.0).to_bytes()
    estimate = step(receiver, 0.0, InfoPair.from_bytes(data))[1]
    assert estimate.mean[:2] == pytest.approx([512_345.678, 5_412_345.678], abs=0.1 / 100)
    for damaged in (b"", data[:-1], data + b"\0", b"\4" + data[1:]):
        with pytest.raises(RdkfError, match="InfoPair"):
            InfoPair.from_bytes(damaged)


@pytest.mark.parametrize("late", [0, 2])
def test_separate_nodes_equal_the_batched_network(late):
    def path(t):
        return np.sin(t) + 40 * (t > 6), 0.3 * t

    network = ring(camera(), None, camera("x"), None, camera("y"))
    rows = sense(network, path, np.r_[0:9:0.13, 25:28:0.13].round(3))
    expected = run(network, rows, radio=Radio(delay=late / 10), rounds=True)
    nodes, history = {name: NodeFilter(network, name) for name in network.names}, []
    for k, now in enumerate(expected.times):
        for time, name, values in rows:
            if network.model.nearest_step(round(time * 1e9)) == k:
                nodes[name].add_measurement(time, values)
        history.append({name: node.begin_step(now) for name, node in nodes.items()})
        assert [pair is not None for pair in history[k].values()] == expected.sent[k].tolist()
        for node, mean in zip(nodes.values(), expected.means[k], strict=True):
            for pair in filter(None, map(history[k - late].get, node.hears) if k >= late else ()):
                node.add_pair(InfoPair.from_bytes(pair.to_bytes()))
            estimate = node.finish_step()
            np.testing.assert_allclose(estimate.mean if estimate else np.nan, mean, atol=1e-8)


def test_a_fifth_of_messages_lost_costs_little():
    network, path = (
        ring(camera(), None, None, camera(), None, None),
        lambda t: (np.sin(t / 2), t / 3),
    )
    rows = sense(network, path, np.arange(1200) / 10)
    errors = [rms(run(network, rows, path, radio=Radio(loss)).errors[30:]) for loss in (0.0, 0.2)]
    assert errors[0] < errors[1] < 1.5 * errors[0]


def test_the_example_is_short_and_tracks():
    example = ROOT / "examples" / "own_transport.py"
    assert len(example.read_text().splitlines()) < 30
    output = subprocess.check_output([sys.executable, example], cwd=ROOT, text=True)
    assert output.splitlines()[-1] == "mast: x = 4.9, y = 2.0"


def test_public_names_exist():
    assert all(callable(getattr(rdkf_ros, name)) for name in rdkf_ros.__all__)
    assert rdkf_ros.__all__ == rdkf_ros.api.__all__


def lone_node(folder, sensor, head=""):
    text = f"{head}period: 0.1\nmodel: {{axes: xy}}\nnodes:\n  a: {{sensor: {{{sensor}}}}}\n"
    return NodeFilter(load_network(write(folder, text)), "a")


def test_clockwise_bearings_and_their_covariance_are_turned(tmp_path):
    estimates = []
    for sign, key in ((1, "false"), (-1, "true")):
        node = lone_node(
            tmp_path, f"type: range_bearing, position: [0, 0], yaw: 0, clockwise: {key}"
        )
        covariance = [[0.01, sign * 5e-4], [sign * 5e-4, 1e-4]]
        node.add_measurement(0.1, [5.0, sign * np.pi / 2], covariance=covariance)
        estimates.append(step(node, 0.1)[1])
    assert estimates[1].mean[:2] == pytest.approx([0, 5], abs=0.01)
    assert estimates[1].covariance == pytest.approx(estimates[0].covariance)


def test_a_burst_is_one_scan(tmp_path):
    def tracks(late, key=""):
        node = lone_node(tmp_path, f"sigma: 0.05{key}", "targets: many\n")
        for now in np.arange(1, 40) / 10:
            for index in range(4):
                node.add_measurement(now - 0.02 + index * late, [now, 3.0 * index])
            step(node, now)
        return np.array([track.mean for track in node.tracks()])

    assert len(tracks(0.0)) == 4
    assert tracks(0.004, ", burst: 0.02") == pytest.approx(tracks(0.0))
