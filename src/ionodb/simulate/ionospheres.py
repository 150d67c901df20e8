"""Known ionospheres. Each gives VTEC in TECU for UTC times and places on the shell, and they add up."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ionodb.arrays import Floats, Times
from ionodb.errors import UsageError
from ionodb.gim.maps import Maps
from ionodb.gnss.geometry import EARTH_RADIUS_KM
from ionodb.gnss.timescale import as_datetime64

Ionosphere = Callable[[Times, Floats, Floats], Floats]

SHELL_HEIGHT_KM = 450.0
_KM_PER_DEG = np.radians(EARTH_RADIUS_KM + SHELL_HEIGHT_KM)


def _seconds_since(time: Times, origin: datetime) -> Floats:
    return np.asarray((time - as_datetime64(origin)) / np.timedelta64(1, "s"))


def _east_km(lat_deg: Floats, lon_deg: Floats, from_lon_deg: float) -> Floats:
    return np.asarray(((lon_deg - from_lon_deg + 180) % 360 - 180) * _KM_PER_DEG * np.cos(np.radians(lat_deg)))


@dataclass(frozen=True)
class QuietDay:
    """A smooth bulge that follows the Sun and peaks on the equator at 14:00 local time."""

    night_tecu: float = 6.0
    day_tecu: float = 40.0

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        hour = (time - time.astype("datetime64[D]")) / np.timedelta64(1, "h") + lon_deg / 15
        daylight = (1 + np.cos(2 * np.pi * (hour - 14) / 24)) / 2
        bulge = daylight**2 * np.cos(np.radians(lat_deg)) ** 2
        return np.asarray(self.night_tecu + (self.day_tecu - self.night_tecu) * bulge)


@dataclass(frozen=True)
class Slope:
    """`vtec_tecu` at one place and time, a uniform gradient along parallels and meridians, and a steady rise."""

    lat_deg: float
    lon_deg: float
    start: datetime
    east_mtecu_km: float = 0.0
    north_mtecu_km: float = -10.0
    rise_tecu_h: float = 0.0
    vtec_tecu: float = 40.0

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        east = self.east_mtecu_km * _east_km(lat_deg, lon_deg, self.lon_deg)
        north = self.north_mtecu_km * (lat_deg - self.lat_deg) * _KM_PER_DEG
        rise = self.rise_tecu_h * _seconds_since(time, self.start) / 3600
        return np.asarray(self.vtec_tecu + (east + north) / 1000 + rise)


@dataclass(frozen=True)
class Front:
    """Jakowski and Hoque's front: an arc tangent in latitude, steepest at `lat_deg` at the given time.

    The gradient falls to half at `width_km` from there. A negative speed moves the front south.
    """

    time: datetime
    lat_deg: float = 48.0
    north_mtecu_km: float = 17.0
    width_km: float = 300.0
    speed_m_s: float = 0.0

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        north_km = (lat_deg - self.lat_deg) * _KM_PER_DEG - self.speed_m_s * _seconds_since(time, self.time) / 1000
        rise = np.pi / 2 + np.sign(self.north_mtecu_km) * np.arctan(north_km / self.width_km)
        return np.asarray(abs(self.north_mtecu_km) / 1000 * self.width_km * rise)


@dataclass(frozen=True)
class Flare:
    """Jakowski and Hoque's eq. 21: the same Gaussian pulse everywhere, rising faster than it falls."""

    peak: datetime
    amplitude_tecu: float = 2.0
    rise_s: float = 120.0
    fall_s: float = 300.0

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        after = _seconds_since(time, self.peak)
        return self.amplitude_tecu * np.exp(-((after / np.where(after < 0, self.rise_s, self.fall_s)) ** 2) / 2)


@dataclass(frozen=True)
class Bubbles:
    """Depletions 600 km apart that drift east, with ragged insides. Add them to at least `depth_tecu`.

    They grow in the hour after `start`, last until `end`, and reach 15° north and south of `lat_deg`.
    """

    lat_deg: float
    lon_deg: float
    start: datetime
    end: datetime
    depth_tecu: float = 12.0
    drift_m_s: float = 100.0

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        age_s = _seconds_since(time, self.start)
        strength = np.clip(np.minimum(age_s, -_seconds_since(time, self.end)) / 3600, 0, 1)
        x = _east_km(np.array(self.lat_deg), lon_deg, self.lon_deg) - self.drift_m_s * age_s / 1000
        y = (lat_deg - self.lat_deg) * _KM_PER_DEG
        inside = np.exp(-((((x + 300) % 600 - 300) / 110) ** 4) - ((lat_deg - self.lat_deg) / 15) ** 4)
        ripple = sum(np.sin(2 * np.pi * (x + y / 4) / length + length) for length in (7.3, 11.9, 19.1, 37.7)) / 4
        return np.asarray(-self.depth_tecu * strength * inside * (0.65 + 0.35 * ripple))


@dataclass(frozen=True)
class FromMaps:
    """The ionosphere of a series of maps. The first and last map hold for a minute more."""

    maps: Maps

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        held = np.clip(time, self.maps.time[0], self.maps.time[-1])
        vtec = self.maps.vtec_at(np.where(abs(time - held) <= np.timedelta64(60, "s"), held, time), lat_deg, lon_deg)
        if np.isnan(vtec).any():
            first, last = (np.datetime_as_string(t, "m") for t in self.maps.time[[0, -1]])
            raise UsageError(f"the maps ({first} to {last}) do not cover the times and places to simulate")
        return vtec
