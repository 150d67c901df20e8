"""The results that can never be outdated, because the samples under them have been dropped."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, Date, cast, delete, exists, select

from ionodb.catalog.family import LONGEST_WINDOW, Family, Scope, Variant
from ionodb.catalog.lookup import FAMILIES
from ionodb.outdated.adjustments import note_due_adjustments
from ionodb.outdated.changes import Topic, touch
from ionodb.spans import Span, day_span, merged
from ionodb.store.models import PrunedStationDay, StationDay
from ionodb.store.partitions import days_without_samples, gps_midnight, pruned_days
from ionodb.times import ALL_TIME, ceil_time, floor_time


def pruned_spans(connection: Connection, days: Callable[[Connection], set[date]] = days_without_samples) -> list[Span]:
    """The times whose results rest on samples that are gone."""
    spans = []
    for start, end in merged(map(day_span, days(connection))):
        # A GPS day begins some seconds before midnight, so the last window of the day before may be all its own.
        sampled = exists().where(StationDay.day == start.date() - timedelta(days=1), StationDay.samples > 0)
        spans.append((start if connection.scalar(select(sampled)) else start - LONGEST_WINDOW, end))
    return spans


def may_rest_on_samples(function: str) -> bool:
    """Whether a family reads samples, or results that do. Of one that this release does not know, it is assumed."""
    if function not in FAMILIES:
        return True
    topics = FAMILIES[function].topics
    return Topic.SAMPLES in topics or any(may_rest_on_samples(topic) for topic in topics if topic in FAMILIES)


def frozen(connection: Connection, family: Family, variant: Variant) -> list[Span]:
    """The times whose results read samples that have been pruned."""
    if Topic.SAMPLES not in family.topics:
        return []
    # On a reopened day, `lacks_samples` spares the stations that are still missing.
    by_station = family.scope == Scope.STATION and not (variant.lag or variant.reference_span)
    gone = pruned_spans(connection, pruned_days if by_station else days_without_samples)
    if variant.reference_span and any(a <= variant.reference_span[0] < b for a, b in gone):
        return [ALL_TIME]
    spans = [(a - variant.reach, b + variant.reach) for a, b in gone]
    spans += [(a + variant.lag, b + variant.lag) for a, b in gone if variant.lag]
    return [(floor_time(a, variant.window), ceil_time(b, variant.window)) for a, b in spans]


def lacks_samples(station_id: Any, start: Any, window: timedelta) -> ColumnElement[bool]:
    """Whether a station's result for the window from `start` would read samples that have been pruned.

    The last window of a UTC day reads the first epoch of the next GPS day.
    """
    days = cast(start, Date), cast(start + window, Date)
    return exists().where(PrunedStationDay.station_id == station_id, PrunedStationDay.day.between(*days))


def note_samples_back(connection: Connection, station_id: int, day: date) -> None:
    """A station-day is whole. If it had been pruned, all that changed while its day's results were kept is due."""
    this = PrunedStationDay.station_id == station_id, PrunedStationDay.day == day
    if connection.execute(delete(PrunedStationDay).where(*this)).rowcount:
        outdate_day(connection, day)


def outdate_day(connection: Connection, day: date) -> None:
    """Mark all of a day's results from samples."""
    touch(connection, Topic.SAMPLES, [(gps_midnight(day) - LONGEST_WINDOW, gps_midnight(day + timedelta(days=1)))])
    note_due_adjustments(connection, [day])
