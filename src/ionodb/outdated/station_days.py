"""Which station-days need work.

A loader only appends a note. It is applied to the station-days after the loader has committed, so a day
that another process adds meanwhile is either marked or finds the new data by itself.
"""

from datetime import date
from typing import Any

from sqlalchemy import Connection, delete, exists, insert, select, true, update

from ionodb.database.locks import lock
from ionodb.store.models import MADE_MAPS, Arrival, File, Station, StationDay


def announce(
    connection: Connection,
    first_day: date,
    last_day: date,
    station_id: int | None = None,
    choices: dict[str, Any] | None = None,
) -> None:
    """Note that the inputs of these days have changed or, with `choices`, how to calibrate them."""
    connection.execute(
        insert(Arrival).values(first_day=first_day, last_day=last_day, station_id=station_id, choices=choices or {})
    )


def outdated_station_days(connection: Connection) -> list[tuple[int, str, date]]:
    """Apply the notes, and list the station-days to work on, day by day."""
    lock(connection, "arrivals")
    notes = sorted(connection.execute(delete(Arrival).returning(Arrival.__table__)), key=lambda note: note.id)
    if connection.scalar(select(StationDay.day).limit(1)):
        latest = {(n.station_id, n.first_day, n.last_day, str(n.choices)): n for n in notes}
        for note in sorted(latest.values(), key=lambda note: note.id):
            choices = StationDay.choices.concat(note.choices)
            connection.execute(
                update(StationDay)
                .where(StationDay.day.between(note.first_day, note.last_day))
                .where(true() if note.station_id is None else StationDay.station_id == note.station_id)
                .where(choices != StationDay.choices if note.choices else true())
                .values(wanted=StationDay.wanted + 1, choices=choices)
            )
    outdated = (
        select(Station.id, Station.name, StationDay.day)
        .join_from(StationDay, Station)
        .where(StationDay.done < StationDay.wanted)
        .order_by(StationDay.day, Station.id)
    )
    return [(row.id, row.name, row.day) for row in connection.execute(outdated)]


def announce_product(connection: Connection, file_id: int, first_day: date, last_day: date) -> None:
    """As `announce`, for maps or biases. What ionodb has made bears only on days for which it is named."""
    made = connection.scalar(select(File.subject).where(File.id == file_id, File.kind == MADE_MAPS))
    naming = (StationDay.choices["map"].astext == made) | (StationDay.choices["bias_product"].astext == made)
    if made is None or connection.scalar(select(exists().where(naming, StationDay.day.between(first_day, last_day)))):
        announce(connection, first_day, last_day)
