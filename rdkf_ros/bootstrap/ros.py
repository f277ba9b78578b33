"""Makes rclpy and this package's messages importable, or says what to install."""

import importlib
import importlib.util

from rdkf_ros.bootstrap import messages, wheels
from rdkf_ros.bootstrap.layout import cache_directory
from rdkf_ros.common.errors import RdkfError
from rdkf_ros.process_control import signals_held


def require_ros() -> None:
    """Make `rclpy`, `rdkf_ros.msg` and `rdkf_ros.srv` work, here and in child processes.

    Where colcon has not built the messages, the first call generates them into a cache.

    Raises:
        RdkfError: ROS 2 or a build tool is missing. The message says what to install.
    """
    if importlib.util.find_spec("rclpy") is None:
        raise RdkfError(f"this command needs ROS 2, and rclpy is not installed. {_cure()}")
    wheels.activate()
    try:
        with signals_held():  # Or a Ctrl-C could come out as an ImportError.
            importlib.import_module("rclpy.node")
    except ImportError as error:
        reason = str(error).splitlines()[0]
        raise RdkfError(
            f"rclpy is installed but does not load: {reason}. Use the Python that your ROS 2 was "
            "built for, or install rdkf_ros[ros] in a virtual environment of its own."
        ) from error
    if importlib.util.find_spec("rdkf_ros.msg") is None:
        import ctypes

        prefix = messages.generate(cache_directory())
        messages.activate(prefix)
        # The loader read LD_LIBRARY_PATH when this process began. It does find a library by name
        # once that is loaded, which spares a restart.
        for library in sorted(prefix.glob("lib/*.so")):
            ctypes.CDLL(str(library))


def _cure() -> str:
    source = "ROS 2 Jazzy (source /opt/ros/jazzy/setup.bash)"
    if obstacle := wheels.obstacle():
        return f"Install and source {source}: {obstacle}."
    return (
        f"Either source {source}, or install rdkf_ros[ros] in a virtual environment: "
        'pip install ".[ros]" in a clone of rdkf_ros.'
    )
