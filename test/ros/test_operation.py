"""The clock, the reset service, names and parameters, over real DDS."""

import itertools
import json
import sys

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from rdkf_ros.srv import ComputeTolerances
from rig import MS, ROUNDING, point
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger
from support import PAIR, ROOT, VECTORS, write
from visualization_msgs.msg import Marker, MarkerArray

from rdkf_ros.ros.starting.plan import Process
from rdkf_ros.sensors.messages import stamp_ns

LINKS = {"camera": (1, 1), "mast": (1, 1)}


def track(rig, publish, steps, x=1.0):
    for step in steps:
        publish(point(100 * step, x, 2))
        rig.step(step)


def test_waiting_pausing_jumping_looping_and_reset(rig):
    rig.host(PAIR, "camera", "mast")
    rig.connect(LINKS)
    assert "waiting for /clock" in rig.value("mast", "message")
    publish = rig.sensor("camera")
    track(rig, publish, range(90, 106))
    assert rig.count("mast", "pairs sent") < 16
    rig.until(
        lambda: all((r["level"], r["message"]) == (0, "tracking") for r in rig.reports.values())
    )

    rig.set_time(rig.now)
    assert rig.count("mast", "steps") == 16
    rig.step(110)
    assert rig.count("mast", "missed deadlines") == 4
    assert rig.estimate("mast", 110).pose.pose.position.x == pytest.approx(1, abs=ROUNDING)

    rig.step(10**9)  # Three years on.
    assert (rig.count("mast", "steps"), rig.value("mast", "track")) == (18, "waiting")

    rig.step(49)  # The bag loops.
    track(rig, publish, [50, 51], x=-70.0)
    assert rig.estimate("mast", 51).pose.pose.position.x == pytest.approx(-70, abs=ROUNDING)
    steps = [stamp_ns(message) // (100 * MS) for message in rig.estimates["mast"]]
    assert steps == [*range(90, 106), 110, 50, 51]

    assert all(rig.call(Trigger, f"/{name}/reset").success for name in LINKS)
    rig.step(52)
    assert rig.value("mast", "track") == "waiting"


def test_a_faulty_sensor_is_named_once_in_the_log(rig):
    rig.host(PAIR, "camera")
    rig.connect({"camera": (0, 0)})
    publish, words = rig.sensor("camera"), "camera is mostly refused"
    track(rig, publish, range(100, 108), x=40.0)
    for step in range(108, 130):
        publish(point(100 * step, 0, 0))
        rig.step(step)
    assert rig.has_said("camera", words)
    assert rig.log().count(words) == 1


def test_an_estimate_as_latitude_and_longitude(rig):
    fixes = rig.listen(NavSatFix, "/camera/fix")
    rig.host(PAIR + "origin: {latitude: 45, longitude: 7}", "camera")
    rig.connect({"camera": (0, 0)})
    publish, steps = rig.sensor("camera"), itertools.count(100)
    rig.until(lambda: fixes, lambda: track(rig, publish, [next(steps)], x=100.0))
    fix = fixes[0]
    # A degree is 111,132 m of latitude there, and 78,847 m of longitude.
    assert (fix.latitude, fix.longitude) == pytest.approx(
        (45 + 2 / 111_132, 7 + 100 / 78_847), abs=1e-7
    )
    assert (np.isnan(fix.altitude), fix.status.status) == (True, fix.status.STATUS_FIX)
    assert 0.01**2 < fix.position_covariance[4] <= 0.1**2
    for step in range(rig.now // 100 + 45, rig.now // 100 + 200, 45):
        rig.step(step)
    rig.until(lambda: fixes[-1].status.status == fix.status.STATUS_NO_FIX)


def test_nodes_of_one_process_keep_their_own_settings(rig):
    text = PAIR + "  eager: {hears: [camera]}\n  asking: {sensor: {axes: xy, sigma: 1}}\n"
    ros = "-p", "eager:alpha:=0", "-p", "asking:local_tolerances:=true"
    ros += "-p", "eager:parameter_services:=false"
    rig.host(text, "asking", "camera", "eager", "mast", ros=ros)
    rig.connect(LINKS | {"eager": (1, 0)})
    track(rig, rig.sensor("camera"), range(100, 112))
    assert [rig.count(name, "steps") for name in ("asking", "eager", "mast")] == [0, 12, 12]
    assert rig.count("mast", "pairs sent") < rig.count("eager", "pairs sent") == 12
    services = dict(rig.node.get_service_names_and_types())
    assert ("/mast/get_parameters" in services, "/eager/get_parameters" in services) == (
        True,
        False,
    )


def test_namespaces_remapping_and_parameters(rig):
    ros = "-r", "camera/measurement:=/elsewhere", "-p", "alpha:=2", "-p", "foreign:=1"
    rig.host(PAIR, "camera", "mast", namespace="team", ros=ros)
    rig.connect({f"team/{name}": counts for name, counts in LINKS.items()})
    track(rig, rig.sensor("team/camera", topic="/elsewhere"), [100])
    assert rig.estimate("team/mast", 100).pose.pose.position.y == pytest.approx(2, abs=ROUNDING)

    answer = rig.call(GetParameters, "/team/mast/get_parameters", names=["alpha", "preset", "gate"])
    assert [parameter_value_to_python(value) for value in answer.values] == [2.0, "default", 0.9999]
    changes = {"alpha": 5.0, "use_sim_time": False, "foreign": 2}
    messages = [Parameter(name, value=value).to_parameter_msg() for name, value in changes.items()]
    answer = rig.call(SetParameters, "/team/mast/set_parameters", parameters=messages)
    assert [result.successful for result in answer.results] == [False] * 3
    assert "'foreign' is not one of this node's" in rig.log()


@pytest.mark.parametrize(
    ("parameter", "words"),
    [
        ("alhpa:=1", "did you mean 'alpha'"),
        ("node:=camera", "here it is an argument"),
        ("timing.max_age:=3", "set it in the network file"),
        ("gate:=2", "the parameter gate: must be at most 1"),
    ],
)
def test_a_parameter_that_would_do_nothing_ends_the_start(rig, parameter, words):
    assert rig.host(PAIR, "mast", ros=("-p", parameter)).wait(60) == 2
    assert words in rig.log()


def test_a_node_started_from_its_own_parameters_still_hears_the_others(rig):
    rig.host(PAIR, "camera")
    names = rig.call(ListParameters, "/camera/list_parameters").result.names
    names = sorted(set(names) - {"node", "network", "child_frame"})
    values = rig.call(GetParameters, "/camera/get_parameters", names=names).values
    dump = dict(zip(names, map(parameter_value_to_python, values), strict=True))
    file = write(rig.folder, json.dumps({"mast": {"ros__parameters": dump}}), "dump.yaml")
    assert "lost_sigma" in dump
    rig.host(rig.folder / "network.yaml", "mast", ros=("--params-file", file))
    rig.connect(LINKS)
    rig.sensor("camera")(point(10_000, 1, 2))
    rig.step(100, lambda: rig.count("mast", "neighbour camera: received"))
    assert rig.estimate("mast", 100).pose.pose.position.y == pytest.approx(2, abs=ROUNDING)


def test_a_host_behind_a_wrapper_runs_until_its_launcher_ends(rig):
    launcher = rig.spawn("sleep", 600)
    plan = Process(network=write(rig.folder, PAIR), nodes=("mast",), parent=launcher.pid)
    host = rig.spawn(sys.executable, "-m", "rdkf_ros.ros.hosting.host", *plan.arguments())
    rig.until(lambda: rig.count("mast", "steps"))
    rig.kill(launcher)
    assert host.wait(60) == 0


def alone(rig, kind, *ros):
    """Start what `ros2 run rdkf_ros KIND` starts."""
    return rig.spawn(sys.executable, ROOT / "scripts" / kind, "--ros-args", *ros)


def test_a_filter_node_alone_takes_both_sections_of_a_parameter_file(rig):
    text = (
        f"rdkf_filter_node: {{ros__parameters: {{network: '{write(rig.folder, PAIR)}',"
        " node: camera, alpha: 3.0, use_sim_time: true}}\ncamera: {ros__parameters: {beta: 4.0}}\n"
    )
    alone(rig, "filter_node", "--params-file", write(rig.folder, text, "parameters.yaml"))
    answer = rig.call(
        GetParameters, "/camera/get_parameters", names=["alpha", "beta", "use_sim_time"]
    )
    assert [parameter_value_to_python(value) for value in answer.values] == [3.0, 4.0, True]
    rig.until(lambda: "nobody publishes /camera/measurement" in rig.value("camera", "message"))


def test_the_other_kinds_of_node_alone(rig):
    network = "-p", f"network:={write(rig.folder, PAIR)}"
    heard = rig.listen(Odometry, "/target/truth"), rig.listen(MarkerArray, "/markers")
    for kind in ("simulator", "visualiser", "tolerance_service"):
        alone(rig, kind, *network)
    rig.until(lambda: all(heard))
    assert rig.call(ComputeTolerances, "/compute_tolerances").nodes == ["camera", "mast"]
    assert alone(rig, "simulator", *network, "-p", "sede:=3").wait(60) == 2
    assert "did you mean 'seed'" in rig.log()


def test_the_simulator_keeps_its_path_for_its_audience(rig):
    path = write(rig.folder, "0 1 2 0 0 0 0 1\n1 2 2 0 0 0 0 1\n", "path.tum")
    rig.host(PAIR, "mast", roles=("simulator",), trajectory=path, audience=1)
    for step in (100, 120):
        rig.step(step)
    truths, steps = rig.listen(Odometry, "/target/truth"), itertools.count(121)
    rig.until(lambda: rig.node.count_publishers("/target/truth"))
    rig.until(lambda: truths, lambda: rig.step(next(steps)))
    assert stamp_ns(truths[0]) >= 12_000 * MS


def test_one_topic_with_two_types_is_a_clear_error(rig):
    text = PAIR.replace("sigma", "topic: /target/truth, message: PointStamped, sigma")
    assert rig.host(text, roles=("simulator",)).wait(60) == 2
    assert "also used with another type" in rig.log()


def test_the_tolerance_service_and_a_node_that_starts_before_it(rig):
    network = VECTORS / "rdkf_local.yaml"
    rig.host(network, "n0", ros=("-p", "delta:=0.4"))  # Tolerances do not depend on it.
    rig.until(lambda: "waiting for the tolerance service" in rig.value("n0", "message"))
    rig.host(network, roles=("tolerance_service",))
    rig.until(lambda: float(rig.value("n0", "tolerance")) == pytest.approx(0.0334629772))
    answer = rig.call(ComputeTolerances, "/compute_tolerances")
    assert dict(zip(answer.nodes, answer.tolerances, strict=True))["n2"] == pytest.approx(
        0.022309844
    )
    answer = rig.call(ComputeTolerances, "/compute_tolerances", system_id=7)
    assert (answer.success, "another network file" in answer.message) == (False, True)


def test_the_papers_collapse_is_an_error_that_the_node_outlives(rig):
    rig.host(PAIR + "filter: {preset: paper}\nprior: {covariance: 1}", "mast")
    for step in range(100, 300, 40):
        rig.step(step)
    assert rig.has_said("mast", "collapsed", level=2)
    assert "collapsed at node mast" in rig.log()


@pytest.mark.parametrize("roles", [("visualiser",), ("visualiser", "simulator")])
def test_markers_with_and_without_a_truth(rig, roles):
    rig.host(PAIR, "camera", "mast", roles=roles)
    truths, arrays = rig.listen(Odometry, "/target/truth"), rig.listen(MarkerArray, "/markers")
    rig.connect(LINKS)
    publish = rig.sensor("camera") if len(roles) == 1 else lambda _: None
    steps = iter(range(100, 600))

    def shown():
        return {m.ns: m for array in arrays for m in array.markers if m.action == Marker.ADD}

    wanted = {"sensors", "relays", "names", "links", "links in use", "rate"}
    wanted |= {"estimates", "estimated paths", "covariance"}
    wanted |= {"true path", "target"} if "simulator" in roles else set()
    rig.until(lambda: set(shown()) == wanted, lambda: track(rig, publish, [next(steps)]))
    ellipsoid = shown()["covariance"]
    widths = [2 * np.sqrt(5.991 * m.pose.covariance[0]) for m in rig.estimates["mast"]]
    assert min(widths) - 0.01 <= ellipsoid.scale.z <= max(widths) + 0.01
    assert shown()["rate"].text.endswith("of steps sent")
    assert 0 < shown()["rate"].scale.x < shown()["rate"].scale.z  # The width of a space.
    if "simulator" in roles:
        rig.until(lambda: truths)
        assert stamp_ns(truths[-1]) % (100 * MS) == 0
