"""`plot`: figures."""

import sys
from collections.abc import Callable
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli.figure_options import with_colours, with_links, with_look
from ionodb.cli.options import (
    Azimuth,
    Box,
    End,
    Lat,
    Lon,
    MapName,
    RegionName,
    Start,
    Variant,
    area_of,
    whole_span,
    words,
)
from ionodb.errors import UsageError
from ionodb.events.kinds import Kind
from ionodb.times import parse_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ionodb.plots.canvas import Look
    from ionodb.queries import Connection
    from ionodb.spans import Span
    from ionodb.tec.link_choice import LinkChoice

app = typer.Typer(help="Draw a figure as PNG, SVG or PDF, or an animation as GIF.", no_args_is_help=True)


class Quantity(StrEnum):
    VTEC = "vtec"
    STEC = "stec"
    ROT = "rot"
    DTEC = "dtec"


class Axis(StrEnum):
    LAT = "lat"
    LON = "lon"
    MAGNETIC_LAT = "magnetic_lat"


Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Its ending gives the format.")]
Time = Annotated[
    datetime | None, typer.Option("--time", parser=parse_time, metavar="TIME", help="[default: the newest]")
]
Day = Annotated[datetime | None, typer.Option(parser=parse_time, metavar="DATE", help="[default: the last]")]
Index = Annotated[str, typer.Argument(metavar="INDEX")]
StationNames = Annotated[list[str], typer.Argument(metavar="STATION...")]
Stations = Annotated[list[str] | None, typer.Option("--station", metavar="NAME", help="One or several, as A,B.")]
Variants = Annotated[
    list[str] | None,
    typer.Option("--variant", "--source", metavar="NAME", help="Such as 50-500, or a source of maps; or several."),
]
Band = Annotated[str | None, typer.Option(metavar="NAME", help="Of dtec: 2-10min, 10-60min or 45-180min.")]


def _draw(path: Path, figure: Callable[["Connection"], "Figure"]) -> None:
    from ionodb.pipeline.connect import connect
    from ionodb.plots.canvas import check_name, save

    check_name(path)
    with connect().begin() as connection:
        save(figure(connection), path)
    print(f"Wrote {path}.", file=sys.stderr)


def _known(connection: "Connection", names: list[str] | None) -> list[str]:
    from ionodb.queries.samples import known_station

    return list(dict.fromkeys(known_station(connection, name) for name in words(names) or names or ()))


def _link_span(
    connection: "Connection", stations: list[str], day: datetime | None, start: datetime | None, end: datetime | None
) -> "Span":
    from ionodb.plots.over_time import span_of_links
    from ionodb.spans import day_span

    if day and (start or end):
        raise UsageError("give --day, or --start and --end, not both")
    return day_span(day.date()) if day else whole_span(*span_of_links(connection, stations, start, end))


@app.command()
@with_look
@with_links
def station(
    name: StationNames,
    links: "LinkChoice",
    look: "Look",
    day: Day = None,
    start: Start = None,
    end: End = None,
    output: Output = Path("station.png"),
) -> None:
    """One or several stations: VTEC on each link, its curve, and ROTI."""
    from ionodb.plots.over_time import station_day

    def figure(c: "Connection") -> "Figure":
        stations = _known(c, name)
        return station_day(c, stations, _link_span(c, stations, day, start, end), links, look)

    _draw(output, figure)


@app.command()
@with_look
@with_links
def satellites(
    name: StationNames,
    links: "LinkChoice",
    look: "Look",
    quantity: Annotated[Quantity, typer.Option(help="Vertical, slant, rate of or detrended TEC.")] = Quantity.VTEC,
    band: Band = None,
    day: Day = None,
    start: Start = None,
    end: End = None,
    output: Output = Path("satellites.png"),
) -> None:
    """A panel for each satellite, as one or several stations see it."""
    from ionodb.plots.over_time import per_satellite

    if band and quantity != Quantity.DTEC:
        raise UsageError("--band needs --quantity dtec")

    def figure(c: "Connection") -> "Figure":
        stations = _known(c, name)
        return per_satellite(c, stations, _link_span(c, stations, day, start, end), quantity.value, links, band, look)

    _draw(output, figure)


@app.command()
@with_colours
@with_links
def keogram(
    links: "LinkChoice",
    look: "Look",
    along: Annotated[Axis, typer.Option(help="What goes up the side.")] = Axis.LAT,
    band: Band = None,
    day: Day = None,
    start: Start = None,
    end: End = None,
    region: RegionName = None,
    box: Box = None,
    station: Stations = None,
    output: Output = Path("keogram.png"),
) -> None:
    """Detrended TEC by time and place, in which travelling waves are slanted stripes."""
    from ionodb.plots.keograms import keogram

    def figure(c: "Connection") -> "Figure":
        stations = _known(c, station)
        span = _link_span(c, stations, day, start, end)
        return keogram(c, area_of(c, region, box), span, links, along.value, band, stations, look)

    _draw(output, figure)


@app.command()
@with_colours
@with_links
def event(
    links: "LinkChoice",
    look: "Look",
    event_id: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="From `ionodb events`. [default: the strongest of the newest kind]"),
    ] = None,
    kind: Annotated[Kind | None, typer.Option(case_sensitive=False, help="The strongest of this kind.")] = None,
    start: Start = None,
    end: End = None,
    output: Output = Path("event.png"),
) -> None:
    """The summary of a flare, a front, irregularities or a storm."""
    from ionodb.plots.event_summaries import event_summary, find_event

    _draw(output, lambda c: event_summary(c, find_event(c, event_id, kind, whole_span(start, end)), links, look))


@app.command("map")
@with_colours
def index_map(
    index: Index,
    look: "Look",
    time: Time = None,
    region: RegionName = None,
    box: Box = None,
    variant: Variants = None,
    azimuth: Azimuth = None,
    output: Output = Path("map.png"),
) -> None:
    """An index over cells or stations, with coastlines."""
    from ionodb.plots.over_places import index_map

    _draw(output, lambda c: index_map(c, index, area_of(c, region, box), time, words(variant), azimuth, look))


@app.command()
@with_colours
def animation(
    index: Index,
    look: "Look",
    start: Start = None,
    end: End = None,
    region: RegionName = None,
    box: Box = None,
    variant: Variant = None,
    azimuth: Azimuth = None,
    every: Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="Show one map in this many.")] = 1,
    fps: Annotated[int, typer.Option(min=1, max=50, metavar="N", help="Frames a second.")] = 5,
    output: Output = Path("animation.gif"),
) -> None:
    """An index's maps one after another, on one colour scale."""
    from ionodb.pipeline.connect import connect
    from ionodb.plots.canvas import check_name
    from ionodb.plots.over_places import write_animation

    check_name(output, [".gif"])
    with connect().begin() as c:
        area, span = area_of(c, region, box), whole_span(start, end)
        write_animation(c, output, index, area, span, variant, azimuth, every, fps, look)
    print(f"Wrote {output}.", file=sys.stderr)


@app.command()
@with_colours
def storm(
    look: "Look",
    time: Time = None,
    region: RegionName = None,
    box: Box = None,
    source: MapName = None,
    output: Output = Path("storm.png"),
) -> None:
    """The levels of the storm scale."""
    from ionodb.plots.over_places import index_map

    sources = words([source or ""])
    _draw(output, lambda c: index_map(c, "isug_level", area_of(c, region, box), time, sources, look=look))


@app.command()
@with_look
def series(
    indices: Annotated[list[str], typer.Argument(metavar="INDEX...")],
    look: "Look",
    start: Start = None,
    end: End = None,
    region: RegionName = None,
    box: Box = None,
    station: Stations = None,
    variant: Variants = None,
    output: Output = Path("series.png"),
) -> None:
    """Indices over time, with Kp and Dst if they are loaded."""
    from ionodb.plots.over_time import index_series

    def figure(c: "Connection") -> "Figure":
        area = area_of(c, region or (None if box else "global"), box)
        return index_series(c, indices, area, whole_span(start, end), words(variant), _known(c, station), look)

    _draw(output, figure)


@app.command()
@with_look
def compare(
    lat: Lat,
    lon: Lon,
    look: "Look",
    start: Start = None,
    end: End = None,
    azimuth: Azimuth = None,
    source: MapName = None,
    output: Output = Path("compare.png"),
) -> None:
    """Every gradient method at one place."""
    from ionodb.plots.over_time import method_comparison

    _draw(output, lambda c: method_comparison(c, lat, lon, whole_span(start, end), source, azimuth, look))
