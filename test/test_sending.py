"""Nodes send only what is news, within a budget, and mend what the radio loses."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from support import (
    all_hear_all,
    anchor,
    camera,
    chain,
    many,
    ring,
    rms,
    run,
    run_apart,
    seconds,
    sense,
    spoil,
)

from rdkf_ros.node.health import Health, Level, counters

HEARTBEAT, IDLE_HEARTBEAT = 15, 60  # Steps.
CELL = all_hear_all(ring(camera(), None, None))


def weave(t):
    return 3 * np.sin(t), 0.5 * t


def gaps(sent):
    return set(np.diff(sent.nonzero()[0]).tolist())


def test_one_measurement_crosses_a_chain_once_and_does_not_echo():
    result = run_apart(chain(camera(), None, None, None), [(0.5, "n0", [1.0, 2.0])], until=1.4)
    assert np.argwhere(result.sent[1:]).tolist() == [[4, 0], [5, 1], [6, 2]]
    np.testing.assert_allclose(result.positions[-1], [[1.0, 2.0]] * 4, atol=0.005)


@pytest.mark.parametrize(("keys", "gap"), [({}, IDLE_HEARTBEAT), ({"heartbeat": 2.0}, 20)])
def test_while_nobody_sees_anything_only_the_heartbeat_is_sent(keys, gap):
    network = ring(camera(), None, camera(), None, **keys)
    sent = run(network, sense(network, weave, [*seconds(0, 2), 30.0])).sent
    assert [gaps(column) for column in sent[80:-1].T] == [{gap}] * 4


def test_without_a_heartbeat_an_idle_network_is_silent():
    network = ring(camera(), None, camera(), None, heartbeat=0.0)
    assert not run(network, sense(network, weave, [*seconds(0, 2), 20.0])).sent[25:-1].any()


def test_an_idle_neighbour_is_not_taken_for_dead_and_a_dead_one_is():
    def verdict(**options):
        node = run_apart(ring(camera(), None), [], until=29.9, **options).nodes["n1"]
        return Health().verdict(0.0, node._batch, 0, [])[1]

    assert "not heard" not in verdict()
    assert "neighbour n0 is not heard" in verdict(reaches=lambda t, *_: t < 5)


def test_where_all_hear_all_relays_send_only_their_heartbeat():
    result = run(CELL, sense(CELL, weave, seconds(0, 10)), weave)
    assert [gaps(column) for column in result.sent[20:, 1:].T] == [{HEARTBEAT}] * 2
    assert rms(result.errors[10:, 1:]) < 1.5 * rms(result.errors[10:, 0])


@pytest.mark.parametrize("is_one_way", [False, True])
@pytest.mark.parametrize("broken", [3.0, 3.7])
def test_a_quiet_relay_bridges_a_broken_link_and_falls_quiet_again(broken, is_one_way):
    cut = {("n0", "n2")} | (set() if is_one_way else {("n2", "n0")})
    result = run_apart(
        CELL,
        sense(CELL, weave, seconds(0, 15)),
        weave,
        reaches=lambda t, *link: link not in cut or not broken <= t < 10,
    )
    mended = round(10 * broken) + 2 * HEARTBEAT + 3
    assert result.errors[mended:, 2].max() < 0.5
    assert gaps(result.sent[120:, 1]) == {HEARTBEAT}


def test_a_lost_last_message_is_mended_within_two_heartbeats():
    network, path = chain(camera(), None, None), lambda t: (1.0 + 5 * (t >= 3), 2.0)
    rows = sense(network, path, seconds(0, 4))
    result = run_apart(network, rows, until=7, reaches=lambda t, *_: not 3 <= t < 4.05)
    assert result.positions[40, :, 0] == pytest.approx([6, 1, 1], abs=0.5)
    assert np.ptp(result.positions[40 + 2 * HEARTBEAT], axis=0).max() < 0.1


@pytest.mark.parametrize("network", [chain(camera(), None, None), CELL], ids=["chain", "cell"])
@pytest.mark.parametrize("name", ["n0", "n1", "n2"])
def test_a_node_that_restarts_is_back_within_a_heartbeat(network, name):
    path = lambda t: (5.0, 0.2 * t)  # noqa: E731
    result = run_apart(network, sense(network, path, seconds(0, 6)), path, starts=[(3.1, name)])
    assert rms(result.errors[31 + HEARTBEAT :]) < 0.25
    assert np.nanmax(result.errors[10:]) < 0.6


def test_a_late_joiner_learns_of_a_target_that_is_seldom_seen():
    network, path = chain(camera(), None, None, noise=0.001), lambda t: (5.0, 2.0)
    result = run_apart(
        network,
        sense(network, path, seconds(0, 3)),
        path,
        until=14,
        starts=[(8.0, "n2")],
        reaches=lambda t, *link: t >= 8 or "n2" not in link,
    )
    assert result.errors[80 + IDLE_HEARTBEAT, 2] < 1


def test_a_split_network_agrees_again_when_it_rejoins():
    network = all_hear_all(ring(camera(), camera(), None, camera(), None))
    rows = spoil(sense(network, weave, seconds(0, 12)), "n3", 4, 12, 6.0)
    result = run_apart(
        network, rows, weave, reaches=lambda t, a, b: (a < "n3") == (b < "n3") or not 2 <= t < 9
    )
    assert result.errors[89, 3:].min() > 8
    assert result.errors[90 + HEARTBEAT :].max() < 0.5


@pytest.mark.parametrize(
    ("network", "rate"),
    [
        (ring(camera(), None, camera(), None), 0.25),
        (ring(camera(), None, camera(), None, heartbeat=0.2), 0.1),
        (ring(camera(), camera(), alpha=0.0), 0.3),
        (ring(anchor(-6, -6), anchor(6, -6), anchor(0, 9)), 0.25),
        (many(ring(camera(), None, camera())), 0.25),
    ],
    ids=["cameras", "short heartbeat", "always", "anchors", "many"],
)
def test_max_rate_holds_in_every_window(network, rate):
    rows = sense(network, weave, [*seconds(0, 5), *seconds(9, 16)])
    result = run(network.with_filter(max_rate=rate), rows, weave)
    assert 0.8 * 50 * rate < sliding_window_view(result.sent, 50, 0).sum(2).max() <= 50 * rate + 3
    if not network.has_many_targets:
        assert rms(result.errors[120:]) < 0.3 / rate**0.5


def test_a_budget_keeps_a_stated_heartbeat():
    network = ring(camera(), None, camera(), max_rate=0.2, heartbeat=1.0)
    sent = run(network, sense(network, weave, [*seconds(0, 10), 15.0])).sent
    assert max(max(gaps(column)) for column in sent.T) == 10


@pytest.mark.parametrize(("rate", "is_limited"), [(0.1, True), (0.95, False)])
def test_diagnostics_say_when_the_budget_limits(rate, is_limited):
    network = ring(camera(), None, max_rate=rate)
    batch = run_apart(network, sense(network, weave, seconds(0, 6))).nodes["n0"]._batch
    level, text = Health().verdict(0.0, batch, 0, [])
    assert (level, "`max_rate` limits" in text) == (Level.OK, is_limited)
    assert (float(counters(batch, 0, None)["budget: factor on the thresholds"]) > 2) == is_limited


@pytest.mark.parametrize(
    ("count", "keys", "holds"), [(5, {}, False), (6, {}, True), (2, {"silence": "held"}, True)]
)
def test_a_matrix_is_held_with_six_sources_or_on_request(count, keys, holds):
    network = ring(*[camera()] * count, **keys)
    pairs = run_apart(network, sense(network, weave, seconds(0, 2))).pairs
    assert any(pair.hold for sent in pairs for pair in sent.values()) == holds
