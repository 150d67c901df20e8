"""Days whose samples have been dropped."""

from datetime import UTC, date, datetime, time, timedelta

from sqlalchemy import Connection, select

from ionodb.database.locks import lock
from ionodb.outdated.changes import Span, merged
from ionodb.store.models import PrunedDay, StationDay

_LONGEST_WINDOW = timedelta(hours=3)


def pruned_days(connection: Connection) -> set[date]:
    """The pruned days. No more are pruned until the transaction ends."""
    lock(connection, "prune", shared=True)
    return set(connection.scalars(select(PrunedDay.day)))


def pruned_spans(connection: Connection) -> list[Span]:
    """The times whose results rest on samples that are gone."""
    midnights = (datetime.combine(day, time(), UTC) for day in pruned_days(connection))
    spans = []
    for start, end in merged((midnight, midnight + timedelta(days=1)) for midnight in midnights):
        # A GPS day begins some seconds before midnight, so the last window of the day before may be all its own.
        before = select(StationDay.day).where(StationDay.day == start.date() - timedelta(days=1)).limit(1)
        spans.append((start if connection.scalar(before) else start - _LONGEST_WINDOW, end))
    return spans
