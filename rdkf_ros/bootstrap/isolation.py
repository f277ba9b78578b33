"""Keeps ROS 2's traffic on this machine, whatever the environment has set up for a fleet."""

import os

from rdkf_ros.bootstrap.layout import share_directory

# Each of these can name another machine, or a file that does, whatever the discovery range.
REACHING_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS2_EASY_MODE",
    "FASTDDS_ENVIRONMENT_FILE",
    "RMW_FASTRTPS_USE_QOS_FROM_XML",
    "CYCLONEDDS_URI",
)
# Others need not heed the range. Zenoh's router passes everything on.
HEEDING_THE_RANGE = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")


def stay_on_this_machine() -> None:
    """Call it before ROS 2 starts. Child processes inherit it."""
    environment = os.environ
    for name in (*REACHING_OUT, "ROS_LOCALHOST_ONLY"):
        environment.pop(name, None)
    if environment.get("RMW_IMPLEMENTATION") not in HEEDING_THE_RANGE:
        environment.pop("RMW_IMPLEMENTATION", None)
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO") == "humble":  # It has no range. Later ones warn of this name.
        environment["ROS_LOCALHOST_ONLY"] = "1"
    profile = str(share_directory() / "config" / "this_machine.xml")
    for product in ("FASTRTPS", "FASTDDS"):  # Before and after version 3.
        environment[f"{product}_DEFAULT_PROFILES_FILE"] = profile
    environment["SKIP_DEFAULT_XML_FILE"] = "1"  # The one in the working directory.
