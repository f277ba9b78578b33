"""Measurements that no filter could use."""

import numpy as np

from rdkf_ros.common.refusals import Refusal
from rdkf_ros.sensors.sensor import LARGEST_VALUE, Measurement, Sensor, is_covariance


def screen(
    sensor: Sensor, measurement: Measurement, *, has_many_targets: bool = False
) -> Refusal | None:
    """Refuse a measurement that no filter could use."""
    if has_many_targets:
        if measurement.is_empty:
            return None
        if not (measurement.target or sensor.model.is_linear or sensor.model.is_angular):
            return Refusal(
                "anonymous",
                f"with `targets: many`, a {sensor.kind} must name its target, as in a `target` "
                "column, a detection's id or a tf frame: alone it cannot tell targets apart",
            )
    values, columns = measurement.values, sensor.columns
    if values.shape != (len(columns),):
        return Refusal(
            "wrong_size", f"a measurement has {values.size} values for {', '.join(columns)}"
        )
    for place, value in enumerate(values.tolist()):
        if not abs(value) < LARGEST_VALUE:
            return Refusal("not_finite", f"a measurement's {columns[place]} is {value}")
    if sensor.covariance is None:
        covariance = measurement.covariance
        if covariance is None:
            return Refusal(
                "no_covariance", "a measurement has no covariance: give the sensor a `sigma`"
            )
        if covariance.shape != 2 * values.shape:
            detail = f"a covariance of shape {covariance.shape} is not one of {', '.join(columns)}"
            return Refusal("wrong_size", detail)
        if not is_covariance(covariance):
            return Refusal(
                "bad_covariance",
                f"a measurement's covariance, with variances {covariance.diagonal().tolist()}, "
                "is not positive definite: give the sensor a `sigma`",
            )
    return _pose_fault(sensor, measurement) or sensor.model.fault(measurement)


def _pose_fault(sensor: Sensor, measurement: Measurement) -> Refusal | None:
    if not sensor.model.needs:
        return None
    position, yaw = sensor.model.pose(sensor, measurement)
    is_placed = position.shape == (3,) and np.abs(position).max() < LARGEST_VALUE
    if is_placed and (abs(yaw) < LARGEST_VALUE or "yaw" not in sensor.model.keys):
        return None
    keys = " and ".join(f"`{key}`" for key in sensor.model.needs)
    return Refusal("no_pose", f"the sensor's pose is not known: give the sensor a {keys}")
