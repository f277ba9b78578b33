"""Messages with tracks and sources: as bytes, damaged, bare, and in a batch of nodes."""

import zlib
from dataclasses import fields, is_dataclass, replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import anchor, camera, many, ring, run, run_apart, seconds, sense, spoil

from rdkf_ros import InfoPair, NodeFilter, RdkfError
from rdkf_ros.node.batch import NodeBatch
from rdkf_ros.node.local_filter import LocalFilter
from rdkf_ros.sensors.sensor import Measurement
from rdkf_ros.simulation.radio_network import Radio

KINDS = ("ranges", "rivals", "named", "anonymous")
each_kind = pytest.mark.parametrize("kind", KINDS)


def line(t):
    return 2000 + 0.5 * t, 1.0


@cache
def scene(kind):
    anchors = ring(anchor(1995, -5), anchor(2005, -5), anchor(2000, 6), None)
    cameras, times = ring(camera(), camera(), camera(), None), seconds(0, 3)
    network = anchors if kind in ("ranges", "named") else cameras
    rows, others = sense(network, line, times), sense(network, lambda t: (1998, -t), times, 1)
    if kind == "named":
        return many(network), [(*row, "ä") for row in rows] + [(*row, "b") for row in others]
    if kind == "anonymous":
        return many(network), rows + others
    return network, spoil(rows, "n0", 0, 3, 4.0 * (kind == "rivals"))


@cache
def apart(kind, late=0):
    return run_apart(*scene(kind), late=late)


@cache
def fullest(kind):
    """The longest message that n0 sent."""
    sent = [pairs["n0"] for pairs in apart(kind).pairs if "n0" in pairs]
    return max(sent, key=lambda pair: len(pair.to_bytes()))


def plain(value):
    if is_dataclass(value):
        return [plain(getattr(value, field.name)) for field in fields(value)]
    return [plain(item) for item in value] if isinstance(value, tuple | np.ndarray) else value


def assert_same_tracks(found, expected):
    assert [list(tracks) for tracks in found] == [list(tracks) for tracks in expected]
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(list(ours.values()), list(theirs.values()), rtol=0, atol=1e-6)


@each_kind
@pytest.mark.parametrize("late", [0, 2])
def test_separate_nodes_equal_the_batched_network(kind, late):
    found, expected = (
        apart(kind, late),
        run(*scene(kind), radio=Radio(delay=late / 10), rounds=True),
    )
    assert all(found.tracks[-1])
    np.testing.assert_array_equal(found.sent, expected.sent)
    np.testing.assert_allclose(found.means, expected.means, rtol=0, atol=1e-6)
    for ours, theirs in zip(found.tracks, getattr(expected, "tracks", ()), strict=False):
        assert_same_tracks(ours, theirs)


@each_kind
def test_a_batch_equals_single_nodes_and_format_2_loses_nothing(kind):
    (network, rows), expected = scene(kind), apart(kind)
    nodes = {name: LocalFilter(network, name, network.settings.tolerance) for name in network.names}
    batch = NodeBatch(list(nodes.values()))
    for step, tracks in enumerate(expected.tracks):
        for time, name, values, *target in rows:
            if round(10 * time) == step:
                measurement = Measurement(step * 10**8, values, None, None, None, *target)
                nodes[name].measurements.add(measurement)
        for pair in batch.begin_step(step).values():
            assert plain(InfoPair.from_bytes(pair.to_bytes(2)))[:11] == plain(pair)[:11]
            for name in network.listeners[pair.sender]:
                nodes[name].pairs.add(InfoPair.from_bytes(pair.to_bytes()))
        batch.finish_step()
        found = [{t.name: t.mean[:2] for t in batch.tracks(row)} for row in range(len(nodes))]
        assert_same_tracks(found, tracks)


@each_kind
def test_bytes_that_are_cut_short_are_refused(kind):
    pair = fullest(kind)
    data = pair.to_bytes(2)
    assert (data[0], bool(pair.others or pair.sightings)) == (2, True)
    for length in range(0, len(data), 7):
        with pytest.raises(RdkfError, match="InfoPair"):
            InfoPair.from_bytes(data[:length])


def survive(kind, pair):
    """A node that hears the pair goes on, with finite estimates and messages that can be sent."""
    (network, rows), first = scene(kind), fullest(kind).step
    node = NodeFilter(network, "n1")
    for step in range(first - 1, first + 3):
        for time, name, values, *target in rows:
            if (name, round(10 * time)) == ("n1", step):
                node.add_measurement(time, values, target=target[0] if target else None)
        if sent := node.begin_step(step / 10):
            sent.to_bytes()
        if step == first:
            node.add_pair(pair)
        node.finish_step()
        assert all(np.isfinite(track.mean).all() for track in node.tracks())
        node.warnings()
    return [refusal.reason for refusal in node.take_refusals()]


@each_kind
def test_cut_or_garbled_bytes_of_format_3_are_always_refused(kind):
    data, random = fullest(kind).to_bytes(), np.random.default_rng(0)
    damaged = [data[:length] for length in range(len(data))] + [data + b"\0"]
    for _ in range(2000):
        garbled = np.frombuffer(data, np.uint8).copy()
        places = random.choice(len(data), random.integers(1, 9), replace=False)
        garbled[places] ^= random.integers(1, 256, len(places), np.uint8)
        damaged.append(garbled.tobytes())
    assert data[0] == 3
    for wrong in damaged:
        with pytest.raises(RdkfError, match=r"cut short|not an InfoPair|header says|differ"):
            InfoPair.from_bytes(wrong)


@each_kind
def test_format_3_keeps_all_but_the_last_digits(kind):
    network, rows = scene(kind)
    nodes, sizes = {name: NodeFilter(network, name) for name in network.names}, np.zeros(2)
    for step in range(30):
        for time, name, values, *target in rows:
            if round(10 * time) == step:
                nodes[name].add_measurement(time, values, target=target[0] if target else None)
        for pair in list(filter(None, (node.begin_step(step / 10) for node in nodes.values()))):
            read = InfoPair.from_bytes(pair.to_bytes())
            sizes += len(pair.to_bytes()), len(pair.to_bytes(2))
            for field in {f.name for f in fields(pair)} - {
                "origin",
                "q",
                "omega",
                "others",
                "sightings",
            }:
                assert getattr(read, field) == getattr(pair, field), field
            if pair.others:
                assert plain(read.others[4:]) == plain(pair.others[4:])
                assert read.others.names == pair.others.names
            for ours, theirs in zip(read.sightings, pair.sightings, strict=True):
                assert ours._replace(observation=0) == theirs._replace(observation=0)
                seen, exact = ours.observation, theirs.observation
                assert np.r_[seen.values, seen.origin] == pytest.approx(
                    np.r_[exact.values, exact.origin], abs=0.001
                )
                assert 1 < seen.noise.item() / exact.noise.item() < 1.03
            for name in network.listeners[pair.sender]:
                nodes[name].add_pair(pair)
        for node in nodes.values():
            node.finish_step()
    assert sizes[0] < 0.45 * sizes[1]


@settings(max_examples=300)
@given(
    st.sampled_from(KINDS),
    st.sampled_from([2, 3]),
    st.integers(0, 10**4),
    st.binary(min_size=1, max_size=8) | st.sampled_from([b"\xff" * 8, b"\0" * 8, b"\xff\x7f"]),
)
def test_damaged_bytes_are_refused_or_do_no_harm(kind, byte_format, place, damage):
    data = bytearray(fullest(kind).to_bytes(byte_format))
    place %= len(data) - len(damage)
    data[place : place + len(damage)] = damage
    if byte_format == 3:  # As if a faulty sender had written it.
        data[-4:] = zlib.crc32(data[:-4]).to_bytes(4, "little")
    try:
        pair = InfoPair.from_bytes(bytes(data))
    except RdkfError:
        return
    survive(kind, pair)


@pytest.mark.parametrize(
    ("kind", "change", "reason"),
    [
        ("rivals", lambda p: {"source_ages": (0,)}, "wrong_size"),
        (
            "rivals",
            lambda p: {"others": p.others._replace(names=[""] * 2001), "appendix": b""},
            "wrong_size",
        ),
        (
            "rivals",
            lambda p: {"others": p.others._replace(omega=-p.others.omega)},
            "not_positive_definite",
        ),
        ("rivals", lambda p: {"birth_step": -(2**63)}, "bad_step"),
        ("anonymous", lambda p: {"others": p.others._replace(q=np.nan * p.others.q)}, "not_finite"),
        (
            "anonymous",
            lambda p: {
                "others": p.others._replace(marks=p.others.marks + np.array([2**40, 0, 0, 0]))
            },
            "bad_step",
        ),
        ("anonymous", lambda p: {"appendix": p.appendix[1:]}, "wrong_size"),
        ("anonymous", lambda p: {"restart_step": 2**40}, "bad_step"),
        ("named", lambda p: {"roster_id": 0}, "other_sensors"),
        (
            "ranges",
            lambda p: {"sightings": (p.sightings[0]._replace(sensor="n3"),)},
            "bad_sighting",
        ),
    ],
)
def test_a_bad_field_is_refused(kind, change, reason):
    pair = fullest(kind)
    assert f"pair_{reason}" in survive(kind, replace(pair, **change(pair)))


def bare(pair):
    data = replace(pair, roster_id=0).to_bytes()
    assert data[0] == 1
    return InfoPair.from_bytes(data)


def test_bare_pairs_still_track():
    network = ring(camera(), None)
    node = NodeFilter(network, "n1")
    for step, pairs in enumerate(run_apart(network, sense(network, line, seconds(0, 4))).pairs):
        node.begin_step(step / 10)
        if "n0" in pairs:
            node.add_pair(bare(pairs["n0"]))
        assert node.finish_step().mean[:2] == pytest.approx(line(step / 10), abs=0.4)
    assert node.take_refusals() == []


def test_bare_pairs_that_decide_a_mirror_image_end_its_warning():
    network = ring(anchor(2000, 6), anchor(1995, -5), anchor(2005, -5))
    rows = sense(network, line, seconds(0, 10))
    heard = run_apart(network, rows).pairs
    nodes = {name: NodeFilter(network, name) for name in ("n1", "n2")}
    for step, pairs in enumerate(heard):
        for time, name, values in rows[3 * step + 1 : 3 * step + 3]:
            nodes[name].add_measurement(time, values)
        sent = [node.begin_step(step / 10) for node in nodes.values()]
        for node, other in zip(nodes.values(), sent[::-1], strict=True):
            for pair in filter(None, (other, step >= 70 and "n0" in pairs and bare(pairs["n0"]))):
                node.add_pair(pair)
            estimate = node.finish_step()
        if step == 69:
            assert any("mirror image" in text for n in nodes.values() for text in n.warnings())
    assert estimate.mean[:2] == pytest.approx(line(9.9), abs=0.4)
    assert [node.warnings() for node in nodes.values()] == [[], []]
