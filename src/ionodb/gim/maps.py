"""Maps of vertical TEC on a regular grid, and their value at any place and time."""

from dataclasses import dataclass

import numpy as np

from ionodb.arrays import Floats, Ints, Times
from ionodb.formats.ionex.ionex_reader import Ionex
from ionodb.gnss.geometry import mapping_function, pierce_point

#: Maps further apart than this have a gap between them.
MAX_MAP_GAP_S = 4 * 3600
_SUN_DEG_PER_S = 360 / 86_400
_EDGE = 1e-6


@dataclass(frozen=True)
class Grid:
    """Nodes from the south-west corner. A grid that circles the globe holds each meridian once."""

    south_deg: float
    west_deg: float
    lat_step_deg: float
    lon_step_deg: float
    lat_count: int
    lon_count: int

    @property
    def lat_deg(self) -> Floats:
        return self.south_deg + self.lat_step_deg * np.arange(self.lat_count)

    @property
    def lon_deg(self) -> Floats:
        """Rising from the western edge, so past 180 for a region over the antimeridian."""
        return self.west_deg + self.lon_step_deg * np.arange(self.lon_count)

    @property
    def circles(self) -> bool:
        return abs(self.lon_step_deg * self.lon_count - 360) < _EDGE

    @property
    def nodes(self) -> tuple[Floats, Floats]:
        """Latitude and longitude of every node, row by row."""
        return np.repeat(self.lat_deg, self.lon_count), np.tile(self.lon_deg, self.lat_count)


IGS_GRID = Grid(-87.5, -180.0, 2.5, 5.0, 71, 72)


@dataclass(frozen=True)
class Maps:
    """A series of maps in TECU, as (time, latitude, longitude) with NaN where missing. Time is UTC."""

    time: Times
    grid: Grid
    height_km: float
    vtec: Floats
    rms: Floats | None = None
    max_gap_s: float = MAX_MAP_GAP_S

    @classmethod
    def from_axes(
        cls, time: Times, lat_deg: Floats, lon_deg: Floats, height_km: float, vtec: Floats, rms: Floats | None
    ) -> "Maps":
        """Maps from evenly spaced axes that may fall, run from 0 to 360, or repeat a meridian."""
        rows, columns = np.argsort(lat_deg), np.argsort(lon_deg)
        lat_step, lon_step = (round(float(np.ptp(axis)) / (len(axis) - 1), 9) for axis in (lat_deg, lon_deg))
        if abs(np.ptp(lon_deg) - 360) < _EDGE:
            columns = columns[:-1]
        wrapped = (lon_deg + 180) % 360 - 180
        if abs(lon_step * len(columns) - 360) < _EDGE:
            columns = columns[np.argsort(wrapped[columns])]
        grid = Grid(float(lat_deg.min()), float(wrapped[columns[0]]), lat_step, lon_step, len(rows), len(columns))
        pick = np.s_[:, rows[:, None], columns]
        return cls(time, grid, height_km, vtec[pick], None if rms is None else rms[pick])

    @classmethod
    def from_ionex(cls, file: Ionex) -> "Maps":
        """The maps of an IONEX file."""
        return cls.from_axes(file.time, file.lat_deg, file.lon_deg, file.height_km, file.vtec, file.rms)

    def to_ionex(self, resolution_tecu: float) -> Ionex:
        """In the order that IONEX files have: from north to south, and round to the first meridian again."""
        columns = np.arange(self.grid.lon_count + self.grid.circles)
        lon = self.grid.west_deg + self.grid.lon_step_deg * columns
        pick = np.s_[:, ::-1, columns % self.grid.lon_count]
        rms = None if self.rms is None else self.rms[pick]
        return Ionex(self.time, self.grid.lat_deg[::-1], lon, self.height_km, self.vtec[pick], rms, resolution_tecu, [])

    def stec_along(self, receiver_m: Floats, time: Times, elevation_deg: Floats, azimuth_deg: Floats) -> Floats:
        """M · VTEC for rays from one receiver, on the maps' own shell."""
        lat, lon = pierce_point(receiver_m, elevation_deg, azimuth_deg, self.height_km)
        return self.vtec_at(time, lat, lon) * mapping_function(elevation_deg, self.height_km)

    def on_grid(self, time: np.datetime64, grid: Grid) -> Floats:
        """The values at another grid's nodes, row by row."""
        lat, lon = grid.nodes
        return self.vtec_at(np.full(len(lat), time), lat, lon)

    def vtec_at(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        """Bilinear in space, and linear between the two neighbouring maps turned with the Sun.

        This is IONEX's third method. Where the turn leaves a regional map, that map is not turned.
        NaN outside the maps' times and area.
        """
        epochs, when = ((t - self.time[0]) / np.timedelta64(1, "s") for t in (self.time, time))
        before = np.clip(np.searchsorted(epochs, when, side="right") - 1, 0, len(epochs) - 1)
        after = np.where(when == epochs[before], before, np.minimum(before + 1, len(epochs) - 1))
        span = epochs[after] - epochs[before]
        share = (when - epochs[before]) / np.maximum(span, 1e-9)
        value = np.zeros(len(when))
        for index, weight in ((before, 1 - share), (after, share)):
            turned = self._bilinear(index, lat_deg, lon_deg + (when - epochs[index]) * _SUN_DEG_PER_S)
            if not self.grid.circles:
                still = self._bilinear(index, lat_deg, lon_deg)
                turned = np.where(np.isnan(turned) | np.isnan(still), still, turned)
            value += weight * turned
        return np.where((when >= 0) & (when <= epochs[-1]) & (span <= self.max_gap_s), value, np.nan)

    def _bilinear(self, index: Ints, lat_deg: Floats, lon_deg: Floats) -> Floats:
        grid = self.grid
        row = (lat_deg - grid.south_deg) / grid.lat_step_deg
        held = np.clip(row, 0, grid.lat_count - 1)
        south = np.minimum(held.astype(np.int64), grid.lat_count - 2)
        value = _blend(self._along(index, south, lon_deg), self._along(index, south + 1, lon_deg), held - south)
        beyond = np.flatnonzero(np.abs(row - held) > _EDGE)
        if beyond.size:
            # Nearer to the pole than the last row, the next node is on the far side of that row.
            edge = np.rint(held[beyond]).astype(np.int64)
            cap = 90 - grid.lat_deg[edge] * np.sign(row[beyond] - held[beyond])
            far = self._along(index[beyond], edge, lon_deg[beyond] + 180)
            share = np.abs(row - held)[beyond] * grid.lat_step_deg / (2 * cap)
            polar = grid.circles & (cap <= grid.lat_step_deg + _EDGE)
            value[beyond] = np.where(polar, _blend(value[beyond], far, share), np.nan)
        return value

    def _along(self, index: Ints, row: Ints, lon_deg: Floats) -> Floats:
        grid = self.grid
        column = (lon_deg - grid.west_deg) % 360 / grid.lon_step_deg
        west = column.astype(np.int64)
        left, right = (self.vtec[index, row, c % grid.lon_count] for c in (west, west + 1))
        inside = grid.circles | (column <= grid.lon_count - 1 + _EDGE)
        return np.where(inside, _blend(left, right, column - west), np.nan)


def _blend(first: Floats, second: Floats, share: Floats) -> Floats:
    """A missing value that has no weight does no harm."""
    return np.where(share < _EDGE, first, np.where(share > 1 - _EDGE, second, first + (second - first) * share))
