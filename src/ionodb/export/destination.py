"""From a selection and a format to files."""

import logging
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Any

from ionodb.catalog.family import Scope
from ionodb.catalog.registry import cell_size_deg
from ionodb.errors import IonodbError, UsageError
from ionodb.export import daily, writers
from ionodb.export.selection import OTHER_THAN_INDICES, Selection, table
from ionodb.export.table import Table
from ionodb.export.targets import write_daily
from ionodb.gim.maps import Grid
from ionodb.paths import replacing
from ionodb.queries import Connection
from ionodb.queries.absence import why_empty
from ionodb.queries.areas import Area, extremes_of, outlines
from ionodb.queries.choice import ANY_SCOPE, Choice
from ionodb.queries.small_areas import reached

_LOG = logging.getLogger("ionodb")
_NOTHING = "there is nothing to export for that choice; `ionodb status` shows what is loaded and computed"
_ONLY_CELLS = "--outlines is for GeoJSON of an index that has cells, such as fitg_y or gim_vtec"


def export(
    connection: Connection,
    wanted: Selection,
    form: str,
    path: Path | None,
    warn: Callable[[str], None] = _LOG.warning,
) -> list[Path]:
    """Write a selection to a file, a folder (for the daily formats) or, for text with no path, stdout.

    A file appears only once it is whole.
    """
    if wanted.outlines and (form != "geojson" or wanted.what in OTHER_THAN_INDICES):
        raise UsageError(_ONLY_CELLS)
    for flags in wanted.idle_flags():
        warn(f"An export of {wanted.what} takes no notice of {flags}.")
    if form in ("ionex", "ssr", "cmn", "std"):
        if form == "ionex":
            files = daily.ionex_files(connection, wanted, warn)
        elif form == "ssr":
            files = daily.ssr_files(connection, wanted, warn)
        else:
            files = daily.gps_tec_files(connection, wanted, form.capitalize(), warn)
        if not files:
            raise IonodbError(_NOTHING)
        return write_daily(files, path)
    scopes = (Scope.CELL, Scope.STATION, Scope.REGION) if form in ("netcdf", "geojson") else ANY_SCOPE
    choices = wanted.choices(connection, warn, scopes) if wanted.has_variants else []
    if wanted.outlines and choices[0].family.scope != Scope.CELL:
        raise UsageError(_ONLY_CELLS)
    rows = table(connection, wanted, choices)
    first = next(rows.batches, None)
    if first is None:
        span = wanted.start, wanted.end
        reasons = (why_empty(connection, choice, wanted.area, span, wanted.station) for choice in choices)
        raise IonodbError(next((f"there is nothing to export: {reason}" for reason in reasons), _NOTHING))
    rows = replace(rows, batches=chain([first], rows.batches))
    if path is None:
        if form not in ("csv", "geojson"):
            raise UsageError(f"{form} needs a file to write to")
        _text(connection, rows, form, sys.stdout)
        return []
    with replacing(path) as partial:
        if form == "parquet":
            writers.parquet(rows, partial)
        elif form != "netcdf":
            with partial.open("w", encoding="utf-8", newline="") as file:
                _text(connection, rows, form, file)
        elif "lat" in rows.columns and not {"station", "id"} & set(rows.columns):
            if len(choices) > 1:
                raise UsageError("a netCDF grid holds one source or variant; name one, or export CSV or Parquet")
            writers.netcdf_grid(rows, partial, _grid(connection, choices[0], wanted.area, rows, first[0]), wanted.what)
        else:
            writers.netcdf_points(rows, partial)
    return [path]


def _text(connection: Connection, rows: Table, form: str, file: IO[str]) -> None:
    if form == "csv":
        writers.csv(rows, file)
    else:
        writers.geojson(rows, file, {region.name: region.geojson for region in outlines(connection)})


def _grid(connection: Connection, choice: Choice, area: Area, rows: Table, example: Sequence[Any]) -> Grid:
    """The nodes within the region's bounds, in step with an example row."""
    steps = cell_size_deg(connection, choice.variant)
    south, north, west, east = extremes_of(connection, reached(connection, choice, area))
    east = min(east, west + 359.999)  # Around the globe, the last meridian is the first.
    firsts, counts = [], []
    for axis, step, low, high in zip(("lat", "lon"), steps, (south, west), (north, east), strict=True):
        firsts.append(low + (example[rows.columns.index(axis)] - low + 1e-7) % step - 1e-7)
        counts.append(int((high - firsts[-1]) / step + 1e-6) + 1)
    return Grid(round(firsts[0], 6), round(firsts[1], 6), *steps, counts[0], counts[1])
