"""The fields for events."""

from dataclasses import fields
from datetime import datetime
from enum import Enum
from typing import Annotated

import strawberry
from strawberry.scalars import JSON

from ionodb.api.arguments import After, End, First, Lat, Lon, Region, Start, check_span
from ionodb.api.context import Info, described, resolver
from ionodb.api.paging import PageInfo, cursor, key_after, page
from ionodb.events.sentences import sentence
from ionodb.queries import Connection, Row, found_events
from ionodb.queries.areas import checked_place
from ionodb.times import ALL_TIME


@strawberry.enum(description="What has happened.")
class EventKind(Enum):
    FLARE = strawberry.enum_value("flare", description="All sunlit links rise at once.")
    FRONT = strawberry.enum_value("front", description="A band of steep gradient moves.")
    IRREGULARITIES = strawberry.enum_value("irregularities", description="Cells of high ROTI, such as plasma bubbles.")
    STORM = strawberry.enum_value("storm", description="A large part of a map is far from its usual values.")


OfKind = Annotated[EventKind | None, strawberry.argument(description="Only those of this kind.")]


@strawberry.type(description="When a front's steepest line is, or was, over a place, if it keeps its course.")
class Arrival:
    time: datetime = described("UTC.")
    error_s: float = described("Its error (1 sigma), s.")
    aside_km: float = described("How far the place lies beyond the ends of the line that was seen, km; often 0.")


@strawberry.type(description="Where a front's steepest line is at a time, if it keeps its course.")
class FrontLine:
    geojson: JSON = described("A MultiLineString that reaches as far to the sides as the front was seen.")
    error_km: float = described("Error (1 sigma) of the place of its middle, km.")
    speed_m_s: float = described("Its speed on the shell, by the fit that is surest of this time, m/s.")
    azimuth_deg: float = described("Towards which it moves, by the same fit, from north through east, degrees.")


@strawberry.type(description="A flare, a front, irregularities or a storm.")
class Event:
    id: strawberry.ID = described("It stays the same while the event grows or is revised.")
    kind: EventKind = described("What has happened.")
    description: str = described("The event in one sentence.")
    start_time: datetime = described("When it was first seen.")
    peak_time: datetime = described("Time of the peak.")
    end_time: datetime = described("When it was last seen. It moves on while the event lasts.")
    peak: float = described("A flare's rate, a front's gradient, the highest ROTI, or a storm's deviation.")
    unit: str = described("Of the peak.")
    geojson: JSON = described("The cells in which it was seen, as a MultiPolygon.")
    lat: float = described("Latitude of the peak or, for a front, of the middle of its stations, degrees.")
    lon: float = described("Longitude of the same place, degrees.")
    type: str | None = described(
        "Of irregularities: equatorial, mid-latitude or auroral. Of a storm: positive or negative."
    )
    stations: int = described("How many stations saw it; 0 for a storm, which is found in maps.")
    station_names: list[str] = described("The stations that saw it.")
    evidence: JSON = described("What the detector measured at the peak.")
    provisional: bool = described("Whether it rests on streamed data that files have not replaced yet.")
    peak_error: float | None = described("Error (1 sigma) of a front's gradient, mTECU/km.")
    gradient_mm_km: float | None = described("A front's gradient as vertical delay at L1, mm/km.")
    gradient_error_mm_km: float | None = described("Its error (1 sigma), mm/km.")
    speed_m_s: float | None = described("A front's speed on the shell, m/s.")
    speed_error_m_s: float | None = described("Its error (1 sigma), m/s.")
    azimuth_deg: float | None = described("Towards which a front moves, from north through east, degrees.")
    azimuth_error_deg: float | None = described("Its error (1 sigma), degrees.")
    width_km: float | None = described("From a front's line to where its gradient has fallen to half, km.")
    width_error_km: float | None = described("Its error (1 sigma), km.")
    withdrawn: bool = described("Only in the subscription: revised data does not show it, or it has joined another.")
    cursor: str = described("Give this as the subscription's `after` to go on from here.")

    @resolver("When a front reaches a place; null for the other kinds.")
    async def arrival(self, info: Info, lat: Lat, lon: Lon) -> Arrival | None:
        place = checked_place(lat, lon)
        if self.kind != EventKind.FRONT or self.withdrawn:
            return None
        found = await info.context.read(lambda connection: found_events.arrival(connection, self.id, *place))
        return Arrival(time=found.time, error_s=found.error_s, aside_km=found.aside_km) if found else None

    @resolver("A front's line; null for the other kinds, and when it would be a quarter of the globe away.")
    async def line(
        self, info: Info, time: Annotated[datetime, strawberry.argument(description="Any time, past or to come.")]
    ) -> FrontLine | None:
        if self.kind != EventKind.FRONT or self.withdrawn:
            return None
        found = await info.context.read(lambda connection: found_events.front_line(connection, self.id, time))
        return FrontLine(**found._mapping) if found else None


@strawberry.type(description="A page of events.")
class Events:
    events: list[Event] = described("Oldest first.")
    page_info: PageInfo = described("Where this page ends.")


def event_of(row: Row) -> Event:
    """From a row of `found_events`."""
    values = row._asdict() | {
        "kind": EventKind(row.kind),
        "description": sentence(row),
        "cursor": cursor([row.position]),
    }
    return Event(**{field.name: values[field.name] for field in fields(Event) if field.init})  # type: ignore[arg-type]


@strawberry.type
class EventQueries:
    @resolver("The events that reach into a region and a time range.")
    async def events(
        self,
        info: Info,
        kind: OfKind = None,
        region: Region = None,
        start: Start = ALL_TIME[0],
        end: End = ALL_TIME[1],
        first: First = None,
        after: After = None,
    ) -> Events:
        check_span(start, end)
        size, key = info.context.page_size(first), key_after(after, datetime, str)

        def read(connection: Connection) -> Events:
            area = info.context.area(connection, region)
            found = found_events.events(
                connection, kind.name.lower() if kind else None, area, (start, end), key, size + 1
            )
            rows, ending = page(found, size, lambda row: [row.start_time, row.id])
            return Events(events=list(map(event_of, rows)), page_info=ending)

        return await info.context.read(read)
