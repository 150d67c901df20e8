"""The arguments that fields share: times and regions."""

from datetime import date, datetime
from typing import Annotated, Any

import strawberry
from strawberry.scalars import JSON

from ionodb.errors import UsageError
from ionodb.formats.geojson import read_polygons
from ionodb.queries import Connection, areas
from ionodb.queries.samples import known_station
from ionodb.times import iso, parse_time


def _parse_time(value: Any) -> datetime:
    try:
        return parse_time(value if isinstance(value, str) else repr(value))
    except UsageError as error:
        raise ValueError(str(error)) from None


DATE_TIME = strawberry.scalar(
    name="DateTime",
    description="A time in ISO 8601, a date, or a day of the year such as 2015-076. No zone means UTC.",
    serialize=iso,
    parse_value=_parse_time,
)

DATE = strawberry.scalar(name="Date", description="A date in ISO 8601.", serialize=date.isoformat)

IndexName = Annotated[str, strawberry.argument(description="A name from `indices`.")]
VariantName = Annotated[
    str | None, strawberry.argument(description="One of the index's variants; by default the first.")
]
Start = Annotated[datetime, strawberry.argument(description="The first time to include.")]
End = Annotated[datetime, strawberry.argument(description="The first time to leave out.")]
First = Annotated[int | None, strawberry.argument(description="Rows in this page; by default as many as allowed.")]
After = Annotated[str | None, strawberry.argument(description="The `endCursor` of the page before.")]


@strawberry.input(description="The area between two parallels and two meridians.")
class BoxInput:
    south: float = strawberry.field(description="Latitude, degrees.")
    north: float = strawberry.field(description="Latitude, degrees.")
    west: float = strawberry.field(description="Longitude, degrees. West > east crosses the antimeridian.")
    east: float = strawberry.field(description="Longitude, degrees.")


@strawberry.input(description="The area around a point.")
class AroundInput:
    lat: float = strawberry.field(description="Latitude, degrees.")
    lon: float = strawberry.field(description="Longitude, degrees.")
    radius_km: float = strawberry.field(description="Great-circle distance on the shell, km.")


@strawberry.input(description="A region: give exactly one of these.")
class RegionInput:
    name: str | None = strawberry.field(default=None, description="A stored region.")
    bbox: BoxInput | None = strawberry.field(default=None, description="A box.")
    geojson: JSON | None = strawberry.field(default=None, description="GeoJSON polygons, as an object or as text.")
    around: AroundInput | None = strawberry.field(default=None, description="A circle.")


Region = Annotated[RegionInput | None, strawberry.argument(description="Where; by default everywhere.")]


def area(connection: Connection, region: RegionInput | None, max_vertices: int) -> areas.Area:
    """The area that a region argument describes."""
    if region is None:
        return areas.GLOBAL
    if sum(part is not None for part in (region.name, region.bbox, region.geojson, region.around)) != 1:
        raise UsageError("a region takes exactly one of name, bbox, geojson and around")
    if region.name is not None:
        return areas.named(connection, region.name)
    if box := region.bbox:
        return areas.box(connection, box.south, box.north, box.west, box.east)
    if circle := region.around:
        return areas.circle(connection, circle.lat, circle.lon, circle.radius_km)
    document: Any = region.geojson
    return areas.polygons(connection, read_polygons(document, max_vertices, "max_vertices"))


def optional_station(connection: Connection, name: str | None) -> str | None:
    """The name as it is stored, if one is given."""
    return None if name is None else known_station(connection, name)


def plain_text(value: str | None) -> str | None:
    """The text, if the database could hold it."""
    if value and not value.isprintable():
        raise UsageError("a name cannot hold control characters")
    return value


def check_span(start: datetime, end: datetime) -> None:
    """Refuse a time range that is empty."""
    if end <= start:
        raise UsageError("`end` must be later than `start`; it is the first time to leave out")


def check_step(step_s: int | None) -> None:
    """Refuse a step that goes nowhere."""
    if step_s is not None and step_s < 1:
        raise UsageError("`stepS` must be at least 1")


StationName = Annotated[str | None, strawberry.argument(description="Only this station.")]
Lat = Annotated[float, strawberry.argument(description="Latitude, degrees.")]
Lon = Annotated[float, strawberry.argument(description="Longitude, degrees.")]
Azimuth = Annotated[
    float | None,
    strawberry.argument(description="Project a gradient on this direction, degrees from north through east."),
]
