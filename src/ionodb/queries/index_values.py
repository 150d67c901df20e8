"""Reading indices: series, values at one time, the times that have values, and what has changed."""

from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Double,
    Integer,
    bindparam,
    case,
    cast,
    func,
    literal,
    null,
    select,
    true,
    tuple_,
)

from ionodb.catalog.family import PLACE_COLUMNS, Scope
from ionodb.errors import UsageError
from ionodb.queries import Row, functions, views
from ionodb.queries.areas import Area
from ionodb.queries.choice import STORED_PLACES, Choice
from ionodb.queries.expressions import Expression, Query, as_real, during, page_of
from ionodb.queries.small_areas import reached
from ionodb.store.map_arrays import MAX_GAP
from ionodb.store.models import Batch, Deviation, Geomagnetic, Map
from ionodb.times import ALL_TIME, TICK, floor_time

_MAX_INT, _MAX_BIGINT = 2**31 - 1, 2**63 - 1
# Building a statement takes about as long as running it. So the common ones are kept, with their times left open.
_KEPT_STATEMENTS = 256
_START, _END = bindparam("start", type_=views.TIME), bindparam("end", type_=views.TIME)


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
) -> list[Row]:
    """`time`, `value`, `n`, `provisional` and `error` from `start` up to `end`.

    A regional index is read if the region is stored, and computed by the same function if it is not.
    Any other gives the mean of the region's stations, or that of its cells by area. With a step, each point is the mean
    (or the `highest`) of those in it, and `n` their total. Such points have no error.
    """
    query = _series(choice, reached(connection, choice, area), limit, station, step_s, highest)
    return list(connection.execute(query, {"start": start, "end": end}).all())


@lru_cache(_KEPT_STATEMENTS)
def _series(
    choice: Choice, area: Area, limit: int | None, station: str | None, step_s: int | None, highest: bool
) -> Query:
    query = choice.values(area, _START, _END, station)
    if choice.family.scope != Scope.REGION and not station:
        row = query.selected_columns
        weight = area.weight(row.lat, row.lon) if choice.family.scope == Scope.CELL else None
        query = _grouped(query, row.time, _mean(row.value, choice.unit, weight), func.count())
    if step_s:
        row = query.subquery().c
        value = func.max(row.value) if highest else _mean(row.value, choice.unit)
        query = _grouped(
            select(*row), functions.window_start(row.time, step_s), value, func.least(func.sum(row.n), _MAX_INT)
        )
    row = query.selected_columns
    return (
        query.with_only_columns(row.time, row.value, row.n, row.provisional, row.error).order_by(row.time).limit(limit)
    )


def _mean(value: Expression, unit: str, weight: Expression | None = None) -> Expression:
    def average(part: Expression) -> ColumnElement[Any]:
        return func.avg(part) if weight is None else func.sum(weight * part) / func.sum(weight, type_=Double)

    if unit == "deg":
        return as_real(180 + func.atan2d(-average(func.sind(value)), -average(func.cosd(value))))
    return as_real(average(value))


def _grouped(rows: Query, time: Expression, value: Expression, count: Expression) -> Query:
    """One point for each time."""
    provisional = func.bool_or(rows.selected_columns.provisional)
    return rows.with_only_columns(
        time.label("time"),
        value.label("value"),
        cast(count, Integer).label("n"),
        provisional.label("provisional"),
        cast(null(), Double).label("error"),
    ).group_by(time)


def at_time(
    connection: Connection,
    choice: Choice,
    area: Area,
    time: datetime,
    after: tuple[Any, ...] = (),
    limit: int | None = None,
) -> list[Row]:
    """`place`, `lat`, `lon`, `value`, `n` and `error`: cells from south-west to north-east, else by name."""
    area = reached(connection, choice, area)
    return list(connection.execute(_places(choice, area, after, limit), {"start": time, "end": time + TICK}).all())


@lru_cache(_KEPT_STATEMENTS)
def _places(choice: Choice, area: Area, after: tuple[Any, ...], limit: int | None) -> Query:
    keys = ("lat", "lon") if choice.family.scope == Scope.CELL else ("place",)
    return page_of(choice.values(area, _START, _END), keys, after, limit)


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
    area = reached(connection, choice, area)
    return list(
        connection.scalars(_times(choice, area, limit, newest_first, station), {"start": span[0], "end": span[1]})
    )


@lru_cache(_KEPT_STATEMENTS)
def _times(choice: Choice, area: Area, limit: int, newest_first: bool, station: str | None) -> Query:
    rows = _times_with_values(choice, area, station)
    time = rows.selected_columns.time
    # Hops from time to time in the index, however many cells each has.
    hop = rows.where(during(time, _START, _END)).order_by(time.desc() if newest_first else time).limit(1)
    if limit == 1:
        return hop
    found = hop.cte("found", recursive=True)
    last = found.c.time
    following = hop.where(time < last if newest_first else time > last).correlate(found).scalar_subquery()
    every = found.union_all(select(following).where(last.is_not(None))).c.time
    return select(every).where(every.is_not(None)).limit(limit)


def _times_with_values(choice: Choice, area: Area, station: str | None) -> Query:
    source, row = choice.variant.source, choice.table.c
    if choice.has_rows:
        rows = choice.stored_rows(Area() if choice.is_ad_hoc(area) else area, station)
        return rows.add_columns(row.time).where(row.value[choice.slot].is_not(None))
    match choice.family.function:
        case "geomagnetic":
            return select(Geomagnetic.time).where(Geomagnetic.index_name == choice.index)
        case "ptec":
            return select(Deviation.time).where(Deviation.source == source)
        case "isug":
            return select(views.isug_hour.c.time).where(views.isug_hour.c.source == source)
        case _:
            return select(Map.time).where(Map.source == source)


def shown_time(connection: Connection, choice: Choice, area: Area, time: datetime | None) -> datetime | None:
    """The start of the window that holds a time, or the last map up to it. For no time, the newest."""
    if time and not choice.variant.source:
        return floor_time(time, choice.variant.window)
    found = times(
        connection, choice, area, (time - MAX_GAP + TICK, time + TICK) if time else ALL_TIME, newest_first=True
    )
    return found[0] if found else time


def latest(connection: Connection, choice: Choice, area: Area, station: str | None = None) -> Row | None:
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
    return connection.scalar(select(func.max(Batch.position))) or 0, ALL_TIME[1], 0, 0


def changes(
    connection: Connection, choice: Choice, area: Area, after: FeedKey, limit: int, station: str | None = None
) -> list[Row]:
    """Values that were added, changed or (as NULL) withdrawn after a place in the feed, oldest change first.

    Each row has `time`, `place`, `lat`, `lon`, `value`, `n` and `error`, and begins with its own `FeedKey`.
    """
    if not choice.has_rows or choice.is_ad_hoc(area):
        raise UsageError(
            "only stored results have a change feed: for a map, follow rvgu or isug_i0; "
            "for a region of your own, store it with `ionodb region add`"
        )
    key = {"position": max(-1, min(after[0], _MAX_BIGINT)), "start": after[1], "first": after[2], "second": after[3]}
    return list(connection.execute(_changes(choice, reached(connection, choice, area), limit, station), key).all())


@lru_cache(_KEPT_STATEMENTS)
def _changes(choice: Choice, area: Area, limit: int, station: str | None) -> Query:
    position, row = bindparam("position", type_=BigInteger), choice.table.c
    after = position, _START, bindparam("first", type_=Double), bindparam("second", type_=Double)
    unseen = select(Batch.id, Batch.position, Batch.during).where(Batch.job_id == choice.job_id)
    batches = unseen.where(Batch.position >= position).order_by(Batch.position).subquery("unseen")
    batch, value = batches.c, row.value[choice.slot]
    places = [cast(row[name], Double) for name in PLACE_COLUMNS[choice.family.scope]]
    first, second = (*places, cast(literal(0), Double))[:2]
    key = row.time, first.label("first_key"), second.label("second_key")
    count = case((value.is_(None), 0), else_=row.n[choice.slot])
    error = case((value.is_not(None), row.error[choice.slot])).label("error")
    earliest = func.greatest(func.lower(batch.during), case((batch.position == position, _START)))
    changed_in = case((row.stamps.is_not(None), row.stamps[choice.slot]), (value.is_not(None), row.batch))
    changed = (
        choice.stored_rows(area, station)
        .add_columns(
            *key, *STORED_PLACES[choice.family.scope], value.label("value"), count.label("n"), row.provisional, error
        )
        .where(during(row.time, earliest, func.upper(batch.during)), batch.id == changed_in)
        .where(tuple_(batch.position, row.time, first, second) > tuple_(*after))
        .order_by(*key)
        .limit(limit)
        .correlate(batches)
        .lateral("changed")
    )
    query = select(batch.position, changed).join_from(batches, changed, true())
    return page_of(query, ("position", "time", "first_key", "second_key"), None, limit)
