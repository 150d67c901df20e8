"""The fields for stations, links, biases, regions and coverage."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Annotated, Any

import strawberry
from sqlalchemy import Connection, text
from strawberry.scalars import JSON

from ionodb.api.arguments import After, End, First, Region, Start, StationName, check_span, plain_text
from ionodb.api.context import Info, described, resolver
from ionodb.api.paging import PageInfo, cursor_key, page
from ionodb.api.rows import flat_rows
from ionodb.errors import UsageError
from ionodb.queries import samples


@strawberry.type(description="A receiver site.")
class Station:
    name: str = described("Four characters; a second site with the same marker has a longer name.")
    lat: float = described("Latitude, degrees.")
    lon: float = described("Longitude, degrees.")
    height_m: float = described("Height above the ellipsoid, m.")
    receiver: str = described("Receiver type in the newest file.")


@strawberry.type(description="TEC on one link at one epoch.")
class Sample:
    time: datetime = described("Epoch.")
    station: str = described("Station name.")
    satellite: str = described("Such as G05.")
    arc_id: str = described("The stretch of unbroken phase.")
    elevation_deg: float = described("Elevation, degrees.")
    azimuth_deg: float = described("Azimuth from north through east, degrees.")
    lat: float = described("Latitude of the pierce point, degrees.")
    lon: float = described("Longitude of the pierce point, degrees.")
    mapping: float = described("Slant over vertical TEC.")
    stec: float | None = described("Calibrated slant TEC, TECU.")
    vtec: float | None = described("Calibrated vertical TEC, TECU.")
    rot: float | None = described("Rate of slant TEC, TECU/min.")
    signals: str = described("The pair of codes.")
    bias_method: str | None = described("published, gim, minstd or local.")
    bias_source: str | None = described("The product or map behind the bias.")
    provisional: bool = described("Whether it comes from a stream. A file for the same time replaces it.")


@strawberry.type(description="A differential code bias.")
class Bias:
    kind: str = described("satellite, receiver or link.")
    name: str = described("G05, BRUX or BRUX-R05.")
    system: str = described("G, E, R, C or J.")
    signals: str = described("The first code minus the second.")
    valid_from: datetime = described("When it starts to hold.")
    valid_until: datetime = described("When it no longer holds.")
    value_ns: float = described("Bias, ns.")
    sigma_ns: float | None = described("Formal error, ns.")
    method: str = described("published, gim, minstd or local.")
    source: str = described("The product. A receiver bias holds only with its satellite biases.")


@strawberry.type(description="What there is of one station on one day.")
class StationDay:
    day: date = described("Date in GPS time.")
    station: str = described("Station name.")
    status: str = described("calibrated, uncalibrated, waiting, outdated or pruned.")
    samples: int = described("Stored samples.")
    calibrated: int = described("Samples with absolute TEC.")
    slips: int = described("Arcs that begin with a slip.")
    level_error_tecu: float | None = described("Median standard error of the levels, TECU.")
    methods: str | None = described("Bias methods, as system:method/source.")
    message: str = described("What is missing or doubtful.")


@strawberry.type(description="A stored region.")
class NamedRegion:
    name: str = described("For `region: {name: …}`.")
    built_in: bool = described("Whether it comes with ionodb.")
    geojson: JSON = described("Its outline, a MultiPolygon in degrees.")


@strawberry.type
class _Page:
    page_info: PageInfo = described("Where this page ends.")
    rows: strawberry.Private[Sequence[Any]]


@strawberry.type(description="A page of stations.")
class Stations(_Page):
    @resolver("By name.")
    def stations(self, info: Info) -> list[Station]:
        return flat_rows(info, self.rows)


@strawberry.type(description="A page of samples.")
class Samples(_Page):
    @resolver("By time, station and satellite.")
    def samples(self, info: Info) -> list[Sample]:
        return flat_rows(info, self.rows)


@strawberry.type(description="A page of biases.")
class Biases(_Page):
    @resolver("By start, name, signals, source and method.")
    def biases(self, info: Info) -> list[Bias]:
        return flat_rows(info, self.rows)


@strawberry.type(description="A page of station-days.")
class Coverage(_Page):
    @resolver("By day and station.")
    def days(self) -> list[StationDay]:
        return list(self.rows)


def _keyed_page(
    connection: Connection, query: str, given: dict[str, Any], keys: dict[str, type], size: int, after: str | None
) -> dict[str, Any]:
    """The fields of a `_Page`, for a query whose rows these columns tell apart."""
    order, rest = ", ".join(keys), "true"
    if after is not None:
        given = given | {
            f"after_{name}": key for name, key in zip(keys, cursor_key(after, *keys.values()), strict=True)
        }
        rest = f"({order}) > ({', '.join(f':after_{name}' for name in keys)})"
    paged = text(f"SELECT * FROM ({query}) AS every WHERE {rest} ORDER BY {order} LIMIT :limit")
    found = connection.execute(paged, given | {"limit": size + 1}).all()
    rows, ending = page(found, size, lambda row: [getattr(row, name) for name in keys])
    return {"rows": rows, "page_info": ending}


@strawberry.type
class NetworkQueries:
    @resolver("The stored regions.")
    async def regions(self, info: Info) -> list[NamedRegion]:
        query = text(
            "SELECT name, built_in, CAST(ST_AsGeoJSON(geom, 4) AS json) AS geojson FROM iono.region ORDER BY name"
        )
        return await info.context.read(lambda c: [NamedRegion(**row) for row in c.execute(query).mappings()])

    @resolver("The stations in a region.")
    async def stations(self, info: Info, region: Region = None, first: First = None, after: After = None) -> Stations:
        size = info.context.page_size(first)

        def read(connection: Connection) -> Stations:
            area = info.context.area(connection, region)
            query = f"SELECT * FROM iono.station WHERE iono_private.covers({area.sql}, lat, lon)"
            return Stations(**_keyed_page(connection, query, area.parameters, {"name": str}, size, after))

        return await info.context.read(read)

    @resolver("TEC along links. The region is that of the pierce points.")
    async def tec(
        self,
        info: Info,
        start: Start,
        end: End,
        station: StationName = None,
        satellite: Annotated[str | None, strawberry.argument(description="Only this satellite.")] = None,
        region: Region = None,
        min_elevation_deg: Annotated[float, strawberry.argument(description="Lowest elevation, degrees.")] = 0,
        first: First = None,
        after: After = None,
    ) -> Samples:
        check_span(start, end)
        size, key = info.context.page_size(first), None if after is None else cursor_key(after, datetime, str, str)

        def read(connection: Connection) -> Samples:
            name = None if station is None else samples.known_station(connection, station)
            wanted = samples.LinkFilter(info.context.area(connection, region), name, satellite, min_elevation_deg)
            found = samples.samples(connection, wanted, start, end, key, size + 1)
            rows, ending = page(found, size, lambda row: [row.time, row.station, row.satellite])
            return Samples(rows=rows, page_info=ending)

        return await info.context.read(read)

    @resolver("The biases that hold at some time in a range.")
    async def biases(
        self,
        info: Info,
        start: Start,
        end: End,
        kind: Annotated[str | None, strawberry.argument(description="satellite, receiver or link.")] = None,
        name: Annotated[str | None, strawberry.argument(description="A satellite, station or link.")] = None,
        source: Annotated[str | None, strawberry.argument(description="Only this product.")] = None,
        first: First = None,
        after: After = None,
    ) -> Biases:
        check_span(start, end)
        if kind not in (None, "satellite", "receiver", "link"):
            raise UsageError("`kind` is satellite, receiver or link")
        size, filters = info.context.page_size(first), {"kind": kind, "name": name and name.upper(), "source": source}
        query = """
            SELECT kind, name, system, signals, lower(valid) AS valid_from, upper(valid) AS valid_until,
                   value_ns, sigma_ns, method, source
            FROM iono.dcb WHERE valid && tstzrange(:start, :end)"""
        query += "".join(f" AND {column} = :{column}" for column, value in filters.items() if plain_text(value))
        keys: dict[str, type] = {"valid_from": datetime} | dict.fromkeys(
            ("name", "system", "signals", "source", "method"), str
        )
        keys |= {"valid_until": datetime, "value_ns": float}
        given = filters | {"start": start, "end": end}
        return await info.context.read(lambda c: Biases(**_keyed_page(c, query, given, keys, size, after)))

    @resolver("Which stations have data on the days that reach into a time range, and how good it is.")
    async def coverage(
        self, info: Info, start: Start, end: End, station: StationName = None, region: Region = None,
        first: First = None, after: After = None,
    ) -> Coverage:  # fmt: skip
        check_span(start, end)
        size = info.context.page_size(first)

        def read(connection: Connection) -> Coverage:
            area = info.context.area(connection, region)
            name = None if station is None else samples.known_station(connection, station)
            query = f"""
                SELECT d.* FROM iono.station_day AS d JOIN iono.station AS s ON s.name = d.station
                WHERE day >= CAST(:start AS date) AND day < CAST(:end AS timestamptz)
                  AND coalesce(station = :station, true) AND iono_private.covers({area.sql}, lat, lon)"""
            given = area.parameters | {"start": start, "end": end, "station": name}
            return Coverage(**_keyed_page(connection, query, given, {"day": datetime, "station": str}, size, after))

        return await info.context.read(read)
