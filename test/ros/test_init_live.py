"""`rdkf init` on the live topics."""

import sys

from support import PAIR, write

from rdkf_ros import load_network

RDKF = sys.executable, "-m", "rdkf_ros"


def test_a_running_network_s_sensor_is_found_and_its_estimates_are_not(rig):
    rig.spawn(*RDKF, "run", write(rig.folder, PAIR), "--simulate")
    rig.until(lambda: "2 of 2 tracking" in rig.log())
    drafted = rig.folder / "drafted.yaml"
    command = "sh", "-c", 'exec "$@" > "$0"', drafted, *RDKF, "init", "--duration", 4
    assert rig.spawn(*command).wait(120) == 0
    network = load_network(drafted)
    assert [sensor.topic for sensor in network.sensors.values()] == ["/camera/measurement"]
    assert network.period == 0.1
