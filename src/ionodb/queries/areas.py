"""Regions: stored ones by name, and boxes, circles and polygons."""

import json
from dataclasses import dataclass
from typing import Any

import psycopg
from sqlalchemy import Connection, select, text
from sqlalchemy.exc import DBAPIError

from ionodb.catalog.lookup import unknown
from ionodb.errors import UsageError
from ionodb.formats.geojson import Polygon
from ionodb.store.models import Region


@dataclass(frozen=True)
class Area:
    """A region as EWKB, with its name if it is a stored one. No geometry means everywhere."""

    ewkb: bytes | None = None
    name: str | None = None

    #: The geometry in a statement that is given `parameters`. The planner sees it as a constant.
    sql = "ST_GeomFromEWKB(:region_ewkb)"

    @property
    def parameters(self) -> dict[str, Any]:
        return {"region_ewkb": self.ewkb, "region_name": self.name}


GLOBAL = Area(None, "global")


def named(connection: Connection, name: str) -> Area:
    """A stored region."""
    name = name.strip().lower()
    stored = text("SELECT ST_AsEWKB(geom) FROM iono_private.region WHERE name = :name")
    ewkb = connection.scalar(stored, {"name": name}) if name.isprintable() else None
    if ewkb is None:
        raise unknown("region", name, connection.scalars(select(Region.name)))
    return Area(bytes(ewkb), name)


def box(connection: Connection, south: float, north: float, west: float, east: float) -> Area:
    """Between two parallels and two meridians. West > east crosses the antimeridian."""
    return _made(connection, "iono.box(:s, :n, :w, :e)", {"s": south, "n": north, "w": west, "e": east})


def circle(connection: Connection, lat: float, lon: float, radius_km: float) -> Area:
    """Within a distance of a point, measured on the shell."""
    return _made(connection, "iono.circle(:lat, :lon, :km)", {"lat": lat, "lon": lon, "km": radius_km})


def polygons(connection: Connection, parts: list[Polygon]) -> Area:
    """The union of polygons."""
    shapes = [json.dumps({"type": "Polygon", "coordinates": rings}) for rings in parts]
    each = "ST_GeomFromGeoJSON(shape) AS part FROM unnest(CAST(:shapes AS text[])) AS shape"
    fault = connection.scalar(
        text(f"SELECT ST_IsValidReason(part) FROM (SELECT {each}) AS p WHERE ST_IsValidReason(part) !~ '^Valid'"),
        {"shapes": shapes},
    )
    if fault:
        raise UsageError(f"a polygon is not valid: {fault}")
    return _made(
        connection,
        f"(SELECT iono_private.folded(ST_Union(part)) FROM (SELECT {each}) AS p)",
        {"shapes": shapes},
    )


def _made(connection: Connection, expression: str, values: dict[str, Any]) -> Area:
    try:
        return Area(bytes(connection.execute(text(f"SELECT ST_AsEWKB({expression})"), values).scalar_one()))
    except DBAPIError as error:
        if isinstance(error.orig, psycopg.errors.InvalidParameterValue):
            raise UsageError(str(error.orig.diag.message_primary)) from None
        raise


def bounds_of(connection: Connection, area: Area) -> tuple[float, float, float, float]:
    """South, north, west and east."""
    query = f"SELECT * FROM iono_private.bounds(coalesce({area.sql}, iono.box(-90, 90, -180, 180)))"
    south, north, west, east = connection.execute(text(query), area.parameters).one()
    return south, north, west, east
