"""The results that can never be outdated, because the samples under them have been dropped."""

from datetime import UTC, datetime, time, timedelta

from sqlalchemy import Connection, exists, select

from ionodb.catalog.family import LONGEST_WINDOW, Family, Variant
from ionodb.catalog.lookup import FAMILIES
from ionodb.outdated.changes import Topic
from ionodb.spans import Span, merged
from ionodb.store.models import StationDay
from ionodb.store.partitions import pruned_days
from ionodb.times import ALL_TIME, ceil_time, floor_time


def pruned_spans(connection: Connection) -> list[Span]:
    """The times whose results rest on samples that are gone."""
    midnights = (datetime.combine(day, time(), UTC) for day in pruned_days(connection))
    spans = []
    for start, end in merged((midnight, midnight + timedelta(days=1)) for midnight in midnights):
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
    gone = pruned_spans(connection)
    if variant.reference_span and any(a <= variant.reference_span[0] < b for a, b in gone):
        return [ALL_TIME]
    spans = gone + [(a + variant.lag, b + variant.lag) for a, b in gone if variant.lag]
    return [(floor_time(a, variant.window), ceil_time(b, variant.window)) for a, b in spans]
