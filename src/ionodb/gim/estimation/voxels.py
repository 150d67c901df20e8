"""Two layers of voxels that keep their place under the Sun, in rows of geomagnetic latitude.

A voxel's value is the vertical TEC of its layer at its centre: its density times the layer's depth. Between
centres it is linear, since steps at the walls would be far larger than the noise of phase.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from ionodb.arrays import Floats, Ints
from ionodb.gim.estimation.links import unit_vectors
from ionodb.gnss.geometry import EARTH_RADIUS_KM
from ionodb.gnss.plasmasphere import MAGNETIC_AXIS

Design: TypeAlias = "csr_array[np.float64, tuple[int, int]]"
#: Towards geomagnetic longitudes 0° and 90°, counted from anywhere.
_FIRST_AXIS = np.cross([0, 0, 1], MAGNETIC_AXIS) / np.hypot(*MAGNETIC_AXIS[:2])
_SECOND_AXIS = np.cross(MAGNETIC_AXIS, _FIRST_AXIS)
#: Gauss's rule for a mean over a layer: heights from its middle, as shares of its depth, and their weights.
_GAUSS = ((-(0.15**0.5), 5 / 18), (0.0, 8 / 18), (0.15**0.5, 5 / 18))


@dataclass(frozen=True)
class Layer:
    """Voxels of about equal area, from pole to pole. `lon_step_deg` is that at the equator."""

    height_km: float
    depth_km: float
    lat_step_deg: float
    lon_step_deg: float

    @cached_property
    def _rows_deg(self) -> Floats:
        return np.arange(-90, 90 + self.lat_step_deg / 2, self.lat_step_deg, dtype=float)

    @cached_property
    def _counts(self) -> Ints:
        return np.maximum(np.rint(360 / self.lon_step_deg * np.cos(np.radians(self._rows_deg))), 1).astype(np.int64)

    def __len__(self) -> int:
        return int(self._counts.sum())

    @property
    def centres_deg(self) -> tuple[Floats, Floats]:
        """Geomagnetic latitude, and longitude from the Sun."""
        return np.repeat(self._rows_deg, self._counts), np.concatenate([np.arange(n) * 360 / n for n in self._counts])

    def corners(self, second: Floats, direction: Floats) -> tuple[Ints, Floats]:
        """The four voxels around each Earth-fixed unit vector, and their shares, as (4, point)."""
        lat, lon = _sun_fixed_deg(second, direction)
        row = (lat + 90) / self.lat_step_deg
        south = np.minimum(row.astype(np.int64), len(self._counts) - 2)
        before, voxels, shares = np.cumsum(self._counts) - self._counts, [], []
        for at, share in ((south, 1 - (row - south)), (south + 1, row - south)):
            west, east_share = np.divmod(lon / 360 * self._counts[at], 1)
            voxels += [before[at] + (west.astype(np.int64) + k) % self._counts[at] for k in (0, 1)]
            shares += [share * (1 - east_share), share * east_share]
        return np.array(voxels), np.array(shares)


BOTTOM, TOP = Layer(450, 680, 5, 12), Layer(1130, 680, 15, 30)
VOXELS = len(BOTTOM) + len(TOP)


def _sun_fixed_deg(second: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """Geomagnetic latitude, and geomagnetic longitude from that of the mean Sun."""
    sun = unit_vectors(np.zeros(len(second)), 180 - second / 240)
    lon, sun_lon = (np.arctan2(vector @ _SECOND_AXIS, vector @ _FIRST_AXIS) for vector in (direction, sun))
    return np.degrees(np.arcsin(np.clip(direction @ MAGNETIC_AXIS, -1, 1))), np.degrees(lon - sun_lon) % 360


def slant_design(
    second: Floats, receiver_m: Floats, lat_deg: Floats, lon_deg: Floats, shell_height_km: float
) -> Design:
    """What each voxel adds to the STEC of rays from receivers through pierce points, as (ray, voxel)."""
    start = receiver_m / 1000
    ray = (EARTH_RADIUS_KM + shell_height_km) * unit_vectors(lat_deg, lon_deg) - start
    ray /= np.linalg.norm(ray, axis=1, keepdims=True)
    along, parts = (ray * start).sum(axis=1), []
    for layer, first in ((BOTTOM, 0), (TOP, len(BOTTOM))):
        for offset, weight in _GAUSS:
            radius_km = EARTH_RADIUS_KM + layer.height_km + offset * layer.depth_km
            rise = np.sqrt(along**2 + radius_km**2 - (start**2).sum(axis=1))
            voxels, shares = layer.corners(second, (start + ray * (rise - along)[:, None]) / radius_km)
            parts.append((first + voxels, shares * weight * radius_km / rise))
    voxels, values = np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    rows = np.tile(np.arange(voxels.shape[1]), len(voxels))
    return csr_array((values.ravel(), (rows, voxels.ravel())), (voxels.shape[1], VOXELS))
