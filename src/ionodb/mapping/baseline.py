"""The climatology that the storm scale is measured against."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime

import numpy as np
from psycopg.types.range import Range
from sqlalchemy import Connection, delete

from ionodb.database.connection import Database
from ionodb.database.locks import Lock, lock
from ionodb.errors import IonodbError
from ionodb.gim.maps import Grid
from ionodb.gim.storm_scale import HISTORY_DAYS, MIN_BASELINE_SAMPLES, MIN_HISTORY_DAYS, SEASONS, Moments, season
from ionodb.mapping.days import days_with_maps
from ionodb.outdated.changes import Topic, touch
from ionodb.outdated.derived import record_derivation
from ionodb.queries import Row
from ionodb.queries.stored_maps import ptec_at_hour, ptec_times
from ionodb.store.bulk import array_bytes, array_values, copy_rows
from ionodb.store.map_arrays import grid_of
from ionodb.store.models import Baseline
from ionodb.times import TICK


def build_baseline(database: Database, source: str, start: str | None, end: str | None) -> dict[str, int]:
    """Make a source's baseline from its stored ptec between two ISO times. Return the days in each season.

    It reads one hour of the day at a time, a few maps at once, so its memory does not grow with the years.
    If no season has enough days, the baseline that was there stays.
    """
    with database.begin() as connection:
        lock(connection, Lock.BASELINE, source)
        since, until = (datetime.fromisoformat(time) if time else None for time in (start, end))
        covered = ptec_times(connection, source, since, until)
        if covered is None:
            raise IonodbError(_shortfall(connection, source, 0))
        first, last = covered
        connection.execute(delete(Baseline).where(Baseline.source == source))
        days = dict.fromkeys(SEASONS, 0)
        for hour in range(24):
            for number, (grid, moments) in _moments(ptec_at_hour(connection, source, hour, since, until)).items():
                samples = int(moments.count.max())
                days[SEASONS[number]] = max(days[SEASONS[number]], samples)
                if samples >= MIN_BASELINE_SAMPLES:
                    row = {"source": source, "season": number, "hour": hour, "samples": samples}
                    arrays = {
                        k: array_bytes(v.astype(np.float32))
                        for k, v in (("mean", moments.mean), ("sigma", moments.sigma))
                    } | {"counts": array_bytes(moments.count.astype(np.int16))}
                    copy_rows(
                        connection, Baseline, [row | arrays | asdict(grid) | {"period": Range(first, last, "[]")}]
                    )
        if max(days.values()) < MIN_BASELINE_SAMPLES:
            raise IonodbError(_shortfall(connection, source, max(days.values())))
        arguments = {"source": source, "start": start or first.isoformat(), "end": end or (last + TICK).isoformat()}
        period = datetime.fromisoformat(arguments["start"]), datetime.fromisoformat(arguments["end"])
        record_derivation(connection, "baseline", source, arguments, [f"ptec/{source}"], period)
        touch(connection, f"{Topic.BASELINE}/{source}", [ptec_times(connection, source) or covered])
    return days


def _moments(newest_first: Iterable[Row]) -> dict[int, tuple[Grid, Moments]]:
    """By season. Where the grid has changed, only maps on the newest count."""
    found: dict[int, tuple[Grid, Moments]] = {}
    for row in newest_first:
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
