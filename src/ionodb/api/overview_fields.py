"""The fields that tell when there is data, and of what."""

from datetime import date
from enum import Enum

import strawberry

from ionodb.api.arguments import End, Start, check_span
from ionodb.api.context import Info, described, resolver
from ionodb.api.index_types import ScopeName
from ionodb.queries import availability
from ionodb.queries.choice import Choice


@strawberry.type(description="A day with data.")
class DataDay:
    day: date = described("Date; in GPS time for links.")
    has_links: bool = described("Whether stations' samples were loaded or streamed.")
    has_maps: bool = described("Whether there are maps, other than the closing one of the day before.")
    is_computed: bool = described("False while indices or events of the day are missing or outdated.")


@strawberry.enum(description="What an index is made from.")
class Origin(Enum):
    LINKS = strawberry.enum_value("links", description="Stations' samples. It stands only for where they are.")
    MAPS = strawberry.enum_value("maps", description="Maps of VTEC.")
    PUBLISHED = strawberry.enum_value("published", description="Nothing here: it is loaded as it was published.")


@strawberry.type(description="A variant of an index that has values.")
class Available:
    index: str = described("Name of the index.")
    scope: ScopeName = described("What its values stand for.")
    variant: str = described("For the argument `variant`; may be empty.")
    origin: Origin = described("What it is made from.")


def _available(choice: Choice) -> Available:
    origin = Origin.MAPS if choice.variant.source else Origin.LINKS if choice.family.topics else Origin.PUBLISHED
    return Available(
        index=choice.index, scope=ScopeName(choice.family.scope), variant=choice.variant.name, origin=origin
    )


@strawberry.type
class OverviewQueries:
    @resolver("The days that have samples or maps, oldest first.")
    async def data_days(self, info: Info) -> list[DataDay]:
        return [DataDay(**day._asdict()) for day in await info.context.read(availability.data_days)]

    @resolver("The variants of indices that have a value anywhere in a time range; each index's default first.")
    async def available(self, info: Info, start: Start, end: End) -> list[Available]:
        check_span(start, end)
        return await info.context.read(lambda c: list(map(_available, availability.with_values(c, (start, end)))))
