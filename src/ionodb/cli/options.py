"""Options that several commands share."""

import functools
import inspect
import math
from collections.abc import Callable
from datetime import datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ionodb.errors import UsageError
from ionodb.times import ALL_TIME, parse_time

if TYPE_CHECKING:
    from ionodb.queries import Connection
    from ionodb.queries.areas import Area


class TableFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


Command = Callable[..., Any]
Format = Annotated[TableFormat, typer.Option("--format", help="csv has a header line.")]
Lat = Annotated[float, typer.Option(min=-90, max=90, metavar="DEG", help="Latitude.")]
Lon = Annotated[float, typer.Option(min=-180, max=360, metavar="DEG", help="Longitude.")]
MapName = Annotated[str | None, typer.Option(metavar="NAME", help="Source of the maps. [default: the best loaded]")]
RegionName = Annotated[str | None, typer.Option("--region", metavar="NAME", help="A stored region.")]
Box = Annotated[
    str | None, typer.Option("--box", metavar="S,N,W,E", help="In degrees; W > E crosses the antimeridian.")
]
Station = Annotated[str | None, typer.Option("--station", metavar="NAME", help="Only this station.")]
Variant = Annotated[
    str | None, typer.Option("--variant", "--source", metavar="NAME", help="Such as 50-500, or a source of maps.")
]
Azimuth = Annotated[
    float | None, typer.Option(min=-360, max=360, metavar="DEG", help="Project a gradient on this direction.")
]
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
Notify = Annotated[bool, typer.Option("--notify", help="Send alerts for old data too.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the work on this Dask cluster.")]
Host = Annotated[str | None, typer.Option(metavar="H", help="Address to bind to. [default: 127.0.0.1]")]
Port = Annotated[int | None, typer.Option(metavar="P", help="Port to bind to; 0 for any. [default: 8000]")]


def whole_span(start: datetime | None, end: datetime | None) -> tuple[datetime, datetime]:
    """The times of --start and --end, with no limit where one is left out."""
    span = start or ALL_TIME[0], end or ALL_TIME[1]
    if span[0] >= span[1]:
        raise UsageError("--end must be later than --start")
    return span


def area_of(connection: "Connection", region: str | None, box: str | None) -> "Area":
    """The area of --region or --box; with neither, everywhere."""
    from ionodb.queries import areas

    if region and box:
        raise UsageError("give --region or --box, not both")
    if box:
        return areas.box(connection, *numbers(box, "--box", "S,N,W,E"))
    return areas.named(connection, region) if region else areas.Area()


def numbers(text: str, flag: str, form: str) -> list[float]:
    """The numbers of an option such as `--box 40,70,-20,40`, which must match a form such as `S,N,W,E`."""
    try:
        values = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if len(values) != form.count(",") + 1 or not all(map(math.isfinite, values)):
        raise UsageError(f"{flag} takes {form}, not {text!r}")
    return values


def words(values: list[str] | None) -> list[str]:
    """The distinct words of an option that may be repeated, or hold a list."""
    return list(dict.fromkeys(word for value in values or () for word in value.replace(",", " ").split()))


def grouped(name: str, group: Callable[..., Any]) -> Callable[[Command], Command]:
    """Gives a command the options of `group`, and as its argument `name` what `group` makes of them."""
    options = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        def with_group(**given: Any) -> Any:
            made = group(**{option: given.pop(option) for option in options})
            return command(**given, **{name: made})

        own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
        every = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *options.values())]
        functools.update_wrapper(with_group, command)
        vars(with_group)["__signature__"] = inspect.Signature(every)
        with_group.__annotations__ = {each.name: each.annotation for each in every}
        return with_group

    return decorate
