"""Where the Sun stands."""

import numpy as np
from numpy.typing import ArrayLike

from ionodb.arrays import Floats
from ionodb.gnss.timescale import DAY_S

# From the start of GPS time to noon of 2000-01-01.
_J2000_DAYS = 7300.5


def subsolar_point(time_s: ArrayLike) -> tuple[Floats, Floats]:
    """Latitude and longitude in degrees, at GPS seconds. The Astronomical Almanac's short formulas: good to 0.1°."""
    days = np.asarray(time_s) / DAY_S - _J2000_DAYS
    anomaly = np.radians(357.529 + 0.985_600_28 * days)
    longitude = np.radians(280.459 + 0.985_647_36 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439)
    ascension = np.degrees(np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude)))
    sidereal = 280.460_618 + 360.985_647_366 * days
    return np.degrees(np.arcsin(np.sin(obliquity) * np.sin(longitude))), (ascension - sidereal + 180) % 360 - 180


def cos_zenith(sun_lat_deg: Floats, sun_lon_deg: Floats, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """The cosine of the Sun's zenith angle: positive by day."""
    sun, lat = np.radians(sun_lat_deg), np.radians(lat_deg)
    return np.asarray(np.sin(sun) * np.sin(lat) + np.cos(sun) * np.cos(lat) * np.cos(np.radians(lon_deg - sun_lon_deg)))
