"""The climatology that the storm scale is measured against."""

from dataclasses import asdict
from datetime import datetime

import numpy as np
from psycopg.types.range import Range
from sqlalchemy import ColumnElement, Connection, delete, func, select

from ionodb.database.connection import Database
from ionodb.database.locks import Lock, lock
from ionodb.errors import IonodbError
from ionodb.gim.maps import Grid
from ionodb.gim.storm_scale import HISTORY_DAYS, MIN_BASELINE_SAMPLES, MIN_HISTORY_DAYS, SEASONS, Moments, season
from ionodb.mapping.days import days_with_maps
from ionodb.outdated.changes import Topic, touch
from ionodb.outdated.derived import record_derivation
from ionodb.store.bulk import array_bytes, array_values, copy_rows
from ionodb.store.map_arrays import grid_of
from ionodb.store.models import Baseline, Deviation
from ionodb.times import TICK


def build_baseline(database: Database, source: str, start: str | None, end: str | None) -> dict[str, int]:
    """Make a source's baseline from its stored ptec between two ISO times. Return the days in each season.

    It reads one hour of the day at a time, a few maps at once, so its memory does not grow with the years.
    If no season has enough days, the baseline that was there stays.
    """
    with database.begin() as connection:
        lock(connection, Lock.BASELINE, source)
        within = [Deviation.source == source]
        within += [Deviation.time >= datetime.fromisoformat(start)] if start else []
        within += [Deviation.time < datetime.fromisoformat(end)] if end else []
        first, last = connection.execute(
            select(func.min(Deviation.time), func.max(Deviation.time)).where(*within)
        ).one()
        connection.execute(delete(Baseline).where(Baseline.source == source))
        days = dict.fromkeys(SEASONS, 0)
        for hour in range(24 if first else 0):
            for number, (grid, moments) in _moments(
                connection, [*within, func.extract("hour", Deviation.time) == hour]
            ).items():
                samples = int(moments.count.max())
                days[SEASONS[number]] = max(days[SEASONS[number]], samples)
                if samples >= MIN_BASELINE_SAMPLES:
                    row = {"source": source, "season": number, "hour": hour, "samples": samples}
                    arrays = {
                        k: array_bytes(v.astype(np.float32))
                        for k, v in (("mean", moments.mean), ("sigma", moments.sigma))
                    }
                    copy_rows(
                        connection, Baseline, [row | arrays | asdict(grid) | {"period": Range(first, last, "[]")}]
                    )
        if max(days.values()) < MIN_BASELINE_SAMPLES:
            raise IonodbError(_shortfall(connection, source, max(days.values())))
        arguments = {"source": source, "start": start or first.isoformat(), "end": end or (last + TICK).isoformat()}
        period = datetime.fromisoformat(arguments["start"]), datetime.fromisoformat(arguments["end"])
        record_derivation(connection, "baseline", source, arguments, [f"ptec/{source}"], period)
        everything = select(func.min(Deviation.time), func.max(Deviation.time)).where(Deviation.source == source)
        touch(connection, f"{Topic.BASELINE}/{source}", [(a, b) for a, b in connection.execute(everything)])
    return days


def _moments(connection: Connection, conditions: list[ColumnElement[bool]]) -> dict[int, tuple[Grid, Moments]]:
    """By season. Where the grid has changed, only maps on the newest count."""
    columns = [column for column in Deviation.__table__.c if column.name != "ptec"]
    query = select(*columns, func.array_send(Deviation.ptec).label("ptec")).where(*conditions)
    found: dict[int, tuple[Grid, Moments]] = {}
    for row in connection.execute(query.order_by(Deviation.time.desc()).execution_options(yield_per=50)):
        grid, values = grid_of(row), array_values(row.ptec, "f4").astype(float)
        kept, moments = found.setdefault(season(row.time.month), (grid, Moments.empty(len(values))))
        if grid == kept:
            moments.add(values)
    return found


def _shortfall(connection: Connection, source: str, samples: int) -> str:
    loaded = len(days_with_maps(connection, [source], None, None))
    missing = MIN_BASELINE_SAMPLES - samples + (0 if samples else max(MIN_HISTORY_DAYS - loaded, 0))
    return (
        f"too little history for a baseline of {source}: at least {missing} more days of maps are missing. "
        f"A season needs {MIN_BASELINE_SAMPLES} days with ptec, and ptec needs {MIN_HISTORY_DAYS} of the "
        f"{HISTORY_DAYS} days before. Days loaded: {loaded}; with ptec in the fullest season of the period: {samples}."
    )
