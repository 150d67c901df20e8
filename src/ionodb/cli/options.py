"""Options that several commands share."""

import math
from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated

import typer

from ionodb.errors import UsageError
from ionodb.times import parse_time


class TableFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


Format = Annotated[TableFormat, typer.Option("--format", help="csv has a header line.")]
Lat = Annotated[float, typer.Option(min=-90, max=90, metavar="DEG", help="Latitude.")]
Lon = Annotated[float, typer.Option(min=-180, max=360, metavar="DEG", help="Longitude.")]
MapName = Annotated[str | None, typer.Option(metavar="NAME", help="Source of the maps. [default: the best loaded]")]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Parallel workers. [default: the cores]")]
Start = Annotated[
    datetime | None,
    typer.Option(parser=parse_time, metavar="TIME", help="From this time: ISO 8601, a date or 2015-076; UTC."),
]
End = Annotated[datetime | None, typer.Option(parser=parse_time, metavar="TIME", help="Up to this time.")]
Date = Annotated[
    datetime | None,
    typer.Option("--date", parser=parse_time, metavar="DATE", help="Of an RTCM recording, within three days."),
]
Host = Annotated[str | None, typer.Option(metavar="H", help="Address to bind to. [default: 127.0.0.1]")]
Port = Annotated[int | None, typer.Option(metavar="P", help="Port to bind to; 0 for any. [default: 8000]")]


def whole_span(start: datetime | None, end: datetime | None) -> tuple[datetime, datetime]:
    """The times of --start and --end, with no limit where one is left out."""
    span = start or datetime(1970, 1, 1, tzinfo=UTC), end or datetime(2300, 1, 1, tzinfo=UTC)
    if span[0] >= span[1]:
        raise UsageError("--end must be later than --start")
    return span


def numbers(text: str, flag: str, form: str) -> list[float]:
    """The numbers of an option such as `--box 40,70,-20,40`, which must match a form such as `S,N,W,E`."""
    try:
        values = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if len(values) != form.count(",") + 1 or not all(map(math.isfinite, values)):
        raise UsageError(f"{flag} takes {form}, not {text!r}")
    return values
