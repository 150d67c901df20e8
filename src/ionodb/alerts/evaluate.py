"""Keep the stored alerts in line with the stored indices, and note what is to be told."""

from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, case, exists, func, insert, select, update

from ionodb.alerts.episodes import Run, Trigger
from ionodb.catalog.family import Scope
from ionodb.database.channels import ALERTS_CHANNEL
from ionodb.database.locks import Lock, lock
from ionodb.errors import UsageError
from ionodb.formats.tables import plain
from ionodb.outdated.changes import bounds
from ionodb.pipeline.workers import Reporter
from ionodb.queries import Row, areas, index_values
from ionodb.queries.alerts import one_alert
from ionodb.queries.choice import ANY_SCOPE, Choice, choose
from ionodb.spans import Span, cut, merged
from ionodb.store.map_arrays import MAX_GAP
from ionodb.store.models import Alert, AlertEvent, AlertRule, Batch, Job, Region, Station, Webhook
from ionodb.times import ALL_TIME, TICK

#: An alert whose data is older than this is history, and is told only on request. Hourly files are newer.
RECENT = timedelta(hours=3)
_SHORTEST_GAP = timedelta(minutes=15)


class State(StrEnum):
    ACTIVE = "active"
    CLEARED = "cleared"
    WITHDRAWN = "withdrawn"


def stored_rules(connection: Connection) -> list[Row]:
    """The rules, with the names of their `region` and `station`."""
    named = select(AlertRule, Region.name.label("region"), Station.name.label("station"))
    return list(connection.execute(named.outerjoin(Region).outerjoin(Station).order_by(AlertRule.id)))


def followed(connection: Connection, index: str, variant: str | None, station: str | None) -> Choice:
    """The stored values that a rule follows."""
    choice = choose(connection, index, variant, (Scope.STATION,) if station else ANY_SCOPE)
    if not choice.has_rows:
        raise UsageError(
            f"{index} is worked out when it is read; a rule needs a stored index, such as sidx or rvgu_p95"
        )
    return choice


def update_alerts(connection: Connection, notify: bool = False, reporter: Reporter | None = None) -> None:
    """Judge the values that have changed since the last call. With `notify`, history is told too."""
    lock(connection, Lock.ALERTS)
    for rule in stored_rules(connection):
        try:
            choice = followed(connection, rule.index_name, rule.variant, rule.station)
        except UsageError as error:
            (reporter or Reporter()).warn(f"the alert rule {rule.name} is idle: {error}")
            continue
        unseen = select(Batch.position, Batch.during).join(Job).where(Batch.position > rule.position)
        batches = connection.execute(
            unseen.where(Job.family == choice.family.function, Job.variant == rule.variant)
        ).all()
        if batches:
            judge = _Judge(connection, rule, choice, notify)
            active = select(Alert.last_time).where(Alert.rule_id == rule.id, Alert.state == State.ACTIVE)
            spans = [bounds(b.during) for b in batches] + [(time, time + TICK) for time in connection.scalars(active)]
            for span in merged(spans, judge.trigger.max_gap):
                for part in cut(span, timedelta(days=7)):
                    judge.revise(part)
            seen = max(batch.position for batch in batches)
            connection.execute(update(AlertRule).where(AlertRule.id == rule.id).values(position=seen))


class _Judge:
    def __init__(self, connection: Connection, rule: Row, choice: Choice, notify: bool) -> None:
        self.connection, self.rule, self.choice, self.notify = connection, rule, choice, notify
        self.area = areas.named(connection, rule.region) if rule.region else areas.Area()
        max_gap = MAX_GAP if choice.variant.source else max(_SHORTEST_GAP, 2 * choice.variant.window)
        self.trigger = Trigger(
            rule.threshold, rule.clear_level, rule.below, timedelta(seconds=rule.min_duration_s), max_gap
        )

    def revise(self, changed: Span) -> None:
        """Match the alerts that the values now give with the stored ones that they overlap."""
        first, last = changed[0] - self.trigger.max_gap, changed[1] + self.trigger.max_gap
        runs = self._whole_runs(first, last)
        if runs:
            first, last = min(first, runs[0].points[0].time), max(last, runs[-1].points[-1].time)
        near = select(Alert).where(Alert.rule_id == self.rule.id, Alert.last_time >= first, Alert.start_time <= last)
        stored = list(self.connection.execute(near.order_by(Alert.state == State.WITHDRAWN, Alert.start_time)))
        for run in runs:
            if values := self._alert_in(run):
                old = next(
                    (a for a in stored if a.last_time >= run.points[0].time and a.start_time <= run.points[-1].time),
                    None,
                )
                if old is None:
                    new = insert(Alert).values(rule_id=self.rule.id, **values).returning(Alert.id)
                    self._tell(self.connection.execute(new).scalar_one())
                else:
                    stored.remove(old)
                    self._change(old, values)
        for old in stored:
            self._change(old, {"state": State.WITHDRAWN, "end_time": old.end_time or old.last_time})

    def _whole_runs(self, first: datetime, last: datetime) -> list[Run]:
        """The runs that reach into a time, read further and further until both ends of each are known."""
        gap = self.trigger.max_gap
        margin = 2 * gap
        while True:
            start, end = first - margin, last + margin
            series = index_values.series(self.connection, self.choice, self.area, start, end, station=self.rule.station)
            found = self.trigger.runs([point for point in series if point.n >= self.rule.min_count])
            runs = [run for run in found if run.points[-1].time >= first and run.points[0].time <= last]
            if not runs or (runs[0].points[0].time - start > gap and end - runs[-1].points[-1].time > gap):
                return runs
            margin *= 4

    def _alert_in(self, run: Run) -> dict[str, Any] | None:
        points = self.trigger.alarming(run)
        if not points:
            return None
        peak, end = max(points, key=lambda point: self.trigger.excess(point, 0)), run.end
        later = points[-1].time + self.trigger.max_gap + TICK, ALL_TIME[1]
        if end is None and index_values.times(
            self.connection, self.choice, self.area, later, station=self.rule.station
        ):
            end = points[-1].time
        return (
            {"state": State.CLEARED if end else State.ACTIVE, "provisional": any(p.provisional for p in points)}
            | {"start_time": points[0].time, "last_time": points[-1].time, "end_time": end}
            | {"peak": peak.value, "peak_time": peak.time, "n": peak.n}
        )

    def _change(self, old: Row, values: dict[str, Any]) -> None:
        if any(getattr(old, name) != value for name, value in values.items()):
            self.connection.execute(update(Alert).where(Alert.id == old.id).values(values))
            self._tell(old.id)

    def _tell(self, alert_id: UUID) -> None:
        """Add an event if the state is not the one last told. Whoever heard of an alert hears of its end."""
        alert = one_alert(self.connection, alert_id)
        last = select(AlertEvent.alert["state"].astext).where(AlertEvent.alert_id == alert_id)
        told = self.connection.scalar(last.order_by(AlertEvent.position.desc()).limit(1))
        is_due = alert.state != State.WITHDRAWN and (self.notify or alert.last_time > datetime.now(UTC) - RECENT)
        if told == alert.state or not (told or is_due):
            return
        event = "raised" if alert.state == State.ACTIVE or told in (None, State.WITHDRAWN) else alert.state
        next_try = case((exists().where(Webhook.rule_id == self.rule.id), func.now()))
        self.connection.execute(
            insert(AlertEvent).values(alert_id=alert_id, event=event, alert=plain(alert._asdict()), next_try=next_try)
        )
        self.connection.execute(select(func.pg_notify(ALERTS_CHANNEL, "")))
