"""Stored samples, thinned, for making maps."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Row, text

from ionodb.store.bulk import read_columns


@dataclass(frozen=True)
class ThinnedSamples:
    """`columns` has time, lat, lon, mapping, levelled_tec, and `arc`: the place in `arcs` of each sample's arc."""

    columns: dict[str, NDArray[Any]]
    arcs: list[Row[Any]]


def read_thinned(
    connection: Connection, start: datetime, end: datetime, step_s: int, mask_deg: float, without: list[str]
) -> ThinnedSamples:
    """The first sample of each levelled arc in each step of time, from all stations but some."""
    given = {"start": start, "end": end, "step": step_s, "mask": mask_deg, "without": without}
    arcs = connection.execute(
        text("""
            SELECT iono_private.arc_id(a.station_id, a.number) AS id, st.name AS station, a.satellite, a.signals,
                   a.bias_tecu, a.bias_method
            FROM iono_private.arc AS a JOIN iono_private.station AS st ON st.id = a.station_id
            WHERE a.day BETWEEN CAST(:start AS date) - 1 AND CAST(:end AS date) AND a.last_time >= :start
              AND a.first_time < :end AND a.level_tecu IS NOT NULL AND st.name <> ALL (CAST(:without AS text[]))
            ORDER BY 1"""),
        given,
    ).all()
    # A step that leads over a multiple of step_s ends at the first sample after it.
    samples = """
        SELECT *, iono_private.arc_id(station_id, arc_number) AS arc
        FROM iono_private.samples(:start, :end, NULL, :mask)
        WHERE levelled_tec IS NOT NULL AND CAST(date_part('epoch', time) AS bigint) % :step < step_s"""
    kinds = {"time": "M8", "arc": "i8"} | dict.fromkeys(("lat", "lon", "mapping", "levelled_tec"), "f8")
    columns = read_columns(connection, samples, kinds, given)
    ids = np.array([arc.id for arc in arcs], np.int64)
    rows = np.flatnonzero(np.isin(columns["arc"], ids))
    columns = {name: column[rows] for name, column in columns.items()}
    return ThinnedSamples(columns | {"arc": np.searchsorted(ids, columns["arc"])}, list(arcs))
