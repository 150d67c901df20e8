"""The daily partitions of the samples."""

from datetime import date, datetime, timedelta

import psycopg
from sqlalchemy import Connection, select, text
from sqlalchemy.exc import DBAPIError

from ionodb.database.locks import Lock, lock
from ionodb.gnss.timescale import as_datetime, day_start_s, utc
from ionodb.spans import day_span
from ionodb.store.models import PRIVATE, PrunedStationDay

_DAY = timedelta(days=1)
_PRUNED_DAYS = text("SELECT day FROM iono_private.pruned_day")
_HAS_TABLE = text(
    "SELECT EXISTS (SELECT FROM pg_class WHERE relname = :name AND relnamespace = CAST('iono_private' AS regnamespace))"
)


def partition(connection: Connection, day: date) -> str:
    """The name of a UTC day's partition, made if need be. Attaching it does not hold up readers."""
    name = _name(day)
    if not connection.scalar(_HAS_TABLE, {"name": name}):
        lock(connection, Lock.PARTITIONS)
        if not connection.scalar(_HAS_TABLE, {"name": name}):
            start, end = day_span(day)
            connection.exec_driver_sql(f"CREATE TABLE {PRIVATE}.{name} (LIKE {PRIVATE}.sample)")
            connection.exec_driver_sql(
                f"ALTER TABLE {PRIVATE}.sample ATTACH PARTITION {PRIVATE}.{name} "
                f"FOR VALUES FROM ('{start}') TO ('{end}')"
            )
    return name


def _name(day: date) -> str:
    return f"sample_{day:%Y%m%d}"


def partitions(connection: Connection) -> dict[date, tuple[str, int]]:
    """The name of each day's partition, and its size in bytes."""
    query = """
        SELECT to_date(right(relname, 8), 'YYYYMMDD'), relname, pg_total_relation_size(oid)
        FROM pg_class JOIN pg_inherits ON inhrelid = oid WHERE inhparent = CAST('iono_private.sample' AS regclass)"""
    return {day: (name, size) for day, name, size in connection.execute(text(query))}


def index_new_samples(connection: Connection, days: set[date]) -> None:
    """Add new pages to the block indexes and renew the planner's statistics, around these GPS days."""
    names = [f"sample_{day + shift * _DAY:%Y%m%d}" for day in days for shift in (-1, 0, 1)]
    partitions = connection.execute(
        text("""
            SELECT CAST(CAST(t.oid AS regclass) AS text) AS name,
                   brin_summarize_new_values(i.indexrelid) * 4 > t.relpages / 10 OR t.reltuples < 0 AS grown
            FROM pg_class AS t JOIN pg_index AS i ON i.indrelid = t.oid
            JOIN pg_inherits AS parent ON parent.inhrelid = i.indexrelid
            WHERE parent.inhparent = CAST('iono_private.sample_time_station_id_idx' AS regclass)
              AND t.relname = ANY (:names)
            ORDER BY t.relname
        """),
        {"names": names},
    ).all()
    connection.exec_driver_sql("SET LOCAL default_statistics_target = 20")
    for each in partitions:
        if each.grown:
            connection.exec_driver_sql(
                f"ANALYZE {each.name} (time, station_id, arc_number, lat, lon, elevation_deg, step_s)"
            )
    if any(each.grown for each in partitions):
        connection.exec_driver_sql(f"ANALYZE {PRIVATE}.arc, {PRIVATE}.station")


def pruned_days(connection: Connection) -> set[date]:
    """The pruned days. No more are pruned until the transaction ends."""
    lock(connection, Lock.PRUNE, shared=True)
    return set(connection.scalars(_PRUNED_DAYS))


def days_without_samples(connection: Connection) -> set[date]:
    """The pruned days, and the reopened ones that still lack a station that they had."""
    return pruned_days(connection) | set(connection.scalars(select(PrunedStationDay.day).distinct()))


def gps_midnight(day: date) -> datetime:
    """The start of a GPS day, which is some seconds before midnight in UTC."""
    return as_datetime(utc(day_start_s(day)))


def prunable(connection: Connection, pruned: set[date]) -> dict[date, int]:
    """The size in bytes of each partition that holds samples of pruned days, and no whole day that is kept."""
    return {
        day: size
        for day, (_, size) in sorted(partitions(connection).items())
        if _goes_whole(connection, day, pruned) or (day in pruned and _has_samples(connection, day))
    }


def _goes_whole(connection: Connection, day: date, pruned: set[date]) -> bool:
    """A partition ends with the first epoch of the next GPS day, and may hold nothing else."""
    return day + _DAY in pruned and (day in pruned or not _has_samples(connection, day))


def _has_samples(connection: Connection, day: date) -> bool:
    """Whether a partition has samples of its own GPS day."""
    query = text(f"SELECT EXISTS (SELECT FROM {PRIVATE}.{_name(day)} WHERE time < :end)")
    return bool(connection.scalar(query, {"end": gps_midnight(day + _DAY)}))


def drop_pruned_samples(connection: Connection, day: date) -> bool:
    """Free the room of a `prunable` partition. False if others are using it, and nothing was done."""
    pruned, table = pruned_days(connection), f"{PRIVATE}.{_name(day)}"
    lock(connection, Lock.PARTITIONS)
    if day not in partitions(connection):
        return True
    try:
        with connection.begin_nested():
            connection.exec_driver_sql("SET LOCAL lock_timeout = '100 ms'")
            if _goes_whole(connection, day, pruned):
                connection.exec_driver_sql(f"DROP TABLE {table}")
            elif day in pruned:
                connection.exec_driver_sql(f"LOCK TABLE {table}")
                first_epoch = text(f"SELECT CAST(array_agg(s) AS text) FROM {table} AS s WHERE time >= :start")
                kept = connection.scalar(first_epoch, {"start": gps_midnight(day + _DAY)})
                connection.exec_driver_sql(f"TRUNCATE {table}")
                connection.execute(
                    text(f"INSERT INTO {table} SELECT * FROM unnest(CAST(:kept AS {table}[]))"), {"kept": kept}
                )
    except DBAPIError as error:
        if isinstance(error.orig, psycopg.errors.LockNotAvailable):
            return False
        raise
    return True
