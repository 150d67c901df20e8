"""Reading TEC along links."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

from sqlalchemy import ColumnElement, Connection, Double, Text, bindparam, cast, func, literal, select, true

from ionodb.catalog.lookup import unknown
from ionodb.errors import UsageError
from ionodb.formats.text import satellite_name
from ionodb.queries import Row, functions, views
from ionodb.queries.areas import Area
from ionodb.queries.expressions import Expression, Query, day_of, during, page_of
from ionodb.store.models import Arc, Station
from ionodb.times import TICK, floor_time

_TEC = views.tec.c
#: What the API and the exports give of a sample. An arc's id passes the range of a GraphQL Int.
COLUMNS = [
    cast(column, Text).label("arc_id") if column is _TEC.arc_id else column
    for column in _TEC
    if column is not _TEC.system
]


def known_satellite(name: str) -> str:
    """The name as it is stored."""
    try:
        return satellite_name(name)
    except ValueError:
        raise UsageError("a satellite is a letter and a number, such as G05") from None


def known_station(connection: Connection, name: str) -> str:
    """The name as it is stored."""
    name = name.strip().upper()
    if not (name.isprintable() and connection.scalar(select(Station.id).where(Station.name == name))):
        raise unknown("station", name, connection.scalars(select(Station.name)))
    return name


@dataclass(frozen=True)
class LinkFilter:
    """Which samples are wanted. The area is that of the pierce points."""

    area: Area
    station: str | None = None
    satellite: str | None = None
    min_elevation_deg: float = 0

    def query(self, start: datetime, end: datetime) -> Query:
        """The `COLUMNS` of these samples from `start` up to `end`."""
        query = select(*COLUMNS).where(during(_TEC.time, start, end), _TEC.elevation_deg >= self.min_elevation_deg)
        if self.station:
            query = query.where(_TEC.station == self.station)
        if self.satellite:
            query = query.where(_TEC.satellite == self.satellite)
        return query.where(self.area.covers(_TEC.lat, _TEC.lon))


def sample_span(connection: Connection, station: str | None = None) -> tuple[datetime, datetime] | None:
    """From the first stored sample to just after the last."""
    mine: ColumnElement[bool] = true()
    if station is not None:
        mine = Arc.station_id == select(Station.id).where(Station.name == station).scalar_subquery()
    first_day, last_day = (
        select(pick(Arc.day)).where(mine).correlate(None).scalar_subquery() for pick in (func.min, func.max)
    )
    first, last = connection.execute(
        select(
            select(func.min(Arc.first_time)).where(mine, Arc.day == first_day).scalar_subquery(),
            select(func.max(Arc.last_time)).where(mine, Arc.day >= last_day - 1).scalar_subquery(),
        )
    ).one()
    return (first, last + TICK) if first else None


def samples(
    connection: Connection,
    wanted: LinkFilter,
    start: datetime,
    end: datetime,
    after: tuple[datetime, str, str] | None,
    limit: int,
    step_s: int | None = None,
) -> list[Row]:
    """Samples in the order of time, station and satellite, from after a key. With a step, each arc's first in it."""
    after, step = after or (start, "", ""), timedelta(seconds=step_s or 1)
    first, last = sample_span(connection, wanted.station) or (end, end)
    start, end, length = max(start, first), min(end, last), max(timedelta(minutes=5), step)
    # Slices and pages are cut between steps, so that they agree on which sample is a step's first.
    start = max(start, floor_time(min(max(after[0], start), end), step))
    rows: list[Row] = []
    # The index cannot give rows in order, so growing slices keep a page from sorting the whole range.
    while start < end and len(rows) < limit:
        stop = end if length >= end - start else floor_time(start + length, step)
        query = wanted.query(start, stop)
        if step_s:
            part = _TEC.arc_id, functions.window_start(_TEC.time, literal(step_s))
            query = select(query.distinct(*part).order_by(*part, _TEC.time).subquery())
        rows += connection.execute(page_of(query, ("time", "station", "satellite"), after, limit - len(rows)))
        start, length = stop, length * 3
    return rows


def gps_samples(connection: Connection, station: str, start: datetime, end: datetime) -> Iterable[Row]:
    """time, satellite, azimuth_deg, elevation_deg, lat, lon, stec and vtec of calibrated GPS samples, by satellite."""
    return connection.execute(
        select(*_TEC["time", "satellite", "azimuth_deg", "elevation_deg", "lat", "lon", "stec", "vtec"])
        .where(_TEC.station == station, during(_TEC.time, start, end), _TEC.system == "G", _TEC.stec.is_not(None))
        .order_by(_TEC.satellite, _TEC.time)
    )


def station_curve(
    connection: Connection, station: str, start: datetime, end: datetime, mask_deg: float
) -> Iterable[Row]:
    """For each minute: its time, Seemala's two-sigma mean, and the σ of all VTEC behind that."""
    place = select(func.ST_Expand(Station.geom, 1e-9)).where(Station.name == station).scalar_subquery()
    curve = functions.station_vtec_two_sigma(start, end, place, 60, mask_deg).c
    return connection.execute(select(curve.time, curve.vtec, curve.sigma).where(curve.station == station))


def samples_per_second(connection: Connection, start: datetime, end: datetime) -> float:
    """Of all stations together, in the part of a time range that has any."""
    return float(connection.scalar(_sample_rate(), {"start": start, "end": end}) or 0)


@cache
def _sample_rate() -> Query:
    start, end = bindparam("start", type_=views.TIME), bindparam("end", type_=views.TIME)
    shared_s = _seconds(func.least(Arc.last_time, end), func.greatest(Arc.first_time, start)) + 1
    count = func.sum(Arc.samples * shared_s / (_seconds(Arc.last_time, Arc.first_time) + 1))
    covered_s = _seconds(func.least(func.max(Arc.last_time), end), func.greatest(func.min(Arc.first_time), start))
    return select(count / (covered_s + 60)).where(
        Arc.day.between(day_of(start) - 1, day_of(end) + 1), Arc.last_time >= start, Arc.first_time < end
    )


def newest_samples_per_second(connection: Connection) -> float:
    """The same, in the last hours that have any."""
    is_recent = Arc.day >= select(func.max(Arc.day)).correlate(None).scalar_subquery() - 1
    newest = connection.scalar(select(func.max(Arc.last_time)).where(is_recent))
    return samples_per_second(connection, newest - timedelta(hours=6), newest) if newest else 0


def _seconds(later: Expression, earlier: Expression) -> ColumnElement[float]:
    return func.date_part("epoch", later - earlier, type_=Double)
