"""The shapes that tables come in, and the units that they hide."""

import math

import numpy as np
import pytest
from support import PAIR, write

from rdkf_ros import RdkfError, load_network
from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.offline.inputs.sources import load_recording

HEAD = "period: 0.1\nmodel: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}\nnodes:\n"
UNIX = 1_715_938_200 * 10**9
ORIGIN = "origin: {latitude: 0, longitude: 10}\n"
PLACES = {"a": (0, 0), "b": (10, 0), "c": (0, 8), "d": (10, 8)}
MOTIVE = """\
Format Version,1.23,Take Name,walk,Length Units,Millimeters

,Type{}
,Name,cart,cart,cart,cart,cart,cart,wand,wand,wand
,,Rotation,Rotation,Rotation,Position,Position,Position,Position,Position,Position
Frame,Time (Seconds),X,Y,Z,X,Y,Z,X,Y,Z
1,5.0,9,9,9,1000,2000,3000,7,7,7
2,5.25,,,,,,,7,7,7
3,5.5,9,9,9,4000,5000,6000,7,7,7
""".format(",Rigid Body" * 9)
VICON = """\
Objects
4
,,wand,,,,,,cart,,,,,
Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ,RX,RY,RZ,TX,TY,TZ
,,rad,rad,rad,mm,mm,mm,rad,rad,rad,mm,mm,mm
1,0,0,0,0,7,7,7,0,0,0,1000,2000,3000
2,0,0,0,0,7,7,7
3,0,0,0,0,7,7,7,0,0,0,4000,5000,6000

Devices
1000
"""


def network_of(kind, names, extra="sigma: 0.1"):
    line = "  {}: {{hears: all, sensor: {{type: {}, position: {}, {}}}}}\n"
    return HEAD + "".join(line.format(name, kind, list(PLACES[name]), extra) for name in names)


ANCHORS = network_of("range", "ab")


def read(folder, content, network=ANCHORS, node=None, truth=None):
    path = write(folder, content, "log.csv")
    given = type(path)(f"{node}={path}") if node else path
    return load_recording([given], load_network(write(folder, network)), truth)


def rows(recording, start=0):
    return [(t - start, name, *m.values.round(3)) for t, (name, m) in recording.measurements]


@pytest.mark.parametrize(
    ("content", "start"),
    [
        ("t,A,b\n0,1.5,\n1,,2.5\n", 0),
        ("time,a.range,b_range (cm),rssi\n0,1.5,NaN,-70\n1,,250,-71\n", 0),
        ("timestamp,anchor,distance\n0,a,1.5\n1,b,2.5\n", 0),
        ("stamp,sensor,range\n[ms],,[mm]\n0,a,1500\n1000,b,2500\n", 0),
        ("time_ms,sensor,range_cm\n0,a,150\n1000,b,250\n", 0),
        ("Time,10:30\ntime,sensor,range,t,distance\n0,a,1.5,7,7\n1,b,2.5,7,7\n", 0),
        (f"time,sensor,range\n{UNIX},a,1.5\n1.715938201e18,b,2.5\n", UNIX),
        (
            (
                "%time,field.header.stamp,field.header.frame_id,field.range\n"
                "0,0,a,1.5\n1000000900,1000000000,b,2.5\n"
            ),
            0,
        ),
    ],
    ids=lambda _: "",
)
def test_the_same_ranges_in_any_form(tmp_path, content, start):
    assert rows(read(tmp_path, content), start) == [(0, "a", 1.5), (10**9, "b", 2.5)]


@pytest.mark.parametrize(
    ("content", "node", "words"),
    [
        ("time,range\n0,1\n", None, "write a="),
        ("time,range\n0,1\n", "aa", "no sensor 'aa'"),
        ("t,timestamp,a\n0,5,1\n", None, "name one 'time'"),
        ("time,a (ft)\n0,1\n", None, "the unit of"),
        ("time,a (m)\ns,cm\n0,1\n", None, "in the next row"),
        ("time,sensor,range\n0,7,1\n1,8,1\n", "a", "several sensors"),
        ("time,target,a\n0,007,1\n1,7,1\n", None, "targets: many"),
    ],
)
def test_what_is_ambiguous_shows_how_to_say_it(tmp_path, content, node, words):
    with pytest.raises(RdkfError, match=words):
        read(tmp_path, content, node=node)


@pytest.mark.parametrize("stamp", ["sec,nanosec", "stamp_sec,stamp_nsec", "time_s,time_nanosec"])
def test_a_stamp_in_two_columns_above_a_row_of_dashes(tmp_path, stamp):
    assert rows(read(tmp_path, f"{stamp},a\n-,-,-\n2,5,1\n")) == [(2_000_000_005, "a", 1)]


def test_a_file_for_a_sensor_and_a_frame_id_that_picks_its_rows(tmp_path):
    network = ANCHORS.replace("sigma", "frame_id: 007, sigma", 1)
    recording = read(tmp_path, "time,sensor,range\n0,007,1\n1,7,2\n", network, "a")
    assert rows(recording) == [(0, "a", 1)]


def test_names_and_empty_scans_of_several_targets(tmp_path):
    table = "time,sensor,target,x,y\n0,camera,=1+1,1,2\n0,camera,,3,4\n1,camera,,,\n"
    found = [m for _, (_, m) in read(tmp_path, table, PAIR + "targets: many").measurements]
    assert [(m.target, m.is_empty) for m in found] == [("=1+1", False), (None, False), (None, True)]


def test_latitude_and_longitude(tmp_path):
    table = "time,lat,lon,status\n0,0,10,0\n1,0.001,10.002,2\n2,0,0,0\n3,5,5,-1\n"
    recording = read(tmp_path, table, PAIR + ORIGIN, truth=str(tmp_path / "log.csv"))
    # At the equator a degree is 111,319.5 m east and 110,574.3 m north.
    assert rows(recording) == [(0, "camera", 0, 0), (10**9, "camera", 222.639, 110.574)]
    assert recording.refused.counts == {"no_gps_fix": 2}
    np.testing.assert_allclose(
        [p for _, p in recording.truth], [[0, 0], [222.639, 110.574]], atol=1e-3
    )
    with pytest.raises(RdkfError, match=r"origin: \{latitude: 0.0000000, longitude: 10.0000000\}"):
        read(tmp_path, table, PAIR)


def test_a_fix_s_covariance_counts_only_where_its_type_says(tmp_path):
    names = ",".join(f"position_covariance{k}" for k in [*range(9), "_type"])
    table = f"time,lat,lon,{names}\n" + "".join(
        f"{k},1,10,4,1,0,1,9,0,0,0,1,{k}\n" for k in (0, 2, 3)
    )
    recording = read(tmp_path, table, PAIR.replace(", sigma: 0.1", "") + ORIGIN)
    found = [m.covariance.tolist() for _, (_, m) in recording.measurements]
    assert found == [[[4, 0], [0, 9]], [[4, 1], [1, 9]]]


@pytest.mark.parametrize(
    ("content", "choice"),
    [
        (MOTIVE, "#cart"),
        (
            MOTIVE.replace(",Type", ",")
            .replace("\n,Name,", "\n,,")
            .replace("\n,,Rot", "\n,,1,1\n,,Rot"),
            "#cart",
        ),
        (VICON, "#cart"),
        ("time,target,x,y,z\n0,cart,1,2,3\n0,wand,7,7,7\n0.5,cart,4,5,6\n", "#cart"),
        ("time,x,y,z\n0,1,3,-2\n0.5,4,6,-5\n", "#y-up"),
        (
            (
                "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], v_RS_R_x [m s^-1]\n"
                f"{UNIX},1,2,3,9\n{UNIX + 5 * 10**8},4,5,6,9\n"
            ),
            "",
        ),
    ],
    ids=lambda _: "",
)
def test_exported_paths(tmp_path, content, choice):
    path = write(tmp_path, content, "take#1.csv")
    found = load_trajectory(path.with_name(path.name + choice), "xyz")
    np.testing.assert_allclose(np.c_[found], [[0, 1, 2, 3], [0.5, 4, 5, 6]])
    if choice == "#cart":
        with pytest.raises(RdkfError, match=r"cart.*wand|wand.*cart"):
            load_trajectory(path, "xyz")


def sightings(kind, names, scales, *, is_noisy):
    """A walk far along x, so that even in degrees the bearings stay under a turn in radians."""
    random, lines = np.random.default_rng(1), [f"time,sensor,{kind}"]
    for step in range(60):
        for name in names:
            x, y = np.subtract((100 + 0.1 * step, 3), PLACES[name])
            value, sigma = (math.hypot(x, y), 0.1) if kind == "range" else (math.atan2(y, x), 0.001)
            value += is_noisy * random.normal(0, sigma)
            lines.append(f"{step / 10},{name},{value * scales.get(name, 1)}")
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("kind", "names", "scales", "is_noisy", "words"),
    [
        (
            "range",
            "abcd",
            dict.fromkeys("abcd", 100),
            False,
            "a, b, c, d seem to be in centimetres",
        ),
        ("range", "abcd", {"c": 1000}, False, "ranges of c seem to be in millimetres"),
        ("range", "a", {"a": 100}, True, "ranges of a seem to be in centimetres"),
        ("bearing", "abcd", {"b": 57.3}, False, "bearings of b seem to be in degrees"),
        ("bearing", "a", {"a": 57.3}, True, "bearings of a seem to be in degrees"),
        ("range", "abcd", {"a": 1.05}, True, None),
        ("bearing", "abcd", {}, True, None),
    ],
)
def test_a_wrong_unit_is_named(tmp_path, kind, names, scales, is_noisy, words):
    network = network_of(kind, names, f"sigma: {0.1 if kind == 'range' else 0.001}")
    warnings = read(tmp_path, sightings(kind, names, scales, is_noisy=is_noisy), network).warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])
