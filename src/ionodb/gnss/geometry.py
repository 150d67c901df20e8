"""Look angles, pierce points and distances on the thin shell. Positions are Earth-fixed, in metres."""

import numpy as np
from numpy.typing import ArrayLike

from ionodb.arrays import Floats

EARTH_RADIUS_KM = 6371.0
WGS84_RADIUS_M = 6_378_137.0
_ECCENTRICITY_2 = 6.694_379_990_14e-3


def geodetic(position_m: Floats) -> tuple[Floats, Floats, Floats]:
    """WGS 84 latitude and longitude in degrees, and height in metres, of (..., 3) positions."""
    x, y, z = np.moveaxis(position_m, -1, 0)
    axis_distance = np.hypot(x, y)
    lat = np.arctan2(z, axis_distance * (1 - _ECCENTRICITY_2))
    for _ in range(4):
        lat = np.arctan2(z + _ECCENTRICITY_2 * _normal_radius_m(lat) * np.sin(lat), axis_distance)
    height = axis_distance * np.cos(lat) + z * np.sin(lat) - WGS84_RADIUS_M**2 / _normal_radius_m(lat)
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), height


def is_on_the_ground(position_m: ArrayLike) -> bool:
    """Whether a receiver could stand here: between 2 km below the ellipsoid and 10 km above."""
    position = np.asarray(position_m, dtype=float)
    return bool(np.all(np.abs(position) < 1e8) and -2000 < geodetic(position)[2] < 10_000)


def earth_fixed(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike = 0.0) -> Floats:
    """The inverse of `geodetic`."""
    lat = np.radians(lat_deg)
    normal = _normal_radius_m(lat)
    position: Floats = local_axes(lat_deg, lon_deg)[..., 2, :] * np.asarray(normal + np.asarray(height_m))[..., None]
    position[..., 2] -= _ECCENTRICITY_2 * normal * np.sin(lat)
    return position


def _normal_radius_m(lat_rad: Floats) -> Floats:
    return np.asarray(WGS84_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_2 * np.sin(lat_rad) ** 2))


def local_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """East, north and up, as the rows of (..., 3, 3)."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    east = [-sin_lon, cos_lon, np.zeros_like(lat)]
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.stack([*east, *north, *up], axis=-1).reshape((*lat.shape, 3, 3))


def look_angles(receiver_m: Floats, satellite_m: Floats) -> tuple[Floats, Floats]:
    """Elevation over the ellipsoid's horizon and azimuth from north through east, in degrees."""
    lat, lon, _ = geodetic(receiver_m)
    east, north, up = local_axes(lat, lon) @ (satellite_m - receiver_m).T
    return np.degrees(np.arctan2(up, np.hypot(east, north))), np.degrees(np.arctan2(east, north)) % 360


def ray_directions(receiver_m: Floats, elevation_deg: Floats, azimuth_deg: Floats) -> Floats:
    """The inverse of `look_angles`, as unit vectors."""
    elevation, azimuth = np.radians(elevation_deg), np.radians(azimuth_deg)
    level = np.cos(elevation)
    lat, lon, _ = geodetic(receiver_m)
    local = np.stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)], axis=-1)
    return np.asarray(local @ local_axes(lat, lon))


def pierce_point(
    receiver_m: Floats, elevation_deg: Floats, azimuth_deg: Floats, shell_height_km: float
) -> tuple[Floats, Floats]:
    """Where rays from one receiver meet the sphere of radius R + H: geocentric latitude and longitude.

    A vector intersection, so it holds at the poles, where Seemala's eq. 4.20 does not.
    """
    ray = ray_directions(receiver_m, elevation_deg, azimuth_deg)
    along = ray @ receiver_m
    radius_m = (EARTH_RADIUS_KM + shell_height_km) * 1000
    length = np.sqrt(along**2 + radius_m**2 - receiver_m @ receiver_m) - along
    x, y, z = (receiver_m + ray * length[:, None]).T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def mapping_function(elevation_deg: ArrayLike, shell_height_km: float) -> Floats:
    """M = 1 / sqrt(1 − (R cos e / (R + H))²) ≥ 1, so that STEC = M · VTEC (the inverse of Pi's eq. 1)."""
    ratio = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + shell_height_km)
    return np.asarray(1 / np.sqrt(1 - (ratio * np.cos(np.radians(elevation_deg))) ** 2))


def shell_offset_km(
    from_lat_deg: ArrayLike, from_lon_deg: ArrayLike, lat_deg: Floats, lon_deg: Floats, shell_height_km: float
) -> tuple[Floats, Floats]:
    """The great-circle distance on the shell, split into east and north by its azimuth at the start."""
    start, lat = np.radians(from_lat_deg), np.radians(lat_deg)
    turn = np.radians(lon_deg - np.asarray(from_lon_deg))
    sin_start, cos_start, sin_lat, cos_lat = np.sin(start), np.cos(start), np.sin(lat), np.cos(lat)
    ahead = cos_lat * np.cos(turn)
    east, north = cos_lat * np.sin(turn), cos_start * sin_lat - sin_start * ahead
    sine = np.maximum(np.hypot(east, north), 1e-300)
    scale = (EARTH_RADIUS_KM + shell_height_km) * np.arctan2(sine, sin_start * sin_lat + cos_start * ahead)
    return east / sine * scale, north / sine * scale
