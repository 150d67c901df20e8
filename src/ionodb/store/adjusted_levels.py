"""Read a network's arcs and rays for the adjustment, and write the levels that it finds."""

import json
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd
from sqlalchemy import BigInteger, ColumnElement, Connection, Double, cast, column, func, select, table, text

from ionodb.gnss.geometry import EARTH_RADIUS_KM
from ionodb.gnss.timescale import as_datetime, utc
from ionodb.parameters import TecParameters
from ionodb.spans import Span
from ionodb.store.bulk import read_columns
from ionodb.store.models import PRIVATE, Arc, Sample, Station
from ionodb.tec.network.handover import adjusted_columns
from ionodb.tec.network.observed import (
    ARC_COLUMNS,
    MASK_DEG,
    POSITION,
    RAY_VALUES,
    Network,
    is_at_epoch,
    step_for,
    with_neighbours,
)

_ARC_ID = func.iono_private.arc_id(Arc.station_id, Arc.number)
_SAMPLE = table("counted_sample", *(column(c.name, c.type) for c in Sample.__table__.c), schema=PRIVATE).c
_UPDATE = """
    UPDATE iono_private.arc AS a SET (day_shares, level_tecu, relative_error_tecu, adjusted_error_tecu) =
        (new.day_shares, new.level_tecu, new.relative_error_tecu, new.adjusted_error_tecu)
    FROM json_to_recordset(:rows) AS new (
        station_id int, number int, day_shares jsonb, level_tecu float8, relative_error_tecu float8,
        adjusted_error_tecu float8)
    WHERE (a.station_id, a.number) = (new.station_id, new.number)"""
_ROWS_AT_ONCE = 50_000


def read_network(
    connection: Connection, window_s: tuple[int, int], parameters: TecParameters, day: date | None
) -> Network | None:
    """Between two GPS seconds; None if no station has a neighbour, or if no arc lies mostly in the day.

    Arcs from streams count only with no day.
    """
    start, end = _span(window_s)

    def seconds(time: Any) -> ColumnElement[int]:
        return cast(func.date_part("epoch", time), BigInteger) + (window_s[0] - round(start.timestamp()))

    named = {"arc_id": _ARC_ID, "station": Station.name, "level_tecu": Arc.code_level_tecu}
    named |= {"first_s": seconds(Arc.first_time), "last_s": seconds(Arc.last_time)}
    named |= {name: Station.position_m[at].cast(Double) / 1000 for at, name in enumerate(POSITION, 1)}
    columns = (named[name] if name in named else getattr(Arc, name) for name in ARC_COLUMNS)
    is_excluded = Station.excluded.contains(func.tstzrange(Arc.first_time, Arc.last_time, "[]"))
    query = select(*columns).join_from(Arc, Station).where(*_during(start, end), ~is_excluded)
    arcs = pd.DataFrame(connection.execute(query.where(~Arc.provisional) if day else query).all(), None, ARC_COLUMNS)
    arcs = with_neighbours(arcs.astype({name: float for name in ARC_COLUMNS if name.endswith(("_tecu", "_km"))}))
    if arcs.empty or (day and not (arcs["main_day"] == day).any()):
        return None
    step_s = step_for(arcs["station"].nunique())
    rays = select(
        func.iono_private.arc_id(_SAMPLE.station_id, _SAMPLE.arc_number).label("arc_id"),
        seconds(_SAMPLE.time).label("time_s"),
        *(_SAMPLE[name] for name in RAY_VALUES),
    ).where(
        _SAMPLE.time >= start,
        _SAMPLE.time < end,
        func.iono_private.in_blocks(_SAMPLE.station_id),
        _SAMPLE.elevation_deg >= MASK_DEG,
        is_at_epoch(seconds(_SAMPLE.time), step_s, parameters.sample_interval_s),
    )
    samples = read_columns(connection, rays, {"arc_id": "i8", "time_s": "i8"} | dict.fromkeys(RAY_VALUES, "f4"))
    return Network.of(arcs, pd.DataFrame(samples), step_s, EARTH_RADIUS_KM + parameters.shell_height_km)


def write_shares(
    connection: Connection, window_s: tuple[int, int], day: date | None, shares: Mapping[int, list[float]]
) -> list[Span]:
    """Make these the day's shares in the arcs of a time, and return the spans of those whose TEC changes.

    With no day they are for the arcs from streams.
    """
    names = ("level_tecu", "relative_error_tecu", "adjusted_error_tecu")
    stored = select(
        *(_ARC_ID.label("id"), Arc.station_id, Arc.number, Arc.first_time, Arc.last_time),
        *(Arc.day_shares, Arc.code_level_tecu, Arc.bias_tecu, *(getattr(Arc, name) for name in names)),
    ).where(*_during(*_span(window_s)), Arc.provisional == (day is None))
    key, rows, spans = str(day or "stream"), [], []
    for arc in connection.execute(stored):
        if arc.day_shares.get(key) != shares.get(arc.id):
            own = {name: share for name, share in (arc.day_shares | {key: shares.get(arc.id)}).items() if share}
            columns = adjusted_columns(own, arc.code_level_tecu, arc.bias_tecu)
            rows.append(columns | {"station_id": arc.station_id, "number": arc.number, "day_shares": own})
            if any(columns[name] != getattr(arc, name) for name in names):
                spans.append((arc.first_time, arc.last_time))
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        connection.execute(text(_UPDATE), {"rows": json.dumps(rows[first : first + _ROWS_AT_ONCE])})
    return spans


def streaming_stations(connection: Connection, window_s: tuple[int, int]) -> list[int]:
    """Those with arcs from streams in a time, in order."""
    found = select(Arc.station_id).where(*_during(*_span(window_s)), Arc.provisional).distinct()
    return sorted(connection.scalars(found))


def _span(window_s: tuple[int, int]) -> Span:
    return as_datetime(utc(window_s[0])), as_datetime(utc(window_s[1]))


def _during(start: datetime, end: datetime) -> tuple[ColumnElement[bool], ...]:
    days = start.date() - timedelta(days=1), (end + timedelta(minutes=1)).date()
    return Arc.day.between(*days), Arc.last_time >= start, Arc.first_time < end
