"""Stored maps: one row each, with the values as an array of small whole numbers."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, fields
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import Connection, delete, func, select, text
from sqlalchemy.dialects.postgresql import Range, insert

from ionodb.arrays import Floats
from ionodb.gim.maps import MAX_MAP_GAP_S, Grid, Maps
from ionodb.gnss.timescale import as_datetime, as_datetime64
from ionodb.outdated.changes import Topic, note_product_change, touch
from ionodb.store.bulk import array_bytes, array_values, copy_rows
from ionodb.store.models import MADE_MAPS, File, Map
from ionodb.tec.products import source_order

_MISSING = -32768
_LARGEST = 32767
MAX_GAP = timedelta(seconds=MAX_MAP_GAP_S)


def write_maps(connection: Connection, file_id: int, source: str, maps: Maps, resolution_tecu: float) -> None:
    """Store maps. Values are exact to the resolution, unless one map spans more than 65,000 steps of it."""
    rows = []
    for index, time in enumerate(maps.time):
        vtec, rms = maps.vtec[index], None if maps.rms is None else maps.rms[index]
        if rms is not None and np.isnan(rms).all():
            rms = None
        low, high = np.nan_to_num([np.fmin.reduce(vtec, axis=None), np.fmax.reduce(vtec, axis=None)])
        reach = max((high - low) / 2, 0 if rms is None else np.nanmax(np.abs(rms)))
        per_tecu = float(f"{1 / resolution_tecu:.6g}")
        while reach * per_tecu >= _LARGEST:
            per_tecu /= 10
        offset = 0 if max(-low, high) * per_tecu < _LARGEST else round((high + low) / 2 * per_tecu)
        rows.append(
            {
                "file_id": file_id,
                "source": source,
                "time": as_datetime(time),
                "height_km": float(maps.height_km),
            }
            | {"closing": 0 < index == len(maps.time) - 1, "counts_per_tecu": per_tecu, "vtec_offset": offset}
            | {
                "vtec": _counts(vtec * per_tecu - offset),
                "rms": None if rms is None else _counts(rms * per_tecu),
            }
            | asdict(maps.grid)
        )
    copy_rows(connection, Map, rows)
    _note_change(connection, file_id, source, [as_datetime(time) for time in maps.time])


def append_map(connection: Connection, source: str, maps: Maps) -> None:
    """Add one map from a stream to the record that stands for its source and day, unless it is there."""
    time = as_datetime(maps.time[0])
    name, instant = f"{source} {time:%Y-%m-%d}", Range(time, time, bounds="[]")
    new = insert(File).values(name=name, sha256="", stem=name, kind="maps", status="loaded", subject=source)
    longer = {"during": func.range_merge(File.during, new.excluded.during)}
    new = new.values(during=instant).on_conflict_do_update(index_elements=["name", "sha256"], set_=longer)
    file_id = connection.execute(new.returning(File.id)).scalar_one()
    if not connection.scalar(select(Map.time).where(Map.source == source, Map.time == time).limit(1)):
        write_maps(connection, file_id, source, maps, 0.01)


def _counts(values: Floats) -> bytes:
    return array_bytes(np.where(np.isnan(values), _MISSING, np.rint(values)).astype(np.int16))


def remove_maps(connection: Connection, file_id: int) -> None:
    """Remove a file's maps, and mark what they bore on."""
    gone = connection.execute(delete(Map).where(Map.file_id == file_id).returning(Map.source, Map.time)).all()
    if gone:
        _note_change(connection, file_id, gone[0].source, [row.time for row in gone])


def _note_change(connection: Connection, file_id: int, source: str, times: list[datetime]) -> None:
    note_product_change(connection, file_id, (min(times) - MAX_GAP).date(), (max(times) + MAX_GAP).date())
    touch(connection, f"{Topic.MAPS}/{source}", [(min(times), max(times))])


def grid_of(row: Any) -> Grid:
    """The grid of a stored row."""
    return Grid(*(getattr(row, field.name) for field in fields(Grid)))


def read_maps(
    connection: Connection, source: str, start: datetime, end: datetime, with_rms: bool = False
) -> Maps | None:
    """The maps of a source from `start` to `end`, both included; None if there are none.

    If the source changed its grid in that time, those on the most common one.
    """
    rows = connection.execute(
        text("""
            SELECT time, height_km, south_deg, west_deg, lat_step_deg, lon_step_deg, lat_count, lon_count,
                   counts_per_tecu, vtec_offset, array_send(vtec) AS vtec,
                   CASE WHEN :rms THEN array_send(rms) END AS rms
            FROM iono_private.map_in_use
            WHERE source = :source AND time BETWEEN :start AND :end ORDER BY time
        """),
        {"source": source, "start": start, "end": end, "rms": with_rms},
    ).all()
    if not rows:
        return None
    shapes = [(grid_of(row), row.height_km) for row in rows]
    grid, height_km = Counter(shapes).most_common(1)[0][0]
    rows = [row for row, shape in zip(rows, shapes, strict=True) if shape == (grid, height_km)]

    def values(data: bytes | None, offset: int, per_tecu: float) -> Floats:
        counts = array_values(data, "i2") if data else np.full(grid.lat_count * grid.lon_count, _MISSING)
        tecu = np.where(counts == _MISSING, np.nan, (counts + float(offset)) / per_tecu)
        return tecu.reshape(grid.lat_count, grid.lon_count)

    vtec = np.stack([values(row.vtec, row.vtec_offset, row.counts_per_tecu) for row in rows])
    rms = np.stack([values(r.rms, 0, r.counts_per_tecu) for r in rows]) if any(r.rms for r in rows) else None
    return Maps(np.array([as_datetime64(row.time) for row in rows]), grid, height_km, vtec, rms)


def maps_for(
    connection: Connection, start: datetime, end: datetime, only: str | None = None
) -> Iterator[tuple[str, Maps]]:
    """The maps that give values in this time, source by source, the preferred ones first.

    Maps that ionodb has made from its own TEC would calibrate it in a circle, and come only when named.
    """
    found = select(Map.source).join(File).where(Map.time.between(start, end)).distinct()
    sources = connection.scalars(found if only else found.where(File.kind != MADE_MAPS)).all()
    for source in sorted(sources, key=source_order):
        if only in (None, source) and (maps := read_maps(connection, source, start - MAX_GAP, end + MAX_GAP)):
            yield source, maps
