"""What maps are judged by, as arrays: stored samples, one station at a time, and altimeter tracks."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from sqlalchemy import Connection, func, select

from ionodb.arrays import Floats, Times
from ionodb.gim.judging import Rays
from ionodb.queries import functions, views
from ionodb.queries.expressions import day_of, during
from ionodb.store.bulk import read_columns
from ionodb.store.models import Arc, Station


def read_rays(connection: Connection, start: datetime, end: datetime, systems: str) -> Iterator[Rays]:
    """The samples of some constellations from `start` up to `end`, for each station that has any."""
    with_arcs = select(Arc.station_id).where(Arc.day.between(day_of(start) - 1, day_of(end)))
    stations = select(Station.id, Station.name, Station.position_m).where(Station.id.in_(with_arcs))
    sample = functions.samples(start, end, None, 0).c
    samples = select(*sample).where(func.strpos(systems, func.left(sample.satellite, 1)) > 0)
    kinds = {"time": "M8", "arc_number": "i8"} | dict.fromkeys(("elevation_deg", "azimuth_deg", "phase_tec"), "f8")
    for station in connection.execute(stations.order_by(Station.name)).all():
        columns = read_columns(connection, samples.where(sample.station_id == station.id), kinds)
        order = np.lexsort((columns["time"], columns["arc_number"]))
        if len(order):
            yield Rays(station.name, np.array(station.position_m), *(column[order] for column in columns.values()))


def observing_stations(connection: Connection, start: datetime, end: datetime, systems: str) -> set[str]:
    """The names of those with arcs of some constellations that reach into a time range."""
    names = select(Station.name).join_from(Arc, Station).where(func.strpos(systems, func.left(Arc.satellite, 1)) > 0)
    in_time = Arc.day.between(day_of(start) - 1, day_of(end)), Arc.last_time >= start, Arc.first_time < end
    return set(connection.scalars(names.where(*in_time).distinct()))


def read_altimeter(connection: Connection, start: datetime, end: datetime) -> tuple[Times, Floats, Floats, Floats]:
    """Time, latitude, longitude and VTEC from `start` up to `end`."""
    row = views.altimeter.c
    query = select(*row).where(during(row.time, start, end)).order_by(row.time)
    found = read_columns(connection, query, {"time": "M8", "lat": "f8", "lon": "f8", "vtec": "f8"})
    return found["time"], found["lat"], found["lon"], found["vtec"]
