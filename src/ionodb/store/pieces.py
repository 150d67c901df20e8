"""Stations, and the packed records that their samples are made from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
from psycopg.types.json import Jsonb
from sqlalchemy import ColumnElement, Connection, Row, any_, delete, exists, func, insert, select, text, update

from ionodb.arrays import Records
from ionodb.database.locks import Lock, lock
from ionodb.errors import InputError
from ionodb.gnss.geometry import geodetic
from ionodb.gnss.timescale import gps_day
from ionodb.outdated.changes import note_input_change
from ionodb.store import models
from ionodb.store.bulk import array_bytes, copy_rows
from ionodb.store.models import File, Station, StationDay
from ionodb.store.packing import pack, unpack
from ionodb.store.partitions import pruned_days
from ionodb.tec.sites import Instrument, KnownStation, Piece, Site, by_day, days_reached, station_for, window_s

#: Whether pruning has taken a piece's records.
IS_EMPTIED = func.length(models.Piece.records) == 0
# What each file needs is text: building those statements would take longer than reading a short file.
_OF_MARKER = """
    SELECT id, marker, position_m FROM iono_private.station WHERE marker = :marker OR :marker = ANY (former_markers)"""
# With OFFSET, each station's pieces are searched until one fits, and never all pieces.
_KNOWN_STATIONS = text(f"""
    SELECT *, EXISTS (
        SELECT FROM iono_private.piece WHERE station_id = station.id AND full_marker = :full_marker OFFSET 0
    ) AS has_full_marker
    FROM ({_OF_MARKER}) AS station ORDER BY id""")
_ADD_STATION_DAYS = text("""
    INSERT INTO iono_private.station_day (day, station_id) SELECT unnest(CAST(:days AS date[])), :station_id
    ON CONFLICT DO NOTHING""")
_NEWEST_POSITION = text("""
    SELECT newest.*, (station.position_m, station.receiver) = (newest.position_m, newest.receiver)
                     AND NOT vacated AND successor_id IS NULL AS is_in_place
    FROM iono_private.station, (
        SELECT position_m, receiver FROM iono_private.piece WHERE station_id = :station_id AND position_m IS NOT NULL
        ORDER BY day DESC, last_s DESC, position_m, receiver LIMIT 1
    ) AS newest
    WHERE id = :station_id""")
_LENDERS = text(f"""
    SELECT id FROM ({_OF_MARKER}) AS station
    WHERE EXISTS (SELECT FROM iono_private.piece WHERE station_id IS NULL AND marker = :marker OFFSET 0)""")
_COUNT_RECORDS = text("""
    UPDATE iono_private.piece SET record_counts = value FROM jsonb_each(:counts)
    WHERE id = CAST(key AS bigint) AND record_counts <> value""")


def write_pieces(connection: Connection, file_id: int, sites: dict[Site, Records]) -> None:
    """Store a file's records, day by day, and mark the station-days that they bear on."""
    days = {site: dict(by_day(records)) for site, records in sites.items()}
    if pruned := {day for parts in days.values() for day in parts} & pruned_days(connection):
        raise InputError(
            f"{min(pruned)} has been pruned, and its indices stay as they are; "
            f"to load that day anew, run `ionodb db prune --reopen {min(pruned)}`"
        )
    lock_markers(connection, (site.marker for site in sites))
    for site, records in sites.items():
        station_id = station_at(connection, site) if site.position_m else None
        shared = {
            "file_id": file_id,
            "station_id": station_id,
            "marker": site.marker,
            "full_marker": site.full_marker,
            "rinex_version": site.rinex_version,
            "receiver": site.receiver,
            "receiver_details": site.receiver_details,
            "position_m": array_bytes(np.array(site.position_m)) if site.position_m else None,
            "glonass_channels": dict(site.glonass_channels),
        }
        rows = []
        for day, part in days[site].items():
            span = {"first_s": int(part["time"].min()), "last_s": int(part["time"].max())}
            rows.append(shared | span | {"day": day, "records": pack(part)})
        copy_rows(connection, models.Piece, rows)
        if station_id is not None:
            _want(connection, station_id, days[site], int(records["time"].min()), int(records["time"].max()))
            _move_to_newest_position(connection, station_id)
        lend_position(connection, site.marker)


def lock_markers(connection: Connection, markers: Iterable[str]) -> None:
    """Before any station's row is touched; the other order can deadlock."""
    for marker in sorted(set(markers)):
        lock(connection, Lock.MARKER, marker)


def remove_pieces(connection: Connection, chosen: ColumnElement[bool]) -> set[int]:
    """Remove some pieces, mark the station-days that they bore on, and return the stations that they placed."""
    piece, placed = models.Piece, set()
    lock_markers(connection, connection.scalars(select(piece.marker).where(chosen)))
    gone = delete(piece).where(chosen).returning(piece.station_id, piece.first_s, piece.last_s, piece.position_m)
    for station_id, first_s, last_s, position_m in connection.execute(gone).all():
        if station_id is not None:
            note_input_change(connection, *days_reached(first_s, last_s), station_id)
            placed |= {station_id} if position_m else set()
    for station_id in sorted(placed):
        _move_to_newest_position(connection, station_id)
    return placed


def shorten_piece(connection: Connection, piece: Row[Any], records: Records) -> None:
    """Leave a piece only some of its records."""
    rest = {"records": pack(records), "first_s": int(records["time"].min()), "last_s": int(records["time"].max())}
    connection.execute(update(models.Piece).where(models.Piece.id == piece.id).values(rest))
    if piece.station_id is not None:
        note_input_change(connection, *days_reached(piece.first_s, piece.last_s), piece.station_id)


def move_pieces(connection: Connection, station_id: int, to_id: int) -> None:
    """Make all of a station's records another's, with the choices of how to calibrate them."""
    days = select(StationDay.day, StationDay.choices).where(
        StationDay.station_id == station_id, StationDay.choices != {}
    )
    for day, choices in connection.execute(days).all():
        note_input_change(connection, day, day, to_id, choices)
    _adopt(connection, to_id, models.Piece.station_id == station_id)
    _move_to_newest_position(connection, to_id)


def name_successor(connection: Connection, station_ids: set[int], file_id: int) -> None:
    """Note that records of these stations are now a file's, at its station."""
    if station_ids:
        theirs = set(connection.scalars(select(models.Piece.station_id).where(models.Piece.file_id == file_id)))
        if len(theirs) == 1:
            left = update(Station).where(Station.id.in_(station_ids - theirs), Station.vacated)
            connection.execute(left.values(successor_id=theirs.pop()))


def _want(connection: Connection, station_id: int, days: Iterable[date], first_s: int, last_s: int) -> None:
    """The station has new pieces on these days."""
    connection.execute(_ADD_STATION_DAYS, {"station_id": station_id, "days": list(days)})
    note_input_change(connection, *days_reached(first_s, last_s), station_id)


def _place(position_m: list[float]) -> dict[str, object]:
    lat, lon, height = map(float, geodetic(np.array(position_m)))
    return {"geom": func.ST_Point(lon, lat, 4326), "height_m": height, "position_m": position_m}


def has_marker(marker: str) -> ColumnElement[bool]:
    """Whether files with this marker may be a station's."""
    return (Station.marker == marker) | (any_(Station.former_markers) == marker)


def station_at(connection: Connection, site: Site) -> int:
    """The id of the station with this marker and place, made if need be. The caller holds the marker's lock."""
    assert site.position_m is not None
    known = connection.execute(_KNOWN_STATIONS, {"marker": site.marker, "full_marker": site.full_marker}).all()
    # The full marker settles it, so a station's years of headers are seldom read.
    headers = [
        [(site.full_marker, Instrument())] if row.has_full_marker else _headers(connection, row.id) for row in known
    ]
    at = station_for(site, [KnownStation(row.position_m, listed) for row, listed in zip(known, headers, strict=True)])
    if at is not None:
        return int(known[at].id)
    name = site.station_name(sum(row.marker == site.marker for row in known))
    new = insert(Station).values(name=name, marker=site.marker, **_place(list(site.position_m)))
    return connection.execute(new.returning(Station.id)).scalar_one()


def _headers(connection: Connection, station_id: int) -> list[tuple[str, Instrument]]:
    piece = models.Piece
    stated = select(piece.full_marker, piece.receiver, piece.receiver_details).where(piece.station_id == station_id)
    return [(name, Instrument(*receiver)) for name, *receiver in connection.execute(stated.distinct())]


def _move_to_newest_position(connection: Connection, station_id: int) -> None:
    newest = connection.execute(_NEWEST_POSITION, {"station_id": station_id}).first()
    if newest and newest.is_in_place:
        return
    place = _place(newest.position_m) | {"receiver": newest.receiver} if newest else {}
    connection.execute(
        update(Station).where(Station.id == station_id).values(**place, vacated=not newest, successor_id=None)
    )


def lend_position(connection: Connection, marker: str) -> None:
    """Records with no position belong to the station of their marker, if there is just one."""
    stations = connection.scalars(_LENDERS, {"marker": marker}).all()
    if len(stations) == 1:
        unplaced = models.Piece.station_id.is_(None) & (models.Piece.marker == marker)
        for file_id, day in _adopt(connection, stations[0], unplaced):
            if choices := _kept_choices(connection, file_id):
                note_input_change(connection, day, day, stations[0], choices)


def keep_choices(connection: Connection, file_id: int, choices: dict[str, Any]) -> None:
    """How to calibrate a file's records once they have a station."""
    kept = {"choices": _kept_choices(connection, file_id) | choices}
    connection.execute(update(File).where(File.id == file_id).values(hints=File.hints.concat(kept)))


def _kept_choices(connection: Connection, file_id: int) -> dict[str, Any]:
    return connection.scalar(select(File.hints["choices"]).where(File.id == file_id)) or {}


def _adopt(connection: Connection, station_id: int, chosen: ColumnElement[bool]) -> list[tuple[int, date]]:
    """Give pieces to a station, and return their files and days."""
    piece = models.Piece
    adopt = update(piece).where(chosen).values(station_id=station_id)
    adopted = connection.execute(adopt.returning(piece.file_id, piece.day, piece.first_s, piece.last_s)).all()
    for row in adopted:
        _want(connection, station_id, [row.day], row.first_s, row.last_s)
    return sorted((row.file_id, row.day) for row in adopted)


def has_emptied_pieces(connection: Connection, station_id: int, day: date) -> bool:
    """Whether pruning has taken records of a station-day that have not been loaded again."""
    piece = models.Piece
    return bool(connection.scalar(select(exists().where(piece.station_id == station_id, piece.day == day, IS_EMPTIED))))


def write_record_counts(connection: Connection, counts: dict[int, dict[str, int]]) -> None:
    """What became of the records of some pieces, by their ids."""
    connection.execute(_COUNT_RECORDS, {"counts": Jsonb(counts)})


def read_pieces(connection: Connection, station_id: int, day: date) -> dict[int, tuple[date, Piece]]:
    """The pieces that reach into a day's window, best file first, by the id of the stored piece and with its day."""
    return {row.id: (row.day, piece) for row, piece in _read(connection, [station_id], window_s(day))}


def read_recent_pieces(
    connection: Connection, station_ids: Sequence[int], span_s: tuple[int, int]
) -> dict[int, list[Piece]]:
    """By station, the records of a time, best file first."""
    found = defaultdict(list)
    for row, piece in _read(connection, station_ids, span_s):
        found[row.station_id].append(piece.within(*span_s))
    return found


def _read(
    connection: Connection, station_ids: Sequence[int], span_s: tuple[int, int]
) -> Iterator[tuple[Row[Any], Piece]]:
    piece, (first_s, last_s) = models.Piece, span_s
    position = func.coalesce(piece.position_m, Station.position_m).label("position_m")
    rows = connection.execute(
        select(piece.id, piece.station_id, piece.day, piece.records, piece.glonass_channels, position)
        .add_columns(piece.receiver, piece.receiver_details, piece.full_marker)
        .join_from(piece, Station)
        .join(File, File.id == piece.file_id)
        .where(piece.station_id.in_(station_ids), piece.day.between(gps_day(first_s), gps_day(last_s)))
        .where(piece.last_s >= first_s, piece.first_s < last_s, ~IS_EMPTIED)
        .order_by(func.floor(piece.rinex_version).desc(), File.name, File.sha256, piece.id)
    )
    for row in rows:
        instrument = Instrument(row.receiver, row.receiver_details)
        yield (
            row,
            Piece(unpack(row.records), np.array(row.position_m), row.glonass_channels, instrument, row.full_marker),
        )
