"""Reading indices: series, values at one time, the times that have values, and what has changed."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Row, text

from ionodb.catalog.calls import as_real
from ionodb.catalog.family import PLACE_COLUMNS, Scope
from ionodb.errors import UsageError
from ionodb.queries.areas import Area
from ionodb.queries.choice import Choice
from ionodb.store.map_arrays import MAX_GAP
from ionodb.times import ALL_TIME, TICK, floor_time


def series(
    connection: Connection,
    choice: Choice,
    area: Area,
    start: datetime,
    end: datetime,
    limit: int | None = None,
    station: str | None = None,
    step_s: int | None = None,
    highest: bool = False,
) -> list[Row[Any]]:
    """`time`, `value`, `n` and `provisional` from `start` up to `end`.

    A regional index is read if the region is stored, and computed by the same function if it is not.
    Any other gives the mean of the cells or stations in the region. With a step, each point is the mean
    (or the `highest`) of those in it, and `n` their total.
    """
    query, given = choice.values(area, station)
    mean = "180 + atan2d(-avg(sind(value)), -avg(cosd(value)))" if choice.unit == "deg" else "avg(value)"
    if choice.family.scope != Scope.REGION and not station:
        query = f"""
            SELECT time, {as_real(mean)} AS value, CAST(count(*) AS int) AS n, bool_or(provisional) AS provisional
            FROM ({query}) AS v GROUP BY time"""
    if step_s:
        query = f"""
            SELECT iono.window_start(time, :step) AS time, {"max(value)" if highest else as_real(mean)} AS value,
                   CAST(least(sum(n), 2147483647) AS int) AS n, bool_or(provisional) AS provisional
            FROM ({query}) AS v GROUP BY 1"""
    given |= {"start": start, "end": end, "step": step_s, "limit": limit}
    return list(
        connection.execute(
            text(f"SELECT time, value, n, provisional FROM ({query}) AS v ORDER BY time LIMIT :limit"), given
        )
    )


def at_time(
    connection: Connection,
    choice: Choice,
    area: Area,
    time: datetime,
    after: tuple[Any, ...] = (),
    limit: int | None = None,
) -> list[Row[Any]]:
    """`place`, `lat`, `lon`, `value`, `n` and `error`: cells from south-west to north-east, else by name."""
    query, given = choice.values(area)
    order = "lat, lon" if choice.family.scope == Scope.CELL else "place"
    if after:
        query += f" AND ({order}) > ({', '.join(f':after_{k}' for k in range(len(after)))})"
    given |= {"start": time, "end": time + TICK, "limit": limit} | {f"after_{k}": key for k, key in enumerate(after)}
    return list(connection.execute(text(f"{query} ORDER BY {order} LIMIT :limit"), given))


def times(
    connection: Connection,
    choice: Choice,
    area: Area,
    span: tuple[datetime, datetime] = ALL_TIME,
    limit: int = 1,
    newest_first: bool = False,
    station: str | None = None,
) -> list[datetime]:
    """The times in a span that have values. For an index that is worked out on reading, its maps' times."""
    if choice.has_rows:
        rows, given = choice.stored_rows(Area() if choice.is_ad_hoc(area) else area, station)
        rows += f" AND r.value[{choice.slot}] IS NOT NULL"
    else:
        given = {"source": choice.variant.source, "index": choice.index}
        rows = {
            "geomagnetic": "FROM iono_private.geomagnetic AS r WHERE index_name = :index",
            "ptec": "FROM iono_private.deviation AS r WHERE source = :source",
            "isug": "FROM iono_private.isug_hour AS r WHERE source = :source",
        }.get(choice.family.function, "FROM iono_private.map AS r WHERE source = :source")
    # Hops from time to time in the index, however many cells each has.
    beyond, order = ("<", "DESC") if newest_first else (">", "ASC")
    hop = f"SELECT r.time {rows} AND r.time >= :start AND r.time < :end {{}} ORDER BY r.time {order} LIMIT 1"
    query = f"""
        WITH RECURSIVE found (time) AS (
            ({hop.format("")})
            UNION ALL
            SELECT ({hop.format(f"AND r.time {beyond} found.time")}) FROM found WHERE time IS NOT NULL
        )
        SELECT time FROM found WHERE time IS NOT NULL LIMIT :limit"""
    return list(connection.scalars(text(query), given | {"start": span[0], "end": span[1], "limit": limit}))


def shown_time(connection: Connection, choice: Choice, area: Area, time: datetime | None) -> datetime | None:
    """The start of the window that holds a time, or the last map up to it. For no time, the newest."""
    if time and not choice.variant.source:
        return floor_time(time, choice.variant.window)
    found = times(
        connection, choice, area, (time - MAX_GAP + TICK, time + TICK) if time else ALL_TIME, newest_first=True
    )
    return found[0] if found else time


def latest(connection: Connection, choice: Choice, area: Area, station: str | None = None) -> Row[Any] | None:
    """The newest point of a series. One that is computed on request is sought in the last hour of data only."""
    for time in times(connection, choice, area, newest_first=True, station=station):
        start = time - timedelta(hours=choice.is_ad_hoc(area))
        return next(reversed(series(connection, choice, area, start, time + TICK, station=station)), None)
    return None


#: A place in the change feed: a batch's position, and the time and place of the last row seen in it.
FeedKey = tuple[int, datetime, float, float]
FEED_START: FeedKey = (0, ALL_TIME[0], 0, 0)


def feed_end(connection: Connection) -> FeedKey:
    """The place after all changes so far."""
    return connection.scalar(text("SELECT coalesce(max(position), 0) FROM iono_private.batch")) or 0, ALL_TIME[1], 0, 0


def changes(
    connection: Connection, choice: Choice, area: Area, after: FeedKey, limit: int, station: str | None = None
) -> list[Row[Any]]:
    """Values that were added, changed or (as NULL) withdrawn after a place in the feed, oldest change first.

    Each row has `time`, `place`, `lat`, `lon`, `value` and `n`, and begins with its own `FeedKey`.
    """
    if not choice.has_rows or choice.is_ad_hoc(area):
        raise UsageError(
            "only stored results have a change feed: for a map, follow rvgu or isug_i0; "
            "for a region of your own, store it with `ionodb region add`"
        )
    rows, given = choice.stored_rows(area, station)
    first, second = (*(f"CAST(r.{name} AS float8)" for name in PLACE_COLUMNS[choice.family.scope]), "0.0")[:2]
    value = f"r.value[{choice.slot}]"
    query = f"""
        SELECT b.position, c.* FROM (
            SELECT * FROM iono_private.batch
            WHERE job_id = (SELECT id FROM iono_private.job WHERE family = :family AND variant = :variant)
              AND position >= :position
            ORDER BY position
        ) AS b, LATERAL (
            SELECT r.time, {first} AS first_key, {second} AS second_key, {choice.stored_place}, {value} AS value,
                   CASE WHEN {value} IS NULL THEN 0 ELSE r.n[{choice.slot}] END AS n, r.provisional
            {rows} AND r.time >= greatest(lower(b.during), CASE WHEN b.position = :position THEN :time END)
              AND r.time < upper(b.during)
              AND b.id = CASE WHEN r.stamps IS NOT NULL THEN r.stamps[{choice.slot}]
                              WHEN {value} IS NOT NULL THEN r.batch END
              AND (b.position, r.time, {first}, {second}) > (:position, :time, :first, :second)
            ORDER BY 1, 2, 3 LIMIT :limit
        ) AS c
        ORDER BY 1, 2, 3, 4 LIMIT :limit"""
    given |= dict(zip(("position", "time", "first", "second"), after, strict=True)) | {"limit": limit}
    return list(connection.execute(text(query), given))
