"""Where records were made, and which of them bear on a day."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ionodb.arrays import Floats, Records
from ionodb.gnss.timescale import DAY_S, day_start_s, gps_day

#: Files with one marker whose positions are further apart are of two sites.
SAME_SITE_M = 1000
#: An arc that crosses midnight (GPS time) ends at noon at the latest. Geostationary ones would never end.
OVERHANG_S = DAY_S // 2
#: Records this far to either side settle the signals and slips at a given time.
CONTEXT_S = 2 * 3600


@dataclass(frozen=True)
class Site:
    """What a header says of where its records were made."""

    marker: str
    position_m: tuple[float, float, float] | None
    receiver: str
    rinex_version: float
    glonass_channels: tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Piece:
    """The records that one file holds for one site and GPS day."""

    records: Records
    position_m: Floats
    glonass_channels: dict[str, int] = field(default_factory=dict)


def by_day(records: Records) -> Iterator[tuple[date, Records]]:
    """The records of each GPS day, sorted by satellite and time."""
    numbers = records["time"] // DAY_S
    for number in np.unique(numbers).tolist():
        part = records[numbers == number]
        yield gps_day(number * DAY_S), part.take(np.lexsort((part["time"], part["satellite"])))


def window_s(day: date) -> tuple[int, int]:
    """The GPS seconds whose records bear on the arcs that begin on a day."""
    return day_start_s(day) - CONTEXT_S, day_start_s(day) + DAY_S + OVERHANG_S + CONTEXT_S


def days_reached(first_s: float, last_s: float) -> tuple[date, date]:
    """The first and last day whose window holds some of this time."""
    return gps_day(first_s - OVERHANG_S - CONTEXT_S), gps_day(last_s + CONTEXT_S)
