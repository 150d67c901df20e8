"""Which days need their network adjusted again.

Calibration appends notes. An adjustment reads them before it reads the arcs, and removes just those when it
writes, so a change that comes meanwhile stays noted.
"""

from collections.abc import Iterable
from datetime import date

from sqlalchemy import ARRAY, BigInteger, Connection, any_, delete, exists, func, insert, literal, select

from ionodb.database.locks import Lock, lock
from ionodb.store.models import Arc, DueAdjustment, Station


def note_due_adjustments(connection: Connection, days: Iterable[date]) -> None:
    """Arcs that these days read have changed."""
    if rows := [{"day": day} for day in days]:
        connection.execute(insert(DueAdjustment), rows)


def due_adjustments(connection: Connection) -> dict[date, list[int]]:
    """The notes of each day, earliest first."""
    notes = select(DueAdjustment.day, func.array_agg(DueAdjustment.id)).group_by(DueAdjustment.day)
    return {day: list(ids) for day, ids in connection.execute(notes.order_by(DueAdjustment.day))}


def claim_adjustment(connection: Connection, notes: list[int]) -> bool:
    """Lock the arcs and remove the notes. False if another process has done so, from arcs at least as new."""
    lock(connection, Lock.NETWORK)
    mine = DueAdjustment.id == any_(literal(notes, ARRAY(BigInteger)))
    return bool(connection.execute(delete(DueAdjustment).where(mine)).rowcount)


def dismiss_if_alone(connection: Connection, notes: dict[date, list[int]]) -> bool:
    """Remove the notes if there is only one station, with no adjusted level from a time when it had neighbours."""
    if len(connection.scalars(select(Station.id).limit(2)).all()) > 1:
        return False
    lock(connection, Lock.NETWORK)
    if connection.scalar(select(exists().where(Arc.day_shares != {}))):
        return False
    claim_adjustment(connection, [note for each in notes.values() for note in each])
    return True
