"""`rdkf demo`, `rdkf run` and the launch files, on the wall clock."""

import importlib.util
import os
import shutil
import signal

import pytest
from nav_msgs.msg import Odometry
from rig import RDKF, point
from support import PAIR, ROOT, living_in_group, write

needs_launch = pytest.mark.skipif(
    importlib.util.find_spec("launch_ros") is None, reason="launch_ros is not installed"
)


def test_the_demo_tracks_with_a_hundred_nodes(rig):
    estimates = rig.listen(Odometry, "/relay80/estimate")
    # With either of these in force, this test would not hear the demo.
    fleet = {"ROS_DISCOVERY_SERVER": "127.0.0.1:11811", "RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}
    process = rig.spawn(*RDKF, "demo", "--duration", 600, settings=fleet)
    rig.until(lambda: len(estimates) > 20 and "100 of 100 tracking   error" in rig.log())
    rig.until(lambda: {"sensor1", "relay80", "rdkf_simulator"} <= set(rig.node.get_node_names()))
    process.terminate()
    assert process.wait(60) == 0
    assert "of 100 nodes are tracking" in rig.log()
    assert (rig.folder / "rdkf_demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("ending", ["Ctrl-C", "SIGTERM", "SIGKILL", "Ctrl-C at start-up"])
def test_a_signal_leaves_nothing_running(rig, ending):
    command = *RDKF, "run", write(rig.folder, PAIR), "--simulate", "--processes", 2
    process = rig.spawn(*command, start_new_session=True)
    rig.until(
        lambda: (
            len(living_in_group(process.pid)) >= 3
            if "start-up" in ending
            else len(rig.reports) == 2
        )
    )
    if "Ctrl-C" in ending:
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.send_signal(getattr(signal, ending))
    assert process.wait(60) == (-signal.SIGKILL if ending == "SIGKILL" else 0)
    rig.until(lambda: not living_in_group(process.pid))


def test_a_run_ends_with_its_recorded_path(rig):
    path = write(rig.folder, "0 1 2 0 0 0 0 1\n1 2 2 0 0 0 0 1\n", "path.tum")
    network = ROOT / "config" / "small_network.yaml"
    assert rig.spawn(*RDKF, "run", network, "--simulate", "--trajectory", path).wait(120) == 0
    assert "of 3 nodes are tracking" in rig.log()


def test_a_host_that_fails_ends_the_run(rig):
    command = *RDKF, "run", write(rig.folder, PAIR), "--ros-args", "-p", "beta:=-1"
    assert rig.spawn(*command).wait(60) == 2
    assert "beta: must be at least 0" in rig.log()


@needs_launch
def test_paper_network_launch(rig):
    estimates = rig.listen(Odometry, "/relay80/estimate")
    rig.spawn(shutil.which("ros2"), "launch", "rdkf_ros", "paper_network.launch.py", "processes:=2")
    rig.until(lambda: len(rig.reports) == 100 and len(estimates) > 5)
    rig.until(lambda: "every node sends at every step" in rig.log())


@needs_launch
def test_robot_launch(rig):
    arguments = f"network:={write(rig.folder, PAIR)}", "node:=camera", "namespace:=team"
    launch = shutil.which("ros2"), "launch", "rdkf_ros", "robot.launch.py"
    process = rig.spawn(*launch, *arguments, "use_sim_time:=true", start_new_session=True)
    estimates = rig.listen(Odometry, "/team/camera/estimate")
    rig.hosted["team/camera"] = process
    rig.connect({"team/camera": (0, 0)})
    rig.sensor("team/camera")(point(10_000, 1, 2))
    rig.step(100)
    rig.until(lambda: estimates)
    assert (list(rig.reports), estimates[0].pose.pose.position.y) == (["team/camera"], 2)
    rig.hosted.clear()
    process.terminate()
    process.wait(60)
    rig.until(lambda: not living_in_group(process.pid))
