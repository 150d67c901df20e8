"""What a loader is given, and what it gives back."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from ionodb.arrays import Floats, Records, Times
from ionodb.formats.biases.code_bias import CodeBias
from ionodb.formats.geomagnetic import Activity
from ionodb.gim.maps import Maps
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


class OrbitTables(NamedTuple):
    """A table for each satellite: of positions if they are `precise`, else of broadcast ephemerides."""

    tables: dict[str, Floats]
    precise: bool


class ListedBiases(NamedTuple):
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
    biases: ListedBiases | None = None
    maps: SourceMaps | None = None
    altimetry: AltimeterTrack | None = None
    activity: list[Activity] = field(default_factory=list)
