"""Reading alerts and their events."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, func, select, text

from ionodb.store.models import AlertEvent
from ionodb.times import iso


def alerts(
    connection: Connection,
    start: datetime,
    end: datetime,
    rule: str | None = None,
    state: str | None = None,
    before: tuple[datetime, str] | None = None,
    limit: int | None = None,
) -> list[Row[Any]]:
    """The rows of `iono.alert` that reach into a time range, newest first, from before a start and id."""
    conditions = ["start_time < :end", "coalesce(end_time, last_time) >= :start"]
    conditions += ["rule = :rule"] * bool(rule) + ["state = :state"] * bool(state)
    conditions += ["(start_time, CAST(id AS text)) < (:time, :id)"] * bool(before)
    query = f"""
        SELECT * FROM iono.alert WHERE {" AND ".join(conditions)}
        ORDER BY start_time DESC, CAST(id AS text) DESC LIMIT :limit"""
    given = {"start": start, "end": end, "rule": rule, "state": state, "limit": limit}
    return list(connection.execute(text(query), given | dict(zip(("time", "id"), before or (), strict=False))))


def last_position(connection: Connection) -> int:
    """That of the newest event."""
    return connection.scalar(select(func.max(AlertEvent.position))) or 0


def events(connection: Connection, after: int, limit: int, rule: str | None = None) -> list[Row[Any]]:
    """The events after a position, oldest first."""
    query = select(AlertEvent).where(AlertEvent.position > after).order_by(AlertEvent.position).limit(limit)
    return list(connection.execute(query.where(AlertEvent.alert["rule"].astext == rule) if rule else query))


def event_document(event: Row[Any]) -> dict[str, Any]:
    """What a webhook is sent."""
    return {"id": str(event.id), "event": event.event, "time": iso(event.created_at), "alert": event.alert}
