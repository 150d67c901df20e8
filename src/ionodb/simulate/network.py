"""Where the receivers stand."""

from dataclasses import dataclass

import numpy as np

from ionodb.gnss.geometry import EARTH_RADIUS_KM, local_axes


@dataclass(frozen=True)
class Site:
    """A receiver on the ellipsoid. Its name has four characters."""

    name: str
    lat_deg: float
    lon_deg: float


def scattered_sites(
    count: int, lat_deg: float, lon_deg: float, radius_km: float, seed: int = 0, first_number: int = 1
) -> list[Site]:
    """Sites named S001 and on, spread evenly but not regularly within a distance of a point."""
    random = np.random.default_rng([seed, first_number])
    share = (np.arange(count) + random.uniform(0, 1, count) * (count > 1)) / count
    angle = np.arccos(1 - share * (1 - np.cos(min(radius_km / EARTH_RADIUS_KM, np.pi))))
    azimuth = np.arange(count) * np.pi * (3 - 5**0.5) + random.normal(0, 1, count) / np.sqrt(np.arange(count) + 4)
    local = np.column_stack([np.sin(angle) * np.sin(azimuth), np.sin(angle) * np.cos(azimuth), np.cos(angle)])
    x, y, z = (local @ local_axes(lat_deg, lon_deg)).T
    places = zip(np.degrees(np.arctan2(z, np.hypot(x, y))).tolist(), np.degrees(np.arctan2(y, x)).tolist(), strict=True)
    return [
        Site(f"{chr(ord('A') + (18 + number // 1000) % 26)}{number % 1000:03d}", lat, lon)
        for number, (lat, lon) in enumerate(places, first_number)
    ]
