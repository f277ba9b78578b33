"""Latitude, longitude and altitude on WGS 84, as metres east, north and up of an origin."""

import math
from dataclasses import dataclass

import numpy as np
import pymap3d

from rdkf_ros.common.arrays import Floats


@dataclass(frozen=True)
class Origin:
    """Angles are in degrees. Altitudes are in metres, above whatever the receivers count from."""

    latitude: float
    longitude: float
    altitude: float = 0.0

    def to_local(self, latitude: float, longitude: float, altitude: float | None = None) -> Floats:
        """East, north and up. All are NaN for angles that are no place, and up for no altitude."""
        if not is_place(latitude, longitude):
            return np.full(3, np.nan)
        has_altitude = altitude is not None and math.isfinite(altitude)
        height = altitude if has_altitude else self.altitude
        east, north, up = pymap3d.geodetic2enu(latitude, longitude, height, *self._place)
        return np.array([east, north, up if has_altitude else np.nan], float)

    def to_geodetic(self, points: Floats) -> Floats:
        """Latitude, longitude and altitude of points (…, 3) that are east, north and up."""
        with np.errstate(all="ignore"):
            found = pymap3d.enu2geodetic(*np.moveaxis(points, -1, 0), *self._place)
        return np.stack(found, axis=-1)

    @property
    def _place(self) -> tuple[float, float, float]:
        return self.latitude, self.longitude, self.altitude


def is_place(latitude: float, longitude: float) -> bool:
    """Longitudes may run from -180 or from 0."""
    return abs(latitude) <= 90 and -180 <= longitude <= 360


def origin_line(latitude: float, longitude: float, altitude: float | None = None) -> str:
    """The line of a network file that puts the origin here."""
    has_altitude = altitude is not None and math.isfinite(altitude)
    height = f", altitude: {altitude:.2f}" if has_altitude else ""
    return f"origin: {{latitude: {latitude:.7f}, longitude: {longitude:.7f}{height}}}"
