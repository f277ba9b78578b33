"""The σ at which a track counts as lost, where the network file does not state it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from rdkf_ros.filtering.model import Model
from rdkf_ros.filtering.settings import fading_of

if TYPE_CHECKING:
    from rdkf_ros.network.network import Network

# Metres, about the reach of UWB. It stands for distances that the network file does not give.
UNSTATED_EXTENT = 100.0
# A wider ceiling would leave a sensor's own pair too few digits.
MOST_HOPS, MOST_FADING = 100, 1000.0


def horizon_of(model: Model) -> int:
    """The steps over which a model's drift is judged: a second, and ten at least."""
    return max(10, round(1 / model.period))


def derived_lost_sigma(network: "Network") -> float:
    return max(
        100 * network.sensor_sigma,
        10 * math.sqrt(network.model.drift(horizon_of(network.model))),
        _geometry_sigma(network),
        10 * _farthest_relays_sigma(network),
    )


def _geometry_sigma(network: "Network") -> float:
    """Room for the weak direction of ranges or bearings, and a distant bearing's sideways error."""
    sigmas, places = [0.0], []
    for sensor in network.sensors.values():
        if not sensor.model.is_linear:
            places += [] if sensor.position is None else [sensor.position]
            sigmas += [3 * UNSTATED_EXTENT] if sensor.position is None else []
        elif sensor.kind == "range_bearing" and sensor.covariance is not None:
            sigmas.append(10 * UNSTATED_EXTENT * math.sqrt(sensor.covariance[1, 1]))
    return float(max(*sigmas, 3 * np.ptp(places, axis=0).max() if places else 0.0))


def _farthest_relays_sigma(network: "Network") -> float:
    """What is left of a measurement at the node farthest from any sensor: each hop fades it."""
    hops = min(max(network.hops_from(network.sensors).values(), default=0), MOST_HOPS)
    settings, model = network.settings, network.model
    fading = hops * (fading_of(settings.tolerance) + math.log1p(settings.delta))
    sigma = max(network.sensor_sigma, math.sqrt(model.drift(hops)))
    return sigma * math.exp(min(fading / 2, math.log(MOST_FADING)))
