"""Samples from streams: added epoch by epoch, and removed when files for their time arrive."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select, text

from ionodb.arrays import Ints
from ionodb.database.locks import Lock, lock_each
from ionodb.gnss.timescale import as_datetime, gps_day, utc
from ionodb.outdated.changes import Topic, touch
from ionodb.spans import Span, merged, without
from ionodb.store.arcs import FIRST_PROVISIONAL_NUMBER, copy_samples
from ionodb.store.bulk import copy_buffer
from ionodb.store.models import Arc
from ionodb.store.partitions import index_new_samples, pruned_days
from ionodb.tec.arc_rows import rounded
from ionodb.tec.growing_arcs import LiveArc, LiveSample

_GROW = """
    INSERT INTO iono_private.arc AS old (
        station_id, number, day, main_day, first_time, last_time, samples, digest, satellite, signals, cause, extent,
        level_tecu, level_error_tecu, bias_tecu, bias_error_tecu, shared_error_tecu, bias_method, bias_source,
        provisional, code_level_tecu)
    SELECT station_id, number, day, day, first_time, last_time, samples, 0, satellite, signals, cause,
           ST_MakeEnvelope(west, south, east, north, 4326),
           level_tecu, level_error_tecu, bias_tecu, bias_error_tecu, shared_error_tecu, bias_method, bias_source, true,
           level_tecu
    FROM json_to_recordset(:rows) AS new (
        station_id int, number int, day date, first_time timestamptz, last_time timestamptz, samples int,
        satellite text, signals text, cause int, south float8, north float8, west float8, east float8,
        level_tecu float8, level_error_tecu float8, bias_tecu float8, bias_error_tecu float8,
        shared_error_tecu float8, bias_method text, bias_source text)
    ON CONFLICT (station_id, number) DO UPDATE SET
        last_time = excluded.last_time, samples = old.samples + excluded.samples,
        extent = ST_MakeEnvelope(
            least(ST_XMin(old.extent), ST_XMin(excluded.extent)), least(ST_YMin(old.extent), ST_YMin(excluded.extent)),
            greatest(ST_XMax(old.extent), ST_XMax(excluded.extent)),
            greatest(ST_YMax(old.extent), ST_YMax(excluded.extent)), 4326),
        -- An adjusted arc keeps its slant TEC until the next adjustment.
        level_tecu = coalesce((old.day_shares -> 'stream' ->> 1)::float8 - excluded.bias_tecu, excluded.level_tecu),
        (code_level_tecu, level_error_tecu, bias_tecu, bias_error_tecu, shared_error_tecu, bias_method, bias_source) = (
            excluded.level_tecu, excluded.level_error_tecu, excluded.bias_tecu, excluded.bias_error_tecu,
            excluded.shared_error_tecu, excluded.bias_method, excluded.bias_source)"""


def add_provisional(
    connection: Connection, by_station: Mapping[int, Sequence[LiveSample]], last_numbers: dict[int, int]
) -> Span | None:
    """Store new samples with the present state of their arcs, and return their span.

    A sample is left out where its link has data already. Only the new samples' time becomes outdated: earlier
    results stay as they were made, from the past alone. `last_numbers` keeps, by station, the arc numbers
    that this process has used, for a file may have removed their rows.
    """
    pruned, times = pruned_days(connection), sorted({s.time_s for each in by_station.values() for s in each})
    if not times:
        return None
    moments = dict(zip(times, map(as_datetime, utc(times)), strict=True))
    lock_each(connection, Lock.STATION, by_station)
    covered = _covered(connection, list(by_station), gps_day(times[0]), moments[times[0]], moments[times[-1]])
    grown: dict[tuple[int, LiveArc], list[LiveSample]] = defaultdict(list)
    for station_id, samples in by_station.items():
        taken = set()  # Two streams may come from one receiver.
        for sample in samples:
            time, satellite = moments[sample.time_s], sample.arc.link.satellite
            is_covered = any(first <= time <= last for first, last in covered.get((station_id, satellite), ()))
            if not (is_covered or time.date() in pruned or (satellite, time) in taken):
                taken.add((satellite, time))
                grown[station_id, sample.arc].append(sample)
    if not grown:
        return None
    _number(connection, grown, last_numbers)
    rows = [_arc_row(station_id, arc, samples, moments) for (station_id, arc), samples in grown.items()]
    connection.execute(text(_GROW), {"rows": json.dumps(rows, default=str)})
    _copy(
        connection, [(station_id, sample) for (station_id, _), samples in grown.items() for sample in samples], pruned
    )
    spans = merged((row["first_time"], row["last_time"]) for row in rows)
    touch(connection, Topic.SAMPLES, spans)
    index_new_samples(connection, {row["day"] for row in rows})
    return spans[0][0], spans[-1][1]


def _covered(
    connection: Connection, station_ids: list[int], day: date, first: datetime, last: datetime
) -> dict[tuple[int, str], list[Span]]:
    spans = defaultdict(list)
    query = select(Arc.station_id, Arc.satellite, Arc.first_time, Arc.last_time).where(
        Arc.day.between(day - timedelta(days=1), last.date() + timedelta(days=1)),
        Arc.station_id.in_(station_ids),
        Arc.last_time >= first,
        Arc.first_time <= last,
    )
    for row in connection.execute(query):
        spans[row.station_id, row.satellite].append((row.first_time, row.last_time))
    return spans


def _number(connection: Connection, arcs: Iterable[tuple[int, LiveArc]], last_numbers: dict[int, int]) -> None:
    new = [(station_id, arc) for station_id, arc in arcs if arc.number is None]
    for station_id in {station_id for station_id, _ in new}:
        stored = connection.scalar(select(func.max(Arc.number)).where(Arc.station_id == station_id)) or 0
        last_numbers[station_id] = max(stored, last_numbers.get(station_id, FIRST_PROVISIONAL_NUMBER))
    for station_id, arc in new:
        arc.number = last_numbers[station_id] = last_numbers[station_id] + 1


def _arc_row(station_id: int, arc: LiveArc, samples: list[LiveSample], moments: dict[int, datetime]) -> dict[str, Any]:
    lats, lons = ([float(np.float32(sample.values[name])) for sample in samples] for name in ("lat", "lon"))
    row: dict[str, Any] = {"station_id": station_id, "number": arc.number, "day": gps_day(samples[0].time_s)}
    row |= {"first_time": moments[samples[0].time_s], "last_time": moments[samples[-1].time_s]}
    row |= {"samples": len(samples), "satellite": arc.link.satellite, "signals": arc.link.signals, "cause": arc.cause}
    row |= {"south": min(lats), "north": max(lats), "west": min(lons), "east": max(lons)}
    row |= {"level_tecu": rounded(arc.level_tecu), "level_error_tecu": rounded(arc.level_error_tecu)}
    return row | (arc.bias or {})


def _copy(connection: Connection, samples: list[tuple[int, LiveSample]], pruned: set[date]) -> None:
    times = utc([sample.time_s for _, sample in samples])
    columns = {
        "time": times,
        "station_id": np.array([station_id for station_id, _ in samples], np.int32),
        "arc_number": np.array([sample.arc.number for _, sample in samples], np.int32),
    } | {name: np.array([s.values[name] for _, s in samples], np.float32) for name in samples[0][1].values}
    copy_samples(connection, copy_buffer(columns), times, np.ones(len(times), bool), pruned)


def remove_provisional(connection: Connection, station_id: int, file_times_s: Sequence[Ints]) -> None:
    """Remove a station's streamed samples in the time that its files cover. The caller holds the station's lock."""
    if not connection.scalar(_IS_STREAMED, {"station": station_id}):
        return
    ends = [(as_datetime(utc(times.min())), as_datetime(utc(times.max()))) for times in file_times_s if len(times)]
    arcs = """
        SELECT number, first_time, last_time FROM iono_private.arc
        WHERE provisional AND station_id = :station AND last_time >= :first AND first_time <= :last
          AND day BETWEEN CAST(:first AS date) - 1 AND CAST(:last AS date) + 1"""
    for first, last in merged(ends, timedelta(minutes=5)):
        given: dict[str, Any] = {"station": station_id, "first": first, "last": last}
        if found := connection.execute(text(arcs), given).all():
            given |= {"numbers": [arc.number for arc in found]}
            given |= {"earliest": min(arc.first_time for arc in found), "latest": max(arc.last_time for arc in found)}
            connection.execute(_REMOVE_SAMPLES, given)
            rests = {number: [(a, b)] for number, a, b in connection.execute(_SHORTEN_ARCS, given)}
            # Results are provisional all along an arc, so also in a gap that has now come to lie outside it.
            cut_off = [part for number, a, b in found for part in without((a, b), rests.get(number, ()))]
            touch(connection, Topic.SAMPLES, [(max(first, given["earliest"]), min(last, given["latest"])), *cut_off])


_IS_STREAMED = text("SELECT EXISTS (SELECT FROM iono_private.arc WHERE provisional AND station_id = :station)")
_THEIR_SAMPLES = "FROM iono_private.sample WHERE station_id = :station AND arc_number = ANY (CAST(:numbers AS int[]))"
_REMOVE_SAMPLES = text(f"DELETE {_THEIR_SAMPLES} AND time BETWEEN :first AND :last")
_SHORTEN_ARCS = text(f"""
    WITH rest AS (
        SELECT arc_number, min(time) AS first_time, max(time) AS last_time, count(*) AS samples
        {_THEIR_SAMPLES} AND time BETWEEN :earliest AND :latest GROUP BY arc_number
    ), emptied AS (
        DELETE FROM iono_private.arc WHERE station_id = :station AND number = ANY (CAST(:numbers AS int[]))
          AND number NOT IN (SELECT arc_number FROM rest)
    )
    UPDATE iono_private.arc SET (first_time, last_time, samples) = (rest.first_time, rest.last_time, rest.samples)
    FROM rest WHERE station_id = :station AND number = arc_number
    RETURNING number, rest.first_time, rest.last_time""")
