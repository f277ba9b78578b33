"""The latitude, longitude and altitude that tables get when the network has an `origin`."""

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.network.network import Network


def column_names(network: Network) -> tuple[str, ...]:
    return network.model.states + (("latitude", "longitude", "altitude") if network.origin else ())


def with_geodetic(network: Network, means: Floats) -> Floats:
    """Rows of states, as `column_names` has them. An axis that the model lacks counts as 0."""
    if network.origin is None or not len(means):
        return means
    points = np.zeros((len(means), 3))
    points[:, network.model.coordinates] = means[:, network.model.positions]
    return np.hstack((means, network.origin.to_geodetic(points)))
