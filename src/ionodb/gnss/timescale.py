"""Time scales. Inside the pipeline, time is GPS seconds since 1980-01-06; stored time is UTC."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from ionodb.arrays import Floats, Times
from ionodb.errors import InputError

DAY_S = 86_400
WEEK_S = 7 * DAY_S
BEIDOU_BEHIND_GPS_S = 14

_ORIGIN = np.datetime64("1980-01-06", "us")
_SECOND = np.timedelta64(1, "s")
# The UTC midnights that follow each leap second since the origin (IERS Bulletin C).
_LEAP_MONTHS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 "
    "1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS_UTC = (np.array(_LEAP_MONTHS.split(), dtype="datetime64[us]") - _ORIGIN) / _SECOND
_LEAPS_GPS = _LEAPS_UTC + np.arange(1, len(_LEAPS_UTC) + 1)
_BEHIND_GPS_S = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "TAI": -19} | dict.fromkeys(
    ("BDT", "BDS"), BEIDOU_BEHIND_GPS_S
)


def gps_seconds(time: Times | np.datetime64, system: str) -> Floats:
    """GPS seconds of calendar times in a RINEX or SP3 time system. `GLO` means UTC in both formats."""
    seconds = np.asarray((time - _ORIGIN) / _SECOND, dtype=np.float64)
    if system in ("UTC", "GLO"):
        return seconds + np.searchsorted(_LEAPS_UTC, seconds, side="right")
    if system not in _BEHIND_GPS_S:
        raise InputError(f"the time system {system!r} is unknown")
    return seconds + _BEHIND_GPS_S[system]


def gps_calendar(seconds: ArrayLike) -> Times:
    """GPS seconds as calendar times on the GPS scale."""
    return np.asarray(_ORIGIN + np.rint(np.asarray(seconds) * 1e6).astype("timedelta64[us]"))


def utc(seconds: ArrayLike) -> Times:
    """UTC of GPS seconds."""
    values = np.asarray(seconds)
    return gps_calendar(values - np.searchsorted(_LEAPS_GPS, values, side="right"))


def as_datetime(time: Times | np.datetime64) -> datetime:
    """One NumPy time, taken as UTC."""
    naive: datetime = np.asarray(time).astype("datetime64[us]").item()
    return naive.replace(tzinfo=UTC)


def as_datetime64(time: datetime) -> np.datetime64:
    """An aware time as a NumPy time in UTC."""
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "us")


def in_nearest_week(second_of_week: float, near_s: float) -> float:
    """The GPS time with this second of the week that is nearest to another."""
    return second_of_week + WEEK_S * round((near_s - second_of_week) / WEEK_S)


def gps_day(seconds: float) -> date:
    """The date on the GPS scale. Daily files and bias products follow it."""
    return date(1980, 1, 6) + timedelta(days=seconds // DAY_S)


def day_start_s(day: date) -> int:
    """GPS seconds at the start of a GPS day."""
    return (day - date(1980, 1, 6)).days * DAY_S


def gps_seconds_at(time: datetime) -> float:
    """The GPS seconds of a time that has a zone."""
    return float(gps_seconds(as_datetime64(time), "UTC"))
