"""`events`, and the events with which `run` ends."""

import sys
from collections import Counter
from datetime import datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli.options import Box, End, RegionName, Start, TableFormat, area_of, numbers, whole_span
from ionodb.cli.output import counted, print_rows
from ionodb.events.kinds import Kind

if TYPE_CHECKING:
    from ionodb.queries import Connection, Row

#: `run` tells this many of each kind.
_MOST_TOLD = 5


class EventFormat(StrEnum):
    TEXT = "text"
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    GEOJSON = "geojson"


def events(
    kind: Annotated[Kind | None, typer.Option(case_sensitive=False, help="Only this kind.")] = None,
    start: Start = None,
    end: End = None,
    region: RegionName = None,
    box: Box = None,
    at: Annotated[str | None, typer.Option(metavar="LAT,LON", help="Add when each front reaches this place.")] = None,
    output: Annotated[EventFormat, typer.Option("--format", help="text gives a sentence for each.")] = EventFormat.TEXT,
) -> None:
    """List the flares, fronts, irregularities and storms that `compute` has found."""
    from ionodb.events.sentences import arrival_sentence, sentence
    from ionodb.export.event_table import event_table
    from ionodb.export.writers import geojson
    from ionodb.outdated.pending import has_pending_work
    from ionodb.pipeline.connect import connect
    from ionodb.queries import found_events
    from ionodb.queries.areas import checked_place

    place = checked_place(*numbers(at, "--at", "LAT,LON")) if at else None
    with connect().begin() as connection:
        found = found_events.events(connection, kind, area_of(connection, region, box), whole_span(start, end))
        arrivals = {row.id: found_events.arrival(connection, row.id, *place) for row in found} if place else None
        if has_pending_work(connection):
            print("Some data has not been looked at yet: run `ionodb compute`.", file=sys.stderr)
    if output == EventFormat.TEXT:
        for row in found:
            print(f"{row.id}\n  {sentence(row)}")
            if place and arrivals and (arrival := arrivals[row.id]):
                print(f"  {arrival_sentence(arrival, *place)}")
        if not found:
            print("No events.")
        return
    table = event_table(found, arrivals, brief=output == EventFormat.TABLE)
    if output == EventFormat.GEOJSON:
        geojson(table, sys.stdout, {})
    else:
        print_rows(table.columns, table.rows(), TableFormat(output))


def print_found(connection: "Connection", first: datetime | None, last: datetime | None) -> None:
    """The strongest events of each kind in the time that some files cover."""
    from ionodb.events.sentences import sentence
    from ionodb.queries import found_events
    from ionodb.queries.areas import Area
    from ionodb.times import TICK

    if first is None or last is None:
        return
    found = found_events.events(connection, None, Area(), (first, last + TICK))
    told: Counter[str] = Counter()
    strongest: list[Row] = []
    for row in sorted(found, key=found_events.strength, reverse=True):
        told[row.kind] += 1
        if told[row.kind] <= _MOST_TOLD:
            strongest.append(row)
    print("\nEvents" if found else "\nNo flare, front, irregularities or storm was found.")
    for row in found:
        if row in strongest:
            print(sentence(row))
    if len(found) > len(strongest):
        print(f"… and {counted(len(found) - len(strongest), 'weaker one')}; see `ionodb events`.")
