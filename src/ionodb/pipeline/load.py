"""The task that loads one file, in one transaction."""

import hashlib
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import psycopg
from sqlalchemy import Connection, select
from sqlalchemy.exc import DBAPIError

from ionodb.database.connection import Database
from ionodb.errors import InputError
from ionodb.naming import printable
from ionodb.outdated.changes import note_input_change
from ionodb.store.files import FileVersion, find_loaded, record_loaded, record_unused, write_content
from ionodb.store.models import File, Piece
from ionodb.tec.loaders import Hints
from ionodb.tec.loaders.reading import Member, Outcome, Status, members, read_member, unexpected, unreadable


def load_file(database: Database, path: Path, named: bool, hints: Hints, choices: dict[str, Any]) -> list[Outcome]:
    """Load a file, or each member of an archive. `choices` are recorded on the station-days that it is for."""
    sha256, outcomes = "", []
    try:
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        for member in members(path, named, hints):
            outcomes.append(_load(database, member, sha256, choices))
    except (InputError, OSError) as error:
        outcomes.append(_set_aside(database, unreadable(path, error), sha256))
    return outcomes


def _load(database: Database, member: Member, sha256: str, choices: dict[str, Any]) -> Outcome:
    file = FileVersion(member.name, sha256)
    with database.begin() as connection:
        known = find_loaded(connection, file)
        if known and not _would_differ(member, known.kind, known.subject):
            _record_choices(connection, known.id, choices)
            other_name = known.kind == "observations" and member.hints.station not in (None, known.subject)
            unused = ("--station",) if other_name else ()
            return Outcome(file.name, known.kind, Status.LOADED, known.message, False, known.id, unused)
    reading = read_member(member)
    outcome, content = reading.outcome, reading.content
    if content is None:
        return _set_aside(database, outcome, sha256)
    try:
        with database.begin() as connection:
            file_id = record_loaded(
                connection, file, outcome.kind, content.subject, content.during, reading.cut,
                message=outcome.message, left_out=content.left_out,
            )  # fmt: skip
            if file_id is None:
                return replace(
                    outcome, status=Status.SKIPPED, message="cut short, and the whole file is already loaded"
                )
            write_content(connection, file_id, content)
            _record_choices(connection, file_id, choices)
        return replace(outcome, file_id=file_id)
    except InputError as error:
        cause = str(error)
    except (DBAPIError, psycopg.Error) as error:
        cause = f"the database did not take it: {str(getattr(error, 'orig', error)).splitlines()[0]}"
    except (ArithmeticError, LookupError, ValueError, MemoryError) as error:  # One file must not end a batch.
        cause = unexpected(error)
    return _set_aside(database, replace(outcome, status=Status.REFUSED, message=printable(cause)), sha256)


def _would_differ(member: Member, kind: str, subject: str) -> bool:
    """Whether a loaded file may come out differently with the member's hints."""
    hints = member.hints
    if (hints.date or hints.station) and member.is_recording:
        return True
    if kind == "maps":
        return hints.source not in (None, subject)
    return kind == "observations" and (hints.position_m is not None or hints.override_header)


def _set_aside(database: Database, outcome: Outcome, sha256: str) -> Outcome:
    with database.begin() as connection:
        record_unused(connection, FileVersion(outcome.name, sha256), outcome.kind, outcome.status, outcome.message)
    return outcome


def _record_choices(connection: Connection, file_id: int, choices: dict[str, Any]) -> None:
    if not choices:
        return
    file = connection.execute(select(File.kind, File.during).where(File.id == file_id)).one()
    if file.kind == "observations":
        days = select(Piece.station_id, Piece.day).where(Piece.file_id == file_id, Piece.station_id.is_not(None))
        for station_id, day in connection.execute(days).all():
            note_input_change(connection, day, day, station_id, choices)
    else:  # A product that only just reaches into a day is not for that day.
        margin = min(timedelta(hours=3), (file.during.upper - file.during.lower) / 2)
        note_input_change(
            connection,
            (file.during.lower + margin).date(),
            (file.during.upper - margin).date(),
            None,
            choices,
        )
