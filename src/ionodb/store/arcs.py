"""Write a station-day's arcs and samples, touching only what differs from what is stored."""

import hashlib
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np
from sqlalchemy import Connection, delete, func, select, text

from ionodb.arrays import Records, run_slices, run_starts
from ionodb.gnss.timescale import DAY_S, as_datetime, day_start_s, gps_day, utc
from ionodb.store.bulk import box_ewkb, copy_buffer, copy_records, copy_rows
from ionodb.store.locks import lock
from ionodb.store.models import PRIVATE, Arc, LinkBias, Sample
from ionodb.store.touched import Span, Topic, touch
from ionodb.tec import calibration
from ionodb.tec.tracks import Link, Tracks

_DAY = timedelta(days=1)


def write_arcs(connection: Connection, station_id: int, day: date, tracks: Tracks) -> None:
    """Make the stored arcs that begin on the day equal to those of `tracks`.

    An arc keeps its number and its samples if it is unchanged or has only grown.
    """
    mine = (Arc.station_id == station_id, Arc.day == day)
    columns = [column for column in Arc.__table__.c if column.name != "extent"]
    stored = {(r.satellite, r.signals, r.first_time): r for r in connection.execute(select(*columns).where(*mine))}
    last_number = connection.scalar(select(func.max(Arc.number)).where(Arc.station_id == station_id)) or 0
    times = utc(tracks.time_s)
    buffer = copy_buffer(
        {"time": times, "station_id": np.full(len(times), station_id, np.int32)}
        | {"arc_number": np.zeros(len(times), np.int32)}
        | {name: column.astype(np.float32) for name, column in tracks.samples.items()}
    )
    fresh = np.zeros(len(times), bool)
    rows: list[dict[str, Any]] = []
    grown: list[Span] = []
    relevelled: list[Span] = []
    for index, run in enumerate(run_slices(run_starts(tracks.arc))):
        if not 0 <= tracks.time_s[run.start] - day_start_s(day) < DAY_S:
            continue
        row: dict[str, Any] = _arc_row(tracks, index, run, buffer[run]) | {"station_id": station_id, "day": day}
        key = (row["satellite"], row["signals"], row["first_time"])
        old = stored.get(key)
        if old and old.digest == _digest(buffer[run][: old.samples]):
            del stored[key]
            row |= {name: getattr(old, name) for name in ("number", "bias_tecu", "bias_method", "bias_source")}
            if old.level_tecu != row["level_tecu"]:
                relevelled.append((row["first_time"], row["last_time"]))
            start = run.start + old.samples
        else:
            last_number += 1
            row |= {"number": last_number, "bias_tecu": None, "bias_method": None, "bias_source": None}
            start = run.start
        if start < run.stop:
            fresh[start : run.stop] = True
            grown.append((as_datetime(times[start]), row["last_time"]))
        buffer["arc_number"][run] = row["number"]
        rows.append(row)

    gone = [(old.first_time, old.last_time) for old in stored.values()]
    if gone:
        connection.execute(
            delete(Sample)
            .where(Sample.station_id == station_id, Sample.arc_number.in_([a.number for a in stored.values()]))
            .where(Sample.time.between(min(first for first, _ in gone), max(last for _, last in gone)))
        )
    if gone or grown or relevelled:
        connection.execute(delete(Arc).where(*mine))
        copy_rows(connection, Arc, rows)
    # In time order, so that each stretch of pages covers little time and the block index stays sharp.
    new = np.flatnonzero(fresh)
    new = new[np.argsort(tracks.time_s[new], kind="stable")]
    days = times[new].astype("datetime64[D]")
    parts = {_partition(connection, days[part.start].item()): new[part] for part in run_slices(run_starts(days))}
    for name, part in parts.items():
        copy_records(connection, PRIVATE, name, buffer.take(part))
    touch(connection, Topic.SAMPLES, gone + grown)
    touch(connection, Topic.LEVELS, relevelled)


def _digest(records: Records) -> int:
    return int.from_bytes(hashlib.sha1(records.tobytes(), usedforsecurity=False).digest()[:8], signed=True)


def _rounded(value: float) -> float | None:
    """To a precision at which the last bits of a sum cannot make a result look changed."""
    return round(float(value), 4) if np.isfinite(value) else None


def _arc_row(tracks: Tracks, index: int, run: slice, records: Records) -> dict[str, Any]:
    link, first_s, last_s = tracks.arc_link[index], tracks.time_s[run.start], tracks.time_s[run.stop - 1]
    lat, lon = records["lat"].tolist(), records["lon"].tolist()
    return {
        "satellite": link.satellite,
        "signals": link.signals,
        "first_time": as_datetime(utc(first_s)),
        "last_time": as_datetime(utc(last_s)),
        "main_day": gps_day(float(first_s + last_s) / 2),
        "samples": len(records),
        "digest": _digest(records),
        "cause": int(tracks.arc_cause[index]),
        "extent": box_ewkb(min(lat), max(lat), min(lon), max(lon)),
        "level_tecu": _rounded(tracks.levels.level_tecu[index]),
        "level_error_tecu": _rounded(tracks.levels.error_tecu[index]),
    }


def _partition(connection: Connection, day: date) -> str:
    """The name of a UTC day's partition, made if need be. Attaching it does not hold up readers."""
    name = f"sample_{day:%Y%m%d}"
    exists = text("SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = :schema AND tablename = :name)")
    if not connection.scalar(exists, {"schema": PRIVATE, "name": name}):
        lock(connection, "partitions")
        if not connection.scalar(exists, {"schema": PRIVATE, "name": name}):
            start = datetime.combine(day, time(), UTC)
            connection.exec_driver_sql(f"CREATE TABLE {PRIVATE}.{name} (LIKE {PRIVATE}.sample)")
            connection.exec_driver_sql(
                f"ALTER TABLE {PRIVATE}.sample ATTACH PARTITION {PRIVATE}.{name} "
                f"FOR VALUES FROM ('{start}') TO ('{start + _DAY}')"
            )
    return name


def write_link_biases(
    connection: Connection, station_id: int, day: date, biases: dict[Link, calibration.LinkBias]
) -> None:
    """Store a day's biases, and pass them on to the arcs that take theirs from this day."""
    connection.execute(delete(LinkBias).where(LinkBias.station_id == station_id, LinkBias.day == day))
    rows = {
        (link.satellite, link.signals): {"station_id": station_id, "day": day}
        | {"satellite": link.satellite, "signals": link.signals, "method": bias.method.value}
        | {"bias_tecu": _rounded(bias.value_ns * link.tecu_per_ns), "value_ns": _rounded(bias.value_ns)}
        | {"receiver_ns": _rounded(np.nan if bias.receiver_ns is None else bias.receiver_ns)}
        | {"sigma_ns": _rounded(np.nan if bias.sigma_ns is None else bias.sigma_ns)}
        | {"source": bias.source, "map_source": bias.map_source}
        for link, bias in biases.items()
    }
    copy_rows(connection, LinkBias, list(rows.values()))
    changed = connection.execute(
        text("""
            WITH chosen AS (
                SELECT a.number, a.bias_tecu AS before, b.bias_tecu, b.method, b.source
                FROM iono_private.arc AS a
                LEFT JOIN LATERAL (
                    SELECT * FROM iono_private.link_bias AS b
                    WHERE (b.station_id, b.satellite, b.signals) = (a.station_id, a.satellite, a.signals)
                      AND b.day BETWEEN a.day AND greatest(a.main_day, CAST(a.last_time AS date))
                    ORDER BY b.day <> a.main_day LIMIT 1
                ) AS b ON true
                WHERE a.station_id = :station AND a.day BETWEEN :yesterday AND :day
            )
            UPDATE iono_private.arc AS a
            SET bias_tecu = c.bias_tecu, bias_method = c.method, bias_source = c.source
            FROM chosen AS c
            WHERE a.station_id = :station AND a.number = c.number
              AND (a.bias_tecu, a.bias_method, a.bias_source) IS DISTINCT FROM (c.bias_tecu, c.method, c.source)
            RETURNING a.first_time, a.last_time, a.level_tecu IS NOT NULL AND c.before IS DISTINCT FROM c.bias_tecu
        """),
        {"station": station_id, "yesterday": day - _DAY, "day": day},
    )
    touch(connection, Topic.BIASES, [(first, last) for first, last, matters in changed if matters])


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
    for partition in partitions:
        if partition.grown:
            connection.exec_driver_sql(
                f"ANALYZE {partition.name} (time, station_id, arc_number, lat, lon, elevation_deg, step_s)"
            )
    if any(partition.grown for partition in partitions):
        connection.exec_driver_sql(f"ANALYZE {PRIVATE}.arc, {PRIVATE}.station")
