"""Adding and removing alert rules."""

import math
from dataclasses import dataclass
from typing import Any

import httpx
from sqlalchemy import Connection, delete, insert, select

from ionodb.alerts.evaluate import followed, update_alerts
from ionodb.catalog.lookup import unknown
from ionodb.database.locks import Lock, lock
from ionodb.errors import UsageError
from ionodb.events.kinds import Kind
from ionodb.naming import checked_name
from ionodb.proxies import is_host_name
from ionodb.queries import areas
from ionodb.queries.areas import checked_place
from ionodb.queries.samples import known_station
from ionodb.store.models import AlertRule, Region, Station, Webhook

#: Without a clear level, an alert ends this share of the threshold short of it.
HYSTERESIS = 0.2


@dataclass(frozen=True)
class EventRule:
    """An alert for each event of a kind that reaches into a stored region, and whose peak is at least `threshold`.

    With a `place` (latitude, longitude), it is for each front that is due there `within_s`.
    """

    name: str
    kind: str
    threshold: float = 0
    region: str | None = None
    place: tuple[float, float] | None = None
    within_s: float | None = None
    webhook: str | None = None


@dataclass(frozen=True)
class Rule:
    """An alert for when an index is above a threshold, or `below` it, in a stored region or at a station."""

    name: str
    index: str
    threshold: float
    region: str | None = None
    station: str | None = None
    variant: str | None = None
    below: bool = False
    clear_level: float | None = None
    min_duration_s: float = 0
    min_count: int = 1
    webhook: str | None = None


def add_rule(connection: Connection, rule: Rule | EventRule, notify: bool = False) -> None:
    """Store a rule, and apply it to the stored results. Only with `notify` are past alerts told."""
    lock(connection, Lock.ALERTS)
    name = checked_name(rule.name, "rule")
    if connection.scalar(select(AlertRule.id).where(AlertRule.name == name)):
        raise UsageError(f"there is a rule {name!r} already; remove it first")
    columns = _event_columns(connection, rule) if isinstance(rule, EventRule) else _index_columns(connection, rule)
    new = insert(AlertRule).values(name=name, **columns)
    rule_id = connection.execute(new.returning(AlertRule.id)).scalar_one()
    if rule.webhook:
        connection.execute(insert(Webhook).values(rule_id=rule_id, url=_checked_webhook(rule.webhook)))
    update_alerts(connection, notify)


def _index_columns(connection: Connection, rule: Rule) -> dict[str, Any]:
    if rule.region and rule.station:
        raise UsageError("a rule is for a region or a station, not both")
    station = known_station(connection, rule.station) if rule.station else None
    choice = followed(connection, rule.index.lower(), rule.variant, station)
    return {
        "index_name": choice.index,
        "variant": choice.variant.name,
        "region_id": None if station else _region_id(connection, rule.region),
        "station_id": select(Station.id).where(Station.name == station).scalar_subquery(),
        "below": rule.below,
        "threshold": rule.threshold,
        "clear_level": _clear_level(rule),
        "min_duration_s": rule.min_duration_s,
        "min_count": rule.min_count,
    }


def _event_columns(connection: Connection, rule: EventRule) -> dict[str, Any]:
    kind = rule.kind.lower()
    if kind not in list(Kind):
        raise unknown("kind of event", rule.kind, [each.value for each in Kind])
    if not 0 <= rule.threshold < math.inf:
        raise UsageError("the threshold of an event is the least size of its peak: a number from 0 on")
    columns = {"event_kind": kind, "index_name": "", "variant": "", "below": False, "min_duration_s": 0, "min_count": 1}
    columns |= {"threshold": rule.threshold, "clear_level": rule.threshold}
    if rule.place is None and rule.within_s is None:
        return columns | {"region_id": _region_id(connection, rule.region)}
    if kind != Kind.FRONT or rule.region:
        raise UsageError("only a front arrives, and a rule for its arrival has a place instead of a region")
    if rule.place is None or rule.within_s is None or not 0 <= rule.within_s <= 86_400:
        raise UsageError("a rule for an arrival needs a place, and a time of up to a day")
    lat, lon = checked_place(*rule.place)
    return columns | {"lat": lat, "lon": lon, "within_s": rule.within_s}


def _region_id(connection: Connection, name: str | None) -> int | None:
    return connection.scalar(select(Region.id).where(Region.name == areas.named(connection, name or "global").name))


def _clear_level(rule: Rule) -> float:
    back = 1 if rule.below else -1
    level = rule.threshold + back * HYSTERESIS * abs(rule.threshold) if rule.clear_level is None else rule.clear_level
    if not math.isfinite(level + rule.threshold + rule.min_duration_s):
        raise UsageError("the threshold, the clear level and the duration must be numbers")
    if back * (level - rule.threshold) < 0:
        raise UsageError(f"the clear level must not be {'below' if rule.below else 'above'} the threshold")
    return round(level, 9)


def _checked_webhook(url: str) -> str:
    try:
        parsed = httpx.URL(url)
        if parsed.scheme in ("http", "https") and is_host_name(parsed.host) and 0 < (parsed.port or 1) < 65_536:
            return url
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise UsageError("a webhook is an address that starts with http:// or https:// and names a host")


def remove_rule(connection: Connection, name: str) -> None:
    """Remove a rule with its alerts."""
    lock(connection, Lock.ALERTS)
    if not (
        name.isprintable() and connection.execute(delete(AlertRule).where(AlertRule.name == name.lower())).rowcount
    ):
        raise unknown("rule", name, connection.scalars(select(AlertRule.name)))
