"""All gradient methods at one place."""

from dataclasses import dataclass
from datetime import datetime

from geoalchemy2 import functions as postgis
from sqlalchemy import Connection, select

from ionodb.catalog.lookup import unknown
from ionodb.catalog.registry import map_sources
from ionodb.parameters import cell_size_deg
from ionodb.queries import Row, functions
from ionodb.queries.areas import checked_place
from ionodb.queries.stored_maps import has_maps
from ionodb.store.stored_parameters import stored_parameters


@dataclass(frozen=True)
class Comparison:
    """`values` has time, method, east, north and along; `pairs` is as in `iono.compare_pairs`. All in mTECU/km."""

    lat_deg: float
    lon_deg: float
    cell_size: str
    source: str | None
    values: list[Row]
    pairs: list[Row]


def compare(
    connection: Connection,
    lat_deg: float,
    lon_deg: float,
    start: datetime,
    end: datetime,
    source: str | None = None,
    azimuth_deg: float | None = None,
) -> Comparison:
    """The methods in the cell that holds a place. GBTG comes from `source`, else the best with maps then."""
    checked_place(lat_deg, lon_deg)
    parameters, sources = stored_parameters(connection), map_sources(connection)
    if source is None:
        source = next((name for name in sources if has_maps(connection, name, start, end)), None)
    elif source not in sources:
        raise unknown("map source", source, sources)
    size = parameters.cell_sizes[0]
    centre = functions.cell_centre(postgis.ST_Point(lon_deg, lat_deg), *cell_size_deg(size))
    lat, lon = connection.execute(select(postgis.ST_Y(centre), postgis.ST_X(centre))).one()
    arguments = start, end, lat_deg, lon_deg, source, size, parameters.fitg_radii_km[0], parameters.dipole_ranges_km[-1]
    gradient = functions.compare(*arguments).c
    along = functions.project(gradient.east, gradient.north, azimuth_deg).label("along")
    values = connection.execute(select(*gradient, along).order_by(gradient.time, gradient.method)).all()
    pairs = connection.execute(select(functions.compare_pairs(*arguments, azimuth_deg))).all()
    return Comparison(lat, lon, size, source, list(values), list(pairs))
