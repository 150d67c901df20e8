"""The one index that is worked out in Python."""

from dataclasses import asdict
from datetime import timedelta

import numpy as np
from sqlalchemy import Connection, delete, exists, func, select

from ionodb.arrays import Floats
from ionodb.catalog.family import Variant
from ionodb.gim.maps import Grid
from ionodb.gim.storm_scale import HISTORY_DAYS, MIN_HISTORY_DAYS, hourly_medians, percent_deviation
from ionodb.gnss.timescale import as_datetime, as_datetime64
from ionodb.spans import Span
from ionodb.store.bulk import array_bytes, copy_rows
from ionodb.store.map_arrays import read_maps
from ionodb.store.models import Deviation, Map
from ionodb.times import ceil_time, floor_time

HALF_HOUR = timedelta(minutes=30)
_DAY = timedelta(days=1)


def write_ptec(connection: Connection, job_id: int, variant: Variant, span: Span) -> int:
    """Store ptec for the whole hours in a span. Medians of medians over 28 days are too slow to do on reading."""
    source = str(variant.source)
    connection.execute(
        delete(Deviation).where(Deviation.source == source, Deviation.time >= span[0], Deviation.time < span[1])
    )
    first = connection.scalar(select(func.min(Map.time)).where(Map.source == source))
    if first is None or span[1] < first + timedelta(days=MIN_HISTORY_DAYS) - HALF_HOUR:
        return 0
    rows = [
        {"job_id": job_id, "source": source, "time": as_datetime(hour), "ptec": array_bytes(ptec.astype(np.float32))}
        | asdict(grid)
        for hour, grid, medians in read_hourly_medians(connection, source, span)
        if (ptec := percent_deviation(medians, hour)) is not None
    ]
    copy_rows(connection, Deviation, rows)
    return len(rows)


def read_hourly_medians(
    connection: Connection, source: str, span: Span
) -> list[tuple[np.datetime64, Grid, dict[np.datetime64, Floats]]]:
    """Each hour of a span that has maps, with its grid and with G on that grid from 27 days before the span."""
    if not connection.scalar(
        select(exists().where(Map.source == source, Map.time.between(span[0] - HALF_HOUR, span[1] + HALF_HOUR)))
    ):
        return []
    # Whole days, for each is read on the grid that most of its maps have.
    first, end = floor_time(span[0], _DAY) - HISTORY_DAYS * _DAY, ceil_time(span[1], _DAY)
    hours = np.arange(as_datetime64(first), as_datetime64(end), np.timedelta64(1, "h"))
    medians: dict[Grid, dict[np.datetime64, Floats]] = {}
    grids: dict[np.datetime64, Grid] = {}
    for day in np.split(hours, range(24, len(hours), 24)):
        if maps := read_maps(connection, source, as_datetime(day[0]) - HALF_HOUR, as_datetime(day[-1]) + HALF_HOUR):
            found = hourly_medians(maps, day)
            medians.setdefault(maps.grid, {}).update(found)
            grids |= dict.fromkeys(found, maps.grid)
    return [(hour, grid, medians[grid]) for hour, grid in grids.items() if span[0] <= as_datetime(hour) < span[1]]
