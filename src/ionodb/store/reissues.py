"""What becomes of two files that share a name and a time. The later one replaces only what it covers.

Files of other stations, satellites or sources stay side by side, wherever they lay.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, delete, exists, func, select, text
from sqlalchemy.dialects.postgresql import Range

from ionodb.arrays import Bools, Ints
from ionodb.gnss.timescale import gps_seconds_at
from ionodb.outdated.changes import bounds
from ionodb.store.files import FileVersion, give_way, place_shown, remove_content
from ionodb.store.models import Altimeter, Bias, File, Geomagnetic, Map, Orbit, Piece
from ionodb.store.packing import unpack
from ionodb.store.pieces import lock_markers, name_successor, remove_pieces, shorten_piece
from ionodb.store.series import touch_track
from ionodb.tec.loaders.content import Content
from ionodb.tec.loaders.reading import Status
from ionodb.tec.records import RECORD
from ionodb.tec.sites import SAME_SITE_M, Instrument

FileRow = Row[Any]
_HAS_STEM = text("SELECT EXISTS (SELECT FROM iono_private.file WHERE stem = :stem AND status = 'loaded')")


def namesakes(connection: Connection, file: FileVersion, kind: str, content: Content) -> list[int]:
    """The loaded files that may be versions of this one, itself included. It locks the markers of them all."""
    if not connection.scalar(_HAS_STEM, {"stem": file.stem}):
        return []
    similar = select(File.id).where(File.stem == file.stem, File.status == Status.LOADED)
    is_itself = (File.name == file.name) & (File.sha256 == file.sha256)
    is_alike = (File.kind == kind) & File.during.overlaps(Range(*content.during, bounds="[]"))
    if not content.sites:
        return list(connection.scalars(similar.where(is_itself | (is_alike & (File.subject == content.subject)))))
    in_place = (File.name == file.name) & ((File.path == file.path) | is_itself)
    sites = similar.add_columns(Piece.marker, Piece.position_m, in_place.label("in_place")).join_from(File, Piece)
    markers = {site.marker for site in content.sites}
    places_m = np.array([site.position_m for site in content.sites if site.position_m]).reshape(-1, 3)
    found = [
        row
        for row in connection.execute(sites.where(is_itself | is_alike))
        if row.in_place
        or row.marker in markers
        or (row.position_m and (np.linalg.norm(places_m - row.position_m, axis=1) <= SAME_SITE_M).any())
    ]
    lock_markers(connection, markers | {row.marker for row in found})
    return sorted({row.id for row in found})


def reconcile(connection: Connection, file_id: int, others: list[int]) -> list[str]:
    """Settle a file that has just been written with its namesakes. Returns those of other folders that gave way."""
    displaced = []
    for other_id in connection.scalars(select(File.id).where(File.id.in_(others)).order_by(File.loaded_at)).all():
        both = select(File).where(File.id.in_((file_id, other_id)), File.status == Status.LOADED)
        pair = connection.execute(both.order_by(File.loaded_at)).all()
        if len(pair) == 2:
            older, newer = pair
            gave_way = _RULES.get(newer.kind, _products)(connection, older, newer)
            if gave_way and newer.id == file_id and older.path and Path(older.path).parent != Path(newer.path).parent:
                displaced += [place_shown(older)]
    return displaced


def _in_one_place(older: FileRow, newer: FileRow) -> bool:
    """Earlier releases kept no path."""
    return bool(older.name == newer.name and older.path in (None, newer.path))


def _replace(connection: Connection, older: FileRow, newer: FileRow) -> None:
    remove_content(connection, older.id)
    give_way(connection, older.id, newer.id, status=Status.REPLACED, message="replaced by a later version", left_out={})


def _skip(connection: Connection, older: FileRow, newer: FileRow) -> None:
    remove_content(connection, newer.id)
    message = f"a copy of {place_shown(older)}, which is loaded and holds all of this"
    if newer.cut:
        message = f"cut short, and the whole of {place_shown(older)} is loaded"
    give_way(connection, newer.id, older.id, status=Status.SKIPPED, message=message, left_out={})


class _Observed:
    """A file's stored pieces, and their records."""

    def __init__(self, connection: Connection, file: FileRow) -> None:
        self.pieces = connection.execute(select(Piece).where(Piece.file_id == file.id).order_by(Piece.id)).all()
        self.parts = [unpack(piece.records) if piece.records else np.empty(0, RECORD) for piece in self.pieces]
        self.records = np.concatenate(self.parts)
        self.keys = (self.records["satellite"].astype(np.int64) << 32) + self.records["time"]
        self.stations = {piece.station_id for piece in self.pieces}
        self.markers = {piece.marker for piece in self.pieces}
        self.serial_numbers = {Instrument(details=piece.receiver_details).serial_number for piece in self.pieces} - {""}

    def may_be_of(self, other: "_Observed") -> bool:
        """Whether the headers name one receiver."""
        if self.serial_numbers and other.serial_numbers and self.serial_numbers.isdisjoint(other.serial_numbers):
            return False
        is_unplaced = None in self.stations | other.stations
        return bool(self.markers & other.markers if is_unplaced else self.stations & other.stations)


def _observations(connection: Connection, older: FileRow, newer: FileRow) -> bool:
    """Two files are of one receiver if their headers say so, or if their measurements are the same."""
    before, after = sorted((bounds(older.during), bounds(newer.during)))
    if before[0] < before[1] == after[0] < after[1]:  # A daily file may close with the first epoch of the next.
        return False
    old, new = _Observed(connection, older), _Observed(connection, newer)
    _, in_old, in_new = np.intersect1d(old.keys, new.keys, return_indices=True)
    equal = int(np.sum(old.records[["code", "phase"]][in_old] == new.records[["code", "phase"]][in_new]))
    if not (new.may_be_of(old) or 2 * equal > len(in_new)):
        return False
    in_one_place, count = _in_one_place(older, newer), len(np.unique(new.keys))
    has_less = older.during != newer.during if in_one_place else len(new.records) < len(old.records)
    if (has_less and 0 < equal == count) or (newer.cut and not older.cut and 0 < len(in_new) == count):
        _skip(connection, older, newer)
        return False
    # Elsewhere there may be a file for each of a station's constellations.
    systems = None if in_one_place else np.unique(new.records["satellite"] // 100)
    return _give_up(connection, old, older, newer, systems)


def _give_up(connection: Connection, old: _Observed, older: FileRow, newer: FileRow, systems: Ints | None) -> bool:
    """Take out the older file's records in the newer one's time: of all systems, or of some."""
    first_s, last_s = (round(gps_seconds_at(end)) for end in bounds(newer.during))
    taken, whole = 0, []
    for piece, records in zip(old.pieces, old.parts, strict=True):
        covered: Bools = (records["time"] >= first_s) & (records["time"] <= last_s)
        if systems is not None:
            covered &= np.isin(records["satellite"] // 100, systems)
        taken += int(covered.sum())
        if covered.all() and first_s <= piece.first_s and piece.last_s <= last_s:
            whole.append(piece.id)
        elif covered.any():
            shorten_piece(connection, piece, records[~covered])
    if not (taken or whole):
        return False
    name_successor(connection, remove_pieces(connection, Piece.id.in_(whole)), newer.id)
    if len(whole) == len(old.pieces):
        _replace(connection, older, newer)
    else:
        left_out = older.left_out | {"replaced": older.left_out.get("replaced", 0) + taken}
        give_way(connection, older.id, newer.id, left_out=left_out)
    return True


def _series(connection: Connection, older: FileRow, newer: FileRow) -> bool:
    """Value by value, though a preliminary index does not replace a final one."""
    old: Any = Geomagnetic if newer.kind == "geomagnetic" else Altimeter
    new = old.__table__.alias("new").c
    again = exists().where(new.file_id == newer.id, new.time == old.time)
    as_good = again
    if old is Geomagnetic:
        again = again.where(new.index_name == old.index_name)
        as_good = again.where(new.quality >= old.quality)
    withdrawn = ~again & old.time.between(*bounds(newer.during))
    covered = as_good | withdrawn if _in_one_place(older, newer) else as_good
    touch_track(connection, older.id)
    if not connection.execute(delete(old).where(old.file_id == older.id, covered)).rowcount:
        return False
    if connection.scalar(select(exists().where(old.file_id == older.id))):
        give_way(connection, older.id, newer.id)
    else:
        _replace(connection, older, newer)
    return True


def _products(connection: Connection, older: FileRow, newer: FileRow) -> bool:
    """Maps, orbits and biases are replaced as a whole. If both stay, readers take the later one where they meet."""
    if newer.cut and not older.cut and _covers(connection, older, newer, in_detail=True):
        _skip(connection, older, newer)
    elif _covers(connection, newer, older, in_detail=not _in_one_place(older, newer)):
        _replace(connection, older, newer)
        return True
    return False


def _covers(connection: Connection, file: FileRow, other: FileRow, in_detail: bool) -> bool:
    """Whether a file has each system and signal of the other for as long; `in_detail`, each satellite and receiver."""
    model: Any
    keys: list[Any]
    ends: tuple[Any, Any]
    if file.kind == "maps":
        model, keys, ends = Map, [Map.source], (func.min(Map.time), func.max(Map.time))
    elif file.kind == "biases":
        model, keys = Bias, [Bias.system, Bias.signals, *[Bias.satellite, Bias.station] * in_detail]
        ends = func.min(func.lower(Bias.valid)), func.max(func.upper(Bias.valid))
    else:
        model, keys = Orbit, [Orbit.satellite if in_detail else func.left(Orbit.satellite, 1).label("system")]
        ends = func.min(Orbit.first_s), func.max(Orbit.last_s)
    reach = select(*ends, *keys).group_by(*keys)
    has, needs = (
        {tuple(key): (first, last) for first, last, *key in connection.execute(reach.where(model.file_id == each.id))}
        for each in (file, other)
    )
    return all(key in has and has[key][0] <= first and last <= has[key][1] for key, (first, last) in needs.items())


#: Each says whether the older file has given way.
_RULES: dict[str, Callable[[Connection, FileRow, FileRow], bool]] = {
    "observations": _observations,
    "geomagnetic": _series,
    "altimetry": _series,
}
