"""A position in a table's row: x, y and z, or latitude, longitude and altitude."""

import math
import re
from collections.abc import Callable

import numpy as np

from rdkf_ros.common.arrays import Floats
from rdkf_ros.common.refusals import Refusal
from rdkf_ros.config.columns import GEODETIC
from rdkf_ros.config.table import Table
from rdkf_ros.filtering.model import AXES
from rdkf_ros.sensors.geodetic import Origin, is_place, origin_line
from rdkf_ros.sensors.messages import COVARIANCE_KNOWN, COVARIANCE_UNKNOWN, no_fix

COVARIANCE_TYPE = "position_covariance_type"


class FixColumns:
    """Latitude and longitude, with the status and covariance of a `NavSatFix` where given."""

    def __init__(self, table: Table, prefix: str = "", own: dict[str, str] | None = None) -> None:
        """`own` has the columns of a sensor that names them itself."""
        self._table = table
        names = [(own or {}).get(name, prefix + name) for name in (*GEODETIC, "altitude")]
        self.names = list(filter(table.has, names))
        self.exist, self.has_altitude = all(map(table.has, names[:2])), table.has(names[2])
        self.has_covariance = table.has(COVARIANCE_TYPE)

    def fix(self) -> list[float] | Refusal:
        table = self._table
        if table.has("status") and re.match(r"-\d", table.text("status")):
            return no_fix(table.number("status"))
        fix = [*map(table.number, self.names), math.nan][:3]
        if math.isnan(fix[0]) or math.isnan(fix[1]):
            return Refusal("not_finite", "a latitude or a longitude is missing")
        if fix[0] == fix[1] == 0:
            return Refusal(
                "no_gps_fix", "latitude and longitude are both 0, which stands for no fix"
            )
        if not is_place(fix[0], fix[1]):
            cure = "write decimal degrees, and check that the columns are not swapped"
            raise table.error(f"latitude {fix[0]:g}, longitude {fix[1]:g} is no place; {cure}")
        return fix

    def point(self, origin: Origin | None, axes: str) -> Floats | Refusal:
        fix = self.fix()
        if isinstance(fix, Refusal):
            return fix
        if origin is None:
            cause = "latitude and longitude need an `origin` in the network file, such as"
            raise self._table.error(f"{cause}\n{origin_line(*fix)}")
        if "z" in axes and not self.has_altitude:
            raise self._table.error("there is no column 'altitude', which the axis z needs")
        return origin.to_local(*fix)[[AXES.index(axis) for axis in axes]]

    def covariance(self, axes: str) -> Floats | None:
        table = self._table
        if not self.has_covariance or table.number(COVARIANCE_TYPE) == COVARIANCE_UNKNOWN:
            return None
        names = [f"position_covariance{k}" for k in range(9)]
        for name in names:
            table.require(name)
        matrix = np.array([table.number(name) for name in names]).reshape(3, 3)
        if table.number(COVARIANCE_TYPE) != COVARIANCE_KNOWN:
            matrix = np.diag(matrix.diagonal())
        kept = [AXES.index(axis) for axis in axes]
        return matrix[np.ix_(kept, kept)]


def point_reader(
    table: Table, axes: str, origin: Origin | None, prefix: str = ""
) -> Callable[[], list[float] | None]:
    """Reads a path's point from the current row: None where a receiver had no fix."""
    fixes, names = FixColumns(table, prefix), [prefix + axis for axis in axes]

    def from_fix() -> list[float] | None:
        point = fixes.point(origin, axes)
        return None if isinstance(point, Refusal) else point.tolist()

    if fixes.exist and not all(map(table.has, names)):
        return from_fix
    for name in names:
        table.require(name)
    return lambda: [table.number(name) for name in names]
