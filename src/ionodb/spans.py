"""Spans of time, each a pair of its start and its end."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta

from ionodb.times import floor_time, midnight

Span = tuple[datetime, datetime]


def day_span(day: date) -> Span:
    """From a day's UTC midnight to the next."""
    return midnight(day), midnight(day) + timedelta(days=1)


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


def cut(span: Span, step: timedelta) -> Iterator[Span]:
    """A span, cut at the multiples of a step."""
    start, end = span
    while start < end:
        stop = min(floor_time(start, step) + step, end)
        yield start, stop
        start = stop
