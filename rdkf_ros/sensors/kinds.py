"""The kinds of sensor, by their `type` in the network file."""

from rdkf_ros.sensors.bearing import Bearing
from rdkf_ros.sensors.camera import IN_SPACE
from rdkf_ros.sensors.position import Position
from rdkf_ros.sensors.range import Range
from rdkf_ros.sensors.range_bearing import RangeBearing
from rdkf_ros.sensors.sensor_model import SensorModel

KINDS: dict[str, SensorModel] = {
    "position": Position(),
    "range": Range(),
    "range_bearing": RangeBearing(),
    "bearing": Bearing(),
    "camera": IN_SPACE,
}
