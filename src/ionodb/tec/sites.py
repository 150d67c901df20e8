"""Where records were made, and which of them bear on a day."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from ionodb.arrays import Floats, Records, distinct
from ionodb.gnss.timescale import DAY_S, day_start_s, gps_day

#: Files with one marker whose positions are further apart are of two sites.
SAME_SITE_M = 1000
#: An arc that crosses midnight (GPS time) ends at noon at the latest. Geostationary ones would never end.
OVERHANG_S = DAY_S // 2
#: Records this far to either side settle the signals and slips at a given time.
CONTEXT_S = 2 * 3600
# A file that keeps UTC closes this far into the next GPS day at most.
_CLOSING_S = 30


@dataclass(frozen=True)
class Site:
    """What a header says of where its records were made."""

    marker: str
    position_m: tuple[float, float, float] | None
    receiver: str
    rinex_version: float
    glonass_channels: tuple[tuple[str, int], ...]
    #: The receiver's serial number and firmware.
    receiver_details: str = ""
    #: The whole of the header's marker name, in the form of `naming.full_marker`; empty if it is unknown.
    full_marker: str = ""

    @property
    def instrument(self) -> "Instrument":
        return Instrument(self.receiver, self.receiver_details)

    def station_name(self, others: int) -> str:
        """The name of its station, when so many others have its marker already."""
        return f"{self.marker}_{others + 1}" if others else self.marker


class Instrument(NamedTuple):
    """A receiver's type, and its serial number and firmware. Either may be unknown."""

    model: str = ""
    details: str = ""

    @property
    def serial_number(self) -> str:
        """Or the firmware, where the header gives only that."""
        return self.details.partition(" ")[0].upper()

    def is_unit(self, other: "Instrument") -> bool:
        """Whether both are known to be the same receiver, whatever its firmware."""
        return self.serial_number == other.serial_number != "" and self.model.upper() == other.model.upper()

    def differs_from(self, other: "Instrument") -> bool:
        """Whether something that is known of both differs."""
        return any(mine and theirs and mine.upper() != theirs.upper() for mine, theirs in zip(self, other, strict=True))


class KnownStation(NamedTuple):
    """A station's place, and the full marker and the instrument in each of its headers."""

    position_m: Sequence[float]
    headers: list[tuple[str, Instrument]]


def station_for(site: Site, stations: Sequence[KnownStation]) -> int | None:
    """Which of its marker's stations a site with a position is; None if it is a new one.

    It is the nearest within `SAME_SITE_M`, unless both the full marker and the receiver are others, as with the
    SITE1 and SITE2 of one roof. A station that has had the same full marker, or else receiver, comes first.
    """
    assert site.position_m is not None
    fitting = []
    for at, station in enumerate(stations):
        distance_m = float(np.linalg.norm(np.subtract(station.position_m, site.position_m)))
        has_marker = any(site.full_marker == name != "" for name, _ in station.headers)
        has_receiver = any(site.instrument.is_unit(instrument) for _, instrument in station.headers)
        is_another = any(
            markers_differ(site.full_marker, name) and site.instrument.differs_from(instrument)
            for name, instrument in station.headers
        )
        if distance_m <= SAME_SITE_M and (has_marker or has_receiver or not is_another):
            fitting.append((not has_marker, not has_receiver, distance_m, at))
    return min(fitting)[-1] if fitting else None


def markers_differ(one: str, other: str) -> bool:
    """Whether two full markers are known and are not one name, written shorter and longer like DELF and DELFT."""
    short, long = sorted((one, other), key=len)
    return bool(short) and (not long.startswith(short) or long[len(short) :].isdigit())


@dataclass(frozen=True)
class Piece:
    """The records that one file holds for one site and GPS day."""

    records: Records
    position_m: Floats
    glonass_channels: dict[str, int] = field(default_factory=dict)
    instrument: Instrument = field(default_factory=Instrument)
    full_marker: str = ""

    def within(self, first_s: int, end_s: int) -> "Piece":
        """With only the records of a time."""
        inside = (self.records["time"] >= first_s) & (self.records["time"] < end_s)
        return self if inside.all() else replace(self, records=self.records.compress(inside))


def instrument_changes_s(pieces: Iterable[Piece]) -> list[int]:
    """The times from which the headers name another receiver.

    Files that overlap are of one receiver, however they spell it.
    """
    changes, end_s = [], 0
    spans = (
        (int(p.records["time"].min()), int(p.records["time"].max()), p.instrument) for p in pieces if len(p.records)
    )
    names: set[Instrument] = set()
    for first_s, last_s, instrument in sorted(spans):
        if names and first_s >= end_s and all(instrument.differs_from(name) for name in names):
            changes.append(first_s)
            names = set()
        if any(instrument):
            names.add(instrument)
        end_s = max(end_s, last_s)
    return changes


def by_day(records: Records) -> Iterator[tuple[date, Records]]:
    """The records of each GPS day, sorted by satellite and time.

    The epoch at 24:00 with which some daily files close stays with their day, and makes no day of its own.
    """
    numbers = records["time"] // DAY_S
    last = numbers.max()
    if records["time"].max() - last * DAY_S < _CLOSING_S and (numbers == last - 1).any():
        numbers = np.minimum(numbers, last - 1)
    for number in distinct(numbers)[0].tolist():
        part = records.compress(numbers == number)
        yield gps_day(number * DAY_S), part.take(np.lexsort((part["time"], part["satellite"])))


def window_s(day: date) -> tuple[int, int]:
    """The GPS seconds whose records bear on the arcs that begin on a day, or on its biases."""
    return day_start_s(day) - OVERHANG_S, day_start_s(day) + DAY_S + OVERHANG_S + CONTEXT_S


def days_reached(first_s: float, last_s: float) -> tuple[date, date]:
    """The first and last day whose window holds some of this time."""
    return gps_day(first_s - OVERHANG_S - CONTEXT_S), gps_day(last_s + OVERHANG_S)
