"""Provisional tails of arcs: the newest samples from files, stored before their station-day is calibrated again.

A tail takes the level and bias that its arc has. Calibration removes it and writes the samples anew, so the end
result does not depend on it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, func, select, text

from ionodb.arrays import Records
from ionodb.gnss.timescale import DAY_S, as_datetime, day_start_s, gps_day, gps_seconds_at, utc
from ionodb.outdated.changes import Topic, note_input_change, touch
from ionodb.spans import Span, merged
from ionodb.store.arcs import ARC_COLUMNS, FIRST_PROVISIONAL_NUMBER, copy_samples, sample_buffer
from ionodb.store.bulk import box_ewkb, copy_rows
from ionodb.store.models import Arc, LinkBias, StationDay
from ionodb.tec.arc_rows import LinkBiases, arc_rows
from ionodb.tec.sites import OVERHANG_S
from ionodb.tec.tracks import Tracks

StoredArc = Row[*tuple[Any, ...]]
_DAY = timedelta(days=1)
_COLUMN_NAMES = [column.name for column in ARC_COLUMNS]
_LAST_PHASES = """
    SELECT station_id, arc_number, phase_tec FROM iono_private.sample
    JOIN unnest(CAST(:stations AS int[]), CAST(:numbers AS int[]), CAST(:times AS timestamptz[]))
        AS last (station_id, arc_number, time) USING (station_id, arc_number, time)
    WHERE time >= :since AND iono_private.in_blocks(station_id)"""
_LAST_NUMBERS = text(f"""
    SELECT id, (SELECT max(number) FROM iono_private.arc WHERE station_id = id AND number < {FIRST_PROVISIONAL_NUMBER})
    FROM unnest(CAST(:stations AS int[])) AS id""")
_DELETE_ARCS = text("""
    DELETE FROM iono_private.arc
    WHERE (station_id, number) IN (SELECT * FROM unnest(CAST(:stations AS int[]), CAST(:numbers AS int[])))""")


def add_tails(connection: Connection, by_station: Mapping[int, Tracks], pruned: set[date]) -> Span | None:
    """Store the samples that are newer than all that their station has, if the tracks reach back to those.

    The caller holds the stations' locks. Returns the span of the new samples.
    """
    since = as_datetime(utc(min(int(tracks.time_s.min()) for tracks in by_station.values())))
    stored, biases = _recent_arcs(connection, by_station, since), _recent_biases(connection, by_station, since.date())
    ends = [arc for arcs in stored.values() for arc in arcs]
    given = {
        "stations": [a.station_id for a in ends],
        "numbers": [a.number for a in ends],
        "times": [a.last_time for a in ends],
    }
    phases = {(row[0], row[1]): row[2] for row in connection.execute(text(_LAST_PHASES), given | {"since": since})}
    last_numbers = {row[0]: row[1] for row in connection.execute(_LAST_NUMBERS, {"stations": list(stored)})}
    station_days = _recent_days(connection, stored, since.date())

    rows, buffers, times = [], [], []
    for station_id, arcs in stored.items():
        tracks, newest_s = by_station[station_id], round(gps_seconds_at(max(arc.last_time for arc in arcs)))
        days = {gps_day(int(time_s)) for time_s in (tracks.time_s.min(), tracks.time_s.max())}
        if any(arc.provisional for arc in arcs) or pruned & (days | {arc.day for arc in arcs}):
            continue  # A stream has the present, or nothing would take the tail away.
        station = _Station(
            station_id, tracks, arcs, phases, biases[station_id], last_numbers[station_id], station_days[station_id]
        )
        grown = [row for day in sorted(days) for run, row in arc_rows(tracks, day) if station.grow(run, row, newest_s)]
        if grown:
            rows += grown
            buffers.append(station.buffer[station.is_new])
            times.append(utc(tracks.time_s[station.is_new]))
            note_input_change(connection, min(row["day"] for row in grown), max(days), station_id)
    if not rows:
        return None
    keys = {"stations": [row["station_id"] for row in rows], "numbers": [row["number"] for row in rows]}
    connection.execute(_DELETE_ARCS, keys)
    copy_rows(connection, Arc, rows)
    time = np.concatenate(times)
    copy_samples(connection, np.concatenate(buffers, dtype=buffers[0].dtype), time, np.ones(len(time), bool), pruned)
    spans = merged((as_datetime(each.min()), as_datetime(each.max())) for each in times)
    touch(connection, Topic.SAMPLES, spans)
    return spans[0][0], spans[-1][1]


class _Station:
    """Turns a station's tracked arcs into rows of the arcs that they continue, or of new ones.

    New ones begin only on `days`, those that will be calibrated: a file's closing epoch makes no day of its own.
    """

    def __init__(
        self,
        station_id: int,
        tracks: Tracks,
        arcs: list[StoredArc],
        phases: dict[tuple[int, int], float],
        biases: LinkBiases,
        last_number: int,
        days: set[date],
    ) -> None:
        self.station_id, self.tracks, self.phases = station_id, tracks, phases
        self.biases, self.last_number, self.days = biases, last_number, days
        self.by_end = {(arc.satellite, arc.signals, arc.last_time): arc for arc in arcs}
        self.times = utc(tracks.time_s)
        self.buffer: Records = sample_buffer(station_id, tracks)
        self.is_new = np.zeros(len(self.buffer), bool)

    def grow(self, run: slice, row: dict[str, Any], newest_s: int) -> bool:
        """Change the row of a tracked arc into that which is to be stored. False if it has nothing new."""
        time_s = self.tracks.time_s
        start = run.start + int(np.searchsorted(time_s[run], newest_s, side="right"))
        if start == run.stop:
            return False
        tail, first_time = self.buffer[start : run.stop], as_datetime(self.times[start])
        before = as_datetime(self.times[start - 1]) if start > run.start else None
        old = self.by_end.get((row["satellite"], row["signals"], before))
        if old and time_s[run.stop - 1] >= day_start_s(old.day) + DAY_S + OVERHANG_S:
            old = None
        box = [tail["lat"].min(), tail["lat"].max(), tail["lon"].min(), tail["lon"].max()]
        if old and (last_phase := self.phases.get((self.station_id, old.number))) is not None:
            shift = last_phase - self.buffer["phase_tec"][start - 1]
            level, error = row["level_tecu"], row["level_error_tecu"]
            is_whole = old.first_time == row["first_time"]
            row |= dict(zip(_COLUMN_NAMES, old, strict=False)) | {"last_time": row["last_time"]}
            if is_whole and old.level_tecu is None:  # It may have become long enough.
                row |= {"level_tecu": level, "code_level_tecu": level, "level_error_tecu": error}
            box = [min(box[0], old.south), max(box[1], old.north), min(box[2], old.west), max(box[3], old.east)]
        elif gps_day(int(time_s[start])) in self.days:
            shift = -self.tracks.samples["phase_tec"][start]
            self._begin(row, tail, first_time, int(time_s[start]), shift)
        else:
            return False
        tail["phase_tec"] += shift
        tail["arc_number"], self.is_new[start : run.stop] = row["number"], True
        row |= {"samples": row["samples"] + len(tail), "tail_samples": row["tail_samples"] + len(tail)}
        row |= {"tail_from": row["tail_from"] or first_time, "extent": box_ewkb(*box)}
        return True

    def _begin(self, row: dict[str, Any], tail: Records, first_time: datetime, first_s: int, shift: float) -> None:
        self.last_number += 1
        level = None if row["level_tecu"] is None else row["level_tecu"] - float(shift)
        today, yesterday = (
            self.biases.for_arc(row["satellite"], row["signals"], s, s) for s in (first_s, first_s - DAY_S)
        )
        row |= dict.fromkeys(("tail_from", "relative_error_tecu", "adjusted_error_tecu"))
        row |= {"station_id": self.station_id, "number": self.last_number}
        row |= {"day": gps_day(first_s), "first_time": first_time, "samples": 0, "tail_samples": 0, "digest": 0}
        row |= {"day_shares": {}, "level_tecu": level, "code_level_tecu": level}
        row |= yesterday if today["bias_tecu"] is None else today
        for name in tail.dtype.names or ():
            if name.startswith("step_"):
                tail[name][0] = 0


def _recent_arcs(connection: Connection, station_ids: Iterable[int], since: datetime) -> dict[int, list[StoredArc]]:
    edges = {"south": func.ST_YMin, "north": func.ST_YMax, "west": func.ST_XMin, "east": func.ST_XMax}
    query = select(*ARC_COLUMNS, Arc.provisional, *(edge(Arc.extent).label(name) for name, edge in edges.items()))
    found: dict[int, list[StoredArc]] = defaultdict(list)
    for arc in connection.execute(
        query.where(Arc.station_id.in_(station_ids), Arc.day >= since.date() - _DAY, Arc.last_time >= since)
    ):
        found[arc.station_id].append(arc)
    return found


def _recent_days(connection: Connection, station_ids: Iterable[int], day: date) -> dict[int, set[date]]:
    found: dict[int, set[date]] = defaultdict(set)
    recent = StationDay.station_id.in_(station_ids), StationDay.day >= day
    for row in connection.execute(select(StationDay.station_id, StationDay.day).where(*recent)):
        found[row.station_id].add(row.day)
    return found


def _recent_biases(connection: Connection, station_ids: Iterable[int], day: date) -> dict[int, LinkBiases]:
    rows: dict[int, list[dict[str, Any]]] = {station_id: [] for station_id in station_ids}
    near = LinkBias.station_id.in_(rows), LinkBias.day.between(day - _DAY, day + _DAY)
    for row in connection.execute(select(LinkBias).where(*near)):
        rows[row.station_id].append(row._asdict())
    return {station_id: LinkBiases(each) for station_id, each in rows.items()}
