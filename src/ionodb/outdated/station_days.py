"""Which station-days need work.

A loader only appends a note. It is applied to the station-days after the loader has committed, so a day
that another process adds meanwhile is either marked or finds the new data by itself.
"""

from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, select, text, true, update

from ionodb.database.locks import Lock, lock
from ionodb.store.models import InputChange, Station, StationDay

_RAISE_WANTED = text("""
    WITH note (station_id, first_day, last_day) AS (
        SELECT * FROM unnest(CAST(:stations AS int[]), CAST(:firsts AS date[]), CAST(:lasts AS date[]))
    ), noted AS (
        SELECT day, d.station_id FROM note JOIN iono_private.station_day AS d USING (station_id)
        WHERE day BETWEEN first_day AND last_day
        UNION
        SELECT day, d.station_id FROM note JOIN iono_private.station_day AS d ON note.station_id IS NULL
        WHERE day BETWEEN first_day AND last_day
    )
    UPDATE iono_private.station_day AS d SET wanted = wanted + 1
    FROM noted WHERE (d.day, d.station_id) = (noted.day, noted.station_id)""")


def outdated_station_days(connection: Connection) -> list[tuple[int, str, date]]:
    """Apply the notes, and list the station-days to work on, day by day."""
    lock(connection, Lock.INPUT_CHANGES)
    notes = sorted(connection.execute(delete(InputChange).returning(InputChange.__table__)), key=lambda note: note.id)
    if changed := {(note.station_id, note.first_day, note.last_day) for note in notes if not note.choices}:
        stations, firsts, lasts = map(list, zip(*changed, strict=True))
        connection.execute(_RAISE_WANTED, {"stations": stations, "firsts": firsts, "lasts": lasts})
    latest = {(n.station_id, n.first_day, n.last_day, str(n.choices)): n for n in notes if n.choices}
    for note in sorted(latest.values(), key=lambda note: note.id):
        choices = StationDay.choices.concat(note.choices)
        connection.execute(
            update(StationDay)
            .where(StationDay.day.between(note.first_day, note.last_day), choices != StationDay.choices)
            .where(true() if note.station_id is None else StationDay.station_id == note.station_id)
            .values(wanted=StationDay.wanted + 1, choices=choices)
        )
    outdated = (
        select(Station.id, Station.name, StationDay.day)
        .join_from(StationDay, Station)
        .where(StationDay.done < StationDay.wanted)
        .order_by(StationDay.day, Station.id)
    )
    return [(row.id, row.name, row.day) for row in connection.execute(outdated)]


class OutdatedDay(NamedTuple):
    """`version` counts the changes to its inputs so far. `choices` say how the user wants it calibrated."""

    station: str
    version: int
    choices: dict[str, Any]


def claim_station_day(connection: Connection, station_id: int, day: date) -> OutdatedDay | None:
    """Lock a station until the transaction ends; None if the day needs no work."""
    lock(connection, Lock.NETWORK, shared=True)
    lock(connection, Lock.STATION, station_id)
    found = connection.execute(
        select(Station.name, StationDay.wanted, StationDay.choices)
        .join_from(StationDay, Station)
        .where(StationDay.station_id == station_id, StationDay.day == day, StationDay.done < StationDay.wanted)
    ).first()
    return OutdatedDay(*found) if found else None


def finish_station_day(connection: Connection, station_id: int, day: date, version: int, **summary: Any) -> None:
    """Note that a day is up to date with a version of its inputs, and store its other columns."""
    this = StationDay.station_id == station_id, StationDay.day == day
    connection.execute(update(StationDay).where(*this).values(done=version, **summary))
