"""The fields for alerts."""

from datetime import datetime
from enum import Enum
from typing import Annotated, Any

import strawberry

from ionodb.api.arguments import After, End, First, Start, check_span
from ionodb.api.context import Info, described, resolver
from ionodb.api.paging import PageInfo, cursor, key_after, page
from ionodb.queries import Connection, alerts
from ionodb.times import ALL_TIME, parse_time

RuleName = Annotated[str | None, strawberry.argument(description="Only those of this rule.")]


@strawberry.enum(description="How an alert stands.")
class AlertState(Enum):
    ACTIVE = strawberry.enum_value("active", description="No value since has been back past the clear level.")
    CLEARED = strawberry.enum_value("cleared", description="It is over.")
    WITHDRAWN = strawberry.enum_value("withdrawn", description="Revised values no longer meet the rule.")


@strawberry.enum(description="What has happened to an alert.")
class AlertEventKind(Enum):
    RAISED = strawberry.enum_value("raised", description="It has begun, and may be over already.")
    CLEARED = strawberry.enum_value("cleared", description="It has ended.")
    WITHDRAWN = strawberry.enum_value("withdrawn", description="Revised values no longer meet the rule.")


@strawberry.type(
    description="An episode in which an index was beyond a rule's threshold, or an event that a rule follows."
)
class Alert:
    id: strawberry.ID = described("It stays the same when the values behind the alert are revised.")
    rule: str = described("Name of the rule.")
    index: str = described("Name of the index; empty for an event.")
    variant: str = described("Its variant; may be empty.")
    region: str | None = described("The region, unless the rule is for a station.")
    station: str | None = described("The station, unless the rule is for a region.")
    direction: str = described("`above` or `below` the threshold.")
    threshold: float = described("In the unit of the index.")
    unit: str = described("Unit of the threshold and the peak.")
    state: AlertState = described("How it stands.")
    start_time: datetime = described("First value beyond the threshold.")
    last_time: datetime = described("Last value that belongs to it.")
    end_time: datetime | None = described("First value back past the clear level, or the last before a gap.")
    peak: float = described("The value furthest beyond the threshold, in the unit of the index.")
    peak_time: datetime = described("Time of the peak.")
    n: int = described("The count behind the peak.")
    provisional: bool = described("Whether it rests on streamed data that files have not replaced yet.")
    event_kind: str | None = described("The kind of the event, if the rule follows events.")
    event_id: str | None = described("As in `events`.")
    arrival_time: datetime | None = described("When the front is due at the rule's place.")
    arrival_error_s: float | None = described("Its error (1 sigma), s.")


@strawberry.type(description="A page of alerts.")
class Alerts:
    alerts: list[Alert] = described("Newest first.")
    page_info: PageInfo = described("Where this page ends.")


@strawberry.type(description="A change of an alert's state.")
class AlertEvent:
    id: strawberry.ID = described("The same as in the webhook's message; deduplicate on it.")
    event: AlertEventKind = described("What has happened.")
    time: datetime = described("When it was found.")
    alert: Alert = described("The alert at that moment.")
    cursor: str = described("Give this as `after` to go on from here.")


def _alert(columns: dict[str, Any]) -> Alert:
    values: dict[str, Any] = {
        name: parse_time(v) if name.endswith("_time") and isinstance(v, str) else v for name, v in columns.items()
    }
    values |= {"id": str(values["id"]), "index": values.pop("index_name"), "state": AlertState(values["state"])}
    # What an earlier release has told has no word of events.
    values = dict.fromkeys(("event_kind", "event_id", "arrival_time", "arrival_error_s")) | values
    return Alert(**values)


def read_events(connection: Connection, after: int, limit: int, rule: str | None) -> list[tuple[int, AlertEvent]]:
    """The events after a position, each with its own."""
    return [
        (
            row.position,
            AlertEvent(
                id=strawberry.ID(str(row.id)),
                event=AlertEventKind(row.event),
                time=row.created_at,
                alert=_alert(row.alert),
                cursor=cursor([row.position]),
            ),
        )
        for row in alerts.events(connection, after, limit, rule)
    ]


@strawberry.type
class AlertQueries:
    @resolver("The alerts that reach into a time range.")
    async def alerts(
        self,
        info: Info,
        start: Start = ALL_TIME[0],
        end: End = ALL_TIME[1],
        rule: RuleName = None,
        state: Annotated[AlertState | None, strawberry.argument(description="Only those that stand so.")] = None,
        first: First = None,
        after: After = None,
    ) -> Alerts:
        check_span(start, end)
        size, key = info.context.page_size(first), key_after(after, datetime, str)

        def read(connection: Connection) -> Alerts:
            found = alerts.alerts(
                connection,
                start,
                end,
                alerts.known_rule(connection, rule),
                state.name.lower() if state else None,
                key,
                size + 1,
            )
            rows, ending = page(found, size, lambda row: [row.start_time, str(row.id)])
            return Alerts(alerts=[_alert(row._asdict()) for row in rows], page_info=ending)

        return await info.context.read(read)
