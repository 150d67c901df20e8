"""The state of the database in numbers, for monitoring."""

from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from ionodb.outdated.pending import pending_tasks
from ionodb.queries import views
from ionodb.queries.expressions import Expression, Query
from ionodb.store.models import Alert, AlertEvent, AlertRule, Arc, File, Job, RegionResult


class Gauge(NamedTuple):
    """`values` has a number for each value of the `labels`, of which there is one or none."""

    name: str
    meaning: str
    labels: list[str]
    values: list[tuple[list[str], float]]


def answers(connection: Connection) -> None:
    """Fail unless the database answers."""
    connection.execute(select(1))


def gauges(connection: Connection) -> list[Gauge]:
    """All of them."""

    def read(name: str, meaning: str, query: Query) -> Gauge:
        rows = connection.execute(query)
        labels = list(map(str, rows.keys()))[:-1]
        return Gauge(name, meaning, labels, [(keys, value) for *keys, value in rows if value is not None])

    feed = views.feed.c
    last_day = select(func.max(Arc.day)).correlate(None).scalar_subquery()
    recent = Arc.day >= func.current_date() - 1, Arc.last_time > func.now() - timedelta(minutes=15)
    newest_result = select(func.max(RegionResult.time)).where(RegionResult.job_id == Job.id).scalar_subquery()
    active = select(func.count()).where(Alert.rule_id == AlertRule.id, Alert.state == "active").scalar_subquery()
    return [
        read(
            "newest_sample_timestamp_seconds",
            "Time of the newest stored sample.",
            select(_seconds(func.max(Arc.last_time))).where(Arc.day >= last_day - 1),
        ),
        read(
            "stations_reporting",
            "Stations with a sample in the last 15 minutes.",
            select(func.count(Arc.station_id.distinct())).where(*recent),
        ),
        read(
            "newest_result_timestamp_seconds",
            "Time of the newest stored value of each regional function.",
            select(Job.family.label("function"), _seconds(func.max(newest_result))).group_by(Job.family),
        ),
        Gauge(
            "pending_tasks",
            "Station-days and spans of results that wait for `compute`.",
            [],
            [([], pending_tasks(connection))],
        ),
        read(
            "feed_newest_timestamp_seconds",
            "Time of the newest data from each stream and watched folder.",
            select(feed.name.label("feed"), _seconds(feed.newest_time)),
        ),
        read(
            "feed_checked_timestamp_seconds",
            "When the process that follows each feed last reported.",
            select(feed.name.label("feed"), _seconds(feed.checked_at)),
        ),
        read("alerts_active", "Active alerts of each rule.", select(AlertRule.name.label("rule"), active)),
        read(
            "alert_events_unsent",
            "Events that a webhook has not taken yet.",
            select(func.count()).where(AlertEvent.next_try.is_not(None)),
        ),
        read("files", "Files by status.", select(File.status, func.count()).group_by(File.status)),
    ]


def _seconds(time: Expression) -> Expression:
    return func.date_part("epoch", time)
