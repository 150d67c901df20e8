"""The quick way from short files to samples: track the last minutes, and leave calibration for later."""

from dataclasses import replace
from datetime import UTC, datetime

from sqlalchemy import func, select

from ionodb.database.connection import Database
from ionodb.database.locks import Lock, lock, lock_each
from ionodb.gnss.timescale import gps_day, gps_seconds_at
from ionodb.pipeline.workers import Workers
from ionodb.spans import Span
from ionodb.store.files import among
from ionodb.store.models import Piece, Station
from ionodb.store.orbit_tables import read_orbits
from ionodb.store.partitions import index_new_samples, pruned_days
from ionodb.store.pieces import read_recent_pieces
from ionodb.store.stored_parameters import stored_parameters
from ionodb.store.tails import add_tails
from ionodb.tec.screening import on_grid_s
from ionodb.tec.tracks import track

#: New records are tracked with those of this time before: enough for the slip tests, and for a young arc's level.
_CONTEXT_S = 1500
#: Longer files are no news, and calibrating them costs little more.
_LONGEST_S = 2 * 3600
_CLOCK_ERROR_S = 1800
_STATIONS_AT_ONCE = 200


def add_present(database: Database, file_ids: list[int], workers: Workers) -> Span | None:
    """Store as provisional the samples with which files go on from their stations' newest, and give their span."""
    with database.begin() as connection:
        new = select(Piece.station_id, func.min(Piece.first_s), func.max(Piece.last_s)).where(
            among(Piece.file_id, file_ids)
        )
        found = connection.execute(
            new.where(Piece.station_id.is_not(None)).group_by(Piece.station_id).order_by(Piece.station_id)
        ).all()
    # A receiver that writes local time must not make all others look old.
    latest_s = gps_seconds_at(datetime.now(UTC)) + _CLOCK_ERROR_S
    found = [row for row in found if row[2] <= latest_s] or found
    newest_s = max((last_s for _, _, last_s in found), default=0)
    spans_s = [
        (station_id, first_s, last_s) for station_id, first_s, last_s in found if first_s >= newest_s - _LONGEST_S
    ]
    parts = min(max(workers.jobs, len(spans_s) // _STATIONS_AT_ONCE), len(spans_s))
    tasks = [(database, spans_s[part::parts]) for part in range(parts)]
    spans = [span for span in workers.run("Tracking", _add, tasks) if span]
    if not spans:
        return None
    with database.begin() as connection:
        index_new_samples(connection, {gps_day(newest_s)})
    return min(first for first, _ in spans), max(last for _, last in spans)


def _add(database: Database, spans_s: list[tuple[int, int, int]]) -> Span | None:
    station_ids, firsts_s, lasts_s = zip(*spans_s, strict=True)
    with database.begin() as connection:
        pruned, parameters = pruned_days(connection), stored_parameters(connection)
        lock(connection, Lock.NETWORK, shared=True)
        lock_each(connection, Lock.STATION, station_ids)
        window_s = min(firsts_s) - _CONTEXT_S, max(lasts_s) + 1
        orbits, pieces = read_orbits(connection, *window_s), read_recent_pieces(connection, station_ids, window_s)
        by_station = {}
        for station_id, name in connection.execute(select(Station.id, Station.name).where(among(Station.id, pieces))):
            tracks = track(pieces[station_id], orbits, parameters, parameters.uses_lli(name))
            if len(tracks.time_s):
                by_station[station_id] = replace(tracks, time_s=on_grid_s(tracks.time_s, parameters.sample_interval_s))
        return add_tails(connection, by_station, pruned) if by_station else None
