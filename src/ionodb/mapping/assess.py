"""Judge maps against receivers and altimeters."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from enum import StrEnum
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sqlalchemy import Connection, delete

from ionodb.arrays import Floats
from ionodb.database.connection import Database
from ionodb.database.locks import Lock, lock
from ionodb.errors import IonodbError, UsageError
from ionodb.gim.judging import dstec
from ionodb.gim.maps import Maps
from ionodb.gnss.geometry import geodetic
from ionodb.gnss.signals import SYSTEM_NAMES
from ionodb.mapping.days import chosen_sources, days_with_maps, fitted_sites, maps_of_day
from ionodb.outdated.changes import Topic
from ionodb.outdated.derived import record_derivation
from ionodb.outdated.planning import plan
from ionodb.pipeline.workers import Workers
from ionodb.queries.rays import read_altimeter, read_rays
from ionodb.queries.stored_maps import ranking_of
from ionodb.spans import day_span
from ionodb.store.bulk import copy_rows
from ionodb.store.models import Assessment
from ionodb.store.partitions import days_without_samples
from ionodb.store.stored_parameters import stored_parameters

Key = TypeVar("Key")
BAND_DEG = 20


class Judge(StrEnum):
    """What maps are compared with."""

    DSTEC = "dstec"
    RT_DSTEC = "rt-dstec"
    ALTIMETER = "altimeter"


def checked_systems(systems: str) -> str:
    """Letters of constellations, such as `GE`."""
    letters = systems.upper().replace(",", "")
    if not letters or set(letters) - set(SYSTEM_NAMES):
        raise UsageError(f"systems are letters from {''.join(SYSTEM_NAMES)}, not {systems!r}")
    return letters


def error_sums(
    connection: Connection, day: date, maps: Mapping[Key, Maps], judges: Iterable[Judge], systems: str
) -> Iterator[tuple[Key, dict[str, Any]]]:
    """For each series of maps: the columns of `Assessment`, by judge, station and band."""
    wanted, mask_deg = set(judges), stored_parameters(connection).dstec_mask_deg
    for rays in read_rays(connection, *day_span(day), systems) if wanted - {Judge.ALTIMETER} else ():
        lat = np.full(len(rays.time), geodetic(rays.position_m)[0])
        for key, series in maps.items():
            stec = series.stec_along(rays.position_m, rays.time, rays.elevation_deg, rays.azimuth_deg)
            for judge in wanted - {Judge.ALTIMETER}:
                for sums in _by_band(lat, *dstec(rays, stec, judge == Judge.RT_DSTEC, mask_deg)):
                    yield key, sums | {"method": judge.value, "station": rays.station, "systems": systems}
    if Judge.ALTIMETER in wanted:
        time, lat, lon, vtec = read_altimeter(connection, *day_span(day))
        for key, series in maps.items():
            for sums in _by_band(lat, vtec, vtec - series.vtec_at(time, lat, lon)):
                yield key, sums | {"method": Judge.ALTIMETER.value, "station": "", "systems": ""}


def _by_band(lat_deg: Floats, observed: Floats, error: Floats) -> Iterator[dict[str, Any]]:
    known = np.isfinite(error)
    band = np.minimum((lat_deg + 90) // BAND_DEG * BAND_DEG - 90, 90 - BAND_DEG)
    for south in np.unique(band[known]).tolist():
        rows = known & (band == south)
        yield {
            "band_south_deg": int(south),
            "n": int(rows.sum()),
            "errors": float(error[rows].sum()),
            "squared_errors": float(error[rows] @ error[rows]),
            "squared_observations": float(observed[rows] @ observed[rows]),
        }


def assess_day(database: Database, day: str, sources: list[str], judges: list[str], systems: str) -> int:
    """Judge sources on one day (ISO), store the outcome, and return how many sums that gave."""
    when = date.fromisoformat(day)
    with database.begin() as connection:
        if when in days_without_samples(connection):  # What was found from its samples stays.
            judges = [judge for judge in judges if judge == Judge.ALTIMETER]
        lock(connection, Lock.ASSESSMENT, day)
        sums = error_sums(connection, when, maps_of_day(connection, sources, when), map(Judge, judges), systems)
        fitted = {source: fitted_sites(connection, source, when) for source in sources}
        rows = [row | {"source": s, "day": when, "fitted": row["station"] in fitted[s]} for s, row in sums]
        same = Assessment.day == when, Assessment.source.in_(sources), Assessment.method.in_(judges)
        connection.execute(delete(Assessment).where(*same))
        copy_rows(connection, Assessment, rows)
        for source, judge in {(row["source"], row["method"]) for row in rows}:
            topics = [f"{Topic.MAPS}/{source}", Topic.ALTIMETER if judge == Judge.ALTIMETER else Topic.SAMPLES]
            arguments = {"day": day, "sources": [source], "judges": [judge], "systems": systems}
            record_derivation(connection, "assessment", f"{source} {judge} {day}", arguments, topics, day_span(when))
    return len(rows)


def assess(
    database: Database,
    sources: Iterable[str] = (),
    start: datetime | None = None,
    end: datetime | None = None,
    judges: Iterable[Judge] = Judge,
    systems: str = "G",
    by: str = "all",
    workers: Workers | None = None,
) -> pd.DataFrame:
    """Judge sources (default: all) on each whole day in a time range, and return `iono.gim_ranking`."""
    methods = [judge.value for judge in judges]
    with database.begin() as connection:
        plan(connection)  # Changes made up to now must not outdate what is made next.
        chosen = chosen_sources(connection, sources)
        days = days_with_maps(connection, chosen, start, end)
    tasks = [(database, str(day), chosen, methods, checked_systems(systems)) for day in days]
    if not sum((workers or Workers()).run("Assessing", assess_day, tasks)):
        raise IonodbError(NOTHING_TO_JUDGE_BY)
    with database.begin() as connection:
        return ranking_of(connection, day_span(days[0])[0], day_span(days[-1])[1], by, chosen, methods)


NOTHING_TO_JUDGE_BY = (
    "there is nothing to judge the maps by in that time: load observations with orbits (for dSTEC; see "
    "--systems) or altimeter files for days that have maps"
)
