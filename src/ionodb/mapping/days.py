"""What the work on maps shares: sources, days, and storing a map that ionodb has made."""

import hashlib
from collections.abc import Iterable
from datetime import date, datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from ionodb.catalog.lookup import unknown
from ionodb.catalog.registry import map_sources
from ionodb.errors import UsageError
from ionodb.gim.estimation.left_out import same_site
from ionodb.gim.maps import Maps
from ionodb.naming import checked_name
from ionodb.queries.stored_maps import fitted_stations, is_from_files, map_days
from ionodb.spans import day_span
from ionodb.store.bulk import copy_rows
from ionodb.store.files import FileVersion, record_made_maps
from ionodb.store.map_arrays import MAX_GAP, read_maps, write_maps
from ionodb.store.models import FittedStation

DAY = timedelta(days=1)


def chosen_sources(connection: Connection, names: Iterable[str] = ()) -> list[str]:
    """The named sources, or all of them."""
    loaded = map_sources(connection)
    if not loaded:
        raise UsageError("no maps are loaded; `ionodb ingest` takes IONEX files")
    chosen = list(dict.fromkeys(word for name in names for word in name.lower().split(",")))
    for name in chosen:
        if name not in loaded:
            raise unknown("map source", name, loaded)
    return chosen or loaded


def one_source(connection: Connection, name: str | None) -> str:
    """The named source, or the only one."""
    sources = chosen_sources(connection, [name] if name else [])
    if len(sources) > 1:
        raise UsageError(f"choose a source with --source: {', '.join(sources)}")
    return sources[0]


def days_with_maps(
    connection: Connection, sources: list[str], start: datetime | None, end: datetime | None
) -> list[date]:
    """The UTC days that reach into a time range and have maps, other than one that closes the day before."""
    days = map_days(connection, sources)
    return [day for day in days if (not start or day_span(day)[1] > start) and (not end or day_span(day)[0] < end)]


def maps_of_day(connection: Connection, sources: list[str], day: date) -> dict[str, Maps]:
    """The maps that give values on a day, for those of the sources that have any."""
    start, end = day_span(day)
    present = [source for source in sources if days_with_maps(connection, [source], start, end)]
    return {s: maps for s in present if (maps := read_maps(connection, s, start - MAX_GAP, end + MAX_GAP))}


def fitted_sites(connection: Connection, source: str, day: date) -> set[str]:
    """The stations that a source's maps of a day were made from, with any others at their sites."""
    stations = fitted_stations(connection, source, day)
    position_m = np.array([each.position_m for each in stations])
    near = same_site(position_m, position_m[[each.fitted for each in stations]])
    return {each.name for each, row in zip(stations, near, strict=True) if row.any()}


def name_for_made_maps(connection: Connection, name: str) -> str:
    """The name, if no loaded file has maps under it."""
    name = checked_name(name, "source")
    if is_from_files(connection, name):
        raise UsageError(f"{name} is the name of maps that were loaded from files; choose another")
    return name


def store_made_maps(connection: Connection, name: str, day: date, maps: Maps, how: str, stations: Iterable[str]) -> int:
    """Store a day of maps as if it were a file, in place of any made before under this name.

    `stations` are those that the maps were fitted to.
    """
    file = FileVersion(f"{name} {day}", hashlib.sha256(maps.vtec.tobytes()).hexdigest())
    file_id = record_made_maps(connection, file, name, day_span(day), how)
    write_maps(connection, file_id, name, maps, 0.01)
    copy_rows(connection, FittedStation, [{"file_id": file_id, "station": station} for station in stations])
    return file_id
