"""The fields for global maps and for the comparison of methods."""

from datetime import datetime
from enum import Enum
from typing import Annotated

import strawberry

from ionodb.api.arguments import Azimuth, End, Lat, Lon, Start, check_span
from ionodb.api.context import Info, described, resolver
from ionodb.catalog.lookup import gradient_methods
from ionodb.errors import UsageError
from ionodb.queries import Connection, comparison, stored_maps
from ionodb.queries.choice import choose
from ionodb.store.map_arrays import MAX_GAP

_METHODS = gradient_methods()
Source = Annotated[str | None, strawberry.argument(description="Source of the maps; by default the best for the time.")]


@strawberry.enum(description="Within what the sources are ranked.")
class Grouping(Enum):
    ALL = strawberry.enum_value("all", description="The whole time.")
    DAY = strawberry.enum_value("day", description="Each day.")
    STATION = strawberry.enum_value("station", description="Each station.")
    BAND = strawberry.enum_value("band", description="Each band of 20 degrees of latitude.")


@strawberry.type(description="A source of maps.")
class MapSource:
    source: str = described("IGS short name, or the name that was given.")
    maps: int = described("Number of epochs.")
    first_time: datetime = described("First epoch.")
    last_time: datetime = described("Last epoch.")


@strawberry.type(description="A map's value at a place, or along a ray from it.")
class MapValue:
    source: str = described("The source that was used.")
    vtec: float | None = described(
        "Vertical TEC at the place, or at the ray's pierce point, TECU; null outside the maps."
    )
    stec: float | None = described("Slant TEC along the ray, TECU; null with no ray.")
    delay_m: float | None = described("Group delay along the ray, m; null with no ray.")


@strawberry.type(description="How one source did against one kind of measurement.")
class Assessment:
    method: str = described("dstec, rt-dstec or altimeter.")
    part: str | None = described("The day, station or band.")
    rank: int = described("1 is best: by sigma for the altimeter, else by rms.")
    source: str = described("Source of the maps.")
    rms: float = described("RMS of measured minus map, TECU.")
    relative_percent: float | None = described("That RMS over the RMS of the measurements, %.")
    bias: float = described("Mean of measured minus map, TECU.")
    sigma: float | None = described("Standard deviation of measured minus map, TECU.")
    n: float = described("Number of measurements; it may pass the range of Int.")
    n_fitted: float = described("Those of them at stations that the maps were fitted to, which flatter the source.")


@strawberry.type(description="One method's gradient at one time.")
class Gradient:
    time: datetime = described("Start of the window, or the epoch of the map.")
    method: str = described(f"{', '.join(_METHODS[:-1])} or {_METHODS[-1]}.")
    east: float | None = described("Eastward gradient, mTECU/km.")
    north: float | None = described("Northward gradient, mTECU/km.")
    along: float | None = described("Gradient along the azimuth that was asked for, mTECU/km.")


@strawberry.type(description="How two methods differ.")
class MethodPair:
    component: str = described("east, north or along.")
    first: str = described("One method.")
    second: str = described("The other.")
    bias: float = described("Mean of first minus second, mTECU/km.")
    rms: float = described("RMS of first minus second, mTECU/km.")
    correlation: float | None = described("Pearson's correlation.")
    n: int = described("Times at which both have a value.")


@strawberry.type(description="All gradient methods in one cell.")
class Comparison:
    lat: float = described("Latitude of the cell's centre, degrees.")
    lon: float = described("Longitude of the cell's centre, degrees.")
    source: str | None = described("The maps behind gbtg.")
    methods: list[str] = described("Every method, with or without values here, in the order in which to show them.")
    gradients: list[Gradient] = described("By time and method.")
    pairs: list[MethodPair] = described("Statistics of each pair of methods.")


@strawberry.type
class MapQueries:
    @resolver("The sources of maps.")
    async def map_sources(self, info: Info) -> list[MapSource]:
        return [MapSource(**row._mapping) for row in await info.context.read(stored_maps.source_list)]

    @resolver("VTEC from maps at any place and time. With an elevation, the slant TEC and delay for a receiver there.")
    async def map_value(
        self,
        info: Info,
        time: Annotated[datetime, strawberry.argument(description="Any time between two maps.")],
        lat: Lat,
        lon: Lon,
        source: Source = None,
        elevation_deg: Annotated[float | None, strawberry.argument(description="Of the ray, degrees.")] = None,
        azimuth_deg: Annotated[float, strawberry.argument(description="Of the ray, degrees from north.")] = 0,
        frequency_hz: Annotated[float, strawberry.argument(description="For the delay, Hz.")] = 1575.42e6,
    ) -> MapValue:
        def read(connection: Connection) -> MapValue:
            name = choose(connection, "gim_vtec", source, span=(time - MAX_GAP, time)).variant.name
            if elevation_deg is None:
                row = stored_maps.vertical_value(connection, name, time, lat, lon)
            else:
                ray = elevation_deg, azimuth_deg % 360, frequency_hz
                row = stored_maps.slant_value(connection, name, time, lat, lon, *ray)
            return MapValue(source=name, **row._mapping)

        return await info.context.read(read)

    @resolver("The ranking of sources that `ionodb gim assess` has stored for the days in a time range.")
    async def assessments(
        self,
        info: Info,
        start: Start,
        end: End,
        by: Annotated[Grouping, strawberry.argument(description="Within what to rank.")] = Grouping.ALL,
    ) -> list[Assessment]:
        check_span(start, end)
        limit = info.context.settings.max_rows + 1
        rows = await info.context.read(lambda c: stored_maps.ranking(c, start, end, by.name.lower(), limit))
        _check_size(info, len(rows))
        return [Assessment(**row._mapping) for row in rows]

    @resolver("All gradient methods in the cell that holds a place, with their pairwise statistics.")
    async def compare(
        self, info: Info, lat: Lat, lon: Lon, start: Start, end: End, source: Source = None, azimuth_deg: Azimuth = None
    ) -> Comparison:
        check_span(start, end)
        found = await info.context.read(lambda c: comparison.compare(c, lat, lon, start, end, source, azimuth_deg))
        _check_size(info, len(found.values))
        return Comparison(
            lat=found.lat_deg,
            lon=found.lon_deg,
            source=found.source,
            methods=_METHODS,
            gradients=[Gradient(**row._mapping) for row in found.values],
            pairs=[MethodPair(**row._mapping) for row in found.pairs],
        )


def _check_size(info: Info, rows: int) -> None:
    if rows > info.context.settings.max_rows:
        raise UsageError(
            f"more than {info.context.settings.max_rows} rows (the setting max_rows); ask for a shorter time"
        )
