"""The fields for indices: the catalogue, series and grids."""

from datetime import datetime, timedelta
from typing import Annotated

import strawberry
from sqlalchemy import Connection

from ionodb.api import inputs
from ionodb.api.context import Context
from ionodb.api.inputs import After, End, First, IndexName, Region, Start, VariantName
from ionodb.api.paging import PageInfo, cursor_key, page
from ionodb.indices import results
from ionodb.indices.catalog import INDICES, families_of
from ionodb.indices.family import Scope
from ionodb.indices.registry import current_variants
from ionodb.times import floor_time

Info = strawberry.Info[Context, None]


@strawberry.type(description="An entry of the index catalogue.")
class Index:
    name: str = strawberry.field(description="Name, for the argument `index`.")
    unit: str = strawberry.field(description="Unit of its values.")
    description: str = strawberry.field(description="What it measures.")
    reference: str = strawberry.field(description="Where it is defined.")
    signed: bool = strawberry.field(description="Whether its values lie on both sides of zero.")
    scopes: list[str] = strawberry.field(description="What a value stands for: region, cell or station.")
    variants: list[str] = strawberry.field(description="The sets of parameters that are stored.")


@strawberry.type(description="A value at one time.")
class Point:
    time: datetime = strawberry.field(description="Start of the window, or the epoch.")
    value: float = strawberry.field(description="In the unit of the series.")
    n: int = strawberry.field(description="How many samples, links, dipoles, cells or stations it rests on.")


@strawberry.type(description="An index over time.")
class Series:
    index: str = strawberry.field(description="Name of the index.")
    unit: str = strawberry.field(description="Unit of the values.")
    variant: str = strawberry.field(description="The variant that was used.")
    points: list[Point] = strawberry.field(description="In time order. Too little data gives no point.")
    page_info: PageInfo = strawberry.field(description="Where this page ends.")


@strawberry.type(description="A value in one cell, or at one node of a map.")
class Cell:
    lat: float = strawberry.field(description="Latitude of the centre or node, degrees.")
    lon: float = strawberry.field(description="Longitude of the centre or node, degrees.")
    value: float = strawberry.field(description="In the unit of the grid.")
    n: int = strawberry.field(description="How many samples, links, dipoles or nodes it rests on.")
    error: float | None = strawberry.field(description="Formal error of a fitted value, in the same unit.")


@strawberry.type(description="An index over cells at one time.")
class Grid:
    index: str = strawberry.field(description="Name of the index.")
    time: datetime = strawberry.field(description="Start of the window, or the epoch, that is shown.")
    unit: str = strawberry.field(description="Unit of the values.")
    variant: str = strawberry.field(description="The variant that was used.")
    cells: list[Cell] = strawberry.field(description="Those whose centre is in the region, south-west first.")
    page_info: PageInfo = strawberry.field(description="Where this page ends.")


@strawberry.type
class IndexQueries:
    @strawberry.field(description="Every index that can be asked for.")  # type: ignore[untyped-decorator]
    async def indices(self, info: Info) -> list[Index]:
        variants = await info.context.read(current_variants)
        return [
            Index(
                name=name,
                unit=index.unit,
                description=index.description,
                reference=next(iter(families.values())).reference,
                signed=index.signed,
                scopes=sorted(families),
                variants=list(dict.fromkeys(v.name for f in families.values() for v in variants[f.function])),
            )
            for name, index in INDICES.items()
            for families in [families_of(name)]
        ]

    @strawberry.field(  # type: ignore[untyped-decorator]
        description="An index over time. One that is not regional gives the mean of the region's cells or stations."
    )
    async def series(
        self,
        info: Info,
        index: IndexName,
        start: Start,
        end: End,
        region: Region = None,
        variant: VariantName = None,
        first: First = None,
        after: After = None,
    ) -> Series:
        inputs.check_span(start, end)
        size = info.context.page_size(first)
        if after is not None:
            start = max(start, cursor_key(after, datetime)[0] + timedelta(microseconds=1))

        def read(connection: Connection) -> Series:
            choice = results.choose(connection, index, variant, (Scope.REGION, Scope.CELL, Scope.STATION))
            area = inputs.area(connection, region, info.context.settings.max_vertices)
            rows, ending = page(
                results.series(connection, choice, area, start, end, size + 1), size, lambda r: [r.time]
            )
            points = [Point(time=row.time, value=row.value, n=row.n) for row in rows]
            return Series(index=index, unit=choice.unit, variant=choice.variant.name, points=points, page_info=ending)

        return await info.context.read(read)

    @strawberry.field(description="An index over cells, in the window that holds a time.")  # type: ignore[untyped-decorator]
    async def grid(
        self,
        info: Info,
        index: IndexName,
        time: Annotated[datetime, strawberry.argument(description="Any time in the window.")],
        region: Region = None,
        variant: VariantName = None,
        first: First = None,
        after: After = None,
    ) -> Grid:
        size = info.context.page_size(first)
        lat, lon = (-91.0, 0.0) if after is None else cursor_key(after, float, float)

        def read(connection: Connection) -> Grid:
            choice = results.choose(connection, index, variant, (Scope.CELL,))
            area = inputs.area(connection, region, info.context.settings.max_vertices)
            shown = floor_time(time, choice.variant.window)
            rows, ending = page(
                results.grid(connection, choice, area, shown, (lat, lon), size + 1),
                size,
                lambda r: [r.lat, r.lon],
            )
            cells = [Cell(lat=r.lat, lon=r.lon, value=r.value, n=r.n, error=r.error) for r in rows]
            return Grid(
                index=index,
                time=shown,
                unit=choice.unit,
                variant=choice.variant.name,
                cells=cells,
                page_info=ending,
            )

        return await info.context.read(read)
