"""Whole tables for export, in the order of time and place, read a batch at a time."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Text, func, literal, select

from ionodb.catalog.family import Scope
from ionodb.queries import views
from ionodb.queries.areas import GLOBAL, Area
from ionodb.queries.choice import Choice
from ionodb.queries.expressions import Query, during
from ionodb.queries.samples import LinkFilter
from ionodb.queries.small_areas import reached
from ionodb.queries.stations import bias_query

_BATCH_ROWS = 20_000
#: The kind and unit of the columns that are not plain text.
COLUMNS: dict[str, tuple[type, str]] = (
    {
        column.name: (column.type.python_type, column.info["unit"])
        for view in (views.tec, views.station, views.gim_value, views.dcb)
        for column in view.c
        if column.name not in ("arc_id", "valid")
    }
    | dict.fromkeys(("valid_from", "valid_until"), (datetime, ""))
    | {"value": (float, "1"), "error": (float, "1"), "n": (int, "1")}
)


class Extract(NamedTuple):
    columns: list[str]
    batches: Iterator[Sequence[Sequence[Any]]]


def _read(connection: Connection, query: Query, *order: str) -> Extract:
    query = query.order_by(*(query.selected_columns[name] for name in order))
    result = connection.execute(query, execution_options={"yield_per": _BATCH_ROWS})
    return Extract(list(map(str, result.keys())), result.partitions(_BATCH_ROWS))


def tec(connection: Connection, area: Area, start: datetime, end: datetime, station: str | None) -> Extract:
    """The samples whose pierce points lie in an area."""
    return _read(connection, LinkFilter(area, station).query(start, end), "time", "station", "satellite")


def samples_beyond_gps(
    connection: Connection, stations: Sequence[str], start: datetime, end: datetime
) -> dict[str | None, int]:
    """How many of some stations' samples are of each other system, and under None how many of GPS are uncalibrated."""
    row = views.tec.c
    query = select(row.system, func.count()).where(row.station.in_(stations), during(row.time, start, end))
    query = query.where((row.system != "G") | row.stec.is_(None)).group_by(row.system).order_by(row.system)
    return {None if system == "G" else system: count for system, count in connection.execute(query)}


def stations(connection: Connection, area: Area, station: str | None) -> Extract:
    """Those in an area."""
    row = views.station.c
    query = select(row.name.label("station"), *row["lat", "lon", "height_m", "receiver"])
    if station:
        query = query.where(row.name == station)
    return _read(connection, query.where(area.covers(row.lat, row.lon)), "station")


def biases(connection: Connection, start: datetime, end: datetime, station: str | None) -> Extract:
    """Those that hold at some time in a range."""
    query = bias_query(start, end, station=station)
    return _read(connection, query, "valid_from", "kind", "name", "system", "signals", "source")


def maps(connection: Connection, choice: Choice, area: Area, start: datetime, end: datetime) -> Extract:
    """A source's values at the nodes in an area."""
    row, source, area = views.gim_value.c, choice.variant.name, reached(connection, choice, area)
    query = select(*row).where(row.source == source, during(row.time, start, end), area.covers_node(row.lat, row.lon))
    return _read(connection, query, "time", "lat", "lon")


def index(
    connection: Connection, name: str, choice: Choice, area: Area, start: datetime, end: datetime, station: str | None
) -> Extract:
    """An index's values, under a name."""
    everywhere = choice.family.scope == Scope.REGION and not choice.has_rows
    row = choice.values(GLOBAL if everywhere else reached(connection, choice, area), start, end, station).subquery().c
    place: dict[Scope, Sequence[Any]] = {
        Scope.CELL: (row.lat, row.lon),
        Scope.REGION: (row.place.label("region"),),
        Scope.STATION: (row.place.label("station"), row.lat, row.lon),
    }
    query = select(
        literal(name, Text).label("index_name"),
        literal(choice.variant.name, Text).label("variant"),
        row.time,
        *place[choice.family.scope],
        *row["value", "n", "error", "provisional"],
    )
    return _read(connection, query.order_by(row.time, row.place, row.lat, row.lon))
