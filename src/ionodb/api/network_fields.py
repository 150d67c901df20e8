"""The fields for stations, links, biases, regions and coverage."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Annotated, Any

import strawberry
from strawberry.scalars import JSON

from ionodb.api.arguments import (
    After,
    End,
    First,
    Region,
    Start,
    StationName,
    check_span,
    check_step,
    optional_station,
    plain_text,
)
from ionodb.api.context import Info, described, resolver
from ionodb.api.paging import PageInfo, key_after, page
from ionodb.api.rows import flat_rows
from ionodb.errors import UsageError
from ionodb.queries import Connection, areas, samples, stations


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
    vtec_error: float | None = described("Error (1 sigma) of vtec from the level and the bias, TECU.")
    rot: float | None = described("Rate of slant TEC, TECU/min.")
    signals: str = described("The pair of codes.")
    bias_method: str | None = described("published, gim, model, minstd or local.")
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
    sigma_ns: float | None = described("Error (1 sigma), ns.")
    method: str = described("published, gim, model, minstd or local.")
    source: str = described("The product. A receiver bias holds only with its satellite biases.")


@strawberry.type(description="What there is of one station on one day.")
class StationDay:
    day: date = described("Date in GPS time.")
    station: str = described("Station name.")
    status: str = described("calibrated, uncalibrated, waiting, outdated or pruned.")
    samples: int = described("Stored samples.")
    calibrated: int = described("Samples with absolute TEC.")
    slips: int = described("Arcs that begin with a slip.")
    level_error_tecu: float | None = described("Median error (1 sigma) of the levels, TECU.")
    methods: str | None = described("Bias methods, as system:method/source.")
    message: str = described("What is missing or doubtful.")


@strawberry.type(description="A stored region.")
class NamedRegion:
    name: str = described("For `region: {name: …}`.")
    built_in: bool = described("Whether it comes with ionodb.")
    geojson: JSON = described("Its outline, a MultiPolygon in degrees.")
    quiet_mtecu_km: float = described("The quiet gradient that `gixr` is relative to.")
    quiet_source: str = described("Where that comes from: `default` (Jakowski and Hoque's), `given` or `learned`.")
    quiet_days: list[date] | None = described("The UTC days from which it was learned.")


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


def _page_fields(found: Sequence[Any], key: dict[str, type], size: int) -> dict[str, Any]:
    """Those of a `_Page`, from up to `size` + 1 rows that these columns tell apart."""
    rows, ending = page(found, size, lambda row: [getattr(row, name) for name in key])
    return {"rows": rows, "page_info": ending}


@strawberry.type
class NetworkQueries:
    @resolver("The stored regions.")
    async def regions(self, info: Info) -> list[NamedRegion]:
        return [NamedRegion(**row._mapping) for row in await info.context.read(lambda c: areas.outlines(c, 4))]

    @resolver("The stations in a region.")
    async def stations(self, info: Info, region: Region = None, first: First = None, after: After = None) -> Stations:
        size = info.context.page_size(first)

        def read(connection: Connection) -> Stations:
            area = info.context.area(connection, region)
            found = stations.stations(connection, area, key_after(after, *stations.STATION_KEY.values()), size + 1)
            return Stations(**_page_fields(found, stations.STATION_KEY, size))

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
        step_s: Annotated[
            int | None, strawberry.argument(description="Thin to each arc's first sample in this many seconds.")
        ] = None,
    ) -> Samples:
        check_span(start, end)
        check_step(step_s)
        size, key = info.context.page_size(first), key_after(after, datetime, str, str)

        def read(connection: Connection) -> Samples:
            name = optional_station(connection, station)
            area = info.context.area(connection, region)
            wanted = samples.LinkFilter(area, name, satellite and samples.known_satellite(satellite), min_elevation_deg)
            found = samples.samples(connection, wanted, start, end, key, size + 1, step_s)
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
        size = info.context.page_size(first)
        wanted = {"kind": kind, "name": plain_text(name and name.upper()), "source": plain_text(source)}
        key = key_after(after, *stations.BIAS_KEY.values())
        found = await info.context.read(lambda c: stations.biases(c, start, end, key, size + 1, **wanted))
        return Biases(**_page_fields(found, stations.BIAS_KEY, size))

    @resolver("Which stations have data on the days that reach into a time range, and how good it is.")
    async def coverage(
        self, info: Info, start: Start, end: End, station: StationName = None, region: Region = None,
        first: First = None, after: After = None,
    ) -> Coverage:  # fmt: skip
        check_span(start, end)
        size = info.context.page_size(first)

        def read(connection: Connection) -> Coverage:
            area = info.context.area(connection, region)
            name = optional_station(connection, station)
            found = stations.coverage(
                connection, area, start, end, name, key_after(after, *stations.DAY_KEY.values()), size + 1
            )
            return Coverage(**_page_fields(found, stations.DAY_KEY, size))

        return await info.context.read(read)
