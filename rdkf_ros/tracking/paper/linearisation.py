"""What `preset: paper` makes of the measurements that the paper has not: late or not linear."""

import math
from typing import NamedTuple

import numpy as np

from rdkf_ros.common.arrays import Flags, Floats
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.model import Model
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.sensor import Measurement, Sensor, covariance_of, pose_of
from rdkf_ros.sensors.sensor_model import Observation
from rdkf_ros.tracking.diffuse import diffuse_prior_of
from rdkf_ros.tracking.updater import fixed_terms

# Radians, by the number of axes. Allowing for more curvature would weaken ranges so much that no
# track forms. In space that happens sooner, since anchors seldom say much of the height.
WIDEST_ARC = {1: 0.5, 2: 0.5, 3: 0.2}


class Linearised(NamedTuple):
    """The arguments of `steps.correct`, as a batch of one."""

    means: Floats
    information: Floats
    innovations: Floats
    matrices: Floats
    weights: Floats


def linearise(
    network: Network,
    sensor: Sensor,
    measurement: Measurement,
    step: int,
    means: Floats,
    information: Floats,
    *,
    may_be_vague: bool,
) -> Linearised:
    """Relate a measurement to one pair. Unknown positions in the pair get a starting value."""
    model = network.model
    age = step - model.nearest_step(measurement.time_ns)
    if not (age or may_be_vague) and sensor.kind == "position" and sensor.covariance is not None:
        matrices, weights = fixed_terms(model, sensor)
        innovations = linalg.residual(measurement.values[None], matrices, means)
        return Linearised(means, information, innovations, matrices, weights)

    back, drift = model.rewind(age)
    unknown = diffuse_prior_of(network).unknown(information)[0] & may_be_vague
    mean = means[0]
    if sensor.kind == "range":
        anchor = pose_of(sensor, measurement)[0]
        if unknown.any():
            mean, information = _seed(network, anchor, measurement, mean, information, unknown)
        covariance = linalg.inverse(information)[0]
        expected, matrix, curvature = _range(
            model, anchor, measurement.values.item(), back @ mean, covariance
        )
        innovation = measurement.values - expected
        noise = covariance_of(sensor, measurement) + curvature
    else:
        seen = sensor.model.observation(sensor, measurement)
        if unknown.any() and not sensor.model.is_linear:
            mean, information = _seed_on_ray(network, sensor, seen, mean, information, unknown)
        point = np.zeros(3)
        point[model.coordinates] = (back @ mean)[model.positions]
        innovation, jacobian = sensor.model.misses(sensor, seen.values, point - seen.origin)
        matrix, noise = jacobian[:, model.coordinates] @ model.selector(model.axes), seen.noise
        if may_be_vague and sensor.model.is_linear:
            shift = unknown * (innovation @ matrix)
            mean, innovation = mean + shift, innovation - matrix @ back @ shift
    weights = linalg.inverse((noise + matrix @ drift @ matrix.T)[None])
    return Linearised(mean[None], information, innovation[None], (matrix @ back)[None], weights)


def _range(
    model: Model, anchor: Floats, measured: float, mean: Floats, covariance: Floats
) -> tuple[float, Floats, float]:
    """The expected range to second order, its gradient, and the variance that curvature adds.

    That variance keeps a vague estimate from trusting a tangent that may be far from the target.
    """
    axes = model.coordinates
    offset = -anchor
    offset[axes] += mean[model.positions]
    squared = max(float(offset @ offset), 1e-18)
    gradient = np.zeros(model.size)
    gradient[model.positions] = offset[axes] / math.sqrt(squared)
    across = covariance.diagonal()[model.positions].sum() - gradient @ covariance @ gradient
    radius = max(math.sqrt(squared), measured)
    across = min(max(float(across), 0.0), (WIDEST_ARC[len(axes)] * radius) ** 2)
    return math.sqrt(squared + across), gradient[None], (across / radius) ** 2 / 2


def _seed(
    network: Network,
    anchor: Floats,
    measurement: Measurement,
    mean: Floats,
    information: Floats,
    unknown: Flags,
) -> tuple[Floats, Floats]:
    """A first guess from one range: the anchors' centre, wide enough to reach the target."""
    model = network.model
    centre = network.anchors.mean(axis=0) if len(network.anchors) else anchor
    guess = np.zeros(model.size)
    guess[model.positions] = centre[model.coordinates]
    reach = measurement.values[0] + np.linalg.norm(centre - anchor) + network.sensor_sigma
    variance = min(reach**2 / 2, (diffuse_prior_of(network).lost_sigma / 3) ** 2)
    return np.where(unknown, guess, mean), information + np.diag(unknown / variance)


def _seed_on_ray(
    network: Network,
    sensor: Sensor,
    seen: Observation,
    mean: Floats,
    information: Floats,
    unknown: Flags,
) -> tuple[Floats, Floats]:
    """A first guess from one direction: about as far along it as the sensors are apart."""
    model, reach = network.model, network.derived_lost_sigma / 3
    guess = np.zeros(model.size)
    point = sensor.model.locus(seen, np.zeros((1, 3)), np.array([reach]))[0]
    guess[model.positions] = point[model.coordinates]
    return np.where(unknown, guess, mean), information + np.diag(unknown / (reach / 2) ** 2)
