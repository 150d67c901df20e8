"""The daily partitions of the samples."""

from datetime import UTC, date, datetime, time, timedelta

from sqlalchemy import Connection, select, text

from ionodb.database.locks import Lock, lock
from ionodb.store.models import PRIVATE, PrunedDay

_DAY = timedelta(days=1)


def partition(connection: Connection, day: date) -> str:
    """The name of a UTC day's partition, made if need be. Attaching it does not hold up readers."""
    name = f"sample_{day:%Y%m%d}"
    exists = text("SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = :schema AND tablename = :name)")
    if not connection.scalar(exists, {"schema": PRIVATE, "name": name}):
        lock(connection, Lock.PARTITIONS)
        if not connection.scalar(exists, {"schema": PRIVATE, "name": name}):
            start = datetime.combine(day, time(), UTC)
            connection.exec_driver_sql(f"CREATE TABLE {PRIVATE}.{name} (LIKE {PRIVATE}.sample)")
            connection.exec_driver_sql(
                f"ALTER TABLE {PRIVATE}.sample ATTACH PARTITION {PRIVATE}.{name} "
                f"FOR VALUES FROM ('{start}') TO ('{start + _DAY}')"
            )
    return name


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
    return set(connection.scalars(select(PrunedDay.day)))
