"""Regions: stored ones by name, and boxes, circles and polygons."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import psycopg
from geoalchemy2 import functions as postgis
from sqlalchemy import (
    JSON,
    ColumnElement,
    Connection,
    Double,
    Executable,
    LargeBinary,
    Text,
    bindparam,
    case,
    cast,
    func,
    literal,
    select,
    true,
)
from sqlalchemy.exc import DBAPIError

from ionodb.catalog.lookup import unknown
from ionodb.errors import UsageError
from ionodb.formats.geojson import Polygon
from ionodb.queries import Row, functions, views
from ionodb.queries.expressions import Expression, Query, array_of

#: Centres that are nearer than this are the same.
_SAME_DEG = 1e-4
#: A node on a pole stands for a small cap.
_LEAST_WEIGHT = 1e-3


class TouchedCell(NamedTuple):
    """A cell's centre, and the area that it shares with a region."""

    lat: float
    lon: float
    overlap: float


@dataclass(frozen=True)
class Area:
    """A region as EWKB, with its name if it is a stored one. No geometry means everywhere.

    With `touched`, it stands in for a region that holds no cell's centre, and is just the centres of those cells.
    """

    ewkb: bytes | None = None
    name: str | None = None
    touched: tuple[TouchedCell, ...] = ()
    #: The height and width of a box.
    box_deg: tuple[float, float] = (0, 0)

    @property
    def geometry(self) -> ColumnElement[Any]:
        """A parameter and not a subquery, so that the planner sees a constant. NULL for everywhere."""
        return postgis.ST_GeomFromEWKB(literal(self.ewkb, LargeBinary))

    def covers(self, lat: Expression, lon: Expression) -> ColumnElement[bool]:
        """Whether it holds a point. For a box, the planner makes four comparisons of this."""
        return true() if self.ewkb is None else functions.covers(self.geometry, lat, lon)

    def covers_node(self, lat: Expression, lon: Expression) -> ColumnElement[bool]:
        """The same for a map's node. One at 180° W lies on an edge at 180° E too."""
        return true() if self.ewkb is None else functions.covers_node(self.geometry, lat, lon)

    def weight(self, lat: Expression, lon: Expression) -> ColumnElement[Any]:
        """In proportion to the area for which the cell with this centre counts."""
        if not self.touched:
            return func.greatest(func.cosd(lat), _LEAST_WEIGHT, type_=Double)
        return case(
            *((func.abs(lat - cell.lat) + func.abs(lon - cell.lon) < _SAME_DEG, cell.overlap) for cell in self.touched)
        )


GLOBAL = Area(None, "global")


def checked_place(lat_deg: float, lon_deg: float) -> tuple[float, float]:
    """The place, if it is one."""
    if not (-90 <= lat_deg <= 90 and -180 <= lon_deg <= 360):
        raise UsageError("a place needs a latitude between -90 and 90 and a longitude between -180 and 360")
    return lat_deg, lon_deg


def named(connection: Connection, name: str) -> Area:
    """A stored region."""
    name = name.strip().lower()
    ewkb = connection.scalar(_outline_of_region(), {"name": name}) if name.isprintable() else None
    if ewkb is None:
        raise unknown("region", name, connection.scalars(select(views.region.c.name)))
    return Area(bytes(ewkb), name)


@cache
def _outline_of_region() -> Executable:
    return select(_ewkb(views.region.c.geom)).where(views.region.c.name == bindparam("name"))


def box(connection: Connection, south: float, north: float, west: float, east: float) -> Area:
    """Between two parallels and two meridians. West > east crosses the antimeridian."""
    made = _made(connection, functions.box(south, north, west, east))
    return Area(made.ewkb, box_deg=(north - south, east - west + 360 * (west > east)))


def circle(connection: Connection, lat: float, lon: float, radius_km: float) -> Area:
    """Within a distance of a point, measured on the shell."""
    return _made(connection, functions.circle(lat, lon, radius_km))


def polygons(connection: Connection, parts: list[Polygon]) -> Area:
    """The union of polygons."""
    shapes = [json.dumps({"type": "Polygon", "coordinates": rings}) for rings in parts]
    shape = func.unnest(array_of(shapes, Text)).column_valued("shape")
    part = postgis.ST_GeomFromGeoJSON(shape)
    reason = postgis.ST_IsValidReason(part)
    if fault := connection.scalar(select(reason).where(~reason.regexp_match("^Valid"))):
        raise UsageError(f"a polygon is not valid: {fault}")
    return _made(connection, functions.folded(postgis.ST_Union(part)))


def around_centres(connection: Connection, cells: Sequence[TouchedCell], name: str | None) -> Area:
    """What holds these cells' centres and no others."""
    lats, lons, _ = (array_of(column, Double) for column in zip(*cells, strict=True))
    centre = func.unnest(lats, lons).table_valued("lat", "lon").render_derived().c
    spots = postgis.ST_Collect(postgis.ST_Expand(func.ST_Point(centre.lon, centre.lat, 4326), _SAME_DEG))
    return Area(_made(connection, spots).ewkb, name, tuple(cells))


def _ewkb(geometry: Expression) -> ColumnElement[bytes]:
    return postgis.ST_AsEWKB(geometry, type_=LargeBinary)


def _made(connection: Connection, geometry: Expression) -> Area:
    try:
        return Area(bytes(connection.execute(select(_ewkb(geometry))).scalar_one()))
    except DBAPIError as error:
        if isinstance(error.orig, psycopg.errors.InvalidParameterValue):
            raise UsageError(str(error.orig.diag.message_primary)) from None
        raise


def _or_globe(area: Area) -> ColumnElement[Any]:
    return functions.box(-90, 90, -180, 180) if area.ewkb is None else area.geometry


def bounds_of(connection: Connection, area: Area) -> tuple[float, float, float, float]:
    """South, north, west and east of the narrowest box around it. West > east if it lies over the antimeridian."""
    south, north, west, east = connection.execute(select(functions.bounds(_or_globe(area)))).one()
    return south, north, west, east


def extremes_of(connection: Connection, area: Area) -> tuple[float, float, float, float]:
    """Its lowest and highest latitude, and its lowest and highest longitude."""
    edges = postgis.ST_YMin, postgis.ST_YMax, postgis.ST_XMin, postgis.ST_XMax
    query: Query = select(*(edge(_or_globe(area)) for edge in edges))
    south, north, west, east = connection.execute(query).one()
    return south, north, west, east


def outlines(connection: Connection, decimals: int = 9) -> list[Row]:
    """The stored regions by `name`, with `built_in`, `geojson` and their quiet levels."""
    region = views.region.c
    geojson = cast(postgis.ST_AsGeoJSON(region.geom, decimals), JSON).label("geojson")
    quiet = region.quiet_mtecu_km, region.quiet_source, region.quiet_days
    return list(connection.execute(select(region.name, region.built_in, geojson, *quiet).order_by(region.name)))


def region_list(connection: Connection) -> tuple[list[str], list[Row]]:
    """Column names, and the stored regions with their bounds, the built-in ones first."""
    region = views.region.c
    bounds = functions.bounds(region.geom)
    note = case((region.built_in, "built in"), else_="")
    source = func.concat_ws(" from ", region.quiet_source, func.array_to_string(region.quiet_days, ","))
    query = select(
        region.name, bounds, region.quiet_mtecu_km.label("quiet"), note.label("note"), source.label("quiet_source")
    )
    query = query.join_from(views.region, bounds, true()).order_by(region.built_in.desc(), region.name)
    found = connection.execute(query)
    return list(map(str, found.keys())), list(found)
