"""Keep the events in line with the detections, so that each keeps its id."""

from collections import defaultdict
from datetime import timedelta
from itertools import count
from typing import Any

from geoalchemy2 import functions as postgis
from sqlalchemy import BigInteger, Connection, any_, delete, exists, func, insert, or_, select, update

from ionodb.database.channels import RESULTS_CHANNEL
from ionodb.database.locks import Lock, lock
from ionodb.events.kinds import TRAITS, Kind
from ionodb.events.summary import first_name, summary
from ionodb.outdated.changes import bounds
from ionodb.pipeline.result_writer import NEXT_POSITION
from ionodb.queries import Row, functions
from ionodb.queries.expressions import array_of
from ionodb.spans import Span, merged
from ionodb.store.models import Detection, DueJoining, Event

#: No detection reaches further from its time.
_LONGEST_DETECTION = timedelta(hours=1)


def join_events(connection: Connection) -> None:
    """Work off the notes of changed detections. Commit straight after: the feed's order rests on the lock."""
    lock(connection, Lock.EVENTS)
    while True:
        with connection.begin_nested() as attempt:
            if not (changed := _take_notes(connection)):
                return
            for kind, spans in changed.items():
                _join(connection, kind, merged(spans))
            if not connection.scalar(select(exists().where(DueJoining.kind.in_(changed)))):
                break
            # Detections that another process has written anew meanwhile have other ids, and would pass for refuted.
            attempt.rollback()
    connection.execute(select(func.pg_notify(RESULTS_CHANNEL, "")))


def _take_notes(connection: Connection) -> dict[Kind, list[Span]]:
    """By kind, the spans in which detections may now belong to other events."""
    changed = defaultdict(list)
    for kind, during in connection.execute(delete(DueJoining).returning(DueJoining.kind, DueJoining.during)):
        margin = timedelta(seconds=TRAITS[Kind(kind)].gap_s) + _LONGEST_DETECTION
        first, last = bounds(during)
        changed[Kind(kind)].append((first - margin, last + margin))
    return changed


def _join(connection: Connection, kind: Kind, spans: list[Span]) -> None:
    """Sort anew the detections in some spans, with all those of the events that reach into them."""
    reaches_in = or_(*((Event.start_time <= end) & (Event.end_time >= start) for start, end in spans))
    columns = (column for column in Event.__table__.c if column.name != "geom")
    stored = select(*columns, postgis.ST_AsEWKT(Event.geom).label("geom")).where(Event.kind == kind, reaches_in)
    old = list(connection.execute(stored.order_by(Event.confirmed.desc(), Event.start_time, Event.id)))
    known = array_of([each for event in old for each in event.detection_ids], BigInteger)
    is_near = or_(Detection.id == any_(known), *(Detection.time.between(*span) for span in spans))
    columns = (column for column in Detection.__table__.c if column.name != "geom")
    detections = {row.id: row for row in connection.execute(select(*columns).where(Detection.kind == kind, is_near))}

    traits = TRAITS[kind]
    joined = functions.joined_detections(array_of(detections, BigInteger), traits.gap_s, traits.reach_deg).c
    overlapping = select(func.array_agg(Event.id)).where(
        Event.kind == kind, reaches_in, Event.geom.ST_Intersects(joined.geom)
    )
    parts = select(joined.members, postgis.ST_AsEWKT(joined.geom), overlapping.scalar_subquery())
    new = []
    for ids, geom, neighbours in connection.execute(parts):
        members = sorted((detections[each] for each in ids), key=lambda row: (row.time, row.lat, row.lon, row.peak))
        new.append((summary(kind, members) | {"geom": geom, "detection_ids": ids}, members, neighbours or []))
    # Of several that an event splits into, the earliest keeps its id; of several that merge, the earliest gives it.
    new.sort(key=lambda each: (not each[0]["confirmed"], each[0]["start_time"], each[0]["lat"], each[0]["lon"]))
    unmatched = []
    for values, members, neighbours in new:
        if same := next((event for event in old if event.id in neighbours and _is_same(event, values)), None):
            old.remove(same)
            _revise(connection, same, values)
        else:
            unmatched.append((values, first_name(kind, members)))
    for event in old:
        if event.position is None:
            connection.execute(delete(Event).where(Event.id == event.id))
        else:
            _revise(connection, event, {"confirmed": False, "detection_ids": []})
    for values, name in unmatched:
        names = (name if number == 1 else f"{name}-{number}" for number in count(1))
        free = next(each for each in names if not connection.scalar(select(Event.id).where(Event.id == each)))
        connection.execute(
            insert(Event).values(id=free, position=NEXT_POSITION if values["confirmed"] else None, **values)
        )


def _is_same(event: Row, values: dict[str, Any]) -> bool:
    """Of two whose outlines overlap. One that was never confirmed has no id worth keeping."""
    turn_deg = event.evidence.get("azimuth_deg", 0) - values["evidence"].get("azimuth_deg", 0)
    return bool(
        event.position is not None
        and event.start_time <= values["end_time"]
        and values["start_time"] <= event.end_time
        and event.peak * values["peak"] > 0
        and abs((turn_deg + 180) % 360 - 180) < 90
    )


def _revise(connection: Connection, event: Row, values: dict[str, Any]) -> None:
    if differing := {name for name, value in values.items() if getattr(event, name) != value}:
        is_news = differing != {"detection_ids"} and (event.confirmed or values["confirmed"])
        change = update(Event).where(Event.id == event.id).values(values)
        connection.execute(change.values(position=NEXT_POSITION) if is_news else change)
