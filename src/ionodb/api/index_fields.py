"""The fields for indices."""

from datetime import datetime, timedelta
from typing import Annotated, Any

import strawberry

from ionodb.api import index_types as types
from ionodb.api.arguments import (
    After,
    Azimuth,
    End,
    First,
    IndexName,
    Lat,
    Lon,
    Region,
    RegionInput,
    Start,
    StationName,
    VariantName,
    check_span,
    check_step,
    optional_station,
)
from ionodb.api.context import Context, Info, resolver
from ionodb.api.paging import PageInfo, cursor, cursor_key, page
from ionodb.catalog.family import Group, Scope
from ionodb.catalog.lookup import INDICES, families_of
from ionodb.catalog.registry import cell_size_deg, current_variants
from ionodb.errors import UsageError
from ionodb.queries import Connection, index_values, one_cell
from ionodb.queries.absence import why_empty
from ionodb.queries.areas import Area
from ionodb.queries.choice import ANY_SCOPE, Choice, choose
from ionodb.store.map_arrays import MAX_GAP
from ionodb.times import ALL_TIME, TICK

InScope = Annotated[
    types.ScopeName | None, strawberry.argument(description="By default the first of region, cell and station.")
]
Time = Annotated[datetime | None, strawberry.argument(description="Any time in the window; by default the newest.")]
# A map costs a hundredth of what as long a time of links can.
_MAP_SPAN_FACTOR = 16


def _scopes(scope: types.ScopeName | None, station: str | None) -> tuple[Scope, ...]:
    return (Scope.STATION,) if station is not None else (Scope[scope.name],) if scope else ANY_SCOPE


def _about(choice: Choice) -> dict[str, Any]:
    name = choice.index if choice.azimuth_deg is None else choice.index[:-2]
    scope = types.ScopeName(choice.family.scope)
    return {"index": name, "unit": choice.unit, "variant": choice.variant.name, "scope": scope}


def _check_ad_hoc_span(context: Context, choice: Choice, area: Area, start: datetime, end: datetime) -> None:
    hours = context.settings.max_ad_hoc_hours * (_MAP_SPAN_FACTOR if choice.variant.source else 1)
    computed = choice.is_ad_hoc(area) or (choice.variant.source and not choice.has_rows)
    if computed and end - start > timedelta(hours=hours):
        cure = ", or store the region with `ionodb region add`" if choice.has_rows else ""
        raise UsageError(
            f"this series is computed on request, for at most {hours:g} h at a time (the setting "
            f"max_ad_hoc_hours); ask for a shorter time{cure}"
        )


def read_changes(
    context: Context,
    connection: Connection,
    wanted: tuple[str, str | None, types.ScopeName | None, RegionInput | None, str | None],
    after: index_values.FeedKey,
    size: int,
) -> types.Changes:
    """A page of the change feed for (index, variant, scope, region, station)."""
    index, variant, scope, region, station = wanted
    choice = choose(connection, index, variant, _scopes(scope, station))
    area = context.area(connection, region) if region else Area()
    rows = index_values.changes(connection, choice, area, after, size + 1, optional_station(connection, station))
    last = rows[:size][-1][:4] if rows else after
    ending = PageInfo(has_next_page=len(rows) > size, end_cursor=cursor([*last[:2], *map(float, last[2:])]))
    return types.Changes(rows=rows[:size], page_info=ending, **_about(choice))


def feed_key(after: str | None) -> index_values.FeedKey:
    """The place in the feed that a cursor stands for."""
    return index_values.FEED_START if after is None else cursor_key(after, int, datetime, float, float)


@strawberry.type
class IndexQueries:
    @resolver("Every index that can be asked for.")
    async def indices(self, info: Info) -> list[types.Index]:
        variants = await info.context.read(current_variants)
        return [
            types.Index(
                name=name,
                unit=index.unit,
                description=index.description,
                reference=first.reference,
                title=index.title,
                group=index.group or first.group,
                explanation=first.explanation,
                signed=index.signed,
                scopes=[types.ScopeName(scope) for scope in ANY_SCOPE if scope in families],
                variants=[
                    types.Variant(name=variant.name, scope=types.ScopeName(scope))
                    for scope, family in families.items()
                    for variant in variants[family.function]
                ],
            )
            for name, index in INDICES.items()
            for families in [families_of(name)]
            for first in [next(iter(families.values()))]
        ]

    @resolver("The groups of `indices`, in the order in which to list them.")
    def index_groups(self) -> list[str]:
        return list(Group)

    @resolver(
        "An index over time. A regional one is computed on request for a region that is not stored. "
        "Any other gives one station's values, or the mean of the region's stations, or that of its cells by area. "
        "A region that holds no cell's centre has the cells that it touches."
    )
    async def series(
        self,
        info: Info,
        index: IndexName,
        start: Start,
        end: End,
        region: Region = None,
        variant: VariantName = None,
        station: StationName = None,
        scope: InScope = None,
        azimuth_deg: Azimuth = None,
        step_s: Annotated[
            int | None, strawberry.argument(description="Thin to one point in this many seconds.")
        ] = None,
        aggregate: Annotated[types.Aggregate, strawberry.argument(description="How to thin.")] = types.Aggregate.MEAN,
        first: First = None,
        after: After = None,
    ) -> types.Series:
        check_span(start, end)
        check_step(step_s)
        size, begin = info.context.page_size(first), start
        if after is not None:
            begin = max(start, cursor_key(after, datetime)[0] + (timedelta(seconds=step_s) if step_s else TICK))

        def read(connection: Connection) -> types.Series:
            choice = choose(connection, index, variant, _scopes(scope, station), (start, end), azimuth_deg)
            area = info.context.area(connection, region)
            _check_ad_hoc_span(info.context, choice, area, start, end)
            found = index_values.series(
                connection, choice, area, begin, end, size + 1, optional_station(connection, station), step_s,
                aggregate == types.Aggregate.MAX,
            )  # fmt: skip
            rows, ending = page(found, size, lambda row: [row.time])
            is_empty = not rows and after is None
            note = (
                why_empty(connection, choice, area, (start, end), optional_station(connection, station))
                if is_empty
                else None
            )
            return types.Series(rows=rows, page_info=ending, note=note, **_about(choice))

        return await info.context.read(read)

    @resolver("An index over time, with its errors, in the cell that holds a place or at the nearest node of a map.")
    async def cell_series(
        self, info: Info, index: IndexName, lat: Lat, lon: Lon, start: Start, end: End, variant: VariantName = None,
        first: First = None, after: After = None,
    ) -> types.CellSeries:  # fmt: skip
        check_span(start, end)
        size = info.context.page_size(first)
        begin = start if after is None else max(start, cursor_key(after, datetime)[0] + TICK)

        def read(connection: Connection) -> types.CellSeries:
            choice = choose(connection, index, variant, (Scope.CELL,), (start, end))
            _check_ad_hoc_span(info.context, choice, Area(), start, end)
            found = one_cell.cell_series(connection, choice, lat, lon, begin, end, size + 1)
            rows, ending = page(found, size, lambda row: [row.time])
            centre = (rows[0].lat, rows[0].lon) if rows else (None, None)
            return types.CellSeries(rows=rows, page_info=ending, lat=centre[0], lon=centre[1], **_about(choice))

        return await info.context.read(read)

    @resolver("An index over cells, in the window that holds a time or on the last map up to it.")
    async def grid(
        self,
        info: Info,
        index: IndexName,
        time: Time = None,
        region: Region = None,
        variant: VariantName = None,
        azimuth_deg: Azimuth = None,
        first: First = None,
        after: After = None,
    ) -> types.Grid:
        size = info.context.page_size(first)
        # The cursor holds the time, so that the pages of the newest grid belong together.
        time, *key = (time,) if after is None else cursor_key(after, datetime, float, float)

        def read(connection: Connection) -> types.Grid:
            span = (time - MAX_GAP + TICK, time) if time else None
            choice = choose(connection, index, variant, (Scope.CELL,), span, azimuth_deg)
            area = info.context.area(connection, region)
            shown = index_values.shown_time(connection, choice, area, time)
            found = index_values.at_time(connection, choice, area, shown, tuple(key), size + 1) if shown else []
            rows, ending = page(found, size, lambda row: [shown, row.lat, row.lon])
            lat_step, lon_step = cell_size_deg(connection, choice.variant)
            return types.Grid(
                rows=rows,
                page_info=ending,
                time=shown,
                lat_step_deg=lat_step,
                lon_step_deg=lon_step,
                **_about(choice),
            )

        return await info.context.read(read)

    @resolver("An index over stations, in the window that holds a time.")
    async def station_values(
        self,
        info: Info,
        index: IndexName,
        time: Time = None,
        region: Region = None,
        variant: VariantName = None,
        first: First = None,
        after: After = None,
    ) -> types.StationValues:
        size = info.context.page_size(first)
        time, *key = (time,) if after is None else cursor_key(after, datetime, str)

        def read(connection: Connection) -> types.StationValues:
            choice, area = choose(connection, index, variant, (Scope.STATION,)), info.context.area(connection, region)
            shown = index_values.shown_time(connection, choice, area, time)
            found = index_values.at_time(connection, choice, area, shown, tuple(key), size + 1) if shown else []
            rows, ending = page(found, size, lambda row: [shown, row.place])
            return types.StationValues(rows=rows, page_info=ending, time=shown, **_about(choice))

        return await info.context.read(read)

    @resolver(
        "The last point of a series; null if it has none. For a region that is not stored, of the last hour of data."
    )
    async def latest(
        self,
        info: Info,
        index: IndexName,
        region: Region = None,
        variant: VariantName = None,
        station: StationName = None,
        scope: InScope = None,
    ) -> types.Latest | None:
        def read(connection: Connection) -> types.Latest | None:
            choice = choose(connection, index, variant, _scopes(scope, station))
            row = index_values.latest(
                connection, choice, info.context.area(connection, region), optional_station(connection, station)
            )
            return types.Latest(**row._asdict(), **_about(choice)) if row else None

        return await info.context.read(read)

    @resolver("The times at which an index has values anywhere.")
    async def times(
        self,
        info: Info,
        index: IndexName,
        start: Start = ALL_TIME[0],
        end: End = ALL_TIME[1],
        variant: VariantName = None,
        scope: InScope = None,
        newest_first: Annotated[bool, strawberry.argument(description="Go back in time.")] = False,
        first: First = None,
        after: After = None,
    ) -> types.Times:
        check_span(start, end)
        size, span = info.context.page_size(first), (start, end)
        if after is not None:
            (last,) = cursor_key(after, datetime)
            span = (start, min(end, last)) if newest_first else (max(start, last + TICK), end)

        def read(connection: Connection) -> types.Times:
            choice = choose(connection, index, variant, _scopes(scope, None), (start, end))
            found, ending = page(
                index_values.times(connection, choice, Area(), span, size + 1, newest_first), size, lambda t: [t]
            )
            return types.Times(times=list(found), page_info=ending, **_about(choice))

        return await info.context.read(read)

    @resolver(
        "What has changed since a cursor. Each new, recomputed or withdrawn value comes exactly once, whatever is "
        "being written meanwhile; one that changed twice since the cursor comes once, as it is now."
    )
    async def changes(
        self,
        info: Info,
        index: IndexName,
        region: Region = None,
        variant: VariantName = None,
        station: StationName = None,
        scope: InScope = None,
        from_now: Annotated[bool, strawberry.argument(description="With no `after`, skip all that is there.")] = False,
        first: First = None,
        after: After = None,
    ) -> types.Changes:
        size = info.context.page_size(first)

        def read(connection: Connection) -> types.Changes:
            key = index_values.feed_end(connection) if from_now and after is None else feed_key(after)
            return read_changes(info.context, connection, (index, variant, scope, region, station), key, size)

        return await info.context.read(read)
