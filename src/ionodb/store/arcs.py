"""Write a station-day's arcs and samples, touching only what differs from what is stored."""

import hashlib
from collections import defaultdict
from datetime import date, timedelta
from typing import Any

import numpy as np
from sqlalchemy import ARRAY, Connection, Integer, any_, delete, func, literal, or_, select, update

from ionodb.arrays import Bools, Records, Times, run_slices, run_starts
from ionodb.gnss.timescale import as_datetime, day_start_s, gps_seconds_at, utc
from ionodb.outdated.changes import Topic, touch
from ionodb.spans import Span
from ionodb.store.bulk import box_ewkb, copy_buffer, copy_records, copy_rows
from ionodb.store.link_biases import read_link_biases
from ionodb.store.models import PRIVATE, Arc, Sample
from ionodb.store.partitions import partition
from ionodb.tec.arc_rows import BIAS_COLUMNS, LinkBiases, arc_rows
from ionodb.tec.network.handover import adjusted_columns
from ionodb.tec.tracks import Tracks

_DAY = timedelta(days=1)
ARC_COLUMNS = [column for column in Arc.__table__.c if column.name not in ("extent", "provisional")]
#: Arcs from streams are numbered from here, so that one from a file never takes over a number.
FIRST_PROVISIONAL_NUMBER = 500_000_000
_CALIBRATION = ("level_tecu", "level_error_tecu", *(name for name in BIAS_COLUMNS if name.endswith("_tecu")))


def write_arcs(connection: Connection, station_id: int, day: date, tracks: Tracks, pruned: set[date]) -> list[Span]:
    """Make the stored arcs that begin on the day equal to those of `tracks`, with the stored link biases.

    An arc keeps its number, its samples and its adjustment if it is unchanged or has only grown.
    Returns the spans of the arcs that differ.
    """
    mine = (Arc.station_id == station_id) & ~Arc.provisional
    stored = {
        (r.satellite, r.signals, r.first_time): r
        for r in connection.execute(select(*ARC_COLUMNS).where(mine, Arc.day == day))
    }
    last_number = (
        connection.scalar(select(func.max(Arc.number)).where(mine, Arc.number < FIRST_PROVISIONAL_NUMBER)) or 0
    )
    biases, times = read_link_biases(connection, station_id, day), utc(tracks.time_s)
    buffer = sample_buffer(station_id, tracks)
    fresh, rows = np.zeros(len(times), bool), list[dict[str, Any]]()
    changes: dict[Topic, list[Span]] = defaultdict(list)
    _remove_tails(connection, station_id, [old for old in stored.values() if old.tail_from], changes)
    for run, row in arc_rows(tracks, day):
        row |= {"tail_from": None, "tail_samples": 0}
        row |= {"station_id": station_id, "digest": _digest(buffer[run]), "code_level_tecu": row["level_tecu"]}
        row |= biases.for_arc(row["satellite"], row["signals"], *tracks.time_s[[run.start, run.stop - 1]].tolist())
        key, start = (row["satellite"], row["signals"], row["first_time"]), run.start
        old = stored.get(key)
        settled = old.samples - old.tail_samples if old else 0
        if old and old.digest == (row["digest"] if settled == row["samples"] else _digest(buffer[run][:settled])):
            del stored[key]
            row["number"], start = old.number, start + settled
            row = _with_shares(row, old.day_shares)
            _note_calibration(changes, old, row)
            if all(value == row[name] for name, value in old._asdict().items()):
                continue
        else:
            row["number"] = last_number = last_number + 1
            row = _with_shares(row, {})
        if start < run.stop:
            fresh[start : run.stop] = True
            changes[Topic.SAMPLES].append((as_datetime(times[start]), row["last_time"]))
        buffer["arc_number"][run] = row["number"]
        lat, lon = buffer["lat"][run], buffer["lon"][run]
        rows.append(row | {"extent": box_ewkb(lat.min(), lat.max(), lon.min(), lon.max())})

    gone, spans = [old.number for old in stored.values()], [(old.first_time, old.last_time) for old in stored.values()]
    if gone:
        during = Sample.time.between(min(first for first, _ in spans), max(last for _, last in spans))
        connection.execute(
            delete(Sample).where(
                Sample.station_id == station_id, Sample.arc_number == any_(literal(gone, ARRAY(Integer))), during
            )
        )
        changes[Topic.SAMPLES] += spans
    if replaced := gone + [row["number"] for row in rows]:
        connection.execute(delete(Arc).where(mine, Arc.number == any_(literal(replaced, ARRAY(Integer)))))
    copy_rows(connection, Arc, rows)
    copy_samples(connection, buffer, times, fresh, pruned)
    _renew_overnight_biases(connection, station_id, day, biases, changes)
    for topic, touched in changes.items():
        touch(connection, topic, touched)
    return [(row["first_time"], row["last_time"]) for row in rows] + [
        span for each in changes.values() for span in each
    ]


def sample_buffer(station_id: int, tracks: Tracks) -> Records:
    """For `copy_samples`, once the arcs' numbers are filled in."""
    count = len(tracks.time_s)
    keys = {
        "time": utc(tracks.time_s),
        "station_id": np.full(count, station_id, np.int32),
        "arc_number": np.zeros(count, np.int32),
    }
    return copy_buffer(keys | {name: column.astype(np.float32) for name, column in tracks.samples.items()})


def _remove_tails(connection: Connection, station_id: int, arcs: list[Any], changes: dict[Topic, list[Span]]) -> None:
    """Their samples. An arc may have got its level with its tail, so all of it counts as changed."""
    if arcs:
        tails = or_(*((Sample.arc_number == arc.number) & (Sample.time >= arc.tail_from) for arc in arcs))
        during = Sample.time.between(min(arc.tail_from for arc in arcs), max(arc.last_time for arc in arcs))
        connection.execute(delete(Sample).where(Sample.station_id == station_id, during, tails))
        changes[Topic.SAMPLES] += [(arc.tail_from, arc.last_time) for arc in arcs]
        changes[Topic.LEVELS] += [(arc.first_time, arc.last_time) for arc in arcs]


def _with_shares(row: dict[str, Any], shares: dict[str, list[float]]) -> dict[str, Any]:
    return row | {"day_shares": shares} | adjusted_columns(shares, row["code_level_tecu"], row["bias_tecu"])


def _digest(records: Records) -> int:
    return int.from_bytes(hashlib.sha1(records.view(np.uint8).data, usedforsecurity=False).digest()[:8], signed=True)


def _note_calibration(changes: dict[Topic, list[Span]], old: Any, new: dict[str, Any]) -> None:
    if old.code_level_tecu != new["code_level_tecu"]:
        changes[Topic.LEVELS].append((old.first_time, old.last_time))
    elif (old.level_tecu, new["level_tecu"]) != (None, None) and any(
        getattr(old, name) != new[name] for name in _CALIBRATION
    ):
        changes[Topic.BIASES].append((old.first_time, old.last_time))


def _renew_overnight_biases(
    connection: Connection, station_id: int, day: date, biases: LinkBiases, changes: dict[Topic, list[Span]]
) -> None:
    """Arcs that began the day before may take their bias from this one."""
    mine = (Arc.station_id == station_id) & ~Arc.provisional
    overnight = Arc.day == day - _DAY, Arc.last_time >= as_datetime(utc(day_start_s(day)))
    for old in connection.execute(select(*ARC_COLUMNS).where(mine, *overnight)).all():
        row = old._asdict()
        bias = biases.for_arc(old.satellite, old.signals, gps_seconds_at(old.first_time), gps_seconds_at(old.last_time))
        if row != row | bias:
            bias |= adjusted_columns(old.day_shares, old.code_level_tecu, bias["bias_tecu"])
            connection.execute(update(Arc).where(mine, Arc.number == old.number).values(bias))
            _note_calibration(changes, old, row | bias)


def copy_samples(connection: Connection, buffer: Records, times: Times, wanted: Bools, pruned: set[date]) -> None:
    """In time order, so that each stretch of pages covers little time and the block index stays sharp."""
    rows = np.flatnonzero(wanted)
    for day in pruned and pruned & set(np.unique(times[rows].astype("datetime64[D]")).tolist()):
        # The first epoch of a GPS day that is kept lies in the UTC day before.
        end = np.datetime64(day + _DAY) if day + _DAY in pruned else utc(day_start_s(day + _DAY))
        rows = rows[(times[rows] < np.datetime64(day)) | (times[rows] >= end)]
    rows = rows[np.argsort(times[rows].view(np.int64), kind="stable")]
    days = times[rows].astype("datetime64[D]")
    by_day = {days[run.start].item(): rows[run] for run in run_slices(run_starts(days))}
    parts = {partition(connection, day): part for day, part in by_day.items()}
    for name, part in parts.items():
        copy_records(connection, PRIVATE, name, buffer.take(part))
