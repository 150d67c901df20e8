"""One map from several, each weighted by how well it has done so far that day."""

from collections.abc import Iterable
from datetime import date, datetime

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from ionodb.database.connection import Database
from ionodb.errors import IonodbError, UsageError
from ionodb.gim.judging import Scoreboard, dstec, weighted_map
from ionodb.gim.maps import IGS_GRID, Maps
from ionodb.gnss.timescale import as_datetime, as_datetime64
from ionodb.mapping.assess import checked_systems
from ionodb.mapping.days import (
    chosen_sources,
    days_with_maps,
    fitted_sites,
    maps_of_day,
    name_for_made_maps,
    store_made_maps,
)
from ionodb.outdated.changes import Topic
from ionodb.outdated.derived import record_derivation
from ionodb.outdated.planning import plan
from ionodb.pipeline.workers import Workers
from ionodb.queries.rays import observing_stations, read_rays
from ionodb.queries.stored_maps import fitted_stations, made_sources, wins
from ionodb.spans import day_span
from ionodb.store.bulk import copy_rows
from ionodb.store.models import Weight
from ionodb.store.stored_parameters import stored_parameters

STEP = np.timedelta64(20, "m")


def combine(
    database: Database,
    name: str = "comb",
    sources: Iterable[str] = (),
    start: datetime | None = None,
    end: datetime | None = None,
    systems: str = "G",
    workers: Workers | None = None,
) -> pd.DataFrame:
    """Combine sources (default: all from files) on each whole day in a time range, under a new name.

    Returns the rows of `iono.gim_wins`. Days with no receiver data to weigh the sources by are passed over.
    Stations that a source was fitted to set no weights, unless there are no others.
    """
    workers, named = workers or Workers(), list(sources)
    with database.begin() as connection:
        plan(connection)  # Changes made up to now must not outdate what is made next.
        name = name_for_made_maps(connection, name)
        made = made_sources(connection)
        chosen = [s for s in chosen_sources(connection, named) if s != name and (named or s not in made)]
        if len(chosen) < 2:
            raise UsageError(_too_few(chosen, [] if named else [s for s in chosen_sources(connection) if s != name]))
        days = days_with_maps(connection, chosen, start, end)
    tasks = [(database, name, str(day), chosen, checked_systems(systems)) for day in days]
    done = list(filter(None, workers.run("Combining", combine_day, tasks)))
    if not done:
        raise IonodbError("no day has both maps and receiver data to weigh them by; load observations with orbits")
    if len(done) < len(days):
        workers.reporter.warn(f"{len(days) - len(done)} of the days have no receiver data, and were not combined")
    with database.begin() as connection:
        if flattered := [s for s in chosen if any(_is_flattered(connection, s, chosen, day, systems) for day in done)]:
            workers.reporter.warn(
                f"The weights favour {', '.join(flattered)}: there are no stations to weigh by but those that the maps "
                "were fitted to. Keep some out with `gim estimate --exclude`, and those alone will set the weights."
            )
        return wins(connection, name, done)


def _too_few(chosen: list[str], loaded: list[str]) -> str:
    if len(loaded) < 2:
        return f"combining needs at least two sources of maps, and has {f'only {chosen[0]}' if chosen else 'none'}"
    made = ", ".join(source for source in loaded if source not in chosen)
    return f"maps that ionodb has made ({made}) are combined only when named: add --source {','.join(loaded)}"


def _fair_stations(connection: Connection, sources: list[str], day: date, systems: str) -> set[str]:
    """Those with samples that none of the sources was fitted to."""
    observing = observing_stations(connection, *day_span(day), systems)
    return observing.difference(*(fitted_sites(connection, source, day) for source in sources))


def _is_flattered(connection: Connection, source: str, sources: list[str], day: date, systems: str) -> bool:
    return bool(fitted_sites(connection, source, day)) and not _fair_stations(connection, sources, day, systems)


def combine_day(database: Database, name: str, day: str, sources: list[str], systems: str) -> date | None:
    """Make and store one day (ISO); None if the sources cannot be weighed."""
    when = date.fromisoformat(day)
    with database.begin() as connection:
        maps, mask_deg = maps_of_day(connection, sources, when), stored_parameters(connection).dstec_mask_deg
        fair = _fair_stations(connection, sources, when, systems)
        board = Scoreboard(as_datetime64(day_span(when)[0]) + STEP * np.arange(73))
        for rays in read_rays(connection, *day_span(when), systems) if maps else ():
            if fair and rays.station not in fair:
                continue
            stecs = (
                m.stec_along(rays.position_m, rays.time, rays.elevation_deg, rays.azimuth_deg) for m in maps.values()
            )
            board.add(rays.time, np.array([dstec(rays, stec, True, mask_deg)[1] for stec in stecs]))
        times, means, spreads, rows = [], [], [], []
        for epoch, time in enumerate(board.epochs if maps else ()):
            values = np.array([series.on_grid(time, IGS_GRID) for series in maps.values()])
            if (present := np.isfinite(values).any(axis=1)).any():
                weights, rms = board.weights(epoch, present)
                mean, spread = weighted_map(values, weights)
                times.append(time)
                means.append(mean)
                spreads.append(spread)
                rows += [
                    {
                        "time": as_datetime(time),
                        "source": source,
                        "weight": weight,
                        "rms_tecu": None if np.isnan(r) else r,
                    }
                    for source, weight, r, there in zip(maps, weights.tolist(), rms.tolist(), present, strict=True)
                    if there
                ]
        if not any(row["rms_tecu"] is not None for row in rows):
            return None
        shape = (len(times), IGS_GRID.lat_count, IGS_GRID.lon_count)
        height_km = float(np.median([series.height_km for series in maps.values()]))
        combined = Maps(np.array(times), IGS_GRID, height_km, np.reshape(means, shape), np.reshape(spreads, shape))
        fitted = {each.name for source in maps for each in fitted_stations(connection, source, when) if each.fitted}
        file_id = store_made_maps(connection, name, when, combined, f"combined from {', '.join(maps)}", sorted(fitted))
        copy_rows(connection, Weight, [row | {"file_id": file_id} for row in rows])
        arguments = {"name": name, "day": day, "sources": sources, "systems": systems}
        topics = [Topic.SAMPLES, *(f"{Topic.MAPS}/{source}" for source in sources)]
        record_derivation(connection, "combination", f"{name} {day}", arguments, topics, day_span(when))
    return when
