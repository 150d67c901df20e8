"""Stored samples, read back as arrays one station at a time."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from sqlalchemy import Connection, text

from ionodb.gim.judging import Rays
from ionodb.store.bulk import read_columns


def read_rays(connection: Connection, start: datetime, end: datetime, systems: str) -> Iterator[Rays]:
    """The samples of some constellations from `start` up to `end`, for each station that has any."""
    stations = """
        SELECT id, name, position_m FROM iono_private.station WHERE id IN (
            SELECT station_id FROM iono_private.arc
            WHERE day BETWEEN CAST(:start AS date) - 1 AND CAST(:end AS date)) ORDER BY name"""
    samples = """
        SELECT * FROM iono_private.samples(:start, :end, NULL, 0)
        WHERE station_id = :station AND strpos(:systems, left(satellite, 1)) > 0"""
    kinds = {"time": "M8", "arc_number": "i8"} | dict.fromkeys(("elevation_deg", "azimuth_deg", "phase_tec"), "f8")
    given = {"start": start, "end": end, "systems": systems}
    for station in connection.execute(text(stations), given).all():
        columns = read_columns(connection, samples, kinds, given | {"station": station.id})
        order = np.lexsort((columns["time"], columns["arc_number"]))
        if len(order):
            yield Rays(station.name, np.array(station.position_m), *(column[order] for column in columns.values()))
