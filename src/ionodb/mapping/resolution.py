"""The study of time resolution: what is lost when maps come less often."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd

from ionodb.arrays import Floats
from ionodb.database.connection import Database
from ionodb.errors import IonodbError
from ionodb.gim.maps import Maps
from ionodb.gnss.timescale import DAY_S
from ionodb.mapping.assess import NOTHING_TO_JUDGE_BY, Judge, checked_systems, error_sums
from ionodb.mapping.days import days_with_maps, one_source
from ionodb.pipeline.workers import Workers
from ionodb.spans import day_span
from ionodb.store.map_arrays import read_maps


def resolution_study(
    database: Database,
    source: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    judge: Judge | None = None,
    systems: str = "G",
    workers: Workers | None = None,
) -> pd.DataFrame:
    """Thin a source to each coarser divisor of the day, interpolate back, and judge the result.

    With no `judge`, it is compared with the maps that were left out, weighting nodes by area.
    The columns are interval_min, bias, rms and sigma (TECU, judge minus map), and n.
    """
    with database.begin() as connection:
        name = one_source(connection, source)
        days = days_with_maps(connection, [name], start, end)
    totals: dict[int, Floats] = defaultdict(lambda: np.zeros(4))
    tasks = [(database, name, day, judge, checked_systems(systems)) for day in days]
    for sums in (workers or Workers()).run("Thinning", _study_day, tasks):
        for interval_s, part in sums.items():
            totals[interval_s] += part
    if not totals:
        raise IonodbError(NOTHING_TO_JUDGE_BY if judge else f"{name} has no day with enough maps in that time")
    rows = []
    for interval_s, (count, weight, errors, squares) in sorted(totals.items()):
        bias = errors / weight
        sigma = np.sqrt(max(squares / weight - bias**2, 0) * count / max(count - 1, 1))
        rows.append((interval_s / 60, bias, np.sqrt(squares / weight), sigma, int(count)))
    return pd.DataFrame(rows, columns=["interval_min", "bias", "rms", "sigma", "n"])


def _study_day(database: Database, source: str, day: date, judge: Judge | None, systems: str) -> dict[int, Floats]:
    """For each interval: the count, and the sums of weights, errors and squared errors."""
    sums: dict[int, Floats] = defaultdict(lambda: np.zeros(4))
    with database.begin() as connection:
        maps = read_maps(connection, source, *day_span(day))
        if maps is None or len(maps.time) < 3:
            return {}
        thinned = _thinned(maps)
        if judge:
            for interval_s, row in error_sums(connection, day, thinned, [judge], systems):
                sums[interval_s] += [row["n"], row["n"], row["errors"], row["squared_errors"]]
            return dict(sums)
    area = np.cos(np.radians(maps.grid.nodes[0]))
    for interval_s, sparse in thinned.items():
        for index in np.flatnonzero(~np.isin(maps.time, sparse.time)):
            error = maps.vtec[index].ravel() - sparse.on_grid(maps.time[index], maps.grid)
            if (known := np.isfinite(error)).any():
                weight, error = area[known], error[known]
                sums[interval_s] += [known.sum(), weight.sum(), weight @ error, weight @ error**2]
    return dict(sums)


def _thinned(maps: Maps) -> dict[int, Maps]:
    """The day's maps at their own interval and at each multiple of it that divides the day."""
    seconds = np.rint((maps.time - maps.time[0]) / np.timedelta64(1, "s")).astype(int)
    own_s = int(np.median(np.diff(seconds)))
    intervals = [step for step in range(own_s, DAY_S + 1, own_s) if DAY_S % step == 0 and step <= seconds[-1]]
    picks = {step: seconds % step == 0 for step in intervals}
    return {
        step: replace(maps, time=maps.time[kept], vtec=maps.vtec[kept], max_gap_s=step) for step, kept in picks.items()
    }
