"""All gradient methods at one place."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, text

from ionodb.catalog.family import cells
from ionodb.catalog.lookup import unknown
from ionodb.catalog.registry import map_sources
from ionodb.errors import UsageError
from ionodb.store.stored_parameters import stored_parameters

METHODS = ("gbtg", "ssts", "atag", "fitg", "track", "gix_fit")


@dataclass(frozen=True)
class Comparison:
    """`values` has time, method, east, north and along; `pairs` is as in `iono.compare_pairs`. All in mTECU/km."""

    lat_deg: float
    lon_deg: float
    cell_size: str
    source: str | None
    values: list[Row[Any]]
    pairs: list[Row[Any]]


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
    if not (-90 <= lat_deg <= 90 and -180 <= lon_deg <= 360):
        raise UsageError("a place needs a latitude from -90 to 90 and a longitude from -180 to 360")
    parameters, sources = stored_parameters(connection), map_sources(connection)
    given: dict[str, Any] = {"start": start, "end": end, "lat": lat_deg, "lon": lon_deg, "azimuth": azimuth_deg}
    if source is None:
        has_maps = text(
            "SELECT EXISTS (SELECT FROM iono_private.map WHERE source = :s AND time >= :start AND time < :end)"
        )
        source = next((name for name in sources if connection.scalar(has_maps, given | {"s": name})), None)
    elif source not in sources:
        raise unknown("map source", source, sources)
    size = parameters.cell_sizes[0]
    given |= {
        "source": source,
        "size": size,
        "radius": parameters.fitg_radii_km[0],
        "range": parameters.dipole_ranges_km[-1],
    }
    arguments = ":start, :end, :lat, :lon, :source, :size, :radius, :range"
    values = (
        f"SELECT *, iono.project(east, north, :azimuth) AS along FROM iono.compare({arguments}) ORDER BY time, method"
    )
    centre = "SELECT ST_Y(c), ST_X(c) FROM iono.cell_centre(ST_Point(:lon, :lat), :lat_step_deg, :lon_step_deg) AS c"
    lat, lon = connection.execute(text(centre), given | cells(size)).one()
    pairs = connection.execute(text(f"SELECT * FROM iono.compare_pairs({arguments}, :azimuth)"), given)
    return Comparison(lat, lon, size, source, list(connection.execute(text(values), given)), list(pairs))
