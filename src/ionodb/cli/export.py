"""`export`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ionodb.cli.options import Azimuth, Box, End, RegionName, Start, Station, Variant, area_of, whole_span
from ionodb.cli.output import TerminalReporter, counted


class FileFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"
    NETCDF = "netcdf"
    GEOJSON = "geojson"
    IONEX = "ionex"
    CMN = "cmn"
    STD = "std"
    SSR = "ssr"


class ScopeName(StrEnum):
    REGION = "region"
    CELL = "cell"
    STATION = "station"


def export(
    what: Annotated[str, typer.Argument(metavar="WHAT", help="An index, or tec, maps, stations, biases or events.")],
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[PATH]", help="A file; a folder for several days of ionex, ssr, cmn or std."),
    ] = None,
    form: Annotated[
        FileFormat | None, typer.Option("--format", help="[default: by the file's name; csv to stdout]")
    ] = None,
    start: Start = None,
    end: End = None,
    region: RegionName = None,
    box: Box = None,
    station: Station = None,
    variant: Variant = None,
    scope: Annotated[
        ScopeName | None, typer.Option(help="For an index with several. [default: cell for netcdf and geojson]")
    ] = None,
    azimuth: Azimuth = None,
    outlines: Annotated[bool, typer.Option("--outlines", help="In GeoJSON, give cells as polygons.")] = False,
) -> None:
    """Write results as CSV, Parquet, CF netCDF, GeoJSON, IONEX, IGS-SSR, or GPS-TEC's .Cmn and .Std.

    Of several variants or sources of maps, the default is written; `--variant all` writes every one.
    """
    from ionodb.catalog.family import Scope
    from ionodb.export.destination import export
    from ionodb.export.selection import Selection
    from ionodb.export.targets import format_of
    from ionodb.pipeline.connect import connect
    from ionodb.queries.samples import known_station

    path = None if path == Path("-") else path
    chosen = form or (format_of(path) if path else FileFormat.CSV)
    with connect().begin() as connection:
        wanted = Selection(
            what.lower(), *whole_span(start, end), area_of(connection, region, box),
            known_station(connection, station) if station else None, variant, Scope(scope) if scope else None, azimuth,
            outlines,
        )  # fmt: skip
        written = export(connection, wanted, chosen, path, TerminalReporter().warn)
    if written:
        print(f"Wrote {written[0] if len(written) == 1 else counted(len(written), 'file')}.", file=sys.stderr)
