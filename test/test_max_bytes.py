"""Messages of a bounded size."""

import re
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from support import (
    PAIR,
    ROOT,
    all_hear_all,
    anchor,
    camera,
    many,
    ring,
    rms,
    run,
    run_apart,
    seconds,
    sense,
    tower,
    write,
)

from rdkf_ros import NodeFilter, RdkfError, load_network
from rdkf_ros.simulation.radio_network import Radio
from rdkf_ros.tracking.compact.packing import PACKET_BYTES, least_bytes


def crowd(network, count, times, name=lambda k: None):
    def path(k):
        return lambda t: (5 * (k % 10) + np.sin(t + k), 5 * (k // 10) + 0.5 * t)

    rows = (sense(network, path(k), times, k, only=["n0"]) for k in range(count))
    return [(*row, name(k)) for k, some in enumerate(rows) for row in some]


def sizes(result):
    return [len(pair.to_bytes()) for pairs in result.pairs for pair in pairs.values()]


def names_in(pair):
    return [pair.name, *(pair.others.names if pair.others else ())]


@pytest.mark.parametrize("sensor", [anchor, tower])
@pytest.mark.parametrize("is_least", [False, True])
def test_a_first_fix_through_relays_in_small_messages(sensor, is_least):
    def path(t):
        return 5e5 + t, 5e6 + 3, 4

    places = np.array([(-9, -9, 0), (9, -9, 6), (9, 9, 1), (-9, 9, 8), (0, 0, 9)]) + np.array(
        [5e5, 5e6, 0]
    )
    network = ring(*(sensor(*place) for place in places), None, None, axes="xyz")
    limit, rows = least_bytes(network) if is_least else 240, sense(network, path, seconds(0, 4))
    free, bound = (
        run_apart(n, rows, path) for n in (network, network.with_filter(max_bytes=limit))
    )
    assert max(sizes(bound)) <= limit < max(sizes(free))
    assert rms(bound.errors[15:]) < 1.2 * rms(free.errors[15:])


@pytest.mark.parametrize("is_named", [False, True])
def test_no_track_starves(is_named):
    network = many(ring(camera(), None, max_bytes=240))
    rows = crowd(network, 20, seconds(0, 8), lambda k: f"tag{k}" if is_named else None)
    result = run_apart(network, rows)
    assert max(sizes(result)) <= 240
    sent = Counter(
        name for pairs in result.pairs[40:] if "n0" in pairs for name in names_in(pairs["n0"])
    )
    assert len(sent) == 20
    assert min(sent.values()) >= 3
    assert all(tracks[1].keys() == tracks[0].keys() for tracks in result.tracks[40:])


def test_the_track_that_has_strayed_goes_first():
    network = many(ring(camera(), None, max_bytes=240, learn=False, alpha=0))
    rows = [(t, "n0", [9 * k, 0.0], f"tag{k}") for t in seconds(0, 5) for k in range(1, 25)]
    rows += [(t, "n0", [0.2 * np.sin(6 * t), 5.0], "zigzag") for t in seconds(0, 5)]
    sent = Counter(
        name for pairs in run_apart(network, rows).pairs[20:] for name in names_in(pairs["n0"])
    )
    assert sent.pop("zigzag") > max(sent.values())


@pytest.mark.parametrize(("count", "fits"), [(30, True), (150, False)])
def test_by_default_a_message_fits_a_packet_unless_that_costs_tracks(count, fits):
    network = many(ring(camera(), None, alpha=0))
    result = run_apart(network, crowd(network, count, seconds(0, 3)))
    assert (np.median(sizes(result)[20:]) <= PACKET_BYTES) == fits
    assert {len(tracks[1]) for tracks in result.tracks[8:]} == {count}


def test_loss_is_of_packets():
    def heard(count):
        network = many(all_hear_all(ring(camera(), *[None] * 8, heartbeat=0)))
        rows = crowd(network, count, seconds(0, 0.7))
        return sum(map(bool, run(network, rows, radio=Radio(0.3)).tracks[-1][1:]))

    assert heard(300) <= 1 < 4 <= heard(3)


def test_a_name_that_cannot_fit_gets_a_warning():
    node = NodeFilter(many(ring(camera(), None, max_bytes=200)), "n0")
    node.add_measurement(0, [1, 2], target="x" * 200)
    assert len(node.begin_step(0).to_bytes()) <= 200
    assert "cannot send a track within `max_bytes`" in node.warnings()[0]


def test_a_bound_that_leaves_no_room(tmp_path):
    with pytest.raises(RdkfError, match=r"max_bytes: leaves no room.*at least \d+"):
        load_network(write(tmp_path, PAIR + "filter: {max_bytes: 60}"))


def test_the_example_over_udp():
    command = sys.executable, ROOT / "examples" / "udp.py", "3"
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    distances = [float(re.search(r"is (\S+) m from", line)[1]) for line in lines]
    assert distances == pytest.approx([5] * 3, abs=1)
