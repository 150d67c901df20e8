"""Which days have data, and which indices have values then."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from itertools import compress, repeat
from typing import NamedTuple

from sqlalchemy import Connection, Date, cast, func, select

from ionodb.catalog.lookup import FAMILIES
from ionodb.catalog.registry import current_variants
from ionodb.outdated.pending import days_with_work
from ionodb.queries import index_values
from ionodb.queries.areas import Area
from ionodb.queries.choice import Choice
from ionodb.queries.expressions import during
from ionodb.spans import Span
from ionodb.store.models import Arc, Map, StationDay


class DataDay(NamedTuple):
    day: date
    has_links: bool
    has_maps: bool
    is_computed: bool


def data_days(connection: Connection) -> list[DataDay]:
    """The days with samples or maps, in order. A map at midnight that only closes the day before makes none."""
    from_files = select(StationDay.day).where(StationDay.samples > 0)
    links = set(connection.scalars(from_files.union(select(Arc.day).where(Arc.provisional))))
    newest: list[datetime] = list(connection.scalars(select(func.max(Map.time)).group_by(cast(Map.time, Date))))
    every = {last.date() for last in newest}
    maps = {last.date() for last in newest if last.time() != time() or last.date() - timedelta(days=1) not in every}
    waiting = days_with_work(connection)
    return [
        DataDay(day, day in links, day in maps, not any(a <= day <= b for a, b in waiting))
        for day in sorted(links | maps)
    ]


def with_values(connection: Connection, span: Span) -> Iterator[Choice]:
    """Each index, scope and variant that has a value in a span, in the catalogue's order."""
    for function, variants in current_variants(connection).items():
        family = FAMILIES[function]
        for variant in variants if family.indices else ():
            choices = [Choice(index.name, family, variant) for index in family.indices]
            yield from compress(choices, _have_values(connection, choices, span))


def _have_values(connection: Connection, choices: list[Choice], span: Span) -> Iterable[bool]:
    """For the indices of one family and variant."""
    first = choices[0]
    if first.has_rows:
        row = first.table.c
        rows = first.stored_rows(Area()).add_columns(row.time).where(during(row.time, *span))
        found = (rows.where(row.value[choice.slot].is_not(None)).exists() for choice in choices)
        return connection.execute(select(*found)).one()
    if first.variant.source:
        return repeat(bool(index_values.times(connection, first, Area(), span)))
    return [bool(index_values.times(connection, choice, Area(), span)) for choice in choices]
