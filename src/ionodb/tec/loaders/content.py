"""What a loader is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection

from ionodb.outdated.changes import Span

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


@dataclass(frozen=True)
class Content:
    """A file that has been read. `write` stores it under a file id. `kind` is for formats that hold several."""

    subject: str
    during: Span
    write: Callable[[Connection, int], None]
    left_out: dict[str, int] = field(default_factory=dict)
    kind: str | None = None
