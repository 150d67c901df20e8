"""Reading maps: their sources, days and values, and how they have been judged."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

import pandas as pd
from sqlalchemy import Connection, Date, cast, exists, func, null, select

from ionodb.queries import Row, functions, views
from ionodb.queries.expressions import Query, during, frame
from ionodb.store.models import MADE_MAPS, Deviation, File, Map, Station


def source_list(connection: Connection) -> list[Row]:
    """`source`, `maps`, `first_time` and `last_time`, by source."""
    source = views.gim_source.c
    return list(
        connection.execute(select(*source["source", "maps", "first_time", "last_time"]).order_by(source.source))
    )


def made_sources(connection: Connection) -> set[str]:
    """The names of the maps that ionodb has made."""
    return set(connection.scalars(select(File.subject).where(File.kind == MADE_MAPS)))


def fitted_stations(connection: Connection, source: str, day: date) -> list[Row]:
    """`name` and `position_m` of every station, and whether a source's maps of a day were `fitted` to it."""
    row = views.gim_station.c
    fitted = Station.name.in_(select(row.station).where(row.source == source, row.day == day))
    return list(connection.execute(select(Station.name, Station.position_m, fitted.label("fitted"))))


def is_from_files(connection: Connection, source: str) -> bool:
    """Whether a loaded file has maps under this name."""
    return bool(
        connection.scalar(select(exists().where(File.id == Map.file_id, Map.source == source, File.kind != MADE_MAPS)))
    )


def has_maps(connection: Connection, source: str | None, start: datetime, end: datetime) -> bool:
    """Whether a source has one from `start` up to `end`."""
    return bool(connection.scalar(select(exists().where(Map.source == source, during(Map.time, start, end)))))


def map_days(connection: Connection, sources: Sequence[str]) -> list[date]:
    """The UTC days that have maps, other than one that closes the day before."""
    day = cast(Map.time, Date).label("day")
    return list(connection.scalars(select(day).distinct().where(Map.source.in_(sources), ~Map.closing).order_by(day)))


def vertical_value(connection: Connection, source: str, time: datetime, lat_deg: float, lon_deg: float) -> Row:
    """`vtec` at a place, with NULL for `stec` and `delay_m`."""
    vtec = functions.gim_vtec(source, time, lat_deg, lon_deg)
    return connection.execute(select(vtec.label("vtec"), null().label("stec"), null().label("delay_m"))).one()


def slant_value(
    connection: Connection,
    source: str,
    time: datetime,
    lat_deg: float,
    lon_deg: float,
    elevation_deg: float,
    azimuth_deg: float,
    frequency_hz: float,
) -> Row:
    """`vtec`, `stec` and `delay_m` along a ray from a place on the ground."""
    ray = functions.gim_slant(source, time, lat_deg, lon_deg, elevation_deg, azimuth_deg, 0, frequency_hz)
    return connection.execute(select(ray)).one()


def ranking(connection: Connection, start: datetime, end: datetime, by: str, limit: int) -> list[Row]:
    """The rows of `iono.gim_ranking`."""
    return list(connection.execute(select(functions.gim_ranking(start, end, by)).limit(limit)))


def ranking_of(
    connection: Connection, start: datetime, end: datetime, by: str, sources: Sequence[str], methods: Sequence[str]
) -> pd.DataFrame:
    """Those of some sources and methods."""
    row = functions.gim_ranking(start, end, by).c
    return frame(connection, select(*row).where(row.source.in_(sources), row.method.in_(methods)))


def wins(connection: Connection, combination: str, days: Sequence[date]) -> pd.DataFrame:
    """The rows of `iono.gim_wins`: by day, the heaviest source first."""
    row = views.gim_wins.c
    query = select(*row).where(row.combination == combination, row.day.in_(days))
    return frame(connection, query.order_by(row.day, row.mean_weight.desc()))


def _deviations(source: str, start: datetime | None, end: datetime | None) -> Query:
    query = select().select_from(Deviation).where(Deviation.source == source)
    if start:
        query = query.where(Deviation.time >= start)
    if end:
        query = query.where(Deviation.time < end)
    return query


def ptec_times(
    connection: Connection, source: str, start: datetime | None = None, end: datetime | None = None
) -> tuple[datetime, datetime] | None:
    """The first and the last hour that have ptec."""
    query = _deviations(source, start, end).add_columns(func.min(Deviation.time), func.max(Deviation.time))
    first, last = connection.execute(query).one()
    return (first, last) if first else None


def ptec_at_hour(
    connection: Connection, source: str, hour: int, start: datetime | None, end: datetime | None
) -> Iterable[Row]:
    """`time`, the grid and the binary array `ptec` at one hour of each day: newest first, and a few at once."""
    columns = [column for column in Deviation.__table__.c if column.name != "ptec"]
    query = _deviations(source, start, end).add_columns(*columns, func.array_send(Deviation.ptec).label("ptec"))
    query = query.where(func.extract("hour", Deviation.time) == hour).order_by(Deviation.time.desc())
    return connection.execute(query.execution_options(yield_per=50))
