"""Phase TEC at even steps: all that the detectors of links read. None of them needs calibration."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ionodb.arrays import Bools, Floats, Ints, distinct, run_starts
from ionodb.gnss.sun import cos_zenith, subsolar_point

# GPS time starts this long after 1970. The leap seconds since do not matter to the Sun's place.
_GPS_START_S = 315_964_800


@dataclass(frozen=True)
class Phases:
    """Samples in the order of arc and time. `time_s` is UTC in seconds since 1970, and places are pierce points.

    No two stations share a number in `arc`.
    """

    time_s: Floats
    station: Ints
    arc: Ints
    lat_deg: Floats
    lon_deg: Floats
    mapping: Floats
    phase_tec: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def unit_vectors(self) -> Floats:
        """Towards the pierce points, Earth-fixed, as (n, 3)."""
        lat, lon = np.radians(self.lat_deg), np.radians(self.lon_deg)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def steps(self, longest_s: float) -> Ints:
        """The rows that follow the row before on its arc, within this time."""
        rows = np.flatnonzero(~run_starts(self.arc))
        return rows[self.time_s[rows] - self.time_s[rows - 1] <= longest_s]


def sun_height(time_s: Floats, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """The cosine of the Sun's zenith angle, at times as in `Phases`, to the second."""
    times, which = distinct(np.rint(time_s).astype(np.int64))
    sun_lat_deg, sun_lon_deg = subsolar_point(times - _GPS_START_S)
    return cos_zenith(sun_lat_deg[which], sun_lon_deg[which], lat_deg, lon_deg)
