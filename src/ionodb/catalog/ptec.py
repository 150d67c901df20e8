"""The one index that is worked out in Python."""

from dataclasses import asdict
from datetime import timedelta

import numpy as np
from sqlalchemy import Connection, delete, func, select

from ionodb.arrays import Floats
from ionodb.catalog.family import Variant
from ionodb.gim.maps import Grid
from ionodb.gim.storm_scale import HISTORY_DAYS, MIN_HISTORY_DAYS, hourly_medians, percent_deviation
from ionodb.gnss.timescale import as_datetime, as_datetime64
from ionodb.spans import Span
from ionodb.store.bulk import array_bytes, copy_rows
from ionodb.store.map_arrays import read_maps
from ionodb.store.models import Deviation, Map
from ionodb.times import ceil_time

HALF_HOUR = timedelta(minutes=30)


def write_ptec(connection: Connection, job_id: int, variant: Variant, span: Span) -> int:
    """Store ptec for the whole hours in a span. Medians of medians over 28 days are too slow to do on reading."""
    source = str(variant.source)
    connection.execute(
        delete(Deviation).where(Deviation.source == source, Deviation.time >= span[0], Deviation.time < span[1])
    )
    history = timedelta(days=HISTORY_DAYS)
    first = connection.scalar(select(func.min(Map.time)).where(Map.source == source))
    if first is None or span[1] < first + timedelta(days=MIN_HISTORY_DAYS) - HALF_HOUR:
        return 0
    hours = np.arange(
        as_datetime64(ceil_time(span[0] - history, 2 * HALF_HOUR)), as_datetime64(span[1]), np.timedelta64(1, "h")
    )
    medians: dict[Grid, dict[np.datetime64, Floats]] = {}
    grids: dict[np.datetime64, Grid] = {}
    for day in np.split(hours, range(24, len(hours), 24)):
        if maps := read_maps(connection, source, as_datetime(day[0]) - HALF_HOUR, as_datetime(day[-1]) + HALF_HOUR):
            found = hourly_medians(maps, day)
            medians.setdefault(maps.grid, {}).update(found)
            grids |= dict.fromkeys(found, maps.grid)
    rows = [
        {"job_id": job_id, "source": source, "time": as_datetime(hour), "ptec": array_bytes(ptec.astype(np.float32))}
        | asdict(grid)
        for hour, grid in grids.items()
        if as_datetime(hour) >= span[0] and (ptec := percent_deviation(medians[grid], hour)) is not None
    ]
    copy_rows(connection, Deviation, rows)
    return len(rows)
