"""Messages and bags, made without ROS."""

import math

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores
from support import write

from rdkf_ros import load_network
from rdkf_ros.offline.bags.decoder import standard_types
from rdkf_ros.offline.inputs.sources import load_recording
from rdkf_ros.sensors.messages import MESSAGE_TYPES

STORE = standard_types(Stores.ROS2_JAZZY)
SECOND, START = 10**9, 1_700_000_000 * 10**9
TOPIC = "/camera/measurement"
SENSOR = "axes: xy, sigma: 0.1"
QUARTER = math.pi / 2
UNTURNED, OPTICAL = (0, 0, 0, 1), (-0.5, 0.5, -0.5, 0.5)


def make(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def header(stamp, frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(stamp, SECOND)), frame)


def yawed(angle):
    return 0, 0, math.sin(angle / 2), math.cos(angle / 2)


def pose(position):
    point = make("geometry_msgs/Point", *position)
    return make("geometry_msgs/Pose", point, make("geometry_msgs/Quaternion", *UNTURNED))


def uncertain(position, variances=(0, 0, 0)):
    covariance = np.diag([*variances, 0.0, 0.0, 0.0]).ravel()
    return make("geometry_msgs/PoseWithCovariance", pose(position), covariance)


def link(stamp, parent, child, position=(0, 0, 0), turn=UNTURNED):
    parts = make("geometry_msgs/Vector3", *position), make("geometry_msgs/Quaternion", *turn)
    transform = make("geometry_msgs/Transform", *parts)
    return make("geometry_msgs/TransformStamped", header(stamp, parent), child, transform)


def tf(*links):
    return make("tf2_msgs/TFMessage", list(links))


def detection(centre, name="", results=()):
    """`results` are (score, position, variances)."""
    hypotheses = [
        make(
            "vision_msgs/ObjectHypothesisWithPose",
            make("vision_msgs/ObjectHypothesis", "person", score),
            uncertain(*place),
        )
        for score, *place in results
    ]
    box = make("vision_msgs/BoundingBox3D", pose(centre), make("geometry_msgs/Vector3", 1, 1, 1))
    return make("vision_msgs/Detection3D", header(0, ""), hypotheses, box, name)


def fix(stamp, place, variances=(1, 4, 9), status=0, covariance_type=2):
    fields = *place, np.diag(np.array(variances, float)).ravel(), covariance_type
    state = make("sensor_msgs/NavSatStatus", status, 1)
    return make("sensor_msgs/NavSatFix", header(stamp, "antenna"), state, *fields)


def message(kind, stamp, position=(1, 2, 3), variances=(0, 0, 0), frame="map"):
    if kind == "TransformStamped":
        return link(stamp, frame, "tag", position)
    still = make("geometry_msgs/Twist", *[make("geometry_msgs/Vector3", 0, 0, 0)] * 2)
    twist = make("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
    fields = {
        "PointStamped": [pose(position).position],
        "PoseStamped": [pose(position)],
        "PoseWithCovarianceStamped": [uncertain(position, variances)],
        "Odometry": ["base", uncertain(position, variances), twist],
        "PoseArray": [[pose(position)]],
        "Detection3DArray": [[detection(position)]],
        "Vector3Stamped": [make("geometry_msgs/Vector3", *position)],
        "Range": [0, 0.0, 0.5, 20.0, position[0], variances[0]],
    }
    return STORE.types[MESSAGE_TYPES[kind]](header(stamp, frame), *fields[kind])


def record(folder, topics, storage=StoragePlugin.MCAP, gap=SECOND, compression=None, store=STORE):
    """The k-th message of a topic arrives k gaps after START, unless it is (arrival, message)."""
    writer = Writer(folder / "bag", version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(*compression)
    with writer:
        for topic, messages in topics.items():
            connection = None
            for k, item in enumerate(messages):
                arrival, item = item if isinstance(item, tuple) else (START + k * gap, item)
                kind = item.__msgtype__
                connection = connection or writer.add_connection(topic, kind, typestore=store)
                writer.write(connection, arrival, store.serialize_cdr(item, kind))
    return folder / "bag"


def network_file(folder, head="", axes="xy", **sensors):
    model = f"{{type: constant_velocity, axes: {axes}, acceleration_noise: 0.5}}"
    nodes = "".join(f"  {n}: {{sensor: {{{keys}}}, hears: all}}\n" for n, keys in sensors.items())
    return write(folder, f"{head}\nperiod: 0.1\nmodel: {model}\nnodes:\n{nodes}")


def load(folder, bag, truth=None, **keys):
    """The recording and its measurements. `bag` is a path or topics; `keys` are the network's."""
    network = load_network(network_file(folder, **(keys or {"camera": SENSOR})))
    recording = load_recording(
        record(folder, bag) if isinstance(bag, dict) else bag, network, truth
    )
    return recording, [measurement for _, (_, measurement) in recording.measurements]


def read(folder, *messages, sensor=SENSOR, **keys):
    return load(folder, {TOPIC: messages}, camera=sensor, **keys)


def values(measurements):
    return np.array([item.values for item in measurements])


def warned(recording, *words):
    return any(all(word in warning for word in words) for warning in recording.warnings)
