"""The coordinates that shape an ionosphere: local time, magnetic latitude, and distance from a line."""

import numpy as np

from ionodb.arrays import Floats, Times
from ionodb.gnss.geometry import EARTH_RADIUS_KM, local_axes

SHELL_HEIGHT_KM = 450.0
_MAGNETIC_POLE_DEG = 80.8, -72.8


def local_hour(time: Times, lon_deg: Floats) -> Floats:
    """Mean solar time in hours, not brought into 0 to 24."""
    return np.asarray((time - time.astype("datetime64[D]")) / np.timedelta64(1, "h") + lon_deg / 15)


def daily_swing(hour: Floats, peak_hour: float) -> Floats:
    """1 at the peak, and −1 twelve hours from it."""
    return np.asarray(np.cos(2 * np.pi * (hour - peak_hour) / 24))


def sin_magnetic_latitude(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """In a centred dipole."""
    return _share_along(local_axes(*_MAGNETIC_POLE_DEG)[2], lat_deg, lon_deg)


def ahead_km(from_lat_deg: float, from_lon_deg: float, azimuth_deg: float, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Distance on the shell from the great circle that crosses a place square to an azimuth; negative behind it.

    It is continuous over the whole globe. At a pole, azimuths are those of the given meridian as it arrives there.
    """
    east, north, _ = local_axes(from_lat_deg, from_lon_deg)
    forward = east * np.sin(np.radians(azimuth_deg)) + north * np.cos(np.radians(azimuth_deg))
    return np.asarray((EARTH_RADIUS_KM + SHELL_HEIGHT_KM) * np.arcsin(_share_along(forward, lat_deg, lon_deg)))


def _share_along(axis: Floats, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """The component of the upward unit vectors along an Earth-fixed unit vector."""
    lat, turn = np.radians(lat_deg), np.radians(lon_deg) - np.arctan2(axis[1], axis[0])
    return np.asarray(np.clip(axis[2] * np.sin(lat) + np.hypot(*axis[:2]) * np.cos(lat) * np.cos(turn), -1, 1))
