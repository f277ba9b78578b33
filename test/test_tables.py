"""Measurements and paths, as people save them."""

import numpy as np
import pytest
from support import PAIR, write

from rdkf_ros import RdkfError, load_network
from rdkf_ros.config.trajectory import load_trajectory
from rdkf_ros.offline.inputs.sources import load_recording

CLEAN = "time,sensor,x,y\n0.0,camera,1.5,-2\n0.1,camera,1.25,1e-3\n"
UNIX = 1_715_938_200  # 2024-05-17T09:30:00Z


def read(folder, content, network=PAIR):
    path = write(folder, content, "measurements.csv")
    return load_recording(path, load_network(write(folder, network)))


def rows(recording, start=0):
    return [(t - start * 10**9, name, m.values.tolist()) for t, (name, m) in recording.measurements]


def with_times(first, second):
    return CLEAN.replace("0.0,", f"{first},").replace("0.1,", f"{second},")


@pytest.mark.parametrize(
    ("content", "start"),
    [
        (CLEAN.encode("utf-8-sig"), 0),
        (CLEAN.replace(",", "\t").encode("utf-16"), 0),
        (CLEAN.encode("utf-16-le"), 0),
        (CLEAN.replace("\n", "\r\n"), 0),
        (CLEAN.replace("\n", "\r"), 0),
        (CLEAN.replace(",", ";").replace(".", ","), 0),
        (
            CLEAN.replace("1.5", '"1,5"')
            .replace("1.25", '"1,25"')
            .replace("0.0,", "0,")
            .replace("0.1,", '"0,1",'),
            0,
        ),
        (CLEAN.replace("time,sensor,x,y", " Time (s), SENSOR ,X [m], y"), 0),
        (CLEAN.replace(",", " , "), 0),
        (CLEAN.replace("\n", "\n\n,,,\n"), 0),
        ("Flight 3, hall B\n\nsep=,\n" + CLEAN, 0),
        (CLEAN.replace("\n", ",\n"), 0),
        (
            CLEAN.replace("y\n", "y,note\n")
            .replace("-2\n", '-2,"two\nlines, é"\n')
            .encode("cp1252"),
            0,
        ),
        ("y,x,sensor,time\n1e-3,1.25,camera,0.1\n# a remark\n-2,1.5,camera,0\n", 0),
        ("time (ms),sensor,x (cm),y\n0,camera,150,-2\n100,camera,125,1e-3\n", 0),
        (with_times(UNIX, f"{UNIX}.1"), UNIX),
        (with_times("2024-05-17T09:30:00Z", "2024-05-17 11:30:00.100+02:00"), UNIX),
    ],
    ids=lambda _: "",
)
def test_however_measurements_are_saved(tmp_path, content, start):
    expected = [(0, "camera", [1.5, -2.0]), (100_000_000, "camera", [1.25, 0.001])]
    assert rows(read(tmp_path, content), start) == expected


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        (CLEAN.replace("0.1,camera", "0.1,camra"), 3, "unknown sensor 'camra'; did you mean"),
        (CLEAN.replace("0.1,camera", "0.1,mast"), 3, "mast is a relay"),
        (CLEAN.replace("1.25", "1,25"), 3, "has 5 cells"),
        (CLEAN.replace("1.25", "fast"), 3, "x: 'fast' is not a number"),
        (CLEAN.replace("1.25", "1_0"), 3, "is not a number"),
        (CLEAN.replace("1.25", '"1,250"'), 3, "decimal mark"),
        (CLEAN.replace("1.5", '"1.5'), 2, "check its quotes"),
        (CLEAN.replace(",y\n", ",x\n"), 1, "two columns are named 'x'"),
        (CLEAN.replace(",y\n", ",y (ft)\n"), 1, "the unit of 'y (ft)'"),
        (CLEAN.replace(",y\n", ",w\n"), 2, "no column 'y', which camera measures"),
        (CLEAN.replace("time", "when"), 1, "'time' is missing"),
        (with_times("#REF!", 1), 2, "'#REF!' is not a time"),
        (with_times("01/02/2024 10:00", 1), 2, "ISO 8601"),
        (with_times("2024-02-30T10:00:00", 1), 2, "is not a date"),
        (with_times("2024-05-17T09:30:00", 1), 3, "mixes dates with plain seconds"),
        (with_times(UNIX * 10**6, UNIX * 10**6 + 10**5), 2, "nanoseconds"),
        (with_times(0, 10**8), 3, "1,000,000,001 steps"),
        (with_times(0, 300_000), 3, "not nanoseconds or milliseconds"),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_a_mistake_names_the_file_the_line_and_the_cause(tmp_path, content, line, words):
    with pytest.raises(RdkfError, match=rf"measurements\.csv:{line}: ") as error:
        read(tmp_path, content)
    assert words in str(error.value)


def test_missing_values_are_refused_and_counted(tmp_path):
    recording = read(tmp_path, CLEAN + "0.2,camera,,1\n0.3,camera,NaN,1\n0.4,camera,inf\n")
    assert (len(recording.measurements), recording.refused.counts) == (2, {"not_finite": 3})
    with pytest.raises(RdkfError, match="holds no measurement"):
        read(tmp_path, "time,sensor,x,y\n")


def test_repeated_rows_get_a_warning(tmp_path):
    assert read(tmp_path, CLEAN).warnings == []
    assert "2 rows repeat" in read(tmp_path, CLEAN + CLEAN).warnings[0]


def test_rows_bring_the_pose_and_noise_that_the_file_leaves_out(tmp_path):
    table = "time,sensor,range,sensor_x,sensor_y,sigma\n0,camera,5,1,2,0.5\n"
    network = PAIR.replace("axes: xy, sigma: 0.1", "type: range")
    ((_, (_, measurement)),) = read(tmp_path, table, network).measurements
    assert measurement.sensor_position.tolist() == [1, 2, 0]
    assert measurement.covariance.tolist() == [[0.25]]
    with pytest.raises(
        RdkfError, match="no column 'sensor_y', and the network file gives camera no"
    ):
        read(tmp_path, table.replace("sensor_y", "other"), network)


@pytest.mark.parametrize(
    "content",
    [
        "# t x y z qx qy qz qw\n5.0 1 2 3 0 0 0 1\n5.5 4 5 6 0 0 0 1\n",
        "t x y z qx qy qz qw\r\n5.5\t4\t5\t6\t0\t0\t0\t1\r\n\r\n5e0  1 2 3 0 0 0 1".encode(
            "utf-16"
        ),
        "Time;X;Y\n5,0;1;2\n5,25;;\n5,5;4;5\n",
        "time, x, y, z\n5.0, 1, 2, 3\n5.5, 4, 5, 6\n",
    ],
    ids=lambda _: "",
)
def test_however_a_path_is_saved(tmp_path, content):
    times, points = load_trajectory(write(tmp_path, content, "path.txt"), "xy")
    np.testing.assert_array_equal(np.c_[times, points], [[0, 1, 2], [0.5, 4, 5]])


def test_a_short_line_in_a_tum_file(tmp_path):
    with pytest.raises(RdkfError, match=r"path\.tum:2: has 3 values"):
        load_trajectory(write(tmp_path, "0 1 2 3 0 0 0 1\n1 2 3\n", "path.tum"), "xyz")


@pytest.mark.parametrize(
    "content",
    [
        'time,sensor,x (mm),y\n0,camera,"1,500",2\n1,camera,"2,250",2\n',
        'time,sensor,x,y\n0,camera,"1,050",2\n1,camera,950,2\n',
        "time (ms);sensor;x;y\n1.000;camera;1;2\n1.100;camera;1;2\n",
    ],
)
def test_what_may_be_a_thousands_separator_is_refused(tmp_path, content):
    with pytest.raises(RdkfError, match=r"csv:2: .* a decimal mark or a thousands separator"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "x"),
    [
        ("time;sensor;x;y\n1,000;camera;1,500;2,000\n", 1.5),
        ("time;sensor;x (mm);y\n0,1;camera;1,500;2\n", 0.0015),
        ("time,sensor,x (mm),y\n1,camera,1.500,2\n", 0.0015),
    ],
)
def test_three_decimals_are_otherwise_decimals(tmp_path, content, x):
    assert rows(read(tmp_path, content))[0][2] == pytest.approx([x, 2])


@pytest.mark.parametrize(
    "content",
    [
        "# time (s)\tx (mm)\ty (mm)\tz (mm)\n0\t1000\t2000\t0\n1\t3000\t4000\t0\n",
        "# time\tframe\tx\ty\n0\t7\t1\t2\n1\t8\t3\t4\n",
        "# timestamp(s) tx ty tz qx qy qz qw\n0 1 2 0 0 0 0 1\n1 3 4 0 0 0 0 1\n",
        "# x and y of the robot\ntime x y z\n0 1 2 0\n1 3 4 0\n",
    ],
)
def test_a_path_s_header_is_honoured(tmp_path, content):
    assert load_trajectory(write(tmp_path, content, "path.txt"), "xy")[1].tolist() == [
        [1, 2],
        [3, 4],
    ]


@pytest.mark.parametrize("header", ["time y x z", "# t id x y", "# t[ms] x[mm] y[mm] z[mm]"])
def test_a_header_that_is_not_tums_is_refused(tmp_path, header):
    with pytest.raises(RdkfError, match=r"path\.txt:1: .* this header differs"):
        load_trajectory(write(tmp_path, f"{header}\n0 1 2 0\n1 3 4 0\n", "path.txt"), "xy")
