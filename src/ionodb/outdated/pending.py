"""Whether work is waiting, in any of the tables that can hold some."""

from datetime import date

from sqlalchemy import ColumnElement, Connection, Date, cast, exists, func, or_, select

from ionodb.store.models import Derivation, DueAdjustment, DueJoining, InputChange, Outdated, StationDay, Touched
from ionodb.times import TICK, midnight


def _waiting(before: date) -> list[ColumnElement[bool]]:
    return [
        exists().where(InputChange.first_day < before),
        exists().where(StationDay.done < StationDay.wanted, StationDay.day < before),
        exists().where(DueAdjustment.day < before),
        exists().where(func.lower(Touched.during) < midnight(before)),
        exists().where(func.lower(Outdated.during) < midnight(before)),
    ]


def has_pending_work(connection: Connection) -> bool:
    """Whether `compute` has something to do."""
    return bool(
        connection.scalar(select(or_(*_waiting(date.max), exists(DueJoining), exists().where(Derivation.outdated))))
    )


def has_work_before(connection: Connection, day: date) -> bool:
    """Whether a station-day or an index is outdated on an earlier day."""
    return bool(connection.scalar(select(or_(*_waiting(day)))))


def days_with_work(connection: Connection) -> list[tuple[date, date]]:
    """The first and last days of all that waits to be calibrated or computed."""
    spans = [
        select(cast(func.lower(during), Date), cast(func.greatest(func.upper(during) - TICK, func.lower(during)), Date))
        for during in (Touched.during, Outdated.during)
    ]
    every = select(InputChange.first_day, InputChange.last_day).union(
        select(StationDay.day, StationDay.day).where(StationDay.done < StationDay.wanted), *spans
    )
    return [(first, last) for first, last in connection.execute(every)]


def pending_tasks(connection: Connection) -> int:
    """How many station-days, days of the network and spans of results wait."""
    count = select(func.count())
    counts = [count.select_from(Outdated), count.select_from(Touched), count.where(StationDay.done < StationDay.wanted)]
    counts.append(select(func.count(DueAdjustment.day.distinct())))
    return sum(connection.execute(select(*(each.scalar_subquery() for each in counts))).one())
