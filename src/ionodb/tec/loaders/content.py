"""What a loader is given, and what it gives back."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from ionodb.arrays import Floats, Records, Times
from ionodb.errors import UsageError
from ionodb.formats.biases.code_bias import CodeBias
from ionodb.formats.geomagnetic import Activity
from ionodb.gim.maps import Maps
from ionodb.naming import checked_name, stream_marker
from ionodb.spans import Span
from ionodb.tec.products import Rank
from ionodb.tec.sites import Site

Position = tuple[float, float, float]


@dataclass(frozen=True)
class Hints:
    """What is known of a file from outside it.

    From the user: a name for maps, a position for receivers that lack one, and the date and station of an
    RTCM recording. From the file system: when it was last `modified`. From the database: its sample interval.
    """

    source: str | None = None
    position_m: Position | None = None
    date: datetime | None = None
    station: str | None = None
    modified: datetime | None = None
    interval_s: int = 0
    #: Whether the position and station hold even where a file states its own.
    override_header: bool = False

    @classmethod
    def checked(
        cls,
        source: str | None,
        position_m: Position | None,
        date: datetime | None,
        station: str | None,
        override_header: bool = False,
    ) -> "Hints":
        """From what the user has typed."""
        if position_m is not None:  # It may be a list or an array.
            x_m, y_m, z_m = map(float, position_m)
            position_m = x_m, y_m, z_m
        if override_header and not (position_m or station):
            raise UsageError("--override-header needs --position or --station, to say what holds instead")
        source, station = source and checked_name(source, "source"), station and stream_marker("", station)
        return cls(source, position_m, date, station, override_header=override_header)

    def position_for(self, stated: Position | None) -> Position | None:
        """The position to use for a receiver that states this one."""
        return (self.position_m or stated) if self.override_header else (stated or self.position_m)


class OrbitTables(NamedTuple):
    """A table for each satellite: of positions if they are `precise`, else of broadcast ephemerides."""

    tables: dict[str, Floats]
    precise: bool


class FileBiases(NamedTuple):
    """The differential biases that a file lists."""

    source: str
    rank: Rank
    biases: list[CodeBias]


class SourceMaps(NamedTuple):
    """Maps, whose values are multiples of the resolution."""

    source: str
    maps: Maps
    resolution_tecu: float


class AltimeterTrack(NamedTuple):
    """No two of its times are equal."""

    time: Times
    lat_deg: Floats
    lon_deg: Floats
    vtec: Floats


@dataclass(frozen=True)
class Content:
    """A file that has been read. `kind` is for formats that hold several."""

    subject: str
    during: Span
    left_out: dict[str, int] = field(default_factory=dict)
    kind: str | None = None
    sites: dict[Site, Records] = field(default_factory=dict)
    orbits: OrbitTables | None = None
    biases: FileBiases | None = None
    maps: SourceMaps | None = None
    altimetry: AltimeterTrack | None = None
    activity: list[Activity] = field(default_factory=list)
