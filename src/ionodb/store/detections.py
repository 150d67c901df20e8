"""Reading what the detectors need, and storing what they find."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, column, delete, insert, select, text

from ionodb.arrays import Floats, Ints
from ionodb.events.detection import Signs
from ionodb.events.phases import Phases
from ionodb.outdated.changes import note_detection_change
from ionodb.spans import Span
from ionodb.store.bulk import read_columns
from ionodb.store.models import Detection, Station

_PHASES = """
    SELECT date_part('epoch', time) AS time_s, iono_private.arc_id(station_id, arc_number) AS arc,
           lat, lon, mapping, phase_tec
    FROM iono_private.samples(:start, :end, NULL, :mask_deg)
    WHERE step_s = 0 OR floor(date_part('epoch', time))::bigint % :step_s < step_s"""
# In an order that does not depend on the order of loading, since a fit to some of the arcs takes every so many.
_ARCS = """
    SELECT iono_private.arc_id(a.station_id, a.number), a.station_id
    FROM iono_private.arc AS a JOIN iono_private.station AS st ON st.id = a.station_id
    WHERE a.day BETWEEN CAST(:start AS date) - 2 AND CAST(:end AS date) + 1
      AND a.last_time >= :start AND a.first_time < :end
    ORDER BY st.name COLLATE "C", a.satellite, a.first_time, a.signals"""
_PATCHES = """
    SELECT members, share, ST_AsEWKT(geom) AS geom FROM iono_private.patches(
        :sets, :lats, :lons, :lat_step_deg, :lon_step_deg, :south_deg, :west_deg, :reach_deg, :least_share)
    ORDER BY members[1]"""


def read_phases(connection: Connection, span: Span, step_s: int, mask_deg: float) -> Phases:
    """The first sample of each arc in each step of time."""
    kinds = {"time_s": "f8", "arc": "i8"} | dict.fromkeys(("lat", "lon", "mapping", "phase_tec"), "f4")
    limits = {"start": span[0], "end": span[1]}
    samples = text(_PHASES).bindparams(step_s=step_s, mask_deg=mask_deg, **limits).columns(*map(column, kinds))
    found = read_columns(connection, select(samples.subquery()), kinds)
    arcs = np.array([tuple(row) for row in connection.execute(text(_ARCS), limits)], dtype=np.int64).reshape(-1, 2)
    by_id = np.argsort(arcs[:, 0])
    # An arc that another process has just taken away is missing here. That process has outdated this work.
    rows = np.flatnonzero(np.isin(found["arc"], arcs[:, 0]))
    arc = by_id[np.searchsorted(arcs[:, 0], found.pop("arc")[rows], sorter=by_id)]
    order = np.lexsort((found["time_s"][rows], arc))
    rows, arc = rows[order], arc[order]
    time_s, *rest = (values[rows].astype(float) for values in found.values())
    return Phases(time_s, arcs[arc, 1], arc, *rest)


def read_sites(connection: Connection) -> dict[int, Floats]:
    """A unit vector to each station."""
    found = connection.execute(select(Station.id, Station.position_m))
    return {station: np.array(position_m) / np.linalg.norm(position_m) for station, position_m in found}


def outlined(
    connection: Connection,
    signs: Sequence[Signs],
    reach_deg: float | None = None,
    least_places: int = 1,
    least_share: float = 0,
) -> list[dict[str, Any]]:
    """A detection for each of the signs or, with `reach_deg`, for each patch of them that is large enough."""
    rows = []
    for cells in {each.cells for each in signs}:
        alike = [each for each in signs if each.cells == cells]
        sizes = [len(each.values) for each in alike]
        sets, firsts = np.repeat(np.arange(len(alike)), sizes), np.cumsum([1, *sizes])
        given = (
            {
                "sets": sets.tolist(),
                "lats": np.concatenate([each.lat_deg for each in alike]).tolist(),
                "lons": np.concatenate([each.lon_deg for each in alike]).tolist(),
            }
            | {"reach_deg": reach_deg, "least_share": least_share}
            | cells._asdict()
        )
        for patch in connection.execute(text(_PATCHES), given):
            if len(patch.members) >= least_places:
                which = sets[patch.members[0] - 1]
                row = _detection(alike[which], np.array(patch.members) - firsts[which], patch.share)
                rows.append(row | {"geom": patch.geom})
    return rows


def _detection(signs: Signs, members: Ints, share: float) -> dict[str, Any]:
    top = members[(signs.values if signs.strength is None else signs.strength)[members].argmax()]
    own_peak = signs.values[top] if signs.strength is None else np.median(signs.values[members])
    size = {"percent_of_globe": 100 * share} if signs.stations is None else {"links": len(members)}
    times_s = {"time": signs.window_s, "start_time": signs.start_s, "end_time": signs.end_s}
    return {name: datetime.fromtimestamp(time_s, UTC) for name, time_s in times_s.items()} | {
        "kind": signs.kind.value,
        "peak": _rounded(own_peak if signs.peak is None else signs.peak),
        "lat": round(float(signs.lat_deg[top]), 2),
        "lon": round((float(signs.lon_deg[top]) + 180) % 360 - 180, 2),
        "station_ids": [] if signs.stations is None else np.unique(signs.stations[members]).tolist(),
        "evidence": {
            name: _rounded(value) for name, value in (signs.evidence | (size if signs.peak is None else {})).items()
        },
    }


def _rounded(value: Any) -> Any:
    """To five digits, which hides the order in which sums were taken."""
    return float(f"{value:.5g}") if isinstance(value, float) else value


def replace_detections(connection: Connection, job_id: int, span: Span, rows: list[dict[str, Any]]) -> int:
    """Store a job's detections for the windows of a span, and note that events must follow."""
    stored = delete(Detection).where(Detection.job_id == job_id, Detection.time >= span[0], Detection.time < span[1])
    kinds = {*connection.scalars(stored.returning(Detection.kind)), *(row["kind"] for row in rows)}
    if rows:
        streamed = connection.scalar(
            text("SELECT iono_private.provisional_spans(:a, :b)"), {"a": span[0], "b": span[1]}
        )
        for row in rows:
            is_streamed = any(part.lower <= row["end_time"] and row["start_time"] <= part.upper for part in streamed)
            row |= {"job_id": job_id, "provisional": is_streamed and bool(row["station_ids"])}
        connection.execute(insert(Detection), rows)
    note_detection_change(connection, kinds, span)
    return len(rows)
