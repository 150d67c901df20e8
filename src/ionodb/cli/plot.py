"""`plot`: the papers' figures."""

import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli.options import (
    Azimuth,
    Box,
    End,
    Lat,
    Lon,
    MapName,
    RegionName,
    Start,
    Station,
    Variant,
    area_of,
    whole_span,
)
from ionodb.times import parse_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ionodb.queries import Connection

app = typer.Typer(help="Draw a figure as PNG, SVG or PDF.", no_args_is_help=True)

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Its ending gives the format.")]
Time = Annotated[
    datetime | None, typer.Option("--time", parser=parse_time, metavar="TIME", help="[default: the newest]")
]


def _draw(path: Path, figure: Callable[["Connection"], "Figure"]) -> None:
    from ionodb.pipeline.connect import connect
    from ionodb.plots.canvas import save

    with connect().begin() as connection:
        save(figure(connection), path)
    print(f"Wrote {path}.", file=sys.stderr)


@app.command()
def station(
    name: Annotated[str, typer.Argument(metavar="STATION")],
    day: Annotated[datetime | None, typer.Option(parser=parse_time, metavar="DATE", help="[default: its last]")] = None,
    output: Output = Path("station.png"),
) -> None:
    """A station's day: VTEC on each link, its curve, and ROTI."""
    from ionodb.plots.over_time import station_day

    _draw(output, lambda c: station_day(c, name, day.date() if day else None))


@app.command("map")
def index_map(
    index: Annotated[str, typer.Argument(metavar="INDEX")],
    time: Time = None,
    region: RegionName = None,
    box: Box = None,
    variant: Variant = None,
    azimuth: Azimuth = None,
    output: Output = Path("map.png"),
) -> None:
    """An index over cells or stations, with coastlines."""
    from ionodb.plots.over_places import index_map

    _draw(output, lambda c: index_map(c, index, area_of(c, region, box), time, variant, azimuth))


@app.command()
def storm(
    time: Time = None,
    region: RegionName = None,
    box: Box = None,
    source: MapName = None,
    output: Output = Path("storm.png"),
) -> None:
    """The levels of the storm scale."""
    from ionodb.plots.over_places import index_map

    _draw(output, lambda c: index_map(c, "isug_level", area_of(c, region, box), time, source))


@app.command()
def series(
    indices: Annotated[list[str], typer.Argument(metavar="INDEX...")],
    start: Start = None,
    end: End = None,
    region: RegionName = None,
    box: Box = None,
    station: Station = None,
    variant: Variant = None,
    output: Output = Path("series.png"),
) -> None:
    """Indices over time, with Kp and Dst if they are loaded."""
    from ionodb.plots.over_time import index_series
    from ionodb.queries.samples import known_station

    def figure(c: "Connection") -> "Figure":
        area = area_of(c, region or (None if box else "global"), box)
        return index_series(c, indices, area, whole_span(start, end), variant, station and known_station(c, station))

    _draw(output, figure)


@app.command()
def compare(
    lat: Lat,
    lon: Lon,
    start: Start = None,
    end: End = None,
    azimuth: Azimuth = None,
    source: MapName = None,
    output: Output = Path("compare.png"),
) -> None:
    """Every gradient method at one place."""
    from ionodb.plots.over_time import method_comparison

    _draw(output, lambda c: method_comparison(c, lat, lon, whole_span(start, end), source, azimuth))
