"""The bytes that nodes write and read themselves, against rclpy's own conversion."""

import struct
from dataclasses import fields, replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from hypothesis import given, settings
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from rdkf_ros.msg import InfoPair as InfoPairMessage
from rdkf_ros.msg import Packet, TrackPairs, Tracks

from rdkf_ros.filtering.model import Model
from rdkf_ros.node.info_pair import InfoPair, TrackList
from rdkf_ros.ros.filter.reporter import read_reports
from rdkf_ros.ros.serialisation import estimate_messages, pair_messages
from rdkf_ros.ros.serialisation.estimate_messages import ODOMETRY, TRACK, Layout
from rdkf_ros.sensors.messages import stamp_ns
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.messages import Sighting

TIME_NS = 1_700_000_000_123_456_789
TEXTS = st.text("ab/é<猫", max_size=9)
WORDS, SHORTS = st.integers(0, 2**32 - 1), st.integers(0, 2**16 - 1)
STEPS = st.integers(-(2**62), 2**62)


def symmetric(random, size):
    matrix = random.standard_normal((size, size))
    return matrix + matrix.T


@st.composite
def pairs(draw):
    random, size = np.random.default_rng(draw(WORDS)), draw(st.integers(1, 6))
    head = [
        draw(kind) for kind in (TEXTS, STEPS, WORDS, WORDS, WORDS, st.floats(0, 1), st.booleans())
    ]

    slots = draw(st.integers(1, 5))

    def track():
        origin = random.standard_normal(size) if draw(st.booleans()) else None
        numbers = origin, random.standard_normal(size), symmetric(random, size)
        ages = tuple(draw(SHORTS) for _ in range(slots))
        record = ages, draw(STEPS), draw(WORDS), draw(TEXTS), draw(st.booleans())
        return InfoPair(*head, draw(STEPS), draw(st.tuples(*[SHORTS] * 3)), *numbers, *record)

    def others(count):
        origins = random.standard_normal((count, size)) * random.integers(0, 2, (count, 1))
        pairs = random.standard_normal((count, size)), [symmetric(random, size) for _ in origins]
        marks = [[draw(STEPS), draw(STEPS), draw(WORDS), draw(st.booleans())] for _ in origins]
        arrays = origins, *pairs, random.integers(0, 2**16, (count, slots)), marks
        return TrackList([draw(TEXTS) for _ in origins], *map(np.array, arrays))

    def sighting(size):
        values = random.standard_normal(size), symmetric(random, size), random.standard_normal(3)
        return Sighting(
            draw(TEXTS), Observation(draw(STEPS), *values), draw(st.booleans()), draw(TEXTS)
        )

    return replace(
        track(),
        roster_id=draw(WORDS),
        promise=draw(WORDS),
        others=others(count) if (count := draw(st.integers(0, 2))) else None,
        sightings=tuple(map(sighting, draw(st.lists(st.integers(1, 3), max_size=2)))),
        unheard=tuple(draw(st.lists(TEXTS, max_size=2))),
    )


def plain(item):
    """Nested lists, which can be compared."""
    if isinstance(item, InfoPair):
        return [plain(getattr(item, field.name)) for field in fields(item)]
    if isinstance(item, np.ndarray):
        return item.tolist()
    return list(map(plain, item)) if isinstance(item, tuple) else item


def triangle(matrix):
    return matrix[np.triu_indices(len(matrix))].tolist()


def assert_holds(message, pair):
    for name in ("step", "sequence", "session", "model_id", "tolerance", "hold", "restart_step"):
        assert getattr(message, name) == getattr(pair, name)
    assert (tuple(message.unconfirmed), list(message.q)) == (pair.unconfirmed, pair.q.tolist())
    assert list(message.origin) == (plain(pair.origin) or [])
    assert (list(message.omega), stamp_ns(message)) == (triangle(pair.omega), TIME_NS)


@settings(max_examples=60)
@given(pairs(), TEXTS)
def test_pairs(pair, frame):
    bare = deserialize_message(pair_messages.write_info_pair(pair, TIME_NS, frame), InfoPairMessage)
    assert_holds(bare, pair)
    assert (bare.sender, bare.header.frame_id) == (pair.sender, frame)
    assert plain(pair_messages.read_info_pair(serialize_message(bare)))[:12] == plain(pair)[:12]

    message = deserialize_message(pair_messages.write_track_pairs(pair, TIME_NS, frame), TrackPairs)
    assert message.pairs[0] == bare
    for sent, record, track in zip(
        message.pairs, message.records, (pair, *pair_messages._one_by_one(pair)), strict=True
    ):
        assert_holds(sent, track)
        for name in ("birth_step", "score", "name", "is_anonymous"):
            assert getattr(record, name) == getattr(track, name)
        assert tuple(record.source_ages) == track.source_ages
    for sent, (sensor, seen, *rest) in zip(message.sightings, pair.sightings, strict=True):
        assert [sent.sensor, sent.is_request, sent.target] == [sensor, *rest]
        found = [sent.time_ns, list(sent.values), list(sent.noise), list(sent.origin)]
        assert found == plain(seen._replace(noise=triangle(seen.noise)))
    rest = message.roster_id, message.promise, tuple(message.unheard)
    assert rest == (pair.roster_id, pair.promise, pair.unheard)
    assert plain(pair_messages.read_track_pairs(serialize_message(message))) == plain(pair)


@settings(max_examples=30)
@given(pairs(), st.binary(max_size=9))
def test_packets(pair, appendix):
    pair = replace(pair, roster_id=7, appendix=appendix, unconfirmed=(min(pair.source_ages),) * 3)
    message = deserialize_message(pair_messages.write_packet(pair, TIME_NS, "map"), Packet)
    assert bytes(message.data) == pair.to_bytes()
    read = pair_messages.read_packet(serialize_message(message))
    assert plain(read) == plain(InfoPair.from_bytes(pair.to_bytes()))
    assert pair_messages.read_packet(serialize_message(Packet())) is None


@settings(max_examples=3)
@given(pairs())
def test_a_message_that_is_cut_short_is_not_read(pair):
    data = pair_messages.write_track_pairs(pair, TIME_NS, "map")
    assert not any(pair_messages.read_track_pairs(data[:end]) for end in range(4, len(data) - 8))


def test_reports_among_those_of_other_packages():
    values = [KeyValue(key="steps", value="12"), KeyValue(key="é", value="")]
    statuses = [
        DiagnosticStatus(level=b"\2", name=name, message="lost", hardware_id="pc", values=values)
        for name in ("battery", "rdkf: team/mast")
    ]
    found = list(read_reports(serialize_message(DiagnosticArray(status=statuses))))
    assert found == [("team/mast", "lost", {"steps": "12", "é": ""})]


def test_pairs_need_a_record_each():
    for message in (TrackPairs(), TrackPairs(pairs=[InfoPairMessage()])):
        assert pair_messages.read_track_pairs(serialize_message(message)) is None


def test_a_big_endian_pair():
    values = 5, 6, 2, b"f", 2, b"s", 7, 8, 9, 10, 0.5, True, -11, 1, 2, 3, 0, 1, 12.0, 1, 13.0
    data = bytes(4) + struct.pack(">iII4sI4sqIII4xd?7xq3H2xII d I4xd", *values)
    pair = pair_messages.read_info_pair(data)
    assert plain(pair)[:12] == ["s", 7, 8, 9, 10, 0.5, True, -11, [1, 2, 3], None, [12.0], [[13.0]]]


@pytest.mark.parametrize("states", [("vx", "vy", "vz", "x", "y", "z"), ("y", "bias", "x", "vx")])
@pytest.mark.parametrize("name", ["", "a", "tag 猫", "rover/target"])
def test_estimates(states, name):
    random, size = np.random.default_rng(0), len(states)
    model = Model(states, np.eye(size), np.eye(size), 0.1)
    means = random.standard_normal((2, size))
    covariances = np.array([symmetric(random, size) for _ in means])
    order = ["x", "y", "z", "vx", "vy", "vz"]
    picking = np.array([[float(state == wanted) for state in states] for wanted in order])
    mean = (picking @ means[1]).tolist()
    covariance = picking @ covariances[1] @ picking.T + np.diag(1e6 * (1 - picking.sum(axis=1)))

    def numbers(*vectors):
        return [getattr(vector, axis) for vector in vectors for axis in "xyz"]

    row = Layout(model, ODOMETRY).rows(means, covariances)[1]
    found = deserialize_message(
        estimate_messages.write_odometry(TIME_NS, "map", name, row), Odometry
    )
    assert (stamp_ns(found), found.header.frame_id, found.child_frame_id) == (TIME_NS, "map", name)
    assert numbers(found.pose.pose.position, found.twist.twist.linear) == mean
    assert found.pose.pose.orientation == Odometry().pose.pose.orientation
    for block, part in ((found.pose, slice(3)), (found.twist, slice(3, 6))):
        wanted = 1e6 * np.eye(6)
        wanted[:3, :3] = covariance[part, part]
        assert block.covariance.tolist() == wanted.ravel().tolist()

    rows = Layout(model, TRACK).rows(means, covariances)
    found = deserialize_message(
        estimate_messages.write_tracks(TIME_NS, name, ["b", name], rows), Tracks
    )
    assert (stamp_ns(found), [track.name for track in found.tracks]) == (TIME_NS, ["b", name])
    assert numbers(found.tracks[1].position, found.tracks[1].velocity) == mean
    assert found.tracks[1].covariance.tolist() == covariance.ravel().tolist()
    for either in (row, rows[1]):
        assert plain(estimate_messages.position_in(either)) == [mean[:3], plain(covariance[:3, :3])]
