"""Known ionospheres. Each gives VTEC in TECU for UTC times and places on the shell, and they add up."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ionodb.arrays import Floats, Times
from ionodb.errors import UsageError
from ionodb.gim.maps import Maps
from ionodb.gnss.geometry import EARTH_RADIUS_KM
from ionodb.gnss.timescale import as_datetime64
from ionodb.simulate.coordinates import SHELL_HEIGHT_KM, ahead_km, daily_swing, local_hour, sin_magnetic_latitude

Ionosphere = Callable[[Times, Floats, Floats], Floats]

_KM_PER_DEG = np.radians(EARTH_RADIUS_KM + SHELL_HEIGHT_KM)


def _seconds_since(time: Times, origin: datetime) -> Floats:
    return np.asarray((time - as_datetime64(origin)) / np.timedelta64(1, "s"))


def _east_km(lat_deg: Floats, lon_deg: Floats, from_lon_deg: float) -> Floats:
    return np.asarray(((lon_deg - from_lon_deg + 180) % 360 - 180) * _KM_PER_DEG * np.cos(np.radians(lat_deg)))


def _step_tecu(distance_km: Floats, gradient_mtecu_km: float, width_km: float) -> Floats:
    rise = np.pi / 2 + np.sign(gradient_mtecu_km) * np.arctan(distance_km / width_km)
    return np.asarray(abs(gradient_mtecu_km) / 1000 * width_km * rise)


@dataclass(frozen=True)
class QuietDay:
    """A smooth bulge that follows the Sun and peaks on the equator at 14:00 local time."""

    night_tecu: float = 6.0
    day_tecu: float = 40.0

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        daylight = (1 + daily_swing(local_hour(time, lon_deg), 14)) / 2
        bulge = daylight**2 * np.cos(np.radians(lat_deg)) ** 2
        return np.asarray(self.night_tecu + (self.day_tecu - self.night_tecu) * bulge)


@dataclass(frozen=True)
class Crests:
    """The equatorial anomaly: Gaussian ridges at `magnetic_lat_deg` to both sides of the dipole's equator.

    They are `height_tecu` high at the local time `peak_hour`, and gone twelve hours from it.
    """

    height_tecu: float = 20.0
    magnetic_lat_deg: float = 15.0
    sigma_deg: float = 5.0
    peak_hour: float = 16.0

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        magnetic_deg = np.degrees(np.arcsin(sin_magnetic_latitude(lat_deg, lon_deg)))
        north, south = ((magnetic_deg - side * self.magnetic_lat_deg) / self.sigma_deg for side in (1, -1))
        strength = ((1 + daily_swing(local_hour(time, lon_deg), self.peak_hour)) / 2) ** 2
        return np.asarray(self.height_tecu * strength * (np.exp(-(north**2) / 2) + np.exp(-(south**2) / 2)))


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
        return _step_tecu(north_km, self.north_mtecu_km, self.width_km)


@dataclass(frozen=True)
class StraightFront:
    """A front of the same profile that moves towards any azimuth, and is steepest over a place at the given time.

    Then it lies along a great circle, and it stays parallel to that. A positive gradient puts the high side ahead.
    Distances and the speed are those on the shell.
    """

    time: datetime
    lat_deg: float
    lon_deg: float
    azimuth_deg: float
    gradient_mtecu_km: float = 17.0
    width_km: float = 300.0
    speed_m_s: float = 0.0

    def __post_init__(self) -> None:
        if not self.width_km > 0:
            raise UsageError(f"a front's width must be above 0 km, not {self.width_km:g}")

    @property
    def size_tecu(self) -> float:
        """From far on the low side to far on the high side. Half of it lies within `width_km` of the line."""
        return np.pi * abs(self.gradient_mtecu_km) / 1000 * self.width_km

    def arrival(self, lat_deg: float, lon_deg: float) -> datetime | None:
        """When the steepest line is over a place; None if the front stands still."""
        distance_km = float(self._ahead_km(np.array(lat_deg), np.array(lon_deg)))
        return self.time + timedelta(seconds=1000 * distance_km / self.speed_m_s) if self.speed_m_s else None

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        distance_km = self._ahead_km(lat_deg, lon_deg) - self.speed_m_s * _seconds_since(time, self.time) / 1000
        return _step_tecu(distance_km, self.gradient_mtecu_km, self.width_km)

    def _ahead_km(self, lat_deg: Floats, lon_deg: Floats) -> Floats:
        return ahead_km(self.lat_deg, self.lon_deg, self.azimuth_deg, lat_deg, lon_deg)


@dataclass(frozen=True)
class Wave:
    """A travelling disturbance: a sine that moves towards an azimuth, with a crest over a place at the given time."""

    time: datetime
    lat_deg: float
    lon_deg: float
    azimuth_deg: float = 180.0
    amplitude_tecu: float = 0.3
    period_s: float = 1500.0
    speed_m_s: float = 200.0

    def __post_init__(self) -> None:
        if not (self.period_s > 0 and self.speed_m_s):
            raise UsageError("a wave needs a period above 0 and a speed other than 0")

    def __call__(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        lag_s = 1000 * ahead_km(self.lat_deg, self.lon_deg, self.azimuth_deg, lat_deg, lon_deg) / self.speed_m_s
        return self.amplitude_tecu * np.cos(2 * np.pi * (_seconds_since(time, self.time) - lag_s) / self.period_s)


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
