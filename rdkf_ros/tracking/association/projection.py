"""Tracks and a scan's detections as points of one space: positions, or unit vectors for rays."""

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.network.network import Network
from rdkf_ros.sensors.bearing import Bearing
from rdkf_ros.tracking.corrector import Corrector
from rdkf_ros.tracking.observations import Observations
from rdkf_ros.tracking.table import Table
from rdkf_ros.tracking.updater import WIDEST_ANGLE


class Projector:
    def __init__(self, network: Network, table: Table, corrector: Corrector) -> None:
        self._model, self._table, self._corrector = network.model, table, corrector

    def project(
        self, seen: Observations, rows: Ints
    ) -> tuple[Ints, Floats, Floats, Floats, Floats]:
        """The rows that can be compared with a scan, their points and covariances at its stamp,
        and the detections' points and covariances."""
        table, model, kind = self._table, self._model, seen.sensor.model
        updater, ages = self._corrector.updater, seen.ages[:1]
        covariances, agilities, _ = updater.unwound(
            ages, table.own.information[rows], table.agilities[rows]
        )
        backs, drifts = updater.rewound(ages, agilities)
        selector = seen.geometry[0] if kind.is_linear else model.selector(model.axes)
        matrix = selector @ backs[0]
        spreads = matrix @ covariances @ matrix.T
        spreads += selector @ drifts @ selector.T
        noises = seen.noises * self._corrector.learner.factors[seen.nodes[0]]
        expected, axes = table.own.means[rows] @ matrix.T, model.coordinates
        if not isinstance(kind, Bearing):
            return rows, expected, spreads, seen.values, noises
        offsets = expected - seen.geometry[0, axes]
        squares, widths = (offsets * offsets).sum(axis=1), spreads.trace(axis1=1, axis2=2)
        kept = widths < WIDEST_ANGLE**2 * squares  # A vaguer track has no direction to speak of.
        units = offsets[kept] / np.sqrt(squares[kept, None])
        along = units[:, :, None] * units[:, None]
        across = np.eye(len(axes)) - along
        spreads = across @ spreads[kept] @ across / squares[kept, None, None]
        values, noises = kind.rays(seen.values, noises)
        # No vector differs along itself, so the variance there only keeps the matrix regular.
        spreads += along * (spreads.trace(axis1=1, axis2=2)[:, None, None] + seen.variances.min())
        return rows[kept], units, spreads, values[:, axes], noises[:, axes[:, None], axes]
