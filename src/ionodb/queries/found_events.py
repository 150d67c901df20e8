"""Events, and when fronts arrive."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from geoalchemy2 import functions as postgis
from sqlalchemy import JSON, Connection, Label, cast, func, select

from ionodb.events.kinds import Kind
from ionodb.queries import Row, functions, views
from ionodb.queries.areas import Area, checked_place
from ionodb.queries.expressions import Expression, Query, page_of
from ionodb.spans import Span
from ionodb.store.models import Arc, Map
from ionodb.times import ALL_TIME

_EVENT = views.event_entry.c


def _geojson(geometry: Expression) -> Label[Any]:
    return cast(postgis.ST_AsGeoJSON(geometry, 4), JSON).label("geojson")


def _selected(kind: str | None, area: Area, span: Span) -> Query:
    """The columns of `iono.event` with the outline as `geojson`, and `withdrawn` and `position`."""
    query = select(*(column for column in _EVENT if column.name != "geom"), _geojson(_EVENT.geom))
    query = query.where(_EVENT.start_time < span[1], _EVENT.end_time >= span[0])
    if area.ewkb is not None:
        query = query.where(postgis.ST_Intersects(_EVENT.geom, area.geometry))
    return query.where(_EVENT.kind == kind) if kind else query


def events(
    connection: Connection,
    kind: str | None,
    area: Area,
    span: Span,
    after: Sequence[Any] | None = None,
    limit: int | None = None,
) -> list[Row]:
    """Those that reach into an area and a time, in the order of start and id."""
    query = _selected(kind, area, span).where(~_EVENT.withdrawn)
    return list(connection.execute(page_of(query, ("start_time", "id"), after, limit)))


def strength(event: Row) -> float:
    """What ranks the events of one kind: the peak, and for a storm its area too."""
    return float(abs(event.peak) * event.evidence.get("percent_of_globe", 1))


def changed_events(
    connection: Connection, kind: str | None, area: Area, span: Span, position: int, limit: int | None = None
) -> list[Row]:
    """Those that have appeared, changed or been withdrawn since a position, in that order."""
    return list(connection.execute(page_of(_selected(kind, area, span), ("position",), (position,), limit)))


def events_by_id(connection: Connection, ids: Sequence[str], area: Area) -> list[Row]:
    """Those of them that reach into an area, even if withdrawn."""
    return list(connection.execute(_selected(None, area, ALL_TIME).where(_EVENT.id.in_(ids))))


def last_event_position(connection: Connection) -> int:
    """That of the newest change."""
    return connection.scalar(select(func.max(_EVENT.position))) or 0


def arrival(connection: Connection, event_id: str, lat_deg: float, lon_deg: float) -> Row | None:
    """`time`, `error_s`, `passing_s` and `aside_km`; None unless the event is a front."""
    return connection.execute(select(functions.arrival(event_id, *checked_place(lat_deg, lon_deg)))).first()


def front_line(connection: Connection, event_id: str, time: datetime) -> Row | None:
    """`geojson`, `error_km`, `speed_m_s` and `azimuth_deg` of a front; None when it is far from where it was seen."""
    line = functions.front_line(event_id, time).c
    return connection.execute(select(_geojson(line.geom), line.error_km, line.speed_m_s, line.azimuth_deg)).first()


def newest_data(connection: Connection, kind: str) -> datetime:
    """The end of the data in which a kind of event is sought."""
    if kind == Kind.STORM:
        newest = select(func.max(Map.time))
    else:
        last_day = select(func.max(Arc.day)).scalar_subquery()
        newest = select(func.max(Arc.last_time)).where(Arc.day >= last_day - 1)
    return connection.scalar(newest) or ALL_TIME[0]
