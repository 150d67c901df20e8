"""Write a station-day's arcs and samples, touching only what differs from what is stored."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import ARRAY, Connection, Integer, any_, delete, func, literal, select, update

from ionodb.arrays import Bools, Records, Times, run_slices, run_starts
from ionodb.gnss.timescale import DAY_S, as_datetime, day_start_s, gps_day, utc
from ionodb.outdated.changes import Topic, touch
from ionodb.spans import Span
from ionodb.store.bulk import box_ewkb, copy_buffer, copy_records, copy_rows
from ionodb.store.link_biases import ArcBiases, read_arc_biases, rounded
from ionodb.store.models import PRIVATE, Arc, Sample
from ionodb.store.partitions import partition
from ionodb.tec.tracks import Tracks

_COLUMNS = [column for column in Arc.__table__.c if column.name not in ("extent", "provisional")]
#: Arcs from streams are numbered from here, so that one from a file never takes over a number.
FIRST_PROVISIONAL_NUMBER = 500_000_000
_NO_BIAS = {"bias_tecu": None, "bias_method": None, "bias_source": None}


def write_arcs(connection: Connection, station_id: int, day: date, tracks: Tracks, pruned: set[date]) -> None:
    """Make the stored arcs that begin on the day equal to those of `tracks`, with the stored link biases.

    An arc keeps its number and its samples if it is unchanged or has only grown.
    """
    mine = (Arc.station_id == station_id) & ~Arc.provisional
    stored = {
        (r.satellite, r.signals, r.first_time): r
        for r in connection.execute(select(*_COLUMNS).where(mine, Arc.day == day))
    }
    last_number = (
        connection.scalar(select(func.max(Arc.number)).where(mine, Arc.number < FIRST_PROVISIONAL_NUMBER)) or 0
    )
    biases, times = read_arc_biases(connection, station_id, day), utc(tracks.time_s)
    buffer = copy_buffer(
        {"time": times, "station_id": np.full(len(times), station_id, np.int32)}
        | {"arc_number": np.zeros(len(times), np.int32)}
        | {name: column.astype(np.float32) for name, column in tracks.samples.items()}
    )
    fresh, rows = np.zeros(len(times), bool), []
    changes: dict[Topic, list[Span]] = defaultdict(list)
    for run, row in _arcs_of_day(tracks, day, times):
        row |= {"station_id": station_id, "digest": _digest(buffer[run])}
        row |= _bias_for(biases, row)
        key, start = (row["satellite"], row["signals"], row["first_time"]), run.start
        old = stored.get(key)
        if old and old.digest == _digest(buffer[run][: old.samples]):
            del stored[key]
            row["number"], start = old.number, start + old.samples
            _note_calibration(changes, old, row)
            if all(value == row[name] for name, value in old._asdict().items()):
                continue
        else:
            row["number"] = last_number = last_number + 1
        if start < run.stop:
            fresh[start : run.stop] = True
            changes[Topic.SAMPLES].append((as_datetime(times[start]), row["last_time"]))
        buffer["arc_number"][run] = row["number"]
        rows.append(row)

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


def _arcs_of_day(tracks: Tracks, day: date, times: Times) -> Iterator[tuple[slice, dict[str, Any]]]:
    """The rows and the columns of each arc that begins on the day."""
    if not len(times):
        return
    first = np.flatnonzero(run_starts(tracks.arc))
    last = np.append(first[1:], len(times)) - 1
    places = (tracks.samples[name].astype(np.float32) for name in ("lat", "lon"))
    boxes = np.column_stack([limit.reduceat(place, first) for place in places for limit in (np.minimum, np.maximum)])
    for index in np.flatnonzero(tracks.time_s[first] // DAY_S == day_start_s(day) // DAY_S).tolist():
        begin, end, link = int(first[index]), int(last[index]), tracks.arc_link[index]
        yield (
            slice(begin, end + 1),
            {
                "day": day,
                "main_day": gps_day(int(tracks.time_s[begin] + tracks.time_s[end]) / 2),
                "first_time": times[begin].item().replace(tzinfo=UTC),
                "last_time": times[end].item().replace(tzinfo=UTC),
                "samples": end + 1 - begin,
                "satellite": link.satellite,
                "signals": link.signals,
                "cause": int(tracks.arc_cause[index]),
                "extent": box_ewkb(*boxes[index].tolist()),
                "level_tecu": rounded(tracks.levels.level_tecu[index]),
                "level_error_tecu": rounded(tracks.levels.error_tecu[index]),
            },
        )


def _digest(records: Records) -> int:
    return int.from_bytes(hashlib.sha1(records.tobytes(), usedforsecurity=False).digest()[:8], signed=True)


def _bias_for(biases: ArcBiases, arc: dict[str, Any]) -> dict[str, Any]:
    """That of the arc's main day, else that of the other day that it is in."""
    last_time: datetime = arc["last_time"]
    days = (arc["main_day"], arc["day"], max(arc["day"], last_time.date()))
    return next((biases[key] for day in days if (key := (day, arc["satellite"], arc["signals"])) in biases), _NO_BIAS)


def _note_calibration(changes: dict[Topic, list[Span]], old: Any, new: dict[str, Any]) -> None:
    if old.level_tecu != new["level_tecu"]:
        changes[Topic.LEVELS].append((old.first_time, old.last_time))
    elif old.level_tecu is not None and old.bias_tecu != new["bias_tecu"]:
        changes[Topic.BIASES].append((old.first_time, old.last_time))


def _renew_overnight_biases(
    connection: Connection, station_id: int, day: date, biases: ArcBiases, changes: dict[Topic, list[Span]]
) -> None:
    """Arcs that began the day before may take their bias from this one."""
    mine = (Arc.station_id == station_id) & ~Arc.provisional
    overnight = Arc.day == day - timedelta(days=1), Arc.last_time >= as_datetime(utc(day_start_s(day)))
    for old in connection.execute(select(*_COLUMNS).where(mine, *overnight)).all():
        row = old._asdict()
        if row != row | (bias := _bias_for(biases, row)):
            connection.execute(update(Arc).where(mine, Arc.number == old.number).values(bias))
            _note_calibration(changes, old, row | bias)


def copy_samples(connection: Connection, buffer: Records, times: Times, wanted: Bools, pruned: set[date]) -> None:
    """In time order, so that each stretch of pages covers little time and the block index stays sharp."""
    rows = np.flatnonzero(wanted)
    rows = rows[np.argsort(times[rows].view(np.int64), kind="stable")]
    days = times[rows].astype("datetime64[D]")
    by_day = {days[run.start].item(): rows[run] for run in run_slices(run_starts(days))}
    parts = {partition(connection, day): part for day, part in by_day.items() if day not in pruned}
    for name, part in parts.items():
        copy_records(connection, PRIVATE, name, buffer.take(part))
