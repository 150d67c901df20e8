"""Marks on the times in which stored data has changed, from which `compute` learns what is outdated."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from enum import StrEnum

from sqlalchemy import Connection, insert
from sqlalchemy.dialects.postgresql import Range

from ionodb.store.models import Touched

Span = tuple[datetime, datetime]


class Topic(StrEnum):
    """What has changed. What belongs to one source of maps is marked as `topic/source`."""

    SAMPLES = "samples"
    LEVELS = "levels"
    BIASES = "biases"
    MAPS = "maps"
    ALTIMETER = "altimeter"
    BASELINE = "baseline"
    PARAMETERS = "parameters"


def bounds(during: Range[datetime]) -> Span:
    """The two ends of a stored range."""
    assert during.lower is not None and during.upper is not None
    return during.lower, during.upper


def merged(spans: Iterable[Span], gap: timedelta = timedelta(0)) -> list[Span]:
    """The spans in order, with those that touch or lie within `gap` of each other joined."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1] + gap:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result


def without(span: Span, holes: Iterable[Span]) -> list[Span]:
    """The parts of a span that lie in none of the holes."""
    (start, end), parts = span, []
    for first, last in sorted(holes):
        parts.append((start, min(first, end)))
        start = max(start, last)
    return [(a, b) for a, b in (*parts, (start, end)) if a < b]


def touch(connection: Connection, topic: str, spans: Iterable[Span]) -> None:
    """Mark spans, each from its first to its last instant."""
    rows = [{"topic": topic, "during": Range(*span, bounds="[]")} for span in merged(spans, timedelta(seconds=60))]
    if rows:
        connection.execute(insert(Touched), rows)
